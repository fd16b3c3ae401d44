"""A primal-dual interior-point method: the HKM direction, with Mehrotra's corrector, from an infeasible start."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.real.bounds.fixed_point import Array, NotDefinite
from exactpole.real.bounds.semidefinite import EXPONENT, Block, Proposal, Semidefinite
from exactpole.real.bounds.sparse_matrix import SparseMatrix

_STEPS = 45
_REFINEMENTS = 3
_ENTRIES_AT_ONCE = 1 << 17


class _Operator:
    """A block as a linear map from the moments to its matrices."""

    def __init__(self, block: Block, width: int, kind: type[Array]) -> None:
        self.index, self.count, self.size = block.index, block.count, len(block.index)
        self.forms, self.weights = width, None
        if entries := block.forms:
            self.forms, self.weights = entries.height // block.count, SparseMatrix(entries, width, kind)
            # The same weights, with a copy of the moments for each matrix.
            columns = entries.columns + entries.rows // self.forms * width
            self._apart = SparseMatrix(replace(entries, columns=columns), width * block.count, kind)
        # For each form, where it stands. Lists are padded with a row and a column of zeros.
        order = np.argsort(self.index, axis=None, kind="stable")
        owners = self.index.ravel()[order]
        ranks = np.arange(len(order)) - np.searchsorted(owners, owners)
        self.down, self.across = np.full((2, self.forms, ranks.max() + 1), self.size)
        self.down[owners, ranks], self.across[owners, ranks] = np.divmod(order, self.size)

    def matrices(self, y: Array) -> Array:
        return (self.weights @ y if self.weights else y).reshape(self.count, self.forms)[:, self.index]

    def _gathered(self, padded: Array) -> Array:
        return padded[..., self.down.T, self.across.T].sum(-2)

    def adjoint(self, matrices: Array) -> Array:
        sums = self._gathered(matrices.moved(_padded)).reshape(-1, 1)
        return self.weights.adjoint(sums) if self.weights else sums

    def schur(self, X: Array, inverse: Array) -> Array:
        """The matrix of y -> adjoint(X matrices(y) inverse)."""
        X, inverse = X.moved(_padded), inverse.moved(_padded)
        step, parts = max(1, _ENTRIES_AT_ONCE // (self.count * self.size**2)), []
        for first in range(0, self.forms, step):
            runtime.checkpoint()
            some = slice(first, first + step)
            parts.append(self._gathered(X[:, self.down[some]].T @ inverse[:, self.across[some]]))
        local = X.joined(parts, 1)
        if not self.weights:
            return local[0]
        weighted = self._apart.adjoint(local.reshape(-1, self.forms)).reshape(self.count, -1, self.forms)
        return self.weights.adjoint(weighted.T.moved(np.ascontiguousarray).reshape(self.count * self.forms, -1))


def _padded(matrices: Any) -> Any:
    padded = np.zeros((len(matrices), *(size + 1 for size in matrices.shape[1:])), dtype=matrices.dtype)
    padded[:, :-1, :-1] = matrices
    return padded


class _Newton:
    """Solves M dy - Q' dl = g and Q dy = r, for nearly orthonormal rows Q.

    A large multiple of Q'Q is added to M. That makes it definite, and the equations for dl well-conditioned.
    """

    def __init__(self, M: Array, Q: Array, projector: Array) -> None:
        self.M, self.Q, self.weight = M, Q, 4 * M.largest()
        self.root = _regularised(M + projector * self.weight, M.bits - 4)
        self.half = Q @ self.root.T
        self.inner = _regularised(self.half @ self.half.T, 30)

    def _once(self, g: Array, r: Array) -> tuple[Array, Array]:
        u = self.root @ (g + (r.T @ self.Q).T * self.weight)
        dl = ((self.inner @ (r - self.half @ u)).T @ self.inner).T
        return ((u.T + dl.T @ self.half) @ self.root).T, dl

    def solve(self, g: Array, r: Array) -> tuple[Array, Array]:
        dy, dl = self._once(g, r)
        for _ in range(_REFINEMENTS):
            more = self._once(g - self.M @ dy + (dl.T @ self.Q).T, r - self.Q @ dy)
            dy, dl = dy + more[0], dl + more[1]
        return dy, dl


def _regularised(S: Array, bits: int) -> Array:
    """The inverse root of S, with as small a ridge as makes it definite."""
    for spared in range(bits, 16, -6):
        with suppress(NotDefinite):
            return S.ridged(spared).inverse_root()
    raise NotDefinite


def _whitening(E: Array) -> Array:
    """Combinations of the rows that are nearly orthonormal. Rows that follow from others are left out, or rounding
    would give them huge multipliers. Those that contradict the others stay."""
    W = _regularised(E @ E.T, E.bits - 14)
    sizes = abs((W @ E).values).max(axis=1)
    contradicts = abs(W[:, 0].integers(0)) > 1
    return W[(sizes > sizes.max() / 1024) | contradicts.astype(bool)] * fmpq(1)


def _reach(roots: Sequence[Array], steps: Sequence[Array], share: fmpq) -> fmpq:
    """That share of the way to the edge of the cone, and at most a full step. It is a short dyadic number."""
    top = max((-(W @ D @ W.T)).symmetric().top_eigenvalue() for W, D in zip(roots, steps, strict=True))
    return fmpq((share / max(top, share) * 2**24).floor(), 2**24)


def _advanced(matrices: Sequence[Array], steps: Sequence[Array], length: fmpq) -> tuple[list[Array], list[Array], fmpq]:
    """The new matrices and their inverse roots, with the step shortened until they are definite."""
    for _ in range(12):
        moved = [S + D * length for S, D in zip(matrices, steps, strict=True)]
        with suppress(NotDefinite):
            return moved, [S.inverse_root() for S in moved], length
        length = fmpq((length * 3 * 2**22).floor(), 2**24)
    raise NotDefinite


def _inner(left: Sequence[Array], right: Sequence[Array]) -> fmpq:
    return sum((a.dot(b) for a, b in zip(left, right, strict=True)), fmpq(0))


def _solution(multipliers: Array, X: Sequence[Array], roots: Sequence[Array]) -> tuple[Array, Sequence[Array]]:
    return multipliers, [S @ W.T for S, W in zip(X, roots, strict=True)]


def solve(problem: Semidefinite, kind: type[Array]) -> Iterator[Proposal]:
    """A proposal after each step, until the precision is used up."""
    with suppress(NotDefinite, OverflowError), np.errstate(all="ignore"):
        yield from _steps(problem, kind)


def _steps(problem: Semidefinite, kind: type[Array]) -> Iterator[Proposal]:
    width = len(problem.cost)
    c, E = kind.of(problem.cost[:, None], EXPONENT), kind.of(problem.rows.dense(width), EXPONENT)
    operators = [_Operator(block, width, kind) for block in problem.blocks]
    whitening = _whitening(E)
    Q, b = whitening @ E, whitening[:, :1]
    projector, order = Q.T @ Q, sum(A.count * A.size for A in operators)
    X = Z = x_roots = z_roots = [kind.identity(A.count, A.size) for A in operators]
    y, multipliers = c * fmpq(0), b * fmpq(0)

    def adjoint(matrices: Sequence[Array]) -> Array:
        return reduce(add, (A.adjoint(S) for A, S in zip(operators, matrices, strict=True)))

    for _ in range(_STEPS):
        runtime.checkpoint()
        unmet, missed = c - (multipliers.T @ Q).T - adjoint(X), b - Q @ y
        apart = [A.matrices(y) - S for A, S in zip(operators, Z, strict=True)]
        gap, value = _inner(X, Z), b.dot(multipliers)
        infeasible = max(R.largest() for R in (missed, *apart))
        limit = c.dot(y) + gap if infeasible < power_of_two(-20) else None
        yield Proposal(value, unmet, limit, y, partial(_solution, whitening.T @ multipliers, X, x_roots))
        if gap < power_of_two(-36):
            return
        inverses = [W.T @ W for W in z_roots]
        newton = _Newton(reduce(add, map(_Operator.schur, operators, X, inverses)).symmetric(), Q, projector)
        aims = [-S for S in X]
        share = fmpq(1)
        for corrected in (False, True):
            shifts = [aim - S @ R @ V for aim, S, R, V in zip(aims, X, apart, inverses, strict=True)]
            dy, dl = newton.solve(adjoint(shifts) - unmet, missed)
            dZ = [A.matrices(dy) + R for A, R in zip(operators, apart, strict=True)]
            dX = [(aim - S @ D @ V).symmetric() for aim, S, D, V in zip(aims, X, dZ, inverses, strict=True)]
            p, d = _reach(x_roots, dX, share), _reach(z_roots, dZ, share)
            if not corrected:
                left = (gap + p * _inner(dX, Z) + d * _inner(X, dZ) + p * d * _inner(dX, dZ)) / gap
                centre = min(max(left**2, power_of_two(-12)), fmpq(1)) * gap / order
                aims = [V * centre - S - D @ F @ V for V, S, D, F in zip(inverses, X, dX, dZ, strict=True)]
                share = fmpq(17, 20) + min(p, d) / 8
        if max(p, d) < power_of_two(-8):
            return
        X, x_roots, p = _advanced(X, dX, p)
        Z, z_roots, d = _advanced(Z, dZ, d)
        y, multipliers = y + dy * d, multipliers + dl * p
