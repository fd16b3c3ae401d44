"""Saved proofs: each kind is confirmed, by a copy of the checker too, and no changed file confirms a falsehood."""

import ast
import copy
import json
import pickle
import random
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from forgery import changed, places
from planted import plant

import exactpole as ep
from exactpole.checker import untrusted, verdict
from exactpole.cli.commands import cli
from exactpole.evidence import proof_files, sums_of_squares

CHECKER = Path(verdict.__file__).parent
EXAMPLE = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0", "poles": [-1, -2, -3]}
PAIR = {"A": "0 1; 1 0", "B": np.eye(2), "structure": "diagonal"}


def refusal(*args, **options):
    with pytest.raises(ep.Infeasible) as caught:
        ep.place(*args, **options)
    return caught.value


def planted(*shape):
    A, B, C, _, target = plant(*shape)
    return {"A": A, "B": B, "C": C, "poles": target}


CASES = {
    "one, rational": lambda: ep.place(**EXAMPLE | {"C": None}),
    "one, in a box": lambda: ep.place(**planted(1, 5, 2, 3) | {"poles": [-1, -2, -3, -4, -5]}),
    "one, stable": lambda: ep.place(**EXAMPLE | {"poles": ["-1+i", "-1-i"], "others": "stable"}),
    "one, in a disc": lambda: ep.place(**EXAMPLE | {"poles": [], "others": ep.Disc("1/2"), "dt": "1/10"}),
    "one, singular": lambda: ep.place(**PAIR, poles=sympy.Poly("s**2 - 2"), subject_to="k11**2 >= 1"),
    "one, observer": lambda: ep.place_observer("0 1; 0 0", "1 0", [-1, -2]),
    **{
        f"least, {kind}": lambda kind=kind: ep.place_min_norm(**EXAMPLE, norm=kind)
        for kind in ("fro", "2", "max", "inf", "1")
    },
    "least, on an edge": lambda: ep.place_min_norm(**EXAMPLE, subject_to="k11 >= 0"),
    "least, with a gap": lambda: ep.place_min_norm(**planted(0, 4, 2, 3), gap="0.01"),
    "least, any gap": lambda: ep.place_min_norm(**planted(0, 4, 2, 3), gap=1),
    "least, tied": lambda: ep.place_min_norm(np.zeros((2, 2)), np.eye(2), ["2i", "-2i"]),
    "least, the only one": lambda: ep.place_min_norm("0 1; 0 0", "0; 1", [-1, -2]),
    "least, partial": lambda: ep.place_min_norm("0 1; 0 0", "0; 1", [-2], others="free"),
    "all, Bezout": lambda: ep.place_all(**PAIR, poles=[-1, -4]),
    "all, Schubert": lambda: ep.place_all(**planted(0, 6, 2, 3)),
    "all, filtered": lambda: ep.place_all(**PAIR, poles=[-1, -4], subject_to="k11 <= k22"),
    "all, a double one": lambda: ep.place_all(**PAIR, poles=[-1, -3]),
    "all, fewer than the bound": lambda: ep.place_all(**planted(0, 5, 2, 3), structure="a b 0; c d e"),
    "all, empty": lambda: ep.place_all(**PAIR, poles=[-1, -2]),
    "all, by homotopy": lambda: ep.place_all(**planted(2, 6, 2, 3), method="homotopy"),
    "none, a fixed mode": lambda: refusal("1 0; 0 2", "1; 0", [-1, -2]),
    "none, an unstable mode": lambda: refusal("1 0; 0 2", "1; 1", [], C="1 0", others="stable"),
    "none, complex gains": lambda: refusal(**PAIR, poles=[-1, -2]),
    "none, no complex gain": lambda: refusal(**planted(0, 5, 2, 2) | {"poles": [-1, -2, -3, -4, -5]}),
    "none, by squares": lambda: refusal(np.zeros((2, 2)), np.eye(2), ["i", "-i"], structure="a b; b c"),
}
CART = {"A": "0 1; 0 0", "B": "0; 1", "C": "1 0"}
LAG = {"A": "0 1; -2 -3", "B": "0; 1", "C": "1 0"}
# Two gains place -1 and -4 in a pair of states; each leaves these poles of the other two where they are.
FIXED = {"A": "0 1 0 0; 1 0 0 0; 0 0 -3 4; 0 0 -4 -3", "B": np.eye(4)[:, :2], "C": np.eye(4)[:2], "poles": [-1, -4]}
FIXED["structure"] = "diagonal"
ALL_EDGES = ep.Sector("3/5") & ep.HalfPlane(-3) & ep.Disc(4, -3)
THROUGH = PAIR | {"C": np.eye(2), "D": "1 0; 0 2"}
FORMAT_2 = {
    "one, feedthrough": lambda: ep.place(**EXAMPLE, D="1 0; 0 1/2"),
    "one, feedthrough and a root": lambda: ep.place(**THROUGH, poles=[-1, -5]),
    "one, PID": lambda: ep.place(**LAG, poles=[-1, -2, -4], controller="PID"),
    "one, a lead": lambda: ep.place(**CART, poles=[-1, -2, -4], controller="k*(s + a)/(s + b)"),
    "one, a compensator": lambda: ep.place(**CART, poles=[-1, -2, -4], order=1),
    "one, strictly proper": lambda: ep.place(**CART, D=1, poles=[-1, -2, -3, -4], order=2, structure=[[0]]),
    "one, least order": lambda: ep.place(**CART, poles=[-1, -2], order="min"),
    "one, a regulator": lambda: ep.place(**CART, poles=[-1, -2], observer_poles=[-3, -4]),
    "one, an irrational regulator": lambda: ep.regulator(
        ep.place_min_norm("0 1; 0 0", np.eye(2), [-1, -2]), ep.place_observer("0 1; 0 0", "1 0", [-5], reduced=True)
    ),
    "one, a sector": lambda: ep.place(**EXAMPLE | {"poles": [-1]}, others=ep.Sector("9/10") & ep.Disc(2, -3)),
    "one, an interval": lambda: ep.place(**EXAMPLE | {"poles": []}, others=ep.RealInterval(-3, -1)),
    "one, on three edges": lambda: ep.place(**FIXED, others=ALL_EDGES),
    "least, feedthrough": lambda: ep.place_min_norm(**THROUGH, poles=[-1, -5]),
    "least, PID": lambda: ep.place_min_norm(**LAG, poles=[-4], others="free", controller="PID"),
    "least, canonical": lambda: ep.place_min_norm(**CART, poles=[-1, -2], others="free", order=1),
    "least, transposed": lambda: ep.place_min_norm("0 1; 0 0", np.eye(2), [-1, -2, -3], C="1 0", order=1),
    "least, on a half plane": lambda: ep.place_min_norm([[1]], [[1]], [], others=ep.HalfPlane(-1)),
    "least, on a sector": lambda: ep.place_min_norm("0 1; -2 0", "0; 1", [], others=ep.Sector("7/10")),
    "least, on a disc": lambda: ep.place_min_norm("0 1; -2 0", "0; 1", [], others=ep.Disc(1, -2)),
    "least, on an interval": lambda: ep.place_min_norm("0 1; -2 0", "0; 1", [], others=ep.RealInterval(-3, -1)),
    "least, on an irrational edge": lambda: ep.place_min_norm(**EXAMPLE | {"poles": [-3]}, others=ep.HalfPlane(-1)),
    "all, feedthrough": lambda: ep.place_all(**THROUGH, poles=[-1, -5]),
    "all, one ill-posed": lambda: ep.place_all(
        "0 0; 0 1", np.eye(2), [-1, -4], C=np.eye(2), D=np.eye(2), structure="diagonal"
    ),
    "all, a lead": lambda: ep.place_all(**CART, poles=[-1, -2, -4], controller="k*(s + a)/(s + b)"),
    "all, on three edges": lambda: ep.place_all(**FIXED, others=ALL_EDGES),
    "none, ill-posed": lambda: refusal([[0]], [[1]], [-1], C=[[1]], D=[[1]]),
    "none, PI": lambda: refusal(**CART, poles=[-1, -2, -3], controller="PI"),
    "none, of this order": lambda: refusal("1 0; 0 2", "1; 0", [-1, -2, -3], order=1),
    "none, as a list": lambda: ep.place_all("1 0; 0 2", "1; 0", [-1, -2, -3], order=1),
    "none, a mode on the edge": lambda: refusal("0 0; 0 2", "0; 1", [], others="stable"),
    "none, by the region": lambda: refusal(**CART, poles=[], others=ep.HalfPlane(-1) & ep.Sector("1/2")),
}
CASES |= FORMAT_2
CASES["one, integrators"] = lambda: ep.place("0 1; 0 0", "0; 1", [-1, -2, -3], integral_action="1 0")
CASES["one, a region of one point"] = lambda: ep.place(**EXAMPLE | {"poles": [-1]}, others=ep.Disc(0, -2))


@pytest.fixture(scope="module")
def proof_of(tmp_path_factory):
    @cache
    def written(name):
        result = pickle.loads(pickle.dumps(CASES[name]()))
        result.save_proof(path := tmp_path_factory.mktemp("proofs") / "proof.json")
        return result, path

    return written


def saved_gain(design, proof):
    if "controller" in proof["problem"]:
        return design.parameters.values()
    F, G, H, K = design.compensator
    return K.row_join(H).col_join(G.row_join(F)) if design.order else K


@pytest.mark.parametrize("name", CASES)
def test_a_proof_is_confirmed_and_says_what_the_result_does(name, proof_of):
    result, path = proof_of(name)
    status, text = verdict.verdict(path)
    claim = (proof := json.loads(path.read_text()))["claim"]
    assert proof["format"] == 1 + (name in FORMAT_2), text
    assert (status, claim["kind"]) == (0, name.split(",")[0])
    designs = [] if name.startswith("none") else list(result) if name.startswith("all") else [result]
    for design, box in zip(designs, claim["gains"], strict=True):
        ends = [map(sympy.Rational, pair) for row in box for pair in row]
        assert all(low < k < high for k, (low, high) in zip(saved_gain(design, proof), ends, strict=True))
    if name.startswith("least"):
        assert [float(end) for end in claim["bounds"]] == pytest.approx(
            [float(end) for end in result.bounds], rel=2e-2 if "gap" in name else 1e-6
        )
        assert ("every gain of least norm" in text) == (not re.search("gap|tied", name))


def solved_again(proof, folder):
    """The solver's own verdict on a claim. The problem of a proof is a problem file."""
    (path := folder / "problem.json").write_text(json.dumps(proof["problem"]))
    problem, claim = ep.read_problem(path), proof["claim"]
    norm = problem.pop("norm", "fro")
    boxes = [[[*map(sympy.Rational, pair)] for row in box for pair in row] for box in claim["gains"]]
    if claim["kind"] == "none":
        with pytest.raises(ep.Infeasible):
            ep.place(**problem)
    elif claim["kind"] == "all":
        for design, box in zip(ep.place_all(**problem), boxes, strict=True):
            assert all(low <= k <= high for k, (low, high) in zip(design.K, box, strict=True))
    else:
        inside = [
            side
            for k, (low, high) in zip(ep.Problem(**problem).K, boxes[0], strict=True)
            for side in (k >= low, k <= high)
        ]
        conditions = [*problem.get("subject_to", ()), *(x for x in inside if x is not sympy.true)]
        assert ep.place(**problem | {"subject_to": conditions}).verify()
    if claim["kind"] == "least":
        low, high = map(sympy.Rational, claim["bounds"])
        assert low <= ep.place_min_norm(**problem, norm=norm).norm(norm) <= high


@pytest.mark.parametrize(
    "name",
    [
        *("one, rational", "one, singular", "least, fro", "least, partial", "least, tied", "all, Bezout"),
        *("all, filtered", "all, a double one", "none, a fixed mode", "none, complex gains", "none, by squares"),
    ],
)
def test_changing_any_number_confirms_nothing_false(name, proof_of, tmp_path):
    proof, draw, refused = json.loads(proof_of(name)[1].read_text()), random.Random(name), 0
    for path, span in places(proof):
        forged = changed(proof, path, span, draw)
        (file := tmp_path / "forged.json").write_text(json.dumps(forged))
        status = verdict.verdict(file)[0]
        refused += bool(status)
        if status == 0 and forged != proof and path[0] != "evidence":
            solved_again(forged, tmp_path)
    solved_again(proof, tmp_path)
    assert refused


def check_in_floats(proof):
    """The middle of each box nearly meets the request, by NumPy's roots and SymPy's determinant."""
    problem, s = proof["problem"], sympy.Symbol("s")
    A, B, C = (sympy.Matrix(problem[key]) for key in "ABC")
    D, order = sympy.Matrix(problem.get("D", sympy.zeros(C.rows, B.cols))), problem.get("order", 0)
    for box in proof["claim"]["gains"]:
        K = sympy.Matrix([[sum(map(sympy.Rational, pair)) / 2 for pair in row] for row in box])
        below, above, F = sympy.eye(B.cols), K[: B.cols, : C.rows], sympy.eye(0)
        if law := problem.get("controller"):
            values = dict(zip(sympy.symbols(problem["structure"][0]), K, strict=True))
            below, above = (sympy.Matrix(law[key]).subs(values) for key in ("denominator", "numerator"))
        elif order:
            F = s * sympy.eye(order) - K[B.cols :, C.rows :]
            above += K[: B.cols, C.rows :] * F.inv() * K[B.cols :, : C.rows]
        shifted = s * sympy.eye(A.rows) - A
        closed = sympy.cancel(shifted.det() * F.det() * (below + above * (C * shifted.inv() * B + D)).det())
        roots = list(np.roots([*map(float, sympy.Poly(closed, s).all_coeffs())]))
        assert len(roots) == A.rows + order
        for pole in problem["poles"]:
            roots.remove(nearest := min(roots, key=lambda z, pole=pole: abs(z - float(Fraction(pole)))))
            assert abs(nearest - float(Fraction(pole))) < 1e-3
        for kind, numbers in re.findall(r"(\w+)\((.*?)\)", problem.get("others", "")):
            x, y = (float(Fraction(text)) for text in [*numbers.split(","), "0"][:2])
            for z in roots:
                excess = {"HalfPlane": z.real - x, "Disc": abs(z - y) - x, "Sector": z.real + x * abs(z)}
                assert excess.get(kind, max(x - z.real, z.real - y, abs(z.imag))) < 1e-3


def check_by_the_solver(proof, folder):
    """No gain, so many gains, or none below a bound."""
    problem, claim = dict(proof["problem"]), proof["claim"]
    if law := problem.pop("controller", None):
        del problem["structure"]
        if len(law["numerator"][0]) == 1:  # any other is a canonical form, for which the order stands
            del problem["order"]
            problem["controller"] = f"({law['numerator'][0][0]}) / ({law['denominator'][0][0]})"
    (path := folder / "problem.json").write_text(json.dumps(problem))
    if claim["kind"] == "none":
        refusal(**ep.read_problem(path))
    elif claim["kind"] == "all":
        assert len(ep.place_all(**ep.read_problem(path))) == len(claim["gains"])
    elif claim["kind"] == "least":
        assert sympy.Rational(claim["bounds"][0]) <= ep.place_min_norm(**ep.read_problem(path)).bounds[1]


@pytest.mark.parametrize(
    "name",
    [
        *("one, feedthrough and a root", "one, PID", "one, strictly proper", "one, on three edges", "least, PID"),
        *("least, on a sector", "least, on an interval", "least, on an irrational edge", "all, one ill-posed"),
        *("all, a lead", "all, on three edges", "none, ill-posed", "none, PI", "none, a mode on the edge"),
        *("none, of this order", "none, by the region"),
    ],
)
def test_changing_any_number_of_format_2_confirms_nothing_false(name, proof_of, tmp_path):
    proof, draw, refused = json.loads(proof_of(name)[1].read_text()), random.Random(name), 0
    every = list(places(proof))
    evidence = [place for place in every if place[0][0] == "evidence"]
    for path, span in every[: -len(evidence)] + draw.sample(evidence, min(len(evidence), 40)):
        (file := tmp_path / "forged.json").write_text(json.dumps(forged := changed(proof, path, span, draw)))
        refused += bool(status := verdict.verdict(file)[0])
        if status == 0 and forged != proof and path[0] != "evidence":
            check_in_floats(forged)
            if forged["problem"].get("order") == proof["problem"].get("order"):
                check_by_the_solver(forged, tmp_path)
    check_in_floats(proof)
    assert refused


@pytest.mark.parametrize(("inputs", "outputs", "states"), [(1, 1, 3), (1, 2, 6), (2, 1, 6)])
def test_a_list_of_compensators_is_saved_by_their_coefficients(inputs, outputs, states, tmp_path):
    found = ep.place_all(**planted(0, states, inputs, outputs) | {"poles": [*range(-states - 2, 0)]}, order=2)
    found.save_proof(path := tmp_path / "proof.json")
    proof = json.loads(path.read_text())
    [[box]], law = proof["claim"]["gains"], proof["problem"]["controller"]
    values = {name: sympy.Rational(low) for name, (low, _) in zip(proof["problem"]["structure"][0], box, strict=True)}
    saved = (sympy.Matrix(law["numerator"]) / sympy.sympify(law["denominator"][0][0])).subs(values | {"s": 7})
    assert [*map(float, saved)] == pytest.approx([*map(float, found[0].transfer_function.subs("s", 7))], rel=1e-5)
    assert "exactly 1," in verdict.verdict(path)[1]


@pytest.mark.parametrize("name", FORMAT_2)
def test_format_1_cannot_say_it(name, proof_of):
    with pytest.raises(untrusted.NoProof, match="format"):
        verdict.confirm(json.loads(proof_of(name)[1].read_text()) | {"format": 1})


@pytest.mark.parametrize(
    "witness",
    [
        {"unknowns": ["-1"]},
        {"equations": ["x0 + 1"], "centre": ["-1"], "radius": "1/1000"},
        {
            "representation": {"polynomial": ["0", "1"], "numerators": [["-1"]], "denominator": ["1"]},
            "root": ["0", "0"],
        },
    ],
)
def test_an_ill_posed_loop_is_no_witness(witness):
    problem = {"A": [["0"]], "B": [["1"]], "C": [["1"]], "poles": [], "others": "free"}
    claim = {"kind": "one", "gains": [[[["-1", "-1"]]]]}
    proof = {"format": 2, "claim": claim, "evidence": {"precision": 64, "witness": witness}}
    assert verdict.confirm(proof | {"problem": problem | {"D": [["2"]]}})
    with pytest.raises(untrusted.Unproved, match="ill-posed"):
        verdict.confirm(proof | {"problem": problem | {"D": [["1"]]}})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"order": 1', '"order": 0'),
        ('"order": 1', '"order": 400'),
        ('"order": 1', '"order": 10000000000'),
        ('"order": 1', '"order": 1, "D": [["1", "1"]]'),
        ('"transposed": false', '"transposed": 0'),
        ('[["s"]]', '[["s^400"]]'),
        ('[["s"]]', '[["s", "s"]]'),
        ('"precision"', '"edge": false, "precision"'),
    ],
)
def test_a_controller_that_is_no_proof(old, new, proof_of, tmp_path):
    (path := tmp_path / "bad.json").write_text(proof_of("one, PID")[1].read_text().replace(old, new))
    assert verdict.verdict(path)[0] == 2


CARRIED = {
    **{name: CASES[name] for name in ("all, Schubert", "all, one ill-posed", "all, a lead", "none, complex gains")},
    "a gap": CASES["least, with a gap"],
    "a matrix as a form": lambda: ep.place_min_norm(**planted(0, 4, 2, 3), gap="0.01", norm=2),
    "a region": lambda: ep.place_min_norm("0 1 0; 0 0 1; 1 0 0", "0; 0; 1", [], others=ep.HalfPlane(-1), gap="0.01"),
    "a minimiser": lambda: ep.place_min_norm(**planted(0, 3, 2, 3), gap="1e-12"),
    "unknowns in another order": lambda: ep.place_all(**CART, poles=[-1, -2, -4], controller="(c*s + a)/(s + b)"),
    "a gap, from a child": lambda: ep.place_min_norm(**planted(0, 4, 2, 3), gap="0.01", timeout=600),
    "a minimiser, from a child": lambda: ep.place_min_norm(**planted(0, 3, 2, 3), gap="1e-12", timeout=600),
    "a refusal, from a child": lambda: refusal(**PAIR, poles=[-1, -2], timeout=600),
    "a stored list": lambda: pickle.loads(pickle.dumps(CASES["all, Schubert"]())),
}


@pytest.mark.parametrize("name", CARRIED)
def test_evidence_that_is_carried_is_not_sought_again_or_stored(name, monkeypatch, tmp_path):
    result = CARRIED[name]()
    monkeypatch.delattr(proof_files, "solve_if_finite")
    monkeypatch.delattr(sums_of_squares, "solver_for")
    result.save_proof(tmp_path / "proof.json")
    assert verdict.verdict(tmp_path / "proof.json")[0] == 0
    assert b"evidence" not in pickle.dumps(result)


@pytest.mark.parametrize("name", ["least, fro", "least, max", "least, 2", "least, tied", "least, on a sector"])
def test_no_changed_evidence_proves_a_bound_that_is_too_high(name, proof_of):
    proof, draw = json.loads(proof_of(name)[1].read_text()), random.Random(0)
    proof["claim"]["bounds"] = [str(Fraction(proof["claim"]["bounds"][1]) * Fraction(10001, 10000))] * 2
    every = [place for place in places(proof) if place[0][0] == "evidence"]
    for path, span in draw.sample(every, min(len(every), 60)):
        with pytest.raises((untrusted.Unproved, untrusted.NoProof)):
            verdict.confirm(changed(proof, path, span, draw))


@pytest.mark.parametrize(
    ("plant", "controller", "order"),
    [("1/(s + 1)", "PI", 1), ("1/(s + 1)", "PID", 1), ("(s + 2)/(s + 1)", "PD", 1), ("1/(s + 1)^2", "PD", 0)],
)
def test_the_order_of_a_controller_is_not_taken_on_trust(plant, controller, order, tmp_path):
    """A lower one would pass an ill-posed loop, and a higher one would refuse every gain."""
    ep.place(plant, [-3], others="free", controller=controller).save_proof(path := tmp_path / "proof.json")
    proof = json.loads(path.read_text())
    for claimed in range(4):
        path.write_text(json.dumps(proof | {"problem": proof["problem"] | {"order": claimed}}))
        status, text = verdict.verdict(path)
        assert status == 0 if claimed == order else status == 2 and "order is not" in text


@pytest.mark.parametrize(
    ("first", "second", "saved"),
    [
        ("stable", None, "stable"),
        (None, ep.HalfPlane(-3), "HalfPlane(-3)"),
        ("keep", "stable", "stable"),
        ("stable", "free", "free"),
    ],
)
def test_a_regulator_keeps_the_region_of_its_other_poles(first, second, saved, tmp_path):
    A = "0 1; 2 -1"
    feedback = ep.place(A, [0, 1], [-1] if first else [-1, -2], others=first)
    observer = ep.place_observer(A, [1, 0], [-5] if second else [-5, -6], others=second)
    (design := ep.regulator(feedback, observer)).save_proof(path := tmp_path / "proof.json")
    assert design.verify() and json.loads(path.read_text())["problem"]["others"] == saved


def test_a_list_with_one_solution_twice_is_not_complete(proof_of):
    proof = json.loads(proof_of("all, Bezout")[1].read_text())
    for key in ("roots",), ():
        forged = copy.deepcopy(proof)
        forged["claim"]["gains"] = proof["claim"]["gains"][:1] * (1 + len(key))
        forged["evidence"]["list"]["roots"] = proof["evidence"]["list"]["roots"][:1] * (1 + len(key))
        with pytest.raises(untrusted.Unproved):
            verdict.confirm(forged)


def test_points_of_a_curve_do_not_reach_a_bound():
    """With one pole at 0 the gains are the curve k1 k2 = 1, whose Bezout number is 2."""
    problem = {"A": [["0", "1"], ["1", "0"]], "B": [["1", "0"], ["0", "1"]], "C": [["1", "0"], ["0", "1"]]}
    problem |= {"poles": ["0"], "others": "free", "structure": [["k1", "0"], ["0", "k2"]]}
    points = {"polynomial": ["-1", "0", "1"], "numerators": [["0", "1"], ["0", "1"]], "denominator": ["1"]}
    found = {"representation": points, "form": ["1", "0"], "bound": "Bezout", "roots": [["-1", "-1"], ["1", "1"]]}
    gains = [[[[k, k], ["0", "0"]], [["0", "0"], [k, k]]] for k in ("-1", "1")]
    proof = {"format": 1, "problem": problem, "claim": {"kind": "all", "gains": gains}}
    with pytest.raises(untrusted.Unproved, match="singular"):
        verdict.confirm(proof | {"evidence": {"precision": 64, "list": found}})


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "",
        lambda text: text[: len(text) // 2],
        lambda text: "[" * 100_000,
        lambda text: "[" + "0," * 3_000_000 + "0]",
        lambda text: text.replace('"format": 1', '"format": 4'),
        lambda text: text.replace('"poles"', '"D": [["1"]], "poles"'),
        lambda text: text.replace('"poles"', '"A": [["1"]], "poles"'),
        lambda text: text.replace('"k_0"', "\"__import__('os')\""),
        lambda text: text.replace('"k_0"', '"k_0^999"'),
        lambda text: text.replace('"-1"', '"1e999999999"'),
        lambda text: text.replace('"-1"', '"1/0"'),
        lambda text: text.replace('"-1"', r'"-1\r   "'),
        lambda text: text.replace(
            '"k_0"', json.dumps("+".join(f"1/{2**300 + k}*k_0^{k % 150}*k_1^{k // 150}" for k in range(22500)))
        ),
        lambda text: text.replace('"-1"', f'"{"9" * 600_000}"'),
        lambda text: re.sub(r'"precision": \d+', '"precision": 999999999', text),
        lambda text: re.sub(r'"roots": .*\]\]', '"roots": 7', text),
    ],
)
def test_a_file_that_is_no_proof(change, proof_of, tmp_path):
    (path := tmp_path / "bad.json").write_text(change(proof_of("all, Bezout")[1].read_text()))
    assert verdict.verdict(path)[0] == 2


def test_the_checker_is_small_and_runs_alone(proof_of, tmp_path):
    sources = [path.read_text("utf-8") for path in CHECKER.glob("*.py")]
    assert max(source.count("\n") for source in sources) <= 250
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.split(".")[0] for name in names} <= {"flint", *sys.stdlib_module_names}
    shutil.copytree(CHECKER, tmp_path / "checker")
    command = [sys.executable, "-m", "checker", proof_of("least, fro")[1]]
    assert "norm below 1.80799319041" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    "result",
    [
        lambda: ep.place_all(**planted(0, 7, 2, 2) | {"poles": [*range(-8, 0)]}, order=1),
        lambda: ep.place([[sympy.Symbol("a")]], [1], [-1]),
        lambda: ep.place("1 0; 0 -1", "1; 1", [-2], others="keep"),
        lambda: ep.place_descriptor(np.eye(1), [[1]], [1], [-1]),
        lambda: ep.Problem(**EXAMPLE).minimize("k11^2 + k12^2 + k21^2 + k22^2 + k11"),
        lambda: ep.place_all(**EXAMPLE, cut=0),
        lambda: ep.marx.designs(2),
        lambda: refusal("0 1; 0 0", "0; 1", [], C="1 0", others="stable"),
        lambda: refusal("1 0; 0 2", "1; 0", [-1, -2], order="min"),
    ],
)
def test_an_answer_with_no_saved_form_writes_nothing(result, tmp_path):
    (path := tmp_path / "proof.json").write_text("kept")
    with pytest.raises(ep.Undecided, match="no saved proof"):
        result().save_proof(path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "kept")]


@pytest.mark.parametrize(
    ("command", "poles", "status"), [("place", -4, 0), ("all", -4, 0), ("min-norm", -4, 0), ("place", -2, 1)]
)
def test_the_command_line_saves_and_checks(command, poles, status, tmp_path):
    (problem := tmp_path / "plant.m").write_text(f"A = [0 1; 1 0]; B = eye(2); poles = [-1 {poles}]")
    words = [command, str(problem), "--structure", "diagonal", "--proof"]
    assert CliRunner().invoke(cli, [*words, str(tmp_path / "proof.json")]).exit_code == status
    assert CliRunner().invoke(cli, ["check", str(tmp_path / "proof.json")]).stdout.startswith("Confirmed")
    assert CliRunner().invoke(cli, [*words, str(problem)]).exit_code == 2
    assert CliRunner().invoke(cli, ["check", str(problem)]).exit_code == 2
