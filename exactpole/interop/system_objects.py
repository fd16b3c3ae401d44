"""State-space objects of python-control, SciPy and SymPy, in both directions."""

import math
from typing import Any

from flint import fmpq

from exactpole.algebra.numbers.rounding import to_float
from exactpole.errors import InputError
from exactpole.interop.arguments.matrices import entries
from exactpole.interop.deferred import numpy
from exactpole.interop.extras import require
from exactpole.interop.numbers.scalars import describe, is_instance, to_expression

_SYMPY = "sympy.physics.control.lti"


def from_system(system: Any) -> tuple[Any, Any, Any, Any]:
    """The A, B, C and time base of a state-space object, with the entries as it holds them."""
    if is_instance(system, _SYMPY, "StateSpaceBase", "StateSpace"):
        A, B, C, D = system.state_matrix, system.input_matrix, system.output_matrix, system.feedforward_matrix
        dt = getattr(system, "sampling_time", 0)
    elif is_instance(system, "control", "StateSpace") or is_instance(system, "scipy.signal", "StateSpace"):
        A, B, C, D, dt = system.A, system.B, system.C, system.D, system.dt
    else:
        raise InputError(
            f"sys is of type {type(system).__name__}, not a state-space object of python-control, SciPy or SymPy"
            + _conversion_hint(system)
        )
    if 0 in A.shape:
        raise InputError("sys has no states, so it has no poles to place")
    refuse_feedthrough(D)
    return A, B, C, 0 if dt is None else dt


def _conversion_hint(system: object) -> str:
    for module, name, conversion in (
        ("control", "TransferFunction", "control.ss(sys)"),
        ("control", "NonlinearIOSystem", "sys.linearize(x0, u0)"),
        ("scipy.signal", "lti", "sys.to_ss()"),
        ("scipy.signal", "dlti", "sys.to_ss()"),
        (_SYMPY, "TransferFunction", "sys.rewrite(StateSpace)"),
    ):
        if is_instance(system, module, name):
            return f"; convert it with {conversion}"
    return "; give the matrices to Problem(A, B, poles, C=C)"


def refuse_feedthrough(D: object) -> None:
    """Raise unless every entry of D is zero."""
    for i, row in enumerate(entries(D, "D", "row")):
        for j, entry in enumerate(row):
            if to_expression(entry, f"D[{i}, {j}]") != 0:
                raise InputError(
                    f"D[{i}, {j}] is {describe(entry)}, but D must be zero: with feedthrough, u = -K y is an algebraic "
                    "loop, and the closed loop is not A - B K C. Design K0 for the same A, B and C without D, and "
                    "apply it to y - D u; that is the gain K = (I - K0 D)^-1 K0, where the inverse exists"
                )


def to_system(A: Any, B: Any, C: Any, D: Any, dt: Any, library: str) -> Any:
    """The state-space object of `library` for four exact SymPy matrices. A static gain has an A of size 0 x 0."""
    if library == "sympy":
        return _to_sympy(A, B, C, D, dt)
    if library not in ("control", "scipy"):
        raise InputError(f'library is {describe(library)}; give "control", "scipy" or "sympy"')
    arrays = [to_array(matrix) for matrix in (A, B, C, D)]
    period = True if dt is True else _to_float(to_expression(dt, "dt"))
    if library == "control":
        control = require("control", "control", "A python-control system")
        return control.StateSpace(*arrays, period or 0, remove_useless_states=False)
    signal = require("scipy.signal", "scipy", "A SciPy system")
    return signal.StateSpace(*arrays, dt=period) if period else signal.StateSpace(*arrays)


def to_array(matrix: Any) -> Any:
    """A SymPy matrix of real numbers as a NumPy array of floats."""
    return numpy.array([_to_float(entry) for entry in matrix], dtype=float).reshape(matrix.shape)


def _to_float(entry: Any) -> float:
    if entry.free_symbols:
        raise InputError(f'{describe(entry)} holds symbols; substitute numbers first, or ask for library="sympy"')
    # SymPy rounds a rational twice on its way to a float.
    value = to_float(fmpq(entry.p, entry.q)) if entry.is_Rational else float(entry)
    if not math.isfinite(value):
        raise InputError('an entry is too large for a float; rescale the plant, or ask for library="sympy"')
    return value


def _to_sympy(A: Any, B: Any, C: Any, D: Any, dt: Any) -> Any:
    from sympy.physics import control

    if not dt:
        return control.StateSpace(A, B, C, D)
    if not hasattr(control, "DiscreteStateSpace"):
        raise InputError(
            "the plant is in discrete time, and this version of SymPy has state-space objects in continuous time "
            "only; take the exact matrices from the design, or ask for a python-control system"
        )
    return control.DiscreteStateSpace(A, B, C, D, 1 if dt is True else to_expression(dt, "dt"))
