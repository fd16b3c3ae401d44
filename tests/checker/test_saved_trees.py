"""Saved trees of boxes: every region, norm and form has one, and no changed file confirms a falsehood."""

import copy
import json
import pickle
import random
from functools import cache

import numpy as np
import pytest
import sympy
from forgery import changed, places

import exactpole as ep
from exactpole.checker import untrusted, verdict
from exactpole.evidence import sums_of_squares, trees

PLANT = {"A": "0 1 0; 0 0 1; 2 -3 -4", "B": "0; 0; 1", "C": "1 1 0; 0 1 1", "poles": []}
SQUARE = {"A": "0 1 0; -1 1 1; 1 0 -2", "B": "1 0; 0 1; 1 1", "C": "1 0 1; 0 1 0", "poles": []}
SWING = {"A": "0 1; -2 1", "B": "0; 1", "poles": []}
LEFT = {"others": ep.HalfPlane(-1)}
LEAST = {
    "half plane": PLANT | {"others": ep.HalfPlane("-1/2")},
    "stable": PLANT | {"others": "stable"},
    "sampled": SWING | {"others": "stable", "dt": 1},
    "disc": SWING | {"others": ep.Disc(1, -2)},
    "sector": SWING | {"others": ep.Sector("0.7")},
    "real poles": SWING | {"others": ep.Sector(1)},
    "interval": SWING | {"others": ep.RealInterval(-3, -1)},
    "intersection": SWING | {"others": ep.Sector("0.8") & ep.HalfPlane(-1) & ep.Disc(4)},
    **{f"norm {norm}": SQUARE | LEFT | {"norm": norm} for norm in ("fro", "2", "max", "inf", "1")},
    "a zero row": SQUARE | LEFT | {"structure": "0 0; a b", "norm": "2", "others": ep.HalfPlane("-1/4")},
    "unknowns out of order": SQUARE | LEFT | {"structure": "b 1; a - b a"},
    "a pole placed": SQUARE | LEFT | {"poles": [-2]},
    "subject to": SWING | LEFT | {"subject_to": ["k11^2 >= 1/4", "k11 + k12 <= 9"]},
    "feedthrough": PLANT | {"D": "1/8; 0", "others": ep.HalfPlane("-1/2")},
    "PI": {"A": "1/(s^2 + 4*s - 1)", "poles": [], "controller": "PI"} | LEFT,
    "a compensator": {"A": "1/(s^2 - 1)", "poles": [-2], "order": 1} | LEFT,
}
# Stability needs a3 a2 > a1, and here a3 = 1 and a1 >= 2 a2 + 1.
CHAIN = {"A": "0 1 0 0; 0 0 1 0; 0 0 0 1; 0 0 0 -1", "B": "0; 0; 0; 1", "C": np.eye(3, 4, dtype=int), "poles": []}
NONE = {
    "no gain": CHAIN | {"others": ep.HalfPlane(0), "subject_to": ["k12 >= 2*k13 + 1"]},
    "no gain in a disc": PLANT | {"others": ep.Disc(2, -3)},
    "no gain in a sector": {
        "A": "1/(s^2 + s + 1)",
        "poles": [],
        "others": ep.Sector("0.7"),
        "subject_to": ["k11 >= 0"],
    },
}
# Their own proofs are in other terms.
SOUGHT = ("a zero row", "no gain in a disc", "no gain in a sector")


def refuse(*arguments):
    raise AssertionError("the answer's own tree was not used")


def answer(name):
    if name in LEAST:
        return ep.place_min_norm(**LEAST[name], gap="0.01")
    with pytest.raises(ep.Infeasible) as caught:
        ep.place(**NONE[name])
    return caught.value


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    @cache
    def written(name, is_carried=True):
        """No sum of squares is found anew."""
        result, path = answer(name), tmp_path_factory.mktemp("trees") / "proof.json"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sums_of_squares, "_orders", lambda program: ())
            if is_carried and name not in SOUGHT:
                patch.setattr(trees, "sought", refuse)
            (result if is_carried else pickle.loads(pickle.dumps(result))).save_proof(path)
        return result, path

    return written


@pytest.mark.parametrize("is_carried", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", LEAST | NONE)
def test_a_tree_is_saved(name, is_carried, saved):
    result, path = saved(name, is_carried)
    proof, (status, text) = json.loads(path.read_text()), verdict.verdict(path)
    assert status == 0 and proof["format"] == 3 and "tree" in proof["evidence"], text
    if name in LEAST:
        bounds = [float(end) for end in proof["claim"]["bounds"]]
        assert bounds == pytest.approx(
            [float(end) for end in result.bounds], rel=1e-12 if is_carried and name not in SOUGHT else 1e-3
        )
    else:
        assert text.endswith("No real gain meets it.")
    with pytest.raises(untrusted.NoProof, match="format"):
        verdict.confirm(proof | {"format": 2})


def test_a_tree_is_sought_for_a_stored_answer(saved):
    assert all(verdict.verdict(saved(name, False)[1])[0] == 0 for name in ("half plane", "no gain"))


def test_a_tree_comes_back_from_a_call_with_a_timeout(tmp_path, monkeypatch):
    design = ep.place_min_norm(**LEAST["half plane"], gap="0.01", timeout=600)
    monkeypatch.setattr(trees, "sought", refuse)
    design.save_proof(path := tmp_path / "proof.json")
    assert "tree" in json.loads(path.read_text())["evidence"]


def is_confirmed(proof):
    try:
        return bool(verdict.confirm(proof))
    except (untrusted.Unproved, untrusted.NoProof, ValueError, TypeError):
        return False


def falsified(proof):
    """With a bound above the norm of its own gain; or with a region that the gain [0, 0, 0] reaches."""
    false = copy.deepcopy(proof)
    if bounds := false["claim"].get("bounds"):
        bounds[0] = str(sympy.Rational(bounds[1]) * sympy.Rational(1001, 1000))
        false["evidence"]["tree"]["level"] = str(2 * sympy.Rational(bounds[0]) ** 2)
    else:
        false["problem"]["subject_to"] = [false["problem"]["subject_to"][0].replace(" - 1 ", " + 1 ")]
    assert false != proof
    return false


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("half plane", 150),
        ("no gain", 25),
        *(pytest.param(name, 3000, marks=pytest.mark.slow) for name in ("half plane", "sector", "PI", "no gain")),
    ],
)
def test_changing_any_number_of_a_tree_confirms_nothing_false(name, most, saved, tmp_path):
    proof, draw = json.loads(saved(name)[1].read_text()), random.Random(name)
    false = falsified(proof)
    evidence = [place for place in places(false) if place[0][:2] == ("evidence", "tree")]
    assert not is_confirmed(false)
    assert not any(
        is_confirmed(changed(false, *place, draw)) for place in draw.sample(evidence, min(most, len(evidence)))
    )
    for place in places(proof):
        if place[0][0] == "problem" and is_confirmed(forged := changed(proof, *place, draw)) and forged != proof:
            check_by_the_solver(forged, tmp_path)


def check_by_the_solver(proof, folder):
    problem = dict(proof["problem"])
    if law := problem.pop("controller", None):
        del problem["structure"], problem["order"]
        problem["controller"] = f"({law['numerator'][0][0]}) / ({law['denominator'][0][0]})"
    (path := folder / "problem.json").write_text(json.dumps(problem))
    if proof["claim"]["kind"] == "none":
        with pytest.raises(ep.Infeasible):
            ep.place(**ep.read_problem(path))
    else:
        assert sympy.Rational(proof["claim"]["bounds"][0]) <= ep.place_min_norm(**ep.read_problem(path)).bounds[1]


def refutation(plant, others, nodes, **more):
    problem = {"A": [[plant]], "B": [["1"]], "C": [["1"]], "poles": [], "others": others} | more
    tree = {"chart": ["x0"], "equations": [], "nodes": nodes}
    return {"format": 3, "problem": problem, "claim": {"kind": "none", "gains": []},
            "evidence": {"precision": 64, "tree": tree}}  # fmt: skip


REGION, CONDITION = {"sum": [["1", ["coefficient", 0, 0]]]}, {"sum": [["1", ["form", 0]]]}


@pytest.mark.parametrize(
    ("nodes", "condition", "follows"),
    [
        ([REGION, [0, "0"], CONDITION, REGION, REGION], "1 - k_0", True),
        ([REGION, [0, "0"], CONDITION, REGION], "1 - k_0", False),  # a box is left out
        ([REGION, [0, "0"], CONDITION, REGION, REGION, REGION], "1 - k_0", False),
        ([REGION, [0, "0"], CONDITION, REGION, REGION], "3 - k_0", False),  # k = 3 lies on the edge
        ([REGION, [0, "-1/3"], CONDITION, REGION, REGION], "3 - k_0", False),  # and at a corner
        ([REGION, [0, "3"], CONDITION, REGION, REGION], "1 - k_0", False),
        ([REGION, {"sum": [["-1", ["form", 0]]]}, REGION], "k_0", False),
        ([{"sum": []}] * 3, "k_0", False),
    ],
)
def test_a_tree_in_one_unknown(nodes, condition, follows):
    """The pole is 3 - k. Beyond the cube the coordinate is 1 / |k|."""
    proof = refutation("3", "HalfPlane(0)", nodes, structure=[["k_0"]], subject_to=[f"{condition} >= 0"])
    assert is_confirmed(proof) == follows


def test_a_polynomial_that_is_negative_on_its_box_is_no_cut():
    square = {"form": 1, "turn": [["1"]], "scale": "1", "basis": [[0, 0]], "factor": [["1"]]}
    leaf = {"forms": [["-1"]], "multipliers": [], "squares": [square]}
    with pytest.raises(untrusted.Unproved, match="negative on its box"):
        verdict.confirm(refutation("3", "HalfPlane(0)", [leaf] * 3))


def test_the_cube_must_hold_every_smaller_gain(saved):
    proof = json.loads(saved("half plane")[1].read_text())
    proof["evidence"]["tree"]["level"] = str(2 * sympy.Rational(proof["evidence"]["tree"]["level"]))
    with pytest.raises(untrusted.Unproved, match="does not hold the ball"):
        verdict.confirm(proof)
