"""Predictor and corrector for many paths in one array. Each path has its own step size. Nothing here is trusted."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from exactpole import runtime
from exactpole.algebra.homotopy.arrays import Array, centres, like, moduli, solve, to_balls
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


QUICK = Care(error=1e-2, contraction=2e-2, noise=1e-9, resolution=1e-8, nearest=1e-12, steps=150)
CAREFUL = Care(error=1e-4, contraction=1e-3, noise=1e-9, resolution=1e-8, nearest=1e-16, steps=400)
PRECISE = Care(error=1e-3, contraction=3e-3, noise=1e-24, resolution=1e-14, nearest=1e-32, steps=1000, bits=256)

_BATCH_ENTRIES = 1 << 16  # Jacobian entries in a batch: it stays in the cache, yet NumPy's overhead is small
_FIRST_STEP = 0.05
_SLACK = 5  # a step is accepted up to this multiple of what was aimed at


def track(homotopy: Homotopy, starts: Array, care: Care) -> Array:
    """The ends of the paths from the columns of `starts`; NaN where a path was lost."""
    return resume(homotopy, at_start(starts), care)[0]


def at_start(starts: Array) -> Array:
    """Places on paths, at their beginning. A place is a column that holds x, and then u."""
    return np.vstack([starts, np.ones(starts.shape[1])])


def resume(homotopy: Homotopy, places: Array, care: Care, stage: str | None = None) -> tuple[Array, Array]:
    """The ends of the paths from these places, and the last place before its end that each path reached.

    The batches depend only on the size of the problem, so the result is the same for any number of workers.
    """
    n, paths = len(places) - 1, places.shape[1]
    size = 1 if care.bits else max(64, _BATCH_ENTRIES // n**2)
    batches = np.array_split(places, -(-paths // size), axis=1)
    with runtime.stage(stage, len(batches)) if stage else nullcontext() as progress:
        ends, reached = zip(*runtime.map_tasks(_track_batch, (homotopy, care), batches, stage=progress), strict=True)
    return np.hstack(ends), np.hstack(reached)


def _track_batch(shared: tuple[Homotopy, Care], places: Array) -> tuple[Array, Array]:
    homotopy, care = shared
    with np.errstate(all="ignore"), runtime.precision(care.bits) if care.bits else nullcontext():
        return _follow(homotopy, places.copy(), care)


def _follow(homotopy: Homotopy, places: Array, care: Care) -> tuple[Array, Array]:
    x, u = to_balls(places[:-1]) if care.bits else places[:-1], places[-1].real.copy()
    ends, paths, h = np.full(x.shape, np.nan, dtype=complex), np.arange(len(u)), u * _FIRST_STEP
    for _ in range(3 if care.bits else 1):
        x = _newton(homotopy, x, u)[0]
    velocity = _velocity(homotopy, x, u)
    for _ in range(care.steps):
        runtime.checkpoint()
        h = np.minimum(h, u)
        ahead, first, _ = _newton(homotopy, _predict(homotopy, x, velocity, u, h), u - h)
        ahead, second, next_velocity = _newton(homotopy, ahead, u - h, with_velocity=True)
        ratio = np.where(second < care.noise, 0, second / first)
        strain = np.nan_to_num(np.maximum(first / care.error, ratio / care.contraction), nan=1e9)
        good = strain < _SLACK
        x, velocity = np.where(good, ahead, x), np.where(good, next_velocity, velocity)
        u = np.where(good, u - h, u)
        h = h * np.clip(0.9 * strain**-0.2, 0.2, 2.5)
        arrived = u == 0
        ends[:, paths[arrived]] = x[:, arrived]
        places[:-1, paths[~arrived]], places[-1, paths[~arrived]] = x[:, ~arrived], u[~arrived]
        going = (u > care.nearest) & (h > 1e-13 * u)
        if not going.any():
            break
        if not going.all():
            paths, u, h, x, velocity = paths[going], u[going], h[going], x[:, going], velocity[:, going]
    arrived = np.isfinite(ends).all(axis=0)
    if arrived.any():
        ends[:, arrived] = _polish(homotopy, like(x, ends[:, arrived]), care)
    return ends, places


def _predict(homotopy: Homotopy, x: Array, k1: Array, u: Array, h: Array) -> Array:
    """The classical Runge-Kutta step from u to u - h."""
    half = like(x, h / 2)
    k2 = _velocity(homotopy, centres(x + half * k1), u - h / 2)
    k3 = _velocity(homotopy, centres(x + half * k2), u - h / 2)
    k4 = _velocity(homotopy, centres(x + 2 * half * k3), u - h)
    return centres(x + half / 3 * (k1 + 2 * (k2 + k3) + k4))


def _velocity(homotopy: Homotopy, x: Array, u: Array) -> Array:
    """How x moves as u falls."""
    _, jacobian, slope = homotopy.evaluate(x, u)
    return solve(jacobian, slope[:, None])[:, 0]


def _newton(homotopy: Homotopy, x: Array, u: Array, with_velocity: bool = False) -> tuple[Array, Array, Array]:
    """One Newton step, its relative size and, if asked for, the velocity from the same factorisation."""
    values, jacobian, slope = homotopy.evaluate(x, u)
    solved = solve(jacobian, np.stack([values, slope], axis=1) if with_velocity else values[:, None])
    return centres(x - solved[:, 0]), (moduli(solved[:, 0]) / homotopy.scale(x)).max(axis=0), solved[:, -1]


def _polish(homotopy: Homotopy, x: Array, care: Care) -> Array:
    """Newton's method at u = 0; NaN where it does not settle well below the resolution."""
    for _ in range(4 if care.bits else 3):
        x, size, _ = _newton(homotopy, x, np.zeros(x.shape[1]))
    return np.where(size < care.resolution / 100, x.astype(complex), np.nan)
