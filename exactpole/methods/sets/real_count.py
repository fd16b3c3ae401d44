"""The values of the symbols at which a problem has exactly so many real controllers."""

from dataclasses import replace

from exactpole.algebra.parametric.rows import split
from exactpole.errors import InputError
from exactpole.methods.sets.gain_set import check_rational_in_symbols
from exactpole.methods.sets.root_conditions import roots_inside
from exactpole.methods.symbolic.polynomial_form import PolynomialForm, counts_rows, period_of
from exactpole.model.answers import GainSet
from exactpole.model.problem import Problem
from exactpole.real.cells.logic import NONNEGATIVE, NONZERO, POSITIVE, all_of, any_of, signed
from exactpole.real.fibres.counts import solutions_number
from exactpole.reductions.canonical_form import in_canonical_form
from exactpole.reductions.standard_form import conditions_of, standard


def real_count(problem: Problem, count: int) -> GainSet:
    """Its coordinates are any constants, the symbols of the plant and the controller, and the other symbols."""
    problem = replace(
        problem, plant=standard(problem.plant), divisors=(*problem.divisors, *conditions_of(problem.plant))
    )
    problem = in_canonical_form(problem) if problem.order else problem
    if not counts_rows(problem):
        raise InputError(
            "At special values, different coefficients of a compensator can be one transfer function, so those are not "
            "counted. Give the form as controller, or give the symbols values"
        )
    form = PolynomialForm(problem)
    loop, k = form.loop, form.k
    check_rational_in_symbols(loop)
    if form.loses_unknowns(problem.symbols.union(problem.solve_for)):
        raise InputError(
            "At special values, the entries of structure do not determine its unknowns, so its gains are not counted. "
            "Let no symbol multiply an unknown there"
        )
    divisors = [x for x in form.own_divisors if not x.has(*problem.solve_for)]
    defined = [signed(split(form.polynomial(loop.fraction(x).top), k)[0], NONZERO) for x in divisors]
    periods = (loop.fraction(dt) for dt in period_of(problem) if not dt.has(*problem.solve_for))
    defined += [signed(split(form.polynomial(x.top * x.bottom), k)[0], POSITIVE) for x in periods]
    if problem.law and form.well_posed:
        defined.append(any_of(signed(c, NONZERO) for c in split(form.well_posed, k).values()))
    tests = [
        *(signed(form.widened(p), NONNEGATIVE) for p in form.inequalities),
        *(roots_inside(roots.region, [*map(form.widened, roots.quotient)]) for roots in form.roots),
    ]
    counted = solutions_number(count, form.system, all_of(tests), k, form.hidden + form.n)
    return GainSet(all_of([*defined, counted]), form.parameters.formulas)
