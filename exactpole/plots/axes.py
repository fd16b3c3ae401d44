"""What every picture needs: its axes, its designs with their labels, and a legend."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy

from exactpole.convert.sequences import listed
from exactpole.errors import InputError
from exactpole.extras import require
from exactpole.fields import data
from exactpole.model.families import plants_of
from exactpole.results import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

REGION_COLOUR = "tab:green"


def to_axes(ax: Axes | None) -> Axes:
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(layout="constrained")[1] if ax is None else ax


def to_pair(ax: Any) -> tuple[Axes, Axes]:
    """Two axes, one above the other."""
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    pair = pyplot.subplots(2, sharex=True, layout="constrained")[1] if ax is None else numpy.ravel(ax)
    if len(pair) != 2:
        raise InputError("ax must be a pair of axes, as pyplot.subplots(2) gives")
    return pair[0], pair[1]


def check_kind(design: Any, *kinds: type) -> None:
    if not isinstance(design, kinds):
        source = "a place function" if Design in kinds else "marx.designs"
        raise InputError(f"design is of type {type(design).__name__}; give one design from {source}")
    if isinstance(design, Design) and data.symbols_in(design._answer):
        raise InputError("design holds symbols; give them values with design.subs")
    if isinstance(design, Design) and plants_of(design._answer.posed):
        raise InputError(
            'design is for several plants, and a picture is of one. Draw design.subs(design.worst_case("decay")), '
            "or design.subs({}) for the centre"
        )


def to_labelled(designs: Any, kind: type) -> dict[str, Any]:
    """One design, several, or a mapping from labels, as such a mapping."""
    if isinstance(designs, Mapping):
        labelled = {str(label): design for label, design in designs.items()}
    else:
        labelled = {f"design {index}": design for index, design in enumerate(listed(designs, "designs"))}
    if not labelled:
        raise InputError("designs is empty, so there is nothing to draw")
    for design in labelled.values():
        check_kind(design, kind)
    return labelled


def add_legend(ax: Axes, lines: list[Any], **style: Any) -> None:
    """A legend with each label as it was typed. Matplotlib would hide one that starts with _, and read $ as TeX."""
    shown = [*(line for line in ax.get_legend_handles_labels()[0] if line not in lines), *lines]
    legend = ax.legend(shown, ["label"] * len(shown), fontsize="small", **style)
    for text, line in zip(legend.get_texts(), shown, strict=True):
        text.set(text=line.get_label(), parse_math=line not in lines)


def to_positive(values: Any, name: str) -> numpy.ndarray:
    try:
        array = numpy.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        array = numpy.empty(0)
    if not array.size or not (numpy.isfinite(array) & (array > 0)).all():
        raise InputError(f"{name} must be a sequence of positive numbers")
    return array
