"""The circuit of a Marx generator for any positive ratios k_i = c_i / c, in exact and in ball arithmetic.

The state is the paper's (16): the n parasitic voltages, the n storage voltages, the load's voltage divided by n, the n
currents of the stages and the load's current.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_poly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.ball_matrices import enclosed
from exactpole.methods.marx.design_equations import eigenvalues, ladder_diagonal, pencil


def state_matrix(capacitors: Sequence[Any], c: Any, l: Any) -> list[list[Any]]:
    """The paper's (17), for parts in any field."""
    n = len(capacitors)
    rows: list[list[Any]] = [[0] * (3 * n + 2) for _ in range(3 * n + 2)]
    storage, current = n, 2 * n + 1
    for j, parasitic in enumerate(capacitors):
        # The load's current runs against the others, and through n times the inductance.
        onward, inductance = (1, l) if j < n - 1 else (-1, n * l)
        rows[j][current + j], rows[j][current + j + 1] = -1 / parasitic, onward / parasitic
        rows[current + j][j], rows[current + j + 1][j] = 1 / l, -onward / inductance
    for j in range(n + 1):
        rows[storage + j][current + j], rows[current + j][storage + j] = 1 / c, -1 / l
    return rows


def true_harmonics(ratios: Point) -> list[reals.Real]:
    """The n frequencies above the fundamental, as multiples of it: the positive roots of det(B - (a^2 - 1) K).

    The ratios are rational, or a design; either way this polynomial is rational.
    """
    if (values := ratios.rational) is not None:
        coefficients = pencil(values)
    else:
        coefficients = [ratios.value(p).rational for p in pencil(ring(len(ratios)).gens())]
    return reals.real_roots(fmpq_poly(coefficients)(fmpq_poly([-1, 0, 1])))[len(ratios) :]


def transfers_all_energy(harmonics: Sequence[reals.Real]) -> bool:
    """All the energy is in the load at the transfer time if and only if every harmonic is an even integer.

    The paper's Theorem 1 is one direction. For the other, the charged circuit excites every mode, since no eigenvector
    of a Jacobi matrix ends in a zero.
    """
    return all(a.rational is not None and a.rational.q == 1 and a.rational.p % 2 == 0 for a in harmonics)


@dataclass(frozen=True)
class LoadShare:
    """The load's voltage as a share of n times the stage voltage, when (t / sqrt(l c))^2 is `squared_phase`.

    None stands for the transfer time, where that is pi^2.
    """

    ratios: Point
    squared_phase: fmpq | None = None

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq]:
        return enclosed(self._ball, width)

    def _ball(self, bits: int) -> arb:
        n = len(self.ratios)
        phase = arb.pi() if self.squared_phase is None else arb(self.squared_phase).sqrt()
        flow = (arb_mat(state_matrix(self.ratios.balls(bits), arb(1), arb(1))) * phase).exp()
        return summed(flow[2 * n, n + j] for j in range(n))


@dataclass(frozen=True)
class Sensitivity:
    """The largest condition number of an eigenvalue of B F, for a design.

    If B u = s K u, then u is a left and K u a right eigenvector of B F, and the rows of B give u by a recurrence.
    """

    ratios: Point
    harmonics: tuple[int, ...]

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq]:
        return enclosed(self._ball, width)

    def _ball(self, bits: int) -> arb:
        ratios, largest = self.ratios.balls(bits), arb(1)
        for value in eigenvalues(self.harmonics):
            u = [arb(0), arb(1)]
            for b, k in zip(ladder_diagonal(len(ratios))[:-1], ratios, strict=False):
                u.append((b - value * k) * u[-1] - u[-2])
            left, mixed, right = (
                sum(x * x * k**power for x, k in zip(u[1:], ratios, strict=True)) for power in range(3)
            )
            largest = largest.max(arb(left * right).sqrt() / mixed)
        return largest
