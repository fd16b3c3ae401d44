"""The designs and the waveforms of Marx generators."""

from __future__ import annotations

from typing import Any

import numpy

from exactpole import marx
from exactpole.errors import InputError
from exactpole.extras import require
from exactpole.plots.axes import Axes, add_legend, check_kind, to_axes, to_labelled, to_positive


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
    ax = to_axes(ax)
    labelled, lines = to_labelled(designs, marx.Design), []
    for index, (label, design) in enumerate(labelled.items()):
        style: dict[str, Any] = {"linewidth": 1, "markersize": 4, "marker": "osD^"[index // 10 % 4]}
        if design.is_regular:
            label, style = f"{label} (regular)", {"linewidth": 2.5, "marker": "o", "color": "black", "zorder": 3}
        lines += ax.plot(range(1, design.stages + 1), design.to_numpy(), label=label, **style)
    ax.set_xticks(range(1, max(design.stages for design in labelled.values()) + 1))
    ax.set(xlabel="Stage $i$", ylabel="$c_i / c$")
    ax.grid(linewidth=0.4, alpha=0.5)
    add_legend(ax, lines, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def _circuit(design: Any) -> Any:
    check_kind(design, marx.Design, marx.Circuit)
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
    ax = to_axes(ax)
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
    ax = to_axes(ax)
    spectrum = _circuit(design).pseudospectrum()
    height = numpy.log10(numpy.maximum(spectrum.sigma, numpy.finfo(float).tiny))
    if levels is None:
        exponents = numpy.round(numpy.median(height), 1) + numpy.linspace(-0.6, 0.2, 5)
    else:
        exponents = numpy.unique(numpy.log10(to_positive(levels, "levels")))
    if len(exponents) < 2:
        raise InputError("levels must hold at least two different numbers")
    contours = ax.contourf(spectrum.real, spectrum.imag, height, exponents, cmap="YlGnBu_r", extend="min", alpha=0.8)
    ax.contour(contours, colors="0.3", linewidths=0.4, linestyles="solid")
    ax.plot(numpy.real(spectrum.eigenvalues), numpy.imag(spectrum.eigenvalues), "w.", markersize=3)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    if colorbar:
        ax.figure.colorbar(contours, ax=ax, label=r"$\log_{10} \varepsilon$", format="%.1f")
    return ax
