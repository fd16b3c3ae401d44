"""Sums of squares that bound the norm from below, or leave no real gain.

With r = cost - squares - sum of <weight, form> - sum of multiplier * equation, the cost is at least r wherever the
equations hold and the forms are semidefinite. What remains is to bound r on a ball.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from math import factorial, prod
from operator import add
from typing import Any, NamedTuple

from flint import arb, arb_mat, fmpq, fmpq_mpoly

from .algebra import Polys, added, at, composed, constant, degree, echelon, height, in_span, slopes, times
from .statement import Statement
from .untrusted import BITS, ENTRIES, expect, items, limit, matrix, need, number, polynomials, ring, table, whole

_MOST_FACETS, _MOST_SQUARES, _MOST_VARIABLES = 256, 500, 64

Form = Sequence[Polys]


class Program(NamedTuple):
    """The cost, in `n` variables, where the equations hold and the forms are semidefinite."""

    n: int
    cost: fmpq_mpoly
    equations: Polys
    forms: Sequence[Form]


def groups(K: Sequence[Sequence[Any]], norm: str) -> list[list[Any]]:
    """Entries whose largest sum of absolute values is the norm; for the spectral norm, the rows of the wider form."""
    if norm == "max":
        return [[entry] for row in K for entry in row]
    by_rows = norm == "inf" or (norm == "2" and len(K) <= len(K[0]))
    return [list(line) for line in (K if by_rows else zip(*K, strict=True))]


def has_level(statement: Statement) -> bool:
    """Whether the norm is a further variable, t. If not, it is the root of the sum of the squared entries."""
    return statement.norm != "fro" and not (statement.norm == "2" and min(statement.shape) == 1)


def in_chart(statement: Statement, evidence: dict[str, Any], more: int) -> tuple[Program, list[fmpq_mpoly]]:
    """The equations and inequalities in new variables, of which the unknowns and `more` others are affine images.

    The images must run through all solutions of the linear equations, and the equations must follow from the problem's.
    """
    reduced, n = statement.reduced, statement.reduced.n + more
    limit(n, _MOST_VARIABLES, "the variables of a chart")
    images = polynomials(evidence["chart"], n)
    need(len(images) == statement.n + more and all(degree(p) <= 1 for p in images), "the chart does not fit")
    kept = [images[i] for i in reduced.kept]
    limit(n**3 * height([c for p in images for c in p.coeffs()]), BITS, "the bits of the chart")
    is_onto = slopes([*kept, *images[statement.n :]], n).rank() == n
    need(is_onto and [composed(p, kept, n) for p in reduced.images] == images[: statement.n], "the chart misses gains")
    equations = polynomials(evidence["equations"], n)
    need(in_span(equations, echelon([composed(p, kept, n) for p in reduced.equations])), "an equation does not follow")
    forms = [[[composed(p, images[: statement.n], n)]] for p in statement.inequalities]
    if statement.edge and statement.region.parts:
        forms += statement.region.forms([composed(p, images[: statement.n], n) for p in statement.quotient])
    return Program(n, ring(n).constant(0), equations, forms), images


def below(statement: Statement, evidence: dict[str, Any]) -> tuple[Program, list[fmpq_mpoly]]:
    """The program of the gains whose squared norm is at most the level, and their entries. Its last form is a ball."""
    program, images = in_chart(statement, evidence, has_level(statement))
    entries = [composed(p, images[: statement.n], program.n) for p in statement.entries]
    level = number(evidence["level"])

    def dot(left: Polys, right: Polys) -> fmpq_mpoly:
        return sum(map(times, left, right), program.cost)

    if not has_level(statement):
        cost = dot(entries, entries)
        return Program(program.n, cost, program.equations, [*program.forms, [[level - cost]]]), entries
    t, lines = images[-1], groups(statement.rows(entries), statement.norm)
    cost, forms = times(t, t), [*program.forms, [[t]]]
    if statement.norm == "2":
        forms.append([[cost * int(i == j) - dot(a, b) for j, b in enumerate(lines)] for i, a in enumerate(lines)])
    else:
        lines = [[p for p in line if p] for line in lines if any(line)]
        for line in lines if sum(2 ** len(line) for line in lines) <= _MOST_FACETS else ():
            for signs in product((1, -1), repeat=len(line)):
                forms.append([[t - sum(p * sign for p, sign in zip(line, signs, strict=True))]])
        forms += [[[cost - dot(line, line)]] for line in lines]
    forms += [[[level - cost]], [[(len(lines) + 1) * level - cost - dot(entries, entries)]]]
    return Program(program.n, cost, program.equations, forms), entries


def on_sphere(statement: Statement, evidence: dict[str, Any]) -> Program:
    """The points (u, w) = (x, 1) / |(x, 1)|, at the cost w^2, which is never above 1."""
    program = in_chart(statement, evidence, 0)[0]
    wide = ring(program.n + 1)

    def homogeneous(form: Form) -> Form:
        d = max(degree(p) for row in form for p in row)
        return [[wide.from_dict({(*m, d - sum(m)): c for m, c in p.terms()}) for p in row] for row in form]

    w, sphere = wide.gens()[-1], sum((x * x for x in wide.gens()), wide.constant(-1))
    equations = [homogeneous([[p]])[0][0] for p in program.equations]
    return Program(program.n + 1, w * w, [*equations, sphere], [*map(homogeneous, program.forms), [[w]]])


def radius(program: Program) -> arb:
    """A bound on |x| where the last form c + b'x - x'A x is not negative. A is a sum of squares by construction, so
    its least eigenvalue is the inverse of the greatest of its inverse, which the norm of a power bounds."""
    n, ball = program.n, program.forms[-1][0][0]
    if not n:
        return arb(0)
    inverse = arb_mat(slopes([ball.derivative(j) for j in range(n)], n) / -2).inv(nonstop=True)
    least = 1 / sum((c * c for c in (inverse**8).entries()), arb(0)).root(16)
    slope = _size(ball, 1)
    bound = (slope + (slope * slope + 4 * least * max(constant(ball), fmpq(0))).sqrt()) / (2 * least)
    need(bound.is_finite(), "the ball is not shown to be bounded")
    return bound.upper()


def _size(p: fmpq_mpoly, d: int) -> arb:
    """The terms of degree d are at most this times |x|^d, by Cauchy and Schwarz."""
    squares = (c * c * prod(map(factorial, m)) for m, c in p.terms() if sum(m) == d)
    return (sum(map(arb, squares), arb(0)) / factorial(d)).sqrt().upper()


def _weighted(evidence: Any, program: Program) -> fmpq_mpoly:
    """The sum of (T v)' G (T v), for a form G, over a vector v of polynomials from each column of the factor."""
    evidence, n = table(evidence, "form turn basis factor scale"), program.n
    forms: list[Form] = [[[ring(n).constant(1)]], *program.forms]
    form, T = forms[whole(evidence["form"], len(program.forms))], matrix(evidence["turn"])
    size, factor, scale = len(form), matrix(evidence["factor"], _MOST_SQUARES), number(evidence["scale"])
    basis = [items(member, n + 1, n + 1) for member in items(evidence["basis"], factor.nrows(), factor.nrows())]
    basis = [[whole(member[0], size - 1), *(whole(e, 8) for e in member[1:])] for member in basis]
    need(scale >= 0, "a weight is negative")
    limit(len(basis) ** 2 * n, 2 * ENTRIES, "the exponents of some squares")
    limit(len(basis) ** 2 * (2 * height(factor.entries()) + scale.height_bits()), BITS // 8, "the bits of some squares")
    limit(size**4 * len(form[0][0]) * height(T.entries()), BITS, "the bits of a turn")
    expect(T.nrows() == T.ncols() == size, "a turn does not fit its form")
    terms: dict[tuple[int, int], dict[Any, fmpq]] = defaultdict(lambda: defaultdict(fmpq))
    for (a, *left), row in zip(basis, (factor * factor.transpose()).tolist(), strict=True):
        for (b, *right), entry in zip(basis, row, strict=True):
            terms[a, b][tuple(map(add, left, right))] += entry
    turned = {(a, b): [form[i][j] * (T[i, a] * T[j, b]) for i in range(size) for j in range(size)] for a, b in terms}
    return added([times(ring(n).from_dict(terms[key]) * scale, added(turned[key], n)) for key in terms], n)


def residual(program: Program, evidence: dict[str, Any]) -> fmpq_mpoly:
    multipliers = polynomials(evidence["multipliers"], program.n)
    need(len(multipliers) == len(program.equations), "the multipliers do not fit the equations")
    parts = [_weighted(weight, program) for weight in items(evidence["squares"], 4 * _MOST_FACETS)]
    return program.cost - added([*parts, *map(times, multipliers, program.equations)], program.n)


def floor(r: fmpq_mpoly, reach: arb) -> arb:
    """A lower bound on `r` where |x| <= reach."""
    return constant(r) - sum((_size(r, d) * reach**d for d in range(1, degree(r) + 1)), arb(0))


def least_norm(statement: Statement, evidence: Any, top: fmpq) -> tuple[arb, list[arb] | None]:
    """A lower bound on the squared norm. With a rate, also balls around the entries of each gain of norm up to `top`.

    There r >= r(0) - b |x| + c |x|^2 with c > 0, which bounds both the cost and how far from 0 it can be low.
    """
    evidence = table(evidence, "chart level equations multipliers squares", "rate")
    program, entries = below(statement, evidence)
    r, reach, level = residual(program, evidence), radius(program), number(evidence["level"])
    if "rate" not in evidence:
        return floor(r, reach).min(level), None
    rate = number(evidence["rate"])
    rest = r - sum((x * x for x in ring(program.n).gens()), r * 0) * rate
    higher = sum((_size(rest, d) * reach ** (d - 2) for d in range(2, degree(rest) + 1)), arb(0))
    b, c = _size(r, 1), (rate - higher).lower()
    need(c > 0 and top * top <= level, "the cost is not shown to grow")
    distance = ((b + (b * b + 4 * c * abs(top * top - constant(r))).sqrt()) / (2 * c)).upper()
    near = [(-distance).union(distance)] * program.n
    return (constant(r) - b * b / (4 * c)).min(level), [at(p, near) for p in entries]
