"""What is true of every design, whether its entries are algebraic numbers or formulas."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from exactpole.errors import InputError, no_saved_form
from exactpole.interop.arguments.options import to_library
from exactpole.interop.deferred import numpy, sympy
from exactpole.results.rounded import warn
from exactpole.results.saving import save
from exactpole.results.stored import Frozen
from exactpole.results.views import Block, Summarised

if TYPE_CHECKING:
    from exactpole.results.references import Servo, Setting

_OF_AN_ARRAY = {
    "all", "any", "argmax", "argmin", "astype", "clip", "conj", "copy", "diagonal", "dot", "dtype", "flat", "flatten",
    "imag", "item", "max", "mean", "min", "ndim", "nonzero", "ravel", "real", "reshape", "round", "size", "squeeze",
    "sum", "tolist", "trace", "transpose",
}  # fmt: skip


def _forward(operation: Callable[[Any, Any], Any]) -> Callable[[BaseDesign, Any], Any]:
    return lambda self, other: operation(self._operand(other), other)


def _reflected(operation: Callable[[Any, Any], Any]) -> Callable[[BaseDesign, Any], Any]:
    return lambda self, other: operation(other, self._operand(other))


class BaseDesign(Frozen, Summarised, ABC):
    """Named exact matrices, which can be rounded, and can stand where python-control's `place` returns an array.

    Arithmetic on the gain is exact beside a SymPy object, and in rounded floats beside anything else.
    """

    # Above that of SymPy's matrices, which would otherwise take the floats of `__array__`.
    _op_priority = 20.0

    @property
    @abstractmethod
    def _blocks(self) -> dict[str, Block]: ...

    @property
    @abstractmethod
    def _matrices(self) -> dict[str, sympy.ImmutableMatrix]: ...

    @property
    @abstractmethod
    def _floats(self) -> list[float]: ...

    @property
    @abstractmethod
    def _rounding_warning(self) -> str | None: ...

    @abstractmethod
    def _loop_warning(self, A: numpy.ndarray) -> str | None:
        """The same for a closed loop whose own matrix was rounded to `A`."""

    def _system(self, matrices: tuple[sympy.ImmutableMatrix, ...], library: str, closed: bool = False) -> Any:
        """The state-space object of a library for the controller or a `closed` loop, in the plant's time base."""
        from exactpole.interop.system_objects import to_system

        if to_library(library) != "sympy":
            self._floats  # noqa: B018  (raises if there are symbols, or an entry is too large)
        A, B, C, D = matrices
        system = to_system(A, B, C, D, self._dt, library)
        if to_library(library) != "sympy":
            warn(self._loop_warning(system.A) if closed else self._rounding_warning, stacklevel=3)
        return system

    @property
    def transfer_function(self) -> sympy.ImmutableMatrix:
        """The matrix for which u = -transfer_function y."""
        return self.K

    @property
    def matrices(self) -> dict[str, sympy.ImmutableMatrix]:
        """Every matrix of the controller, by name."""
        return dict(self._matrices)

    @property
    def K(self) -> sympy.ImmutableMatrix:
        """The gain, inputs x outputs. For a compensator it is the direct term."""
        return self._matrices["K"]

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the gain: inputs x outputs."""
        block = [*self._blocks.values()][-1]
        return block.rows, block.columns

    @property
    def Kd(self) -> sympy.ImmutableMatrix:
        """The derivative gain. It is zero, except in a design of `place_descriptor` with ``derivative=True``."""
        return self._matrices.get("Kd", next(reversed(self._matrices.values())) * 0)

    @property
    def compensator(self) -> tuple[sympy.ImmutableMatrix, ...]:
        """``(F, G, H, K)``. For a static gain the first three are empty."""
        if "F" in self._matrices:
            return tuple(self._matrices[name] for name in "FGHK")
        K = next(iter(self._matrices.values()))
        return *(sympy.ImmutableMatrix.zeros(*shape) for shape in ((0, 0), (0, K.cols), (K.rows, 0))), K

    def save_proof(self, path: Any, *, search: str = "rational", timeout: float | None = None) -> None:
        """Write a proof of this design's claim, which ``exactpole check`` confirms without the solver.

        The claim is that the gain places the poles; from `place_min_norm`, also that it is least, or its bounds.

        Parameters
        ----------
        path : str or path
            The JSON file. It is written whole or not at all.
        search : {"rational", "float"}
            How sums of squares are sought. They are found anew, which can take as long as the design did.
        timeout : float, optional

        Raises
        ------
        Undecided
            The answer has no saved form, or time ran out. Nothing is written.
        """
        from exactpole.interop.arguments.options import to_search

        save(path, timeout, "of_design", *self._provable, to_search(search))

    @property
    def _provable(self) -> tuple[Any, Any]:
        """The specification and the placement, if this is a gain whose closed loop is A - B K C in rational numbers."""
        raise no_saved_form("it is not a static gain for a plain plant of rational numbers")

    @property
    def _unknowns(self) -> tuple[str, ...]:
        """The names of the entries of K, where it is the row of a controller's unknowns."""
        return ()

    # Following a reference

    _observed: Any = None  # of an observer: its plant's A, C and D, and whether it is reduced

    @property
    @abstractmethod
    def _setting(self) -> Setting: ...

    @property
    @abstractmethod
    def _dt(self) -> Any: ...

    @property
    @abstractmethod
    def _is_plain_gain(self) -> bool:
        """Whether the controller is the static gain K of a plain plant."""

    @property
    def _at_rest(self) -> tuple[sympy.ImmutableMatrix, ...]:
        """A compensator that does to constant signals what this controller does."""
        return self.compensator

    @abstractmethod
    def _has_pole(self, value: int) -> bool: ...

    def _servo(self, compensator: tuple[sympy.ImmutableMatrix, ...], Cy: Any) -> Servo:
        from exactpole.results.references import Servo

        if self._observed is not None:
            raise InputError("An observer follows no reference. Join it to a state feedback with regulator.")
        if self._setting.integrators is None and self._has_pole(int(bool(self._dt))):
            where = "z = 1" if self._dt else "s = 0"
            raise InputError(
                f"There is no reference gain: the closed loop has a pole at {where}, so it does not settle."
            )
        return Servo(self._setting, compensator, Cy)

    def reference_gain(self, Cy: Any = None) -> sympy.ImmutableMatrix:
        """The exact N for which ``u = -K x + N r`` makes ``Cy x`` settle at a constant r, if the loop is stable.

        With output feedback or a compensator, ``N r`` is added to u in the same way. Of several, N is the least.

        Parameters
        ----------
        Cy : matrix, optional
            By default the plant's output, with its feedthrough.

        Raises
        ------
        InputError
            The plant has a zero or the loop a pole at rest, or the design has integral action.
        """
        return self._servo(self._at_rest, Cy).reference_gain()

    def _tracking_matrices(self, Cy: Any) -> tuple[sympy.ImmutableMatrix, ...]:
        return self._servo(self.compensator, Cy).loop()

    def tracking_loop(self, library: str = "control", *, Cy: Any = None) -> Any:
        """The closed loop as a system from the reference r to the output that follows it.

        r enters the integrators of `integral_action`, the error r - y of a `controller`, or else `reference_gain`.

        Parameters
        ----------
        library : {"control", "scipy", "sympy"}
        Cy : matrix, optional
            As for `reference_gain`.
        """
        return self._system(self._tracking_matrices(Cy), library, closed=True)

    def _pack(self, matrices: list[Any]) -> Any:
        return matrices[0] if len(matrices) == 1 else tuple(matrices)

    def _arrays(self, stacklevel: int) -> list[numpy.ndarray]:
        warn(self._rounding_warning, stacklevel + 1)
        return [block.array(self._floats) for block in self._blocks.values()]

    def to_numpy(self) -> Any:
        """The gain in correctly rounded floats. Several matrices come as a tuple, in the order of `matrices`.

        Warns
        -----
        RuntimeWarning
            If rounding moves a closed-loop pole by more than a millionth of its size. The warning says how far.
        """
        return self._pack(self._arrays(stacklevel=2))

    def _require_one_matrix(self) -> None:
        if len(self._blocks) > 1:
            names = ", ".join(self._blocks)
            raise InputError(f"This design is not one gain: it has the matrices {names}. to_numpy() gives them all.")

    def _exact_gain(self) -> sympy.ImmutableMatrix:
        self._require_one_matrix()
        return self.K

    def _rounded_gain(self) -> numpy.ndarray:
        self._require_one_matrix()
        return self._arrays(stacklevel=3)[0]

    def controller(self, library: str = "control") -> Any:
        """The system from y to ``H z + K y``, so that ``control.feedback(plant, controller)`` closes the loop.

        Parameters
        ----------
        library : {"control", "scipy", "sympy"}
            Whose state-space class to return. SymPy's is exact, and the others hold rounded floats.
        """
        return self._system(self.compensator, library)

    def _operand(self, other: Any) -> Any:
        return self._exact_gain() if hasattr(other, "free_symbols") else self._rounded_gain()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> numpy.ndarray:
        if copy is False:
            raise ValueError("A design holds exact numbers, so an array of it is always a copy.")
        return self._rounded_gain().astype(dtype or float)

    @property
    def T(self) -> numpy.ndarray:
        """The transpose of the rounded gain."""
        return self._rounded_gain().T

    def __getitem__(self, index: Any) -> Any:
        return self._rounded_gain()[index]

    def __getattr__(self, name: str) -> Any:
        """What an array has, and changes nothing, is that of the rounded gain."""
        if name not in _OF_AN_ARRAY or len(self._blocks) > 1:
            return object.__getattribute__(self, name)
        return getattr(self._rounded_gain(), name)

    def __len__(self) -> int:
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __neg__(self) -> numpy.ndarray:
        return -self._rounded_gain()

    def __pos__(self) -> numpy.ndarray:
        return self._rounded_gain()

    def __abs__(self) -> numpy.ndarray:
        return abs(self._rounded_gain())

    __lt__, __le__, __gt__, __ge__ = map(_forward, (operator.lt, operator.le, operator.gt, operator.ge))
    __pow__, __rtruediv__ = _forward(operator.pow), _reflected(operator.truediv)
    __matmul__, __rmatmul__ = _forward(operator.matmul), _reflected(operator.matmul)
    __mul__, __rmul__ = _forward(operator.mul), _reflected(operator.mul)
    __add__, __radd__ = _forward(operator.add), _reflected(operator.add)
    __sub__, __rsub__ = _forward(operator.sub), _reflected(operator.sub)
    __truediv__ = _forward(operator.truediv)
