import base64
import copy
import math
import pickle
import pickletools
import warnings
import zlib
from fractions import Fraction
from pathlib import Path

import control
import numpy as np
import pytest
import sympy as sp
from designs import algebraic_design, rational_design
from flint import fmpq

import exactpole as ep
from exactpole import InputError
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import reals
from exactpole.model.forms import Gain
from exactpole.model.regions import HalfPlane
from exactpole.results import Estimate, Solutions, stored

s = sp.Symbol("s")
A, B, C = np.array([[0, 1], [0, 0]]), np.array([[0], [1]]), np.array([[1, 0]])


def static(**options):
    return rational_design(A, B, np.eye(2), [["2/9", 1]], **({"poles": ["-1/3", "-2/3"], "others": None} | options))


def lead():
    """The compensator (3s + 1) / (s + 3), which gives the double integrator a triple pole at -1."""
    return rational_design(A, B, C, "3 -8; 1 -3", order=1, poles=[-1] * 3, others=None)


def irrational(**options):
    """The poles are -1 and minus the cube root of 2."""
    return algebraic_design(A, B, np.eye(2), [-2, 0, 0, 1], [[0, 1], [1, 1]], **({"poles": [-1]} | options))


def test_gain_and_closed_loop_are_exact():
    design = static()
    assert sp.ImmutableMatrix([[sp.Rational(2, 9), 1]]) == design.K == design.transfer_function
    assert design.charpoly == sp.Poly(s**2 + s + sp.Rational(2, 9), s)
    assert [M.shape for M in design.compensator] == [(0, 0), (0, 2), (1, 0), (1, 2)]
    assert design.conditions == () and design.order == 0


def test_compensator_and_transfer_function():
    design = lead()
    assert [M[0, 0] for M in design.compensator] == [-3, 1, -8, 3]
    assert design.transfer_function == sp.Matrix([[(3 * s + 1) / (s + 3)]])
    assert design.poles == (-1, -1, -1) and design.verify()
    assert [M.tolist() for M in design.to_numpy()] == [[[-3]], [[1]], [[-8]], [[3]]]
    with pytest.raises(InputError, match="F, G, H, K"):
        np.asarray(design)


def test_transfer_function_leaves_hidden_states_out():
    design = rational_design(A, B, C, "3 -8 5; 1 -3 0; 0 0 -7", order=2)
    assert design.transfer_function == lead().transfer_function


def test_transfer_function_with_irrational_coefficients():
    design = algebraic_design(A, B, C, [-2, 0, 0, 1], [[1], [0, 1], [2], [0, 0, -1]], order=1)
    assert float(design.transfer_function[0].subs(s, 5)) == pytest.approx(1 + 2 * 2 ** (1 / 3) / (5 + 2 ** (2 / 3)))


def test_enclosure_is_as_narrow_as_asked():
    low, high = irrational().enclosure("1e-80")[0][0]
    assert low**3 < 2 < high**3 and high - low <= sp.Rational(1, 10**80)
    for width in (0, -1, "wide"):
        with pytest.raises(InputError, match="width"):
            static().enclosure(width)


def test_floats_are_correctly_rounded():
    just_above_a_tie = Fraction(1) + Fraction(1, 2**53) + Fraction(1, 2**200)
    assert rational_design([[0]], [1], [1], [[just_above_a_tie]]).to_numpy()[0, 0] == math.nextafter(1, 2)
    assert np.asarray(irrational())[0, 0] == float(sp.N(sp.cbrt(2), 40))
    with pytest.raises(InputError, match="too large"):
        rational_design([[0]], [1], [1], [[10**400]]).to_numpy()


def test_rounding_warns_with_the_distance_only_when_it_matters():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        static().to_numpy()
    coefficients = sp.Poly((s + sp.Rational(1, 3)) ** 8).all_coeffs()[:0:-1]
    design = rational_design(np.eye(8, k=1), np.eye(8)[-1], np.eye(8), [coefficients])
    with pytest.warns(RuntimeWarning, match=f"by {float(design.rounding_error()):.2g}") as caught:
        design.to_numpy()
    assert caught[0].filename == __file__
    assert 1e-3 < design.rounding_error() < 1e-2


def test_a_design_stands_for_its_gain():
    design, K = static(), np.array([[2 / 9, 1]])
    assert np.array_equal(A - B @ design, A - B @ K)
    assert np.array_equal(-design @ np.ones(2), -K @ np.ones(2))
    assert np.array_equal(design @ np.eye(2), K) and np.array_equal(B * design, B * K)
    assert design.shape == (1, 2) and design[0, 1] == 1 and design.T.shape == (2, 1)
    assert sp.Matrix(B) @ design == sp.Matrix(B) * design == sp.Matrix(B) * design.K
    design.to_numpy()[0, 0] = 7
    assert np.array_equal(design, K)


@pytest.mark.parametrize("dt", [0, 0.5, True])
def test_python_control_closes_the_same_loop(dt):
    design = rational_design(A, B, C, "3 -8; 1 -3", order=1, dt=dt)
    theirs, ours = control.feedback(control.ss(A, B, C, 0, dt), design.controller()), design.closed_loop()
    assert ours.dt == dt
    assert all(np.allclose(getattr(ours, name), getattr(theirs, name)) for name in "ABCD")


def test_sympy_system_is_exact():
    assert static().closed_loop("sympy").state_matrix == sp.Matrix([[0, 1], [-sp.Rational(2, 9), -1]])


def test_verify_accepts_what_is_right_and_nothing_else():
    assert static().verify() and irrational().verify()
    assert not static(poles=["-1/3", -1]).verify()
    assert not irrational(poles=["-1.000000000000000000000000000001"]).verify()
    assert not irrational(others=None).verify()
    assert irrational(others=HalfPlane(fmpq(-5, 4))).verify()
    assert not irrational(others=HalfPlane(fmpq(-4, 3))).verify()


def test_verify_checks_structure_and_conditions():
    (k,) = ring(1).gens()
    assert irrational(gain=Gain(((k - 1, k),), 1), inequalities=(k - 2,), equations=((k - 1) ** 3 - 2,)).verify()
    assert not irrational(gain=Gain(((k, k),), 1)).verify()
    assert not irrational(gain=Gain(((k - 1, k),), 1), inequalities=(k - 3,)).verify()
    assert not irrational(gain=Gain(((k - 1, k),), 1), equations=(k - 2,)).verify()


def test_verify_checks_that_stable_poles_are_kept():
    def kept(gain):
        return rational_design("1 0; 0 -2", np.eye(2), np.eye(2), gain, poles=[-1], others="keep").verify()

    assert kept("2 0; 0 0") and not kept("2 0; 0 1") and not kept("0 0; 0 -1")


def solutions():
    return Solutions([static(), irrational()], complex_count=4, certified=True, proof="By counting <all>.")


def test_solutions_are_a_sequence_with_the_counts_first():
    found = solutions()
    assert len(found) == 2 and found[-1] == irrational() != found[0] and list(found[:1]) == [static()]
    assert repr(found).startswith("2 real solutions of 4 complex, proved complete\n  [0] K = [2/9  1]")
    assert "&lt;all&gt;" in found._repr_html_() and "1.259921050..." in found._repr_html_()
    empty = Solutions([], complex_count=2, certified=False, proof="Skipped.")
    assert not empty and "not proved complete" in repr(empty)
    with pytest.raises(IndexError, match="has 0"):
        empty[0]


@pytest.mark.parametrize("result", [static(), solutions(), static().condition()], ids=["design", "list", "estimate"])
def test_results_are_immutable(result):
    for name in ("K", "certified", "anything"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(result, name, 1)


def test_results_survive_pickling():
    design = irrational(others=HalfPlane(fmpq(-1)))
    results = [design, lead(), solutions(), design.hinf_norm(), design.condition(), design.rounding_error()]
    for result in results:
        for restored in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert restored == result and repr(restored) == repr(result)
    assert pickle.loads(pickle.dumps(design)).verify()


def test_the_stored_form_names_no_internal_record_and_has_a_version():
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(static())) if isinstance(word, str)]
    assert not any("feedback" in word for word in words)
    with pytest.raises(InputError, match="later exactpole"):
        stored.restore(stored.FORMAT + 1, Solutions, {})


def test_estimate_rounds_correctly_at_any_size():
    for square in (fmpq(2), fmpq(2, 10**400), fmpq(2 * 10**400), fmpq(0)):
        expected = float(sp.N(sp.sqrt(sp.Rational(int(square.p), int(square.q))), 50))
        assert float(Estimate("root", reals.rational(square).sqrt())) == expected
    assert f"{Estimate('root', reals.rational(2).sqrt()):.3f}" == "1.414"


def test_estimate_has_the_truth_and_the_rounding_of_its_float():
    zero, root = (Estimate("root", reals.rational(square).sqrt()) for square in (0, 2))
    assert not zero and root
    assert (round(root), round(root, 3)) == (1, 1.414)
    assert root != sp.Symbol("k") and root != 10**400
    assert list(zero == np.array([0, 1])) == [True, False]


def test_results_stored_in_the_first_format_still_open():
    """The file is a compressed pickle in base 64, written when the format was fixed. It must never be written again."""
    text = Path(__file__).with_name("format_1.txt").read_text()
    found, least, norm = pickle.loads(zlib.decompress(base64.b64decode(text)))
    assert {design.K[0, 0] for design in found} == {(3 + sign * sp.sqrt(13)) / 2 for sign in (1, -1)}
    assert all(design.verify() for design in found) and found.rur.polynomial.degree() == 2
    assert least.poles == (-3, -2, -1) and least.verify() and norm == least.hinf_norm() == 1


@pytest.mark.parametrize(("name", "dt"), [("s", 0), ("z", 1)])
def test_a_parameter_with_the_name_of_the_variable_stays_apart_from_it(name, dt):
    a = sp.Symbol(name)
    design = ep.place([[a]], [1], [-1, -2], C=[1], controller="PI", dt=dt)
    for law in (design.transfer_function[0], design.controller("sympy").to_expr()):
        (x,) = law.free_symbols - {a}
        assert sp.factor(sp.numer(sp.together(1 + law / (x - a)))) == (x + 1) * (x + 2)


@pytest.mark.parametrize(("own", "observed"), [(-s, -1), (-1, -s)])
def test_a_regulator_with_a_parameter_named_s(own, observed):
    design = ep.regulator(ep.place(A, B, [own, -2]), ep.place_observer(A, C, [observed, -3]))
    assert set(design.poles) == {-s, -1, -2, -3}
    assert design.verify()
