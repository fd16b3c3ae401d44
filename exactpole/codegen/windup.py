"""What a controller's states do while its output is limited.

With L (u - v) added, they obey x+ = (F + L H) x + (G + L K) w + L u. That is an observer of the controller itself: if
F + L H is stable, bounded signals keep the states bounded (Åström and Wittenmark). Without limiting, nothing changes.
"""

from __future__ import annotations

from flint import arb, arb_mat, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.codegen.coordinates import bits_for, closed, gramian
from exactpole.codegen.program import Program
from exactpole.errors import InputError
from exactpole.model.system import System

# The share of the excess that a schedule's integrators give up at each step.
_RATE = fmpq(1, 4)


def with_windup_gain(program: Program, plant: System) -> Program:
    """Its L, which is zero or an observer's own input, with the least addition that speeds the slow modes up.

    Those slower than the median pole of the loop are mirrored in its circle: an integrator then unwinds twice as fast
    as that pole decays. It is Kalman's gain as the noise vanishes, which does not depend on the coordinates.
    """
    F, G, H, K, L = program.matrices
    sizes = moduli(closed(program, plant)[0])
    radius = max(sizes[len(sizes) // 2], fmpq(1, 2))
    if moduli(F + L * H)[-1] <= radius:
        return program
    with runtime.precision(512 + bits_for(program.order)):
        A, C = arb_mat((F + L * H) / radius), arb_mat(H)
        P = _riccati(A, C, steps=int((128 / (1 - radius)).ceil().bit_length()))
        innovations = arb_mat(linear.identity(H.nrows())) + C * P * C.transpose()
        gain = innovations.solve(C * P * A.transpose(), algorithm="approx").transpose() * radius
    with runtime.precision(96):
        noise = max(abs(x).mid() for x in gain.entries()) / 2**64
        more = fmpq_mat([[(+x).mid().fmpq() if abs(x) > noise else 0 for x in row] for row in gain.tolist()])
    return program.having(F, G, H, K, L - more)


def _riccati(A: arb_mat, C: arb_mat, steps: int) -> arb_mat:
    """The filter's covariance after 2^steps samples of very little noise, by doubling."""
    one = arb_mat(linear.identity(A.nrows()))
    seen, P = C.transpose() * C, one / arb(2) ** 160
    for _ in range(steps):
        runtime.checkpoint()
        W = (one + P * seen).mid().solve(one, algorithm="approx")
        A, seen, P = (
            (A * W * A).mid(),
            (seen + A.transpose() * seen * W * A).mid(),
            (P + A * W * P * A.transpose()).mid(),
        )
    return P


def moduli(A: fmpq_mat) -> list[fmpq]:
    """About those of the eigenvalues, ascending."""
    with runtime.precision(96):
        return sorted(abs(z).mid().fmpq() for z, power in complex_roots(A.charpoly()) for _ in range(power))


def state_ranges(program: Program) -> list[fmpq]:
    """About the most that each state can be where no signal exceeds 1, by Cauchy and Schwarz. F + L H is stable."""
    F, G, H, K, L = program.matrices
    radius = (1 + moduli(F + L * H)[-1]) / 2
    with runtime.precision(bits_for(program.order)):
        B = linear.beside([G + L * K, L])
        P = gramian(arb_mat((F + L * H) / radius), arb_mat(B))
        sizes = [(P[i, i] * B.ncols() / (1 - radius**2)).sqrt() for i in range(program.order)]
        return [x.mid().fmpq() if x > 0 else fmpq(1) for x in sizes]


def for_integrators(F: Mat, H: Mat, L: Mat) -> Mat:
    """For a schedule: L, with the addition that moves the integrators' poles from 1 and no other."""
    change = F + L @ H - F.eye(F.height)
    V = change.kernel()
    if not V.width:
        return L
    seen = H @ V
    back = (seen.T @ seen).solve(seen.T)
    if back is None or seen.rank < V.width or (change @ change).rank < change.rank:
        raise InputError("limits has no formula for a schedule with integrators in series. Give values with .subs().")
    return L - V @ back @ Mat.of(F.field, linear.identity(H.height) * _RATE)
