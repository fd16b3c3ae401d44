"""Balls of floats hold the exact results, and prove no more than Arb does."""

import operator
from random import Random

import numpy as np
import pytest
from flint import acb, arb, ctx, fmpq

from exactpole.algebra.homotopy import certification
from exactpole.algebra.homotopy.arrays import orderings, solve_unpivoted, to_balls
from exactpole.algebra.homotopy.certification import Source
from exactpole.algebra.homotopy.endpoints import first_equal, propose
from exactpole.algebra.homotopy.float_balls import FloatBalls
from exactpole.algebra.homotopy.krawczyk import isolate_in_floats, sharpen
from exactpole.algebra.homotopy.tridiagonal import Tridiagonal
from exactpole.methods.marx.design_equations import ladder_diagonal

LADDER = Tridiagonal(ladder_diagonal(5), [3, 15, 35, 63, 99])
PROPOSAL = propose(LADDER, LADDER.starts())


@pytest.fixture(autouse=True)
def exact_enough():
    with ctx.workprec(5000), np.errstate(all="ignore"):
        yield


def holds(balls, exact):
    """A ball that is not finite claims nothing."""
    finite = np.isfinite(balls.mid) & np.isfinite(balls.rad)
    triples = zip(balls.mid[finite], balls.rad[finite], exact[finite], strict=True)
    return finite.any() and all(abs(acb(mid) - z) <= arb(rad) for mid, rad, z in triples)


def with_members(seed, exponents, spread):
    """Balls, and a number on the edge of each."""
    random = Random(seed)
    parts = np.array([[random.uniform(-1, 1) * 2.0 ** random.choice(exponents) for _ in range(400)] for _ in range(2)])
    mid = parts[0] + 1j * parts[1]
    balls, turns = FloatBalls(mid, abs(mid) * spread), [acb(random.random() * 2).exp_pi_i() for _ in mid]
    return balls, to_balls(mid) + to_balls(balls.rad) * turns * (1 - arb(2) ** -200)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize("exponents", [[0], [-30, 0, 30], [-1070, -1020, -540, -500], [-600, 0, 500, 511]])
@pytest.mark.parametrize("spread", [0, 1e-17, 1e-3, 2])
def test_operations_hold_every_exact_result(operation, exponents, spread):
    (a, x), (b, y) = with_members(1, exponents, spread), with_members(2, exponents, spread)
    found, exact = operation(a, b), operation(x, y)
    assert holds(found, exact)
    assert all(
        not np.isfinite(size) or (abs(z) <= size and low <= z.real <= high)
        for z, size, low, high in zip(exact, found.upper, *found.real_range(), strict=True)
    )


def test_rationals_and_the_equations_are_enclosed():
    rationals = np.array([fmpq(1, 3), fmpq(-(10**40) - 1, 7), fmpq(1, 3**800), 2**53 + 1], dtype=object)
    assert holds(FloatBalls.around(rationals), to_balls(rationals))
    balls, members = with_members(3, [-3, 0], 1e-9)
    box = FloatBalls(balls.mid.reshape(5, -1), balls.rad.reshape(5, -1))
    for found, exact in zip(LADDER.linearise(box), LADDER.linearise(members.reshape(5, -1)), strict=True):
        assert holds(found, exact)


def test_the_enclosures_hold_the_solutions_and_a_point_beside_one_fails():
    enclosures, proved = isolate_in_floats(LADDER, PROPOSAL.pairs)
    assert proved.all() and holds(enclosures, sharpen(LADDER, to_balls(PROPOSAL.pairs), 300))
    for wrong in (PROPOSAL.pairs * (1 + 1e-8), PROPOSAL.pairs * 1e200, PROPOSAL.pairs * np.nan, PROPOSAL.pairs * 0):
        assert not isolate_in_floats(LADDER, wrong)[1].any()


def test_floats_and_arb_enclose_the_same_form():
    ranges = certification._in_floats(LADDER, PROPOSAL.pairs)
    real = np.zeros(PROPOSAL.pairs.shape[1], dtype=bool)
    for k, found in enumerate(certification._certify((LADDER, Source(LADDER)), (PROPOSAL.pairs, real, 256))):
        assert all(
            ranges[0, s, k] <= arb(low) and arb(high) <= ranges[1, s, k] for s, (low, high) in enumerate(found.keys)
        )


def test_a_long_interval_meets_those_that_are_not_next_to_it():
    ranges = np.array([[[0, 1, 3, 20], [9, 5, 7, 30]], [[8, 2, 4, 21], [10, 6, 8, 31]]], dtype=float)
    assert certification._meeting(ranges, np.zeros(4, dtype=bool), {}).tolist() == [0, 1, 2]


def test_elimination_without_pivots_solves_systems_with_zeros_on_the_diagonal():
    rng, rows = np.random.default_rng(0), orderings(6)
    matrices = np.identity(6)[:, rows] * (1 + 2j)
    solution = rng.standard_normal((6, 2, 720)) + 0j
    assert len({tuple(column) for column in rows.T}) == 720
    assert np.allclose(solve_unpivoted(matrices, np.einsum("ijp,jkp->ikp", matrices, solution)), solution)


def test_ends_are_matched_with_each_other_and_with_conjugates():
    a, b, real = PROPOSAL.pairs[:, 0], PROPOSAL.pairs[:, 1], PROPOSAL.real[:, 0]
    ends = np.column_stack([a, b, a * np.nan, a.conj() * (1 + 1e-12), real, b * (1 - 1e-12), b * (1 + 1e-6)])
    own, mirrored = first_equal(LADDER, ends, np.full(7, 1e-8))
    assert own.tolist() == [0, 1, 2, 3, 4, 1, 6] and mirrored.tolist() == [3, 8, 9, 0, 4, 8, 13]
