"""Poles in the complex plane, over their region."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy
from flint import fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis import pencils
from exactpole.fields import data
from exactpole.fields.constants import approximate
from exactpole.model import regions as pole_regions
from exactpole.model.irrational_regions import nearby_region
from exactpole.plots.axes import REGION_COLOUR, Axes, check_kind, to_axes
from exactpole.results import Design

_CIRCLE = numpy.exp(1j * numpy.linspace(0, 2 * numpy.pi, 361))


def _roots(polynomial: fmpq_poly) -> list[complex]:
    """From the exact polynomial, so that a multiple root is one point and not a cloud."""
    return [complex(root) for root, count in complex_roots(polynomial) for _ in range(count)]


@runtime.watched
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
    ax = to_axes(ax)
    check_kind(design, Design)
    problem, plant = design._solved.problem, design._solved.nearby.plant
    own = _roots(plant.A.charpoly() if plant.E is None else pencils.finite_poles(plant.E, plant.A) or fmpq_poly([1]))
    asked = _roots(data.mapped(problem.target, lambda x: approximate(x, 256)))
    others = [complex(z) for z, count in design._solved.nearby.spectrum.approximate_poles() for _ in range(count)]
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
    if discrete := plant.discrete:
        ax.plot(_CIRCLE.real, _CIRCLE.imag, color="0.6", linewidth=0.8, zorder=1)
        ax.set_aspect("equal", adjustable="datalim")
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=1)
    # Real poles alone would leave the imaginary axis with no scale.
    height = ax.dataLim.width / 6
    ax.update_datalim([(0, -height), (0, height)])
    ax.margins(0.12)
    region = (
        nearby_region(problem.others)
        if isinstance(problem.others, pole_regions.Region)
        else pole_regions.stable(discrete)
    )
    # Each part of an intersection is shaded on its own, so the region is where the shade is darkest.
    for part in region.parts:
        shade(ax, part, discrete)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    # Inside the unit circle, the legend's own markers would pass for poles.
    ax.legend(fontsize="small", loc="upper left" if discrete else "best")
    return ax


def shade(ax: Axes, region: pole_regions.Region, discrete: bool) -> None:
    from matplotlib.patches import Rectangle, Wedge

    label = str(region).replace("<=", "≤").replace(">=", "≥")
    label = label.replace("Re s", "Re z").replace("|s", "|z") if discrete else label
    style: dict[str, Any] = {"color": REGION_COLOUR, "alpha": 0.15, "linewidth": 0, "zorder": 0, "label": label}
    ends = [float(corner) for corner in region.corners]
    if isinstance(region, pole_regions.Disc):
        circle = float(region.centre) + float(region.radius) * _CIRCLE
        ax.fill(circle.real, circle.imag, **style)
    elif isinstance(region, pole_regions.Sector):
        angle = numpy.degrees(numpy.arccos(float(region.damping)))
        reach = 10 * (numpy.abs(ax.get_xlim()).max() + numpy.abs(ax.get_ylim()).max())
        ax.add_artist(Wedge((0, 0), reach, 180 - angle, 180 + angle, **style))
    elif isinstance(region, pole_regions.HalfPlane):
        ax.axvline(ends[0], color=REGION_COLOUR, linewidth=1, linestyle="--" if region.strict else "-", zorder=1)
        # Added as a plain artist, so that its far end does not count towards the limits of the axes.
        width = 100 * (numpy.ptp(ax.get_xlim()) + numpy.ptp(ax.get_ylim()) + abs(ends[0]))
        ax.add_artist(Rectangle((ends[0] - width, 0), width, 1, transform=ax.get_xaxis_transform(), **style))
    else:
        style.update(linewidth=12, alpha=0.25, solid_capstyle="butt")
        ax.plot([ends[0], ends[-1]], [0, 0], **style)
