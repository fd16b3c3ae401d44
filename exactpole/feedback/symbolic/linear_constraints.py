"""Placement where the data hold symbols or irrational constants, and the constraints are linear.

A polynomial in s is the list of its coefficients, from the constant one up. The field's last variables are spare: the
very last stands for s, and those before it for the gain's unknowns.
"""

from collections.abc import Iterable
from dataclasses import dataclass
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
    """A gain, or None and a quantity that would have to vanish for there to be one.

    `freedom` is the dimension of the set of gains. What is claimed of the gain holds where its denominators, those of
    the data and the `regular` quantities are not zero.
    """

    K: Rows | None
    freedom: int = 0
    regular: tuple[Fraction, ...] = ()
    obstacle: Fraction | None = None


def solve_linear(system: SymbolicProblem, structure: AffineStructure, least_norm: bool) -> Answer:
    """A gain of the structure that leaves no remainder by the target: the simplest, or the least in norm."""
    field, count = system.field, len(structure.directions)
    equations = _linear_equations(system, structure)
    reduced, pivots = field.echelon(equations, count)
    for row in reduced[len(pivots) :]:
        if not field.is_zero(row[-1]):
            return Answer(None, obstacle=row[-1])
    x = [field.number(0)] * count
    for row, pivot in zip(reduced, pivots, strict=False):
        x[pivot] = row[-1]
    if not least_norm or not count:
        return Answer(structure.at(field, x), count - len(pivots))
    # The norm is convex, so Lagrange's linear equations give its minimum. That stays so for every real value of the
    # symbols at which the independent equations stay independent, as their Gram determinant tells.
    chosen = [equations[i] for i in field.echelon(transpose([row[:-1] for row in equations]))[1]] if pivots else []
    R, D, zeros = [row[:-1] for row in chosen], structure.directions, [field.number(0)] * len(chosen)
    metric = field.product(D, transpose(D))
    if len(pivots) < count:
        matrix = [row + [r[j] for r in R] for j, row in enumerate(metric)] + [row + zeros for row in R]
        right = [[-field.dot(d, structure.offset)] for d in D] + [row[-1:] for row in chosen]
        x = [row[0] for row in field.solve(matrix, right)[:count]]
    # For a square R the Gram determinant is the square of its own, which is far shorter.
    gram = R if len(R) in (0, count) else field.product(R, transpose(R))
    regular = characteristic(field, gram)[0], characteristic(field, metric)[0]
    return Answer(structure.at(field, x), count - len(pivots), regular)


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
                "with structure."
            )
    return row
