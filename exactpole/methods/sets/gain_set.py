"""The formula of every controller that meets a problem. Its coordinates are constants, unknowns, and symbols."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.one_field import OneField
from exactpole.fields.scalars import describe
from exactpole.methods.sets.root_conditions import allowed, roots_inside
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.symbolic.kept_poles import with_kept_poles
from exactpole.methods.symbolic.polynomial_form import divisors_of, period_of
from exactpole.model.answers import GainSet
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.irrational_regions import plain_parts
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Region
from exactpole.real.cells import logic, quantifiers
from exactpole.real.cells.logic import NONNEGATIVE, POSITIVE, all_of, signed


def rational(problem: Problem, options: Options) -> GainSet:
    system = GainEquations.of(problem)
    roots, kept, own = system.roots, system.kept, problem.gain.unknowns
    region, quotient = (roots.region, roots.quotient) if roots else (None, ())
    formula = allowed(system.equations, [system.nonzero], region, quotient)
    formula = all_of([formula, *(signed(embed(p, system.n), NONNEGATIVE) for p in problem.inequalities)])
    if kept is not None and system.n > own:
        formula = all_of([formula, roots_inside(kept.region, kept.coefficients)])
        formula = logic.renumbered(quantifiers.exists(formula, system.n, range(own, system.n)), range(own), system.n)
    return GainSet(formula, problem.gain.names)


def with_symbols(problem: Problem, options: Options) -> GainSet:
    """The symbols of the plant and the controller come before those of the poles."""
    loop = GeneralLoop(posed := with_kept_poles(problem), also=[*problem.divisors, *period_of(problem)])
    K = loop.gain(loop.unknowns)
    closed = loop.closed(K)
    divisors = divisors_of(loop, closed)
    every = data.symbols_in(loop.problem).union(*(x.free_symbols for x in divisors))
    first = data.symbols_in((loop.problem.plant, problem.gain))
    chart = Chart(loop, problem.gain.names, sorted(every, key=lambda x: (x not in first, str(x))))
    quotient, remainder = divide(closed, loop.target)
    equations = [
        chart.polynomial(c.top) for c in (*remainder, *(loop.value(p, loop.unknowns) for p in problem.equations))
    ]
    nonzero = [chart.polynomial(c.top) for c in (loop.well_posed(K), *map(loop.fraction, divisors))]
    parts = plain_parts(loop, posed.others, quotient) if isinstance(posed.others, Region) else []
    inside = (roots_inside(region, [*map(chart.polynomial, p)]) for region, p in parts)
    sampled = (signed(chart.polynomial(x.top * x.bottom), POSITIVE) for x in map(loop.fraction, period_of(problem)))
    return GainSet(all_of([*sampled, allowed(equations, nonzero, None, ()), *inside]), chart.names)


def check_rational_in_symbols(field: OneField) -> None:
    if strange := [g for g in field.generators if g.free_symbols and not g.is_Symbol]:
        raise InputError(
            f"The data hold {describe(strange[0])}, but a set needs rational functions of symbols. Give it a "
            "symbol of its own, and tie that down with a condition or with subs"
        )


class Chart:
    """The coordinates of a set, for a field whose spare variables are the unknowns, and then s.

    A symbol of the field that is not among the `parameters` must not occur in the polynomials.
    """

    def __init__(self, symbols: OneField, unknowns: Sequence[Any], parameters: Sequence[Any]) -> None:
        check_rational_in_symbols(symbols)
        constants = [g for g in symbols.generators if g.is_number]
        self.names = (*constants, *unknowns, *parameters)
        x, zero, k = ring(len(self.names)).gens(), ring(len(self.names)).constant(0), len(constants)
        known = dict(zip((*constants, *parameters), (*x[:k], *x[k + len(unknowns) :]), strict=True))
        self._values = [*(known.get(g, zero) for g in symbols.generators), *x[k : k + len(unknowns)], zero]

    def polynomial(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return substitute(p, self._values, len(self.names))
