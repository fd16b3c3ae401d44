"""A problem as the checker reads it. Jordan blocks are no part of a saved claim, nor is a region of only some poles."""

from __future__ import annotations

from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.polys import embed, from_univariate, ring, substitute
from exactpole.analysis.other_poles import OtherPoles
from exactpole.errors import no_saved_form
from exactpole.evidence.gain_witnesses import rows_of
from exactpole.model.forms import Compensator, Law
from exactpole.model.problem import Problem
from exactpole.model.regions import Disc, HalfPlane, RealInterval, Region, Sector
from exactpole.model.requirements import Constraint, JordanBlocks, Poles, unknown


def check_covered(problem: Problem) -> None:
    for requirement in problem.requirements:
        if not isinstance(requirement, Poles | Constraint | JordanBlocks | OtherPoles):
            raise unknown(requirement, "save_proof")
    if problem.plant.delay:
        raise no_saved_form("its plant has a dead time, which the checker does not know")
    if not (problem.is_rational and problem.plant.is_standard):
        raise no_saved_form("it has formulas, or its plant is a descriptor or a periodic one")
    if isinstance(problem.form, Compensator) and problem.form.order == "min":
        raise no_saved_form("it is about every order")
    if problem.others == "keep":
        raise no_saved_form('others is "keep"')


def stated(posed: Problem) -> dict[str, Any]:
    """Unknown number j is called k_j."""
    posed = posed.without_point_region
    plant, gain, order = posed.plant, posed.gain, posed.order
    problem: dict[str, Any] = {key: rows_of(M) for key in "ABCD" if (M := getattr(plant, key)) is not None}
    problem["poles"] = _poles(posed.target)
    if isinstance(others := posed.others, Region):
        problem["others"] = "stable" if others.strict else " & ".join(map(_part, others.parts))
    elif others:
        problem["others"] = others
    if plant.dt:
        problem["dt"] = str(plant.dt) if isinstance(plant.dt, fmpq) else True
    if posed.law:
        problem |= {"order": posed.law.added, "controller": _fraction(posed.law)}
    elif order:
        problem["order"] = order
    if not (posed.is_unconstrained and gain.is_entrywise):
        rows, width = [[*map(_text, row)] for row in gain.rows] + [[]] * order, gain.shape[1] + order
        problem["structure"] = [
            [*row, *(f"k_{gain.unknowns}_{i}_{j}" for j in range(len(row), width))] for i, row in enumerate(rows)
        ]
    conditions = [f"{_text(p)} == 0" for p in posed.equations] + [f"{_text(p)} >= 0" for p in posed.inequalities]
    return problem | ({"subject_to": conditions} if conditions else {})


def _text(p: fmpq_mpoly) -> str:
    return str(p).replace("x", "k_")


def _fraction(law: Law) -> dict[str, Any]:
    n = law.gain.unknowns
    entries, s = [embed(p, n + 1) for p in law.gain.entries], ring(n + 1).gen(n)

    def text(coefficients: Any) -> str:
        return _text(at([substitute(c, entries, n + 1) for c in coefficients], s)).replace(f"k_{n}", "s")

    below, above = ([[*map(text, row)] for row in part] for part in law.fraction)
    return {"denominator": below, "numerator": above, "transposed": law.is_transposed}


def _poles(target: fmpq_poly) -> list[str] | str:
    """A list, if their real and imaginary parts are rational, and otherwise the polynomial."""
    poles: list[str] = []
    for factor, power in linear.monic_factors(target):
        square = factor[0] - factor[1] ** 2 / 4
        if factor.degree() == 1:
            poles += [str(-factor[0])] * power
        elif factor.degree() == 2 and square > 0 and square.p.is_square() and square.q.is_square():
            poles += [f"{-factor[1] / 2}{sign}{square.sqrt()}*i" for sign in "+-"] * power
        else:
            return str(from_univariate(target, 0, 1)).replace("x0", "s")
    return poles


def _part(part: Region) -> str:
    match part:
        case HalfPlane(edge):
            return f"HalfPlane({edge})"
        case Disc(radius, _, centre):
            return f"Disc({radius}, {centre})" if centre else f"Disc({radius})"
        case RealInterval(low, high):
            return f"RealInterval({low}, {high})"
        case Sector(damping):
            return f"Sector({damping})"
    raise no_saved_form(f"the checker does not know {part}")
