"""Saved proofs over a box: each is confirmed, and no change makes the checker confirm what is false."""

import copy
import json

import pytest

import exactpole as ep
from exactpole.checker.untrusted import NoProof, Unproved
from exactpole.checker.verdict import confirm, verdict

ISLAND = "({} + 2 + 6*p + 6*q + 2*p*q)/(s^3 + (2 + p + q)*(s^2 + s))"
BOX = {"p": ("0.3", "2.5"), "q": (0, "1.7")}


def saved(design, folder):
    design.save_proof(path := folder / "proof.json")
    assert verdict(str(path))[0] == 0
    return json.loads(path.read_text())


def is_confirmed(proof):
    try:
        return bool(confirm(proof))
    except (NoProof, Unproved):
        return False


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        (ep.System("1/((J*s + b)*(s + R) + 1)", uncertain=dict.fromkeys("JbR", (1, 2))), "2 + 1/s + s/4"),
        (ep.System("k/(z*(z - a))", dt="1/10", uncertain={"k": ("1/4", "1/2"), "a": ("1/2", 1)}), 1),
        (ep.System("a/(s+1), 1/(s+2); 0, (s + 2)/(s + a)", uncertain={"a": (1, 3)}), "1/s, 0; 0, 1"),
        ([ep.System("1/(s - 1)"), ep.System("k/(s^2 + s)", uncertain={"k": (1, 2)})], 2),
    ],
)
def test_stability_is_saved(plant, controller, tmp_path):
    proof = saved(ep.loop(plant, controller), tmp_path)
    assert (proof["format"], proof["claim"]) == (3, {"kind": "robust"})
    for each in proof["problem"]["plants"]:
        each["B"] = [["0"] * len(row) for row in each["B"]]
        each["A"][0][0] = "7"
    assert not is_confirmed(proof)


def test_no_tree_proves_a_box_with_an_island(tmp_path):
    proof = saved(ep.loop(ep.System(ISLAND.format("-1/100"), uncertain=BOX)), tmp_path)
    false = json.loads(json.dumps(proof).replace("199/100", "201/100"))
    assert false != proof and not is_confirmed(false)
    for k, nodes in enumerate(false["evidence"]["trees"][0]):
        for other in ([], nodes[:-1], nodes[:1], [["0", "0"]], [["1", "1"]], [["-1", "-1"]], [0], nodes + nodes):
            changed = copy.deepcopy(false)
            changed["evidence"]["trees"][0][k] = other
            assert not is_confirmed(changed)


def test_a_changed_proof_is_confirmed_only_if_it_is_true(tmp_path):
    """The loop is stable just where 0 < K k < 4 a (a + 4)."""
    proof = saved(ep.loop(ep.System("k/(s*(s+a)*(s+4))", uncertain={"k": (2, 19), "a": (1, 2)})), tmp_path)
    for change in (
        lambda p: p["plants"][0]["box"][0].__setitem__(1, "20"),
        lambda p: p["plants"][0]["box"][0].__setitem__(0, "0"),
        lambda p: p["plants"][0]["box"][1].__setitem__(0, "9/10"),
        lambda p: p["plants"][0]["box"][1].reverse(),
        lambda p: p["plants"][0]["B"][2].__setitem__(0, ["x1 - 5/4", "x1 - 5/4"]),
        lambda p: p["plants"][0]["A"][0].__setitem__(0, "s"),
        lambda p: p["plants"].append(p["plants"][0]),
        lambda p: p.update(controller={"gain": [["-1"]]}),
        lambda p: p.update(controller={"gain": [["11/10"]]}),
        lambda p: p.update(controller={"gain": [["1", "0"], ["0", "1"]]}),
        lambda p: p.update(controller={"numerators": ["s - 1"], "denominators": ["s - 1"]}),
        lambda p: p.update(others="HalfPlane(-1/10)"),
        lambda p: p.update(others="free"),
        lambda p: p.update(poles=["-1"]),
        lambda p: p.update(dt="1"),
    ):
        changed = copy.deepcopy(proof)
        change(changed["problem"])
        assert not is_confirmed(changed)
    assert is_confirmed(proof) and not is_confirmed(proof | {"format": 2})


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (ep.System("k/(s - 1)", uncertain={"k": (0, 4)}), "does not claim"),
        (ep.System("1/(2*s)", uncertain={"delay": (1, 2)}), "dead time"),
    ],
)
def test_what_has_no_saved_form(plant, message, tmp_path):
    with pytest.raises(ep.Undecided, match=message):
        ep.loop(plant).save_proof(tmp_path / "proof.json")
    assert not [*tmp_path.iterdir()]
