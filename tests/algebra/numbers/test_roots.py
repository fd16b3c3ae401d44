"""Isolation and refinement: Sturm against Descartes, and both against planted roots and Arb."""

import random
from itertools import pairwise
from math import prod

import pytest
from flint import arb, ctx, fmpq, fmpz, fmpz_poly

from exactpole.algebra.numbers import reals, root_isolation
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.errors import InputError

T = fmpz_poly([0, 1])
METHODS = pytest.mark.parametrize("method", root_isolation.METHODS)


def isolate(f, method="auto"):
    return [bracket.interval for bracket in root_isolation.brackets(root_isolation.squarefree_part(f), method)]


def check_shape(f, intervals):
    assert all(one[1] < other[0] for one, other in pairwise(intervals))
    g = root_isolation.squarefree_part(f)
    assert all(g(lo) == 0 if lo == hi else lo < hi and g(lo) * g(hi) < 0 for lo, hi in intervals)


@METHODS
def test_planted_rational_roots(method):
    rng = random.Random(0)
    for _ in range(150):
        planted = [fmpq(rng.randint(-17, 17), rng.choice([1, 1, 2, 3, 4, 64, 1000])) for _ in range(rng.randint(0, 8))]
        f = prod((r.q * T - r.p for r in planted), start=rng.choice([T**0, -(T**2) - 1, 100 * (T - 2) ** 2 + 1]))
        intervals = isolate(f, method)
        check_shape(f, intervals)
        assert all(lo <= r <= hi for r, (lo, hi) in zip(sorted(set(planted)), intervals, strict=True))


def test_sturm_descartes_and_arb_agree():
    rng = random.Random(1)
    for _ in range(150):
        size = rng.choice([2, 10, 80])
        f = fmpz_poly([rng.randint(-9, 9) << rng.randrange(size) for _ in range(rng.randint(1, 16))] + [1])
        count = sum(root.imag.is_zero() for root, _ in f.complex_roots())
        one, other = isolate(f, "sturm"), isolate(f, "descartes")
        check_shape(f, one)
        check_shape(f, other)
        assert len(one) == len(other) == count


@METHODS
@pytest.mark.parametrize("digits", [61, 400])
def test_close_roots_and_close_misses(method, digits):
    scale = fmpz(10) ** (2 * digits)
    for sign, count in ((-1, 4), (1, 0)):
        f = scale * (T**2 - 2) ** 2 + sign
        check_shape(f, isolate(f, method))
        assert len(isolate(f, method)) == count
    _, _, a, b = reals.real_roots(scale * (T**2 - 2) ** 2 - 1, method)
    assert reals.compare(a, b) == -1
    assert b.enclosure(fmpq(1, scale))[1] - a.enclosure(fmpq(1, scale))[0] < fmpq(1, 10**digits)


@METHODS
def test_mignotte_and_roots_of_very_different_sizes(method):
    assert len(isolate(T**30 - 2 * (10**6 * T - 1) ** 2, method)) == 4
    f = (T - 10**300) * (10**300 * T - 1) * (T + 3)
    assert [r.rational for r in reals.real_roots(f, method)] == [-3, fmpq(1, 10**300), 10**300]


def test_refinement_under_heavy_cancellation():
    found = reals.real_roots(fmpz_poly.chebyshev_t(120))
    assert len(found) == 120
    with ctx.workprec(1100):
        for k in (0, 1, 59, 119):
            ball = found[k].ball(1000)
            assert ball.rel_accuracy_bits() >= 1000
            assert ball.overlaps(-arb.cos_pi_fmpq(fmpq(2 * k + 1, 240)))


def test_close_pairs_and_near_misses_in_a_long_polynomial():
    rng = random.Random(2)
    for _ in range(8):
        f, count = T**100 + 3, 0
        for centre in rng.sample(range(-40, 40), 4):
            scale, real = 10 ** rng.choice([1, 3, 5, 12]), rng.random() < 0.6
            f, count = f * ((scale * (8 * T - centre)) ** 2 + (-2 if real else 2)), count + 2 * real
        check_shape(f, intervals := isolate(f))
        assert len(intervals) == count


def test_a_bracket_may_end_at_other_roots():
    bracket = Bracket((T - 1) * (T - 2) * (T**2 - 2), fmpq(1), fmpq(2))
    assert bracket.is_root_of(T**2 - 2) and not bracket.is_root_of(T - 1) and not bracket.is_root_of(T - 2)
    assert float(bracket.ball(80)) == 2**0.5


def test_bad_input():
    with pytest.raises(InputError, match="isolation"):
        isolate(T, "newton")
    with pytest.raises(ValueError, match="zero polynomial"):
        isolate(T * 0)


def test_a_cut_that_another_thread_has_overtaken_changes_nothing():
    bracket = Bracket(fmpz_poly([-1, 2]) * fmpz_poly([-3, 1]), fmpq(0), fmpq(1))
    bracket.halve()
    assert [bracket._cut(fmpq(k, 4)) for k in (1, 2, 3)] == [1, 0, -1] and bracket.exact == fmpq(1, 2)
