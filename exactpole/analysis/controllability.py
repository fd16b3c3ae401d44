"""What feedback can move: the controllable part of a pair (A, B), and the modes that stay."""

from dataclasses import dataclass
from functools import cached_property

from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.model.system import System


@dataclass(frozen=True)
class Decomposition:
    """Kalman's decomposition of a pair.

    The columns of `basis` span the controllable subspace, and are the identity in the rows `pivots`. In that basis the
    pair is (`A`, `B`). `rest` is the action on the quotient, which no feedback changes. For each input b,
    `lengths` says how many of b, Ab, ... go into a basis that takes the lowest powers first.
    """

    basis: fmpq_mat
    pivots: tuple[int, ...]
    A: fmpq_mat
    B: fmpq_mat
    rest: fmpq_mat
    lengths: tuple[int, ...]

    @property
    def indices(self) -> tuple[int, ...]:
        """The controllability indices, largest first: one for each independent input."""
        return tuple(sorted(filter(None, self.lengths), reverse=True))

    @property
    def dimension(self) -> int:
        """How many poles feedback can move."""
        return len(self.pivots)

    @cached_property
    def fixed(self) -> fmpq_poly:
        """The monic polynomial of the uncontrollable modes."""
        return self.rest.charpoly()


def decompose(A: fmpq_mat, B: fmpq_mat) -> Decomposition:
    """Split off the span of B, AB, A^2 B, ..., the least invariant subspace that holds the columns of B."""
    n, m = A.nrows(), B.ncols()
    if n and linear.krylov_spans(A, B):
        return _whole(A, B, [n // m + (j < n % m) for j in range(m)])
    span, fresh = fmpq_mat(0, n), B.transpose()
    lengths, alive = [0] * m, list(range(m))
    while alive and span.nrows() < n:
        runtime.checkpoint()
        known, joined = span.nrows(), linear.stack([span, fresh])
        # Vectors that are independent modulo a prime are so. That one is not, only exact elimination can show.
        chosen = linear.modular_pivots(joined.transpose())
        if len(chosen) < min(n, joined.nrows()) or chosen[:known] != list(range(known)):
            chosen = linear.row_echelon(joined.transpose())[1]
        # A vector that depends on earlier ones stays dependent when all are multiplied by A, so its chain ends.
        alive = [alive[k - known] for k in chosen[known:]]
        for j in alive:
            lengths[j] += 1
        span = joined if len(chosen) == joined.nrows() else linear.submatrix(joined, chosen)
        fresh = linear.submatrix(joined, chosen[known:]) * A.transpose()
    if span.nrows() == n:
        return _whole(A, B, lengths)
    echelon, pivots = linear.row_echelon(span)
    basis, others = echelon.transpose(), sorted(set(range(n)) - set(pivots))
    rest = linear.submatrix(A, others, others) - linear.submatrix(basis, others) * linear.submatrix(A, pivots, others)
    reduced = linear.submatrix(A, pivots) * basis
    return Decomposition(basis, tuple(pivots), reduced, linear.submatrix(B, pivots), rest, tuple(lengths))


def _whole(A: fmpq_mat, B: fmpq_mat, lengths: list[int]) -> Decomposition:
    return Decomposition(linear.identity(A.nrows()), tuple(range(A.nrows())), A, B, fmpq_mat(0, 0), tuple(lengths))


def minimal_part(plant: System) -> tuple[System, fmpq_poly]:
    """The controllable and observable part of a plant, and the monic polynomial of all its other modes.

    Under any output feedback, static or dynamic, the closed loop's polynomial is that polynomial times the one of the
    minimal part under the same feedback.
    """
    reached = decompose(plant.A, plant.B)
    seen = decompose(reached.A.transpose(), (plant.C * reached.basis).transpose())
    part = System(seen.A.transpose(), seen.basis.transpose() * reached.B, seen.B.transpose(), plant.dt, plant.D)
    return part, reached.fixed * seen.fixed


def independent_inputs(B: fmpq_mat) -> fmpq_mat:
    """A basis R of the row space of B. B R has independent columns, and of all K with one B K, R K' is the least."""
    if linear.rank(B) == B.ncols():
        return linear.identity(B.ncols())
    return linear.row_echelon(B)[0].transpose()
