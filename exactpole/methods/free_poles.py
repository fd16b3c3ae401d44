"""Poles for the states that the caller left open, at the pace of those that were given, or else of the plant."""

from collections.abc import Iterator, Sequence
from itertools import count, islice
from math import prod

from flint import acb, arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.typed import summed
from exactpole.analysis.modes import name_roots
from exactpole.analysis.rounded_data import edge_margin
from exactpole.methods.time_scales import DEADBEAT, poles_of, rate, rates_of, short_factor
from exactpole.model.problem import Problem
from exactpole.model.regions import RealInterval, Region, stable
from exactpole.model.system import System

_ONE = fmpq_poly([1])
# A pole of the plant stays unless it decays this many times more slowly than the slowest that was given.
_TOO_SLOW = 2
# One that stays keeps so many digits; or with computed floats, where it may be all but fixed, more than they have.
_DIGITS, _DIGITS_OF_FLOATS = 4, 20


def spare_poles(
    open_loop: fmpq_poly, missing: int, region: Region, given: fmpq_poly, plant: System, is_rounded: bool = False
) -> fmpq_poly:
    """A rational polynomial of degree `missing` with its roots in the region, and well inside stability if it can be.

    The open loop's poles stay where they are good, the fastest first. The others keep their frequency and are given
    decay, and an unstable one is at least mirrored: that asks least of the inputs. Any more are real and evenly spaced.
    If the open loop `is_rounded`, no pole of it is worth keeping exactly.
    """
    if missing == 0:
        return _ONE
    discrete, own = plant.discrete, list(_modes(open_loop // open_loop.gcd(given), plant, is_rounded))
    with runtime.precision(96):
        taken, edge = rates_of(given, discrete), _decay_of(region, discrete)
        pace, slowest = _pace(taken, [rate(pole, discrete) for pole, _ in own], edge, plant)
        step, chosen, poor = (pace - edge).max(edge / 2).mid(), _ONE, []
        for pole, factor in sorted(own, key=lambda mode: rate(mode[0], discrete).real):
            s = rate(pole, discrete)
            if not (region.holds_roots(factor) and (edge > 0 or -s.real > slowest / _TOO_SLOW)):
                poor.append(s if factor.degree() == 2 else acb(s.real))
            elif chosen.degree() + factor.degree() <= missing:
                chosen, taken = chosen * factor, [*taken, s]

        def take(proposals: Iterator[acb], spacing: arb) -> bool:
            """The first that is not close to another pole, if it fits. Repeated poles are the most sensitive."""
            nonlocal chosen
            s = next(s for s in proposals if all(abs(s - other) > spacing / 5 for other in taken))
            factor = short_factor(s.exp() if discrete else s, discrete)
            if fits := chosen.degree() + factor.degree() <= missing and region.holds_roots(factor):
                chosen = chosen * factor
                taken.append(s)
            return fits

        for s in sorted(poor, key=lambda s: -abs(s).mid()):
            if (s.imag != 0 and chosen.degree() + 2 <= missing) or (s.imag == 0 and s.real > (edge + step) * 9 / 8):
                for damped in _ever_more_damped(acb(-abs(s.real).max(edge + step), s.imag)):
                    if take((damped + damped.real * fmpq(k, 4) for k in count()), step):
                        break
        # Many of them crowd together, since the gain grows with their product.
        before, spacing = chosen, step * fmpq(3, max(3, missing - chosen.degree() - 1))
        while chosen.degree() < missing:
            if not take((acb(-edge - step - spacing * k) for k in count()), spacing):
                return before * _spread(region, missing - before.degree(), before * given, discrete)
    return chosen


def filled(
    problem: Problem, open_loop: fmpq_poly, wanted: fmpq_poly, movable: int
) -> tuple[fmpq_poly, tuple[str, ...]]:
    """The poles that bring those `wanted` up to so many, where the problem allows them; and a note on them."""
    region = problem.others if isinstance(problem.others, Region) else stable(problem.plant.discrete)
    spare = spare_poles(open_loop, movable - wanted.degree(), region, wanted, problem.plant)
    noun = "multipliers" if problem.plant.steps else "poles"
    return spare, (f"The {noun} that were left open are placed at {name_roots(spare)}.",) if spare.degree() else ()


def _ever_more_damped(s: acb) -> Iterator[acb]:
    """The pole, and then others of its size, as a sector may ask."""
    yield s
    for damping in (*(fmpq(k, 40) for k in range(1, 40, 2)), fmpq(199, 200)):
        if -s.real < damping * abs(s):
            yield abs(s) * acb(-damping, (1 - arb(damping) ** 2).sqrt())


def _modes(polynomial: fmpq_poly, plant: System, is_rounded: bool) -> Iterator[tuple[acb, fmpq_poly]]:
    """Each real root or pair, with a rational factor that has it or nearly so."""
    digits = _DIGITS_OF_FLOATS if plant.precision else _DIGITS
    for factor, power in linear.monic_factors(polynomial):
        for pole in poles_of(factor) * power:
            is_whole = not is_rounded and factor.degree() == (1 if pole.imag == 0 else 2)
            yield pole, factor if is_whole else short_factor(pole, plant.discrete, digits)


def _decay_of(region: Region, discrete: bool) -> arb:
    """The rate of decay that the region itself asks for."""
    high = region.span[1]
    if discrete:
        return -arb(high).log().mid() if 0 < high < 1 else arb(0)
    return arb(max(-high, fmpq(0))).mid()


def _pace(given: Sequence[acb], own: Sequence[acb], edge: arb, plant: System) -> tuple[arb, arb]:
    """The size of a typical pole that is asked for, and the least decay. With none, both are the plant's slowest."""
    if asked := [s for s in given if s.real < -abs(s) / 2**40]:
        asked = [s for s in asked if not plant.discrete or s.real > -DEADBEAT] or asked
        pace, slowest = (summed(abs(s).log() for s in asked) / len(asked)).exp(), min(-s.real for s in asked)
        return (pace.min(arb(2)), slowest.min(arb(1))) if plant.discrete else (pace, slowest)
    sizes = [abs(s).mid() for s in (*given, *own) if not plant.discrete or s.real > -DEADBEAT]
    noise = edge_margin(plant) + (arb(1) if plant.discrete else max(sizes, default=arb(0))) / 2**40
    by_default = edge if edge > 0 else arb(fmpq(1, 4) if plant.discrete else 1)
    pace = min((size for size in sizes if size > noise), default=by_default)
    return (pace.min(arb(1)),) * 2 if plant.discrete else (pace, pace)


def _spread(region: Region, missing: int, avoid: fmpq_poly, discrete: bool) -> fmpq_poly:
    """Real poles across a bounded region: across the part of it that decays without ringing, if there is one."""
    low, high = region.span
    if low is not None:
        left, right = (max(low, fmpq(0)), min(high, fmpq(1))) if discrete else (low, min(high, fmpq(0)))
        region = RealInterval(left, right) if left < right else region
    elif discrete and high > -1:
        region = RealInterval(fmpq(-1), min(high, fmpq(1)))
    points = region.inner_points(missing)
    if any(avoid(point) == 0 for point in points):
        points = sorted(region.inner_points(missing + avoid.degree()), key=lambda point: avoid(point) == 0)
    return prod((fmpq_poly([-point, 1]) for point in islice(points, missing)), start=_ONE)
