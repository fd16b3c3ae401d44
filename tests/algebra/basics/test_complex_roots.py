"""Roots that share hundreds of digits. The expected ones are planted, or come from FLINT where it is quick."""

import random

import pytest
import sympy
from flint import acb, acb_poly, arb, fmpq, fmpq_poly, fmpz_poly

import exactpole as ep
from exactpole import runtime
from exactpole.algebra.basics import complex_roots as module
from exactpole.algebra.basics.complex_roots import complex_roots, isolations

S, TINY = fmpq_poly([0, 1]), fmpq(1, 10**300)

# Each root is its real part, its imaginary part and its multiplicity. It stands for its conjugate too.
PLANTED = {
    "real pair": [(1 - TINY, 0, 1), (1 + TINY, 0, 1)],
    "pair beside the axis": [(-1, TINY, 1)],
    "real root between a pair": [(3, TINY, 1), (3, 0, 1), (0, 0, 1)],
    "cluster off the axis": [(-1, 2, 1), (-1 + TINY, 2, 1), (-1, 2 + TINY, 1)],
    "multiple roots": [(2, 0, 3), (2 + TINY, 0, 3), (2, TINY, 2), (7, 0, 1)],
    "cluster within a cluster": [(1, 0, 1), (1 + TINY, 0, 1), (1 + TINY + TINY**2, 0, 1)],
    "far apart in size": [(1 / TINY, 0, 1), (1 / TINY + 1, 0, 1), (TINY, TINY**2, 1), (-1, 0, 1)],
}


@pytest.mark.parametrize("name", PLANTED)
def test_planted_clusters(name):
    planted = {(fmpq(x), sign * fmpq(y)): power for x, y, power in PLANTED[name] for sign in (1, -1)}
    f = fmpq_poly([1])
    for x, y, power in PLANTED[name]:
        f *= ((S - x) ** 2 + y**2 if y else S - x) ** power
    with runtime.precision(4000):
        found = complex_roots(f)
    assert len(found) == len(planted)
    for (x, y), power in planted.items():
        with runtime.precision(40000):
            [(z, multiplicity)] = [pair for pair in found if pair[0].overlaps(acb(x, y))]
        assert multiplicity == power and z.rel_accuracy_bits() >= 4000
        assert z.imag.is_zero() if y == 0 else not z.imag.contains(0)


def test_the_iteration_agrees_with_flint(monkeypatch):
    monkeypatch.setattr(module, "_well_apart", lambda f: False)
    rng = random.Random(1)
    given = [
        [rng.randint(-9, 9) * 10 ** rng.randrange(size) for _ in range(n)] + [1]
        for n in range(1, 14)
        for size in (1, 2, 30)
    ]
    for f in map(fmpz_poly, [*given, [1, 0, 1], [-1, *[0] * 11, 1], [0, 0, 1, 0, 1]]):
        with runtime.precision(100):
            ours, theirs = complex_roots(f), f.complex_roots()
        assert len(ours) == len(theirs)
        for w, power in theirs:
            assert [(z.imag.is_zero(), k) for z, k in ours if z.overlaps(w)] == [(w.imag.is_zero(), power)]


@pytest.mark.parametrize("start", [[1, 1, 1], [0, 0, 1], [-3, 0, 5], [0.5, 2, 1e9]])
def test_bad_starting_points_cost_only_time(monkeypatch, start):
    monkeypatch.setattr(module, "_on_circles", lambda p: [acb(x) for x in start])
    balls = next(isolations(lambda bits: acb_poly([-2, 1, -2, 1])))
    for root in (acb(2), acb(0, 1), acb(0, -1)):
        assert sum(z.contains(root) for z in balls) == 1


def test_balls_hold_the_roots_of_every_polynomial_in_wide_coefficients():
    balls = next(isolations(lambda bits: acb_poly([arb(-4, 0.41), 0, 1])))
    assert all(sum(z.contains(acb(x)) for z in balls) == 1 for x in (-2.1, -1.9, 1.9, 2.1))


def test_poles_that_share_many_digits_are_placed():
    gap = sympy.sqrt(2) / 10**300
    design = ep.place([[0, 1], [0, 0]], [[0], [1]], [-1 - gap, -1 + gap])
    assert design.K.tolist() == [[1 - gap**2, 2]]
    assert [complex(pole) for pole in design.poles] == [-1, -1]


def test_fixed_modes_that_share_many_digits_are_named():
    A = [[1, 2, 0], [sympy.Rational(1, 10**600), 1, 0], [0, 0, 0]]
    with pytest.raises(ep.Infeasible, match=r"about 1\.0+.*about 1\.0+"):
        ep.place(A, [[0], [0], [1]], [-1, -2, -3])
