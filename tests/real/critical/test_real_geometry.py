"""Sampling and minimisation on sets whose answers can be seen by hand, the degenerate ones above all."""

from random import Random

import numpy as np
import pytest
from flint import fmpq

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.reals import rational
from exactpole.algebra.solving.solver import solve
from exactpole.real import norms
from exactpole.real.critical import existence
from exactpole.real.critical.infimum import lower_limit
from exactpole.real.critical.minimum import StrataSearch
from exactpole.real.critical.sampling import find_point, open_point, simplest
from exactpole.real.sets import Inequality, Set

x, y, z = ring(3).gens()
a, b = ring(2).gens()
SIZE = x * x + y * y + z * z


def floats(point):
    return [float(ball) for ball in point.balls(60)]


@pytest.mark.parametrize(
    ("equations", "inequalities", "objective", "expected"),
    [
        pytest.param([x * (x - 1), x * y, z], [x - fmpq(1, 2)], SIZE, [1, 0, 0], id="a point hidden beside a line"),
        pytest.param([x * x - x, x * y + x * x - x, x * z], [], SIZE - 4 * x, [1, 0, 0], id="a point beside a plane"),
        pytest.param([(x - 1) ** 3 - y * y, z], [], SIZE, [1, 0, 0], id="a cusp"),
        pytest.param([(x - 1) ** 2 + (y - 2) ** 2], [], SIZE, [1, 2, 0], id="a real line on a complex surface"),
        pytest.param([x * x - y * y * z], [], x * x + y * y + (z + 2) ** 2, [0, 0, -2], id="the umbrella's handle"),
        pytest.param([SIZE - 4], [], SIZE, [-2, 0, 0], id="a sphere of minimisers"),
        pytest.param([SIZE - 4], [x - 1], SIZE, [1, -(3**0.5), 0], id="a cap of minimisers"),
        pytest.param([(SIZE - 4) ** 2], [], SIZE + z, [0, 0, -2], id="a doubled sphere"),
        pytest.param([(SIZE + 3) ** 2 - 16 * (x * x + y * y)], [], SIZE, [-1, 0, 0], id="a torus"),
        pytest.param([(x - 1) ** 2, (x - 1) * (y - z * z - 1), (y - z * z - 1) ** 2], [], SIZE, [1, 1, 0], id="fat"),
        pytest.param([y - x * x, z - x * y, x * z - y * y], [x - 1], SIZE, [1, 1, 1], id="the twisted cubic"),
        pytest.param([], [x - 1, y - x, 1 - y], SIZE, [1, 1, 0], id="inequalities that leave a line"),
        pytest.param([], [-((x - 1) ** 2) - (y * y - 4) ** 2], SIZE, [1, -2, 0], id="an inequality with no interior"),
    ],
)  # fmt: skip
def test_minima_on_degenerate_sets(equations, inequalities, objective, expected):
    domain = Set(3, tuple(equations), tuple(map(Inequality, inequalities)))
    assert floats(StrataSearch().minimisers(domain, [objective])[0]) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_point_is_never_better_than_the_minimum(seed):
    random = Random(seed)
    planted = [fmpq(random.randint(-2, 2)) for _ in range(3)]

    def through():
        p = sum(random.randint(-1, 1) * m for m in (x, y, z, x * y, y * z, x * x, z * z))
        return p - p(*planted)

    equations = [through() ** 2 + through() ** 2, through() * through()][seed % 3 > 0 :][: 1 + seed % 2]
    best = StrataSearch().minimisers(Set(3, tuple(equations), (Inequality(through()),)), [SIZE])[0]
    assert best.sign(SIZE - SIZE(*planted)) <= 0
    assert not any(map(best.sign, equations))


def test_real_points_exist_or_not():
    assert find_point([SIZE + x + 1], 3) is None
    assert find_point([(x * y - 1) ** 2 + x * x], 3) is None
    assert find_point([(x * y - 1) ** 2 + (x - 2) ** 2 + z**4], 3).rational == (2, fmpq(1, 2), 0)
    point = find_point([x * y * z - 1], 3)
    assert point.sign(x * y * z - 1) == 0


def test_open_sets():
    disc = 1 - a * a - b * b
    assert open_point(Set(2, (), (existence.Positive(disc), Inequality(a - 1))), [disc], StrataSearch()) is None
    near = a - fmpq(999, 1000)
    assert open_point(Set(2, (), (existence.Positive(disc), Inequality(near))), [disc], StrataSearch()).sign(disc) > 0


def test_the_simplest_rational():
    assert simplest(fmpq(314, 100), fmpq(315, 100)) == fmpq(22, 7)
    assert simplest(fmpq(-5, 7), fmpq(-5, 7)) == fmpq(-5, 7)
    assert simplest(fmpq(-1), fmpq(1, 3)) == 0


def test_existence_of_minima():
    search, plane = StrataSearch(), Set(2, ())
    assert existence.is_coercive(a**4 + b**4 - a * b * 9, 2, search)
    assert not existence.is_coercive((a - b) ** 2, 2, search)
    assert existence.is_bounded(Set(2, (a**4 + b**2 - 1000,)), search)
    assert not existence.is_bounded(Set(2, (a * b - 1,)), search)
    assert existence.point_below(plane, (a - b) ** 2, rational(0), search) is None
    assert existence.point_below(plane, (a * b - 1) ** 2 + a * a, rational(1), search) is not None


def test_an_infimum_is_not_taken_on_a_part_of_the_closed_set_that_is_no_limit():
    h, size = a * a * (a - 1), a * a + b * b
    opened, closed = Set(2, (), (existence.Positive(h),)), Set(2, (), (Inequality(h),))
    assert lower_limit(opened, closed, h, size, None, StrataSearch()).rational == (1, 0)


def test_of_two_points_with_the_infimum_the_limit_is_chosen():
    h, size = (a * a - 2) ** 2 * a * a * (a - 1), a * a + b * b
    opened = Set(2, (), (Inequality(a * a - 2), existence.Positive(h)))
    closed = Set(2, (), (Inequality(a * a - 2), Inequality(h)))
    assert floats(lower_limit(opened, closed, h, size, None, StrataSearch())) == pytest.approx([2**0.5, 0])


def test_an_infimum_that_is_reached_at_two_points():
    h, size = a * a * (a * a - 1), a * a + b * b
    opened, closed = Set(2, (), (existence.Positive(h),)), Set(2, (), (Inequality(h),))
    assert lower_limit(opened, closed, h, size, None, StrataSearch()).rational in [(1, 0), (-1, 0)]


@pytest.mark.parametrize("kind", ["fro", "2", "max", "inf", "1"])
def test_norms_at_an_algebraic_point(kind):
    point = solve([a**3 - 2, b * b - a - 1], 2).real_points()[0]
    matrix = [[a, b, a * 0], [a * b - 3, b + 1, a], [a * 0 + 1, -a, b]]
    numbers = np.array([floats(point.map(row)) for row in matrix])
    expected = abs(numbers).max() if kind == "max" else np.linalg.norm(numbers, {"fro": "fro"}.get(kind) or float(kind))
    value = norms.norm_at(matrix, point, kind)
    assert float(value.ball(60)) == pytest.approx(expected, rel=1e-13)
    assert np.isclose(
        np.roots([float(c) for c in value.minimal_polynomial().coeffs()[::-1]]), expected, rtol=1e-4
    ).any()


def test_a_multiple_singular_value_is_exact():
    assert norms.norm_at([[a, -b], [b, a]], rational_point([3, 4]), "2").rational == 5


def test_the_spectral_norm_is_least_where_two_of_three_singular_values_meet():
    zero = a * 0
    matrix = [[1 + a, b, zero], [b, 1 - a, zero], [zero, zero, a + b + fmpq(1, 3)]]
    domain, objective = norms.on_graph(Set(2, ()), matrix, "2")
    assert StrataSearch().minimisers(domain, [objective])[0].rational == (0, 0, 1)
