"""Bounds on the overshoot, the undershoot and the settling time of every loop in a box.

Theorem. Let y be a step response over its final value. At each time, y differs from a weighted mean of its values at a
box's corners by at most the sum of M h^2 / 8 over the sides h, where M bounds the second derivative along that side.
With F the transform of that derivative, the integral of |F| over the frequencies, divided by pi, is such a bound.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from itertools import product

from flint import arb, fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.analysis.measures import step_figures
from exactpole.analysis.measures.attempts import settled
from exactpole.analysis.measures.table import MEASURES
from exactpole.analysis.tolerances.box_loop import BoxLoop
from exactpole.analysis.tolerances.crossings import unproved
from exactpole.model.families import Values
from exactpole.real.boxes.box import Box, swing
from exactpole.real.boxes.exclusion import Claim, Open, root_scale, tree

FIGURES = ("overshoot", "undershoot", "settling_time")

# The most boxes for the curvatures, and the most step responses for one level.
_BOXES, _RESPONSES = 20_000, 4000
# A box is small enough once the denominator stays within this share of its size.
_STEADY = fmpq(1, 3)

Complex = tuple[fmpq_mpoly, fmpq_mpoly]


def _disc(local: Complex) -> tuple[arb, arb]:
    """The modulus at the centre, and how far the value can be from there."""
    centre, radius = (sum(arb(part(p)) ** 2 for p in local) for part in (constant_term, swing))
    return arb(centre).sqrt(), arb(radius).sqrt()


def _integrals(loop: BoxLoop, below: fmpq_mpoly, slopes: list[fmpq_mpoly], end: fmpq) -> list[arb]:
    """For each parameter, a bound on the integral up to `end` of the derivative of its slope / below^2."""
    Q = loop.parts(below)
    others = [[*map(loop.parts, (W, W.derivative(j), below.derivative(j)))] for j, W in enumerate(slopes)]
    boxes = iter(range(_BOXES))

    def over(box: Box) -> list[arb]:
        runtime.checkpoint()
        if next(boxes, None) is None:
            raise unproved("step figure", "for a box this large, or this near to instability")
        local = box.local(Q[0]), box.local(Q[1])
        size, spread = _disc(local)
        if not spread < size * _STEADY:
            axis = max(range(loop.n), key=lambda j: sum(abs(c) * m[j] for p in local for m, c in p.terms()))
            pairs = zip(*map(over, box.split(axis)), strict=True)
            return [a + b if axis == loop.s else a.max(b) for a, b in pairs]
        least, found = size - spread, []
        for polys in others:
            W, bend, slope = (sum(_disc((box.local(real), box.local(imaginary))), arb(0)) for real, imaginary in polys)
            found.append(((bend + 2 * W * slope / least) / least**2 * (2 * box.radii[loop.s])).upper())
        return found

    return over(Box(loop.box.low, (*loop.box.high[: loop.s], end, *loop.box.high[loop.s + 1 :])))


def curvatures(loop: BoxLoop) -> list[fmpq]:
    """For each parameter, a bound on the second derivative of each output's step response, at all times."""
    transfers, s, axis = loop.transfers, loop.variables[loop.s], loop.s
    if loop.delay or (transfers.has_reference_gain and loop.centre.plant.inputs > 1):
        raise unproved("step figure", "with a dead time, or with a reference gain for several inputs")

    def reversed_in_s(p: fmpq_mpoly, top: int) -> fmpq_mpoly:
        return ring(loop.n).from_dict({(*m[:axis], top - m[axis], 0, 0): c for m, c in p.terms()})

    found = [fmpq(0)] * loop.count
    for k, row in enumerate(transfers.tracking):
        N, D = loop.on_axis([row[k], transfers.characteristic])
        final, at_rest = N.subs({axis: 0}), D.subs({axis: 0})
        if isinstance(tree(Claim.nonzero(final, loop.box)), Open):
            raise unproved("step figure", "where the final value may be 0")
        R, Q = (N * at_rest - D * final) / s, D * final
        R, Q = R / R.gcd(Q), Q / R.gcd(Q)
        slopes = [R.derivative(j) * Q - R * Q.derivative(j) for j in range(loop.count)]
        n = int(Q.degrees()[axis])
        top = 2 * n - (1 if loop.is_discrete else 2)
        if any(W.degrees()[axis] > top for W in slopes if W):
            raise unproved("step figure", "where the response starts with a jump that depends on the parameters")
        end = root_scale(Q, axis, loop.box.centre)
        with runtime.precision(64):
            near = _integrals(loop, Q, slopes, end)
            far = _integrals(loop, reversed_in_s(Q, n), [reversed_in_s(W, top) for W in slopes], 1 / end)
            own = [((a + b) / arb.pi()).upper().fmpq() for a, b in zip(near, far, strict=True)]
        found = [*map(max, found, own)]
    return found


class StepBounds:
    """It remembers the curvatures, and the figures at each corner that it has met."""

    def __init__(self, loop: BoxLoop) -> None:
        self._loop, self._curvatures, self._figure = loop, curvatures(loop), cache(self._at)

    def _at(self, name: str, values: Values, band: fmpq) -> fmpq:
        enclose = partial(step_figures.settling_time, band=band) if name == "settling_time" else MEASURES[name].enclose
        return settled(self._loop.at(values), enclose).high.fmpq()

    def below(self, name: str, level: fmpq, refutes: Callable[[Values], bool]) -> Open | None:
        """None if the figure is proved to be at most the level, all over the box."""
        pending, seen, band = [self._loop.family.box], set[Values](), step_figures.BAND
        while pending:
            runtime.checkpoint()
            box = pending.pop()
            errors = [M * r * r / 2 for M, r in zip(self._curvatures, box.radii, strict=True)]
            corners, error = [*product(*zip(box.low, box.high, strict=True))], sum(errors, fmpq(0))
            if name != "settling_time":
                bound, own = level - 100 * error, band
            else:  # a few bands serve many boxes
                bound, own = level, band - (power_of_two(magnitude(error) + 1) if error else 0)
            if bound >= 0 and own >= band / 2:
                seen.update(corners)
                worst = next((x for x in corners if self._figure(name, x, own) > bound), None)
                if worst is None:
                    continue
                if self._figure(name, worst, band) >= level and refutes(worst):
                    return Open(worst)
            if len(seen) > _RESPONSES or not error or error < power_of_two(-60):
                return Open(None, is_tie=len(seen) <= _RESPONSES)
            pending += box.split(errors.index(max(errors)))
        return None
