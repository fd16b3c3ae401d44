"""What a design prints."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from exactpole.errors import InputError, Undecided
from exactpole.fields import data
from exactpole.model.answers import Answer
from exactpole.model.best import Best
from exactpole.model.diagonal import Diagonal
from exactpole.model.forms import Canonical, TransferFunction
from exactpole.real.norms import NAMES
from exactpole.results.at_point import AtPoint
from exactpole.results.views import counted, formula_text, number_text, poles_text, short_decimal

if TYPE_CHECKING:
    from exactpole.results.in_formulas import InFormulas

    Solved = AtPoint | InFormulas

Remarks = list[tuple[str, str]]

# Past this many states the summary does not wait to see whether rounding moves a pole.
_STATES_WARNED = 30
_WIDEST_ROW = 80


def title(solved: Solved) -> str:
    problem, plant, shown, is_formula = solved.problem, solved.plant, solved.controller, not isinstance(solved, AtPoint)
    height, width = [*solved.shapes.values()][-1]

    def sized(kind: str, row: str, column: str) -> str:
        return f"{kind}, {counted(height, row)} x {counted(width, column)}"

    if isinstance(problem.form, TransferFunction):
        return f"{'Symbolic controller' if is_formula else 'Controller'} {problem.form.formula}"
    if isinstance(problem.form, Diagonal):
        return f"Controller {problem.form.laws[0].formula}, for each of {len(problem.form.laws)} loops"
    states = f"with {counted(shown.order, 'state')}"
    if is_formula:
        return f"Symbolic compensator {states}" if shown.order else sized("Symbolic gain", "row", "column")
    if problem.observer:
        return sized("Reduced observer gain" if problem.observer.reduced else "Observer gain", "state", "output")
    if plant.steps:
        return sized(f"Periodic gain of {counted(len(plant.steps), 'step')}", "input", "state")
    if plant.E is not None:
        kind = "Proportional-derivative" if "Kd" in solved.shapes else "Proportional"
        return sized(f"{kind} descriptor feedback", "input", "state")
    return sized(f"Compensator {states}" if shown.order else "Static gain", "input", "output")


def tables(solved: Solved) -> list[tuple[str, list[list[str]]]]:
    """A transfer function shows its unknowns, and anything else its matrices. Long formulas get a line each."""
    is_formula = not isinstance(solved, AtPoint)
    texts = (
        [*map(formula_text, solved.entries)] if is_formula else [*map(number_text, solved.controller.point.coordinates)]
    )
    if isinstance(law := solved.problem.form, TransferFunction):
        return [(str(name), [[text]]) for name, text in zip(law.gain.names, texts, strict=True)]
    if isinstance(law, Diagonal) and not is_formula:
        values = map(number_text, solved.answer.controller.point.coordinates)
        return [(str(name), [[text]]) for name, text in zip(law.gain.names, values, strict=True)]
    found = []
    for name, rows in solved.named(texts).items():
        if is_formula and sum(map(len, rows[0])) >= _WIDEST_ROW:
            found += [(f"{name}[{i}, {j}]", [[x]]) for i, row in enumerate(rows) for j, x in enumerate(row)]
        else:
            found.append((name, rows))
    return found


def loop_remarks(solved: AtPoint) -> Remarks:
    """The poles, the norm, and the warning on rounding. Whatever cannot be had at little cost is left out."""
    remarks, bounds, shown, plant = [], solved.answer.bounds, solved.controller, solved.plant
    if 0 < shown.order <= 4 and shown.inputs == shown.outputs == 1:
        from exactpole.results.expressions import rounded_function

        remarks.append(("Transfer function", rounded_function(solved.transfer_matrix()[0], plant.discrete)))
    if plant.integrators is not None:
        remarks.append(("Integrators", f"the last states, {'z+ = z +' if plant.discrete else 'dz/dt ='} y - r"))
    with suppress(InputError, Undecided):
        remarks.append(("Closed-loop poles", poles_text(solved.spectrum.approximate_poles())))
    kind = bounds.cost if bounds and bounds.cost in NAMES else "fro"
    size = short_decimal(solved.answer.controller.norm(kind).ball(48).mid().str(7, radius=False))
    label = f"Least {NAMES[kind]}" if bounds and bounds.is_least and bounds.cost == kind else NAMES[kind]
    remarks += gap_remarks(solved) or [(label, size)]
    if isinstance(form := solved.problem.form, Canonical) and not form.loops:
        remarks.append(("The norm is of", ", ".join(map(str, form.gain.names))))
    with suppress(InputError, Undecided):
        if solved.problem.states <= _STATES_WARNED and solved.gain_warning:
            remarks.append(("Warning", solved.gain_warning))
    return remarks


def solved_for(answer: Answer) -> dict[str, Any]:
    """The values of the symbols of `solve_for`, by name."""
    if answer.controller.solved is None:
        return {}
    from exactpole.fields.one_field import coordinates

    values = map(data.formula, coordinates(answer.controller.solved))
    return dict(zip(map(str, answer.posed.solve_for), values, strict=True))


def formula_remarks(answer: Answer, is_real: Any) -> Remarks:
    """What was solved for, where the formulas are real, and whether they are shown in full."""
    solved = ", ".join(f"{name} = {formula_text(x)}" for name, x in solved_for(answer).items())
    remarks = [("Solved for", solved)] * bool(solved)
    if data.is_rational(answer.controller):
        return remarks
    from exactpole.fields.readable import DIGITS, is_rounded
    from exactpole.results.substitution import radicands

    if is_real is not True:
        where = " and ".join(f"{formula_text(x)} >= 0" for x in radicands(answer.controller))
        remarks.append(("Real", "for no values" if is_real is False else f"where {where}"))
    if any(map(is_rounded, data.formulas(answer.controller))):
        remarks.append(("Shortened", f"long numbers are shown to {DIGITS} digits. The design itself is exact."))
    return remarks


def gap_remarks(solved: Solved) -> Remarks:
    """How far from least the gain can be, if that was asked and is not nothing."""
    bounds = solved.answer.bounds
    if isinstance(bounds, Best):
        return [("Objective", str(bounds))]
    return [("Bounds", str(bounds))] if bounds and not bounds.is_least else []
