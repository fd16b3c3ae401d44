"""The loop of a plant b / a under a law n / d, whose polynomial is a d + b n."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import multiply
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.feedback.analysis.loop import IllPosed, Loop
from exactpole.feedback.plant.charpoly import TransferMinors, closed_polynomial, well_posed
from exactpole.feedback.plant.model import Specification


def law_loop(spec: Specification, point: Point, numerator: Sequence[fmpq_mpoly]) -> Loop:
    """b `numerator` / (a d + b n) in controller form. With d that is the loop from w to y, and with n from r to y."""
    if not point.sign(well_posed(spec)):
        raise IllPosed
    closed = closed_polynomial(spec)
    above, n = multiply(numerator, TransferMinors(spec.plant).minor((0,), (0,)).coeffs() or [fmpq(0)]), len(closed) - 1
    point = ratios(point, [*closed[:n], *(above + [closed[0] * 0] * (n + 1))[: n + 1]], closed[n])
    *x, direct = ring(2 * n + 1).gens()
    lower, zero = x[:n], direct * 0
    A = [*([zero + int(j == i + 1) for j in range(n)] for i in range(n - 1)), [-c for c in lower]]
    C = [[c - direct * a for c, a in zip(x[n:], lower, strict=True)]]
    return Loop(point, A, [[zero + int(i == n - 1)] for i in range(n)], C, spec.plant.discrete, [[direct]])
