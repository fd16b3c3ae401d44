"""Predictor and corrector for many paths in one array. Each path has its own step size. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from exactpole import runtime
from exactpole.algebra.homotopy.arrays import Array, centres, like, moduli, solve, solve_unpivoted, to_balls
from exactpole.algebra.homotopy.square_systems import Homotopy


@dataclass(frozen=True)
class Care:
    """How carefully to track. Errors are relative to the homotopy's scale."""

    error: float  # the predictor's error to aim at
    contraction: float  # the ratio of two Newton corrections to aim at; a large one warns of a path nearby
    noise: float  # corrections below this are rounding
    resolution: float  # endpoints closer than this count as one
    nearest: float  # a path that has not arrived when u is this small ends in a singular point, or seems to
    steps: int
    bits: int | None = None  # None for complex128
    pivoting: bool = True


QUICK = Care(error=1e-2, contraction=2e-2, noise=1e-9, resolution=1e-8, nearest=1e-12, steps=150, pivoting=False)
CAREFUL = Care(error=1e-4, contraction=1e-3, noise=1e-9, resolution=1e-8, nearest=1e-16, steps=400)
PRECISE = Care(error=1e-3, contraction=3e-3, noise=1e-24, resolution=1e-14, nearest=1e-32, steps=1000, bits=256)

_BATCH_ENTRIES = 1 << 16  # Jacobian entries in a batch: it stays in the cache, yet NumPy's overhead is small
# The few slow paths of a task share their last steps, so a task has several batches where that leaves enough tasks.
_TASK_BATCHES, _ENOUGH_TASKS = 4, 16
_PATH_SECONDS = 1e-4  # at the least
_FIRST_STEP = 0.05
_SLACK = 5  # a step is accepted up to this multiple of what was aimed at


def track(homotopy: Homotopy, starts: Array, care: Care, stage: str | None = None) -> Array:
    """The ends of the paths from the columns of `starts`; NaN where a path was lost."""
    return _in_tasks(_ends, homotopy, starts, care, stage)


def at_start(starts: Array) -> Array:
    """Places on paths, at their beginning. A place is a column that holds x, and then u."""
    return np.vstack([starts, np.ones(starts.shape[1], dtype=complex)])


def resume(homotopy: Homotopy, places: Array, care: Care, stage: str | None = None) -> tuple[Array, Array]:
    """The ends of the paths from these places, and the last place before its end that each path reached."""
    both = _in_tasks(_ends_and_places, homotopy, places, care, stage)
    return both[: len(places) - 1], both[len(places) - 1 :]


def _in_tasks(function: Callable[..., Array], homotopy: Homotopy, paths: Array, care: Care, stage: str | None) -> Array:
    """The tasks depend only on the size of the problem, so the result is the same for any number of workers."""
    count, batch = paths.shape[1], 1 if care.bits else max(64, _BATCH_ENTRIES // len(paths) ** 2)
    size = batch * min(max(1, count // (batch * _ENOUGH_TASKS)), 1 if care.bits else _TASK_BATCHES)
    tasks = np.array_split(paths, -(-count // size), axis=1)
    with runtime.stage(stage, len(tasks)) if stage else nullcontext() as progress:
        tracker, seconds = _Tracker(homotopy, care, batch), size * _PATH_SECONDS if len(tasks) > 4 else None
        return np.hstack(runtime.map_tasks(function, tracker, tasks, stage=progress, seconds=seconds, bulky=True))


def _ends(tracker: _Tracker, starts: Array) -> Array:
    return _ends_and_places(tracker, at_start(starts))[: len(starts)]


def _ends_and_places(tracker: _Tracker, places: Array) -> Array:
    bits = tracker.care.bits
    with np.errstate(all="ignore"), runtime.precision(bits) if bits else nullcontext():
        return np.vstack(tracker.follow(places.copy()))


@dataclass(frozen=True)
class _Tracker:
    """Follows paths, `batch` at a time. As some end, others take their places."""

    homotopy: Homotopy
    care: Care
    batch: int

    def follow(self, places: Array) -> tuple[Array, Array]:
        care, count = self.care, places.shape[1]
        x, u = to_balls(places[:-1]) if care.bits else places[:-1].copy(), places[-1].real.copy()
        velocity, h, steps = np.empty_like(x), u * _FIRST_STEP, np.zeros(count, dtype=int)
        for part in self._batches(np.arange(count)):
            for _ in range(3 if care.bits else 1):
                x[:, part] = self._newton(x[:, part], u[part])[0]
            velocity[:, part] = self._velocity(x[:, part], u[part])
        going = np.ones(count, dtype=bool)
        while going.any():
            runtime.checkpoint()
            part = np.flatnonzero(going)[: self.batch]
            state = self._step(x.take(part, axis=1), velocity.take(part, axis=1), u[part], h[part])
            x[:, part], velocity[:, part], u[part], h[part] = state
            steps[part] += 1
            short = part[u[part] != 0]
            places[:-1, short], places[-1, short] = x[:, short], u[short]
            going = (u > care.nearest) & (h > 1e-13 * u) & (steps < care.steps)
        ends = np.full(x.shape, np.nan, dtype=complex)
        for part in self._batches(np.flatnonzero(u == 0)):
            ends[:, part] = self._polish(x.take(part, axis=1))
        return ends, places

    def _batches(self, paths: Array) -> list[Array]:
        return [paths[k : k + self.batch] for k in range(0, len(paths), self.batch)]

    def _step(self, x: Array, velocity: Array, u: Array, h: Array) -> tuple[Array, Array, Array, Array]:
        """The same four after one try. A path that strained too much stays where it was, with a shorter step."""
        care, h = self.care, np.minimum(h, u)
        ahead, first, _ = self._newton(self._predict(x, velocity, u, h), u - h)
        ahead, second, next_velocity = self._newton(ahead, u - h, with_velocity=True)
        ratio = np.where(second < care.noise, 0, second / first)
        strain = np.nan_to_num(np.maximum(first / care.error, ratio / care.contraction), nan=1e9)
        good, next_h = strain < _SLACK, h * np.clip(0.9 * strain**-0.2, 0.2, 2.5)
        return np.where(good, ahead, x), np.where(good, next_velocity, velocity), np.where(good, u - h, u), next_h

    def _predict(self, x: Array, k1: Array, u: Array, h: Array) -> Array:
        """The classical Runge-Kutta step from u to u - h."""
        half = like(x, h / 2)
        k2 = self._velocity(centres(x + half * k1), u - h / 2)
        k3 = self._velocity(centres(x + half * k2), u - h / 2)
        k4 = self._velocity(centres(x + 2 * half * k3), u - h)
        return centres(x + half / 3 * (k1 + 2 * (k2 + k3) + k4))

    def _solve(self, jacobian: Array, sides: Array) -> Array:
        return (solve if self.care.pivoting else solve_unpivoted)(jacobian, sides)

    def _velocity(self, x: Array, u: Array) -> Array:
        """How x moves as u falls."""
        _, jacobian, slope = self.homotopy.evaluate(x, u)
        return self._solve(jacobian, slope[:, None])[:, 0]

    def _newton(self, x: Array, u: Array, with_velocity: bool = False) -> tuple[Array, Array, Array]:
        """One Newton step, its relative size and, if asked for, the velocity from the same factorisation."""
        values, jacobian, slope = self.homotopy.evaluate(x, u)
        solved = self._solve(jacobian, np.stack([values, slope], axis=1) if with_velocity else values[:, None])
        return centres(x - solved[:, 0]), (moduli(solved[:, 0]) / self.homotopy.scale(x)).max(axis=0), solved[:, -1]

    def _polish(self, x: Array) -> Array:
        """Newton's method at u = 0; NaN where it does not settle well below the resolution."""
        for _ in range(4 if self.care.bits else 3):
            x, size, _ = self._newton(x, np.zeros(x.shape[1]))
        return np.where(size < self.care.resolution / 100, x.astype(complex), np.nan)
