"""The stabilising solution of an algebraic Riccati equation, in proved balls. See docs/proofs/tuning.md."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from flint import arb, arb_mat, arb_poly, ctx, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.reals import real_roots

_MOST_STEPS = 60


@dataclass(frozen=True)
class Riccati:
    """A' X + X A - X G X + Q = 0, with G and Q symmetric. All is at the working precision."""

    A: fmpq_mat
    G: fmpq_mat
    Q: fmpq_mat

    @classmethod
    def of(cls, A: fmpq_mat, B: fmpq_mat, Q: fmpq_mat, S: fmpq_mat, R: fmpq_mat) -> Riccati:
        """That of x' = A x + B u with the cost x' Q x + 2 x' S u + u' R u, for an invertible R."""
        crossed = R.solve(S.transpose())
        return cls(A - B * crossed, B * R.solve(B.transpose()), Q - S * crossed)

    @property
    def _hamiltonian(self) -> arb_mat:
        rows = linear.beside([self.A, -self.G]), linear.beside([-self.Q, -self.A.transpose()])
        return arb_mat(linear.stack(rows))

    def has_imaginary_eigenvalue(self) -> bool:
        """True only if the Hamiltonian is proved to have one: its even polynomial changes sign along the axis."""
        n = self.A.nrows()
        runtime.spend(n**3 * 4)
        on_axis = [c * (-1) ** (n + k) for k, c in enumerate(self._hamiltonian.charpoly().coeffs()[::2])]
        near = fmpq_poly([c.mid().fmpq() for c in on_axis])
        roots = [x.ball(64).mid() for x in real_roots(near) if x.sign() > 0]
        return any(arb_poly(on_axis)(((a + b) / 2).mid()) < 0 for a, b in pairwise([arb(0), *roots]))

    def solution(self) -> arb_mat | None:
        """Balls around the X that makes A - G X stable, or None if they were not found.

        Theorem: let X0 leave a residual of norm r, and let P > 0 have C' P + P C < -I / 2 for C = A - G X0. If
        16 |P|^2 |G| r < 1, that X exists, and is within 4 |P| r of X0.
        """
        n, (A, G, Q) = self.A.nrows(), map(arb_mat, (self.A, self.G, self.Q))
        try:
            X = _stable_graph(self._hamiltonian.mid(), n)
            closed = A - G * X
            P = _symmetric(_sign(closed.mid(), arb_mat(n, n, 1))[1] / 2)
        except ZeroDivisionError:
            return None
        room = -closed.transpose() * P - P * closed - arb_mat(n, n, 1) / 2
        radius = 4 * _norm(P) * _norm(A.transpose() * X + X * closed + Q)
        if definiteness(P) > 0 and definiteness(room) > 0 and 4 * _norm(P) * _norm(G) * radius < 1:
            return X + arb_mat(n, n, [arb(0, radius.upper())] * n**2)
        return None


def definiteness(matrix: arb_mat) -> int:
    """For a symmetric matrix: 1 if it is proved positive definite, -1 if proved not semidefinite, and else 0."""
    rows = matrix.tolist()
    while rows:
        runtime.checkpoint()
        pivot, *top = rows.pop(0)
        if not pivot > 0:
            return -1 if pivot < 0 else 0
        top = [x / pivot for x in top]
        rows = [[a - b * row[0] for a, b in zip(row[1:], top, strict=True)] for row in rows]
    return 1


def _norm(matrix: arb_mat) -> arb:
    """At least Frobenius's."""
    return sum((x.abs_upper() ** 2 for x in matrix.entries()), arb(0)).upper().sqrt().upper()


def _symmetric(matrix: arb_mat) -> arb_mat:
    size = range(matrix.nrows())
    return arb_mat([[matrix[max(i, j), min(i, j)] for j in size] for i in size]).mid()


def _sign(matrix: arb_mat, weight: arb_mat | None = None) -> tuple[arb_mat, arb_mat]:
    """Newton's iteration for the sign of a matrix. Where that is -I, the `weight` W ends as twice the P of
    M' P + P M = -W."""
    n, identity = matrix.nrows(), arb_mat(matrix.nrows(), matrix.nrows(), 1)
    for _ in range(_MOST_STEPS):
        runtime.spend(50 + n**3 // 4)
        inverse = matrix.solve(identity, algorithm="approx")
        scale = (_norm(inverse) / _norm(matrix)).sqrt().mid()
        before, matrix = matrix, ((matrix * scale + inverse / scale) / 2).mid()
        if weight is not None:
            weight = ((weight * scale + inverse.transpose() * weight * inverse / scale) / 2).mid()
        if _norm(matrix - before) * 2 ** (ctx.prec * 3 // 8) < _norm(matrix):
            return matrix, identity if weight is None else weight
    raise ZeroDivisionError


def _stable_graph(hamiltonian: arb_mat, n: int) -> arb_mat:
    """The X for which the columns of [I; X] span the stable subspace, which is the kernel of the sign plus I."""
    rows = (_sign(hamiltonian)[0] + arb_mat(2 * n, 2 * n, 1)).tolist()
    left, right = arb_mat([row[:n] for row in rows]), arb_mat([row[n:] for row in rows])
    X = (right.transpose() * right).mid().solve(-(right.transpose() * left).mid(), algorithm="approx")
    return _symmetric(X)
