import itertools
import math

import numpy as np
import pytest
import sympy as sp
from designs import algebraic_design, rational_design
from flint import fmpq
from scipy import linalg, optimize

import exactpole as ep
from exactpole import runtime
from exactpole.analysis.displacement import bottleneck

I2, I3 = np.eye(2), np.eye(3)
CUBE_ROOT = [-2, 0, 0, 1]
t = 2 ** (1 / 3)


def with_matrix(M, **options):
    """A design whose closed loop is M."""
    n = len(M)
    return rational_design(M, np.eye(n), np.eye(n), np.zeros((n, n)), **options)


def minus(f, entries, **options):
    """A design whose closed loop is minus the matrix of these polynomials in a root of f."""
    n = math.isqrt(len(entries))
    return algebraic_design(np.zeros((n, n)), np.eye(n), np.eye(n), f, entries, **options)


def random_design(seed, dt=0, order=0):
    random = np.random.default_rng(seed)
    n, m, p = 4, 2, 1 + seed % 3
    A, B, C = (random.integers(-4, 5, shape) for shape in ((n, n), (n, m), (p, n)))
    gain = [[int(c) for c in random.integers(-1, 2, 3)] for _ in range((m + order) * (p + order))]
    if order:
        gain[-1] = [-30] if not dt else []
    A, B = (A / 16, B / 512) if dt else (A - 9 * np.eye(n), B / 32)
    return algebraic_design(A, B, C, CUBE_ROOT, gain, dt=dt, order=order)


def swept_peak(system, discrete):
    def gain(w):
        return np.linalg.norm(np.atleast_2d(system(np.exp(1j * w) if discrete else 1j * w)), 2)

    grid = np.linspace(0, np.pi if discrete else 60, 400)
    best = int(np.argmax([gain(w) for w in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(lambda w: -gain(w), bounds=around, method="bounded", options={"xatol": 1e-10})
    return max(-found.fun, gain(grid[best]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("order", [0, 1])
def test_analyses_agree_with_floating_point(seed, dt, order):
    design = random_design(seed, dt, order)
    loop = design.closed_loop()
    values, left, right = linalg.eig(loop.A, left=True)
    rank = np.lexsort((values.imag, values.real.round(9)))
    assert design.is_stable
    assert np.allclose([complex(z) for z in design.poles], values[rank])
    assert np.allclose([float(c) for c in design.charpoly.all_coeffs()], np.poly(loop.A))
    conditions = 1 / abs((left.conj() * right).sum(axis=0))
    assert np.allclose([float(c) for c in design.pole_conditions()], conditions[rank])
    assert float(design.condition()) == pytest.approx(conditions.max())
    assert float(design.hinf_norm()) == pytest.approx(swept_peak(loop, dt), rel=1e-8)


EXAMPLE_2 = "0 1 0; 19.62 0 -8.86; 0 0 -100", "0 -1; 0 1; 1 0", "1 0 2; 1 1 0"
EXAMPLE_3 = np.eye(5, k=1), "1 0 0; 1 0 0; 0 1 0; 0 1 0; 0 0 1", np.eye(2, 5)


@pytest.mark.parametrize(
    ("plant", "gain", "printed"),
    [
        (EXAMPLE_2, "-44.7401 -11.3932; 0.5199 -0.1689", 13.113644),
        (EXAMPLE_2, "-45.080824 -2.273451; -0.161647 -0.884756", 6.024498),
        (EXAMPLE_2, "-41.591684 5.301424; 6.816632 -41.591684", 53.497508),
        (EXAMPLE_2, "-45 -3.946595; 0 -0.948079", 6.329109),
        (EXAMPLE_3, "5 11; 24.3999 98.0002; 137.001 370", 0.822321),
        (EXAMPLE_3, "1.895956 14.104044; -3.907739 101.10404; 17.352556 373.10404", 0.778624),
        (EXAMPLE_3, "193.76136 -177.76136; 100.80929 -90.761363; -193.76136 181.23864", 2.079309),
    ],
)
def test_hinf_column_of_roebenack_and_gerbet(plant, gain, printed):
    """Tables II and III. The gains are printed to about eight digits, which limits the agreement."""
    assert float(rational_design(*plant, gain).hinf_norm()) == pytest.approx(printed, rel=2e-4)


@pytest.mark.parametrize("damping", [sp.Rational(1, 10), sp.Rational(1, 10**15)])
def test_resonance_peak_is_enclosed_however_sharp(damping):
    design = rational_design("0 1; 0 0", [0, 1], I2[:1], [[1]], others="free")
    assert float(design.hinf_norm()) == math.inf
    design = rational_design([[0, 1], [0, -2 * damping]], [0, 1], I2[:1], [[1]])
    low, high = design.hinf_norm().enclosure("1e-60")
    assert low**2 <= 1 / (4 * damping**2 * (1 - damping**2)) <= high**2
    assert high - low <= sp.Rational(1, 10**60)


def test_hinf_norm_with_a_multiple_singular_value_no_gain_or_a_flat_response():
    low, high = with_matrix(-2 * I3).hinf_norm().enclosure("1e-40")
    assert low <= sp.Rational(1, 2) <= high
    assert float(rational_design(-I2, [1, 0], [0, 1], [[0]]).hinf_norm()) == 0
    assert float(rational_design([[0]], [3], [1], [[0]], dt=1).hinf_norm()) == 3
    assert float(rational_design([["-1/2"]], [1], [1], [[0]], dt=1).hinf_norm()) == 2


@pytest.mark.parametrize(
    ("M", "dt", "stable"),
    [([[0, 1], [-1, 0]], 0, False), ([["-1e-40", 1], [-1, 0]], 0, True), ([[-1]], 1, False), ([["0.5"]], 1, True)],
)
def test_stability_is_strict(M, dt, stable):
    design = with_matrix(M, dt=dt)
    assert design.is_stable is stable
    assert (design.hinf_norm().enclosure() == (sp.oo, sp.oo)) is not stable


def test_poles_are_exact_sorted_and_repeated():
    M = linalg.block_diag([[-1, 2], [-2, -1]], [[0, 1], [2, 0]], [[-1, 1], [0, -1]])
    assert with_matrix(M).poles == (-sp.sqrt(2), -1 - 2 * sp.I, -1, -1, -1 + 2 * sp.I, sp.sqrt(2))


def test_parts_of_poles_of_higher_degree():
    s = sp.Symbol("s")
    poles = with_matrix(linalg.companion([1, 0, 0, 0, 1])).poles
    assert poles[0] == -sp.sqrt(2) / 2 - sp.I * sp.sqrt(2) / 2
    assert [sp.re(z) for z in with_matrix(linalg.companion([1, 0, 5, 0, 3])).poles] == [0] * 4
    low, high, real = with_matrix(linalg.companion([1, 0, 0, -2])).poles
    assert sp.minimal_polynomial(sp.re(high), s) == 4 * s**3 + 1
    assert sp.minimal_polynomial(sp.im(high), s) == 16 * s**6 - 27
    assert abs(sp.N(low**3 - 2, 50, maxn=200, chop=True)) < 1e-45 and float(real) == pytest.approx(t)


def test_irrational_poles_that_repeat_vanish_or_meet_a_given_one():
    assert minus([-2, 0, 1], [[0, 1], [], [], [0, 1]]).poles == (-sp.sqrt(2),) * 2
    assert minus([-2, 0, 1], [[0, 1], [], [], []]).poles == (-sp.sqrt(2), 0)
    entries = [[0, 1], [], [], [], [0, -1], [], [], [], [0, 1]]
    design = minus([-2, 0, 1], entries, poles=[sp.sqrt(2), -sp.sqrt(2)])
    assert design.verify() and design.poles == (-sp.sqrt(2), -sp.sqrt(2), sp.sqrt(2))
    assert float(design.condition()) == 1


def test_condition_of_a_simple_pole_is_enclosed():
    low, high = with_matrix([[1, 3], [0, 2]]).condition().enclosure("1e-70")
    assert low**2 <= 10 <= high**2 and high - low <= sp.Rational(1, 10**70)


def test_condition_of_repeated_poles():
    semisimple = with_matrix([[1, 0, 3], [0, 1, 4], [0, 0, 2]])
    assert [float(c) for c in semisimple.pole_conditions()] == [math.sqrt(26)] * 3
    jordan = with_matrix([[1, "1e-200", 0], [0, 1, 0], [0, 0, 2]])
    assert [float(c) for c in jordan.pole_conditions()] == [math.inf, math.inf, 1]
    assert float(jordan.condition()) == math.inf


def test_condition_of_repeated_irrational_poles():
    x = [0, 1]
    assert float(minus(CUBE_ROOT, [x, [1], [], x]).condition()) == math.inf
    hidden = [x, [fmpq(1, 10**200)], [], x]
    assert float(minus(CUBE_ROOT, hidden).condition()) == math.inf
    design = minus(CUBE_ROOT, [x, [], [3], [], x, [4], [], [], [1, 1]])
    assert float(design.condition()) == math.sqrt(26)


def test_rounding_error_is_the_distance_to_the_rounded_pole():
    low, high = rational_design([[0]], [1], [1], [["0.1"]]).rounding_error().enclosure("1e-50")
    assert low <= sp.Rational(0.1) - sp.Rational(1, 10) <= high
    assert rational_design([[0]], [1], [1], [["0.5"]]).rounding_error().enclosure() == (0, 0)
    assert float(rational_design([[1]], [0], [1], [["0.1"]]).rounding_error()) == 0


def test_rounding_splits_a_double_pole_by_a_square_root():
    design = rational_design("0 1; 0 0", [0, 1], I2, [["0.01", "0.2"]])
    s = sp.Symbol("s")
    moved = sp.solve(s**2 + sp.Rational(0.2) * s + sp.Rational(0.01))
    expected = max(abs(sp.N(z + sp.Rational(1, 10), 40)) for z in moved)
    assert float(design.rounding_error()) == pytest.approx(float(expected), rel=1e-14)


def test_bottleneck_agrees_with_trying_every_pairing():
    random = np.random.default_rng(0)
    for _ in range(50):
        costs = random.integers(0, 30, (5, 5)).tolist()
        best = min(max(costs[i][j] for i, j in enumerate(order)) for order in itertools.permutations(range(5)))
        assert bottleneck(costs) == best


def test_kept_poles_of_high_degree_are_read_off_the_plant():
    A = np.random.default_rng(1).integers(-3, 4, (7, 7))
    stable = sorted((z for z in np.linalg.eigvals(A) if z.real < 0), key=lambda z: (round(z.real, 9), z.imag))
    poles = [-20 - k for k in range(7 - len(stable))]
    design = ep.place(A, np.eye(7)[:, :2], poles, others="keep")
    assert np.allclose([complex(z) for z in design.poles], sorted(poles) + stable)
    assert design.is_stable and design.verify() and 0 < design.rounding_error() < 1e-6
    assert np.allclose(np.poly(A - np.eye(7)[:, :2] @ design), np.poly(poles + stable))


@pytest.mark.parametrize("order", [0, 1])
def test_polynomial_of_a_loop_with_few_inputs_and_a_long_gain(order):
    random = np.random.default_rng(order)
    n, m, p = 16, 2 - order, 3
    A, B, C, controller = (random.integers(-4, 5, shape) for shape in ((n, n), (n, m), (p, n), (m + order, p + order)))
    controller = sp.Matrix(controller) / 3**400
    design = rational_design(A, B, C, controller, order=order)
    assert design.charpoly.all_coeffs() == design.closed_loop("sympy").state_matrix.charpoly().all_coeffs()
    assert not rational_design(A, B, C, controller, order=order, poles=[-1]).verify()


@pytest.mark.parametrize("sign", [1, -1])
def test_poles_of_an_algebraic_gain_that_share_many_digits(sign):
    """They are -t +/- sqrt(sign t) / 10^300, where t is the cube root of 2."""
    poles = minus(CUBE_ROOT, [[0, 1], [1], [0, fmpq(sign, 10**600)], [0, 1]])._solved.loop.poles
    assert [(pole.is_real, pole.multiplicity) for pole in poles] == [(sign > 0, 1)] * 2
    with runtime.precision(2000):
        gap = (poles[0].ball(1200) - poles[1].ball(1200)) * 10**300
        assert complex(gap**2) == pytest.approx(4 * sign * t)
