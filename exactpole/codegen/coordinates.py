"""The states in which a compensator loses least to rounding. Each change is exact; balls only choose it."""

from __future__ import annotations

from flint import arb, arb_mat, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.codegen.program import Program
from exactpole.model.system import System

_DOUBLINGS = 80


def bits_for(states: int) -> int:
    """A precision for Gramians, whose condition grows quickly with the size."""
    return 256 + 32 * states


def plain_integrators(F: fmpq_mat, rest: int) -> list[int]:
    """The states that give F a pole at `rest` by its zeros and its diagonal alone, whatever its other entries are."""
    left, found = [*range(F.nrows())], []
    while alone := [
        i
        for i in left
        if F[i, i] == rest and not (any(F[i, j] for j in left if j != i) and any(F[j, i] for j in left if j != i))
    ]:
        found.append(alone[0])
        left.remove(alone[0])
    return found


def integrators_first(F: fmpq_mat, rest: int) -> tuple[fmpq_mat, int]:
    """A T for which the first rows of T^-1 F T - rest I are zero from the diagonal on; and how many they are."""
    n, change = F.nrows(), F - linear.identity(F.nrows()) * rest
    kernels, power = [fmpq_mat(n, 0)], change
    while (kernel := linear.kernel(power.transpose())).ncols() > kernels[-1].ncols():
        kernels.append(kernel)
        power *= change
    columns = linear.beside([*kernels, linear.identity(n)])
    return linear.submatrix(columns, None, linear.row_echelon(columns)[1]).transpose().inv(), kernels[-1].ncols()


def with_plain_integrators(program: Program, rest: int = 1) -> Program:
    """The same, in states that rounding cannot rob of an integrator."""
    F = program.matrices[0]
    T, count = integrators_first(F, rest)
    return program if len(plain_integrators(F, rest)) == count else program.in_coordinates(T)


def normalised(program: Program, plant: System) -> tuple[Program, int]:
    """The same in states that are uncorrelated and of unit variance in the stable, sampled loop; and the bits gained.

    Rounding the states to floats disturbs u by the sum of P_ii Q_ii, for the loop's Gramians. These states make it the
    trace of P Q, which is at most the order times the least (Mullis and Roberts). The change is triangular, and so
    keeps the integrators first.
    """
    q = program.order
    with runtime.precision(bits_for(plant.states + q)):
        P, Q = _gramians(program, plant)
        before, after = sum(P[i, i] * Q[i, i] for i in range(q)), (P * Q).trace().mid()
        gained = int((before / after).log_base(4).mid().fmpq().floor()) if after > 0 else 0
        first = integrators_first(program.matrices[0], 1)[0]
        inverse = arb_mat(first.inv())
        T = first * _cholesky((inverse * P * inverse.transpose()).mid())
    return program.in_coordinates(T), gained


def closed(program: Program, plant: System) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
    """A, B and C of the loop, from additions to u and to the controller's inputs, to u. The plant's states come first.

    Raises ZeroDivisionError if it is ill-posed.
    """
    (A, B, C, D), (F, G, H, K, _) = plant.matrices, program.matrices
    n, m, q, width = plant.states, plant.inputs, program.order, K.ncols()
    Gy, Ky = (linear.submatrix(M, None, range(program.measured)) for M in (G, K))
    u = (linear.identity(m) + Ky * D).solve(linear.beside([-Ky * C, -H, linear.identity(m), -K]))
    rows = [linear.beside([A, fmpq_mat(n, q + m + width)]), linear.beside([Gy * C, F, fmpq_mat(q, m), G])]
    whole = linear.stack(rows) + linear.stack([B, Gy * D]) * u
    states, inputs = range(n + q), range(n + q, whole.ncols())
    return (
        linear.submatrix(whole, None, states),
        linear.submatrix(whole, None, inputs),
        linear.submatrix(u, None, states),
    )


def _gramians(program: Program, plant: System) -> list[arb_mat]:
    """Their blocks for the controller's states."""
    A, B, C = map(arb_mat, closed(program, plant))
    both = gramian(A, B), gramian(A.transpose(), C.transpose())
    return [arb_mat([row[plant.states :] for row in M.tolist()[plant.states :]]) for M in both]


def gramian(A: arb_mat, B: arb_mat) -> arb_mat:
    """About the sum of A^k B B^T A^kT, for a stable A, by Smith's doubling."""
    P = (B * B.transpose()).mid()
    for _ in range(_DOUBLINGS):
        runtime.checkpoint()
        P, A = (P + A * P * A.transpose()).mid(), (A * A).mid()
        if all(abs(x) * 2**64 < 1 for x in A.entries()):
            break
    return P


def _cholesky(P: arb_mat) -> fmpq_mat:
    """About the lower factor. A state that the others determine, or that is never moved, gets a small scale or 1."""
    n = P.nrows()
    rows = [[arb(0)] * n for _ in range(n)]
    for i in range(n):
        for j in range(i):
            rows[i][j] = ((P[i, j] - sum(a * b for a, b in zip(rows[i][:j], rows[j], strict=False))) / rows[j][j]).mid()
        left = (P[i, i] - sum(x * x for x in rows[i][:i])).mid().max(P[i, i] / 2**160)
        rows[i][i] = left.sqrt().mid() if left > 0 else arb(1)
    with runtime.precision(128):
        return fmpq_mat([[(+x).mid().fmpq() for x in row] for row in rows])
