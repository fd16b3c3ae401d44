"""A tree of boxes that bounds a cost from below, or leaves no real gain.

The roots are the cube from -1 to 1 and, unless a ball within it holds every gain in question, what lies beyond each of
its faces. On a leaf, a sum of cuts is negative by its Bernstein coefficients; or they give a bound, as in `squares`.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product
from math import prod
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_mpoly

from . import cuts, squares
from .algebra import Polys, added, composed, constant, degree, height, slopes, times
from .squares import Form, Program
from .statement import Statement
from .untrusted import BITS, TERMS, expect, items, limit, need, number, polynomials, ring, table, whole

_MOST_NODES, _MOST_FORMS = 200_000, 400

Cuts = Callable[[Sequence[Any]], Form]


class Box(NamedTuple):
    """Beyond a `face`, the coordinate on its axis is w > 0. The point is the others, and the sign there, over w."""

    sides: list[tuple[fmpq, fmpq]]
    face: tuple[int, int] | None

    def cleared(self, p: fmpq_mpoly, top: int) -> fmpq_mpoly:
        if self.face is None:
            return p
        j, sign = self.face
        return p.context().from_dict({(*m[:j], top - sum(m), *m[j + 1 :]): c * sign ** m[j] for m, c in p.terms()})

    def local(self, form: Form) -> Form:
        """In coordinates that run from -1 to 1."""
        n, top = len(self.sides), max(degree(p) for row in form for p in row)
        images = [
            (y * (high - low) + low + high) / 2 for y, (low, high) in zip(ring(n).gens(), self.sides, strict=True)
        ]
        return [[composed(self.cleared(p, top), images, n) for p in row] for row in form]

    def is_negative(self, p: fmpq_mpoly) -> bool:
        """With x = (low + high t) / (1 + t), no coefficient in t is positive, and none is zero at a finite corner."""
        n, p = len(self.sides), self.cleared(p, degree(p))
        degrees, t = [max(int(d), 0) for d in p.degrees()], ring(n).gens()
        limit(size := prod(d + 1 for d in degrees), TERMS, "the coefficients on a box")
        bits = height(p.coeffs()) + sum(degrees) * (2 + height([x for side in self.sides for x in side]))
        limit(size * bits, BITS // 8, "the bits of a box")
        both = ring(2 * n).from_dict({(*m, *(d - e for d, e in zip(degrees, m, strict=True))): c for m, c in p.terms()})
        images = [low + high * x for (low, high), x in zip(self.sides, t, strict=True)]
        found, ends = both.compose(*images, *(1 + x for x in t), ctx=ring(n)), [{0, d} for d in degrees]
        if self.face and not self.sides[self.face[0]][0]:
            ends[self.face[0]] = {degrees[self.face[0]]}
        return all(c < 0 for c in found.coeffs()) and all(found[corner] for corner in product(*ends))


def _on_cube(text: Any, n: int) -> Form:
    """A polynomial whose constant term outweighs the others."""
    [p] = polynomials([text], n)
    need(2 * constant(p) >= sum(map(abs, p.coeffs()), fmpq(0)), "a polynomial may be negative on its box")
    return [[p]]


def _bound(box: Box, leaf: Any, program: Program, named: Cuts) -> arb:
    leaf, n, local = table(leaf, "forms multipliers squares"), program.n, dict[str, Form]()
    forms: list[Form] = []
    for factors in items(leaf["forms"], _MOST_FORMS):
        for factor in items(factors, 2, 1):
            if str(factor) not in local:
                local[str(factor)] = _on_cube(factor, n) if isinstance(factor, str) else box.local(named(factor))
        parts = [local[str(factor)] for factor in factors]
        expect(len(parts) == 1 or len(parts[0]) == len(parts[1]) == 1, "only inequalities can be multiplied")
        forms.append(parts[0] if len(parts) == 1 else [[reduce(times, (part[0][0] for part in parts))]])
    cost, *equations = (box.local([[p]])[0][0] for p in (program.cost, *program.equations))
    return squares.floor(squares.residual(Program(n, cost, equations, forms), leaf), arb(n).sqrt())


def lowest(program: Program, named: Cuts, nodes: Any, is_everywhere: bool) -> arb | None:
    """A bound on the cost where the equations and the cuts hold; None if that is nowhere. Everywhere, it must be zero.

    A node is an axis and a place between -1 and 1 on it, and then come the two parts; or it is a leaf.
    """
    n, known = program.n, dict[str, Form]()
    expect(n, "a tree needs an unknown")

    def cut(name: Any) -> Form:
        if str(name) not in known:
            known[str(name)] = named(items(name, 64, 2))
        return known[str(name)]

    side = fmpq(-1), fmpq(1)
    pending = [Box([side] * n, None)]
    for j, sign in product(range(n * is_everywhere), (1, -1)):
        pending.insert(0, Box([(fmpq(0), fmpq(1)) if i == j else side for i in range(n)], (j, sign)))
    least = None
    for node in items(nodes, _MOST_NODES, 1):
        need(pending, "a tree has too many nodes")
        box = pending.pop()
        if isinstance(node, list):
            axis, at = whole(items(node, 2, 2)[0], n - 1), number(node[1])
            need(-1 < at < 1, "a box is split outside itself")
            low, high = box.sides[axis]
            middle = (low + high + at * (high - low)) / 2
            limit(middle.height_bits(), 4096, "the bits of a box")
            parts = [(middle, high), (low, middle)]
            pending += [Box([*box.sides[:axis], part, *box.sides[axis + 1 :]], box.face) for part in parts]
        elif isinstance(node, dict) and "sum" in node:
            terms = [items(term, 2, 2) for term in items(table(node, "sum")["sum"], _MOST_FORMS)]
            need(all(number(weight) >= 0 for weight, _ in terms), "a weight is negative")
            total = added([times(cut(name)[0][0], ring(n).constant(number(weight))) for weight, name in terms], n)
            need(box.is_negative(total), "a sum of cuts is not negative all over its box")
        elif not (bound := _bound(box, node, program, cut)) > 0 or program.cost:
            need(not is_everywhere, "the cuts leave room for a real gain")
            least = bound if least is None else least.min(bound)
    need(not pending, "a tree leaves a box out")
    return least


def named_cuts(statement: Statement, program: Program, images: Polys) -> Cuts:
    """Those of a program's own forms, and of the region."""
    quotient = [composed(p, images[: statement.n], program.n) for p in statement.quotient]

    def named(name: Sequence[Any]) -> Form:
        if name[0] == "form":
            expect(program.forms, "a cut is not known")
            return program.forms[whole(items(name, 2, 2)[1], len(program.forms) - 1)]
        return cuts.of_region(statement.region, quotient, name)

    return named


def no_gain(statement: Statement, evidence: Any) -> None:
    evidence = table(evidence, "chart equations nodes")
    program, images = squares.in_chart(statement, evidence, 0)
    need(lowest(program, named_cuts(statement, program, images), evidence["nodes"], True) is None, "a gain may exist")


def least_norm(statement: Statement, evidence: Any) -> arb:
    """A lower bound on the squared norm."""
    evidence = table(evidence, "chart level equations nodes")
    (program, entries), level = squares.below(statement, evidence), number(evidence["level"])
    n, ball, K = program.n, program.forms[-1][0][0], statement.rows(entries)
    # The ball c + b'x - x'A x reaches from A^-1 b / 2 by the root of its top times A^-1_jj, on axis j.
    A = slopes([ball.derivative(j) for j in range(n)], n) / -2
    need(n and A.det(), "the ball is not shown to be bounded")
    inverse = A.inv()
    centre = (inverse * slopes([ball], n).transpose() / 2).entries()
    fits = (abs(c) <= 1 and (1 - abs(c)) ** 2 >= ball(*centre) * inverse[j, j] for j, c in enumerate(centre))
    need(all(fits), "the cube does not hold the ball")
    own = named_cuts(statement, program, polynomials(evidence["chart"], n))
    # The squares of each group add up to at most the squared norm.
    lines = sum(statement.norm == "2" or any(line) for line in squares.groups(K, statement.norm))
    frobenius = level * lines if squares.has_level(statement) else level

    def named(name: Sequence[Any]) -> Form:
        return cuts.wedge(K, frobenius, name) if name[0] == "wedge" else own(name)

    bound = lowest(program, named, evidence["nodes"], False)
    return arb(level) if bound is None else bound.min(level)
