"""The steps of `interior_point` on the midpoints of balls, for programs so small that NumPy's calls are the cost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from operator import mul, truediv
from typing import Any

import numpy as np
from flint import arb, arb_mat

from exactpole import runtime
from exactpole.real.bounds.balancing import cholesky, inverse
from exactpole.real.bounds.conditioning import PrecisionLost
from exactpole.real.bounds.fixed_point import Array, DyadicArray
from exactpole.real.bounds.semidefinite import EXPONENT, Proposal, Semidefinite

_BITS, _STEPS = 120, 45


def _matrix(integers: Any) -> arb_mat:
    return arb_mat(integers.tolist()) * arb((1, EXPONENT))


def _array(values: Sequence[arb], *shape: int) -> Array:
    mantissa, exponent = max(map(arb.abs_upper, values)).man_exp()
    exponent += mantissa.bit_length() - 60
    unit = arb((1, -exponent))
    integers = [int((x * unit).mid().fmpq().floor()) for x in values]
    return DyadicArray.of(np.array(integers, dtype=np.int64).reshape(shape), int(exponent))


class _Matrices:
    """One matrix as a linear map of the moments. A value is a square `arb_mat`."""

    def __init__(self, integers: Any) -> None:
        self.size, self.map = len(integers), _matrix(integers.reshape(-1, integers.shape[-1]))
        self.one, self.back = arb_mat(self.size, self.size, 1), self.map.transpose()
        self._wide = _matrix(integers.reshape(self.size, -1))

    def at(self, y: arb_mat) -> arb_mat:
        return arb_mat(self.size, self.size, (self.map * y).entries())

    def adjoint(self, X: arb_mat) -> arb_mat:
        return self.back * arb_mat(self.size**2, 1, X.entries())

    def inverse(self, Z: arb_mat) -> arb_mat:
        return inverse(Z)

    def schur(self, X: arb_mat, V: arb_mat) -> arb_mat:
        """The trace of A X B V is the sum of the products of the entries of X A and of (V B)'."""
        size, width = self.size, self.map.ncols()
        left, right = (X * self._wide).entries(), (V * self._wide).entries()
        starts = [(j * size + i) * width for i in range(size) for j in range(size)]
        turned = [x for start in starts for x in right[start : start + width]]
        return arb_mat(size**2, width, left).mid().transpose() * arb_mat(size**2, width, turned).mid()

    def between(self, X: arb_mat, D: arb_mat, V: arb_mat) -> arb_mat:
        product = X * D * V
        return ((product + product.transpose()) / 2).mid()

    def dot(self, X: arb_mat, Z: arb_mat) -> arb:
        return (X * Z).trace()

    def fall(self, S: arb_mat, D: arb_mat) -> arb:
        """At least the largest eigenvalue of -S^-1 D. Two traces bound the least, and a high power does the rest."""
        P = -S.solve(D, algorithm="approx")
        mean = P.trace() / self.size
        least = (mean - abs((self.size - 1) * ((P * P).trace() / self.size - mean * mean)).mid().sqrt()).mid()
        return (abs(((P - self.one * least) ** 32).trace().mid()).root(32) + least).mid()

    def factor(self, X: arb_mat) -> list[arb]:
        return list(cholesky(X).entries())


class _Scalars:
    """The same for all inequalities of a block at once. A value is a column."""

    def __init__(self, integers: Any) -> None:
        self.size, self.map = len(integers), _matrix(integers)
        self.one, self.back = self._column([1] * self.size), self.map.transpose()

    def _column(self, values: Any) -> arb_mat:
        return arb_mat(self.size, 1, list(values)).mid()

    def at(self, y: arb_mat) -> arb_mat:
        return self.map * y

    def adjoint(self, x: arb_mat) -> arb_mat:
        return self.back * x

    def inverse(self, z: arb_mat) -> arb_mat:
        return self._column(1 / x for x in z.entries())

    def schur(self, x: arb_mat, v: arb_mat) -> arb_mat:
        diagonal = arb_mat(self.size, self.size)
        for k, weight in enumerate(map(mul, x.entries(), v.entries())):
            diagonal[k, k] = weight.mid()
        return self.back * (diagonal * self.map).mid()

    def between(self, x: arb_mat, d: arb_mat, v: arb_mat) -> arb_mat:
        return self._column(map(mul, map(mul, x.entries(), d.entries()), v.entries()))

    def dot(self, x: arb_mat, z: arb_mat) -> arb:
        return (x.transpose() * z)[0, 0]

    def fall(self, s: arb_mat, d: arb_mat) -> arb:
        return -min(map(arb.mid, map(truediv, d.entries(), s.entries())))

    def factor(self, x: arb_mat) -> list[arb]:
        return [abs(value).sqrt() for value in x.entries()]


Cone = _Matrices | _Scalars


def solve(problem: Semidefinite) -> Iterator[Proposal]:
    """A proposal after each step."""
    with runtime.precision(_BITS):
        run = _Run(problem)
    with suppress(ZeroDivisionError, ValueError):
        for _ in range(_STEPS):
            runtime.checkpoint()
            with runtime.precision(_BITS):
                proposal = run.proposal()
            yield proposal
            with runtime.precision(_BITS):
                if not run.step():
                    return


class _Run:
    def __init__(self, problem: Semidefinite) -> None:
        width = len(problem.cost)
        self.c, self.E = _matrix(problem.cost[:, None]), _matrix(problem.rows.dense(width))
        self.b = arb_mat([[int(k == 0)] for k in range(problem.rows.height)])
        self.families: list[list[Cone]] = []
        self.shapes = [(block.count, *block.index.shape) for block in problem.blocks]
        for block in problem.blocks:
            forms = block.forms.dense(width) if block.forms else np.eye(width, dtype=np.int64) << -EXPONENT
            stack = forms.reshape(block.count, -1, width)[:, block.index]
            self.families.append([_Scalars(stack[:, 0, 0])] if len(block.index) == 1 else [*map(_Matrices, stack)])
        self.cones = [cone for family in self.families for cone in family]
        self.X = self.Z = [cone.one for cone in self.cones]
        self.y, self.multipliers = self.c * 0, self.b * 0

    def _adjoint(self, values: Sequence[arb_mat]) -> arb_mat:
        return sum((cone.adjoint(X) for cone, X in zip(self.cones, values, strict=True)), self.c * 0)

    def _dot(self, left: Sequence[arb_mat], right: Sequence[arb_mat]) -> arb:
        return sum((cone.dot(a, b) for cone, a, b in zip(self.cones, left, right, strict=True)), arb(0)).mid()

    def proposal(self) -> Proposal:
        self.unmet = (self.c - self.E.transpose() * self.multipliers - self._adjoint(self.X)).mid()
        self.missed = (self.b - self.E * self.y).mid()
        self.apart = [(cone.at(self.y) - Z).mid() for cone, Z in zip(self.cones, self.Z, strict=True)]
        self.gap = self._dot(self.X, self.Z)
        is_feasible = self._dot(self.apart, self.apart) + sum(x * x for x in self.missed.entries()) < arb((1, -40))
        limit = ((self.c.transpose() * self.y)[0, 0] + self.gap).mid().fmpq() if is_feasible else None
        unmet, y = (_array(column.entries(), -1, 1) for column in (self.unmet, self.y))
        return Proposal(
            self.multipliers[0, 0].fmpq(), unmet, limit, y, partial(self._solution, self.multipliers, self.X)
        )

    def _solution(self, multipliers: arb_mat, X: Sequence[arb_mat]) -> tuple[Array, Sequence[Array]]:
        def factor(cone: Cone, S: arb_mat) -> list[arb]:
            with suppress(PrecisionLost):
                return cone.factor(S)
            return list((S * 0).entries())

        with runtime.precision(_BITS):
            values = iter(X)
            factors = [[x for cone in family for x in factor(cone, next(values))] for family in self.families]
            arrays = [_array(entries, *shape) for entries, shape in zip(factors, self.shapes, strict=True)]
            return _array(multipliers.entries(), -1, 1), arrays

    def _reach(self, values: Sequence[arb_mat], steps: Sequence[arb_mat], share: arb) -> arb:
        return (share / max(share, *(c.fall(S, D) for c, S, D in zip(self.cones, values, steps, strict=True)))).mid()

    def step(self) -> bool:
        cones, X, Z, E = self.cones, self.X, self.Z, self.E
        V = [cone.inverse(S) for cone, S in zip(cones, Z, strict=True)]
        M = arb_mat(self.c.nrows(), self.c.nrows(), 1) * arb((1, -90))
        M = sum((cone.schur(S, W) for cone, S, W in zip(cones, X, V, strict=True)), M)
        M = (M + E.transpose() * E).mid()
        across = M.solve(E.transpose(), algorithm="approx")
        inner = (E * across + arb_mat(E.nrows(), E.nrows(), 1) * arb((1, -70))).mid()
        aims, share = [-S for S in X], arb(1)
        drifts = [cone.between(*parts) for cone, *parts in zip(cones, X, self.apart, V, strict=True)]
        for is_corrected in (False, True):
            pull = self._adjoint([aim - drift for aim, drift in zip(aims, drifts, strict=True)]) - self.unmet
            free = M.solve((pull + E.transpose() * self.missed).mid(), algorithm="approx")
            dl = inner.solve((self.missed - E * free).mid(), algorithm="approx")
            dy = (free + across * dl).mid()
            dZ = [(cone.at(dy) + R).mid() for cone, R in zip(cones, self.apart, strict=True)]
            dX = [(aim - cone.between(*parts)).mid() for aim, cone, *parts in zip(aims, cones, X, dZ, V, strict=True)]
            p, d = self._reach(X, dX, share), self._reach(Z, dZ, share)
            moved, shifted = (
                [(S + D * t).mid() for S, D in zip(*pair, strict=True)] for t, *pair in ((p, X, dX), (d, Z, dZ))
            )
            if not is_corrected:
                left = (self._dot(moved, shifted) / self.gap).mid()
                centre = (left * left).max(arb((1, -10))).min(1) * self.gap / sum(cone.size for cone in cones)
                aims = [W * centre - S - c.between(D, F, W) for c, W, S, D, F in zip(cones, V, X, dX, dZ, strict=True)]
                share = (arb(0.875) + min(p, d) / 10).mid()
        self.X, self.Z = moved, shifted
        self.y, self.multipliers = (self.y + dy * d).mid(), (self.multipliers + dl * p).mid()
        return bool(max(p, d) > arb((1, -8)) and self.gap > arb((1, -44)))
