"""The margins of a stable loop L = n / d, with one input broken at a time.

A pole leaves the stable region only across the axis or through infinity. Under a factor k that happens where L is real
and k = -1 / L; under a shift of phase or a further delay, where |L| = 1. Every such frequency is isolated.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from flint import acb, arb

from exactpole.analysis.measures.attempts import Attempt, Formula, tie
from exactpole.analysis.measures.enclosures import INFINITE, INFINITY, ZERO, Enclosure, TooWide, angle, greatest, least
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.polynomials import in_squares, like
from exactpole.analysis.measures.quasi import ORDER, Quasi, zeros_within
from exactpole.analysis.measures.real_zeros import Model, changes_sign, first_stretch, zeros


class Crossing(NamedTuple):
    """The values of n and d at a frequency. One that is not `certain` bounds a margin from one side only."""

    w: arb
    n: acb
    d: acb
    certain: bool = True


def frequency(loop: FeedbackLoop, w: arb) -> arb:
    """The angular frequency for which a point of the axis stands."""
    if not loop.plant.discrete:
        return w
    return (arb.pi() if w == INFINITY else 2 * w.atan()) / loop.period()


def _of(i: int, function: Callable[[Quasi, Quasi], Any]) -> Formula:
    return lambda transfers: function(*transfers.open_loops[i])


def _excess(n: Quasi, d: Quasi) -> Quasi:
    return d.square - n.square


def _phase(n: Quasi, d: Quasi) -> Quasi:
    return n * d.mirror


def _is_zero(attempt: Attempt, formula: Formula, power: int) -> bool:
    """Whether a quasi-polynomial's terms sum to zero at a power of s."""
    return attempt.decided(lambda t: like((f := formula(t)).zero, [f.at_zero_delay[power]])).degree() < 0


def _ends(attempt: Attempt, i: int) -> list[tuple[int, Crossing]]:
    """The frequency 0 and, with no dead time, the infinite one; each with the power of s that counts there."""
    n, d = (f.at_zero_delay for f in attempt.balls(lambda t: t.open_loops[i]))
    ends = [(0, arb(0)), (attempt.transfers.degree, INFINITY)][: 1 if attempt.loop.plant.delay else 2]
    return [(power, Crossing(w, acb(n[power]), acb(d[power]))) for power, w in ends]


def from_zero(attempt: Attempt, formula: Formula, imaginary: bool) -> tuple[Model, arb]:
    """The models of a part of a quasi-polynomial on the axis, and a frequency up to which it has no zero but at 0."""
    length = 4 * attempt.loop.states + 12
    series = attempt.decided(lambda t: like((f := formula(t)).zero, f.series(length)[imaginary::2])).coeffs()
    if not series:
        raise tie()
    order = 2 * next(k for k, c in enumerate(series) if not c.is_zero()) + imaginary
    f = attempt.balls(formula).on_axis(imaginary, max(ORDER, order + 2))
    return f, first_stretch(f, order, (1 / arb(attempt.loop.plant.delay)).mid())[0]


def _gain_crossovers(attempt: Attempt, i: int) -> list[Crossing]:
    n, d = attempt.balls(lambda t: t.open_loops[i])
    excess = _of(i, _excess)
    found = [end for power, end in _ends(attempt, i) if _is_zero(attempt, _of(i, lambda n, d: d - n), power)]
    if (whole := attempt.balls(excess)).is_polynomial:
        places = [(w, True) for w in attempt.frequencies(lambda t: in_squares(excess(t)[0]))]
    else:
        f, start = from_zero(attempt, excess, imaginary=False)
        places = [changes_sign(f, w, attempt) for w in zeros_within(f, whole.windows(attempt), start, n.delay, attempt)]
    return found + [Crossing(w, n(acb(0, w)), d(acb(0, w)), certain) for w, certain in places]


def _over_inputs(attempt: Attempt, function: Callable[[Attempt, int], list[Crossing]]) -> Iterator[Crossing]:
    for i in range(attempt.loop.plant.inputs):
        yield from attempt.shared(function, i)


def _upper_only_if_certain(value: arb, crossing: Crossing, loop: FeedbackLoop) -> Enclosure:
    found = Enclosure.of(value, frequency(loop, crossing.w))
    return found if crossing.certain else found._replace(high=INFINITY)


def phase_margin(attempt: Attempt) -> Enclosure:
    found = _over_inputs(attempt, _gain_crossovers)
    return least(_upper_only_if_certain(180 - angle(x.n / x.d) * 180 / arb.pi(), x, attempt.loop) for x in found)


def delay_margin(attempt: Attempt) -> Enclosure:
    """In continuous time, a loop whose gain at infinity is not below 1 stands no delay at all."""
    loop, found = attempt.loop, [x for x in _over_inputs(attempt, _gain_crossovers) if not x.w.is_zero()]
    if not (loop.plant.discrete or loop.plant.delay):
        ends = [_ends(attempt, i)[1][1] for i in range(loop.plant.inputs)]
        if any(x.w == INFINITY for x in found) or any(abs(x.n) > abs(x.d) for x in ends):
            return ZERO._replace(at=INFINITY)
        if not all(abs(x.n) < abs(x.d) for x in ends):
            raise TooWide
    return least(_upper_only_if_certain((arb.pi() + (x.n / x.d).arg()) / frequency(loop, x.w), x, loop) for x in found)


def _phase_crossovers(attempt: Attempt, i: int) -> list[Crossing]:
    """Those at which L is 0 or infinite may be left out, and with a dead time those that bound no margin."""
    n, d = attempt.balls(lambda t: t.open_loops[i])
    parts = _of(i, lambda n, d: n), _of(i, lambda n, d: d)
    found = [end for power, end in _ends(attempt, i) if not any(_is_zero(attempt, f, power) for f in parts)]
    if n.degree() < 0:
        return []
    if not n.delay:
        real = _of(i, lambda n, d: in_squares(_phase(n, d)[0], 1))
        places = attempt.frequencies(real, apart=_of(i, lambda n, d: in_squares(_phase(n, d)[0])))
        return found + [Crossing(w, n(acb(0, w)), d(acb(0, w))) for w in places]
    # Once a factor k is known to be too much, only frequencies with k |L| >= 1 matter.
    (f, start), turn = from_zero(attempt, _of(i, _phase), imaginary=True), (4 / arb(n.delay)).mid()
    limit, windows = INFINITY, [(start, INFINITY)]
    while True:
        known = min(_at_infinity(attempt, i).low, least(_up(x, attempt.loop) for x in found).high)
        if not known >= 1:  # the windows would miss the crossings that bound the margin downwards
            raise TooWide
        if known < limit:
            limit, windows = known, (d.square - n.square * known**2).windows(attempt)
        if not (windows := [(max(low, start), high) for low, high in windows if high > start]):
            return found
        low, start = windows[0][0], min(windows[0][1], (windows[0][0] + turn).upper())
        for w, certain in (changes_sign(f, ball, attempt) for ball in zeros(f, low, start, attempt)):
            found.append(Crossing(w, n(acb(0, w)), d(acb(0, w)), certain))


def _at_infinity(attempt: Attempt, i: int) -> Enclosure:
    """Around the factor at which a neutral loop's gain at infinity reaches 1, and down to one between that and 1."""
    n, d = attempt.balls(lambda t: t.open_loops[i])
    if not n.delay or n.degree() < d.degree():
        return INFINITE
    factor = abs(d[0][d.degree()] / n[1][d.degree()])
    return Enclosure.of(factor.union(factor - (factor - 1) * attempt.tolerance), INFINITY)


def _closed(crossing: Crossing) -> arb:
    """L / (1 + L), which is 1 / (1 - k) for the factor k that puts a pole there."""
    value = (crossing.n / (crossing.n + crossing.d)).real
    if not value.is_finite():
        raise TooWide
    return value


def _up(crossing: Crossing, loop: FeedbackLoop) -> Enclosure:
    if (T := _closed(crossing)) >= 0:
        return INFINITE
    high = (1 - 1 / T.upper()).upper() if T < 0 and crossing.certain else INFINITY
    return Enclosure((1 - 1 / T.lower()).lower(), high, frequency(loop, crossing.w))


def _down(crossing: Crossing, loop: FeedbackLoop) -> Enclosure:
    if (T := _closed(crossing)) <= 1:
        return ZERO
    low = (1 - 1 / T.lower()).lower() if T > 1 and crossing.certain else arb(0)
    return Enclosure(low, (1 - 1 / T.upper()).upper(), frequency(loop, crossing.w))


def gain_margin(attempt: Attempt) -> Enclosure:
    limits = [_at_infinity(attempt, i) for i in range(attempt.loop.plant.inputs)]
    return least([*(_up(x, attempt.loop) for x in _over_inputs(attempt, _phase_crossovers)), *limits])


def gain_margin_down(attempt: Attempt) -> Enclosure:
    return greatest([ZERO, *(_down(x, attempt.loop) for x in _over_inputs(attempt, _phase_crossovers))])
