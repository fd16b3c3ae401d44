"""Evidence from a tree of boxes, as the checker reads it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import Matrix
from exactpole.checker import squares
from exactpole.checker.statement import Statement
from exactpole.checker.untrusted import Unproved
from exactpole.evidence.gain_witnesses import edge_of
from exactpole.evidence.sums_of_squares import weight_of
from exactpole.model.problem import Problem
from exactpole.real.bounds.minimisation import Minimisation
from exactpole.real.bounds.prover import Prover, level_above
from exactpole.real.boxes.closing import Combination, Name
from exactpole.real.boxes.least import Covered
from exactpole.real.boxes.sublevel import Sublevel
from exactpole.real.boxes.tree import Node, Tree
from exactpole.real.sets import Set

Naming = Callable[[Name], list[Any]]

_FOR_A_BOUND, _FOR_A_REFUTATION = 50 * runtime.SECOND, 15 * runtime.SECOND


class _AsChecked(Minimisation):
    """Its forms are among the checker's, which keeps the zero rows and columns of a spectral norm."""

    @cached_property
    def entries(self) -> Matrix:
        return [[*map(self.pull, row)] for row in self.matrix] if self.cost == "2" else super().entries


def sought(statement: Statement, posed: Problem, enough: fmpq | None, floats: bool) -> Iterator[dict[str, Any]]:
    """A new tree, if one is found, which bounds the squared norm by `enough`; or, with None, leaves no gain."""
    gains, K = Set(statement.n, tuple(statement.equations)), statement.rows(statement.entries)
    if statement.reduced.n == 0:
        return
    problem = _AsChecked(gains, K, statement.norm, statement.inequalities, edge_of(statement, posed))
    domain = Sublevel(problem, None if enough is None else level_above(enough), Prover(problem).unit)
    if not domain.boxes:
        return
    tree = Tree(domain, domain.boxes, floats)
    enough, effort = (domain.level, _FOR_A_REFUTATION) if enough is None else (enough, _FOR_A_BOUND)
    with runtime.stage("boxes"), runtime.metered() as meter:
        while not tree.is_closed(enough) and meter.spent < effort:
            tree.grow(enough)
    if tree.is_closed(enough):
        yield of_tree(statement, Covered.of(problem, domain, tree), enough)


def of_tree(statement: Statement, covered: Covered, enough: fmpq) -> dict[str, Any]:
    """Its images must be in the checker's order. A box whose own bound is `enough` is a leaf."""
    written: dict[str, Any] = {"chart": [*map(str, covered.images)], "equations": [*map(str, covered.equations)]}
    if covered.level is None:
        program = squares.in_chart(statement, written, 0)[0]
    else:
        program = squares.below(statement, written := written | {"level": str(covered.level)})[0]
    known = [[*map(list, form)] for form in program.forms]

    def naming(name: Name) -> list[Any]:
        if name[0] != "form":
            return [*name]
        if (form := [*map(list, covered.forms[name[1]])]) not in known:
            raise Unproved("the tree uses a form that the checker lacks")
        return ["form", known.index(form)]

    return written | {"nodes": nodes_of(covered.roots, enough, naming)}


def nodes_of(roots: Sequence[Node], enough: fmpq, naming: Naming) -> list[Any]:
    return list(_nodes(list(roots[::-1]), enough, naming))


def _nodes(pending: list[Node], enough: fmpq, naming: Naming) -> Iterator[Any]:
    while pending:
        node = pending.pop()
        if isinstance(node.reason, Combination) and node.bound is not None and node.bound >= enough:
            yield _combination(node.reason, naming)
        elif isinstance(node.reason, dict):
            yield {"sum": [[str(weight), naming(name)] for name, weight in node.reason.items()]}
        elif node.parts:
            yield [node.axis, str(node.at)]
            pending += node.parts[::-1]
        else:
            raise Unproved("a box is open")


def _combination(reason: Combination, naming: Naming) -> dict[str, Any]:
    certificate, forms = reason.certificate, list[Any]()
    weights = weight_of(certificate.squares, -1, linear.identity(1))
    for (factors, T), weight in zip(reason.terms, certificate.weights, strict=True):
        if any(weight.factor.entries()):
            square = linear.beside([T, fmpq_mat(T.nrows(), T.nrows() - T.ncols())]) if T.nrows() > T.ncols() else T
            weights += weight_of(weight, len(forms), square)
            forms.append([naming(x) if isinstance(x, tuple) else str(x) for x in factors])
    multipliers = [str(h * scale) for h, scale in zip(certificate.multipliers, reason.scales, strict=True)]
    return {"forms": forms, "multipliers": multipliers, "squares": weights}
