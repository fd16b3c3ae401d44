"""A Marx generator with given parts: what it does, whether or not it is a design."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

from flint import fmpq

from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.reals import Real, rational
from exactpole.algebra.numbers.rounding import to_float
from exactpole.convert.matrices import outermost
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy
from exactpole.fields.scalars import NotRational, describe, to_expression, to_rational
from exactpole.methods.marx import circuit_model
from exactpole.results import Estimate
from exactpole.results.stored import Frozen
from exactpole.results.views import Summarised, Summary, counted, number_text, to_interval, to_width

if TYPE_CHECKING:
    from exactpole.methods.marx.waveforms import Pseudospectrum, Response

_SAMPLES = 501


class Circuit(Frozen, Summarised):
    """The LC ladder of a Marx generator, with any parasitic capacitors.

    Each of the n stages has a storage capacitor `c`, an inductor `l` and a parasitic capacitor to ground. The load is a
    capacitor c / n behind an inductor n l. For an exact design, use `Design.circuit`.

    Parameters
    ----------
    capacitors : sequence of numbers
        The parasitic capacitors, from the first stage to the one next to the load, in the unit of `c`.
    c, l : number
        The capacitance and the inductance of each stage. Farads and henries give times in seconds.

    Raises
    ------
    InputError
        If a value is not a positive rational number.

    Examples
    --------
    >>> stock = ep.marx.Circuit([15e-9, 27e-9], c=100e-9, l=1e-6)
    >>> [round(float(a), 4) for a in stock.harmonics]
    [2.0334, 4.0932]
    >>> stock.transfers_all_energy()
    False
    """

    _ratios: Point
    _c: fmpq
    _l: fmpq

    def __init__(self, capacitors: Any, c: Any = 1, l: Any = 1) -> None:
        self._set(_c=to_positive(c, "c"), _l=to_positive(l, "l"))
        self._set(_ratios=capacitors if isinstance(capacitors, Point) else _to_ratios(capacitors, self._c))

    def _arguments(self) -> dict[str, Any]:
        return {"capacitors": self._ratios, "c": self._c, "l": self._l}

    @property
    def stages(self) -> int:
        """The number n of stages."""
        return len(self._ratios)

    @property
    def transfer_time(self) -> sympy.Expr:
        """The time pi sqrt(l c), at which a design has all its energy in the load."""
        return transfer_time(self._c, self._l)

    @cached_property
    def state_matrix(self) -> sympy.ImmutableMatrix:
        """The exact matrix A of x' = A x, equation (17) of Galeani et al.

        The 3n + 2 states are the n parasitic voltages, the n storage voltages, the load's voltage divided by n, the n
        currents of the stages, and the load's current.
        """
        c, l = to_sympy(self._c), to_sympy(self._l)
        return sympy.ImmutableMatrix(
            circuit_model.state_matrix([c * to_sympy(k) for k in self._ratios.coordinates], c, l)
        )

    @cached_property
    def _harmonics(self) -> list[Real]:
        return circuit_model.true_harmonics(self._ratios)

    @cached_property
    def harmonics(self) -> tuple[sympy.Expr, ...]:
        """The exact resonances above the fundamental, as multiples of 1 / sqrt(l c), in ascending order."""
        return tuple(to_sympy(a) for a in self._harmonics)

    def harmonic_enclosures(self, width: Any = "1e-15") -> list[tuple[sympy.Rational, sympy.Rational]]:
        """Proved rational bounds ``(low, high)`` on each harmonic, at most `width` apart."""
        exact = to_width(width)
        return [to_interval(a.enclosure(exact)) for a in self._harmonics]

    def transfers_all_energy(self) -> bool:
        """Whether all the energy is in the load at the transfer time, decided exactly.

        That is so if and only if every harmonic is an even integer.
        """
        return circuit_model.transfers_all_energy(self._harmonics)

    def load_share(self, time: Any = None) -> Estimate:
        """The load's voltage as a share of n times the stage voltage, with proved enclosures.

        Its square is the share of the energy.

        Parameters
        ----------
        time : number, optional
            A rational time since the switches closed. The default is the transfer time.
        """
        squared_phase = None
        if time is not None:
            if (exact := to_rational(time, "time")) < 0:
                raise InputError(f"time is {describe(time)}, but it must not be negative.")
            squared_phase = exact**2 / (self._l * self._c)
        return Estimate("share of the voltage at the load", circuit_model.LoadShare(self._ratios, squared_phase))

    def _floats(self) -> tuple[numpy.ndarray, float, float]:
        values = [*self._ratios.coordinates, rational(self._c), rational(self._l)]
        if not all(1e-150 < value.ball(8) < 1e150 for value in values):
            raise InputError("The parts of this circuit are too large or too small for floats. Change the units.")
        *ratios, c, l = map(to_float, values)
        return numpy.array(ratios), c, l

    def response(self, times: Any = None, v0: Any = 1) -> Response:
        """The voltages and currents over time, in floats, after the storage capacitors were charged.

        Parameters
        ----------
        times : sequence of numbers, optional
            The default is 501 equally spaced times from 0 to the transfer time.
        v0 : number
            The voltage of every storage capacitor at time 0.

        Returns
        -------
        Response
            With the arrays ``times``, ``parasitic``, ``storage``, ``load`` and ``currents``. Time is the last axis.
        """
        from exactpole.methods.marx.waveforms import response

        parts = self._floats()
        grid = numpy.linspace(0, float(self.transfer_time), _SAMPLES) if times is None else _to_grid(times, "times")
        return response(*parts, grid, to_float(to_rational(v0, "v0")))

    def pseudospectrum(self, real: Any = None, imag: Any = None) -> Pseudospectrum:
        """The pseudospectra of the state matrix A, in floats, as in Figure 2 of Galeani et al.

        They depend on the units of the states. The paper takes c = l = 1.

        Parameters
        ----------
        real, imag : sequence of numbers, optional
            The grid of points z. The default surrounds all eigenvalues.

        Returns
        -------
        Pseudospectrum
            With the grid ``real`` and ``imag``, the ``eigenvalues``, and ``sigma[j, i]``, the least singular value of
            z I - A at ``z = real[i] + 1j * imag[j]``.
        """
        from exactpole.methods.marx.waveforms import pseudospectrum

        real = None if real is None else _to_grid(real, "real")
        imag = None if imag is None else _to_grid(imag, "imag")
        return pseudospectrum(*self._floats(), real, imag)

    def _summary(self) -> Summary:
        tables = [
            ("k", [[number_text(k) for k in self._ratios.coordinates]]),
            ("harmonics", [[number_text(a) for a in self._harmonics]]),
        ]
        share = "all of it" if self.transfers_all_energy() else f"{self.load_share():.6%}"
        parts = f"c = {number_text(rational(self._c))}, l = {number_text(rational(self._l))}"
        return Summary(
            f"Marx circuit of {counted(self.stages, 'stage')}, {parts}", tables, [("Voltage at the load", share)]
        )


def to_positive(value: Any, where: str) -> fmpq:
    """A positive rational number."""
    number = to_rational(value, where)
    if number <= 0:
        raise InputError(f"{where} is {describe(value)}, but it must be positive.")
    return number


def to_positive_expression(value: Any, where: str) -> sympy.Expr:
    """A positive number, or a SymPy expression that may be positive."""
    expression = to_expression(value, where)
    if expression.is_positive is False:
        raise InputError(f"{where} is {describe(value)}, but it must be positive.")
    return expression


def transfer_time(c: Any, l: Any) -> sympy.Expr:
    """Half a period of the fundamental. The paper's Theorem 1 misprints it as pi / sqrt(l c)."""
    return sympy.pi * sympy.sqrt(to_positive_expression(c, "c") * to_positive_expression(l, "l"))


def _to_ratios(capacitors: Any, c: fmpq) -> Point:
    given = outermost(capacitors, "capacitors")
    if not given:
        raise InputError("capacitors is empty, but a circuit has at least one stage.")
    try:
        return rational_point([to_positive(value, f"capacitors[{index}]") / c for index, value in enumerate(given)])
    except NotRational:
        raise InputError(
            "capacitors must be rational numbers. Round them, or use design.circuit(c, l) for an exact design."
        ) from None


def _to_grid(values: Any, name: str) -> numpy.ndarray:
    try:
        grid = numpy.atleast_1d(numpy.asarray(values))
        grid = grid if numpy.iscomplexobj(grid) else grid.astype(float)
    except (TypeError, ValueError, OverflowError):
        grid = numpy.empty(0)
    if grid.ndim != 1 or not grid.size or grid.dtype != float or not numpy.isfinite(grid).all():
        raise InputError(f"{name} is {describe(values)}, but it must be a flat sequence of finite real numbers.")
    return grid
