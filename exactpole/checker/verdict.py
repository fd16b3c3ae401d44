"""Whether the claim of a file follows from its evidence."""

from collections.abc import Sequence
from typing import Any

from flint import arb, ctx, fmpq

from . import best, counting, squares, tolerances
from . import boxes as trees
from .statement import Statement
from .untrusted import DEGREE, PRECISION, NoProof, Unproved, expect, items, load, need, number, numbers, table, whole
from .witnesses import rational_side, witness

_NORMS = {"fro": "Frobenius", "2": "spectral", "max": "max", "inf": "row-sum", "1": "column-sum"}

Box = list[list[fmpq]]


def verdict(path: str) -> tuple[int, str]:
    """0 and the statement that is confirmed; 1 and why the claim does not follow; or 2 and why the file is no proof."""
    try:
        return 0, confirm(load(path))
    except Unproved as error:
        return 1, f"Not confirmed: {error}."
    except (NoProof, OSError, ValueError, TypeError, RecursionError, MemoryError) as error:
        return 2, f"This file is no proof: {error}."


def least_format(problem: dict[str, Any], evidence: dict[str, Any]) -> int:
    """Format 1 has static gains without feedthrough, and the inside of a half plane or of a disc about 0."""
    if "tree" in evidence:
        return 3
    is_new_region = any(mark in (problem.get("others") or "") for mark in ("Sector", ",", "&"))
    return 2 if is_new_region or "edge" in evidence or {"D", "order", "controller"} & set(problem) else 1


def confirm(proof: Any) -> str:
    """The statement of a proof, if it follows."""
    if (
        isinstance(proof, dict)
        and isinstance(proof.get("claim"), dict)
        and proof["claim"].get("kind") == tolerances.KIND
    ):
        return tolerances.confirm(proof)
    if isinstance(proof, dict) and isinstance(proof.get("problem"), dict) and "specifications" in proof["problem"]:
        return best.confirm(proof)
    expect(isinstance(proof, dict) and whole(proof.get("format"), 2**31) in (1, 2, 3), "its format is not 1, 2 or 3")
    proof = table(proof, "format problem claim evidence")
    evidence = table(proof["evidence"], "precision", "edge witness top squares list fixed sphere tree")
    statement, claim = Statement(proof["problem"], "edge" in evidence), table(proof["claim"], "kind gains", "bounds")
    expect(least_format(statement.problem, evidence) <= proof["format"], "it says more than its format can")
    expect(evidence.pop("edge", True) is True, "edge must be true, or left out")
    kinds = {"one": _one, "all": _all, "least": _least, "none": _none}
    expect(claim["kind"] in list(kinds) and ("bounds" in claim) == (claim["kind"] == "least"), "the claim is not known")
    boxes = [_box(statement, gain) for gain in items(claim["gains"], DEGREE)]
    with ctx.workprec(max(whole(evidence.pop("precision"), PRECISION), 64)):
        found = kinds[claim["kind"]](statement, boxes, evidence, claim)
        shown = [_shown(statement, box) for box in boxes]
    return "\n".join([f"Confirmed. {_request(statement)}", found, *shown])


def _box(statement: Statement, gain: Any) -> Box:
    m, p = statement.shape
    box = [numbers(pair, 2) for row in items(gain, m, m) for pair in items(row, p, p)]
    need(all(0 <= high - low < fmpq(1, 10**9) for low, high in box), "an interval is not narrower than 1e-9")
    return box


def _holds(box: Box, entries: Sequence[arb]) -> bool:
    return all(x >= low and x <= high for (low, high), x in zip(box, entries, strict=True))


def _in_its_box(statement: Statement, boxes: list[Box], evidence: Any) -> list[arb]:
    need(len(boxes) == 1, "the claim must have one gain")
    solution = witness(statement, evidence)
    need(solution.is_allowed(statement), "the gain is ill-posed, or breaks an inequality or the region")
    need(_holds(boxes[0], entries := solution.entries(statement)), "the gain is not within its intervals")
    return entries


def _one(statement: Statement, boxes: list[Box], evidence: Any, claim: Any) -> str:
    _in_its_box(statement, boxes, table(evidence, "witness")["witness"])
    return "A real gain that meets it lies within the intervals of the file, at about:"


def _all(statement: Statement, boxes: list[Box], evidence: Any, claim: Any) -> str:
    allowed = counting.real_gains(statement, table(evidence, "list")["list"])
    need(len(allowed) == len(boxes), f"the number of real gains is {len(allowed)}")
    need(all(map(_holds, boxes, allowed)), "a gain is not within its intervals")
    if not boxes:
        return "No real gain meets it."
    return f"The real gains that meet it are exactly {len(boxes)}, each within its intervals in the file, at about:"


def _none(statement: Statement, boxes: list[Box], evidence: Any, claim: Any) -> str:
    need(not boxes, "a claim of no gain lists some")
    if "list" in evidence:
        return _all(statement, boxes, evidence, claim)
    if "tree" in evidence:
        trees.no_gain(statement, table(evidence, "tree")["tree"])
        return "No real gain meets it."
    if "sphere" in evidence:
        certificate = table(table(evidence, "sphere")["sphere"], "chart equations multipliers squares")
        r = squares.residual(squares.on_sphere(statement, certificate), certificate)
        need(squares.floor(r, arb(1)) > 1, "the squares leave room for a real gain")
        return "No real gain meets it."
    missing = (fixed := statement.fixed(table(evidence, "fixed")["fixed"])) // fixed.gcd(statement.target)
    is_outside = rational_side(statement, missing) < 0
    need(is_outside or missing.degree() + statement.target.degree() > statement.poles, "no fixed mode is in the way")
    return "No gain meets it: a mode that no gain moves is in the way."


def _least(statement: Statement, boxes: list[Box], evidence: Any, claim: Any) -> str:
    evidence = table(evidence, "witness top", "tree" if "tree" in evidence else "squares")
    low, high = numbers(claim["bounds"], 2)
    entries, top = _in_its_box(statement, boxes, evidence["witness"]), number(evidence["top"])
    need(0 <= top <= high and _is_below(statement, entries, top), "the gain's norm is not below the upper bound")
    square, near = squares.least_norm(statement, evidence["squares"], top) if "squares" in evidence else (arb(0), None)
    if "tree" in evidence:
        square = trees.least_norm(statement, evidence["tree"])
    need(low <= 0 or square >= low * low, "the lower bound is not shown")
    need(near is None or _holds(boxes[0], near), "the least gain may lie outside the intervals")
    more = ", as does every gain of least norm" * (near is not None)
    return (
        f"No gain that meets it has a {_NORMS[statement.norm]} norm below {claim['bounds'][0]}.\n"
        f"One of norm at most {claim['bounds'][1]} lies within the intervals of the file{more}. It is about:"
    )


def _is_below(statement: Statement, entries: list[arb], top: fmpq) -> bool:
    if statement.norm == "fro":
        return bool(sum((x * x for x in entries), arb(0)) <= top * top)
    lines = squares.groups(statement.rows(entries), statement.norm)
    if statement.norm != "2":
        return all(sum(map(abs, line), arb(0)) <= top for line in lines)
    # top^2 I - K K' is definite if the pivots of its elimination are positive.
    G = [[sum((x * y for x, y in zip(a, b, strict=True)), arb(0)) for b in lines] for a in lines]
    M = [[top * top * int(i == j) - x for j, x in enumerate(row)] for i, row in enumerate(G)]
    while M and M[0][0] > 0:
        M = [[x - row[0] * y / M[0][0] for x, y in zip(row[1:], M[0][1:], strict=True)] for row in M[1:]]
    return not M


def _request(statement: Statement) -> str:
    problem, keys = statement.problem, ("A", "B", "C", "D", "order", "controller", "poles", "structure", "subject_to")
    parts = "".join(f"\n  {key}: {problem[key]}" for key in keys if problem.get(key) is not None).replace("'", "")
    others = f", with the other poles {statement.region.text}" * (statement.target.degree() < statement.poles)
    loop = "the loop under u = -K y is well-posed and" if "D" in problem else "A - B K C"
    if statement.is_law:
        loop = "the loop under u = -controller y, whose coefficients are the gain, is well-posed and"
    elif problem.get("order"):
        loop = "the loop under z' = F z + G y, u = -(H z + K y), with the gain [K H; G F], is well-posed and"
    return f"The request is that {loop} has these poles{others}:{parts}"


def _shown(statement: Statement, box: Box) -> str:
    texts = [arb(round((low + high) / 2, 15)).mid().str(10, radius=False) for low, high in box]
    return f"  [{'; '.join(map(' '.join, statement.rows(texts)))}]"
