"""others="keep" with irrational constants: the stable poles of the plant join those that are asked for."""

from __future__ import annotations

import sympy

from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import ring
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.constant_points import checked
from exactpole.fields.one_field import OneField
from exactpole.model.irrational_regions import without_bottoms
from exactpole.model.problem import Problem
from exactpole.model.regions import stable
from exactpole.real.cells.cut_polynomials import coefficients_in


def with_kept_poles(problem: Problem) -> Problem:
    """The same problem with all its poles given. Each factor of the plant's polynomial is counted exactly."""
    if problem.others != "keep":
        return problem
    if data.symbols_in(problem):
        raise InputError('others="keep" needs numbers, and there are symbols. Give them values, or give all the poles')
    scope, region, s = OneField(problem.plant.A), stable(problem.is_discrete), sympy.Dummy()

    def count(formulas: list[sympy.Expr]) -> int:
        return region.count(ring(len(formulas)).gens(), checked(formulas))

    kept = sympy.S.One
    for f, power in at(without_bottoms(scope.exact(problem.plant.A).charpoly), scope.s.top).factor()[1]:
        if len(own := coefficients_in(f, len(scope.generators))) == 1:
            continue
        monic = [scope.expression(Fraction(c, own[-1])) for c in own]
        if (inside := count(monic)) == len(own) - 1:
            kept *= sum(c * s**j for j, c in enumerate(monic)) ** power
        elif inside and len(own) == 3:
            roots = (-monic[1] / 2 + sign * sympy.sqrt(monic[1] ** 2 / 4 - monic[0]) for sign in (-1, 1))
            kept *= (s - next(root for root in roots if count([-root, sympy.S.One]))) ** power
        elif inside:
            raise InputError(
                'With irrational constants, others="keep" needs a formula for the stable poles, and a factor of degree '
                f'{len(own) - 1} has stable and unstable ones. Use others="stable", or round the constants to decimals'
            )
    given = problem.target
    whole = sympy.Poly(kept * sum(data.formula(c) * s**j for j, c in enumerate(given.coeffs())), s)
    if whole.degree() != problem.states:
        moved = problem.states - whole.degree() + given.degree()
        raise InputError(
            f'others="keep" replaces the open-loop poles that are not strictly stable, and any of the controller. '
            f'There are {moved}, but poles has {given.degree()} entries. Give {moved}, or use others="stable".'
        )
    return problem.with_poles(data.polynomial(whole.all_coeffs()[::-1], getattr(given, "known_roots", ())), None)
