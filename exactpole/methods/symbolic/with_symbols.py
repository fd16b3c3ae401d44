"""Every gain, or one, as a function of the symbols, whatever the degree of the equations.

Each claim is that of the rational problem, for all values of the symbols at which none of its conditions vanishes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice
from random import Random
from typing import Any

import sympy
from flint import fmpq_mat, fmpq_mpoly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import jacobian, ring, substitute
from exactpole.algebra.parametric.cases import TooLarge
from exactpole.algebra.parametric.representation import Infinite, solve
from exactpole.algebra.parametric.rows import split
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.errors import InputError, NotFinite
from exactpole.fields import data, exceptions
from exactpole.fields.one_field import coordinates
from exactpole.fields.radicals import Formulas, in_radicals
from exactpole.fields.real_parts import has_imaginary_part
from exactpole.methods.symbolic import formula_gains
from exactpole.methods.symbolic.linear_constraints import NotLinear, spread_of
from exactpole.methods.symbolic.polynomial_form import PolynomialForm
from exactpole.model.answers import Answer, Answers, Controller, General
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.problem import Options, Problem

_EXACT = (
    "A Gröbner basis over the field of the symbols was computed exactly, and all that it divides by is in .conditions."
)
_MOST_SLICES = 24


def place_all(problem: Problem, options: Options) -> Answers:
    """The representation of all complex gains, and a formula for each if square roots suffice; or NotFinite."""
    with suppress(NotLinear):
        return formula_gains.place_all(problem, options)
    found = _Solution(PolynomialForm(problem))
    if isinstance(rur := found.solved, Infinite):
        found.form.check_each_once(None)
        message = f"The complex gains form a set of dimension {rur.dimension}. Use place or gain_set, or a structure."
        raise NotFinite(formula_gains.with_exceptions(message, found.conditions), rur.dimension)
    found.form.check_each_once(rur.count)
    form, unlisted = found.form, ""
    exceptions.require_rare(found.conditions if not rur.count else ())
    if rur.count and (form.inequalities or form.roots):
        unlisted = "which of them meet the region or the inequalities depends on the symbols"
    elif found.formulas is None:
        unlisted = "no formulas in square roots were found for them"
    formulas = Formulas([]) if unlisted or found.formulas is None else found.formulas
    proof = f"{_EXACT} Elsewhere the gains are the {rur.count} distinct roots of the polynomial of .rur."
    own = replace(rur, numerators=rur.numerators[form.hidden :], form=rur.form[form.hidden :])
    return Answers(
        tuple(map(found.controller, formulas.points)),
        rur.count,
        proof if rur.count else f"{_EXACT} Elsewhere the equations have no solution.",
        conditions=tuple(dict.fromkeys((*found.conditions, *formulas.conditions))),
        general=General(own, form.parameters.formulas, unlisted),
    )


def place(problem: Problem, options: Options) -> Answer:
    """One gain as a formula. It may hold square roots, and is then real only for some values."""
    try:
        return formula_gains.place(problem, options)
    except NotLinear as error:
        if problem.objective is not None or problem.inequalities:
            raise
        if (form := PolynomialForm(problem)).roots or form.inequalities:
            raise NotLinear(f"{error} With symbols, place_all takes regions and signs, and has real_where.") from None
    for cuts in _slices(form, options.seed):
        if answer := _Solution(form, cuts).one():
            return answer
    whole = _Solution(form)
    if answer := whole.one():
        return answer
    if (formulas := whole.formulas) is not None:
        reason = "only complex solutions" if formulas.points else "no solution, not even a complex one"
        conditions = tuple(dict.fromkeys((*whole.conditions, *formulas.conditions)))
        raise formula_gains.infeasible(f"The equations of these poles have {reason}.", conditions)
    raise InputError(
        "The equations are not linear in the gain, and no formula in square roots was found for a real one. place_all "
        "describes finitely many gains, with subs and real_where; gain_set describes any number. Or give the symbols "
        "values."
    )


class _Solution:
    """The complex solutions of a problem's system and of some `cuts`, for general values of the symbols."""

    def __init__(self, form: PolynomialForm, cuts: Sequence[fmpq_mpoly] = ()) -> None:
        self.form, self.is_cut, self.case = form, bool(cuts), form.parameters.case()
        self.equations = [*form.system, *cuts]
        try:
            self.solved = solve(self.equations, form.hidden + form.n, self.case, form.hidden)
        except TooLarge as error:
            raise form.parameters.too_large(error, self.equations) from None

    @cached_property
    def conditions(self) -> tuple[Any, ...]:
        """Also those under which the unknowns fix the gain, and a law keeps the degree of its loop."""
        form, loop = self.form, self.form.loop
        written = loop.conditions([spread_of(loop)])
        written = tuple(x for x in written if not x.has(*form.problem.solve_for))
        nonzero = list(self.case.nonzero)
        if form.problem.law:
            leading = form.polynomial(loop.value(form.problem.law.leading, form.K.entries).top)
            nonzero += sorted(split(form.well_posed or leading, form.k).values(), key=len)[:1]
        if isinstance(self.solved, Infinite):
            return form.parameters.conditions(nonzero, written)
        return form.parameters.conditions_of_roots(self.solved.f, nonzero, written)

    @cached_property
    def formulas(self) -> Formulas | None:
        if isinstance(self.solved, Infinite):
            return None
        return in_radicals(self.solved, self.equations, self.form.parameters)

    def controller(self, point: Sequence[Any]) -> Controller:
        problem = self.form.problem
        values, own = point[self.form.hidden :], problem.gain.unknowns
        solved = dict(zip(problem.solve_for, values[own:], strict=True))
        entries = (
            sympy.Add(*(data.formula(c) * sympy.prod(values[i] for i in range(own) if m[i]) for m, c in p.terms()))
            for p in problem.gain.entries
        )
        gain = data.point(x.xreplace(solved) for x in entries)
        return Controller(gain, *problem.gain.shape, solved=data.point(values[own:]) if solved else None)

    def one(self) -> Answer | None:
        """The shortest formula that may be real. It is an identity, so it needs only to be defined and well-posed."""
        if self.formulas is None or not (points := [x for x in self.formulas.points if not has_imaginary_part(x)]):
            return None
        point, problem = min(points, key=lambda x: sum(map(sympy.count_ops, x))), self.form.problem
        controller = self.controller(point)
        if problem.solve_for:
            conditions = tuple(dict.fromkeys((*self.conditions, *self.formulas.conditions)))
        else:
            loop = GeneralLoop(problem, controller)
            entries = [*map(loop.element, coordinates(controller.point))]
            K = replace(loop.gain(loop.unknowns), rows=[[entries.pop(0) for _ in row] for row in problem.gain.rows])
            conditions = loop.conditions([loop.well_posed(K), spread_of(loop)], K.entries)
        others = "The gain is one of many: some unknowns were given values."
        if not self.is_cut:
            others = f"The gain is one of {len(self.formulas.points)} complex ones, which place_all lists."
        notes = (others,) * (self.is_cut or len(self.formulas.points) > 1)
        how = "the gain is a root of the closed loop's polynomial equations, over the field of the symbols."
        return Answer(controller, formula_gains.IDENTITY + how, notes=notes, conditions=conditions)


def _slices(form: PolynomialForm, seed: int) -> Iterator[list[fmpq_mpoly]]:
    """Values for the unknowns that are to spare. Those go first that leave the fewest solutions at a random point."""
    random, k, n = Random(seed), form.k, form.hidden + form.n
    values = [ring(n).constant(random.randint(2, 999)) for _ in range(k)]
    equations = [substitute(p, [*values, *ring(n).gens()], n) for p in form.system]
    point = [random.randint(2, 999) for _ in range(n)]
    slopes = [p(*point) for row in jacobian(equations, n) for p in row]
    if not (spare := n - linear.rank(fmpq_mat(len(equations), n, slopes))):
        return
    found = []
    for size in (0, 1, 9):
        for chosen in islice(combinations(reversed(range(form.hidden, n)), spare), _MOST_SLICES):
            fixed = {i: random.randint(1, size) if size else 0 for i in chosen}
            zeros = solve_if_finite([*equations, *(ring(n).gen(i) - c for i, c in fixed.items())], n, certify=False)
            if not isinstance(zeros, SeemsInfinite) and zeros.count:
                found.append((zeros.count, fixed))
                if zeros.count == 1:
                    break
        if any(count == 1 for count, _ in found):
            break
    for _, fixed in sorted(found, key=lambda pair: pair[0])[:4]:
        yield [ring(k + n).gen(k + i) - c for i, c in fixed.items()]
