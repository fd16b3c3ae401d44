"""Bases, dimension, degree and elimination, against SymPy and against known varieties."""

import pickle
from itertools import islice, product
from math import prod
from operator import ge
from random import Random

import pytest
import sympy
from systems import cyclic, katsura, random_polynomial

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.groebner import f4
from exactpole.algebra.groebner.elimination import saturate
from exactpole.algebra.groebner.monomials import grevlex, pack, staircase
from exactpole.algebra.modular.prime_fields import primes
from exactpole.fields.exact import from_polynomial

x, y, z, t = sympy.symbols("x y z t")
FIRST_PRIMES = list(islice(primes(), 30))


def ideal_of(polys):
    gens = sympy.symbols(f"x:{polys[0].context().nvars()}")
    return ep.Ideal([from_polynomial(p, gens) for p in polys], gens)


def oracle(ideal, order):
    return sympy.groebner(ideal.polys, *ideal.gens, order=order, domain="QQ").exprs


@pytest.mark.parametrize("order", ["grevlex", "lex"])
@pytest.mark.parametrize("seed", range(30))
def test_small_ideals_of_any_dimension_agree_with_sympy(seed, order):
    random = Random(seed)
    n = random.randint(2, 3)
    ideal = ideal_of(
        [random_polynomial(random, n, 5 - n, random.randint(2, 4)) for _ in range(random.randint(1, n + 1))]
    )
    assert ideal.groebner(order) == oracle(ideal, order)


@pytest.mark.parametrize("order", ["grevlex", "lex"])
@pytest.mark.parametrize("count", [1, 2, 5, 30])
@pytest.mark.parametrize(
    "polys",
    [
        lambda p: [x * y - 1, x * (y + p) - 2],
        lambda p: [p * x**2 + y, y**2 - x],
        lambda p: [x**2 + y**2 - 1, x**2 + (1 + p) * y**2 - 1, x * z - y],
        lambda p: [x * y - z, x * y - z - p],
        lambda p: [x**2 * y - 1, x * y**2 - 1, (x - y) * z + p * z**2],
    ],
)
def test_ideals_that_are_unlucky_at_the_first_primes(polys, count, order):
    ideal = ep.Ideal(polys(prod(FIRST_PRIMES[:count])), [x, y, z])
    assert ideal.groebner(order) == oracle(ideal, order)


@pytest.mark.parametrize(
    ("polys", "dimension", "degree"),
    [
        ([], 3, 1),
        ([0], 3, 1),
        ([x - 1, x], -1, 0),
        ([x * y - 1, x * z, z - 1], -1, 0),
        ([x**3 + y**3 + z**3 - 1], 2, 3),
        ([y - x**2, z - x**3], 1, 3),
        ([x * y, x * z], 2, 1),
        ([x**2, y**3, z - x], 0, 6),
    ],
)
def test_dimension_and_degree(polys, dimension, degree):
    assert ep.Ideal(polys, [x, y, z]).dimension == dimension
    assert ep.Ideal(polys, [x, y, z]).degree == degree


def test_dimension_is_not_taken_from_an_unlucky_prime():
    p = prod(FIRST_PRIMES[:3])
    assert ep.Ideal([x * y - z, x * y - z + p * z**2 * x - p], [x, y, z]).dimension == 1
    assert ep.Ideal([x * y - 1, (x * y - 1) * z + p], [x, y, z]).dimension == -1
    assert ep.Ideal([x * y - 1, (x * y - 1) * z + p * x * z - 1], [x, y, z]).dimension == 1


def test_a_change_of_order_that_is_unlucky_at_the_first_primes():
    ideal = ep.Ideal([x**2 - 1, y**2 - prod(FIRST_PRIMES[:2]) * x - 1], [x, y])
    assert ideal.groebner("lex") == oracle(ideal, "lex")
    assert ep.Ideal([x**15, y**15], [x, y]).groebner("lex") == [x**15, y**15]


def test_classical_systems():
    assert (ideal_of(katsura(5)).dimension, ideal_of(katsura(5)).degree) == (0, 32)
    assert (ideal_of(cyclic(4)).dimension, ideal_of(cyclic(4)).degree) == (1, 4)
    assert ideal_of(cyclic(5)).degree == 70


def test_elimination_gives_implicit_equations():
    circle = ep.Ideal([(1 + t**2) * x - (1 - t**2), (1 + t**2) * y - 2 * t], [x, t, y]).eliminate([t])
    assert (circle.polys, circle.gens) == ((x**2 + y**2 - 1,), (x, y))
    assert ep.Ideal([x**2 - 2, y**2 - 3, z - x - y], [x, y, z]).eliminate([x, y]).polys == (z**4 - 10 * z**2 + 1,)
    assert ep.Ideal([x - y], [x, y]).eliminate(x).polys == ()
    assert ep.Ideal([x, x - 1], [x]).eliminate(x).polys == (1,)


def test_saturation_removes_a_component():
    a, b = ring(2).gens()
    assert saturate([a * (a - 1), a * b], 2, a) == [b, a - 1]


def test_membership_and_pickling():
    ideal = pickle.loads(pickle.dumps(ep.Ideal([x**2 - y, "x*y - 0.5"], "x y")))
    assert 2 * x**3 - 1 in ideal
    assert x - 1 not in ideal


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ep.Ideal(["x + z"], [x]), r"polys\[0\].*z"),
        (lambda: ep.Ideal([x, sympy.sin(x)], [x]), r"polys\[1\].*must be a polynomial"),
        (lambda: ep.Ideal([x ** (10**9)], [x]), "degree above the limit"),
        (lambda: ep.Ideal(["__import__('os')"], [x]), r"polys\[0\]"),
        (lambda: ep.Ideal([x], [x, x]), "twice"),
        (lambda: ep.Ideal([x], [x + 1]), r"gens\[0\]"),
        (lambda: ep.Ideal([x], [x]).groebner("grlex"), '"grevlex" or "lex"'),
        (lambda: ep.Ideal([x], [x]).eliminate([y]), "not one of"),
        (lambda: ep.Ideal([x], [x]).real_solutions("newton"), "isolation"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ep.InputError, match=message):
        call()


@pytest.mark.parametrize("seed", range(20))
def test_a_staircase_holds_the_monomials_that_no_lead_divides(seed):
    random = Random(seed)
    n = random.randint(1, 4)
    leads = [[random.randint(0, 4) for _ in range(n)] for _ in range(random.randint(0, 5))]
    leads += [[5 * (i == j) for j in range(n)] for i in range(n)]
    outside = [m for m in product(range(5), repeat=n) if not any(all(map(ge, m, lead)) for lead in leads)]
    assert sorted(staircase([pack(lead) for lead in leads], grevlex(n))) == sorted(map(pack, outside))


@pytest.mark.parametrize("equations", [katsura(4), cyclic(5)])
def test_stopping_at_bezouts_number_loses_no_row(equations, monkeypatch):
    early = f4.Run(equations, grevlex(5), FIRST_PRIMES[0])
    assert early._reaches_bezout() == (len(staircase(early.leads, early.order)) == 16)
    monkeypatch.setattr(f4.Run, "_reaches_bezout", lambda run: False)
    assert f4.Run(equations, grevlex(5), FIRST_PRIMES[0]).found == early.found
