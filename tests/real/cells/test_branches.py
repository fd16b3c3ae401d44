"""The real roots of a polynomial over a point, where balls come before subresultants."""

import pytest
from flint import fmpq, fmpz_poly

from exactpole.algebra.basics.coefficient_lists import in_last_variable
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import line_point
from exactpole.algebra.numbers.root_isolation import brackets
from exactpole.real.cells.branches import roots_at


@pytest.mark.parametrize("digits", [2, 120])
@pytest.mark.parametrize("side, count", [(-1, 3), (0, 4), (1, 5)])
def test_a_double_root_is_told_from_a_near_one(side, count, digits):
    t, x = ring(2).gens()
    pair = x**2 - 2 * t * x + 2 - fmpq(side, 10**digits)
    p = in_last_variable(pair * (x - 3) * (x + t) * (x - 5 * t), 6)
    assert len(roots_at(p, line_point(brackets(fmpz_poly([-2, 0, 1]))[-1]), {})) == count
