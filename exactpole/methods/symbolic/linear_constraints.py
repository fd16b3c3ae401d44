"""The solutions of a problem with formulas, where its equations are linear in the unknowns."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Fraction, Row, Rows, common_bottom
from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.errors import InputError
from exactpole.model.general_loop import GeneralLoop


class NotLinear(InputError):
    """The problem is not one of linear equations. The message is for a caller who has symbols, and no other method."""


@dataclass(frozen=True)
class Found:
    """A gain, where the data are defined and neither its denominators nor the `regular` quantities vanish."""

    K: Mat
    regular: tuple[Fraction, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Obstacle:
    """There is no gain, for this reason, where the data are defined and none of the `regular` quantities vanishes."""

    reason: str
    regular: tuple[Fraction, ...]


@dataclass(frozen=True)
class Space:
    """The solutions are `origin` plus the combinations of `directions`, where no `regular` quantity vanishes."""

    origin: Row
    directions: Rows
    regular: tuple[Fraction, ...]

    def at(self, weights: Row) -> Row:
        x = self.origin
        for weight, direction in zip(weights, self.directions, strict=False):
            x = [a + weight * b for a, b in zip(x, direction, strict=True)]
        return x


def solve_linear(loop: GeneralLoop, equations_at: Callable[[Row], Row], least_norm: bool) -> Space | Obstacle:
    """The zeros of the equations. Their origin is the simplest, or that whose gain is least in norm."""
    field, count = loop.field, len(loop.unknowns)
    equations = _linear_equations(loop, equations_at)
    reduced, pivots, minor = field.echelon(equations, count)
    if not all(field.is_zero(row[-1]) for row in reduced[len(pivots) :]):
        reason = (
            "No gain places these poles: the linear constraints contradict each other. "
            "Ask for fewer poles, or free more entries of the gain."
        )
        return Obstacle(reason, (_contradiction(field, equations, count),))
    x, zero = [field.number(0)] * count, field.number(0)
    for row, pivot in zip(reduced, pivots, strict=False):
        x[pivot] = row[-1]
    directions = Mat(field, [row[:-1] for row in reduced[: len(pivots)]], count).kernel().T.rows
    if least_norm and directions:
        offset, slopes = loop.affine_parts()
        # The norm is convex, so Lagrange's linear equations give its minimum, as long as both ranks stay.
        chosen = [equations[i] for i in field.echelon(transpose([row[:-1] for row in equations])).pivots]
        R, zeros = [row[:-1] for row in chosen], [zero] * len(chosen)
        matrix = [row + [r[j] for r in R] for j, row in enumerate(field.product(slopes, transpose(slopes)))]
        right = [[-field.dot(slope, offset.entries)] for slope in slopes] + [row[-1:] for row in chosen]
        x = [row[0] for row in field.solve(matrix + [row + zeros for row in R], right)[0][:count]]
        minor = _gram(field, R)
    return Space(x, directions, (spread_of(loop), minor))


def spread_of(loop: GeneralLoop) -> Fraction:
    """What must not vanish for the gain to go on fixing its unknowns."""
    offset, slopes = loop.affine_parts()
    spread = loop.field.echelon(transpose(slopes)).minor
    return _gram(loop.field, slopes) if spread.top.total_degree() > 0 and len(slopes) < len(offset.entries) else spread


def _gram(field: Field, rows: Rows) -> Fraction:
    """What vanishes exactly where real rows are dependent. A single minor would exclude more."""
    return Mat(field, field.product(rows, transpose(rows)), len(rows)).determinant


def _contradiction(field: Field, equations: Rows, count: int) -> Fraction:
    """The simplest c such that a combination of the equations, with polynomial weights, reads 0 = c and is false."""
    tagged = [row + unit for row, unit in zip(equations, field.identity(len(equations)), strict=True)]
    rows, pivots, _ = field.echelon(tagged, count)
    false = (row[count:] for row in rows[len(pivots) :] if not field.is_zero(row[count]))
    sides = (field.tidy(side * Fraction(common_bottom(weights))) for side, *weights in false)
    return min(sides, key=lambda side: (side.top.total_degree(), len(side.top)))


def _linear_equations(loop: GeneralLoop, equations_at: Callable[[Row], Row]) -> Rows:
    """The rows (r, c) of r . x = c. Raises NotLinear unless the equations are affine in x."""
    unknowns, random = loop.unknowns, Random(0)
    # Along one line the determinant is cheap, and a nonlinear problem nearly always shows itself there.
    line = [unknowns[0] * loop.field.number(random.randint(1, 999)) for _ in unknowns]
    for x in (line, unknowns) if len(unknowns) > 1 else (unknowns,):
        rows = [_affine_parts(loop, equation) for equation in equations_at(x)]
    return rows


def _affine_parts(loop: GeneralLoop, value: Fraction) -> Row:
    row = [loop.field.number(0)] * (len(loop.unknowns) + 1)
    for powers, part in loop.terms(value).items():
        if sum(powers) == 0:
            row[-1] = -part
        elif sum(powers) == 1:
            row[powers.index(1)] = part
        else:
            raise NotLinear(
                "The constraints are not linear in the gain, so which gain is least depends on the values of the "
                "symbols. Give them values, or fix more entries with structure. Problem.kkt_ideal has the equations of "
                "the critical points, with the symbols in them."
            )
    return row
