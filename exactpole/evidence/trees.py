"""Evidence from a tree of boxes, as the checker reads it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly

from exactpole.algebra.basics import linear
from exactpole.checker import squares
from exactpole.checker.statement import Statement
from exactpole.checker.untrusted import Unproved
from exactpole.evidence.sums_of_squares import weight_of
from exactpole.real.boxes.closing import Combination, Name
from exactpole.real.boxes.least import Covered
from exactpole.real.boxes.tree import Node

Naming = Callable[[Name], list[Any]]


def of_tree(statement: Statement, covered: Covered, images: Sequence[fmpq_mpoly], enough: fmpq) -> dict[str, Any]:
    """For the checker's order of the `images`. A box whose own bound is `enough` is a leaf."""
    written: dict[str, Any] = {"chart": [*map(str, images)], "equations": [*map(str, covered.equations)]}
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
