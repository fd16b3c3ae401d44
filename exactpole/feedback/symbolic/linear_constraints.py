"""Placement where the data hold symbols or irrational constants, and the constraints are linear.

A polynomial in s is the list of its coefficients, from the constant one up. The field's last variables are spare: the
very last stands for s, and those before it for the gain's unknowns.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from random import Random

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.fraction_field import Field, Fraction, Row, Rows
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.basics.ring_matrices import resolvent, transpose
from exactpole.errors import InputError


@dataclass(frozen=True)
class SymbolicProblem:
    """x' = A x + B u, y = C x over a field, and the monic polynomial that must divide the closed loop's."""

    field: Field
    A: Rows
    B: Rows
    C: Rows
    target: Row

    @property
    def dual(self) -> "SymbolicProblem":
        return SymbolicProblem(self.field, transpose(self.A), transpose(self.C), transpose(self.B), self.target)

    def closed_loop(self, K: Rows) -> Row:
        """det(sI - A + B K C)."""
        feedback = self.field.product(self.field.product(self.B, K), self.C)
        rows = [[a - f for a, f in zip(*pair, strict=True)] for pair in zip(self.A, feedback, strict=True)]
        return characteristic(self.field, rows)


def characteristic(field: Field, matrix: Rows) -> Row:
    """det(sI - matrix). The denominators are cleared first, which spares a gcd at every step."""
    if not matrix:
        return [field.number(1)]
    below = common_bottom(x for row in matrix for x in row)
    coefficients = resolvent([[x.top * (below / x.bottom) for x in row] for row in matrix])[0]
    return [Fraction(c, below ** (len(matrix) - k)) for k, c in enumerate(coefficients)]


def common_bottom(values: Iterable[Fraction]) -> fmpq_mpoly:
    """The least common denominator of at least one fraction."""
    return reduce(lambda a, b: a * (b / a.gcd(b)), (x.bottom for x in values))


def as_rational(polynomial: Row) -> fmpq_poly | None:
    """The polynomial, if its coefficients are rational numbers."""
    if all(c.top.is_constant() and c.bottom.is_one() for c in polynomial):
        return fmpq_poly([constant_term(c.top) for c in polynomial])
    return None


@dataclass(frozen=True)
class AffineStructure:
    """The gains offset + x_1 * directions[0] + ..., each matrix as the list of its entries, row by row."""

    offset: Row
    directions: Rows
    columns: int

    def at(self, field: Field, x: Row) -> Rows:
        moves = [field.dot(x, column) for column in transpose(self.directions)] or [field.number(0)] * len(self.offset)
        entries = [a + b for a, b in zip(self.offset, moves, strict=True)]
        return [entries[start : start + self.columns] for start in range(0, len(entries), self.columns)]


@dataclass(frozen=True)
class Answer:
    """A gain, among a set of dimension `freedom`.

    That holds where the data are defined, and neither the gain's denominators nor the `regular` quantities vanish.
    """

    K: Rows
    regular: tuple[Fraction, ...]
    freedom: int = 0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Obstacle:
    """There is no gain, for this reason, where the data are defined and none of the `regular` quantities vanishes."""

    reason: str
    regular: tuple[Fraction, ...]


def solve_linear(system: SymbolicProblem, structure: AffineStructure, least_norm: bool) -> Answer | Obstacle:
    """A gain of the structure that leaves no remainder by the target: the simplest, or the least in norm."""
    field = system.field
    # Unknowns that move the gain alike are one unknown.
    _, kept, spread = field.echelon(transpose(structure.directions))
    structure, count = replace(structure, directions=[structure.directions[j] for j in kept]), len(kept)
    equations = _linear_equations(system, structure)
    reduced, pivots, minor = field.echelon(equations, count)
    if not all(field.is_zero(row[-1]) for row in reduced[len(pivots) :]):
        reason = (
            "No gain places these poles: the linear constraints contradict each other. "
            "Ask for fewer poles, or free more entries of the gain."
        )
        return Obstacle(reason, (_contradiction(field, equations, count),))
    x = [field.number(0)] * count
    for row, pivot in zip(reduced, pivots, strict=False):
        x[pivot] = row[-1]
    D = structure.directions
    if least_norm and len(pivots) < count:
        # The norm is convex, so Lagrange's linear equations give its minimum, as long as both ranks stay.
        chosen = [equations[i] for i in field.echelon(transpose([row[:-1] for row in equations])).pivots]
        R, zeros = [row[:-1] for row in chosen], [field.number(0)] * len(chosen)
        matrix = [row + [r[j] for r in R] for j, row in enumerate(field.product(D, transpose(D)))]
        right = [[-field.dot(d, structure.offset)] for d in D] + [row[-1:] for row in chosen]
        x = [row[0] for row in field.solve(matrix + [row + zeros for row in R], right)[0][:count]]
        minor = _gram(field, R)
    if spread.top.total_degree() > 0 and count < len(structure.offset):
        spread = _gram(field, D)
    return Answer(structure.at(field, x), (spread, minor), count - len(pivots))


def _gram(field: Field, rows: Rows) -> Fraction:
    """What vanishes exactly where real rows are dependent. A single minor would exclude more."""
    return characteristic(field, field.product(rows, transpose(rows)))[0]


def _contradiction(field: Field, equations: Rows, count: int) -> Fraction:
    """The simplest c such that a combination of the equations, with polynomial weights, reads 0 = c and is false."""
    tagged = [row + unit for row, unit in zip(equations, field.identity(len(equations)), strict=True)]
    rows, pivots, _ = field.echelon(tagged, count)
    false = (row[count:] for row in rows[len(pivots) :] if not field.is_zero(row[count]))
    sides = (field.tidy(side * Fraction(common_bottom(weights))) for side, *weights in false)
    return min(sides, key=lambda side: (side.top.total_degree(), len(side.top)))


def _linear_equations(system: SymbolicProblem, structure: AffineStructure) -> Rows:
    """The remainder's coefficients as rows (r, c) of r . x = c. Raises InputError unless they are affine in x."""
    field, count, random = system.field, len(structure.directions), Random(0)
    first = field.variables - 1 - count
    unknowns = [Fraction(x) for x in ring(field.variables).gens()[first:-1]]
    # Along one line the determinant is cheap, and a nonlinear problem nearly always shows itself there.
    line = [unknowns[0] * field.number(random.randint(1, 999)) for _ in unknowns]
    for x in (line, unknowns) if count > 1 else (unknowns,):
        remainder = divide(system.closed_loop(structure.at(field, x)), system.target)[1]
        rows = [_affine_parts(field, coefficient, first) for coefficient in remainder]
    return rows


def _affine_parts(field: Field, value: Fraction, first: int) -> Row:
    context, count = ring(field.variables), field.variables - 1 - first
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
    for monomial, coefficient in value.top.terms():
        groups.setdefault(monomial[first:-1], {})[(*monomial[:first], *[0] * (count + 1))] = coefficient
    row = [field.number(0)] * (count + 1)
    for powers, terms in groups.items():
        part = Fraction(context.from_dict(terms), value.bottom)
        if sum(powers) == 0:
            row[-1] = -part
        elif sum(powers) == 1:
            row[powers.index(1)] = part
        elif not field.is_zero(part):
            raise InputError(
                "The data hold symbols or irrational constants, which are accepted only where the constraints are "
                "linear in the gain, and here they are not. State feedback is linear, and so is one input or one "
                "output; for the least norm only the last two. Give the symbols rational values, or fix more entries "
                "with structure. A lead is linear as (p*s + q)/(s + b). "
                "gain_set describes every gain, and its equations need not be linear."
            )
    return row
