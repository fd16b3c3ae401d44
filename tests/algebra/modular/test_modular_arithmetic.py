"""The float64 kernels against Python's integers, and lifting against planted rationals."""

import pickle
from itertools import islice
from math import prod
from random import Random

import numpy as np
import pytest
from flint import fmpq, fmpq_mat, fmpz, fmpz_poly, nmod_mat

from exactpole.algebra.groebner.exact_replay import objects, solve_for
from exactpole.algebra.modular.denominators import short_denominator
from exactpole.algebra.modular.lifting import Lifter, guesses
from exactpole.algebra.modular.prime_fields import TERMS, Fields, Fractions, Unlucky, primes
from exactpole.algebra.numbers import substitution
from exactpole.algebra.numbers.substitution import _Divisor


def test_the_longest_sums_of_the_largest_entries_are_exact():
    moduli = list(islice(primes(), 3))
    length = 3 * TERMS + 7
    a = np.array([[[p // 2 + 8] * length] for p in moduli], dtype=float)
    found = Fields(moduli).product(a, a.transpose(0, 2, 1) - 1)
    for value, p in zip(found.ravel(), moduli, strict=True):
        assert int(value) % p == length * (p // 2 + 8) * (p // 2 + 7) % p
        assert abs(value) <= p // 2 + 8


def test_fractions_reduce_and_a_dividing_prime_is_unlucky():
    moduli, random = list(islice(primes(), 4)), Random(0)
    groups = [[random.randint(-(2**bits), 2**bits) for _ in range(3)] for bits in (1, 100, 40000)]
    denominators = [7, -(3**200), moduli[2]]
    fields = Fields(moduli)
    found = Fractions(groups, denominators).modulo(fields)
    assert fields.lucky.tolist() == [True, True, False, True]
    for row, p in zip(found[fields.lucky], np.array(moduli)[fields.lucky].tolist(), strict=True):
        expected = [x * pow(d, -1, p) % p for group, d in zip(groups, denominators, strict=True) for x in group]
        assert [int(x) % p for x in row] == expected


@pytest.mark.parametrize("seed", range(10))
def test_echelon_agrees_with_flint(seed):
    random, p = np.random.default_rng(seed), next(primes())
    matrix = random.integers(-1, 2, (30, 6)) @ (random.integers(-9, 9, (6, 25)) * (random.random((6, 25)) < 0.5))
    rows, pivots, used = Fields([p]).echelon(matrix[None].astype(float))
    expected, rank = nmod_mat(matrix.tolist(), p).rref()
    assert (rows[0][np.argsort(pivots)] % p).tolist() == [list(map(int, row)) for row in expected.tolist()[:rank]]
    assert np.linalg.matrix_rank(matrix[used]) == len(used) == rank


@pytest.mark.parametrize("bits", [3, 200, 3000, 12000])
@pytest.mark.parametrize("kind", ["shared", "separate", "related"])
def test_lifting_recovers_planted_rationals(bits, kind):
    random = Random(bits)
    shared = random.getrandbits(bits) + 1
    count = 8 if kind == "separate" else 40
    denominators = [random.getrandbits(bits) + 1 if kind == "separate" else shared for _ in range(count)]
    numerators = [random.randint(-(2**bits), 2**bits) for _ in range(count)]
    if kind == "related":
        numerators = [numerators[k // 4] * (k % 4) if k % 3 else shared * k for k in range(count)]
    planted = Fractions([[x] for x in numerators], denominators)
    assert next(guesses(planted.modulo, primes())).rationals() == list(map(fmpq, numerators, denominators))


def test_lifting_gives_up_when_most_primes_disagree():
    fields = Fields(list(islice(primes(), 12)))
    fields.lucky[2:] = False
    with pytest.raises(Unlucky):
        Lifter().add(np.zeros((12, 1)), fields)


@pytest.mark.parametrize("bits", [7, 600])
def test_lifted_elimination_agrees_with_flint(bits):
    random = Random(1)
    entries = [fmpz(random.randint(-(2**bits), 2**bits)) for _ in range(12 * 20)]
    found, denominator = solve_for(objects(entries).reshape(12, 20), np.arange(12))
    assert fmpq_mat(found.tolist()) / denominator == fmpq_mat(12, 20, entries).rref()[0]


def test_a_lifted_list_reduces_at_other_primes():
    random, supply = Random(3), primes()
    planted = Fractions([[random.randint(-(2**900), 2**900) for _ in range(700)] for _ in range(3)], [3**500, -1, 5**9])
    lifted = next(guesses(planted.modulo, supply))
    fields = Fields(list(islice(supply, 5)))
    assert not fields.reduce(lifted.modulo(fields) - planted.modulo(fields)).any()


def test_an_entry_that_only_seemed_short_is_lifted_again():
    """At the first 30 primes the first entry looks like 1, while the second is still too long to be found."""
    entries = [1 + prod(islice(primes(), 30)), 7**900]
    assert next(guesses(Fractions([entries], [1]).modulo, primes())).rationals() == entries


def test_a_run_of_euclids_algorithm_to_its_end_is_no_short_denominator():
    modulus, random = prod(islice(primes(), 4)), Random(0)
    assert [short_denominator(random.randrange(modulus), modulus, 1000) for _ in range(50)] == [None] * 50
    assert [short_denominator(k * pow(77, -1, modulus), modulus) for k in (0, 1, -5)] == [1, 77, 77]


def test_denominators_that_grow_by_short_factors_are_found():
    random = Random(0)
    values = [fmpq(random.getrandbits(900), 3**400 * 2**k) for k in range(600)]
    fractions = Fractions([[int(x.p)] for x in values], [int(x.q) for x in values])
    lifted = next(guesses(fractions.modulo, primes()))
    assert lifted.rationals() == values
    assert pickle.loads(pickle.dumps(lifted)).rationals() == values


def test_division_of_large_polynomials_sees_the_smallest_remainder(monkeypatch):
    monkeypatch.setattr(substitution, "_SERIES_BITS", 0)
    random = Random(2)
    f, h = (fmpz_poly([random.randint(-(2**3000), 2**3000) for _ in range(length)]) for length in (100, 200))
    f //= f.content()
    divisor, t = _Divisor(f), fmpz_poly([0, 1])
    for quotient in (h, h.left_shift(7), h * h, fmpz_poly([-3])):
        assert divisor._guess(f * quotient) == quotient and divisor.divides(f * quotient)
    assert pickle.loads(pickle.dumps(divisor)).divides(f * h)
    assert not divisor.divides(f * h + 1)
    assert not divisor.divides(f * h + t**298)
    # Here the quotient is far larger than the product, so the guess overflows and the slow way must decide.
    divisor, g = _Divisor((t - 1) ** 300), (t**5 - 1) ** 300 * 3**1000
    assert divisor.f * divisor._guess(g) != g and divisor.divides(g)
