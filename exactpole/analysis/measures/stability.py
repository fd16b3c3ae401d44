"""Whether a loop is stable, and how fast it decays, with a dead time or without."""

from functools import reduce

from flint import arb, fmpq, fmpq_poly

from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis.loop import IllPosed
from exactpole.analysis.measures import poles
from exactpole.analysis.measures.attempts import WORK, Attempt, settled
from exactpole.analysis.measures.delayed_roots import chain, count_right, rightmost
from exactpole.analysis.measures.enclosures import Enclosure, TooWide, least
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.polynomials import Polynomial, like
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.transfers import Transfers
from exactpole.errors import InputError
from exactpole.model.regions import HalfPlane, stable


def is_stable(loop: FeedbackLoop, work: int = WORK) -> bool:
    """With a dead time, whether all poles lie left of some line that is left of the axis."""
    if "stable" not in loop.memo:
        loop.memo["stable"] = settled(loop, _is_stable if loop.plant.delay else poles.is_stable, work=work)
    return bool(loop.memo["stable"])


def characteristic(attempt: Attempt) -> Quasi:
    """That of a loop with a dead time. With several inputs it must be retarded."""
    f: Quasi = attempt.balls(lambda t: t.characteristic)
    if f[0].degree() < 0:
        raise IllPosed
    if attempt.loop.plant.inputs > 1 and not attempt.has_degree(lambda t: t.complementary_sensitivity, f.degree() - 1):
        raise InputError(
            "This loop has a dead time, several inputs, and a gain that does not fall off at high frequencies. Filter "
            "the controller, or measure the sampled plant of System.sample."
        )
    n = f[0].degree()
    return f if attempt.loop.plant.inputs == 1 else Quasi({0: f[0]}, f.delay) + (f - Quasi({0: f[0]})).truncated(n - 1)


def common_factor(*functions: Quasi) -> fmpq_poly:
    """The gcd of all the terms of some rational quasi-polynomials."""
    return reduce(fmpq_poly.gcd, (p for f in functions for p in f.terms.values()))


def _is_stable(attempt: Attempt) -> bool:
    """A root on the axis, which no balls show, is at 0, at a hidden mode, at a known pole, or at infinity."""
    loop, f = attempt.loop, characteristic(attempt)
    n = f[0].degree()

    def room(transfers: Transfers) -> Polynomial:
        own = transfers.characteristic
        return like(own.zero, [own[0][n] ** 2 - own[1][n] ** 2])

    if f.degree() > n or not attempt.decided(room)[0] > 0:
        return False
    if attempt.decided(lambda t: like(t.characteristic.zero, [t.at_rest(t.characteristic)])).degree() < 0:
        return False
    exact = [loop.known] if loop.known else []
    if loop.point is None and attempt.is_exact:
        exact.append(common_factor(attempt.exactly(lambda t: t.characteristic)))
    return all(map(stable(False).holds_roots, exact)) and count_right(f, arb(0), attempt) == 0


def others_within(loop: FeedbackLoop, region: HalfPlane) -> bool:
    """Whether the poles of a loop with a dead time lie in a half plane, apart from the `known` ones.

    They do if a line just left of its edge has only known poles to its right, and do not if one just right of it has
    more.
    """
    known, edge = loop.known or fmpq_poly([1]), region.edge

    def decide(attempt: Attempt) -> bool:
        f = characteristic(attempt)
        if f.degree() > f[0].degree() or chain(f) > edge:
            return False
        given, bits = complex_roots(known), 0
        while bits < attempt.spare // 2:
            step, bits = arb(fmpq(1, 97 << bits) / f.delay), 2 * bits + 8
            for side in (-1, 1):
                line = (edge + side * step).mid()
                if chain(f) < line and all(z.real < line or z.real > line for z, _ in given):
                    more = count_right(f, line, attempt) - sum(count for z, count in given if z.real > line)
                    if (more == 0) == (side < 0):
                        return side < 0
        if region.strict and edge == 0 and stable(False).holds_roots(known):
            return is_stable(loop)
        raise TooWide

    return settled(loop, decide)


def decay(attempt: Attempt) -> Enclosure:
    if not attempt.loop.plant.delay:
        return poles.decay(attempt)
    f = characteristic(attempt)
    if f.degree() > f[0].degree():
        raise InputError(
            "This loop has a dead time and more zeros than poles, so its poles run off to the right without end. "
            "Filter the derivative."
        )
    if f.is_polynomial:  # nothing is fed back
        return poles.decay(attempt)
    clusters, line = rightmost(f, attempt, deep=False)
    if not clusters:
        return Enclosure(-line, (-chain(f)).upper())
    return least(Enclosure.of(-x.ball.real, abs(x.ball.imag)) for x in clusters)


def damping(attempt: Attempt) -> Enclosure:
    if attempt.loop.plant.delay:
        raise InputError(
            "A loop with a dead time has no least damping: that of its ever faster poles tends to 0. Measure decay, "
            "overshoot or sensitivity, or make the dead time into states with System.sample."
        )
    return poles.damping(attempt)
