"""The closed loop over frequency."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy

from exactpole import runtime
from exactpole.convert.system_objects import to_array
from exactpole.errors import InputError
from exactpole.plots.axes import Axes, add_legend, to_axes, to_labelled, to_positive
from exactpole.results import Design

_FREQUENCIES = 600


@runtime.watched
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
    ax = to_axes(ax)
    loops = {label: _FloatLoop(x, x._solved.state_space()) for label, x in to_labelled(designs, Design).items()}
    frequencies = _default_frequencies(list(loops.values())) if omega is None else to_positive(omega, "omega")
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
        add_legend(ax, lines)
    return ax


class _FloatLoop:
    """A closed loop, rounded."""

    def __init__(self, design: Design, exact: Any) -> None:
        self.A, self.B, self.C, self.D = map(to_array, exact)
        self.period = float(plant.period()) if (plant := design._solved.plant).discrete else 0
        if not self.B.size or not self.C.size:
            raise InputError("this design has no closed loop from w to y, so it has no singular values")
        self.nyquist = numpy.pi / self.period if self.period else numpy.inf

    def continuous_poles(self) -> numpy.ndarray:
        found = numpy.linalg.eigvals(self.A).astype(complex)
        return numpy.log(found[found != 0]) / self.period if self.period else found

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
