"""Where a request leaves a choice, the controller is one that an engineer would keep. Floats judge the loops."""

import json
import pickle

import control
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import sympy as sp
from flint import arb_mat, ctx, fmpq
from state_plants import seeds

import exactpole as ep
from exactpole.algebra.basics.number_kinds import Dyadic
from exactpole.analysis.controllability import decompose
from exactpole.files import answers
from exactpole.methods.state.search import brief

pytestmark = pytest.mark.filterwarnings("ignore:Rounding this design")


def peak(A, B, K, dt=0):
    """Of the sensitivity at the plant's input, on a grid that holds the frequency of every pole."""
    poles = np.linalg.eigvals(A - B @ K).astype(complex)
    rates = np.log(poles[abs(poles) > 1e-6]) if dt else poles
    w = np.r_[abs(rates.imag), np.geomspace(abs(rates).min() / 30, np.pi if dt else abs(rates).max() * 30, 400)]
    points = (np.exp(1j * w) if dt else 1j * w)[:, None, None]
    S = np.eye(len(K)) - K @ np.linalg.solve(points * np.eye(len(A)) - A + B @ K, B[None])
    return np.linalg.norm(S, 2, axis=(1, 2)).max()


def chain(count, damping, pushed, seed=0):
    """Masses between unequal springs, and poles that give each mode this damping."""
    springs = np.r_[np.random.default_rng(seed).uniform(50, 150, count), 0]
    stiffness = np.diag(springs[:-1] + springs[1:]) - np.diag(springs[1:-1], 1) - np.diag(springs[1:-1], -1)
    A = np.block([[0 * stiffness, np.eye(count)], [-stiffness, -2e-4 * stiffness]])
    upper = np.sqrt(np.linalg.eigvalsh(stiffness)) * complex(-damping, np.sqrt(1 - damping**2))
    return A, np.eye(2 * count)[:, [count + k for k in pushed]], np.r_[upper, upper.conj()]


def side_by_side(*pairs):
    return tuple(scipy.linalg.block_diag(*(np.array(pair[k], float) for pair in pairs)) for k in (0, 1))


def integrators(n):
    return np.eye(n, k=1), np.eye(n)[:, -1:]


def floats(design):
    return np.sort_complex([complex(pole) for pole in design.poles])


# The margin of a state feedback


@pytest.mark.parametrize("shape", [(4, 0.3, [0, 3]), (7, 0.1, [0, 6]), (9, 0.2, [1, 4, 8])])
def test_lightly_damped_modes_leave_a_margin(shape):
    A, B, poles = chain(*shape)
    assert peak(A, B, ep.place(A, B, poles).to_numpy()) < 2.5


def test_a_sampled_plant_leaves_a_margin():
    A, B, poles = chain(5, 0.2, [0, 4])
    A, B = scipy.signal.cont2discrete((A, B, np.eye(10), np.zeros((10, 2))), 0.02)[:2]
    assert peak(A, B, ep.place(A, B, np.exp(0.02 * poles), dt=0.02).to_numpy(), 0.02) < 2


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_units_do_not_change_the_loop(seed):
    random = np.random.default_rng(seed)
    A, B, poles = chain(3 + seed % 3, 0.3, [0, 2], seed)
    units, speed = 10 ** random.uniform(-5, 5, len(A)), 10 ** random.uniform(-4, 4)
    K = ep.place(A, B, poles).to_numpy()
    other = ep.place(speed * units[:, None] * A / units, speed * units[:, None] * B, speed * poles).to_numpy() * units
    assert peak(A, B, other) == pytest.approx(peak(A, B, K), rel=0.2)
    conditions = [np.linalg.cond(np.linalg.eig(A - B @ gain)[1]) for gain in (K, other)]
    assert max(conditions) < 3 * min(conditions)


def test_outputs_that_are_the_states_in_other_units_give_their_loop():
    A, B, poles = chain(4, 0.2, [0, 3])
    C = np.diag(np.arange(1, 9))[::-1]
    assert ep.place(A, B, poles, C=C).to_numpy() @ C == pytest.approx(ep.place(A, B, poles).to_numpy())


@pytest.mark.parametrize("is_singular", [False, True])
def test_a_descriptor_plant_without_impulses_has_the_loop_of_its_finite_part(is_singular):
    """The singular plant has one more state, which is the first position plus the first force."""
    A, B, poles = chain(4, 0.2, [0, 3])
    A, wanted = np.round(A, 3), ep.place(np.round(A, 3), B, poles).to_numpy()
    E = np.diag([1, 1, 1, 1, 2, 4, 2, 0.5])
    plant = [E, E @ A, E @ B]
    if is_singular:
        plant = [np.pad(E, (0, 1)), scipy.linalg.block_diag(E @ A, -1), np.vstack([E @ B, [1, 0]])]
        plant[1][8, 0] = 1
    design = ep.place_descriptor(*plant, poles)
    assert design.verify() and design.index == is_singular
    assert design.to_numpy() == pytest.approx(np.pad(wanted, ((0, 0), (0, int(is_singular)))))


@pytest.mark.parametrize(
    ("poles", "dt"), [([-1, -2, -1 + 2j, -1 - 2j, -3, -4], 0), ([-1 + 1j, -1 - 1j] * 3, 0), ([0.5] * 6, 1)]
)
def test_the_margins_value_and_gradient(poles, dt, monkeypatch):
    """The value is worked out from the gain alone, and the gradient from the values."""
    random, search, seen = np.random.default_rng(1), brief.search, []
    A, B = random.integers(-3, 4, (6, 6)), random.integers(-3, 4, (6, 2))

    def watched(chart, cost, draws):
        seen.append(at := search(chart, cost, draws))
        direction, step = chart.random_point(Dyadic(), draws), fmpq(1, 2**20)
        with ctx.workprec(200):
            quotient = (cost(at.point + direction * step).value - cost(at.point - direction * step).value) / (2 * step)
            assert abs(quotient - Dyadic().dot(cost.gradient(at), arb_mat(direction))) < 1e-5
        return at

    monkeypatch.setattr(brief, "search", watched)
    K = ep.place(A, B, poles, dt=dt).to_numpy()
    assert max(float(power[-1]) for power in seen[0].powers) ** (1 / 8) == pytest.approx(peak(A, B, K, dt), rel=0.25)


# Independent parts

AXES = side_by_side(integrators(2), integrators(4), integrators(4), integrators(2))
AXES_POLES = [-2 + 1j, -2 - 1j, -2.1 + 1j, -2.1 - 1j, -8 + 4j, -8 - 4j, -8.1 + 4j, -8.1 - 4j, -3, -3.5, -4, -4.5]
AXES_MASK = scipy.linalg.block_diag(*(np.ones((1, n), int) for n in (2, 4, 4, 2)))


@pytest.mark.parametrize("structure", [None, AXES_MASK])
def test_axes_stay_apart_and_like_axes_get_like_poles(structure):
    design = ep.place(*AXES, AXES_POLES, structure=structure)
    K = design.to_numpy()
    assert design.verify() and ((K != 0) == AXES_MASK).all()
    assert K[1, 2:6] == pytest.approx(K[2, 6:10], rel=0.1)
    L = ep.place_observer(AXES[0].T, AXES[1].T, AXES_POLES, structure=None if structure is None else structure.T)
    assert L.verify() and L.K == design.K.T


def test_a_fast_part_gets_the_fast_poles():
    A, B = side_by_side(([[0, 1], [-1, -1]], [[0], [1]]), ([[-900]], [[1]]), ([[0, 1], [-1e4, -10]], [[0], [1]]))
    closed = A - B @ ep.place(A, B, [-2000, -2, -3, -100, -120]).to_numpy()
    assert closed[2, 2] == -2000 and np.trace(closed[:2, :2]) == -5


def test_repeated_poles_are_parted():
    A, B = side_by_side(([[0, 1], [-1, -2]], [[0], [1]]), ([[0, 1], [-30, -11]], [[0], [1]]))
    closed = A - B @ ep.place(A, B, [-5, -5, -6, -6]).to_numpy()
    assert (closed[:2, :2] == closed[2:, 2:]).all()


def test_parts_are_joined_only_where_the_poles_demand_it():
    A, B = side_by_side(integrators(1), integrators(2), integrators(1))
    poles = [-1 + 1j, -1 - 1j, -2 + 1j, -2 - 1j]
    design = ep.place(A, B, poles)
    K = design.to_numpy()
    assert design.verify() and not K[1, [0, 3]].any() and not K[[0, 2], 1:3].any() and "joined" in design.notes[0]
    with pytest.raises(ep.Infeasible, match="each needs a real one"):
        ep.place(A, B, poles, structure=scipy.linalg.block_diag(1, [1, 1], 1))


def test_a_structure_may_need_the_real_factors_of_an_irreducible_target():
    s = sp.Symbol("s")
    design = ep.place(np.zeros((2, 2)), np.eye(2), sp.Poly(s**2 + 4 * s + 2), structure="diagonal")
    assert design.verify() and design.K.is_diagonal()


def test_a_common_disturbance_joins_no_parts():
    A, B = side_by_side(integrators(2), integrators(2), ([[-1]], [[0]]))
    A[[1, 3], 4] = 1
    design = ep.place(A, B[:, :2], [-1, -2, -3, -4, -5])
    assert design.verify() and ((design.to_numpy() != 0) == [[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]]).all()


def test_parts_that_keep_irrational_poles_stay_apart():
    A, B = side_by_side(([[0, 1], [2, 0]], [[0], [1]]), ([[-1]], [[1]]), ([[0, 1], [300, 0]], [[0], [1]]))
    design = ep.place(A, B, [-20, -2], others="keep")
    assert design.verify() and ((design.to_numpy() != 0) == [[1, 1, 0, 0, 0], [0] * 5, [0, 0, 0, 1, 1]]).all()
    assert design.K[0, 1] == 2 + sp.sqrt(2)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_shuffled_parts_of_any_kind(seed):
    random = np.random.default_rng(seed)
    shapes = [(random.integers(1, 4), random.integers(1, 3)) for _ in range(3)]
    A, B = side_by_side(*((random.integers(-2, 3, (n, n)), random.integers(-2, 3, (n, m))) for n, m in shapes))
    allowed = scipy.linalg.block_diag(*(np.ones((m, n)) for n, m in shapes))
    order = random.permutation(len(A))
    A, B, allowed = A[order][:, order], B[order], allowed[:, order]
    design = ep.place(A, B, [], others="free")
    assert design.verify() and ("joined" in str(design.notes) or not design.to_numpy()[allowed == 0].any())


# Poles that are left open


@pytest.mark.parametrize("seed", seeds(6, 40))
@pytest.mark.parametrize("given", [[], [-1 + 1j, -1 - 1j]])
def test_scaling_time_scales_the_chosen_poles(seed, given):
    random = np.random.default_rng(seed)
    A, B, speed = random.standard_normal((5, 5)), random.standard_normal(5), 10 ** random.uniform(-6, 6)
    A[:, 0] *= seed % 2  # an integrator
    others = ["stable", ep.Sector("0.8"), "free"][seed % 3]
    slow, fast = (ep.place(k * A, k * B, k * np.array(given), others=others) for k in (1, speed))
    assert slow.is_stable and np.poly(floats(fast) / speed) == pytest.approx(np.poly(floats(slow)), rel=5e-3)
    assert fast.to_numpy() == pytest.approx(slow.to_numpy(), abs=0.05 * abs(slow.to_numpy()).max())


@pytest.mark.parametrize("others", ["stable", ep.Sector("0.7"), ep.HalfPlane(0), ep.Disc(500)])
def test_nothing_is_left_to_crawl_or_ring(others):
    A, B = side_by_side(([[-1e-3]], [[1]]), ([[0, 200], [-200, -0.1]], [[0], [1]]), ([[0]], [[1]]), ([[-70]], [[1]]))
    poles = floats(ep.place(A, B.sum(axis=1), [-50], others=others))
    assert (poles.real <= -50).all() and (abs(poles) < 400).all() and -70 in poles


def test_a_region_with_a_decay_is_taken_at_its_word():
    assert ep.place(sp.diag(1, "-1/100"), [1, 1], [-50], others=ep.HalfPlane("-0.001")).K[1] == 0


def test_a_fast_unstable_pole_is_mirrored():
    assert ep.place(sp.diag(0, 100), [1, 1], [-1], others="stable").poles == (-100, -1)


@pytest.mark.parametrize("period", [1e-5, 0.01])
def test_sampled_poles_are_the_images_of_continuous_ones(period):
    def chosen(design):
        return np.sort(np.log(floats(design)).real / period if design.controller().dt else floats(design).real)

    plant, poles = control.tf(10, [1, 10, 16, 0]), np.array([-1.42, -1.04 + 2.14j, -1.04 - 2.14j])
    sampled = control.c2d(control.ss(plant), period)
    for given, keys in ((poles, {"order": "min", "feedback": "output"}), (poles[1:], {"others": "stable"})):
        first, second = ep.place(control.ss(plant), given, **keys), ep.place(sampled, np.exp(period * given), **keys)
        assert chosen(second) == pytest.approx(chosen(first), rel=2e-3)


def test_deadbeat_poles_bring_deadbeat_ones():
    assert ep.place("1/(z - 1)^2", [0, 0], order="min").poles == (0, 0, 0)


@pytest.mark.parametrize(("mode", "poles", "dt"), [("1/4", ["1/2", "1/3"], 1), (-7, [-1, -2], 0)])
def test_a_stable_fixed_mode_serves_as_an_added_pole(mode, poles, dt):
    design = ep.place([[1, 0], [0, mode]], [1, 0], poles, C=[1, 0], dt=dt, order="min")
    assert design.order == 1 and sp.Rational(mode) in design.poles and design.verify()


# Computed floats


def hidden_mode(seed, inputs, mode=-3):
    """A plant with an uncontrollable mode, in coordinates that floats cannot hold exactly."""
    random = np.random.default_rng(seed)
    A, B, T = (random.standard_normal(shape) for shape in ((5, 5), (5, inputs), (5, 5)))
    A[-1], B[-1] = np.eye(5)[-1] * mode, 0
    T = np.linalg.qr(T)[0] * 10 ** random.uniform(-2, 2, (5, 1))
    return T @ A @ np.linalg.inv(T), T @ B


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_a_mode_that_only_rounding_reaches(seed):
    (A, B), poles = hidden_mode(seed, 1 + seed % 2), [-1, -2, -4, -5, -6]
    with pytest.raises(ep.InputError, match=r"mode at about -3\.0* is uncontrollable but for the rounding"):
        ep.place(A, B, poles)
    with pytest.raises(ep.InputError, match="is unobservable but for the rounding"):
        ep.place_observer(A.T, B.T, poles)
    assert ep.place(
        [[repr(x) for x in row] for row in A.tolist()], [[repr(x) for x in row] for row in B.tolist()], poles
    )


def test_a_mode_that_only_rounding_reaches_may_stay():
    A, B = hidden_mode(0, 1, mode=-30)
    design = ep.place(A, B, [-1, -2], others="stable")
    assert np.linalg.eigvals(A - B @ design.to_numpy()).real.max() == pytest.approx(-1, abs=0.9)
    assert abs(B @ design.to_numpy()).max() < 1e3 * abs(A).max()


def test_a_zero_that_misses_a_pole_by_rounding():
    A, B, C, _ = scipy.signal.tf2ss([1, 0.3 / 0.1], [1, 4, 3])
    with pytest.raises(ep.InputError, match="about -3"):
        ep.place(A, B, [-4, -5, -6], C=C, order=1)


def test_a_huge_gain_whose_digits_survive_is_returned():
    A = np.diag(-np.arange(10) / 3) + np.eye(10, k=-1) / 30
    assert abs(ep.place(A, np.eye(10)[0], range(-40, -12, 3)).to_numpy()).max() > 1e20


def test_a_fixed_mode_that_misses_a_pole_is_named_in_decimals():
    with pytest.raises(ep.Infeasible, match=r"mode at -2\.9999999999999996\. .* -3 misses it by rounding"):
        ep.place([[1, 0], [0, -0.3 / 0.1]], [1, 0], [-5, -3])


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_a_transfer_matrix_in_floats_has_the_states_of_its_model(seed):
    random = np.random.default_rng(seed)
    n, m, p = 3 + seed % 4, 2, 2 + seed % 2
    A, B, C = (random.standard_normal(shape) for shape in ((n, n), (n, m), (p, n)))
    A[:, 0] *= seed % 3 > 0  # an integrator
    speed = 10 ** random.uniform(-2, 2)
    model = control.ss(speed * A, speed * B * [1, 30], C, seed % 2 * random.standard_normal((p, m)))
    model = control.c2d(model, 0.3 / speed) if seed % 5 == 4 else model
    design = ep.loop(control.tf(model), np.zeros((m, p)))
    assert len(design.poles) == n
    assert design.closed_loop()(0.7j * speed) == pytest.approx(model(0.7j * speed), rel=1e-6)


def test_a_transfer_matrix_whose_poles_count_twice_keeps_them():
    below = [1, np.pi, np.e]
    plant = control.tf([[[1], [1, 0]], [[1, 2], [1.001]]], [[below] * 2] * 2)
    assert len(ep.loop(plant, np.zeros((2, 2))).poles) == 4


def test_a_transfer_function_whose_zero_misses_a_pole_by_rounding():
    with pytest.raises(ep.InputError, match="about -3"):
        ep.place(control.tf([1, 0.3 / 0.1], [1, 4, 3]), [-4, -5, -6], controller="(a*s + b)/(s + c)")


@pytest.mark.parametrize("hair", [-2, 0, 2])
def test_keep_moves_an_integrator_whichever_way_it_was_rounded(hair):
    A = [[1 + hair * 2.0**-53, 0.1], [0, np.exp(-0.1)]]
    design = ep.place(A, [0, 1], [0.5], others="keep", dt=0.1)
    assert design.verify() and floats(design) == pytest.approx([0.5, np.exp(-0.1)])


@pytest.mark.parametrize("period", [0.001, 0.01, 0.02, 0.1])
def test_keep_moves_a_double_integrator_that_rounding_split(period):
    A, B, *_ = scipy.signal.tf2ss([1], np.poly([1, 1, np.exp(-period)]))
    design = ep.place(A, B, [0.5, 0.6], others="keep", dt=period)
    assert np.poly(A - B @ design.to_numpy()) == pytest.approx(np.poly([0.5, 0.6, np.exp(-period)]))


# The controller as a system


@pytest.mark.parametrize("keys", [{"order": 1}, {"controller": "(a*z + b)/(z + c)"}])
def test_a_sampled_controller_is_read_back_as_sampled(keys):
    design = ep.place("1/(z - 1)^2", [0.8, 0.8, 0.5], **keys)
    assert design.transfer_function.free_symbols == {sp.Symbol("z")}
    assert ep.loop("1/(z - 1)^2", design.transfer_function).poles == design.poles


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(
    ("C", "D", "keys"),
    [
        (np.eye(2), 0, {"integral_action": [1, 0]}),
        ([[1, 2]], 0.5, {"integral_action": True, "feedback": "output", "order": 1}),
    ],
)
def test_the_controller_holds_its_integrators(C, D, keys, dt):
    plant = control.ss([[-1, 1], [-0.5, -2]], [[0], [2]], C, D, dt)
    poles = -np.arange(2, 5 + keys.get("order", 0)) / 10
    design = ep.place(plant, poles, **keys)
    assert np.poly(control.feedback(plant, design.controller()).poles()) == pytest.approx(np.poly(poles))
    assert response(plant, design, 1.5j)[0] == pytest.approx(design.tracking_loop()(1.5j))


def response(plant, design, s, **keys):
    """From r to the plant's outputs, under the design's tracking controller."""
    G, whole = plant(s, squeeze=False), design.tracking_controller(**keys)(s, squeeze=False)
    return G @ np.linalg.solve(np.eye(plant.ninputs) - whole[:, : len(G)] @ G, whole[:, len(G) :])


# Poles that are not all given


def margins(plant, design):
    """The larger peak of S and T, and the least decay of the closed loop."""
    T = control.feedback(plant * design.controller())
    values = T(1j * np.geomspace(1e-4, 1e3, 3000) * abs(T.poles()).max())
    return max(abs(1 - values).max(), abs(values).max()), -T.poles().real.max()


@pytest.mark.parametrize("speed", [1e-3, 1e4])
@pytest.mark.parametrize(
    ("below", "keys"),
    [
        ([1, 3, 3, 1], {"controller": "PI", "others": ep.Sector("0.5")}),
        ([1, 1, 0], {"controller": "P", "others": "free"}),
        ([1, 0, -1], {"order": 1, "others": "stable"}),
    ],
)
def test_open_poles_give_small_peaks_at_the_plants_pace(below, keys, speed):
    plant = control.tf(1, np.array(below) / speed ** np.arange(len(below))[::-1])
    design = ep.place(plant, [], **keys)
    largest, decay = margins(plant, design)
    assert design.verify() and largest < 1.6 and speed / 5 < decay < 20 * speed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("controller", "others"), [("PID", "stable"), ("PI", ep.Sector("0.6"))])
def test_a_pid_is_not_slower_than_its_plant(controller, others, seed):
    """To press the peak down to 1.02 made it as slow as the oven's own lag."""
    plant = control.tf(2.5, np.poly([-1 / 600, -1 / 90, -1 / 20]) * 600 * 90 * 20)
    largest, decay = margins(plant, ep.place(plant, [], controller=controller, others=others, seed=seed))
    assert largest < 1.4 and decay > 1.2 / 600


def test_the_peaks_of_a_compensator_are_those_of_the_loop_with_its_feedthrough():
    plant = control.tf([1, 6, 9], [1, -1, 0])
    largest, decay = margins(plant, ep.place(plant, [], order=1, others="stable"))
    assert largest < 1.3 and decay > 0.5


def test_a_parasitic_pole_does_not_set_the_pace():
    plain, lagged = (ep.place(f"1/((s + 1)*{x})", [], controller="PI", others="stable") for x in ("1", "(s/1e4 + 1)"))
    assert lagged.to_numpy() == pytest.approx(plain.to_numpy(), rel=1)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_scaling_time_keeps_the_loop_of_a_search(seed):
    """The search counts in octaves, so the pace follows to within one."""
    random = np.random.default_rng(seed)
    lags, speed = 10 ** random.uniform(-1, 0.5, 3), 10 ** random.uniform(-5, 5)
    plants = [control.tf(np.prod(k * lags), np.poly(-k * lags)) for k in (1, speed)]
    slow, fast = (margins(plant, ep.place(plant, [], controller="PI", others="stable")) for plant in plants)
    assert fast[0] == pytest.approx(slow[0], rel=0.2) and 0.5 < fast[1] / speed / slow[1] < 2


@pytest.mark.parametrize(("n", "m", "p", "order", "seed"), [(4, 2, 2, 1, 0), (4, 2, 2, 1, 2)])
def test_spare_unknowns_mend_a_fragile_loop(n, m, p, order, seed):
    """All poles are given. The compensators of linear algebra have peaks of 7 and 19."""
    random = np.random.default_rng([n, m, p, order, seed])
    A, B, C = (random.standard_normal(shape).round(1) for shape in [(n, n), (n, m), (p, n)])
    modes = np.linalg.eigvals(A := (A - 0.7 * np.eye(n)).round(1))
    poles = [*np.round(-abs(modes.real) - 0.5 + 1j * modes.imag, 1), *[-3] * order]
    design = ep.place(A, B, poles, C=C, order=order)
    L = design.controller() * control.ss(A, B, C, 0)
    assert design.verify() and np.poly(L.feedback(np.eye(m)).poles()) == pytest.approx(np.poly(poles))
    assert peak(L.A, L.B, L.C) < 3


def test_a_search_stays_rational_within_kimuras_bound():
    random = np.random.default_rng(3)
    A, B, C = (random.integers(-3, 4, shape) for shape in [(5, 5), (5, 3), (3, 5)])
    design = ep.place(A, B, [-1, -2, -3, -4], C=C, others="stable")
    assert design.verify() and "small peaks" in design.notes[-1] and all(k.is_Rational for k in design.K)


@pytest.mark.parametrize("period", [0.005, 0.02, 0.07])
def test_a_sampled_integrator_ends_well_inside(period):
    design = ep.place(control.c2d(control.tf(2, [1, 2, 0]), period), [], controller="P", others="stable")
    assert abs(floats(design)).max() < np.exp(-0.5 * period)


def test_of_finitely_many_gains_a_stable_one_is_chosen():
    problem = {"A": "1/(s*(s + 1)*(s + 2))", "poles": [], "controller": "P", "subject_to": "(kp + 1/10)*(kp - 1) == 0"}
    assert ep.place(**problem, others="free").K[0] == 1


def test_a_loop_that_cannot_settle_is_still_returned():
    design = ep.place("1/s^3", [], controller="P", others="free")
    assert design.verify() and not design.is_stable


def test_outputs_that_tell_the_state_leave_no_pole_at_rest():
    assert ep.place("0 1; 0 0", [0, 1], [], C="1 0; 1 1", others=ep.Sector("0.7")).poles == (-2, -1)


def test_a_csv_file_names_the_unknowns_of_a_formula():
    report = json.dumps({"K": [[3, 8, 10]], "unknowns": ["kd", "ki", "kp"]})
    text = answers.converted(report, ".csv").decode()
    assert text.startswith("# kd,ki,kp\n") and np.loadtxt(text.splitlines(), delimiter=",").tolist() == [3, 8, 10]


@pytest.mark.parametrize(("reduced", "dt", "inputs"), [(False, 0, 1), (True, 0, 2), (True, 0.1, 1), (False, 0.1, 2)])
def test_a_regulator_follows_a_reference_as_its_state_feedback_does(reduced, dt, inputs):
    random = np.random.default_rng(inputs)
    shapes = (4, 4), (4, inputs), (inputs, 4), (inputs, inputs)
    plant = control.ss(*(random.integers(1, 4, shape) * random.choice([-1, 1], shape) for shape in shapes), dt)
    feedback = ep.place(plant, [-0.2, -0.3, -0.4, -0.5])
    observer = ep.place_observer(plant, [-0.6, -0.7, -0.8, -0.9][reduced * inputs :], reduced=reduced)
    whole = pickle.loads(pickle.dumps(ep.regulator(feedback, observer)))
    assert whole.reference_gain() == feedback.reference_gain()
    for found in (whole.tracking_loop()(1.5j, squeeze=False), response(plant, whole, 1.5j)):
        assert found == pytest.approx(feedback.tracking_loop()(1.5j, squeeze=False), rel=1e-5)
    assert float(whole.measure("settling_time")) == pytest.approx(float(feedback.measure("settling_time")))


@pytest.mark.parametrize("rate", [5, sp.Symbol("w", positive=True)])
def test_a_regulator_with_irrational_or_symbolic_gains(rate):
    A, B, C = "0 1; 2 0", [0, 1], [1, 0]
    feedback = ep.place(A, B, [-3], others="keep")
    observer = ep.place_observer(A, C, [-5], others="keep") if rate == 5 else ep.place_observer(A, C, [-rate] * 2)
    whole = ep.regulator(feedback, observer)
    assert sp.simplify(whole.reference_gain(C) - feedback.reference_gain(C)).is_zero_matrix
    whole = whole if rate == 5 else whole.subs({rate: 4})
    assert float(whole.measure("rise_time", Cy=C)) == pytest.approx(float(feedback.measure("rise_time", Cy=C)))


def test_a_sampled_formula_is_in_z():
    design = ep.place("1 1; 0 1", "0; 1", ["a", 0, 0], C="1 0", order=1, dt=1, symbols="a")
    assert set(map(str, design.transfer_function.free_symbols)) == {"a", "z"}


@pytest.mark.parametrize("speed", [sp.Rational(1, 1000), 1000])
def test_a_formula_keeps_the_pace_of_its_given_poles(speed):
    design = ep.place([[0, 1], [sp.Symbol("k"), 0]], [0, 1], [-speed], others="stable")
    assert set(design.poles) == {-speed, -2 * speed}


@pytest.mark.parametrize("keys", [{}, {"E": "2 0; 0 1"}, {"C": "1 0", "B": None}])
def test_open_poles_follow_a_plant_with_irrational_constants(keys):
    """They were -1 and -2, with a peak of a million."""
    design = ep.place(**({"A": "0 1; -1e6*pi 0", "B": [0, 1], "poles": [], "others": "stable"} | keys))
    assert design.verify() and all(1000 < -pole.real < abs(pole) < 3000 for pole in floats(design))


@pytest.mark.parametrize("scale", [1, sp.sqrt(2)])
def test_irrational_constants_leave_a_margin(scale):
    A, B, poles = chain(3, 0.1, [0, 2])
    A, B = sp.Matrix(A.round().astype(int)), sp.Matrix(B.astype(int)) * sp.pi
    poles = [scale * sp.nsimplify(pole, rational=True) for pole in poles.round(1)]
    design, A, B = ep.place(A, B, poles), np.array(A, float), np.array(B, float)
    rounded = ep.place(A, B, [*map(complex, poles)])
    assert design.verify() and peak(A, B, design.to_numpy()) < 1.25 * peak(A, B, rounded.to_numpy())


def test_irrational_constants_leave_parts_apart():
    K = ep.place(AXES[0], sp.Matrix(AXES[1].astype(int)) * sp.pi, AXES_POLES).to_numpy()
    assert K * np.pi == pytest.approx(ep.place(*AXES, AXES_POLES).to_numpy())


def test_short_jordan_blocks_that_only_rounding_allows_are_not_taken():
    """The true controllability indices are 4 and 2. In these units floats make them 3 and 3."""
    A, B, _ = chain(3, 0.3, [0, 2], 3)
    units = np.array([0.3, 1.7, 1.1, 0.7, 1.3, 2.3])
    A, B = units[:, None] * A / units, units[:, None] * B
    assert decompose(*(ep.System(A, B)._plant.matrices[:2])).indices == (3, 3)
    assert peak(A, B, ep.place(A, B, [-10, -10, -12, -12, -14, -14]).to_numpy()) < 3
