"""What a release promises, as plain data: the public signatures, and all that a user can read off a result.

`python snapshot.py FILE` opens a pickle with nothing imported beforehand, and prints its description.
"""

import hashlib
import importlib
import inspect
import json
import pickle
import sys
import warnings

MODULES = ("exactpole", "exactpole.marx", "exactpole.plots", "exactpole.realisation")
# Their constructors take internal records, so users get them from calls and never build them.
RETURNED_ONLY = ("Algebraic", "Design", "Estimate", "UnivariateRepresentation")
ATTRIBUTES = """K Kd k order index shape harmonics stages is_regular charpoly is_stable conditions certified proof notes
complex_count rur polynomial numerators gens form polys constraints dimension design a r lo hi load sigma""".split()  # noqa: SIM905


def parameters(function):
    def default(parameter):
        return None if parameter.default is parameter.empty else repr(parameter.default)

    return [[p.name, p.kind.name, default(p)] for p in inspect.signature(function).parameters.values()]


def signatures():
    """For each public name its parameters, or None if it is not called; for the command line, each flag."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isfunction(value) else None
            if isinstance(value, type):
                found |= {f"{path}.{key}": entry for key, entry in _members(value)}
    for name, command in importlib.import_module("exactpole.cli.commands").cli.commands.items():
        found |= {f"exactpole {name} {flag}": None for p in command.params for flag in (*p.opts, *p.secondary_opts)}
    return found


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("exactpole")]
    for key in sorted({key for base in ours for key in (*vars(base), *vars(base).get("__annotations__", ()))}):
        member = getattr(kind, key, None)
        if not key.startswith("_") or (key == "__init__" and kind.__name__ not in RETURNED_ONLY):
            yield key, parameters(member) if inspect.isroutine(member) and not hasattr(member, "attrname") else None
    if issubclass(kind, Exception):
        yield from ((f"is a {base.__name__}", None) for base in kind.__mro__[1:])


def describe(value):
    """The value as nested text. Exact numbers are evaluated afresh, so a part that was lost in storing shows."""
    import numpy
    import sympy

    if isinstance(value, sympy.Poly):
        return describe(value.all_coeffs())
    if isinstance(value, sympy.MatrixBase | numpy.ndarray):
        return describe(value.tolist())
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, sympy.Rational) and max(abs(value.p), value.q).bit_length() > 1000:
        return hashlib.sha256(f"{value.p:x}/{value.q:x}".encode()).hexdigest()
    if isinstance(value, sympy.Expr):
        return str(sympy.N(value, 40) if value.is_number and not value.is_Rational else value)
    if not type(value).__module__.startswith("exactpole"):
        return str(value)
    found = {"type": type(value).__name__}
    if isinstance(value, Exception) or hasattr(value, "__float__"):
        found["text"] = str(value)
    if hasattr(value, "as_relational"):
        found["samples"] = describe(value.samples)
    if hasattr(value, "complex_count"):
        found["items"] = describe(list(value))
    if hasattr(value, "verify"):
        found["verified"] = value.verify()
    return found | {name: describe(getattr(value, name)) for name in ATTRIBUTES if hasattr(value, name)}


if __name__ == "__main__":
    warnings.simplefilter("error")
    with open(sys.argv[1], "rb") as file:
        print(json.dumps(describe(pickle.load(file))))
