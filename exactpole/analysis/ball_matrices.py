"""Ball arithmetic on matrices that the analyses share."""

from collections.abc import Callable, Iterator

from flint import acb_mat, arb, ctx, fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, magnitude, precisions


def precisions_for(width: fmpq) -> Iterator[int]:
    """Ever higher precisions, the first of which is enough for this width if little is lost on the way."""
    return precisions(64 + max(0, -magnitude(width)))


def enclosed(ball_at: Callable[[int], arb], width: fmpq) -> tuple[fmpq, fmpq]:
    """Bounds at most `width` apart, from balls that shrink to a number as the working precision grows."""
    for bits in precisions_for(width):
        with runtime.precision(bits):
            ball = ball_at(bits)
        if ball.is_finite() and 2 * ball.rad().fmpq() <= width:
            break
    return endpoints(ball)


def largest_eigenvalue(M: acb_mat) -> arb:
    """The largest eigenvalue of a matrix whose eigenvalues are real and not negative. They may be multiple.

    Theorem: if they sum to 1, the largest lies between tr M^2 and its square root. Applied to M, M^2, M^4, ..., scaled
    to a trace of 1, this pins it down by at least one more bit at each step, until rounding stops the progress.
    """
    trace = M.trace().real
    best = trace.union(trace / M.nrows())
    if M.nrows() == 1 or not trace > 0:
        return best
    logarithm, M = trace.log(), M / trace
    for step in range(ctx.prec):
        M = M * M
        trace = M.trace().real
        if not trace > 0:
            break
        gain = trace.log() / 2 ** (step + 1)
        logarithm, M = logarithm + gain, M / trace
        found = logarithm.union(logarithm + gain).exp()
        if found.rad() < best.rad():
            best = found
        if gain.contains(0):
            break
    return best
