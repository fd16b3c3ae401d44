"""Claims with bounds on measures: one controller meets them, none does, or none is much better than this one.

`measures` tests a controller. That there is none is a tree of `boxes`, whose cuts may use each bound of the request,
and that the objective is as good as the far bound.
"""

from collections.abc import Sequence
from typing import Any

from flint import ctx, fmpq, fmpq_mpoly

from . import boxes, cuts, loops, squares
from .algebra import composed, height
from .loops import PEAKS, Loop
from .measures import MEASURES, NORMS, Bound, cosine, is_inside, meets, norm_cuts, radius_for, region_for
from .regions import Region
from .squares import Form
from .statement import Statement
from .untrusted import expect, items, limit, need, number, numbers, polynomial, ring, table, whole

FORMAT, OWN_KEYS = 3, ("specifications", "objective", "performance")


def _refuted(loop: Loop, bounds: Sequence[Bound], is_stable: bool, evidence: Any) -> None:
    statement, evidence = loop.statement, table(evidence, "chart equations nodes")
    program, images = squares.in_chart(statement, evidence, 0)

    def seen(p: fmpq_mpoly) -> fmpq_mpoly:
        return composed(p, images, program.n)

    def given(of: Any, text: Any) -> fmpq:
        need(any(bound.implies(of, number(text)) for bound in bounds), "a cut asks for more than the request does")
        return number(text)

    def named(name: Sequence[Any]) -> Form:
        kind, left = name[0], Region("HalfPlane(0)", "0")
        if kind == "form":
            return [[seen(statement.inequalities[whole(name[1], len(statement.inequalities) - 1)])]]
        expect(len(name) > 2, "a cut is not known")
        if kind == "cost":
            need(bounds and not (isinstance(cost := bounds[-1].of, str) and cost in MEASURES), "a cut has no objective")
            sign = -1 if bounds[-1].is_lower else 1
            level = given(cost, str(sign * number(name[1])))
            K = statement.rows([*map(seen, statement.entries)])
            forms = norm_cuts(K, cost, level) if isinstance(cost, str) else [[[(level - seen(cost)) * sign]]]
            return forms[whole(name[2], len(forms) - 1)]
        if kind in PEAKS or kind == "h2":
            axis = (lambda p: p) if kind == "h2" else loop.on_axis
            below, level = [*map(seen, axis(loop.closed))], given(kind, name[2])
            above = [[[*map(seen, axis(p))] for p in row] for row in getattr(loop, "hinf" if kind == "h2" else kind)]
            if kind == "h2":
                return loops.energy_cut(loops.hermite(below, loop.is_sampled), above, level, name[3:])
            if list(name[3:4]) == ["crossover"]:
                return loops.crossover_cut(below, above, level, items(name, 5, 5)[4])
            return loops.peak_cut(below, above, level, name[3:])
        expect(len(name) > (4 if kind in ("region", "stable") else 6), "a cut is not known")
        if kind in ("region", "stable"):
            need(kind == "region" or is_stable, "a cut asks for a stable loop, and the request does not")
            region = statement.region if kind == "region" else Region("stable", statement.problem.get("dt", "0"))
            return cuts.of_region(region, [*map(seen, statement.quotient)], name[2:])
        if kind in ("decay", "damping"):
            value, radius = given(kind, name[2]), number(name[3])
            need(not loop.is_sampled or radius >= radius_for(loop, value), "a disc is too small for its decay")
            return cuts.of_region(region_for(loop, kind, value, radius), [*map(seen, loop.closed)], name[4:])
        expect(kind in ("scaled", "turned"), "a cut is not known")
        by = number(name[3])
        if kind == "scaled":
            given("gain_margin" if by > 1 else "gain_margin_down", name[3])
        else:
            need(
                by <= 1 and any(b.of == "phase_margin" and b.value > 0 and by >= cosine(b.value) for b in bounds),
                "a turn is too far",
            )
        changed = loop.changed(whole(name[2], len(loop.sensitivity) - 1), kind == "turned", by, seen)
        return cuts.of_region(left, changed, name[4:])

    sides = [p / abs(p.leading_coefficient()) for [[p]] in program.forms if p]
    is_cube = all(1 + y * sign in sides for y in ring(program.n).gens() for sign in (1, -1))
    need(boxes.lowest(program, named, evidence["nodes"], not is_cube) is None, "the cuts leave room for a controller")


def _read(problem: Any) -> tuple[Loop, list[Bound], Bound | None]:
    """The loop, the specifications, and the objective with the value 0."""
    statement = Statement({key: value for key, value in problem.items() if key not in OWN_KEYS})
    expect(statement.is_structured and "norm" not in problem, "a tuned controller names its unknowns")
    loop, bounds, goal = Loop(statement, problem.get("performance")), [], None
    for measure, side, value in (items(each, 3, 3) for each in items(problem["specifications"], 100)):
        expect(
            measure in list(MEASURES) and side == (">=" if MEASURES[measure] else "<="), "a specification is not known"
        )
        bounds.append(Bound(measure, number(value), side == ">="))
    if "objective" in problem:
        way, cost = items(problem["objective"], 2, 2)
        is_named, is_lower = cost in (*NORMS, *MEASURES), way == "maximize"
        expect(
            way in ("minimize", "maximize") and (not is_named or MEASURES.get(cost, False) == is_lower),
            "the objective is not known",
        )
        goal = Bound(cost if is_named else polynomial(cost, statement.names), fmpq(0), is_lower)
    if any(isinstance(b.of, str) and b.of == "h2" for b in (*bounds, *filter(None, [goal]))) and not loop.is_sampled:
        statement.own_equations += [p[-1] for row in loop.hinf for p in row]
    return loop, bounds, goal


def confirm(proof: Any) -> str:
    """The statement of a proof whose problem has `specifications`, if it follows."""
    proof = table(proof, "format problem claim evidence")
    problem, (loop, bounds, goal) = proof["problem"], _read(proof["problem"])
    claim, statement = table(proof["claim"], "kind gains" + " bounds" * bool(goal)), loop.statement
    expect(
        proof["format"] == FORMAT and claim["kind"] in (["best"] if goal else ["one", "none"]), "the claim is not known"
    )
    evidence = table(proof["evidence"], "tree" if claim["kind"] == "none" else "unknowns", "tree" * bool(goal))
    measures = [b.of for b in (*bounds, *filter(None, [goal])) if isinstance(b.of, str) and b.of in MEASURES]
    is_stable = bool(set(measures) - {"decay", "damping"})
    shown = "".join(f"\n  {key}: {value}" for key, value in problem.items()).replace("'", "")
    posed = "well-posed and stable" if is_stable else "well-posed"
    lines = [f"Confirmed. The request is that the loop under u = -controller y is {posed}, with:{shown}"]
    with ctx.workprec(512):
        if claim["kind"] == "none":
            need(claim["gains"] == [], "a claim of no controller lists some")
            _refuted(loop, bounds, is_stable, evidence["tree"])
            return f"{lines[0]}\nNo real controller meets it."
        x = numbers(evidence["unknowns"], statement.n)
        limit(height(x), 2**14, "the bits of the unknowns")
        gain = statement.rows([str(p(*x)) for p in statement.entries])
        need(claim["gains"] == [[[[c, c] for c in row] for row in gain]], "the gain is not that of the unknowns")
        need(
            statement.well_posed(*x) and not any(p(*x) for p in statement.equations),
            "the gain does not solve the equations",
        )
        need(all(p(*x) >= 0 for p in statement.inequalities), "the gain breaks an inequality")
        need(is_inside(statement.region, [c(*x) for c in statement.quotient]), "a pole is outside the region")
        need(
            not is_stable or is_inside(Region("stable", problem.get("dt", "0")), [c(*x) for c in loop.closed]),
            "the loop is unstable",
        )
        need(all(meets(loop, x, bound) for bound in bounds), "the gain is not shown to meet a specification")
        lines.append(f"This gain meets it: [{'; '.join(map(' '.join, gain))}]")
        if goal:
            far, own = items(claim["bounds"], 2, 2)[:: -1 if goal.is_lower else 1]
            need(meets(loop, x, goal._replace(value=number(own))), "the objective is not shown to reach its bound")
            lines.append(f"Its objective is {own} or better.")
            if far is not None and (number(far) > 0 or goal.is_lower or not isinstance(goal.of, str)):
                _refuted(loop, [*bounds, goal._replace(value=number(far))], is_stable, evidence.get("tree"))
            lines += [f"No real controller that meets it does better than {far}."] * (far is not None)
    return "\n".join(lines)
