"""Descriptor and periodic plants with symbols. At values of those, the rational route is the judge."""

import pickle
from random import Random

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from state_plants import seeds

import exactpole as ep

a, m, s, T, w = sp.symbols("a m s T w")
ENTRIES = [0, 0, 0, 1, 1, -1, 2, a]
VALUES = [0, 1, -1, 2, -2, sp.Rational(101, 37)]


def matrix(random, rows, columns):
    return sp.Matrix(rows, columns, lambda *_: random.choice(ENTRIES))


def outcome(call, *given, **more):
    try:
        return call(*given, **more)
    except ep.Infeasible as error:
        return error


def agrees(general, special):
    """Where no condition vanishes, a formula is a right gain, and a refusal is the rational route's too."""
    for value in (x for x in VALUES if all(condition.subs(a, x) != 0 for condition in general.conditions)):
        if isinstance(general, ep.Infeasible):
            assert isinstance(special(value), ep.Infeasible)
        else:
            assert general.subs({a: value}).verify()
    return isinstance(general, ep.Infeasible) or general.verify()


@pytest.mark.parametrize("seed", seeds(20, 400))
def test_descriptor_plants(seed):
    random = Random(seed)
    n = random.randint(1, 3)
    E, A, B = (
        matrix(random, n, n),
        matrix(random, n, n) + sp.diag(5 * a, sp.zeros(n - 1)),
        matrix(random, n, random.randint(1, 2)),
    )
    poles = sp.Matrix([random.choice([-1, -2, 0, a]) for _ in range(random.randint(0, n))])
    more = {"others": random.choice([None, None, "free"]), "derivative": random.random() < 0.4}

    def at(value):
        return outcome(ep.place_descriptor, *(M.subs(a, value) for M in (E, A, B)), list(poles.subs(a, value)), **more)

    assert agrees(at(a), at)


@pytest.mark.parametrize("seed", seeds(15, 300))
def test_periodic_plants(seed):
    random = Random(seed)
    n, width, period = random.randint(1, 3), random.randint(1, 2), random.randint(1, 3)
    As, Bs = ([matrix(random, n, columns) for _ in range(period)] for columns in (n, width))
    As[0][0] += 5 * a
    others = random.choice([None, "free"])
    poles = [random.choice([0, 0, sp.Rational(1, 2), a]) for _ in range(n - bool(others))]

    def at(value):
        steps = ([M.subs(a, value) for M in part] for part in (As, Bs))
        return outcome(ep.place_periodic, *steps, [sp.sympify(p).subs(a, value) for p in poles], others=others)

    assert agrees(at(a), at)


def test_a_descriptor_loop_in_symbols():
    E, A, B = sp.diag(a, 0), sp.Matrix([[0, 1], [1, 0]]), sp.Matrix([0, 1])
    design = ep.place_descriptor(E, A, B, [-w])
    assert sp.cancel((s * E - A + B * design.K).det() / (s + w)).is_constant(s) and design.poles == (-w,)
    assert sp.Matrix([[-w]]) == design.closed_loop("sympy").A and pickle.loads(pickle.dumps(design)).is_stable == (
        w > 0
    )
    observer = ep.place_observer(A.T, B.T, [-w], E=E)
    assert observer.K == design.K.T and observer.verify()
    with pytest.raises(ep.Infeasible, match="too many or too few"):
        ep.place_descriptor(E, A, B, [-w, -1])
    assert ep.place_descriptor(E, A, B, [-sp.pi, -1], derivative=True).subs({a: 2}).to_numpy()[1].any()


def test_a_mass_matrix_goes_with_every_form():
    plant = ep.System([[0, 1], [-1, 0]], [0, 1], [1, 0], E=sp.diag(1, m))
    design = ep.place(plant, [-w] * 3, controller="PID")
    assert design.K == ep.place("1/(m*s^2 + 1)", [-w] * 3, controller="PID", symbols="m").K and m in design.conditions
    assert ep.gain_set(plant).subs({m: 2}) == ep.gain_set([[0, 1], ["-1/2", 0]], [0, "1/2"])
    assert not ep.place_all(plant, [-1, -2]).real_where(1).contains({m: 0})


def test_an_algebraic_state_goes_with_a_list():
    E, A, B = sp.diag(m, 0), sp.Matrix([[0, 1], [1, a]]), [1, 0]
    found = ep.place_all(A, B, [-w], C=[1, 0], E=E)
    values = {m: 2, a: 3, w: 5}
    assert found[0].subs(values).K == ep.place_all(A.subs(values), B, [-5], C=[1, 0], E=E.subs(values))[0].K
    with pytest.raises(ep.InputError, match="standard form"):
        found.real_where(1)


def test_a_periodic_loop_in_symbols():
    design = ep.place_periodic(["1 T; 0 1"] * 2, ["0; T", "0; 0"], [0, 0], symbols="T")
    first, second = design.K
    step = sp.Matrix([[1, T], [0, 1]])
    assert sp.simplify((step * (step - sp.Matrix([0, T]) * first)) ** 2).is_zero_matrix and second.is_zero_matrix
    assert design.conditions == (T,) and design.charpoly.as_expr() == design.charpoly.gen**2


def test_a_plant_that_is_sampled_with_a_symbolic_period():
    sampled = ep.System("0 1; 0 -1", "0; 1").sample(T)
    design = ep.place(sampled, [sp.exp(-2 * T)] * 2)
    near = ep.place(ep.System("0 1; 0 -1", "0; 1").sample("0.1"), [sp.exp(-sp.Rational(1, 5))] * 2)
    assert design.verify() and design.subs({T: "0.1"}).to_numpy() == pytest.approx(near.to_numpy())
    assert ep.place_all(sampled, [w], structure="1 0", others="free")[0].verify()


@pytest.mark.parametrize("others", ["stable", ep.Disc(sp.sqrt(2) / 2)])
def test_a_fixed_mode_that_is_a_constant_is_tested_exactly(others):
    def descriptor(mode):
        return ep.place_descriptor(sp.diag(1, 1, 0), sp.diag(mode, 1, 1), [0, 1, 1], [0], others=others)

    def periodic(mode):
        return ep.place_periodic([sp.diag(mode, 2), sp.eye(2)], [[0, 1], [0, 1]], [0], others=others)

    for call in (descriptor, periodic):
        assert (design := call(-1 / sp.pi)).verify() and -1 / sp.pi in design.poles
        with pytest.raises(ep.Infeasible, match="mode at pi"):
            call(sp.pi)


@pytest.mark.parametrize(
    "A",
    [
        [[0, 1], [-(w**2), 0]],
        [[0, 1], [-w / m, -a / m]],
        [[0, 1], [w / m, 0]],
        [[-a, w, 1], [-w, -a, 0], [0, 0, 0]],
        [[0, 1, 0, 0], [-w, 0, 1, 0], [0, 0, 0, 1], [0, 0, -w, 0]],
        [[a, 1, 0], [0, a, 1], [0, 0, m]],
        [[0, 1], [-2, -2 * sp.sqrt(2)]],
        [[0, 1, 0], [2, 0, 1], [0, 0, sp.sqrt(2)]],
        [[0, 1], [-sp.pi, -1]],
    ],
)
def test_a_sampled_plant_in_formulas_is_real_and_is_the_exponential(A):
    n = len(A)
    held = ep.System(A, [1] * n).sample(T)
    assert not (both := sp.Matrix.hstack(held.A, held.B)).has(sp.I, sp.re)
    for values in ({a: 1, m: 2, w: 3, T: sp.Rational(1, 2)}, {a: 5, m: 3, w: -1, T: 1}):
        whole = np.zeros((n + 1, n + 1))
        whole[:n, :n], whole[:n, n] = np.array(sp.Matrix(A).subs(values), float), 1
        assert np.allclose(np.array(both.subs(values).evalf(30), complex), expm(whole * float(values[T]))[:n])


def test_a_sampled_oscillator_has_a_real_gain_whatever_its_damping():
    design = ep.place(ep.System([[0, 1], [-w, -a]], [0, 1]).sample(T), [0, 0])
    for damping in (1, 3):
        numeric = ep.place(ep.System([[0, 1], [-1, -damping]], [0, 1]).sample(1), [0, 0])
        own = design.subs({w: 1, a: damping, T: 1})
        assert own.is_real is True and np.allclose(own.to_numpy(), numeric.to_numpy())
    assert ep.place(ep.System([[0, 1], [-(w**2), 0]], [0, 1]).sample(T), [0, 0]).is_real is True
