"""Bounds on the overshoot, the undershoot, the rise time and the settling time of every loop in a box.

Theorem. Let y be a step response over its final value. At each time, y differs from a weighted mean of its values at a
box's corners by at most the sum of M h^2 / 8 over the sides h, where M bounds the second derivative along that side.
With F the transform of that derivative, the integral of |F| over the frequencies, divided by pi, is such a bound.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from itertools import product
from typing import Any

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
from exactpole.real.boxes import bernstein
from exactpole.real.boxes.box import Box, swing
from exactpole.real.boxes.exclusion import Claim, Open, root_scale, tree

# The most boxes for the curvatures, and the most step responses for one level.
_BOXES, _RESPONSES = 20_000, 4000
# A box is small enough once the denominator stays within this share of its size.
_STEADY = fmpq(1, 3)
_LEAST = power_of_two(-40)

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


def _rising_until(loop: BoxLoop, k: int) -> fmpq:
    """A time before which no step response of an output is negative. It may be 0.

    Theorem: let T fall off as b / s^r, and let the coefficient j places below the top of its numerator or its
    denominator be at most R^j times the top one. Then the series of T is majorised by that of b / (s^r (1 - 2 R / s)),
    and the step response has the sign of b up to the time (r + 1) / (4 R). A sampled one is 0 for r periods.
    """
    transfers = loop.transfers
    N, D = map(loop.in_s, loop.cleared([transfers.tracking[k][k], transfers.characteristic]))
    lag = len(D) - len(N)
    with runtime.precision(64):
        if loop.is_discrete:
            return ((lag + fmpq(1, 2)) * loop.centre.period()).lower().fmpq()
        rate = arb(0)
        for *lower, top in ([[*bernstein.coefficients(c, loop.box).values()] for c in p] for p in (N, D)):
            if min(top) * max(top) <= 0 or (N[0] * N[-1] * D[0] * D[-1])(*loop.box.centre) <= 0:
                return fmpq(0)
            for j, own in enumerate(reversed(lower), start=1):
                rate = rate.max(arb(max(map(abs, own)) / min(map(abs, top))).root(j).upper()) if any(own) else rate
        return ((lag + 1) / (4 * rate)).lower().fmpq()


class StepBounds:
    """It remembers the curvatures, and what it has found at each corner."""

    def __init__(self, loop: BoxLoop) -> None:
        self._loop, self._curvatures, self._at = loop, curvatures(loop), cache(self._found)
        self._outputs = range(len(loop.transfers.tracking))

    @cached_property
    def _start(self) -> fmpq:
        return min(_rising_until(self._loop, k) for k in self._outputs)

    def _found(self, values: Values, function: Callable[..., Any], *arguments: Any) -> Any:
        return settled(self._loop.at(values), lambda attempt: function(attempt, *arguments))

    def _figure(self, name: str, values: Values, *band: fmpq) -> fmpq:
        found: fmpq = self._at(values, MEASURES[name].enclose, *band).high.fmpq()
        return found

    def _keeps(self, name: str, level: fmpq, corners: list[Values], error: fmpq) -> bool:
        """Whether a figure is at most the level, for each response within the error of a mean of the corners' own."""
        room = power_of_two(magnitude(error) + 1) if error else _LEAST  # a few values serve many boxes
        may_be_none = name == "undershoot" and level >= 0 and room < fmpq(1, 2) and self._start
        if may_be_none and all(self._figure("settling_time", x, 1 - room) <= self._start for x in corners):
            return True
        if name.endswith("shoot"):
            return 100 * error <= level and all(self._figure(name, x) + 100 * error <= level for x in corners)
        if room > step_figures.BAND / 2:
            return False
        if name == "settling_time":
            return all(self._figure(name, x, step_figures.BAND - room) <= level for x in corners)
        for k in self._outputs:
            starts, ends = zip(*(self._at(x, step_figures.rise_between, k, room) for x in corners), strict=True)
            is_quick = max(ends) - min(starts) <= level
            if not (is_quick and all(self._at(x, step_figures.has_risen, k, room, max(ends)) for x in corners)):
                return False
        return True

    def below(self, name: str, level: fmpq, refutes: Callable[[Values], bool]) -> Open | None:
        """None if the figure is proved to be at most the level, all over the box."""
        if name == "rise_time" and self._loop.is_discrete:
            raise unproved(name, "for a sampled plant")
        whole = self._loop.family.box
        pending, seen = [whole], set[Values]()
        while pending:
            runtime.checkpoint()
            box = pending.pop()
            errors = [M * r * r / 2 for M, r in zip(self._curvatures, box.radii, strict=True)]
            corners, error = [*product(*zip(box.low, box.high, strict=True))], sum(errors, fmpq(0))
            if self._keeps(name, level, corners, error):
                seen.update(corners)
                continue
            if error < step_figures.BAND:
                seen.update(corners)
                worst = max(corners, key=partial(self._figure, name))
                if self._figure(name, worst) >= level and refutes(worst):
                    return Open(worst)
            # The start of a rise and its end are bounded apart, so every side counts for that.
            shares = [r / own for r, own in zip(box.radii, whole.radii, strict=True)]
            scores = shares if name == "rise_time" and error < step_figures.BAND / 16 else errors
            if len(seen) > _RESPONSES or max(scores) < _LEAST:
                return Open(None, is_tie=len(seen) <= _RESPONSES)
            pending += box.split(scores.index(max(scores)))
        return None
