"""The H-infinity norm of a closed loop in state space (Röbenack and Gerbet, equation 28), between proved bounds."""

from contextlib import suppress
from dataclasses import dataclass

from flint import arb_mat, arb_poly, fmpq

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude
from exactpole.analysis.ball_matrices import precisions_for
from exactpole.analysis.loop import Loop
from exactpole.analysis.measures.attempts import WORK
from exactpole.analysis.measures.enclosures import Effort, TooWide
from exactpole.analysis.measures.peaks import Matrix, peak
from exactpole.analysis.measures.polynomials import bilinear
from exactpole.analysis.measures.quasi import Quasi


@dataclass(frozen=True)
class HinfNorm:
    loop: Loop

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq] | None:
        if not self.loop.is_stable:
            return None
        accuracy = 16 + max(0, -magnitude(width))
        for bits in precisions_for(width):
            with runtime.precision(2 * bits), suppress(TooWide, ZeroDivisionError):
                low, high = (x.fmpq() for x in peak(*_response(self.loop, 2 * bits), Effort(accuracy, WORK))[:2])
                if high - low <= width:
                    return low, high
                accuracy += 16 + magnitude((high - low) / width)
        raise AssertionError("unreachable")


def _response(loop: Loop, bits: int) -> tuple[Matrix, Quasi]:
    """The numerators and the denominator of C (sI - A)^-1 B + D, in balls. The unit circle is mapped to the axis."""
    A, B, C = (loop.balls(matrix, bits) for matrix in (loop.A, loop.B, loop.C))
    D = loop.balls(loop.D, bits) if loop.D else arb_mat(C.nrows(), B.ncols())
    below = arb_poly(coefficients := loop.polynomial_in_balls(bits))
    terms = [C * term for term in linear.adjugate_times(A, coefficients, B)] if loop.states else []

    def on_axis(p: arb_poly) -> Quasi:
        return Quasi({0: bilinear(p, loop.states) if loop.discrete else p})

    rows, columns = range(D.nrows()), range(D.ncols())
    above = [[on_axis(arb_poly([term[i, j] for term in terms]) + below * D[i, j]) for j in columns] for i in rows]
    return above, on_axis(below)
