"""All that a user can read off a result, as plain data.

`python description.py FILE [QUESTION ...]` opens a pickle with nothing imported beforehand, and prints its description.
"""

import hashlib
import json
import pickle
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

ATTRIBUTES = """K Kd k order index shape harmonics stages is_regular charpoly is_stable conditions certified proof notes
complex_count rur polynomial numerators gens form polys constraints dimension design a r lo hi load sigma""".split()  # noqa: SIM905


def saved_claim(value):
    """The kind of claim that the value saves a proof of."""
    with tempfile.TemporaryDirectory() as folder:
        value.save_proof(file := Path(folder, "proof.json"))
        return json.loads(file.read_text(encoding="utf-8"))["claim"]["kind"]


# Each needs a part of the result that no attribute shows.
QUESTIONS = {
    "matrices": lambda value: list(value.matrices.items()),
    "transfer function at 7": lambda value: value.transfer_function.subs({"s": 7, "z": 7}),
    "bounds": lambda value: value.bounds,
    "reference gain": lambda value: value.reference_gain(),
    "time base": lambda value: value.controller("scipy").dt,
    "poles of its design": lambda value: value.place().charpoly,
    "saved claim": saved_claim,
}


def describe(value, asked=QUESTIONS):
    """The value as nested text. Exact numbers are evaluated afresh, so a part that was lost in storing shows."""
    import numpy
    import sympy

    from exactpole import ExactPoleError

    if isinstance(value, sympy.Poly):
        return describe(value.all_coeffs())
    if isinstance(value, sympy.MatrixBase | numpy.ndarray):
        return describe(value.tolist())
    if isinstance(value, list | tuple):
        return [describe(item, asked) for item in value]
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
        found["items"] = describe(list(value), asked)
    if hasattr(value, "verify"):
        found["verified"] = value.verify()
    for name in ATTRIBUTES:
        with suppress(AttributeError, ExactPoleError):
            found[name] = describe(getattr(value, name), asked)
    for name in asked:
        with suppress(AttributeError, ExactPoleError), warnings.catch_warnings(action="ignore"):
            if (answer := QUESTIONS[name](value)) is not None:
                found[name] = describe(answer)
    return found


if __name__ == "__main__":
    warnings.simplefilter("error")
    with open(sys.argv[1], "rb") as file:
        print(json.dumps(describe(pickle.load(file), asked=sys.argv[2:])))
