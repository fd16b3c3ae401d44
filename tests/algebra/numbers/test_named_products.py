"""Naming products lowers the degree of a check, and never changes its verdict."""

from math import prod
from random import Random

import pytest
from flint import fmpq_poly, fmpz_poly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import substitution
from exactpole.algebra.numbers.named_products import Naming
from exactpole.algebra.numbers.rur import Rur, holds_nothing_false
from exactpole.algebra.solving.solver import solve
from exactpole.methods.marx.design_equations import equations

EQUATIONS = equations([2, 4, 6, 8, 10])


@pytest.fixture(scope="module")
def rur():
    return solve(EQUATIONS, 5).rur


@pytest.fixture
def sizes(monkeypatch):
    """Products are named at any size. The list gets the number of values of each system that is expanded."""
    seen, expand = [], substitution._all_expanded
    monkeypatch.setattr(substitution, "_LARGE_BITS", 0)
    monkeypatch.setattr(substitution, "_all_expanded", lambda f, v, s: seen.append(len(v)) or expand(f, v, s))
    return seen


@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_new_system_has_the_old_values_where_the_definitions_hold(n):
    random = Random(n)
    system = [
        [(tuple(sorted(random.choices(range(n), k=degree))), random.randint(-9, 9)) for degree in (7, 6, 3, 2, 1, 0)]
        for _ in range(4)
    ]
    naming, point = Naming(system, n), [random.randint(2, 99) for _ in range(n)]
    for a, b in naming.products:
        point.append(point[a] * point[b])

    def values(polys):
        return [sum(c * prod(point[i] for i in monomial) for monomial, c in terms) for terms in polys]

    assert values(naming.system) == values(system) + [0] * len(naming.products)
    assert max(len(monomial) for terms in naming.system for monomial, _ in terms) == 2


def test_right_points_pass_by_the_named_system_alone(rur, sizes):
    assert holds_nothing_false(rur, EQUATIONS) and len(sizes) == 1 and sizes[0] > 6


def test_wrong_points_and_wrong_equations_fail(rur, sizes):
    first, *rest = rur.numerators
    assert not holds_nothing_false(Rur(rur.polynomial, (first + fmpq_poly([1]), *rest), rur.form), EQUATIONS)
    assert not holds_nothing_false(rur, [*EQUATIONS[:-1], EQUATIONS[-1] + 1])


def test_a_wrong_product_cannot_make_a_false_equation_hold(rur, sizes, monkeypatch):
    k, guess = ring(5).gens(), Naming.values

    def zeros(self, f, values):
        found = guess(self, f, values)
        return [*found[:5], *(fmpz_poly() for _ in self.products), found[-1]]

    monkeypatch.setattr(Naming, "values", zeros)
    assert not holds_nothing_false(rur, [prod(k)]) and sizes[0] > 6
    assert holds_nothing_false(rur, EQUATIONS)
