"""One try at proving that a small box holds exactly one solution, in balls. `certification` raises the precision."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb

from exactpole import runtime
from exactpole.algebra.homotopy.arrays import Array, centres, solve, to_matrix
from exactpole.algebra.homotopy.float_balls import FloatBalls
from exactpole.algebra.homotopy.square_systems import SquareSystem

_NEWTON_STEPS = 14
_FLOAT_RADIUS = 2.0**-28


@dataclass(frozen=True)
class Box:
    """The polydisc |x_j - centre_j| <= radii_j holds one solution. It is nonsingular and lies in `enclosure`."""

    centre: list[acb]
    radii: list[arb]
    enclosure: list[acb]


def isolate(system: SquareSystem, points: Array, bits: int) -> list[Box | None]:
    """A box of relative radius 2^-bits around each column of `points`, or None where the test fails.

    Krawczyk's theorem: let D be a polydisc around c, and Y any matrix. If K = -Y F(c) + (I - Y F'(D)) (D - c) lies
    inside (D - c) / 8, then x - Y F(x) contracts D into itself, so F has one zero in D, nonsingular and in c + K. If F
    and c are real so is that zero, for its conjugate is a zero in D too.
    """
    n, count = points.shape
    points = centres(points)
    radii = [_radii(points[:, p], bits) for p in range(count)]
    spreads = np.array([[acb(arb(0, r), arb(0, r)) for r in row] for row in radii], dtype=object).T
    values, (_, jacobians) = system.values(points), system.linearise(points + spreads)
    identity = acb_mat(n, n, [int(i == j) for i in range(n) for j in range(n)])
    boxes: list[Box | None] = []
    for p in range(count):
        jacobian = to_matrix(jacobians[..., p])
        inverse = jacobian.solve(identity, nonstop=True, algorithm="approx")
        spread, value = to_matrix(spreads[:, p, None]), to_matrix(values[:, p, None])
        image = (identity - inverse * jacobian) * spread - inverse * value
        steps, centre = image.entries(), points[:, p].tolist()
        inside = all(8 * step.abs_upper() < r for step, r in zip(steps, radii[p], strict=True))
        boxes.append(Box(centre, radii[p], [c + k for c, k in zip(centre, steps, strict=True)]) if inside else None)
    return boxes


def isolate_in_floats(system: Any, points: Array) -> tuple[FloatBalls, Array]:
    """The test of `isolate`, for a system that runs on `FloatBalls`: c + K for each column, and whether it passed."""
    n, count = points.shape
    centre, identity = FloatBalls.exactly(points), FloatBalls.exactly(np.identity(n)[:, :, None].repeat(count, axis=2))
    spreads = FloatBalls(np.zeros_like(centre.mid), abs(points) * _FLOAT_RADIUS)
    values, (_, jacobian) = system.values(centre), system.linearise(FloatBalls(centre.mid, spreads.rad))
    inverse = FloatBalls.exactly(solve(jacobian.mid, identity.mid))
    steps = ((identity - inverse @ jacobian) @ spreads[:, None] - inverse @ values[:, None])[:, 0]
    return centre + steps, (8 * steps.upper < spreads.rad).all(axis=0)


def _radii(centre: Array, bits: int) -> list[arb]:
    """Exact radii in proportion to the coordinates. One that may be zero gets a share of the largest."""
    sizes = [c.abs_upper() for c in centre]
    unit = arb((1, -bits))
    floor = (max(sizes) + unit) * arb((1, -bits // 4))
    return [((size + floor) * unit).mid() for size in sizes]


def sharpen(system: SquareSystem, points: Array, bits: int) -> Array:
    """Newton's method on balls' centres, until the corrections fall below 2^-bits. This proves nothing."""
    points, moving = points.copy(), np.arange(points.shape[1])
    unit = arb((1, -bits))
    for _ in range(_NEWTON_STEPS):
        runtime.checkpoint()
        values, jacobian = system.linearise(points[:, moving])
        steps = solve(jacobian, values[:, None])[:, 0]
        points[:, moving] = centres(points[:, moving] - steps)
        large = [_size(step) > unit * _size(point) for step, point in zip(steps.T, points[:, moving].T, strict=True)]
        moving = moving[np.array(large, dtype=bool)]
        if not moving.size:
            break
    return points


def isolate_real(system: SquareSystem, start: Sequence[Any], sharp: int, bits: int) -> Box | None:
    """A box with a real centre, and so a real zero of a real system. Newton's method first gets `sharp` bits."""
    near = sharpen(system, np.array([[acb(c).mid()] for c in start], dtype=object), sharp)
    return isolate(system, np.array([[acb(c.real)] for [c] in near], dtype=object), bits)[0]


def _size(point: Array) -> arb:
    return max(c.abs_upper() for c in point)
