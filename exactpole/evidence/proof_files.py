"""The whole of a saved proof, for each kind of claim. None is returned that the checker has not confirmed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.ring_matrices import product, resolvent
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.rounding import decimal_bounds, decimal_text
from exactpole.algebra.numbers.rur import Rur
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.analysis.controllability import decompose
from exactpole.checker import squares, verdict
from exactpole.checker.algebra import composed
from exactpole.checker.statement import Statement
from exactpole.checker.untrusted import NoProof, Unproved
from exactpole.errors import no_saved_form
from exactpole.evidence import box_trees, sums_of_squares, trees, tuned
from exactpole.evidence.completeness import Listing
from exactpole.evidence.gain_witnesses import DIGITS, just_inside, middle, rows_of, witnesses
from exactpole.evidence.statements import check_covered, stated
from exactpole.fields import data
from exactpole.model.answers import Answer, Controller
from exactpole.model.families import plants_of
from exactpole.model.forms import Gain
from exactpole.model.problem import Problem
from exactpole.real import norms
from exactpole.real.bounds.prover import Proved
from exactpole.real.boxes.least import Covered
from exactpole.reductions.canonical_form import constrains_coefficients, in_canonical_form

Document = dict[str, Any]

_PRECISIONS = (512, 2048, 8192)
_MOST_SOLUTIONS = 720
# A gain seems to be on the edge of its region if this many bits cannot tell.
_NEAR = 64
# Bounds that are found anew may be weaker than the design's by this share.
_WEAKER = fmpq(1, 1000)


def of_design(answer: Answer, floats: bool) -> Document:
    """One gain; or, if a norm was minimised, the least gain or its bounds."""
    if plants_of(answer.posed):
        return box_trees.of_design(answer)
    if tuned.is_tuned(answer.posed):
        return tuned.of_design(answer, floats)
    check_covered(problem := answer.posed)
    if not data.is_rational(answer.controller):
        raise no_saved_form("its controller has formulas")
    if problem.plant.acts_on_error and problem.others == "free":
        raise no_saved_form("it makes no claim that its loop is stable")
    bounds = answer.bounds if answer.bounds and answer.bounds.cost in norms.NAMES else None
    if answer.bounds and not bounds:
        raise no_saved_form("its cost is no norm")
    writer = _Writer(problem, [answer.controller], bounds.cost if bounds else None)
    statement, point = writer.statement, writer.unknowns(answer.controller)

    def tries() -> Iterator[tuple[Document, int]]:
        nonlocal point
        yield from (({"witness": found}, bits) for bits in _PRECISIONS for found in witnesses(statement, point, bits))
        for point in just_inside(statement, problem, point):  # noqa: B020
            for bits in _PRECISIONS:
                yield from (({"witness": found}, bits) for found in witnesses(statement, point, bits, bits // 4))

    one = writer.first("one", writer.with_edges(tries()))
    if bounds is None:
        return one
    norm = norms.norm_at(statement.rows(statement.entries), point, bounds.cost)
    top = norm.enclosure(fmpq(1, 10**DIGITS))[1] * (1 + fmpq(1, 10 ** (DIGITS - 10))) + fmpq(1, 10 ** (DIGITS - 5))
    bits, evidence = one["evidence"].pop("precision"), one["evidence"] | {"top": str(top)}
    if not bounds.low:
        return writer.first("least", [(evidence, bits)], _bounds(fmpq(0), top))
    edges, enough = writer.edges["edge" in evidence :], bounds.low * (1 - fmpq(1, 10**7))

    def by_tree(tree: Document, low: fmpq) -> Document:
        return writer.confirmed("least", evidence | {"tree": tree}, bits, _bounds(low, top))

    if isinstance(covered := answer.evidence, Covered):
        with suppress(Unproved, NoProof):
            return by_tree(trees.of_tree(edges[0], writer.reordered(covered), bounds.low**2), bounds.low)

    def certificates() -> Iterator[tuple[Statement, Document]]:
        for each in edges:
            if isinstance(proved := answer.evidence, Proved):
                with suppress(Unproved, NoProof):
                    yield each, sums_of_squares.of_bound(each, replace(proved, images=writer.ordered(proved.images)))
        with runtime.precision(bits):
            side = statement.region.side([point.value(p).approximate(_NEAR) for p in statement.quotient])
        for each in edges if side else edges[::-1]:
            anew = sums_of_squares.lower_bounds_of(each, middle(point, bits), top, enough, bounds.is_least, floats)
            yield from ((each, found) for found in anew)

    def by_new_trees() -> Iterator[Document]:
        low = decimal_bounds(reals.rational(bounds.low * (1 - _WEAKER * fmpq(15, 16))))[0]
        return (by_tree(tree, low) for tree in trees.sought(edges[0], problem, low**2, floats))

    # Boxes proved a minimiser on an edge. Squares seldom can, and take long to fail.
    is_on_edge = answer.squares is not None
    for proof in by_new_trees() if is_on_edge else ():
        return proof
    for each, certificate in certificates():
        with suppress(Unproved), runtime.precision(bits):
            square = endpoints(squares.least_norm(each, certificate, top)[0])[0]
            if square >= (bounds.low * (1 - _WEAKER)) ** 2:
                low = decimal_bounds(reals.rational(square * (1 - fmpq(1, 10**DIGITS))).sqrt())[0]
                return writer.first(
                    "least", [(evidence | _edge(each) | {"squares": certificate}, bits)], _bounds(low, top)
                )
    for proof in () if is_on_edge else by_new_trees():
        return proof
    more = "" if floats else '; search="float" tries larger ones'
    raise no_saved_form(f"no sum of squares and no tree of boxes was found for its lower bound{more}")


def _bounds(low: fmpq, high: fmpq) -> list[str]:
    return [decimal_text(low, 18, up=False, plain=True), decimal_text(high, 18, up=True, plain=True)]


def _edge(statement: Statement) -> Document:
    return {"edge": True} if statement.edge else {}


def of_list(problem: Problem, controllers: Sequence[Controller], count: int, rur: Rur | None) -> Document:
    """Every real gain, of the `count` complex ones in `rur`."""
    check_covered(problem)
    if count > _MOST_SOLUTIONS:
        raise no_saved_form(f"it has over {_MOST_SOLUTIONS} complex solutions")
    if problem.order and not controllers:
        return of_refusal(problem, None, False)
    if problem.order:
        if min(problem.gain.shape) > 1:
            raise no_saved_form("it lists compensators with several inputs and outputs, which no one form covers")
        problem, controllers, rur = in_canonical_form(problem), [*map(_coefficients, controllers)], None
    writer = _Writer(problem, controllers)
    statement, reduced = writer.statement, writer.statement.reduced
    if (
        rur
        and len(rur.form) == statement.n
        and not composed(statement.well_posed, reduced.images, reduced.n).is_constant()
    ):
        rur = None  # it lacks the variable that keeps ill-posed loops out
    return writer.first("all", writer.with_edges(writer.listings(rur)))


def _coefficients(compensator: Controller) -> Controller:
    """The canonical form of one input or one output: det(sI - F), and that times K + H (sI - F)^-1 G."""
    wide = compensator.transposed if compensator.inputs > 1 else compensator
    (top, *lower), p = wide.rows, wide.outputs
    below, adjugate = resolvent([row[p:] for row in lower])
    through = (product(product([top[p:]], term), [row[:p] for row in lower])[0] for term in adjugate)
    above = [k * c + x for c, row in zip(below, through, strict=False) for k, x in zip(top, row, strict=False)]
    return Controller(wide.image(row := [*below[:-1], *above, *top[:p]]), 1, len(row))


def of_refusal(problem: Problem, reason: Rur | Covered | None, floats: bool) -> Document:
    """No gain: by a fixed mode, by a list with no gain allowed, by sums of squares or by a tree of boxes."""
    if plants_of(problem):
        raise no_saved_form("it is a refusal for several plants")
    if tuned.is_tuned(problem):
        return tuned.of_refusal(problem, reason, floats)
    check_covered(problem)
    is_canonical = problem.order and (min(problem.gain.shape) == 1 or constrains_coefficients(problem))
    writer = _Writer(in_canonical_form(problem) if is_canonical else problem, [])

    def tries() -> Iterator[tuple[Document, int]]:
        yield from writer.with_edges(({"fixed": found}, _PRECISIONS[1]) for found in _fixed_modes(writer.statement))
        if isinstance(reason, Covered):
            with suppress(Unproved, NoProof):
                tree = trees.of_tree(writer.statement, writer.reordered(reason), fmpq(1))
                yield {"tree": tree}, _PRECISIONS[0]
        yield from writer.with_edges(writer.listings(reason if isinstance(reason, Rur) else None))
        for each in writer.edges:
            for found in sums_of_squares.refutations(each, floats):
                yield _edge(each) | {"sphere": found}, _PRECISIONS[0]
        yield from (({"tree": tree}, _PRECISIONS[0]) for tree in trees.sought(writer.statement, problem, None, floats))

    return writer.first("none", tries())


def _fixed_modes(plant: Statement) -> Iterator[Document]:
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
        self._problem, self._controllers = stated(problem) | ({"norm": norm} if norm else {}), controllers
        self.statement = Statement(self._problem)
        # The statement whose evidence leaves the region's edge alone, and then the one whose evidence uses it.
        self.edges = [self.statement, *([Statement(self._problem, edge=True)] if self.statement.region.parts else [])]

    def ordered(self, values: Sequence[Any]) -> tuple[Any, ...]:
        """One for each of the problem's unknowns, in the checker's order. One more that comes first goes last."""
        more, names = len(values) - self.statement.n, self.statement.names
        return *(values[more + j] for j in [int(name[2:]) for name in names] or range(self.statement.n)), *values[:more]

    def reordered(self, covered: Covered) -> Covered:
        n = self.statement.n
        if len(covered.images) < n:
            raise Unproved("the tree is about a plainer problem")
        return replace(covered, images=[*self.ordered(covered.images[:n]), *covered.images[n:]])

    def with_edges(self, tries: Iterable[tuple[Document, int]]) -> Iterator[tuple[Document, int]]:
        return ((_edge(each) | evidence, bits) for evidence, bits in tries for each in self.edges)

    def unknowns(self, controller: Controller) -> Point:
        statement, point = self.statement, controller.point
        if not statement.is_structured:
            return point
        gain = Gain(tuple(map(tuple, statement.rows(statement.entries))), statement.n)
        return point.map(gain.unknowns_in(ring(len(point)).gens()))

    @cached_property
    def _gains(self) -> list[list[list[Any]]]:
        return [self.statement.rows([*map(_interval, found.point.coordinates)]) for found in self._controllers]

    def confirmed(self, kind: str, evidence: Document, bits: int, bounds: list[str] | None = None) -> Document:
        """The proof with this evidence. Raises Unproved unless the checker confirms it, at that precision."""
        claim = {"kind": kind, "gains": self._gains} | ({"bounds": bounds} if bounds else {})
        proof = {"format": verdict.least_format(self._problem, evidence), "problem": self._problem, "claim": claim}
        proof["evidence"] = {"precision": bits} | evidence
        with runtime.precision(bits):
            verdict.confirm(proof)
        return proof

    def first(self, kind: str, tries: Iterable[tuple[Document, int]], bounds: list[str] | None = None) -> Document:
        """The proof with the first evidence that the checker confirms."""
        why = "no evidence was found"
        for evidence, bits in tries:
            try:
                return self.confirmed(kind, evidence, bits, bounds)
            except Unproved as error:
                why = why if "fixed" in evidence else f"the checker finds that {error}"
        raise no_saved_form(why)

    def listings(self, rur: Rur | None) -> Iterator[tuple[Document, int]]:
        for statement, found in self._representations(rur):
            listing = Listing(statement, found)
            with suppress(Unproved):
                for by_theorem in (True, False) if listing.theorem else (False,):
                    yield from (({"list": listing.evidence(bits // 2, by_theorem)}, bits) for bits in _PRECISIONS)

    def _representations(self, rur: Rur | None) -> Iterator[tuple[Statement, Rur]]:
        """That of the answer; and if it has none that serves, one that is found anew."""
        statements = [self.statement]
        if not self.statement.well_posed.is_constant():
            statements.append(Statement(self._problem, inverse=True))
        for statement in statements:
            if rur and len(rur.form) == statement.n and statement.states == len(self._problem["A"]):
                yield statement, Rur(rur.polynomial, self.ordered(rur.numerators), self.ordered(rur.form))
        for statement in statements:
            if not isinstance(zeros := solve_if_finite(statement.equations, statement.n, certify=False), SeemsInfinite):
                yield statement, zeros.rur
                return


def _interval(x: reals.Real) -> list[str]:
    """Decimals on each side, with room for a witness that is not quite this number."""
    unit = fmpq(1, 10**10)
    near = round(x.enclosure(unit / 4)[0] / unit)
    return [decimal_text((near + side) * unit, len(str(near)) + 1, up=False, plain=True) for side in (-2, 2)]
