"""The loop broken at the plant's input: Bode and Nyquist diagrams with the margins marked, and the root locus."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy
from flint import acb, arb_poly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis.measures.transfers import Transfers
from exactpole.errors import InputError, Undecided
from exactpole.model import regions
from exactpole.model.system import needs_finite_spectrum
from exactpole.plots.axes import Axes, check_kind, to_axes, to_pair, to_positive
from exactpole.plots.pole_maps import shade
from exactpole.results import Design

_POINTS, _MARK = 1200, "tab:red"
_FAINT: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 1}
_CIRCLE = numpy.exp(1j * numpy.linspace(0, 2 * numpy.pi, 361))


class _OpenLoop:
    """Each input's loop, with the others closed, in floats."""

    def __init__(self, design: Design) -> None:
        check_kind(design, Design)
        loop = design._loop
        self._bits, self.delay = 256 + 16 * loop.states, float(loop.plant.delay)
        with runtime.precision(self._bits):
            transfers = Transfers(loop, self._bits)
            T, S = transfers.complementary_sensitivity, transfers.sensitivity
            self.fractions = [(T[i][i], S[i][i]) for i in range(len(S))]
            self.period = float(loop.period()) if loop.plant.discrete else 0
        self.marks = {}
        for name in ("gain_margin", "gain_margin_down", "phase_margin", "sensitivity") if design.is_stable else ():
            with suppress(Undecided):
                if (found := design.measure(name)).at is not None:
                    self.marks[name] = float(found), found.at

    def at(self, omega: Any) -> numpy.ndarray:
        """A row for each frequency."""
        with runtime.precision(self._bits):
            points = [acb(0, w * self.period).exp() if self.period else acb(0, w) for w in map(float, omega)]
            return numpy.array([[complex(n(s) / d(s)) for n, d in self.fractions] for s in points])

    def marked(self, name: str, target: Any) -> tuple[float, float, int] | None:
        """A margin, its frequency if that can be drawn, and the input whose loop is nearest the target there."""
        value, w = self.marks.get(name, (0, 0))
        if not 0 < w < numpy.inf:
            return None
        return value, w, int(numpy.nanargmin(abs(target(self.at([w])[0], value))))

    def frequencies(self) -> numpy.ndarray:
        """Past the poles, zeros and crossovers on either side, and closely around each resonance."""
        found = numpy.array([z for pair in self.fractions for f in pair for z in _roots(f.at_zero_delay)], complex)
        found = numpy.log(found[found != 0]) / self.period if self.period else found
        marks = [w for _, w in self.marks.values() if 0 < w < numpy.inf]
        sizes = numpy.array([*abs(found), *marks, *([1 / self.delay] if self.delay else [])])
        sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]
        low, high = (sizes.min() / 20, sizes.max() * 20) if len(sizes) else (0.01, 100)
        high = (
            numpy.pi / self.period if self.period else min(high, max([10 / self.delay, *marks])) if self.delay else high
        )
        offsets = numpy.tan(numpy.linspace(-1.5, 1.5, 40))
        near = (abs(found.imag) + numpy.outer(offsets, abs(found.real) + 1e-4 * abs(found))).ravel()
        grid = numpy.geomspace(low := min(low, high / 100), high, _POINTS)
        return numpy.union1d(grid, [*near[(low < near) & (near < high)], *marks])


def _roots(p: arb_poly) -> list[complex]:
    exact = fmpq_poly([0 if c.contains(0) else c.mid().fmpq() for c in p.coeffs()])
    return [complex(z) for z, count in complex_roots(exact) for _ in range(count)] if exact.degree() > 0 else []


def _gain_target(L: numpy.ndarray, factor: float) -> numpy.ndarray:
    return 1 + factor * L


def _phase_target(L: numpy.ndarray, degrees: float) -> numpy.ndarray:
    return L.real + 1j * abs(L.imag) + numpy.exp(-1j * numpy.radians(degrees))


def _finish(ax: Axes, **labels: str) -> None:
    ax.set(**labels)
    ax.grid(linewidth=0.4, alpha=0.5)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


@runtime.watched
def bode(design: Design, omega: Any = None, *, ax: Any = None) -> tuple[Axes, Axes]:
    """The gain and the phase of the open loop, with its gain and phase margins marked.

    Parameters
    ----------
    design : Design
        With several inputs each has a curve, with the other loops closed.
    omega : array_like, optional
        Angular frequencies.
    ax : pair of matplotlib.axes.Axes, optional

    Returns
    -------
    pair of matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the design holds symbols, or a frequency is not positive.

    Examples
    --------
    >>> gain, phase = ep.plots.bode(ep.loop("4/(s + 1)^3"))
    """
    loop, (top, bottom) = _OpenLoop(design), to_pair(ax)
    w = loop.frequencies() if omega is None else numpy.sort(to_positive(omega, "omega"))
    L = loop.at(w)
    with numpy.errstate(divide="ignore", invalid="ignore"):
        decibels, phase = 20 * numpy.log10(abs(L)), numpy.unwrap(numpy.nan_to_num(numpy.angle(L)), axis=0)
    phase = numpy.degrees(phase - 2 * numpy.pi * (phase[0] > numpy.pi / 3))
    for i in range(L.shape[1]):
        top.semilogx(w, decibels[:, i], label=f"input {i + 1}" if L.shape[1] > 1 else None)
        bottom.semilogx(w, phase[:, i])
    top.axhline(0, **_FAINT)
    bottom.axhline(-180, **_FAINT)
    for name, label, style in (("gain_margin", "gain margin", "-"), ("gain_margin_down", "down to", ":")):
        if mark := loop.marked(name, _gain_target):
            ends = 0, -20 * numpy.log10(mark[0])
            top.plot([mark[1]] * 2, ends, style, color=_MARK, label=f"{label} {mark[0]:.3g} at {mark[1]:.3g} rad/s")
    if mark := loop.marked("phase_margin", _phase_target):
        there = numpy.interp(mark[1], w, phase[:, mark[2]])
        ends = there, 360 * numpy.floor(there / 360) + 180
        bottom.plot([mark[1]] * 2, ends, color=_MARK, label=f"phase margin {mark[0]:.3g}° at {mark[1]:.3g} rad/s")
    top.margins(x=0)
    bottom.margins(x=0)
    _finish(top, ylabel="Gain (dB)")
    _finish(bottom, xlabel="Frequency (rad/s)", ylabel="Phase (degrees)")
    return top, bottom


@runtime.watched
def nyquist(design: Design, omega: Any = None, *, ax: Axes | None = None) -> Axes:
    """The open loop in the complex plane near -1, with its margins, and the circle that its sensitivity peak keeps
    clear.

    Parameters
    ----------
    design, omega
        As for `bode`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the design holds symbols, or a frequency is not positive.

    Examples
    --------
    >>> ax = ep.plots.nyquist(ep.loop("2*exp(-s)/(s + 1)"))
    """
    loop, ax = _OpenLoop(design), to_axes(ax)
    L = loop.at(loop.frequencies() if omega is None else numpy.sort(to_positive(omega, "omega")))
    for i, curve in enumerate(L.T):
        (line,) = ax.plot(curve.real, curve.imag, label=f"input {i + 1}" if L.shape[1] > 1 else None)
        ax.plot(curve.real, -curve.imag, "--", color=line.get_color(), linewidth=0.8)
    ax.plot(_CIRCLE.real, _CIRCLE.imag, ":", **_FAINT)
    ax.plot([-1], [0], "+", color="black", markersize=10)
    left = -2.0
    for name, label, marker in (("gain_margin", "gain margin", "o"), ("gain_margin_down", "down to", "s")):
        if name in loop.marks:
            factor = loop.marks[name][0]
            ax.plot([-1 / factor], [0], marker, color=_MARK, label=f"{label} {factor:.3g}")
            left = min(left, max(-1.2 / factor, -12))
    if mark := loop.marked("phase_margin", _phase_target):
        z = loop.at([mark[1]])[0, mark[2]]
        ax.plot([0, z.real], [0, z.imag], color=_MARK, linewidth=1, label=f"phase margin {mark[0]:.3g}°")
    if "sensitivity" in loop.marks:
        clear = _CIRCLE / (peak := loop.marks["sensitivity"][0]) - 1
        ax.fill(clear.real, clear.imag, color=_MARK, alpha=0.12, linewidth=0, label=f"sensitivity peak {peak:.3g}")
    ax.set(xlim=(left, 2), ylim=(0.4 * (left - 2), 0.4 * (2 - left)), aspect="equal")
    _finish(ax, xlabel="Real part", ylabel="Imaginary part")
    return ax


@runtime.watched
def root_locus(design: Design, *, ax: Axes | None = None) -> Axes:
    """The poles as a factor on the loop's gain grows from 0, over the region asked for the others, or the stable one.

    Parameters
    ----------
    design : Design
        Its own poles are those of the factor 1. With several inputs, the factor is on all.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the design holds symbols, or has a dead time.

    Examples
    --------
    >>> ax = ep.plots.root_locus(ep.place("1/(s^2 + s)", [-2, -2, -4], controller="PID"))
    """
    from scipy.optimize import linear_sum_assignment

    check_kind(design, Design)
    if (loop := design._loop).plant.delay:
        raise needs_finite_spectrum("A root locus")
    with runtime.precision(bits := 256 + 16 * loop.states):
        terms = Transfers(loop, bits).expansion.determinant
        own, closed, zeros = _roots(terms[0]), _roots(sum(terms[1:], terms[0])), _roots(terms[-1])
    table = numpy.array([[float(p[k]) for k in range(max(map(len, terms)))] for p in terms])
    if not numpy.isfinite(table).all():
        raise InputError("This loop's polynomial is too large for floats. Rescale time")
    ax, paths = to_axes(ax), list[Any]()
    size = max(map(abs, [*own, *closed, *zeros]), default=1) or 1
    for factor in numpy.geomspace(1e-6, 1e4, 2 * _POINTS):
        found = numpy.roots((factor ** numpy.arange(len(terms)) @ table)[::-1]).astype(complex)
        if len(found) == table.shape[1] - 1:
            paths.append(found[linear_sum_assignment(abs(paths[-1][:, None] - found))[1]] if paths else found)
    drawn = numpy.where(abs(numpy.array(paths)) < 8 * size, paths, numpy.nan)
    ax.plot(drawn.real, drawn.imag, color="tab:blue", linewidth=1)
    kinds: list[tuple[list[complex], str, dict[str, Any]]] = [
        (own, "open-loop poles", {"marker": "x", "color": "0.3"}),
        (zeros, "zeros", {"marker": "o", "color": "0.3", "markerfacecolor": "none"}),
        (closed, "this design", {"marker": "s", "color": _MARK}),
    ]
    for points, label, style in (kind for kind in kinds if kind[0]):
        ax.plot(numpy.real(points), numpy.imag(points), linestyle="", label=label, **style)
    if discrete := loop.plant.discrete:
        ax.plot(_CIRCLE.real, _CIRCLE.imag, **_FAINT)
        size = max(size, 1)
    right = 1.3 * size if discrete else max(0.4 * size, 1.3 * max(z.real for z in [0, *own, *closed, *zeros]))
    ax.set(xlim=(-1.4 * size, right), ylim=(-1.2 * size, 1.2 * size), aspect="equal")
    others = design._solved.problem.others
    for part in (others if isinstance(others, regions.Region) else regions.stable(discrete)).parts:
        shade(ax, part, discrete)
    _finish(ax, xlabel="Real part", ylabel="Imaginary part")
    return ax
