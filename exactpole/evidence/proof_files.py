"""The whole of a saved proof, for each kind of claim. None is returned that the checker has not confirmed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.polys import from_univariate, ring
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.rounding import decimal_bounds, decimal_text
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.analysis.controllability import decompose
from exactpole.checker import squares, verdict
from exactpole.checker.statement import Statement
from exactpole.checker.untrusted import Unproved
from exactpole.errors import no_saved_form
from exactpole.evidence import sums_of_squares
from exactpole.evidence.completeness import Listing
from exactpole.evidence.gain_witnesses import DIGITS, middle, rows_of, witnesses
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Compensator, Gain
from exactpole.model.problem import Problem
from exactpole.model.regions import Disc, HalfPlane
from exactpole.model.requirements import Constraint, JordanBlocks, Poles, unknown
from exactpole.model.system import System
from exactpole.real import norms
from exactpole.real.critical.minimum import by_coordinates

Document = dict[str, Any]

_PRECISIONS = (512, 2048, 8192)
_MOST_SOLUTIONS = 720
# Bounds that are found anew may be weaker than the design's by this share.
_WEAKER = fmpq(1, 1000)


def of_design(answer: Answer, floats: bool) -> Document:
    """One gain; or, if a norm was minimised, the least gain or its bounds."""
    problem = answer.posed
    bounds = answer.bounds if answer.bounds and answer.bounds.cost in norms.NAMES else None
    if answer.bounds and not bounds:
        raise no_saved_form("its cost is no norm")
    writer = _Writer(problem, [answer.controller], bounds.cost if bounds else None)
    statement, point = writer.statement, writer.unknowns(answer.controller)
    tries = (({"witness": found}, bits) for bits in _PRECISIONS for found in witnesses(statement, point, bits))
    one = writer.first("one", tries)
    if bounds is None:
        return one
    norm = norms.norm_at(statement.rows(statement.entries), point, bounds.cost)
    top = norm.enclosure(fmpq(1, 10**DIGITS))[1] * (1 + fmpq(1, 10 ** (DIGITS - 10))) + fmpq(1, 10 ** (DIGITS - 5))
    evidence, bits = {"witness": one["evidence"]["witness"], "top": str(top)}, one["evidence"]["precision"]
    if not bounds.low:
        return writer.first("least", [(evidence, bits)], _bounds(fmpq(0), top))
    enough = bounds.low * (1 - fmpq(1, 10**7))
    for found in sums_of_squares.lower_bounds_of(statement, middle(point, bits), top, enough, bounds.is_least, floats):
        with suppress(Unproved), runtime.precision(bits):
            square = endpoints(squares.least_norm(statement, found, top)[0])[0]
            if square >= (bounds.low * (1 - _WEAKER)) ** 2:
                low = decimal_bounds(reals.rational(square * (1 - fmpq(1, 10**DIGITS))).sqrt())[0]
                return writer.first("least", [(evidence | {"squares": found}, bits)], _bounds(low, top))
    more = "" if floats else '; search="float" tries larger ones'
    raise no_saved_form(f"no sum of squares was found for its lower bound{more}")


def _bounds(low: fmpq, high: fmpq) -> list[str]:
    return [decimal_text(low, 18, up=False, plain=True), decimal_text(high, 18, up=True, plain=True)]


def of_list(problem: Problem, controllers: Sequence[Controller], count: int) -> Document:
    """Every real gain, of `count` complex ones."""
    if count > _MOST_SOLUTIONS:
        raise no_saved_form(f"it has over {_MOST_SOLUTIONS} complex solutions")
    writer = _Writer(problem, controllers)
    return writer.first("all", writer.listings())


def of_refusal(problem: Problem, floats: bool) -> Document:
    """No gain: by a fixed mode, by a list with no gain allowed, or by sums of squares."""
    writer = _Writer(problem, [])

    def tries() -> Iterator[tuple[Document, int]]:
        yield from (({"fixed": found}, _PRECISIONS[1]) for found in _fixed_modes(problem.plant))
        yield from writer.listings()
        yield from (
            ({"sphere": found}, _PRECISIONS[0]) for found in sums_of_squares.refutations(writer.statement, floats)
        )

    return writer.first("none", tries())


def _fixed_modes(plant: System) -> Iterator[Document]:
    """The rows that the inputs never reach, with the motion on them; and the same for the dual plant."""
    for dual, (A, B) in enumerate([(plant.A, plant.B), (plant.A.transpose(), plant.C.transpose())]):
        reached = [B]
        for _ in range(decompose(A, B).dimension):
            reached.append(A * reached[-1])
        W, pivots = linear.row_echelon(linear.kernel(linear.beside(reached).transpose()).transpose())
        if pivots:
            yield {"dual": bool(dual), "W": rows_of(W), "M": rows_of(linear.submatrix(W * A, None, pivots))}


class _Writer:
    """A problem as the checker reads it, and the gains of a claim."""

    def __init__(self, problem: Problem, controllers: Sequence[Controller], norm: str | None = None) -> None:
        for requirement in problem.requirements:
            if not isinstance(requirement, Poles | Constraint | JordanBlocks):
                raise unknown(requirement, "save_proof")
        if not (problem.is_rational and problem.plant.is_standard):
            raise no_saved_form("it is not a static gain for a plain plant of rational numbers")
        if isinstance(problem.form, Compensator):
            raise no_saved_form("it is a compensator")
        self._problem, self._controllers = _problem(problem) | ({"norm": norm} if norm else {}), controllers
        self.statement = Statement(self._problem)

    def unknowns(self, controller: Controller) -> Point:
        statement, point = self.statement, controller.point
        if not statement.is_structured:
            return point
        gain = Gain(tuple(map(tuple, statement.rows(statement.entries))), statement.n)
        return point.map(gain.unknowns_in(ring(len(point)).gens()))

    def first(self, kind: str, tries: Iterable[tuple[Document, int]], bounds: list[str] | None = None) -> Document:
        """The proof with the first evidence that the checker confirms, at its precision."""
        gains = [self.statement.rows([*map(_interval, found.point.coordinates)]) for found in self._controllers]
        claim, why = {"kind": kind, "gains": gains} | ({"bounds": bounds} if bounds else {}), "no evidence was found"
        for evidence, bits in tries:
            proof = {"format": verdict.FORMAT, "problem": self._problem, "claim": claim}
            proof["evidence"] = {"precision": bits} | evidence
            try:
                with runtime.precision(bits):
                    verdict.confirm(proof)
                return proof
            except Unproved as error:
                why = why if "fixed" in evidence else f"the checker finds that {error}"
        raise no_saved_form(why)

    def listings(self) -> Iterator[tuple[Document, int]]:
        statement = self.statement
        zeros = solve_if_finite(statement.equations, statement.n, certify=False)
        if isinstance(zeros, SeemsInfinite):
            return
        listing = Listing(statement, zeros)
        gains = [point.map(statement.entries) for point in listing.points]
        order = sorted(range(len(gains)), key=lambda k: by_coordinates(gains[k]))
        for by_theorem in (True, False)[not listing.theorem :]:
            yield from (({"list": listing.evidence(order, bits // 2, by_theorem)}, bits) for bits in _PRECISIONS)


def _interval(x: reals.Real) -> list[str]:
    """Decimals on each side, with room for a witness that is not quite this number."""
    unit = fmpq(1, 10**10)
    near = round(x.enclosure(unit / 4)[0] / unit)
    return [decimal_text((near + side) * unit, len(str(near)) + 1, up=False, plain=True) for side in (-2, 2)]


def _problem(posed: Problem) -> Document:
    """As a problem file has it. Jordan blocks are no part of a saved claim."""
    plant, gain = posed.plant, posed.gain
    if plant.D is not None or posed.law or not gain.unknowns:
        raise no_saved_form("it has feedthrough, a controller's law, or no unknowns")
    problem: Document = {key: rows_of(M) for key, M in zip("ABC", (plant.A, plant.B, plant.C), strict=True)}
    problem["poles"] = _poles(posed.target)
    if posed.others is not None:
        problem["others"] = _others(posed)
    if plant.dt:
        problem["dt"] = True if plant.dt is True else str(plant.dt)
    if not posed.is_unconstrained:
        problem["structure"] = [[*map(_in_unknowns, row)] for row in gain.rows]
        conditions = [(p, "==") for p in posed.equations] + [(p, ">=") for p in posed.inequalities]
        problem |= {"subject_to": [f"{_in_unknowns(p)} {sign} 0" for p, sign in conditions]} if conditions else {}
    return problem


def _in_unknowns(p: fmpq_mpoly) -> str:
    return str(p).replace("x", "k_")


def _poles(target: fmpq_poly) -> list[str] | str:
    """A list, if their real and imaginary parts are rational, and otherwise the polynomial."""
    poles: list[str] = []
    for factor, power in linear.monic_factors(target):
        square = factor[0] - factor[1] ** 2 / 4
        if factor.degree() == 1:
            poles += [str(-factor[0])] * power
        elif factor.degree() == 2 and square > 0 and square.p.is_square() and square.q.is_square():
            poles += [f"{-factor[1] / 2}{sign}{square.sqrt()}*i" for sign in "+-"] * power
        else:
            return str(from_univariate(target, 0, 1)).replace("x0", "s")
    return poles


def _others(problem: Problem) -> str:
    others = problem.others
    if others == "free" or getattr(others, "strict", False):
        return "free" if others == "free" else "stable"
    if isinstance(others, HalfPlane):
        return f"HalfPlane({others.edge})"
    if isinstance(others, Disc) and others.radius and not others.centre:
        return f"Disc({others.radius})"
    raise no_saved_form('others is none of "free", "stable", a half plane and a disc about 0')
