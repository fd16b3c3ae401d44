"""The table of methods drops nothing: what no method knows is an error, and a new constraint is honoured everywhere."""

import pickle
from dataclasses import dataclass, replace

import pytest
import sympy as sp

import exactpole as ep
from exactpole.convert import requirements
from exactpole.keys import KEYWORDS
from exactpole.methods.table import METHODS
from exactpole.model.requirements import Constraint, Requirement, Signs

A, B, C, I2 = "0 1; 0 0", "0; 1", "1 0", "1 0; 0 1"
m = sp.Symbol("m")


@dataclass(frozen=True)
class Quiet(Requirement):
    name = "quiet"


@dataclass(frozen=True)
class PoleSum(Constraint):
    """The poles sum to at most -10."""

    name = "pole_sum"

    def signs(self, loop):
        *_, second, leading = loop.characteristic
        return Signs(inequalities=[(second - 10 * leading) * leading])


@pytest.fixture(autouse=True)
def with_the_keys(monkeypatch):
    for kind in (Quiet, PoleSum):
        monkeypatch.setitem(KEYWORDS, kind.name, None)
        monkeypatch.setitem(requirements.READERS, kind.name, lambda *_, kind=kind: kind())


CALLS = {
    "state": lambda **more: ep.place(A, B, [-1, -2], **more),
    "output": lambda **more: ep.place(A, B, [-1], C=C, others="free", **more),
    "controller": lambda **more: ep.place("1/s^2", [-1, -2], controller="PD", **more),
    "compensator": lambda **more: ep.place("1/s^2", [-1, -2, -3], order=1, **more),
    "least order": lambda **more: ep.place("1/s^2", [-1, -2], order="min", **more),
    "feedthrough": lambda **more: ep.place("(s + 2)/(s + 1)", [-3], **more),
    "regulator": lambda **more: ep.place(A, B, [-1, -2], C=C, observer_poles=[-3, -4], **more),
    "symbols": lambda **more: ep.place(A, [0, m], [-1, -2], **more),
    "list": lambda **more: ep.place_all(A, B, [-1, -2], **more),
    "homotopy": lambda **more: ep.place_all(A, I2, [-1, -2], structure="diagonal", method="homotopy", **more),
    "cut": lambda **more: ep.place_all(A, I2, [-1, -2], cut=0, **more),
    "list of compensators": lambda **more: ep.place_all("1/s^2", [-1, -2, -3], order=1, **more),
    "list in symbols": lambda **more: ep.place_all(A, [0, m], [-1, -2], **more),
    "least": lambda **more: ep.place_min_norm(A, I2, [-1, -2], **more),
    "least compensator": lambda **more: ep.place_min_norm("1/s^2", [-1, -2, -3], order=1, **more),
    "set": lambda **more: ep.gain_set("1/(s + 1)", **more),
    "set in symbols": lambda **more: ep.gain_set("1/(s + m)", symbols="m", **more),
    "observer": lambda **more: ep.place_observer(A, C, [-1, -2], **more),
    "robust": lambda **more: ep.place_robust(A, I2, [-1, -2], **more),
    "descriptor": lambda **more: ep.place_descriptor("1 0; 0 0", "0 1; 1 0", B, [-2], **more),
    "periodic": lambda **more: ep.place_periodic(["1 1; 0 1"] * 2, [B] * 2, [0, 0], **more),
    "Problem.place": lambda **more: ep.Problem(A, B, [-1, -2], **more).place(),
    "Problem.solve": lambda **more: ep.Problem(A, B, [-1, -2], **more).solve(),
    "Problem.minimize": lambda **more: ep.Problem(A, B, [-1, -2], **more).minimize("k11^2"),
    "Problem.ideal": lambda **more: ep.Problem(A, B, [-1, -2], **more).ideal,
}


@pytest.mark.parametrize("name", CALLS)
def test_a_requirement_that_no_method_knows_is_an_error(name):
    CALLS[name]()
    with pytest.raises(ep.InputError, match="does not know quiet"):
        CALLS[name](quiet=True)


def requiring(design, requirement):
    problem = design._answer.posed
    return ep.Design(
        replace(design._answer, problem=replace(problem, requirements=(*problem.requirements, requirement)))
    )


@pytest.mark.parametrize("name", ["state", "controller", "compensator", "symbols", "least", "descriptor", "periodic"])
def test_it_is_an_error_in_verify_and_in_save_proof(name, tmp_path):
    design = requiring(CALLS[name](), Quiet())
    with pytest.raises(ep.InputError, match="verify does not know quiet"):
        design.verify()
    with pytest.raises(ep.InputError, match="save_proof does not know quiet"):
        design.save_proof(tmp_path / "proof.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", sorted(CALLS.keys() - {"Problem.ideal"}))
def test_a_new_constraint_is_met_or_refused(name):
    """The poles of these calls sum to more than -10, but for those of a set."""
    try:
        found = CALLS[name](pole_sum=True)
    except (ep.Infeasible, ep.InputError):
        return
    assert found == ep.RealSet("k11 >= 9", "k11") if name == "set" else len(found) == 0


@pytest.mark.parametrize("call", [ep.place, ep.place_min_norm])
@pytest.mark.parametrize(
    "request_", [{"A": A, "B": B}, {"A": "1/s^2", "controller": "PID"}, {"A": "(s + 3)/(s^2 + 1)", "order": 1}]
)
def test_a_new_constraint_needs_no_method_of_its_own(call, request_):
    design = pickle.loads(pickle.dumps(call(**request_, poles=[-1], others="free", pole_sum=True)))
    assert design.verify() and design.charpoly.all_coeffs()[1] >= 10


def test_a_regulator_does_not_test_a_new_constraint_on_half_of_its_loop():
    """All four poles sum to -10, and those of the feedback to -3."""
    with pytest.raises(ep.InputError, match="does not know pole_sum"):
        CALLS["regulator"](pole_sum=True)


def test_a_refusal_names_the_new_constraint():
    with pytest.raises(ep.Infeasible, match="inequalities of pole_sum"):
        CALLS["state"](pole_sum=True)


def test_a_new_constraint_is_tested_by_verify():
    assert not requiring(CALLS["state"](), PoleSum()).verify()
    assert requiring(ep.place(A, B, [-5, -5]), PoleSum()).verify()


def test_every_row_names_a_function():
    assert all(callable(method.function) for method in METHODS)


@pytest.mark.parametrize(
    ("call", "request_", "why"),
    [
        (ep.place_robust, {"structure": "diagonal"}, "cannot take structure"),
        (ep.place_robust, {"subject_to": "k11 = 0"}, "cannot take subject_to"),
        (ep.place_all, {"jordan": {-1: [1]}}, "cannot take jordan"),
        (ep.place_min_norm, {"E": I2, "derivative": True}, "cannot take derivative"),
        (ep.place_robust, {"order": 1, "others": "free"}, "well-conditioned gain cannot take order"),
        (ep.place, {"derivative": True}, "needs E"),
        (ep.place, {"reduced": True}, "about an observer"),
        (ep.place_min_norm, {"C": C, "observer_poles": [-3, -4]}, "place and place_robust"),
        (ep.place, {"C": C, "observer_poles": [-3, -4], "feedback": "output"}, 'must be "state"'),
        (ep.place_observer, {"E": I2, "others": "keep"}, "cannot take others"),
        (ep.gain_set, {"order": "min", "subject_to": "k11 <= 0"}, "Give the order"),
        (ep.place, {"polez": 1}, "did you mean poles"),
    ],
)
def test_what_does_not_combine_says_why(call, request_, why):
    with pytest.raises(ep.InputError, match=why):
        call(A, I2, [-1, -2], **request_)


def test_a_standard_form_does_not_hide_the_index():
    plant = {"E": "1 0 0; 0 1 0; 0 0 0", "A": "0 1 0; 0 0 1; -1 0 -1", "B": "0; 0; 1"}
    assert ep.place_min_norm(**plant, poles=[-2, -3]).index == ep.place(**plant, poles=[-2, -3]).index == 1
    assert ep.place(**plant, C="1 1 0", poles=[], others="stable", integral_action=True).index == 1
    impulsive = ep.place_min_norm("1 0 0; 0 1 0; 0 0 1", "1; 0; 0", [-1], E="1 0 0; 0 0 1; 0 0 0")
    with pytest.raises(ep.Undecided, match="2 or more"):
        _ = impulsive.index


def test_state_feedback_passes_over_a_feedthrough():
    for design in (ep.place(A, B, [-1, -2], D="1; 1", feedback="state"), ep.place(ep.System(A, B, D="1; 1"), [-1, -2])):
        assert design.K.tolist() == [[2, 3]]


def test_a_descriptor_system_takes_a_weight():
    request = {"poles": [-1, -2], "weight": 0}
    whole = ep.place(ep.System(A, I2, E="2 0; 0 1"), **request)
    assert whole.K == ep.place(A, I2, E="2 0; 0 1", **request).K and not whole.notes
