"""A design that stands for its gain, where python-control's `place` would return an array."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from exactpole.deferred import numpy
from exactpole.errors import InputError

_OF_AN_ARRAY = {
    "all", "any", "argmax", "argmin", "astype", "clip", "conj", "copy", "diagonal", "dot", "dtype", "flat", "flatten",
    "imag", "item", "max", "mean", "min", "ndim", "nonzero", "ravel", "real", "reshape", "round", "size", "squeeze",
    "sum", "tolist", "trace", "transpose",
}  # fmt: skip


def _forward(operation: Callable[[Any, Any], Any]) -> Callable[[AsArray, Any], Any]:
    return lambda self, other: operation(self._operand(other), other)


def _reflected(operation: Callable[[Any, Any], Any]) -> Callable[[AsArray, Any], Any]:
    return lambda self, other: operation(other, self._operand(other))


class AsArray:
    """Arithmetic on the gain is exact beside a SymPy object, and in rounded floats beside anything else."""

    # Above that of SymPy's matrices, which would otherwise take the floats of `__array__`.
    _op_priority = 20.0

    _kept: numpy.ndarray | None = None
    _solved: Any
    _arrays: Callable[..., list[numpy.ndarray]]

    def _only_name(self) -> str:
        name, *others = self._solved.shapes
        if others:
            names = ", ".join(self._solved.shapes)
            raise InputError(f"This design is not one gain: it has the matrices {names}. to_numpy() gives them all.")
        return str(name)

    def _shared_gain(self, stacklevel: int) -> numpy.ndarray:
        """An array that nobody may change. It is kept for the next step of a simulation, unless it must warn again."""
        self._only_name()
        found = self._arrays(stacklevel=stacklevel + 1)[0]
        if not self._solved.nearby.gain_warning:
            vars(self)["_kept"] = found
        return found

    def _rounded_gain(self) -> numpy.ndarray:
        return (self._shared_gain(3) if self._kept is None else self._kept).copy()

    def _operand(self, other: Any) -> Any:
        if hasattr(other, "free_symbols"):
            return self._solved.matrices[self._only_name()]
        return (self._shared_gain(3) if self._kept is None else self._kept).copy()

    @property
    def gain_matrix(self) -> numpy.ndarray:
        """The gain in rounded floats, under the name that it has in the result of SciPy's ``place_poles``."""
        return self._rounded_gain()

    def __matmul__(self, other: Any) -> Any:
        if (kept := self._kept) is not None and type(other) is type(kept):
            return kept @ other
        return self._operand(other) @ other

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> numpy.ndarray:
        if copy is False:
            raise ValueError("A design holds exact numbers, so an array of it is always a copy.")
        return self._rounded_gain().astype(dtype or float, copy=False)

    @property
    def T(self) -> numpy.ndarray:
        """The transpose of the rounded gain."""
        return self._rounded_gain().T

    def __getitem__(self, index: Any) -> Any:
        return self._rounded_gain()[index]

    def __getattr__(self, name: str) -> Any:
        """What an array has, and changes nothing, is that of the rounded gain."""
        if name not in _OF_AN_ARRAY or len(self._solved.shapes) > 1:
            return object.__getattribute__(self, name)
        return getattr(self._rounded_gain(), name)

    def __bool__(self) -> bool:
        return True

    def __neg__(self) -> numpy.ndarray:
        return -(self._shared_gain(2) if self._kept is None else self._kept)

    def __pos__(self) -> numpy.ndarray:
        return self._rounded_gain()

    def __abs__(self) -> numpy.ndarray:
        return abs(self._rounded_gain())

    __lt__, __le__, __gt__, __ge__ = map(_forward, (operator.lt, operator.le, operator.gt, operator.ge))
    __pow__, __rtruediv__ = _forward(operator.pow), _reflected(operator.truediv)
    __rmatmul__ = _reflected(operator.matmul)
    __mul__, __rmul__ = _forward(operator.mul), _reflected(operator.mul)
    __add__, __radd__ = _forward(operator.add), _reflected(operator.add)
    __sub__, __rsub__ = _forward(operator.sub), _reflected(operator.sub)
    __truediv__ = _forward(operator.truediv)
