"""With irrational constants, a gain whose formulas are long is kept in balls, and is the same gain."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import exactpole as ep
from exactpole.analysis.ackermann_gain import AckermannGain
from exactpole.fields import data
from exactpole.fields.deferred_formulas import IrrationalEntries, deferred
from exactpole.fields.one_field import OneField
from exactpole.methods.symbolic import long_gains
from exactpole.results.in_formulas import InFormulas

pytestmark = pytest.mark.filterwarnings("ignore:Rounding this design")


def plant(n, m, seed=0):
    draw = np.random.default_rng(seed).integers
    A = sp.Matrix(draw(-9, 9, (n, n))) / 5
    A[0, 1], A[1, 2] = sp.sqrt(2), sp.pi / 4
    return A, draw(1, 9, (n, m)), draw(1, 9, (m, n))


def floats(matrix):
    return np.array(matrix, dtype=float)


@pytest.fixture
def in_balls(monkeypatch):
    def design(call, *args, **keys):
        with monkeypatch.context() as patch:
            patch.setattr(long_gains, "WORK_FOR_FORMULAS", 0)
            found = call(*args, **keys)
        assert isinstance(found._answer.controller.numbers.point, AckermannGain)
        return found

    return design


@pytest.mark.parametrize("seed, poles", [*enumerate([[-1, -2, -3], [-1, -1, -1], [-1 / sp.E, -1 + 2j, -1 - 2j]])])
def test_one_input_gives_the_floats_of_the_formulas(seed, poles, in_balls):
    system = ep.System(*plant(3, 1, seed))
    short, long = ep.place(system, poles), pickle.loads(pickle.dumps(in_balls(ep.place, system, poles)))
    assert long.to_numpy().tolist() == [[float(x.evalf(60)) for x in short.K]]
    assert long.verify() and long.is_stable and long.poles == short.poles
    written = short.tracking_loop("sympy")
    for design in (short, long):
        loop = design.tracking_loop("scipy")
        assert loop.A.tolist() == floats(written.state_matrix.evalf(60)).tolist()
        assert loop.B.tolist() == floats(written.input_matrix.evalf(60)).tolist()
    assert float(long.reference_gain()[0]) == float(short.reference_gain()[0].evalf(60))
    assert float(long.hinf_norm()) == float(short.hinf_norm())


@pytest.mark.parametrize("call", ["place", "place_robust", "place_observer"])
def test_several_inputs_write_no_formula(call, in_balls, monkeypatch):
    (A, B, C), poles = plant(7, 2), [-1, -2, -3, -1 + 1j, -1 - 1j, -2 + 1j, -2 - 1j]
    monkeypatch.setattr(IrrationalEntries, "written", property(lambda _: pytest.fail("a formula was written out")))
    design = in_balls(getattr(ep, call), A, C if call == "place_observer" else B, poles)
    K = floats(design.K)
    closed = floats(A) - (K @ C if call == "place_observer" else B @ K)
    assert np.poly(closed) == pytest.approx(np.poly(poles), rel=1e-9)
    assert design.verify() and "proved" in repr(design) and design == pickle.loads(pickle.dumps(design))


def test_open_poles_are_in_their_region(in_balls):
    A, B, _ = plant(5, 2)
    design = in_balls(ep.place, A, B, [-1], others=ep.HalfPlane(-2))
    assert design.verify() and np.sort(np.linalg.eigvals(floats(A) - B @ design).real)[-2] < -2 + 1e-9


def test_a_tie_is_settled_by_the_formulas(in_balls):
    design = in_balls(ep.place, [[0, 1, 0], [0, 0, 1], [sp.pi, -11, sp.sqrt(2)]], [0, 0, 1], [-1, -2, -3])
    assert design.K[0, 1] == 0 and design.to_numpy()[0, 2] == float(6 + sp.sqrt(2).evalf(40))


def test_an_uncontrollable_plant_is_left_to_the_formulas(monkeypatch):
    monkeypatch.setattr(long_gains, "WORK_FOR_FORMULAS", 0)
    A, B = [[0, 2], [1, 0]], [sp.sqrt(2), 1]
    with pytest.raises(ep.Infeasible, match="uncontrollable"):
        ep.place(A, B, [-1, -2])
    assert ep.place(A, B, [-1, -sp.sqrt(2)]).verify()


def off_by_a_hair(design):
    answer = design._answer
    first, *rest = answer.posed.target.coeffs()
    hair = data.scalar(data.formula(first) + sp.Rational(1, 10**900))
    problem = answer.posed.with_poles(data.polynomial([hair, *rest]), None)
    return ep.Design(replace(answer, problem=problem, polynomial=None))


def test_verify_sees_other_poles_and_another_plant(in_balls):
    A, B, C = plant(3, 1)
    design = in_balls(ep.place, A, B, [-1, -2, -3])
    assert not off_by_a_hair(design).verify()
    posed = design._answer.posed
    other = replace(posed, plant=replace(posed.plant, B=posed.plant.B * (1 + fmpq(1, 10**30))))
    assert not ep.Design(replace(design._answer, problem=other)).verify()
    regulator = ep.place(ep.System(A, B, C), [-1, -2, -3], observer_poles=[-4, -5, -6])
    assert regulator.verify() and not off_by_a_hair(regulator).verify()


def test_a_descriptor_loop_in_balls_is_the_one_in_formulas():
    A, B, _ = plant(3, 1)
    design = ep.place_descriptor(np.diag([1, 1, 0]), A, B, [-1, -2])
    loop, (*written, _) = design.closed_loop("scipy"), InFormulas.state_space(design._solved)
    F, G, H = (floats(M.evalf(40)) for M in written)
    assert np.poly(loop.A) == pytest.approx([1, 3, 2])
    assert loop.C @ np.linalg.solve(loop.A, loop.B) == pytest.approx(H @ np.linalg.solve(F, G))


@pytest.mark.parametrize("last", [2, 2 + sp.Rational(1, 10**2000), 3])
def test_ranks_are_exact_at_a_tie(last):
    matrix = sp.Matrix([[1, sp.sqrt(2), sp.pi], [sp.sqrt(2), last, sp.sqrt(2) * sp.pi]])
    own, written = deferred(matrix), OneField(matrix).exact(matrix)
    assert own.rank == own.T.rank == written.rank == 1 + (last != 2)
    assert (own @ own.kernel()).is_zero and own.kernel().width == 3 - written.rank
