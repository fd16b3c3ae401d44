"""Root counts against polynomials built from their roots."""

import random

import pytest
from flint import fmpq, fmpq_poly, fmpz_poly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import rootcount
from exactpole.algebra.numbers.points import rational_point, real_points

X, Y = ring(2).gens()
ONE = ring(2).constant(1)


def product(factors):
    result = [ONE]
    for factor in factors:
        longer = [ONE * 0] * (len(result) + len(factor) - 1)
        for i, a in enumerate(result):
            for j, b in enumerate(factor):
                longer[i + j] += a * b
        result = longer
    return result


def algebraic_point():
    """(sqrt 2, sqrt 3), from t = sqrt 2 + sqrt 3 with a needless factor in f and a denominator that is negative."""
    t = fmpq_poly([0, 1])
    below = t - 7
    numerators = [(t**3 - 9 * t) / 2 * below, (11 * t - t**3) / 2 * below]
    return real_points(fmpz_poly([1, 0, -10, 0, 1]) * fmpz_poly([5, 0, 1]), numerators, below)[-1]


def planted(rng, algebraic):
    """Factors, and their roots as pairs of floats. Numbers are disguised so that only the point makes them coincide."""
    values = [(ONE * fmpq(k, 5), k / 5) for k in (-10, -5, -4, -3, 0, 0, 3, 4, 5)]
    if algebraic:
        values += [(X, 2**0.5), (-X / 2, -(0.5**0.5)), (Y / 2, 0.75**0.5), (X * X - 2, 0), (Y * Y - 2, 1)]
        values += [(X * X / 4, 0.5), (1 - X * X, -1)]
    factors, roots = [], []
    for _ in range(rng.randint(0, 3 if algebraic else 5)):
        (a, re), (b, im) = rng.choice(values), rng.choice(values)
        for _ in range(rng.choice([1, 1, 1, 2] if algebraic else [1, 1, 2, 3])):
            pair = rng.random() < 0.5
            factors.append([a * a + b * b, -2 * a, ONE] if pair else [-a, ONE])
            roots += [complex(re, im), complex(re, -im)] if pair else [complex(re)]
    return product([*factors, [ONE * rng.choice([-3, 1])]]), roots


def split(values):
    values = [round(value, 9) for value in values]
    return sum(v < 0 for v in values), values.count(0), sum(v > 0 for v in values)


@pytest.mark.parametrize("algebraic", [False, True])
def test_planted_roots_on_edges_and_repeated(algebraic):
    rng = random.Random(1)
    point = algebraic_point() if algebraic else rational_point([0, 0])
    for _ in range(25 if algebraic else 100):
        p, roots = planted(rng, algebraic)
        assert rootcount.half_plane(p, point) == split(r.real for r in roots)
        for radius in (0, 1):
            assert rootcount.disc(p, point, fmpq(radius)) == split(abs(r) - radius for r in roots)
        for lo, hi in ((-1, 1), (0, 0), (-2, 0), (1, -1)):
            inside = sum(r.imag == 0 and lo <= r.real <= hi for r in roots)
            assert rootcount.interval(p, point, fmpq(lo), fmpq(hi)) == inside


def test_sparse_polynomials_with_gaps_in_the_remainder_sequence():
    rng = random.Random(2)
    point = algebraic_point()
    for _ in range(80):
        values = [rng.choice([0, 0, 0, 1, -1, 2]) for _ in range(rng.randint(1, 8))] + [rng.choice([1, -2])]
        roots = [complex(r) for r, m in fmpz_poly(values).complex_roots() for _ in range(m)]
        for p in ([ONE * c for c in values], [c + (X * X - 2) * rng.randint(0, 1) for c in values]):
            image = point.map([X, Y])
            assert rootcount.half_plane(p, image) == split(r.real for r in roots)
            assert rootcount.disc(p, image, fmpq(1)) == split(abs(r) - 1 for r in roots)


def test_a_root_beside_the_axis_is_not_on_it():
    tiny = X * fmpq(1, 10**400)
    assert rootcount.half_plane([ONE, tiny, ONE], algebraic_point()) == (2, 0, 0)
    assert rootcount.half_plane([ONE, -tiny, ONE], algebraic_point()) == (0, 0, 2)


def test_leading_coefficients_may_vanish_but_not_all():
    assert rootcount.half_plane([ONE, X, X * X - 2], algebraic_point()) == (1, 0, 0)
    with pytest.raises(ValueError, match="zero polynomial"):
        rootcount.half_plane([Y * Y - 3, X * X - 2], algebraic_point())


def test_degree_one_hundred():
    p = product([[ONE * fmpq(k, 7), ONE] for k in range(-10, 88)] + [[ONE, ONE * 0, ONE]])
    point = rational_point([0, 0])
    assert rootcount.half_plane(p, point) == (87, 3, 10)
    assert rootcount.disc(p, point, fmpq(1)) == (13, 4, 83)
    assert rootcount.interval(p, point, fmpq(-2), fmpq(0)) == 15


def test_long_irreducible_polynomials_against_arb():
    rng, point = random.Random(3), rational_point([0, 0])
    for f in (
        fmpz_poly([rng.randint(-99, 99) for _ in range(100)] + [1]),
        fmpz_poly.cyclotomic(64) * fmpz_poly([2, 1]),
    ):
        p, roots = [ONE * c for c in f.coeffs()], [complex(root) for root, _ in f.complex_roots()]
        assert rootcount.half_plane(p, point) == split(r.real for r in roots)
        assert rootcount.disc(p, point, fmpq(1)) == split(abs(r) - 1 for r in roots)
