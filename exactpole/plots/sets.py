"""Drawing a set on a line or in the plane. Solid edges and full dots belong to it; dashed and hollow ones do not."""

from __future__ import annotations

from typing import Any

import numpy
from flint import fmpq

from exactpole import runtime
from exactpole.algebra.numbers.rounding import to_float
from exactpole.api.real_set import RealSet
from exactpole.convert.labels import to_label
from exactpole.convert.sequences import listed
from exactpole.errors import InputError
from exactpole.fields.scalars import to_rational
from exactpole.plots.axes import REGION_COLOUR, Axes, to_axes
from exactpole.real.cells import outlines
from exactpole.real.cells.outlines import Range


@runtime.watched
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
    if not isinstance(found, RealSet) or len(found.symbols) not in (1, 2):
        raise InputError("found must be a RealSet in one or two symbols. Use its subs or project for fewer")
    ax, across = to_axes(ax), _window(found, 0, xlim, "xlim")
    if len(found.symbols) == 1:
        _draw_line(ax, found, across, color or REGION_COLOUR)
    else:
        _draw_plane(ax, found, across, _window(found, 1, ylim, "ylim"), color or REGION_COLOUR)
    ax.set(xlim=[*map(float, across)], xlabel=to_label(found.symbols[0]))
    ax.grid(linewidth=0.4, alpha=0.5)
    return ax


def _window(found: RealSet, i: int, given: Any, name: str) -> Range:
    """The range of coordinate i: that given, or else one past the ends of its values and past the samples."""
    if given is not None:
        ends = [to_rational(end, name) for end in listed(given, name, 2)]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"{name} must be two numbers, the lower first")
        return ends[0], ends[1]
    spans = found.project(found.symbols[i])._spans
    places = [to_float(end) for span in spans for end in span[:2] if end is not None]
    is_bounded = bool(spans) and spans[0][0] is not None and spans[-1][1] is not None
    places += [] if is_bounded else [0.0, *(float(point[i]) for point in found.samples)]
    room = (numpy.ptp(places) or abs(places[0]) or 1.0) / (8 if is_bounded else 1)
    return to_rational(float(f"{min(places) - room:.6g}"), name), to_rational(float(f"{max(places) + room:.6g}"), name)


def _dot(ax: Axes, x: float, y: float, inside: bool, colour: Any) -> None:
    ax.plot([x], [y], "o", color=colour, markerfacecolor=colour if inside else "white", zorder=3)


def _draw_line(ax: Axes, found: RealSet, across: Range, colour: Any) -> None:
    for span in found._spans:
        ends = [to_float(limit if end is None else end) for end, limit in zip(span[:2], across, strict=True)]
        ax.plot(ends, [0, 0], color=colour, linewidth=3, solid_capstyle="butt")
        for end, place, inside in zip(span[:2], ends, span[2:], strict=True):
            if end is not None:
                _dot(ax, place, 0, inside, colour)
    ax.set(yticks=[], ylim=(-1, 1))


def _draw_plane(ax: Axes, found: RealSet, across: Range, up: Range, colour: Any) -> None:
    reach = up[1] - up[0]

    def floats(values: list[fmpq]) -> list[float]:
        return [to_float(min(max(y, up[0] - 100 * reach), up[1] + 100 * reach)) for y in values]

    for column in found._run(outlines.columns, found._formula, across, up, found._origin):
        xs = [*map(to_float, column.xs)]
        below, above = ([end] * len(xs) for end in (up[0] - 100 * reach, up[1] + 100 * reach))
        curves = [*map(floats, [below, *column.curves, above])]
        for k, (inside, is_edge) in enumerate(zip(column.inside, column.edges, strict=True)):
            lower, upper = curves[k // 2], curves[k // 2 + 1]
            style = {"color": colour, "linestyle": "-" if inside else "--", "linewidth": 1.5}
            if len(xs) > 1 and inside and not k % 2:
                ax.fill_between(xs, lower, upper, color=colour, alpha=0.25, linewidth=0)
            elif is_edge and len(xs) > 1:
                ax.plot(xs, upper, **style)
            elif is_edge and k % 2:
                _dot(ax, xs[0], upper[0], inside, colour)
            elif is_edge:
                ax.plot(xs * 2, [*lower, *upper], **style)
    ax.set(ylim=[*map(to_float, up)], ylabel=to_label(found.symbols[1]))
