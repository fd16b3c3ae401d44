"""No structure beats the best controller of all, whose H2 and H-infinity norms follow from Riccati equations.

A sampled plant is first taken to continuous time by the bilinear map, which keeps the solutions. The theorems are in
docs/proofs/tuning.md.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from flint import acb_mat, arb, arb_mat, ctx, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.analysis.ball_matrices import largest_eigenvalue
from exactpole.analysis.riccati import Riccati, definiteness
from exactpole.methods.tuning.task import Far, Task
from exactpole.model.system import Performance, System

_OCTAVES = 64
# Round levels are often degenerate, and then are not refuted though higher ones would be.
_ODD = fmpq(9973, 10000)
_WHY = "Riccati equations, solved in balls, show that no controller of any order is below the bound."


class _Side(NamedTuple):
    """x' = A x + B1 w + B2 u and z = C x + D1 w + D2 u: a plant without what it measures, or its transpose."""

    A: fmpq_mat
    B1: fmpq_mat
    B2: fmpq_mat
    C: fmpq_mat
    D1: fmpq_mat
    D2: fmpq_mat

    @classmethod
    def both(cls, plant: System) -> tuple[_Side, _Side]:
        D = plant.feedthrough
        own = plant.performance or Performance(plant.B, plant.C, D, D, D)
        dual = (M.transpose() for M in (plant.A, own.C1, plant.C, own.B1, own.D11, own.D21))
        return cls(plant.A, own.B1, plant.B, own.C1, own.D11, own.D12), cls(*dual)

    def continuous(self) -> _Side:
        """In the state (A + I) x + B1 w + B2 u. It raises ZeroDivisionError for a pole at -1."""
        identity = linear.identity(self.A.nrows())
        inverse = (self.A + identity).inv()
        B1, B2 = inverse * self.B1, inverse * self.B2
        return _Side(identity / 2 - inverse, B1, B2, self.C * inverse, self.D1 - self.C * B1, self.D2 - self.C * B2)

    def _terms(self, level: fmpq | None) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
        """B, S and R for the cost |z|^2; or, for |z|^2 - level^2 |w|^2, with w as further inputs."""
        if level is None:
            return self.B2, self.C.transpose() * self.D2, self.D2.transpose() * self.D2
        D = linear.beside([self.D2, self.D1])
        R = D.transpose() * D
        for k in range(self.D2.ncols(), D.ncols()):
            R[k, k] -= level**2
        return linear.beside([self.B2, self.B1]), self.C.transpose() * D, R

    def riccati(self, level: fmpq | None = None) -> Riccati:
        B, S, R = self._terms(level)
        return Riccati.of(self.A, B, self.C.transpose() * self.C, S, R)

    def gain(self, X: arb_mat, level: fmpq | None = None) -> arb_mat:
        """That of u = -K x."""
        B, S, R = self._terms(level)
        rows = (arb_mat(R.inv()) * (arb_mat(B.transpose()) * X + arb_mat(S.transpose()))).tolist()
        return arb_mat(rows[: self.B2.ncols()])

    def is_beaten_at_infinity(self, level: fmpq) -> bool:
        """Whether the part of D1 that u cannot reach is above the level."""
        rest = self.D1 - self.D2 * linear.left_inverse(self.D2) * self.D1
        return definiteness(arb_mat(linear.identity(rest.ncols()) * level**2 - rest.transpose() * rest)) < 0


def _regular(side: _Side, is_sampled: bool) -> tuple[_Side, arb_mat] | None:
    """The side in continuous time with the solution for |z|^2, if each input costs something at every frequency."""
    with suppress(ZeroDivisionError):
        side = side.continuous() if is_sampled else side
        if (X := side.riccati().solution()) is not None:
            return side, X
    return None


def _is_causal(task: Task) -> bool:
    """A sampled law that is improper answers before it is asked, and can beat both bounds."""
    return task.is_proper or not task.problem.is_discrete


def _bits(task: Task, gap: fmpq) -> int:
    return 192 + 4 * task.plants[0].states - 4 * magnitude(gap)


def h2(task: Task, gap: fmpq) -> Far | None:
    """Theorem: the square of the norm is at least tr(B1' X B1) + tr((A' X + X A + C1' C1) Y), for the solutions X of
    the regulator's equation and Y of the filter's. Either may be replaced by 0. Sampled, each side counts alone."""
    if task.measure != "h2" or not _is_causal(task):
        return None
    with runtime.precision(_bits(task, gap)):
        squares, gains = [], []
        for plant in task.plants:
            sides = _Side.both(plant)
            X, Y = (x and x[1] for x in (_regular(side, plant.discrete) for side in sides))
            if plant.discrete:
                squares += [_sampled_square(*each) for each in zip(sides, (X, Y), sides[::-1], strict=True)]
            elif linear.is_zero(sides[0].D1):
                squares.append(_square(sides[0], X, Y))
            gains += [] if X is None else [_least_squares_gain(sides[0], X, plant.discrete)]
        found = [x.lower().sqrt().lower().fmpq() for x in squares if x > 0]
        return Far(max(found), _WHY, tuple(_as_unknowns(task, gains[:1], gap))) if found else None


def _square(side: _Side, X: arb_mat | None, Y: arb_mat | None) -> arb:
    A, B1, C = map(arb_mat, (side.A, side.B1, side.C))
    X, Y = (A * 0 if M is None else M for M in (X, Y))
    return (B1.transpose() * X * B1).trace() + ((A.transpose() * X + X * A + C.transpose() * C) * Y).trace()


def _sampled_square(side: _Side, X: arb_mat | None, other: _Side) -> arb:
    """The first step, at which u can answer only if w reaches y directly, and then the cost to go."""
    if X is None:
        return arb(0)
    B1, B2, D1, D2 = map(arb_mat, (side.B1, side.B2, side.D1, side.D2))
    square = D1.transpose() * D1 + B1.transpose() * X * B1
    if not linear.is_zero(other.D2):
        crossed = D2.transpose() * D1 + B2.transpose() * X * B1
        square -= crossed.transpose() * (D2.transpose() * D2 + B2.transpose() * X * B2).solve(crossed, nonstop=True)
    return square.trace()


def _least_squares_gain(side: _Side, X: arb_mat, is_sampled: bool) -> arb_mat:
    if not is_sampled:
        return side.gain(X)
    A, B, C, D = map(arb_mat, (side.A, side.B2, side.C, side.D2))
    weight = (D.transpose() * D + B.transpose() * X * B).mid()
    return weight.solve(B.transpose() * X * A + D.transpose() * C, algorithm="approx")


def hinf(task: Task, gap: fmpq) -> Far | None:
    """The greatest level that a bisection refutes."""
    if task.measure != "hinf" or not _is_causal(task) or (gap == 1 and not task.feeds_every_state):
        return None
    gap, best = min(gap, fmpq(1, 100)), None
    with runtime.precision(_bits(task, gap)):
        for plant in (plant for plant in task.plants if not plant.delay):
            sides = [found[0] for side in _Side.both(plant) if (found := _regular(side, plant.discrete))]
            low, high = _bracket(sides, gap / 8) if sides else (fmpq(0), fmpq(0))
            if low and (best is None or low > best.cost):
                level = high * (1 + gap / 2)
                is_own = task.feeds_every_state and not plant.discrete and sides[0].B2 == plant.B
                X = sides[0].riccati(level).solution() if is_own else None
                starts = _as_unknowns(task, [] if X is None else [sides[0].gain(X, level)], gap)
                best = Far(low, _WHY, tuple(starts))
    return best


def _bracket(sides: Sequence[_Side], share: fmpq) -> tuple[fmpq, fmpq]:
    """A level that is refuted, or 0; and one just above it that is not."""
    low, high = -_OCTAVES, _OCTAVES
    while high - low > 1:
        middle = (low + high) // 2 if high - low <= _OCTAVES // 2 else min(max(0, low + 16), high - 16)
        low, high = (middle, high) if _is_refuted(sides, _ODD * power_of_two(middle)) else (low, middle)
    below, above = _ODD * power_of_two(low), _ODD * power_of_two(high)
    if low == -_OCTAVES:
        return fmpq(0), above
    while above - below > share * below:
        level = (below + above) / 2
        below, above = (level, above) if _is_refuted(sides, level) else (below, level)
    return below, above


def _is_refuted(sides: Sequence[_Side], level: fmpq) -> bool:
    """Whether it is proved that no controller keeps the norm below the level.

    Theorem: if one does, then on each regular side the feedthrough that u cannot reach is below the level, the
    Hamiltonian has no imaginary eigenvalue, and the stabilising solution is not negative; and with two such sides,
    the spectral radius of X Y is below level^2.
    """
    solutions = []
    for side in sides:
        if side.is_beaten_at_infinity(level):
            return True
        try:
            riccati = side.riccati(level)
        except ZeroDivisionError:  # that feedthrough has the level as a singular value
            return True
        if riccati.has_imaginary_eigenvalue():
            return True
        if (X := riccati.solution()) is not None:
            shift = (max(x.abs_upper() for x in X.entries()) + 1) / 2 ** (ctx.prec // 4)
            if definiteness(X + arb_mat(X.nrows(), X.nrows(), 1) * shift) < 0:
                return True
            solutions.append(X)
    return len(solutions) == 2 and bool(largest_eigenvalue(acb_mat(solutions[0] * solutions[1])) > level**2)


def _as_unknowns(task: Task, gains: Sequence[arb_mat], gap: fmpq) -> Iterator[list[fmpq]]:
    """Each state gain in decimals that lose far less than the gap, if the form can be any state feedback."""
    for K in gains if task.feeds_every_state else ():
        entries = [x.mid().fmpq() for x in (K * arb_mat(linear.left_inverse(task.plants[0].C))).entries()]
        digits, noise = 6 - magnitude(min(gap, fmpq(1, 100))) // 3, max(map(abs, entries)) / 2 ** (ctx.prec // 4)
        short = [to_decimals([x], digits)[0] if abs(x) > noise else fmpq(0) for x in entries]
        yield [*map(constant_term, task.problem.gain.unknowns_in([*map(ring(1).constant, short)]))]


def regulators(task: Task) -> list[list[fmpq]]:
    """For state feedback, some gains that stabilise: the regulators for weights of several sizes. They only propose."""
    plant, gap, found = task.plants[0], fmpq(1), list[list[fmpq]]()
    n, m = plant.states, plant.inputs
    with runtime.precision(_bits(task, gap)):
        for weight in (fmpq(1, 8), fmpq(8)) if task.feeds_every_state and m * n > 4 else ():
            C = linear.stack([linear.identity(n), fmpq_mat(m, n)])
            D = linear.stack([fmpq_mat(n, m), linear.identity(m) * weight])
            side = _Side(plant.A, plant.B, plant.B, C, D, D)
            if regular := _regular(side, plant.discrete):
                found += _as_unknowns(task, [_least_squares_gain(side, regular[1], plant.discrete)], gap)
    return found
