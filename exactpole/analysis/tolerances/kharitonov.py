"""The corners of a box that decide the stability of an interval polynomial."""

from collections.abc import Sequence
from itertools import product

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import primitive

# Which of the first four coefficients are at their upper ends. The pattern repeats.
_FOUR = ((0, 0, 1, 1), (1, 1, 0, 0), (1, 0, 0, 1), (0, 1, 1, 0))


def deciding_corners(coefficients: Sequence[fmpq_mpoly], parameters: Sequence[int]) -> list[tuple[int, ...]] | None:
    """For each corner, 0 or 1 as each parameter is low or high. None unless each is in one coefficient, as a summand.

    Theorem (Kharitonov): if the coefficients range over intervals independently and the last is never zero, all the
    polynomials have their roots left of the axis once four of them do. A parameter may be multiplied by a polynomial in
    the other variables, and then there are four for each sign of that.
    """
    places = []
    for j in parameters:
        slopes = [(k, slope) for k, c in enumerate(coefficients) if (slope := c.derivative(j))]
        power, slope = slopes[0] if slopes else (0, coefficients[0] * 0)
        if len(slopes) > 1 or (slope and any(slope.degrees()[i] > 0 for i in parameters)):
            return None
        is_falling = bool(slope and slope.leading_coefficient() < 0)
        places.append((power % 4, is_falling, str(primitive(slope)) if slope and not slope.is_constant() else ""))
    factors = sorted({factor for *_, factor in places if factor})
    flips = (dict(zip(factors, signs, strict=True)) for signs in product((0, 1), repeat=len(factors)))
    corners = (
        tuple(pattern[power] ^ is_falling ^ flip.get(factor, 0) for power, is_falling, factor in places)
        for flip in flips
        for pattern in _FOUR
    )
    return [*dict.fromkeys(corners)]
