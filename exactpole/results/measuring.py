"""The measures of a design: as estimates, as tables, and as a line of its summary."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.analysis.edge_roots import EdgeRoots
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.specifications import check_measures
from exactpole.analysis.measures.stability import is_stable
from exactpole.analysis.measures.table import MARGINS, MEASURES, TOLERANCE, Measured, to_name, without_box
from exactpole.convert.plants import to_tracked
from exactpole.errors import InputError, Undecided
from exactpole.fields import data
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import DerivativeGain
from exactpole.model.system import Performance, System
from exactpole.reductions.standard_form import standard
from exactpole.results.estimate import Estimate
from exactpole.results.stored import Frozen
from exactpole.results.views import Summarised, Summary

# What a summary spends on one measure; and the products of states and inputs up to which it shows margins, and a step.
_WORK, _LARGEST, _LARGEST_STEP = 2500, 150, 60
# These need no loop that can be broken, so descriptor and periodic designs have them too.
_OF_ANY_DESIGN = ("decay", "damping", "gain")


def feedback_loop(answer: Answer) -> FeedbackLoop:
    problem = answer.posed
    if names := data.symbols_in(answer):
        listed = ", ".join(sorted(map(str, names)))
        raise InputError(f"This design holds the symbols {listed}. Give them values with .subs().")
    if problem.plant.steps:
        raise _only_poles("A periodic loop")
    known = answer.polynomial or problem.target
    if isinstance(problem.form, DerivativeGain):
        return _with_derivative(problem.plant, answer.controller)
    posed = replace(problem, plant=standard(problem.plant))
    if edge := EdgeRoots.of(answer):
        return replace(FeedbackLoop.of(posed, answer.controller, problem.target * edge.factor), pairs=edge.pairs)
    return FeedbackLoop.of(posed, answer.controller, known if isinstance(known, fmpq_poly) else None)


def _only_poles(what: str) -> InputError:
    return InputError(f"{what} has only the measures {', '.join(_OF_ANY_DESIGN)}; and it has hinf_norm().")


def _with_derivative(plant: System, gains: Controller) -> FeedbackLoop:
    """With an invertible E, the derivative is one more output of the standard form, and [K, Kd] is a static gain."""
    if plant.E is None or not data.is_rational((plant, gains)) or plant.E.det() == 0:
        raise _only_poles("A derivative gain with a singular E, or with formulas,")
    own, n, m = standard(plant), plant.states, plant.inputs
    C, D = linear.stack([own.C, own.C * own.A]), linear.stack([fmpq_mat(n, m), own.C * own.B])
    channels = own.performance or Performance(own.B, own.C, *[fmpq_mat(n, m)] * 3)
    channels = replace(channels, D21=linear.stack([channels.D21, own.C * channels.B1]))
    point = gains.point.map([x for K, Kd in zip(gains.rows[:m], gains.rows[m:], strict=True) for x in (*K, *Kd)])
    whole = replace(own, C=C, D=D, performance=channels)
    return FeedbackLoop(whole, Controller(point, m, 2 * n))


def _of_poles(solved: Any) -> FeedbackLoop:
    """An open loop with the design's finite poles and its numbers. A periodic one takes a whole period as its step."""
    plant, lower = solved.plant, [data.scalar(-c) for c in reversed(solved.charpoly.all_coeffs()[1:])]
    if not (n := len(lower)):
        raise InputError("This loop has no finite pole, and so no measures.")
    one, count = linear.identity(n).tolist(), len(plant.steps)
    dt = (fmpq(1) if plant.dt is True else plant.dt) * count if count else plant.dt
    alone = System(data.matrix([*one[1:], lower]), fmpq_mat(n, 1), fmpq_mat(1, n), dt)
    return FeedbackLoop(alone, Controller(rational_point([0]), 1, 1), coefficients=_as_point(solved.controller.point))


def _as_point(point: data.Coordinates) -> Point:
    if isinstance(point, Point):
        return point
    from exactpole.fields.constant_points import Constants

    return Constants([*map(data.formula, point.coordinates)])


def following(answer: Answer, loop: FeedbackLoop, Cy: Any) -> FeedbackLoop:
    """The loop in which these rows of the caller's states follow the reference."""
    if loop.law or loop.plant.acts_on_error or loop.plant.integrators is not None:
        raise InputError("This controller acts on an error, so it tracks that output. Leave Cy out.")
    plant = answer.posed.plant
    tracked = standard(replace(plant, tracked=to_tracked(Cy, "Cy", plant, ()))).tracked
    return replace(loop, plant=replace(loop.plant, tracked=tracked))


def estimates(design: Any, names: Sequence[Any], Cy: Any, timeout: Any) -> dict[str, Estimate]:
    """For several plants, each is the worst value."""
    solved = design._solved
    names, problem, loops = [*map(to_name, names)], solved.problem, getattr(solved, "loops", None)
    is_unusual = not (problem.plant.is_standard or data.symbols_in(solved.answer))
    loop = _of_poles(solved) if is_unusual and Cy is None and {*names} <= {*_OF_ANY_DESIGN} else design._loop
    if TOLERANCE in names and loops is None:
        raise without_box()
    check_measures(problem, names, len(loops.each) if loops else 1)
    if Cy is not None:
        loop = following(solved.answer, loop, Cy)
        loops = loops and loops.tracking(loop.plant.tracked)
    found = {name: loops.worst(name) if loops else Measured(loop, name) for name in names}
    if timeout is None:
        for measured in found.values():
            measured.first  # noqa: B018  (raises if the loop has no such measure)
    else:
        for measured, known in zip(
            found.values(), runtime.run(_known, [*found.values()], timeout=timeout), strict=True
        ):
            vars(measured).update(known)
    return {name: Estimate(name, measured) for name, measured in found.items()}


def _known(measures: Sequence[Any]) -> list[dict[str, Any]]:
    return [{"nearest": x.nearest} | ({} if isinstance(x, Measured) else {"case": x.case}) for x in measures]


class Measures(Frozen, Summarised, Mapping[str, Estimate]):
    """A table of measures, as a mapping from their names to each `Estimate`. `Design.margins` gives one."""

    _title: str
    _estimates: dict[str, Estimate]

    def __init__(self, title: str, estimates: dict[str, Estimate]) -> None:
        self._set(_title=title, _estimates=estimates)

    def __getitem__(self, name: str) -> Estimate:
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _summary(self) -> Summary:
        lines = [f"  {name.ljust(max(map(len, self)))}  {in_words(name, x)}" for name, x in self.items()]
        return Summary("\n".join([self._title, *lines]), (), ())

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{in_words(name, x)}</td></tr>" for name, x in self.items())
        return f"<table><caption>{self._title}</caption>{rows}</table>"


def in_words(name: str, estimate: Estimate, shown: str | None = None) -> str:
    """The value with its unit, and where it is taken."""
    value, measure = float(estimate), MEASURES.get(name)
    text = _with_unit(shown or f"{value:.6g}", value, measure.unit if measure else "")
    if name in MARGINS and not name.startswith(("phase", "delay")) and 0 < value < math.inf:
        text += f" ({20 * math.log10(value):.3g} dB)"
    if estimate.at is None or measure is None:
        return text
    return f"{text} at {estimate.at:.5g} rad/s" if measure.place == "frequency" else f"{text} at t = {estimate.at:.5g}"


def _with_unit(text: str, value: float, unit: str) -> str:
    return text if value == math.inf or not unit else f"{text}%" if unit == "%" else f"{text} {unit}"


def glance(answer: Answer, loop: FeedbackLoop) -> dict[str, float]:
    """The measures that say whether a stable loop is any good, to four digits. What is not cheap is left out."""
    plant, found = loop.plant, {}
    if answer.posed.observer or (size := loop.states * plant.inputs) > _LARGEST or not is_stable(loop, _WORK):
        return {}
    names = ["gain_margin", "gain_margin_down", "phase_margin", "sensitivity"]
    if size <= _LARGEST_STEP and (loop.law or plant.tracked):
        names += ["overshoot", "settling_time"]
    for name in names:
        with suppress(InputError, Undecided):
            check_measures(answer.posed, [name])
            if (value := Measured(loop, name).roughly(_WORK)) is not None:
                found[name] = value
    return found


def remarks(found: Mapping[str, float]) -> list[tuple[str, str]]:
    """The lines of a summary for a `glance`."""

    def shown(label: str, name: str) -> list[str]:
        if name not in found:
            return []
        value = round(found[name], 2) if name == "overshoot" else found[name]
        digits = format(float(f"{value:.3g}"), "g")
        return [f"{label} {_with_unit(digits, value, MEASURES[name].unit)}"]

    down = shown("down to", "gain_margin_down") if found.get("gain_margin_down") else []
    margins = [*shown("gain", "gain_margin"), *down, *shown("phase", "phase_margin")]
    lines = [", ".join(margins), *shown("sensitivity peak", "sensitivity")]
    step = ", ".join([*shown("overshoot", "overshoot"), *shown("settling time", "settling_time")])
    return [(label, text) for label, text in (("Loop margins", "; ".join(filter(None, lines))), ("Step", step)) if text]
