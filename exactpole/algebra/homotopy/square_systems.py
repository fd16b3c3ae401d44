"""Square systems and homotopies as the tracker and the proof see them, and those that are made of minors."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.homotopy.arrays import Array, Constant, like, moduli


class SquareSystem(Protocol):
    """Equations in n unknowns. On an (n, P) array of balls the results enclose every value on those balls."""

    def values(self, x: Array) -> Array:
        """The left-hand sides, shaped (equations, P)."""

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """The left-hand sides and their Jacobian, shaped (equations, n, P)."""


class Homotopy(Protocol):
    """Equations H(x, u) = 0 that are easy at u = 1 and wanted at u = 0, where floats are densest."""

    def evaluate(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """H and its derivatives by x and by u."""

    def scale(self, x: Array) -> Array:
        """The sizes against which the error of each coordinate is measured."""


class Expansion:
    """A straight-line program for integer polynomials and their derivatives.

    It splits off one unknown at a time, p = x q + rest, and shares every part up to sign. On the minors of a matrix
    this is Laplace's expansion: each part, and each derivative, is a smaller minor and is computed once.
    """

    def __init__(self, polys: Sequence[fmpq_mpoly], n: int) -> None:
        self._steps: list[tuple[int, list[tuple[int, int, int]]]] = []
        known: dict[str, int] = {}
        self.outputs = self._select(polys, known)
        self.derivatives = [self._select([p.derivative(j) for p in polys], known) for j in range(n)]

    def _select(self, polys: Sequence[fmpq_mpoly], known: dict[str, int]) -> Array:
        """The positions of the nonzero polynomials, their signs and their steps, as three rows."""
        found = [(i, *self._step(p, known)) for i, p in enumerate(polys) if not p.is_zero()]
        return np.array(found, dtype=int).reshape(-1, 3).T

    def _step(self, p: fmpq_mpoly, known: dict[str, int]) -> tuple[int, int]:
        sign = 1 if p.leading_coefficient() > 0 else -1
        rest = p * sign
        key = str(rest)
        if key not in known:
            products = []
            while not rest.is_constant():
                j = next(j for j, degree in enumerate(rest.degrees()) if degree)
                factor, rest = divmod(rest, rest.context().gen(j))
                products.append((j, *self._step(factor, known)))
            if constant_term(rest).q != 1:
                raise ValueError("a coefficient is not an integer")
            known[key] = len(self._steps)
            self._steps.append((int(constant_term(rest).p), products))
        return sign, known[key]

    def run(self, x: Array) -> Array:
        """The value of every step, shaped (steps, P)."""
        parts = np.empty((len(self._steps), x.shape[1]), dtype=x.dtype)
        signed = {1: x, -1: -x}
        for part, (constant, products) in zip(parts, self._steps, strict=True):
            if not products:
                part[:] = like(x, np.array([constant], dtype=object))
                continue
            (j, sign, step), *others = products
            np.multiply(signed[sign][j], parts[step], out=part)
            for j, sign, step in others:
                part += signed[sign][j] * parts[step]
            if constant:
                part += constant
        return parts


class Section:
    """Linear conditions on the polynomials of an expansion: one equation for each row of the exact `conditions`."""

    def __init__(self, expansion: Expansion, conditions: Array) -> None:
        self.expansion, self.conditions = expansion, conditions
        self._values, *self._columns = [
            (Constant(conditions[:, positions] * signs), steps)
            for positions, signs, steps in [expansion.outputs, *expansion.derivatives]
        ]

    def values(self, x: Array) -> Array:
        matrix, steps = self._values
        return matrix @ self.expansion.run(x)[steps]

    def linearise(self, x: Array) -> tuple[Array, Array]:
        parts = self.expansion.run(x)
        values, *columns = [matrix @ parts[steps] for matrix, steps in [self._values, *self._columns]]
        return values, np.stack(columns, axis=1)


class SectionHomotopy:
    """From one set of conditions to another: (1 - u) target + u start."""

    def __init__(self, expansion: Expansion, start: Array, target: Array) -> None:
        self._both = Section(expansion, np.concatenate([target, start]))

    def evaluate(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        n, u = len(x), like(x, u)
        values, jacobian = self._both.linearise(x)
        slope = values[n:] - values[:n]
        return values[:n] + u * slope, jacobian[:n] * (1 - u) + jacobian[n:] * u, slope

    def scale(self, x: Array) -> Array:
        return np.broadcast_to(1 + moduli(x).max(axis=0), x.shape)
