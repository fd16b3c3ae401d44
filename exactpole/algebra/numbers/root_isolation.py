"""Isolation of the real roots of an integer polynomial.

Sturm's theorem counts the roots in an interval exactly, and is the reference. Its chain has coefficients about as
long as the degree times those of the polynomial, so large polynomials go to Descartes' rule of signs, which only
bounds the count but needs nothing more than Taylor shifts.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from flint import fmpq, fmpz, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two, sign_of
from exactpole.algebra.numbers.brackets import Bracket, sign_at
from exactpole.errors import InputError

Interval = tuple[fmpq, fmpq]

METHODS = ("auto", "sturm", "descartes")

# A Sturm chain holds about degree^3 * bits bits. Past this many, it takes several times as long as Descartes.
_STURM_LIMIT = 100_000
_SHIFT_SECONDS = 1.5e-10
_PROBE_DEGREE, _TURNING_STEPS = 100, 16


def squarefree_part(f: fmpz_poly) -> fmpz_poly:
    """The primitive polynomial with each root of `f` once, and a positive leading coefficient."""
    if f.is_zero():
        raise ValueError("Every number is a root of the zero polynomial.")
    f = f // f.gcd(f.derivative())
    return f // (f.content() * sign_of(f.leading_coefficient()))


def brackets(f: fmpz_poly, method: str = "auto") -> list[Bracket]:
    """The real roots of a square-free polynomial, ascending, in disjoint brackets."""
    if method not in METHODS:
        raise InputError(f"isolation must be 'auto', 'sturm' or 'descartes', not {method!r}.")
    if f.degree() == 1:
        root = fmpq(-f[0], f[1])
        return [Bracket(f, root, root)]
    if method == "auto":
        method = "sturm" if f.degree() ** 3 * f.height_bits() <= _STURM_LIMIT else "descartes"
    rest = f.right_shift(1) if f[0] == 0 else f
    mirrored = fmpz_poly([-c if k % 2 else c for k, c in enumerate(rest.coeffs())])
    sides = {sign: g for sign, g in ((1, rest), (-1, mirrored)) if variations(g.coeffs())}
    positive = [*map(_by_sturm, sides.values())] if method == "sturm" else _by_descartes([*sides.values()])
    cells = [(fmpq(0), fmpq(0))] if f[0] == 0 else []
    for sign, own in zip(sides, positive, strict=True):
        cells += own if sign > 0 else [(-high, -low) for low, high in own]
    found = [Bracket(f, low, high) for low, high in sorted(cells)]
    for one, other in pairwise(found):
        while one.interval[1] >= other.interval[0]:
            one.halve()
            other.halve()
    return found


def variations(values: Iterable[fmpz | int]) -> int:
    """How often the sign changes along a sequence, zeros left out."""
    signs = [value > 0 for value in values if value]
    return sum(a != b for a, b in pairwise(signs))


def _upper_exponent(coefficients: list[fmpz]) -> int:
    """An e with every positive root below 2^e, by Kioustelidis' bound. The signs must vary."""
    degree, lead = len(coefficients) - 1, coefficients[-1]
    bits, positive = lead.bit_length() - 1, lead > 0
    return 1 + max(
        -((bits - int(c.bit_length())) // (degree - k)) for k, c in enumerate(coefficients) if c and (c > 0) != positive
    )


def _octaves(f: fmpz_poly, count: Callable[[fmpq], int]) -> Iterator[tuple[fmpq, fmpq, int]]:
    """Cover the positive roots by intervals (a, b] from one power of two to the next, each with count(a) - count(b).

    That difference must bound the number of roots in (a, b]. Halving the exponent, not the interval, costs little
    where the roots differ by many orders of magnitude.
    """
    coefficients = f.coeffs()
    pending = [(-_upper_exponent(coefficients[::-1]), _upper_exponent(coefficients))]
    while pending:
        runtime.checkpoint()
        a, b = pending.pop()
        if a < b and (drop := count(power_of_two(a)) - count(power_of_two(b))):
            if b == a + 1:
                yield power_of_two(a), power_of_two(b), drop
            else:
                pending += [(a, (a + b) // 2), ((a + b) // 2, b)]


def sturm_chain(f: fmpz_poly) -> list[fmpz_poly]:
    """f, f' and their negated remainders, each scaled by a positive number to be primitive."""
    chain = [f, f.derivative()]
    while chain[-1].degree() > 0:
        runtime.checkpoint()
        a, b = chain[-2:]
        remainder = (a * abs(b.leading_coefficient()) ** (a.degree() - b.degree() + 1)) % b
        if remainder.is_zero():
            break
        chain.append(remainder // -remainder.content())
    return chain


def _by_sturm(f: fmpz_poly) -> list[Interval]:
    """The positive roots. Sturm's theorem: the chain loses as many sign changes over (a, b] as f has roots there."""
    chain = sturm_chain(f)

    @cache
    def count(x: fmpq) -> int:
        return variations([sign_at(p, x) for p in chain])

    found = []
    pending = [(low, high) for low, high, _ in _octaves(f, count)]
    while pending:
        runtime.checkpoint()
        low, high = pending.pop()
        inside = count(low) - count(high)
        if inside == 1:
            found.append((low, high) if sign_at(f, high) else (high, high))
        elif inside:
            middle = (low + high) / 2
            pending += [(low, middle), (middle, high)]
    return found


def _by_descartes(polys: list[fmpz_poly]) -> list[list[Interval]]:
    """The positive roots of each.

    Budan's theorem finds the octaves that may hold some, and Descartes' rule searches those.
    """
    shift = max((f.degree() ** 1.5 * (f.height_bits() + f.degree()) for f in polys), default=0) * _SHIFT_SECONDS
    sides = runtime.map_tasks(_by_budan, None, polys, seconds=8 * shift, bulky=True)
    tasks = [(k, octave) for k, (_, crowded) in enumerate(sides) for octave in crowded]
    tasks.sort(key=lambda task: -task[1].bound)
    for (k, _), found in zip(
        tasks, runtime.map_tasks(_search_octave, polys, tasks, seconds=4 * shift, bulky=True), strict=True
    ):
        sides[k][0].extend(found)
    return [found for found, _ in sides]


class _Octave(NamedTuple):
    """(start, 2 start) has at most `bound` roots of f, and `mapped` is f with that interval mapped to (0, 1)."""

    start: fmpq
    bound: int
    mapped: fmpz_poly


def _by_budan(_: None, f: fmpz_poly) -> tuple[list[Interval], list[_Octave]]:
    """The positive roots that are alone in their octaves or at their ends, and the octaves that may hold others."""

    @cache
    def beyond(x: fmpq) -> fmpz_poly:
        return _shifted(_scaled(f, x), 1)

    found, crowded = [], []
    for low, high, drop in _octaves(f, lambda x: variations(beyond(x).coeffs())):
        if sign_at(f, high) == 0:
            found.append((high, high))
            drop -= 1
        if drop == 1:
            found.append((low, high))
        elif drop:
            crowded.append(_Octave(low, drop, beyond(low)))
    return found, crowded


def _search_octave(polys: list[fmpz_poly], task: tuple[int, _Octave]) -> list[Interval]:
    k, octave = task
    return list(_search(polys[k], octave.mapped, octave.start, octave.start))


def _search(f: fmpz_poly, g: fmpz_poly, start: fmpq, length: fmpq) -> Iterator[Interval]:
    """The roots of f in (start, start + length), where g is f with that interval mapped to (0, 1).

    The bounds of the parts of an interval, plus the roots between them, sum to at most its own bound, and differ from
    it by an even number. So a part that has the whole bound has every root, which lets a guess jump to a cluster.
    """
    pending = [(g, start, length, _bound(g), 0)]
    while pending:
        runtime.checkpoint()
        g, start, length, bound, jump = pending.pop()
        if bound == 1:
            yield start, start + length
        if bound <= 1:
            continue
        if f.degree() >= _PROBE_DEGREE and (seen := _probe(f, start, length, bound)):
            yield from seen
            continue
        if jump >= 2 and (cell := _cluster_cell(g, bound, jump)) is not None:
            step = power_of_two(-jump)
            part = _shifted(_scaled(g, step), cell)
            if _bound(part) == bound:
                pending.append((part, start + length * step * cell, length * step, bound, 2 * jump))
                continue
        left, length = _scaled(g, fmpq(1, 2)), length / 2
        left_bound = _bound(left)
        rest = bound - left_bound
        if left(1) == 0:
            yield start + length, start + length
            rest -= 1
        next_jump = 1 if jump == 0 else max(2, jump // 2)
        pending.append((left, start, length, left_bound, next_jump if left_bound == bound else 0))
        if rest == 1:
            yield start + length, start + 2 * length
        elif rest:
            right = _shifted(left, 1)
            right_bound = _bound(right)
            pending.append((right, start + length, length, right_bound, next_jump if right_bound == bound else 0))


def _probe(f: fmpz_poly, start: fmpq, length: fmpq, bound: int) -> list[Interval]:
    """The roots in an interval, if signs alone show as many as the bound allows. A sign costs far less than a shift.

    The signs are taken on a grid and, where just a close pair may be left, on the way to a turning point.
    """
    cells = 1 << min(8, bound.bit_length() + 1)
    signs = [(x, sign_at(f, x)) for x in (start + length * fmpq(k, cells) for k in range(cells + 1))]
    if bound == 2 and len({sign for _, sign in signs}) == 1:
        slope, low, high, outside = f.derivative(), start, start + length, signs[0][1]
        for _ in range(_TURNING_STEPS):
            middle = (low + high) / 2
            signs.append((middle, sign := sign_at(f, middle)))
            if sign != outside:
                break
            low, high = (low, middle) if sign_at(slope, middle) == outside else (middle, high)
    found = [(a, b) for (a, before), (b, after) in pairwise(sorted(signs)) if before * after < 0]
    return found if len(found) == bound else []


def _cluster_cell(g: fmpz_poly, size: int, bits: int) -> fmpz | None:
    """Which of the 2^bits cells of (0, 1) holds a cluster of `size` roots, if Newton steps from both ends agree."""
    slopes = g[1], g.derivative()(1)
    if not all(slopes):
        return None
    from_left = -(size * g[0] << bits) // slopes[0]
    from_right = ((slopes[1] - size * g(1)) << bits) // slopes[1]
    return from_left if from_left == from_right and 0 <= from_left < 1 << bits else None


def _bound(g: fmpz_poly) -> int:
    """Descartes' bound on the roots in (0, 1): the sign changes of (x + 1)^n g(1 / (x + 1))."""
    return variations(_shifted(fmpz_poly(g.coeffs()[::-1]), 1).coeffs())


def _shifted(g: fmpz_poly, by: fmpz | int) -> fmpz_poly:
    return g(fmpz_poly([by, 1])) if by else g


def _scaled(g: fmpz_poly, power: fmpq) -> fmpz_poly:
    """A positive multiple of g(power * x), for a power of two."""
    up, down, degree = power.p.bit_length() - 1, power.q.bit_length() - 1, g.degree()
    return fmpz_poly([c << (up * k + down * (degree - k)) for k, c in enumerate(g.coeffs())])
