"""The response to a step in the reference: the outputs, their cross-coupling, and the control effort."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy
from flint import arb, arb_mat, fmpq_mat
from scipy.linalg import expm

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.measures.attempts import WORK
from exactpole.analysis.measures.enclosures import Effort
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.method_of_steps import Steps
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.transfers import Transfers
from exactpole.convert.system_objects import to_array
from exactpole.errors import InputError, Undecided
from exactpole.plots.axes import Axes, add_legend, to_labelled, to_pair, to_positive
from exactpole.results import Design
from exactpole.results.measuring import following
from exactpole.results.views import exact_matrix

_POINTS, _MOST_SAMPLES, _BETWEEN = 600, 100_000, 20


@runtime.watched
def step(designs: Any, time: Any = None, *, Cy: Any = None, ax: Any = None) -> Axes:
    """The response of each design's `tracking_loop` to a unit step in its reference, and below it the control effort.

    Each output is drawn for a step in its own reference, and dashed for a step in another. For a plant from
    `System.sample`, a thin line shows what happens between the samples. The impulses of a derivative are left out.

    Parameters
    ----------
    designs : Design, sequence of Design, or dict of label to Design
    time : number, optional
        How long to draw. By default, until the response has settled.
    Cy : matrix, optional
        The output to track, as for `Design.reference_gain`.
    ax : matplotlib.axes.Axes, or a pair of them, optional
        With one, the input is not drawn.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the outputs.

    Raises
    ------
    InputError
        If a design holds symbols, or cannot follow a reference.

    Examples
    --------
    >>> ax = ep.plots.step(ep.place("1/(s + 1)", [-2, -3], controller="PI"))
    """
    loops = {name: _Simulation(x, Cy) for name, x in to_labelled(designs, Design).items()}
    end = max(loop.duration() for loop in loops.values()) if time is None else float(to_positive([time], "time")[0])
    pair: Any = (ax, None) if hasattr(ax, "plot") else to_pair(ax)
    (top, bottom), lines, efforts = pair, list[Any](), list[Any]()
    for label, loop in loops.items():
        times, y, u = loop.run(end)
        count, style = y.shape[1], "steps-post" if loop.period else "default"
        inputs, outputs = loop.names(u.shape[1], count)
        prefix = f"{label}, " if len(loops) > 1 or isinstance(designs, Mapping) else ""
        between = loop.between(times, u, count)
        for k in range(count):
            name = prefix + outputs[k] if count > 1 else label
            lines += top.plot(times, y[:, k, k], label=name, drawstyle=style)
            thin = {"color": lines[-1].get_color(), "linewidth": 0.8}
            if between:
                top.plot(between[0], between[1][:, k, k], **thin)
            for j in (j for j in range(count) if j != k):
                top.plot(times, y[:, k, j], "--", drawstyle=style, **thin)
            for i in range(u.shape[1] if bottom else 0):
                name, dashes = (
                    prefix + inputs[i] + f", step in {outputs[k]}" * (count > 1),
                    ("-", "--", ":", "-.")[i % 4],
                )
                efforts += bottom.plot(times, u[:, i, k], dashes, color=thin["color"], drawstyle=style, label=name)
    top.axhline(1, color="0.6", linewidth=0.8, linestyle="--", zorder=1)
    top.set(ylabel=outputs[0] if count == 1 else "Output")
    top.yaxis.label.set_parse_math(False)
    if len(lines) > 1 or isinstance(designs, Mapping):
        add_legend(top, lines)
    if bottom:
        bottom.set_ylabel(inputs[0] if len(inputs) == 1 else "Input", parse_math=False)
        if len(efforts) > len(loops):
            add_legend(bottom, efforts)
    for axes in filter(None, (top, bottom)):
        axes.margins(x=0)
        axes.grid(linewidth=0.4, alpha=0.5)
        axes.ticklabel_format(axis="x", scilimits=(-2, 5))
    (bottom or top).set(xlabel="Time")
    return top


def _following(design: Design, Cy: Any) -> FeedbackLoop:
    """The loop in which these rows of the state follow the reference, or else its own output."""
    loop = design._loop
    with suppress(Undecided):
        design.measure("rise_time", Cy=Cy)  # raises if it follows no such reference
    return loop if Cy is None else following(design._answer, loop, Cy)


class _Simulation:
    """From the loop's polynomials, with enough bits for them, and no radii."""

    def __init__(self, design: Design, Cy: Any) -> None:
        self._design, loop = design, _following(design, Cy)
        self._plant = plant = loop.plant
        self._bits, self._Cy = 256 + 16 * loop.states, Cy
        with runtime.precision(self._bits):
            transfers = Transfers(loop, self._bits)
            self._below, y = transfers.characteristic, transfers.tracking
            u = transfers.from_reference((fmpq_mat(plant.inputs, plant.states), linear.identity(plant.inputs)))
            if plant.delay:  # what the controller sends, and not what arrives
                u = [[Quasi({k - 1: p for k, p in f.terms.items()}, f.delay) for f in row] for row in u]
            self._count, self._rows, self.period = len(y), [*y, *u], float(loop.period()) if plant.discrete else 0
            if transfers.has_reference_gain:
                if (final := transfers.at_rest(y[0][0])).contains(0) or transfers.at_rest(self._below).contains(0):
                    raise InputError("There is no reference gain: the loop has a zero or a pole at rest.")
                self._rows = [[f * (transfers.at_rest(self._below) / final) for f in row] for row in self._rows]

    def names(self, inputs: int, outputs: int) -> list[list[str]]:
        given = self._plant.signals[0], self._plant.signals[1] if self._Cy is None else ()
        return [
            list(own) if len(own) == count else [f"{word} {k + 1}" if count > 1 else word.title() for k in range(count)]
            for own, count, word in zip(given, (inputs, outputs), ("input", "output"), strict=True)
        ]

    def duration(self) -> float:
        least = (self._below.degree() + 4) * self.period + 4 * float(self._plant.delay)
        with suppress(InputError, Undecided):
            if 0 < (settling := float(self._design.measure("settling_time", Cy=self._Cy))) < numpy.inf:
                return max(1.7 * settling, least)
        rate = abs(float(self._design.measure("decay")))
        return max(8 / rate if rate else 10.0, least)

    def run(self, end: float) -> tuple[numpy.ndarray, numpy.ndarray, numpy.ndarray]:
        """The times, and at each the outputs and the inputs for a step in each reference."""
        above = [f for row in self._rows for f in row]
        count = min(int(end / self.period) + 1, _MOST_SAMPLES) if self.period else _POINTS
        times = self.period * numpy.arange(count) if self.period else numpy.linspace(0, end, count)
        with runtime.precision(self._bits):
            found = self._delayed(above, times) if self._plant.delay else self._rational(above, times)
        values = numpy.array(found, float).reshape(count, len(self._rows), self._count)
        return times, values[:, : self._count], values[:, self._count :]

    def _delayed(self, above: list[Quasi], times: numpy.ndarray) -> list[list[arb]]:
        steps = Steps(self._below, 32, Effort(32, WORK), rounded=True)
        readers, places = [*map(steps.reader, above)], times / float(steps.length)
        return [[steps.model(reader, int(x))(arb(x % 1)) for reader in readers] for x in places]

    def _rational(self, above: list[Quasi], times: numpy.ndarray) -> list[list[arb]]:
        """In the controller form of the denominator, with the step as one more state."""
        below, n = self._below[0], self._below.degree()
        monic, scale = below * (1 / below[n]), 1 / below[n]
        parts = [divmod(f[0] * scale, monic) for f in above]
        reader = arb_mat([[*(rest[k] for k in range(n)), direct[0]] for direct, rest in parts])
        rows: list[list[Any]] = [[int(j == i + 1) for j in range(n + 1)] for i in range(n - 1)]
        motion = arb_mat([*rows, [*(-monic[k] for k in range(n)), 1], [0] * n + [int(bool(self.period))]])
        motion = (motion if self.period else (motion * times[1]).exp()).mid()
        x, found = arb_mat([[int(k == n)] for k in range(n + 1)]), []
        for _ in times:
            found.append((reader * x).entries())
            x = (motion * x).mid()
        return found

    def between(self, times: numpy.ndarray, u: numpy.ndarray, count: int) -> tuple[Any, Any] | None:
        """The outputs of the continuous plant under the held inputs, if it was kept and has those outputs."""
        plant, own = self._plant.continuous, self._plant.tracked
        if plant is None or len(times) > _POINTS:
            return None
        A, B, C, D = (to_array(exact_matrix(M)) for M in plant.matrices)
        if own is not None and not numpy.array_equal(rows := to_array(exact_matrix(own.C))[:, : len(A)], C):
            C, D = rows, numpy.zeros((len(rows), B.shape[1]))
        if len(C) != count:
            return None
        h, n = self.period / _BETWEEN, len(A)
        flow = expm(h * numpy.block([[A, B], [numpy.zeros((B.shape[1], n + B.shape[1]))]]))[:n]
        fine, x, found = h * numpy.arange(_BETWEEN * (len(times) - 1) + 1), numpy.zeros((n, count)), []
        for t in fine:
            k = int((t + h / 2 - float(plant.delay)) // self.period)
            held = u[k] if k >= 0 else 0 * u[0]
            found.append(C @ x + D @ held)
            x = flow @ numpy.vstack([x, held])
        return fine, numpy.array(found)
