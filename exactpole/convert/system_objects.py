"""Systems of python-control, SciPy and SymPy, in both directions."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq_poly

from exactpole.convert.delays import without_exponentials
from exactpole.convert.matrices import entries
from exactpole.convert.options import to_library
from exactpole.convert.plants import Rows, of_matrices, precision_of, to_period
from exactpole.convert.point_matrices import TOO_LARGE, PointMatrix
from exactpole.convert.poles import to_target, variable_names
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.extras import require
from exactpole.fields import exact
from exactpole.fields.scalars import describe, is_instance, to_expression, to_rational
from exactpole.model.system import System
from exactpole.text import grammar
from exactpole.text.arithmetic import Quotients
from exactpole.text.tokens import blamed_on

_SYMPY = "sympy.physics.control.lti"


def is_system(value: Any) -> bool:
    """Whether it is ours or a library's system, which no matrix can be mistaken for."""
    kinds = ("control", "InputOutputSystem"), ("scipy.signal", "lti", "dlti"), (_SYMPY, "LinearTimeInvariant")
    return isinstance(getattr(value, "_plant", value), System) or any(is_instance(value, *kind) for kind in kinds)


def is_dynamic(value: Any, names: Sequence[Any]) -> bool:
    """Whether it is a system, or a formula that divides by s or z, as no state matrix would."""
    try:
        found = None if is_system(value) else written_quotients(value, names)
    except InputError:
        return False
    return is_system(value) or (
        found is not None
        and any(below.has(found[1]) or not above.is_polynomial(found[1]) for row in found[0] for above, below in row)
    )


def to_model(system: Any, names: Sequence[Any] = ()) -> System | None:
    """A system, or a transfer function in SymPy or in text; None for anything else. Text may use these symbols.

    Its `dt` is None if it fits either time base.
    """
    if isinstance(own := getattr(system, "_plant", system), System):
        return own
    if is_instance(system, _SYMPY, "StateSpaceBase", "StateSpace"):
        matrices = system.state_matrix, system.input_matrix, system.output_matrix, system.feedforward_matrix
        return _of_matrices(matrices, getattr(system, "sampling_time", 0))
    if is_instance(system, "control", "StateSpace") or is_instance(system, "scipy.signal", "StateSpace"):
        return replace(
            _of_matrices((system.A, system.B, system.C, system.D), _time_base(system)), signals=_signals(system)
        )
    if is_instance(system, _SYMPY, "LinearTimeInvariant"):
        from exactpole.convert.interconnections import Interconnection

        whole = Interconnection(system)
        if whole.has_states and not is_instance(system, _SYMPY, "TransferFunctionMatrix"):
            return _of_matrices(whole.matrices(), whole.dt)
        found: Any = whole.quotients(), whole.variable, whole.dt
    elif (found := library_quotients(system) or written_quotients(system, names)) is None:
        if is_system(system):
            raise InputError(f"The plant is a {type(system).__name__}, which is no linear model; linearise it first")
        return None
    from exactpole.convert.rational_functions import Quotient, realised

    rows, variable, dt = found
    precision = _precision(system)
    if precision and min(len(rows), len(rows[0])) > 1 and (plant := _from_floats(system, precision)):
        return plant
    rows, delay = without_exponentials(rows, variable)
    (A, B, C, D), notes = realised([[Quotient(*pair) for pair in row] for row in rows], variable)
    if not A and delay:
        raise InputError(
            "The plant is a dead time alone, and a plant needs a pole. Move one from the controller into it, as in "
            '"exp(-s)/s" under "kp*s + ki"'
        )
    if not A:
        raise InputError("The plant is a constant, so it has no poles to place")
    plant = replace(of_rows(A, B, C, D, dt), is_transfer=True, notes=notes, delay=delay, signals=_signals(system))
    return replace(plant, precision=precision)


def _precision(system: Any) -> int | None:
    """The width of the floats of a library's transfer function, if they were computed."""
    if is_instance(system, "control", "TransferFunction"):
        numbers = [c for part in (system.num, system.den) for row in part for entry in row for c in entry]
    elif is_instance(system, "scipy.signal", "TransferFunction"):
        numbers = [*system.num.ravel(), *system.den]
    elif is_instance(system, "scipy.signal", "ZerosPolesGain"):
        numbers = [*system.zeros.real, *system.poles.real]
    else:
        return None
    return precision_of((c, to_rational(c, "the plant")) for c in numbers)


def _from_floats(system: Any, precision: int) -> System | None:
    """python-control's transfer matrix, if it is within rounding of one whose poles each count once."""
    from exactpole.convert.rounded_transfers import with_one_denominator

    rows = [
        [
            tuple(fmpq_poly([to_rational(c, "the plant") for c in p[::-1]]) for p in pair)
            for pair in zip(*row, strict=True)
        ]
        for row in zip(system.num, system.den, strict=True)
    ]
    if (found := with_one_denominator(rows, bool(system.dt), precision)) is None:
        return None
    A, B, C, D = (M.tolist() for M in found)
    note = f"The transfer matrix was realised with {len(A)} states, which give it but for the rounding of its floats."
    plant = of_rows(A, B, C, D, system.dt)
    return replace(plant, is_transfer=True, notes=(note,), signals=_signals(system), precision=precision)


def _signals(system: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of python-control's inputs and outputs, unless they are its own, such as u[0]."""
    inputs, outputs = (tuple(getattr(system, f"{side}_labels", ())) for side in ("input", "output"))
    return () if inputs[:1] == ("u[0]",) else inputs, () if outputs[:1] == ("y[0]",) else outputs


def named(system: Any, **signals: tuple[str, ...]) -> Any:
    """A new system with these names for its inputs and outputs, if it is python-control's and they are as many."""
    own = {side: list(x) for side, x in signals.items() if len(x) == getattr(system, f"n{side}", None)}
    if own and is_instance(system, "control", "InputOutputSystem"):
        system.update_names(**own)
    return system


def _time_base(system: Any) -> Any:
    return (system.dt or 0) if is_instance(system, "scipy.signal", "lti", "dlti") else system.dt


def _of_matrices(matrices: Sequence[Any], dt: Any) -> System:
    if 0 in matrices[0].shape:
        raise InputError("The system has no states, so it has no poles to place")
    A, B, C, D = ([] if 0 in M.shape else entries(M, name) for M, name in zip(matrices, "ABCD", strict=True))
    return of_rows(A, B, C, D, dt)


def of_rows(A: Rows, B: Rows, C: Rows, D: Rows, dt: Any) -> System:
    """A system may lack outputs."""
    return replace(of_matrices({"A": A, "B": B, "C": C or None, "D": D or None}), dt=to_period(dt))


def library_quotients(system: Any) -> tuple[list[list[tuple[Any, Any]]], Any, Any] | None:
    """The numerators and denominators of python-control's or SciPy's, the variable, and the time base; or None."""
    if is_instance(system, "scipy.signal", "ZerosPolesGain"):
        gain, zeros = to_expression(system.gain, "the plant's gain"), _with_roots(system.zeros)
        pairs = [[([gain * to_expression(c, "the plant") for c in zeros], _with_roots(system.poles))]]
    elif is_instance(system, "scipy.signal", "TransferFunction"):
        pairs = [[(above, system.den)] for above in system.num.reshape(-1, system.num.shape[-1])]
    elif is_instance(system, "control", "TransferFunction"):
        pairs = [list(zip(*rows, strict=True)) for rows in zip(system.num, system.den, strict=True)]
    else:
        return None
    s = sympy.Symbol("z" if system.dt else "s")

    def polynomial(coefficients: Any) -> Any:
        return sympy.Add(*(to_expression(c, "the plant") * s**k for k, c in enumerate(coefficients[::-1])))

    return [[(polynomial(a), polynomial(b)) for a, b in row] for row in pairs], s, _time_base(system)


def _with_roots(roots: Any) -> list[Any]:
    try:
        return to_target(list(roots))[0].coeffs()[::-1]
    except InputError:
        raise InputError("The plant's zeros and poles must be finite, and real or in conjugate pairs") from None


def written_quotients(value: Any, names: Sequence[Any]) -> tuple[list[list[tuple[Any, Any]]], Any, Any] | None:
    """An expression or a matrix in s; or, if it has no s, in z. A declared symbol is never the variable."""
    letters = variable_names(names)
    apart, is_equation = _Uncancelled(letters), isinstance(value, str) and "=" in value
    if isinstance(value, str) and set(letters) & set(value):
        value = value if "e" in map(str, names) else re.sub(r"(?<![\w.])e\s?(\^|\*\*)\s?\(", "exp(", value)
        with blamed_on("the plant"):
            value = grammar.parse_matrix(value, grammar.declared([*names, *letters]), apart, textbook=True)
    elif not is_instance(value, "sympy", "Expr", "MatrixBase"):
        return None
    rows = [[to_expression(x, "the plant") for x in row] for row in entries(value, "the plant", "row")]
    if is_equation and rows[0][0].is_Add:
        raise InputError("The plant is written as a characteristic equation. Give G of 1 + k G = 0, or use stable_set")
    symbols = {x for row in rows for entry in row for x in apart.joined(entry.free_symbols)}
    variable = next((x for name in letters for x in sympy.ordered(symbols) if x.name == name), None)
    if variable is None:
        return None
    from exactpole.convert.rational_functions import Quotient

    return [[(*apart.joined(Quotient.written(x)),) for x in row] for row in rows], variable, variable.name == "z"


class _Uncancelled(Quotients):
    """Below the line, s and z are exchanged for twins, so that SymPy cannot cancel a hidden mode."""

    def __init__(self, letters: Sequence[str]) -> None:
        super().__init__()
        self._letters = letters
        self._twins: dict[Any, Any] = {}

    def _divisor(self, entry: Any) -> Any:
        for x in entry.free_symbols - set(self._twins):
            if x.name in self._letters:
                self._twins |= {x: (twin := sympy.Dummy(x.name)), twin: x}
        return entry.xreplace(self._twins)

    def joined(self, expressions: Any) -> list[Any]:
        """With the twins changed back."""
        return [x.xreplace({twin: s for twin, s in self._twins.items() if twin.is_Dummy}) for x in expressions]


def to_transfer_function(numerator: Sequence[Any], denominator: Sequence[Any], dt: Any, library: str) -> Any:
    """The transfer function of `library`, for exact coefficients from the constant one up."""
    if to_library(library) == "sympy":
        from sympy.physics.control import TransferFunction

        s = exact.variable("z" if dt else "s", [*numerator, *denominator])
        return TransferFunction.from_coeff_lists(numerator[::-1], denominator[::-1], s)
    parts = [[_to_float(c) for c in reversed(part)] for part in (numerator, denominator)]
    module, period = _library(library, dt)
    return module.TransferFunction(*parts, **period)


def _library(library: str, dt: Any) -> tuple[Any, dict[str, Any]]:
    """The module, and its keyword for the time base. A period that holds symbols is left open."""
    period = True if dt is True or getattr(dt, "free_symbols", None) else _to_float(to_expression(dt, "dt"))
    if library == "control":
        return require("control", "control", "A python-control system"), {"dt": period or 0}
    import scipy.signal

    return scipy.signal, {"dt": period} if period else {}


def to_system(A: Any, B: Any, C: Any, D: Any, dt: Any, library: str) -> Any:
    """The state-space object of `library` for four matrices that `to_array` takes. A may be of size 0 x 0."""
    if to_library(library) == "sympy":
        A, B, C, D = (M.written() if isinstance(M, PointMatrix) else M for M in (A, B, C, D))
        return _to_sympy(A, B, C, D, dt)
    module, options = _library(library, dt)
    options |= {"remove_useless_states": False} if library == "control" else {}
    return module.StateSpace(*map(to_array, (A, B, C, D)), **options)


def to_array(matrix: Any) -> Any:
    """A SymPy matrix of real numbers, or a `PointMatrix`, as a NumPy array of floats. An array stays as it is."""
    if isinstance(matrix, PointMatrix | numpy.ndarray):
        return matrix.rounded() if isinstance(matrix, PointMatrix) else matrix
    return numpy.array([_to_float(entry) for entry in matrix], dtype=float).reshape(matrix.shape)


def _to_float(entry: Any) -> float:
    from exactpole.fields.constants import nearest_float

    if entry.free_symbols:
        raise InputError(f'{describe(entry)} holds symbols; substitute numbers first, or ask for library="sympy"')
    value = float(entry) if hasattr(entry, "enclosure") else nearest_float(entry)
    if not math.isfinite(value):
        raise InputError(TOO_LARGE)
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
