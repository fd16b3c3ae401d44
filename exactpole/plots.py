"""Pictures of designs. They need matplotlib: in a clone, ``pip install ".[plot]"``.

Each function draws on the axes `ax`, or on a new figure, and returns the axes. Pictures are drawn in floats and prove
nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy
from flint import fmpq_poly

from exactpole import marx
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis import pencils
from exactpole.convert.labels import to_label
from exactpole.convert.sequences import listed
from exactpole.convert.system_objects import to_array
from exactpole.errors import InputError
from exactpole.extras import require
from exactpole.fields import data
from exactpole.fields.constants import approximate
from exactpole.model import regions as pole_regions
from exactpole.results import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["gain_set", "marx_profiles", "marx_pseudospectrum", "marx_voltages", "poles", "singular_values", "step"]

_REGION_COLOUR = "tab:green"
_FREQUENCIES, _MOST_SAMPLES = 600, 100_000


def _axes(ax: Axes | None) -> Axes:
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(layout="constrained")[1] if ax is None else ax


def _check(design: Any, *kinds: type) -> None:
    if not isinstance(design, kinds):
        source = "a place function" if Design in kinds else "marx.designs"
        raise InputError(f"design is of type {type(design).__name__}; give one design from {source}")
    if isinstance(design, Design) and data.symbols_in(design._answer):
        raise InputError("design holds symbols; give them values with design.subs")


def _labelled(designs: Any, kind: type) -> dict[str, Any]:
    """One design, several, or a mapping from labels, as such a mapping."""
    if isinstance(designs, Mapping):
        labelled = {str(label): design for label, design in designs.items()}
    else:
        labelled = {f"design {index}": design for index, design in enumerate(listed(designs, "designs"))}
    if not labelled:
        raise InputError("designs is empty, so there is nothing to draw")
    for design in labelled.values():
        _check(design, kind)
    return labelled


def _legend(ax: Axes, lines: list[Any], **style: Any) -> None:
    """A legend with each label as it was typed. Matplotlib would hide one that starts with _, and read $ as TeX."""
    shown = [*(line for line in ax.get_legend_handles_labels()[0] if line not in lines), *lines]
    legend = ax.legend(shown, ["label"] * len(shown), fontsize="small", **style)
    for text, line in zip(legend.get_texts(), shown, strict=True):
        text.set(text=line.get_label(), parse_math=line not in lines)


def _roots(polynomial: fmpq_poly) -> list[complex]:
    """From the exact polynomial, so that a multiple root is one point and not a cloud."""
    return [complex(root) for root, count in complex_roots(polynomial) for _ in range(count)]


def _setting(design: Design) -> tuple[list[complex], list[complex], Any, Any]:
    """The plant's own poles, those asked for, the place of the others, and the time base."""
    problem, plant = design._solved.problem, design._solved.nearby.plant
    own = plant.A.charpoly() if plant.E is None else pencils.finite_poles(plant.E, plant.A) or fmpq_poly([1])
    target = data.mapped(problem.target, lambda x: approximate(x, 256))
    return _roots(own), _roots(target), problem.others, plant.dt


def poles(design: Design, *, ax: Axes | None = None) -> Axes:
    """The open- and closed-loop poles in the complex plane, over the region asked for the others, or the stable one.

    Parameters
    ----------
    design : Design
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        A repeated pole has its multiplicity written beside it.

    Raises
    ------
    InputError
        If the design holds symbols.

    Examples
    --------
    >>> ax = ep.plots.poles(ep.place("0 1; 0 0", [0, 1], [-1, -2]))
    """
    ax = _axes(ax)
    _check(design, Design)
    own, asked, region, dt = _setting(design)
    others = [complex(pole) for pole in design.poles]
    placed = [others.pop(int(numpy.argmin(abs(numpy.array(others) - root)))) for root in asked]
    kinds: list[tuple[list[complex], str, dict[str, Any]]] = [
        (own, "open loop", {"marker": "x", "color": "0.3"}),
        (placed, "placed", {"marker": "o", "color": "tab:blue"}),
        (others, "other poles", {"marker": "D", "color": "tab:orange", "markerfacecolor": "none"}),
    ]
    for points, label, style in kinds:
        if points:
            ax.plot(numpy.real(points), numpy.imag(points), linestyle="", markeredgewidth=1.5, label=label, **style)
        for point, count in Counter(points).items():
            if count > 1:
                offset = (5, -12 if label == "open loop" else 5)
                where = point.real, point.imag
                ax.annotate(f"×{count}", where, xytext=offset, textcoords="offset points", color=style["color"])
    discrete = bool(dt)
    if discrete:
        turn = numpy.linspace(0, 2 * numpy.pi, 361)
        ax.plot(numpy.cos(turn), numpy.sin(turn), color="0.6", linewidth=0.8, zorder=1)
        ax.set_aspect("equal", adjustable="datalim")
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=1)
    # Real poles alone would leave the imaginary axis with no scale.
    height = ax.dataLim.width / 6
    ax.update_datalim([(0, -height), (0, height)])
    ax.margins(0.12)
    _shade(ax, region if isinstance(region, pole_regions.Region) else pole_regions.stable(discrete), discrete)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    # Inside the unit circle, the legend's own markers would pass for poles.
    ax.legend(fontsize="small", loc="upper left" if discrete else "best")
    return ax


def _shade(ax: Axes, region: pole_regions.Region, discrete: bool) -> None:
    """Each part of an intersection is shaded on its own, so the region is where the shade is darkest."""
    for part in region.parts:
        _shade_part(ax, part, discrete)


def _shade_part(ax: Axes, region: pole_regions.Region, discrete: bool) -> None:
    label = str(region).replace("<=", "≤").replace(">=", "≥")
    label = label.replace("Re s", "Re z").replace("|s", "|z") if discrete else label
    style: dict[str, Any] = {"color": _REGION_COLOUR, "alpha": 0.15, "linewidth": 0, "zorder": 0, "label": label}
    ends = [float(corner) for corner in region.corners]
    if isinstance(region, pole_regions.Disc):
        turn = numpy.linspace(0, 2 * numpy.pi, 361)
        circle = float(region.centre) + float(region.radius) * numpy.exp(1j * turn)
        ax.fill(circle.real, circle.imag, **style)
    elif isinstance(region, pole_regions.Sector):
        from matplotlib.patches import Wedge

        angle = numpy.degrees(numpy.arccos(float(region.damping)))
        reach = 10 * (numpy.abs(ax.get_xlim()).max() + numpy.abs(ax.get_ylim()).max())
        ax.add_artist(Wedge((0, 0), reach, 180 - angle, 180 + angle, **style))
    elif isinstance(region, pole_regions.HalfPlane):
        from matplotlib.patches import Rectangle

        ax.axvline(ends[0], color=_REGION_COLOUR, linewidth=1, linestyle="--" if region.strict else "-", zorder=1)
        # Added as a plain artist, so that its far end does not count towards the limits of the axes.
        width = 100 * (numpy.ptp(ax.get_xlim()) + numpy.ptp(ax.get_ylim()) + abs(ends[0]))
        ax.add_artist(Rectangle((ends[0] - width, 0), width, 1, transform=ax.get_xaxis_transform(), **style))
    else:
        style.update(linewidth=12, alpha=0.25, solid_capstyle="butt")
        ax.plot([ends[0], ends[-1]], [0, 0], **style)


def singular_values(designs: Any, omega: Any = None, *, every: bool = False, ax: Axes | None = None) -> Axes:
    """The largest singular value of each closed loop over frequency, from w to y under ``u = -K y + w``.

    Parameters
    ----------
    designs : Design, sequence of Design, or dict of label to Design
    omega : array_like, optional
        Angular frequencies. The default covers the poles, up to the Nyquist frequency in discrete time.
    every : bool
        Draw the smaller singular values too, dashed.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        The peak of a stable loop's curve is its `Design.hinf_norm`, in decibels.

    Raises
    ------
    InputError
        If a design holds symbols, or a frequency is not positive.

    References
    ----------
    Röbenack and Gerbet (see `place_min_norm`), Figures 2 to 4.

    Examples
    --------
    >>> ax = ep.plots.singular_values(ep.place("0 1; 0 0", [0, 1], [-1, -2]))
    """
    ax = _axes(ax)
    loops = {label: _FloatLoop(design) for label, design in _labelled(designs, Design).items()}
    frequencies = _default_frequencies(list(loops.values())) if omega is None else _positive(omega, "omega")
    lines = []
    for label, loop in loops.items():
        shown = frequencies[frequencies <= loop.nyquist] if omega is None else frequencies
        with numpy.errstate(divide="ignore"):
            decibels = 20 * numpy.log10([loop.singular_values(w) for w in shown])
        (line,) = ax.semilogx(shown, decibels[:, 0], label=label)
        lines.append(line)
        if every:
            ax.semilogx(shown, decibels[:, 1:], color=line.get_color(), linestyle="--", linewidth=1)
    ax.set(xlabel="Frequency (rad/s)", ylabel="Singular values (dB)" if every else "Largest singular value (dB)")
    ax.margins(x=0)
    ax.grid(which="both", linewidth=0.4, alpha=0.5)
    if len(loops) > 1 or isinstance(designs, Mapping):
        _legend(ax, lines)
    return ax


def gain_set(found: Any, *, xlim: Any = None, ylim: Any = None, color: Any = None, ax: Axes | None = None) -> Axes:
    """A set in one or two symbols, from its exact cells. Dashed edges and hollow dots do not belong to it.

    Parameters
    ----------
    found : RealSet
    xlim, ylim : pairs of numbers, optional
        The window. By default it holds a bounded set whole.
    color : optional
        A colour of matplotlib's.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the set has more symbols.

    Examples
    --------
    >>> ax = ep.plots.gain_set(ep.gain_set("1/(s + 1)^3", controller="PI"))
    """
    from exactpole.api import set_pictures

    if not isinstance(found, set_pictures.RealSet) or len(found.symbols) not in (1, 2):
        raise InputError("found must be a RealSet in one or two symbols. Use its subs or project for fewer")
    ax, across = _axes(ax), set_pictures.window(found, 0, xlim, "xlim")
    if len(found.symbols) == 1:
        set_pictures.draw_line(ax, found, across, color or _REGION_COLOUR)
    else:
        set_pictures.draw_plane(ax, found, across, set_pictures.window(found, 1, ylim, "ylim"), color or _REGION_COLOUR)
    ax.set(xlim=[*map(float, across)], xlabel=to_label(found.symbols[0]))
    ax.grid(linewidth=0.4, alpha=0.5)
    return ax


def step(designs: Any, time: Any = None, *, Cy: Any = None, ax: Axes | None = None) -> Axes:
    """The response of each design's `tracking_loop` to a unit step in its reference.

    Parameters
    ----------
    designs : Design, sequence of Design, or dict of label to Design
    time : number, optional
        How long to draw. By default, until the slowest mode has settled.
    Cy : matrix, optional
        The output to track, as for `Design.reference_gain`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        With several outputs, each is drawn for a step in its own reference.

    Raises
    ------
    InputError
        If a design holds symbols, or cannot follow a reference.

    Examples
    --------
    >>> ax = ep.plots.step(ep.place("1/(s + 1)", [-2, -3], controller="PI"))
    """
    loops = {name: _FloatLoop(x, x._tracking_matrices(Cy)) for name, x in _labelled(designs, Design).items()}
    end = max(loop.settling for loop in loops.values()) if time is None else float(_positive([time], "time")[0])
    ax, lines = _axes(ax), []
    for label, loop in loops.items():
        times, outputs = loop.step(end)
        for k in range(count := min(outputs.shape[1:])):
            name, style = label + f", output {k + 1}" * (count > 1), "steps-post" if loop.period else "default"
            lines += ax.plot(times, outputs[:, k, k], label=name, drawstyle=style)
    ax.axhline(1, color="0.6", linewidth=0.8, linestyle="--", zorder=1)
    ax.set(xlabel="Time", ylabel="Output")
    ax.margins(x=0)
    ax.grid(linewidth=0.4, alpha=0.5)
    if len(lines) > 1 or isinstance(designs, Mapping):
        _legend(ax, lines)
    return ax


def _exponential(M: numpy.ndarray) -> numpy.ndarray:
    """By Taylor's series on a small multiple, and squaring."""
    halvings = max(0, int(numpy.log2(abs(M).sum(axis=1).max() + 1e-300)) + 2)
    small, total = M / 2**halvings, numpy.eye(len(M))
    for k in range(16, 0, -1):
        total = numpy.eye(len(M)) + small @ total / k
    return numpy.linalg.matrix_power(total, 2**halvings)


class _FloatLoop:
    """A closed loop, rounded."""

    def __init__(self, design: Design, matrices: Any = None) -> None:
        exact = design._solved.state_space() if matrices is None else matrices
        self.A, self.B, self.C, self.D = map(to_array, exact)
        self.period = float(design._solved.plant.dt)
        if not self.B.size or not self.C.size:
            raise InputError("this design has no closed loop from w to y, so it has no singular values")
        self.nyquist = numpy.pi / self.period if self.period else numpy.inf

    def continuous_poles(self) -> numpy.ndarray:
        found = numpy.linalg.eigvals(self.A).astype(complex)
        return numpy.log(found[found != 0]) / self.period if self.period else found

    def step(self, end: float) -> tuple[numpy.ndarray, numpy.ndarray]:
        """The times, and at each the outputs for a unit step in each input."""
        count = min(int(end / self.period) + 1, _MOST_SAMPLES) if self.period else _FREQUENCIES
        interval, n = self.period or end / (count - 1), len(self.A)
        motion = numpy.block([[self.A, self.B], [numpy.zeros((self.B.shape[1], n + self.B.shape[1]))]])
        motion = motion if self.period else _exponential(motion * interval)
        x, outputs = numpy.zeros_like(self.B), []
        with numpy.errstate(over="ignore", invalid="ignore"):
            for _ in range(count):
                outputs.append(self.C @ x + self.D)
                x = motion[:n, :n] @ x + motion[:n, n:]
        return interval * numpy.arange(count), numpy.array(outputs)

    @property
    def settling(self) -> float:
        """Time enough for the slowest mode."""
        rates = abs(self.continuous_poles().real)
        return max(8 / rates[rates > 1e-9].min(initial=numpy.inf), (len(self.A) + 4) * self.period) or 10.0

    def singular_values(self, omega: float) -> numpy.ndarray:
        point = numpy.exp(1j * omega * self.period) if self.period else 1j * omega
        try:
            response = self.C @ numpy.linalg.solve(point * numpy.eye(len(self.A)) - self.A, self.B) + self.D
            return numpy.linalg.svd(response, compute_uv=False)
        except numpy.linalg.LinAlgError:  # a pole at this very frequency leaves a gap in the curve
            return numpy.full(min(self.D.shape), numpy.nan)


def _default_frequencies(loops: list[_FloatLoop]) -> numpy.ndarray:
    """Past the poles on either side, and through each resonance, which a regular grid would miss."""
    found = numpy.concatenate([loop.continuous_poles() for loop in loops])
    sizes = abs(found)[abs(found) > 1e-9 * abs(found).max(initial=0)]
    low, high = (sizes.min() / 30, sizes.max() * 30) if len(sizes) else (0.01, 100)
    nyquist = max(loop.nyquist for loop in loops)
    if nyquist < numpy.inf:
        low, high = min(low, min(loop.nyquist for loop in loops) / 100), nyquist
    peaks = abs(found.imag[found.real != 0])
    return numpy.union1d(numpy.geomspace(low, high, _FREQUENCIES), peaks[(low < peaks) & (peaks < high)])


def _positive(values: Any, name: str) -> numpy.ndarray:
    try:
        array = numpy.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        array = numpy.empty(0)
    if not array.size or not (numpy.isfinite(array) & (array > 0)).all():
        raise InputError(f"{name} must be a sequence of positive numbers")
    return array


def marx_profiles(designs: Any, *, ax: Axes | None = None) -> Axes:
    """The parasitic capacitors of Marx designs, stage by stage. A regular design is drawn in bold.

    Parameters
    ----------
    designs : marx.Design, sequence of marx.Design, or dict of label to marx.Design
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If there is no design, or one of another kind.

    Examples
    --------
    >>> ax = ep.plots.marx_profiles(ep.marx.designs(3))
    """
    ax = _axes(ax)
    labelled, lines = _labelled(designs, marx.Design), []
    for index, (label, design) in enumerate(labelled.items()):
        style: dict[str, Any] = {"linewidth": 1, "markersize": 4, "marker": "osD^"[index // 10 % 4]}
        if design.is_regular:
            label, style = f"{label} (regular)", {"linewidth": 2.5, "marker": "o", "color": "black", "zorder": 3}
        lines += ax.plot(range(1, design.stages + 1), design.to_numpy(), label=label, **style)
    ax.set_xticks(range(1, max(design.stages for design in labelled.values()) + 1))
    ax.set(xlabel="Stage $i$", ylabel="$c_i / c$")
    ax.grid(linewidth=0.4, alpha=0.5)
    _legend(ax, lines, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def _circuit(design: Any) -> Any:
    _check(design, marx.Design, marx.Circuit)
    return design.circuit() if isinstance(design, marx.Design) else design


def marx_voltages(design: Any, *, parasitic: bool = False, ax: Axes | None = None) -> Axes:
    """The voltages of a Marx generator from the start to the transfer time, as multiples of the charging voltage.

    Parameters
    ----------
    design : marx.Design or marx.Circuit
        A design is drawn with c = l = 1. Give ``design.circuit(c, l)`` for the time axis of real components.
    parasitic : bool
        Draw the parasitic capacitors, in place of the storage capacitors and the load.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the design is of another kind.

    References
    ----------
    Galeani et al. (see `marx`), Figure 3.

    Examples
    --------
    >>> ax = ep.plots.marx_voltages(ep.marx.designs(2)[0])
    """
    ax = _axes(ax)
    response = _circuit(design).response()
    voltages = response.parasitic if parasitic else response.storage
    colours = require("matplotlib", "plot", "Plotting").colormaps["viridis"](numpy.linspace(0, 0.9, len(voltages)))
    if not parasitic:
        ax.plot(response.times, response.load, color="black", linewidth=2.5, label="load", zorder=3)
    for stage, (voltage, colour) in enumerate(zip(voltages, colours, strict=True), start=1):
        ax.plot(response.times, voltage, color=colour, linewidth=1.2, label=f"stage {stage}")
    ax.set(xlabel="Time (s)", ylabel=f"{'Parasitic voltage' if parasitic else 'Voltage'} / $v_0$")
    ax.margins(x=0)
    ax.grid(linewidth=0.4, alpha=0.5)
    ax.legend(fontsize="small", loc="upper left", ncols=1 + len(voltages) // 6)
    return ax


def marx_pseudospectrum(design: Any, levels: Any = None, *, colorbar: bool = True, ax: Axes | None = None) -> Axes:
    """How far the eigenvalues of a Marx generator's state matrix can move when the matrix is perturbed.

    Parameters
    ----------
    design : marx.Design or marx.Circuit
    levels : array_like, optional
        The 2-norms of the perturbations to draw contours for. Give the same to each of several designs to compare them.
    colorbar : bool
        Add the scale of the contours beside the axes.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If `levels` has fewer than two different positive numbers.

    References
    ----------
    Galeani et al. (see `marx`), Figure 2.

    Examples
    --------
    >>> ax = ep.plots.marx_pseudospectrum(ep.marx.designs(2)[0])
    """
    ax = _axes(ax)
    spectrum = _circuit(design).pseudospectrum()
    height = numpy.log10(numpy.maximum(spectrum.sigma, numpy.finfo(float).tiny))
    if levels is None:
        exponents = numpy.round(numpy.median(height), 1) + numpy.linspace(-0.6, 0.2, 5)
    else:
        exponents = numpy.unique(numpy.log10(_positive(levels, "levels")))
    if len(exponents) < 2:
        raise InputError("levels must hold at least two different numbers")
    contours = ax.contourf(spectrum.real, spectrum.imag, height, exponents, cmap="YlGnBu_r", extend="min", alpha=0.8)
    ax.contour(contours, colors="0.3", linewidths=0.4, linestyles="solid")
    ax.plot(numpy.real(spectrum.eigenvalues), numpy.imag(spectrum.eigenvalues), "w.", markersize=3)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    if colorbar:
        ax.figure.colorbar(contours, ax=ax, label=r"$\log_{10} \varepsilon$", format="%.1f")
    return ax
