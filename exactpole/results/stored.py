"""Immutability, and the plain, versioned form in which results pickle.

A result is stored as the arguments of its constructor. Numbers become Python integers and internal records become
dictionaries under a tag, so a stored result does not depend on where those records live or on FLINT's own formats.
Algebraic numbers and points have a stored form of their own and pass through.
"""

from dataclasses import fields
from importlib import import_module
from typing import Any, NoReturn

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import ring
from exactpole.errors import InputError
from exactpole.runtime.pickling import parameters

FORMAT = 1

# Stored files hold the tags, so a tag never changes. The place beside it may.
_RECORDS = {
    "plant": ("exactpole.feedback.plant.model", "Plant"),
    "gain": ("exactpole.feedback.plant.model", "Gain"),
    "specification": ("exactpole.feedback.plant.model", "Specification"),
    "control-law": ("exactpole.feedback.plant.model", "Law"),
    "tracked": ("exactpole.feedback.plant.model", "Tracked"),
    "law": ("exactpole.feedback.plant.model", "Controller"),
    "finding": ("exactpole.feedback.plant.model", "Placement"),
    "bounds": ("exactpole.feedback.plant.model", "Bounds"),
    "least-order": ("exactpole.feedback.dynamic.least_order", "LeastOrder"),
    "half-plane": ("exactpole.feedback.plant.pole_regions", "HalfPlane"),
    "disc": ("exactpole.feedback.plant.pole_regions", "Disc"),
    "real-interval": ("exactpole.feedback.plant.pole_regions", "RealInterval"),
    "sector": ("exactpole.feedback.plant.pole_regions", "Sector"),
    "intersection": ("exactpole.feedback.plant.pole_regions", "Intersection"),
    "sign": ("exactpole.real.cells.logic", "Sign"),
    "not": ("exactpole.real.cells.logic", "Not"),
    "junction": ("exactpole.real.cells.logic", "Junction"),
    "stack": ("exactpole.real.cells.cylinders", "Stack"),
    "cylinders": ("exactpole.real.cells.cylinders", "Cylinders"),
    "roots-inside": ("exactpole.feedback.gain_sets.root_conditions", "RootsInside"),
    "loop": ("exactpole.feedback.analysis.loop", "Loop"),
    "hinf-norm": ("exactpole.feedback.analysis.hinf", "HinfNorm"),
    "condition": ("exactpole.feedback.analysis.pole_condition", "Condition"),
    "displacement": ("exactpole.feedback.analysis.displacement", "Displacement"),
    "marx-condition": ("exactpole.feedback.marx.circuit_model", "Sensitivity"),
    "marx-load-share": ("exactpole.feedback.marx.circuit_model", "LoadShare"),
}
_TAGS = {place: tag for tag, place in _RECORDS.items()}
# Nor does the stored name of a field or an argument change.
_STORED_NAMES = {"controller": "law", "placement": "finding", "law": "control-law"}
_NAMES = {stored: name for name, stored in _STORED_NAMES.items()}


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
    return kind(**_rich_fields(arguments))


def _plain_fields(values: dict[str, Any]) -> dict[str, Any]:
    return {_STORED_NAMES.get(name, name): _plain(value) for name, value in values.items()}


def _rich_fields(parts: dict[str, Any]) -> dict[str, Any]:
    return {_NAMES.get(name, name): _rich(part) for name, part in parts.items()}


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
        case "record", tag, parts:
            module, name = _RECORDS[tag]
            return getattr(import_module(module), name)(**_rich_fields(parts))
        case "object", value:
            return value
    raise InputError(f"This stored result is damaged: it has a part of the unknown kind {plain[0]!r}.")
