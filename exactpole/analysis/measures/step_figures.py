"""Overshoot, undershoot, rise time and settling time. With several outputs, each is the worst for a step in its own."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from flint import arb, fmpq

from exactpole.analysis.measures.attempts import Attempt
from exactpole.analysis.measures.enclosures import ZERO, Enclosure, greatest
from exactpole.analysis.measures.polynomials import Polynomial, like
from exactpole.analysis.measures.responses import DelayedResponse, Response
from exactpole.analysis.measures.stretches import Samples, Smooth
from exactpole.analysis.measures.transfers import Transfers
from exactpole.errors import InputError

_RISE, BAND = (fmpq(1, 10), fmpq(9, 10)), fmpq(1, 50)


def _response(attempt: Attempt, k: int) -> Response:
    def final(transfers: Transfers) -> Polynomial:
        return like((f := transfers.tracking[k][k]).zero, [transfers.at_rest(f)])

    if attempt.decided(final).degree() < 0:
        which = f"output {k + 1}" if len(attempt.transfers.tracking) > 1 else "the output"
        raise InputError(
            f"A step figure is a share of the final value, and {which} has none: after a step in its reference it "
            "returns to 0. Track another output, or remove the zero at rest."
        )
    return (DelayedResponse if attempt.loop.plant.delay else Response)(attempt, lambda t: t.tracking[k][k])


def _worst(attempt: Attempt, figure: Callable[[Response], Enclosure], is_time: bool) -> Enclosure:
    found = greatest(figure(attempt.shared(_response, k)) for k in range(len(attempt.transfers.tracking)))
    unit = attempt.loop.period() if attempt.loop.plant.discrete else arb(1)
    return found.times(unit if is_time else 100)._replace(at=None if found.at is None else found.at * unit)


def _excess(response: Response, stretches: Iterable[Smooth | Samples], sign: int, tolerance: arb) -> Enclosure:
    """By how much the response passes 1 upwards, or 0 downwards."""
    base = arb(int(sign > 0))
    best = Enclosure(base, base)
    for stretch in stretches:
        beyond = sign * response.tail(stretch.start)[sign > 0]
        if beyond <= best.low or beyond <= base + tolerance:
            break
        for time, value in stretch.tops(sign, lambda: best.low):  # noqa: B023  (the floor rises as the search goes on)
            best = greatest([best, Enclosure.of(value, time)])
    return Enclosure((best.low - base).lower(), (max(best.high, beyond) - base).upper(), best.at)


def overshoot(attempt: Attempt) -> Enclosure:
    return _worst(attempt, lambda response: _excess(response, response.stretches(), 1, attempt.tolerance), False)


def _past_the_start(response: Response) -> Iterable[Smooth | Samples]:
    """The stretches, without a first part on which the response is proved not to be negative."""
    stretches = response.stretches()
    for first in stretches:
        if isinstance(first, Samples):
            yield first
        elif not first.is_zero:
            end, sign = first.past_zero(response.flatness())
            yield replace(first, low=end) if sign > 0 else first
        else:
            continue
        break
    yield from stretches


def undershoot(attempt: Attempt) -> Enclosure:
    return _worst(attempt, lambda response: _excess(response, _past_the_start(response), -1, attempt.tolerance), False)


def _passage(stretches: Iterable[Smooth | Samples], level: fmpq, sign: int, backwards: bool) -> Enclosure:
    """The first or last time beyond a level: from the first at which it may be, to the first at which it surely is."""
    times = []
    for stretch in stretches:
        for time, is_sure in stretch.passes(level, sign, backwards):
            times.append(time)
            if is_sure:
                return Enclosure.of(times[0].union(time), time)
    return Enclosure(arb(0), times[0].upper()) if times else ZERO


def rise_time(attempt: Attempt) -> Enclosure:
    def of(response: Response) -> Enclosure:
        start, end = (_passage(response.stretches(), level, 1, False) for level in _RISE)
        return Enclosure(max((end.low - start.high).lower(), arb(0)), (end.high - start.low).upper(), end.at)

    return _worst(attempt, of, True)


def rise_between(attempt: Attempt, k: int, room: fmpq) -> tuple[fmpq, fmpq]:
    """A time before which an output is below 10% by this room, and one by which it was above 90% by twice that."""
    response = attempt.shared(_response, k)
    start, end = (_passage(response.stretches(), level, 1, False) for level in (_RISE[0] - room, _RISE[1] + 2 * room))
    return start.low.fmpq(), end.high.fmpq()


def has_risen(attempt: Attempt, k: int, room: fmpq, time: fmpq) -> bool:
    """True only if an output is above 90% by this much room at that time. It is for continuous time, with no delay."""
    return bool(attempt.shared(_response, k).modes.values(arb(time), arb(0)) > _RISE[1] + room)


def _horizon(response: Response, attempt: Attempt, band: fmpq) -> arb:
    """A time from which on the response is within the band, and not many swings later than its bound shows that."""

    def is_inside(time: arb) -> bool:
        attempt.spend()
        low, high = response.tail(time)
        return low > 1 - band and high < 1 + band

    modes = response.modes.modes
    low, high = arb(0), (1 / min((-x.rate.real.mid() for x in modes), default=arb(1))).mid()
    while not is_inside(high):
        low, high = high, 2 * high
    swing = max((abs(x.rate.imag).upper() for x in modes), default=arb(0))
    while (high - low) * swing > 8 and low < (middle := ((low + high) / 2).mid()) < high:
        low, high = (low, middle) if is_inside(middle) else (middle, high)
    return high


def settling_time(attempt: Attempt, band: fmpq = BAND) -> Enclosure:
    def of(response: Response) -> Enclosure:
        stretches = [*response.stretches(_horizon(response, attempt, band))][::-1]
        below = _passage(stretches, 1 - band, -1, True)
        # A stretch that ends before that has nothing later to show.
        later = stretches[: 1 + sum(x.start >= below.low for x in stretches)]
        return greatest([below, _passage(later, 1 + band, 1, True)])._replace(at=None)

    return _worst(attempt, of, True)
