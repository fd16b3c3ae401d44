"""Every gain, one gain or the least, where the data hold irrational constants, or symbols to solve for, and no other.

The constants are the first variables of the problem's polynomials. Each search is then that of a rational problem,
and only its systems are solved in another way.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.polys import embed
from exactpole.algebra.numbers.rounding import decimal_bounds
from exactpole.algebra.solving.zeros import RealZeros, SeemsInfinite
from exactpole.errors import NotFinite, OnBoundary, Undecided
from exactpole.methods.static.by_enumeration import enumerated
from exactpole.methods.symbolic import formula_gains
from exactpole.methods.symbolic.constant_gains import ConstantForm, ConstantGains
from exactpole.methods.symbolic.kept_poles import with_kept_poles
from exactpole.methods.symbolic.linear_constraints import NotLinear
from exactpole.methods.symbolic.long_gains import unless_short
from exactpole.methods.symbolic.near_neighbour import near_neighbour
from exactpole.model.answers import Answer, Answers, Bounds
from exactpole.model.objectives import Conditioning, Cost, Norm
from exactpole.model.problem import Options, Problem
from exactpole.real.critical.minimum import by_coordinates
from exactpole.real.fibres.solving import solve_at
from exactpole.reductions import Solver

_CHECKED = "Checked exactly, in the field of the constants: the gain meets the request."
_FIRST, _LONG = 4 * runtime.SECOND, 120 * runtime.SECOND


def place_all(problem: Problem, options: Options) -> Answers:
    """The gains by ascending entries, or NotFinite."""
    posed = with_kept_poles(problem)
    with suppress(NotLinear):
        return formula_gains.place_all(posed, options)
    form = ConstantForm(posed, problem)
    system, n = ConstantGains.of_form(form), form.hidden + form.n
    try:
        how: dict[str, Any] = {"certify": options.certify, "seed": options.seed, "bound": system.bound}
        zeros = solve_at(form.base, form.system, n, prove_dimension=True, **how)
    except NotFinite as error:
        form.check_each_once(None)
        advice = "Use place for one gain or gain_set for all, or use up the freedom with structure or subject_to."
        raise NotFinite(f"{error} {advice}", error.dimension) from None
    assert isinstance(zeros, RealZeros)
    form.check_each_once(zeros.count)
    real = [form.without_hidden(point) for point in zeros.real_points()]
    found = sorted(map(form.controller, filter(system.gains.passes, real)), key=lambda x: by_coordinates(x.point))
    proof = zeros.proof
    if form.roots or form.inequalities:
        proof += (
            f" Exact signs and root counts show that {len(found)} of the {len(real)} real ones meet the conditions."
        )
    notes = ('method="homotopy" needs rational data, and was ignored.',) * (options.method == "homotopy")
    return Answers(tuple(found), zeros.count, proof, zeros.certified, notes=notes)


def place(problem: Problem, options: Options, solve: Solver) -> Answer:
    """One gain, or the least."""
    posed = with_kept_poles(problem)
    if isinstance(problem.objective, Conditioning):
        return unless_short(lambda: _well_conditioned(posed, problem, options, solve), posed, options, solve)
    with suppress(NotLinear):
        return unless_short(lambda: formula_gains.place(posed, options), posed, options, solve)
    system = ConstantGains.of_form(form := ConstantForm(posed, problem))
    if not form.nonzero:
        raise system.infeasible(None, "The polynomial that vanishes at ill-posed loops is zero.")
    if isinstance(problem.objective, Norm | Cost):
        try:
            return _least(system, problem, problem.objective.cost, options, solve)
        except OnBoundary as error:
            raise OnBoundary(str(error), error.design.about(problem)) from None
    if not isinstance(zeros := system.zeros(options.seed, True), SeemsInfinite):
        if (point := system.least(zeros.real_points())) is None:
            raise system.infeasible(zeros)
        notes = ("Of the real gains, this has the least Frobenius norm.",) * (zeros.count > 1)
        return Answer(system.controller(point), _CHECKED, notes=notes)
    found = None if problem.solve_for else near_neighbour(system, options, solve)
    point = system.any_point(options.seed) if found is None else found
    return Answer(system.controller(point), _CHECKED, notes=("The gain may be one of many.",))


def _least(system: ConstantGains, problem: Problem, cost: Any, options: Options, solve: Solver) -> Answer:
    """By enumeration. Unless that is soon done, a good gain comes first, and is what `Undecided` carries."""
    is_timed = runtime.seconds_left() < math.inf
    if options.gap < 1 and not is_timed:
        with suppress(runtime.Exhausted), runtime.metered(_FIRST):
            return _enumerated(system, cost, options)
    if isinstance(cost, str):
        quiet = replace(options, gap=fmpq(1), offer=lambda answer: None)
        if (found := near_neighbour(system, quiet, solve, must_be_close=True)) is not None:
            controller = system.controller(found)
            bounds = Bounds(cost, fmpq(0), decimal_bounds(controller.norm(cost))[1], False)
            good = Answer(controller, f"{_CHECKED} Its lower bound is just 0.", options.gap == 1, bounds=bounds)
            if good.certified:
                return good
            options.offer(good.about(problem))
    with suppress(runtime.Exhausted), runtime.metered(math.inf if is_timed else _LONG):
        return _enumerated(system, cost, options)
    raise Undecided(
        "With irrational constants only enumeration bounds the least gain, and it did not end. Ask for gap=1 to accept "
        "the best gain found, or round the constants to decimals. With a timeout, the work goes on."
    )


def _enumerated(system: ConstantGains, cost: Any, options: Options) -> Answer:
    form = system.form
    own = cost if isinstance(cost, str) else embed(cost, system.n, form.k)
    answer = enumerated(
        system, own, seed=options.seed, certify=options.certify, find=lambda _, seed: system.any_point(seed)
    )
    if not answer.certified:
        return answer
    if isinstance(cost, str):
        return replace(answer, bounds=Bounds(cost, *decimal_bounds(answer.controller.norm(cost)), True))
    assert answer.controller.numbers is not None
    point = answer.controller.numbers.point
    return replace(answer, bounds=Bounds("cost", *decimal_bounds(point.value(embed(cost, len(point), form.k))), True))


def _well_conditioned(posed: Problem, problem: Problem, options: Options, solve: Solver) -> Answer:
    system = ConstantGains.of_form(ConstantForm(posed, problem))
    if (found := near_neighbour(system, options, solve, must_be_close=True)) is None:
        raise Undecided(
            "With irrational constants, the gain of a rational neighbour is corrected until it is exact. That failed, "
            "as it does where a pole is repeated or cannot move. Use place, or round the constants to decimals."
        )
    note = "The gain is within a millionth of the one that the search found for the constants rounded to 12 digits."
    return Answer(system.controller(found), _CHECKED, notes=(note,))
