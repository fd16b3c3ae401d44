"""Immutability, and the plain, versioned form in which results pickle.

A result is stored as the arguments of its constructor. Numbers become Python integers and internal records become
dictionaries under a tag, so a stored result does not depend on where those records live or on FLINT's own formats.
Algebraic numbers and points have a stored form of their own and pass through.
"""

from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any, NoReturn

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import ring
from exactpole.errors import InputError
from exactpole.model import objectives, requirements
from exactpole.runtime.pickling import IN_TRANSIT, parameters

FORMAT = 2

# Stored files hold the tags and the names of the fields, so neither ever changes. The place beside a tag may.
_RECORDS = {
    "plant": ("exactpole.model.system", "System"),
    "tracked": ("exactpole.model.system", "Tracked"),
    "noise": ("exactpole.model.system", "Noise"),
    "performance": ("exactpole.model.system", "Performance"),
    "gain": ("exactpole.model.forms", "Gain"),
    "derivative-gain": ("exactpole.model.forms", "DerivativeGain"),
    "compensator": ("exactpole.model.forms", "Compensator"),
    "transfer-function": ("exactpole.model.forms", "TransferFunction"),
    "canonical-form": ("exactpole.model.forms", "Canonical"),
    "diagonal": ("exactpole.model.diagonal", "Diagonal"),
    "observer": ("exactpole.model.problem", "Observer"),
    "problem": ("exactpole.model.problem", "Problem"),
    "law": ("exactpole.model.answers", "Controller"),
    "numbers": ("exactpole.model.answers", "Numbers"),
    "irrational-region": ("exactpole.model.irrational_regions", "Irrational"),
    "real-count": ("exactpole.real.fibres.counts", "RealCount"),
    "answer": ("exactpole.model.answers", "Answer"),
    "symbolic-matrix": ("exactpole.fields.data", "SymbolicMatrix"),
    "symbolic-polynomial": ("exactpole.fields.data", "SymbolicPolynomial"),
    "symbolic-multivariate": ("exactpole.fields.data", "SymbolicMultivariate"),
    "symbolic-point": ("exactpole.fields.data", "SymbolicPoint"),
    "bounds": ("exactpole.model.answers", "Bounds"),
    "best": ("exactpole.model.best", "Best"),
    "half-plane": ("exactpole.model.regions", "HalfPlane"),
    "disc": ("exactpole.model.regions", "Disc"),
    "real-interval": ("exactpole.model.regions", "RealInterval"),
    "sector": ("exactpole.model.regions", "Sector"),
    "intersection": ("exactpole.model.regions", "Intersection"),
    "sign": ("exactpole.real.cells.logic", "Sign"),
    "not": ("exactpole.real.cells.logic", "Not"),
    "junction": ("exactpole.real.cells.logic", "Junction"),
    "stack": ("exactpole.real.cells.cylinders", "Stack"),
    "cylinders": ("exactpole.real.cells.cylinders", "Cylinders"),
    "roots-inside": ("exactpole.methods.sets.root_conditions", "RootsInside"),
    "loop": ("exactpole.analysis.loop", "Loop"),
    "hinf-norm": ("exactpole.analysis.hinf", "HinfNorm"),
    "feedback-loop": ("exactpole.analysis.measures.feedback_loop", "FeedbackLoop"),
    "family": ("exactpole.model.families", "Family"),
    "other-poles": ("exactpole.analysis.other_poles", "OtherPoles"),
    "plants": ("exactpole.model.families", "Plants"),
    "loops": ("exactpole.analysis.tolerances.worst", "Loops"),
    "worst": ("exactpole.analysis.tolerances.worst", "Worst"),
    "measured": ("exactpole.analysis.measures.table", "Measured"),
    "condition": ("exactpole.analysis.pole_condition", "Condition"),
    "displacement": ("exactpole.analysis.displacement", "Displacement"),
    "marx-condition": ("exactpole.methods.marx.circuit_model", "Sensitivity"),
    "marx-load-share": ("exactpole.methods.marx.circuit_model", "LoadShare"),
}
# A requirement or an objective needs no line above: its tag is the name of its class, which is then as fixed.
_RECORDS |= {
    name: (module.__name__, name)
    for module in (requirements, objectives)
    for name, kind in vars(module).items()
    if is_dataclass(kind) and kind.__module__ == module.__name__
}
_TAGS = {place: tag for tag, place in _RECORDS.items()}
_OF_FORMAT_1 = ("specification", "control-law", "finding", "least-order")


class Frozen:
    """A result that cannot be changed, and pickles as `_arguments()`. Cached properties still work."""

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments from which the constructor builds this result again: by default, its attributes."""
        own = vars(self)
        return {name: own[f"_{name}"] if f"_{name}" in own else own[name] for name in parameters(type(self))}

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} is immutable.")

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (FORMAT, type(self), _plain_fields(self._arguments()))


def restore(version: int, kind: type, arguments: dict[str, Any]) -> Any:
    """The result that was stored. Stored files name this function, so it stays here."""
    if version > FORMAT:
        raise InputError(f"This result was stored in format {version} by a later exactpole. Upgrade to read it.")
    if version == 1:  # like a record, it is found by name: it builds the classes that rest on this module
        return import_module("exactpole.results.migrations").restored(kind, _rich_fields(arguments))
    return kind(**_rich_fields(arguments))


def assembled(result: Frozen, *names: str) -> tuple[Any, ...]:
    """The `__reduce__` of a result that is stored as these attributes, since its constructor reads raw input."""
    return restore_attributes, (FORMAT, type(result), _plain_fields({name: getattr(result, name) for name in names}))


def restore_attributes(version: int, kind: type[Frozen], attributes: dict[str, Any]) -> Frozen:
    """Stored files name this function too."""
    result = object.__new__(kind)
    result._set(**restore(version, dict, attributes))
    return result


def _plain_fields(values: dict[str, Any]) -> dict[str, Any]:
    """What is called `evidence` can be long, and has no stable form. It only goes to this program's own processes."""
    return {name: _plain(value) for name, value in values.items() if name != "evidence" or IN_TRANSIT.get()}


def _rich_fields(parts: dict[str, Any]) -> dict[str, Any]:
    return {name: _rich(part) for name, part in parts.items()}


def _pairs(values: list[fmpq]) -> list[tuple[int, int]]:
    return [(int(value.p), int(value.q)) for value in values]


def _plain(value: Any) -> tuple[Any, ...]:
    if isinstance(value, fmpq):
        return "rational", int(value.p), int(value.q)
    if isinstance(value, fmpq_mat):
        return "matrix", value.nrows(), value.ncols(), _pairs(value.entries())
    if isinstance(value, fmpq_poly):
        return "univariate", _pairs(value.coeffs())
    if isinstance(value, fmpq_mpoly):
        monomials = [tuple(map(int, monomial)) for monomial in value.monoms()]
        return "multivariate", value.context().nvars(), monomials, _pairs(value.coeffs())
    if type(value) in (tuple, list):
        return type(value).__name__, [_plain(item) for item in value]
    if tag := _TAGS.get((type(value).__module__, type(value).__name__)):
        return "record", tag, _plain_fields({field.name: getattr(value, field.name) for field in fields(value)})
    return "object", value


def _rich(plain: tuple[Any, ...]) -> Any:
    match plain:
        case "rational", p, q:
            return fmpq(p, q)
        case "matrix", rows, columns, entries:
            return fmpq_mat(rows, columns, [fmpq(*pair) for pair in entries])
        case "univariate", coefficients:
            return fmpq_poly([fmpq(*pair) for pair in coefficients])
        case "multivariate", n, monomials, coefficients:
            return ring(n).from_dict({m: fmpq(*pair) for m, pair in zip(monomials, coefficients, strict=True)})
        case "tuple", items:
            return tuple(map(_rich, items))
        case "list", items:
            return list(map(_rich, items))
        case "record", tag, parts if tag in _OF_FORMAT_1:
            return _rich_fields(parts)
        case "record", tag, parts:
            module, name = _RECORDS[tag]
            return getattr(import_module(module), name)(**_rich_fields(parts))
        case "object", value:
            return value
    raise InputError(f"This stored result is damaged: it has a part of the unknown kind {plain[0]!r}.")
