"""A plant as one object."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from exactpole import runtime
from exactpole.convert import tolerances
from exactpole.convert.plants import of_matrices, to_names, with_time_base
from exactpole.convert.requests import to_request, with_facts
from exactpole.convert.system_objects import is_system, to_model
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.model import system
from exactpole.results.stored import Frozen, assembled
from exactpole.results.views import counted, exact_matrix


class System(Frozen):
    """The plant ``E x' = A x + B u``, ``y = C x + D u``, read once and exactly. Every call takes one for its matrices.

    In a call it means that the state is fed back, unless it came from a transfer function, or the call has a
    `controller` or ``feedback="output"``.

    Parameters
    ----------
    A : matrix or system
        Alone, it is anything that stands for a plant: a transfer function in SymPy or in text, or a system of
        python-control, SciPy or SymPy.
    B, C, D, E : matrices, optional
        Without `C` the output is the state. `E` makes a descriptor plant.
    dt : number or True, optional
        0 in continuous time; else the sampling period, or True. By default it is the system's own, or the call's.
    delay : number, optional
        A dead time at every input, which adds to a factor such as ``exp(-3*s)`` of a transfer function. In a sampled
        plant it must be whole periods, and becomes states.
    performance : dict, optional
        The matrices B1, C1, D11, D12 and D21 of ``x' = A x + B1 w + B u``, ``z = C1 x + D11 w + D12 u`` and
        ``y = C x + D u + D21 w``, for the measures "hinf" and "h2". Without B1, w is added to u, and without C1, z is
        y.
    uncertain : dict, optional
        A closed interval ``(low, high)`` for each symbol of the plant, which text may then use; and under "delay", for
        the dead time. One controller must then serve every plant of that box, and a measure is its worst value. Poles
        that are given are placed for the centre. A list of systems is taken alike, with the first for the centre.
    symbols : str or sequence, optional
        Names that text may use as symbols, here and in the calls that take this system.

    Examples
    --------
    >>> motor = ep.System("1/(J*s^2 + s)", symbols="J")
    >>> motor
    <System: 2 states, 1 input, 1 output, continuous time>
    >>> ep.place(motor, [-2, -3], controller="PD").K
    Matrix([[6*J, 5*J - 1]])
    """

    _plant: system.System
    _declared: tuple[Any, ...]
    _divisors: tuple[Any, ...]
    _uncertain: tolerances.Intervals = ()

    def __init__(
        self,
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        E: Any = None,
        dt: Any = ...,
        delay: Any = 0,
        performance: Any = None,
        uncertain: Any = None,
        symbols: Any = None,
    ) -> None:
        given = to_request({}, A=A, B=B, C=C, D=D, E=E, dt=dt)
        if tolerances.systems_in(A):
            raise InputError("A System is one plant. Give the list of them to the call, in place of a plant")
        intervals = tolerances.to_intervals(uncertain, getattr(A, "_uncertain", ()))
        names = tuple(dict.fromkeys((*getattr(A, "_declared", ()), *to_names(symbols))))
        names = tolerances.symbols_of(intervals, names)
        whole = to_model(given.get("A"), names) if B is None or is_system(A) else None
        if whole is None and B is None:
            raise InputError("B is missing. Give A and B, or a transfer function or a system alone")
        if whole is not None and (beside := [key for key in "BCDE" if key in given]):
            raise InputError(
                f"{beside[0]} is given beside a whole system, which has its own. Give matrices, or omit it"
            )
        plant = with_time_base(whole or of_matrices(given, names), given.get("dt"), names, default=None)
        delay = next((x for x in names if isinstance(delay, str) and delay == str(x)), delay)
        plant = with_facts(plant, {"delay": delay, "performance": performance}, names)
        divisors: Any = getattr(A, "_divisors", ())
        if names or not data.is_rational(plant):
            from exactpole.convert.real_formulas import divisors_in

            divisors = (*divisors, *divisors_in([*given.values()], names))
        if intervals:
            plant = replace(plant, delay=tolerances.to_family(plant, intervals, divisors).plant.delay)
            tolerances.check_used(intervals, [plant], divisors)
        self._set(_plant=plant, _declared=names, _divisors=tuple(divisors), _uncertain=intervals)

    def __reduce__(self) -> tuple[Any, ...]:
        return assembled(self, "_plant", "_declared", "_divisors", "_uncertain")

    @property
    def A(self) -> sympy.ImmutableMatrix:
        """The state matrix. That of a transfer function is in controller form."""
        return exact_matrix(self._plant.A)

    @property
    def B(self) -> sympy.ImmutableMatrix:
        """The input matrix."""
        return exact_matrix(self._plant.B)

    @property
    def C(self) -> sympy.ImmutableMatrix:
        """The output matrix."""
        return exact_matrix(self._plant.C)

    @property
    def D(self) -> sympy.ImmutableMatrix:
        """The feedthrough."""
        return exact_matrix(self._plant.feedthrough)

    @property
    def E(self) -> sympy.ImmutableMatrix:
        """The descriptor matrix; the identity, unless one was given."""
        return sympy.ImmutableMatrix.eye(self._plant.states) if self._plant.E is None else exact_matrix(self._plant.E)

    @property
    def dt(self) -> Any:
        """0 in continuous time; else the exact sampling period, or True."""
        return data.formula(self._plant.dt or 0)

    @property
    def delay(self) -> sympy.Rational:
        """The dead time. That of a sampled plant is in its states, so this is 0."""
        return data.formula(data.scalar(self._plant.delay))

    @property
    def uncertain(self) -> dict[str, tuple[sympy.Rational, sympy.Rational]]:
        """The interval of each uncertain parameter."""
        return {name: (data.formula(low), data.formula(high)) for name, low, high in self._uncertain}

    @runtime.watched
    def sample(self, period: Any) -> System:
        """The plant under a zero-order hold. A dead time becomes states, the past inputs; a part of a period does too.

        An entry that is rational stays exact, and the rest are rounded to 30 digits or more. A pole at 0 lands exactly
        at 1, and one on the axis exactly on the unit circle. Symbols and irrational constants give formulas.

        Parameters
        ----------
        period : positive number or symbol

        Raises
        ------
        InputError
            If the plant is sampled already or has tolerances, or a period that is not rational meets a dead time.
        """
        if self._uncertain:
            raise tolerances.cannot_sample()
        found = object.__new__(System)
        plant = with_facts(self._plant, {"sample_period": period}, self._declared)
        found._set(_plant=plant, _declared=self._declared, _divisors=self._divisors)
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading it."""
        return self._plant.notes

    def __eq__(self, other: object) -> bool:
        """Systems are equal when their matrices, time bases, dead times, channels and tolerances are."""
        if not isinstance(other, System):
            return NotImplemented
        is_alike = all(getattr(self, name) == getattr(other, name) for name in (*"ABCDE", "dt", "delay", "uncertain"))
        return is_alike and self._plant.performance == other._plant.performance

    def __hash__(self) -> int:
        return hash(self.A)

    def __repr__(self) -> str:
        plant = self._plant
        sizes = counted(plant.states, "state"), counted(plant.inputs, "input"), counted(plant.outputs, "output")
        time = "continuous time" if not plant.dt else "sampled" if plant.dt is True else f"period {plant.dt}"
        time += f", dead time {plant.delay}" if plant.delay else ""
        time += f", uncertain {', '.join(self.uncertain)}" if self._uncertain else ""
        return f"<System: {', '.join(sizes)}, {time}>"
