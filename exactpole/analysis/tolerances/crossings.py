"""That no pole of any loop in a box crosses an edge, and that no measure crosses a level, as claims on polynomials.

A box is connected. So what holds at its centre, and can only be lost by such a crossing, holds all over it. The
function of a measure takes a level that the centre meets, or None for the best value there is. Those of margins, peaks
and norms also take it that every loop of the box is stable.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from flint import arb, fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import embed, factors, ring, substitute
from exactpole.algebra.basics.ring_matrices import determinant, product, transpose
from exactpole.algebra.basics.typed import summed
from exactpole.analysis.tolerances.box_loop import BoxLoop
from exactpole.errors import Undecided
from exactpole.model.families import DELAY
from exactpole.model.regions import Disc, HalfPlane, RealInterval, Region, Sector, stable
from exactpole.real.boxes.box import Box
from exactpole.real.boxes.exclusion import Claim, Open, along_half_line, root_scale, tree
from exactpole.real.cells.cut_polynomials import value_at

Claims = Iterator[Claim]
Level = fmpq | None

_LEFT = stable(False)
# The search for a frequency beyond which no phase of a dead time matters: its doublings, each with a depth of its tree.
_TRIES, _WORK = [*((octave, 4) for octave in range(14)), (3, 40), (7, 40)], 400_000
_FARTHEST = 2**20


def unproved(name: str, why: str) -> Undecided:
    return Undecided(
        f"The worst {name} over a box is not proved {why}. Measure a list of systems, such as the corners."
    )


def _with_side(box: Box, axis: int, low: fmpq, high: fmpq) -> Box:
    return Box((*box.low[:axis], low, *box.low[axis + 1 :]), (*box.high[:axis], high, *box.high[axis + 1 :]))


def _at_every_size(loop: BoxLoop, claim: Claim) -> tuple[Claim, Claim]:
    """For each value of the variable s from 0 to infinity."""
    return along_half_line(claim, loop.s, root_scale(claim.zero or claim.signed, loop.s, claim.box.centre))


def of_region(loop: BoxLoop, p: fmpq_mpoly, region: Region, box: Box) -> Claims:
    """No root of a polynomial leaves a region: none goes to infinity or to a corner, and no pair is about to leave.

    A factor that no parameter changes keeps its roots, which may be on the edge.
    """
    w = loop.variables[loop.s]
    for a in (loop.in_s(f) for f in factors(p) if loop.varies(f)):
        yield Claim.nonzero(a[-1], box)
        for part in region.parts if len(a) > 1 else ():
            yield from (Claim.nonzero(value_at(a, corner), box) for corner in part.corners)
            if len(a) == 2:
                continue
            first, second = divide(a, part.pair(w))[1]
            if isinstance(part, Disc | RealInterval):
                ends = (-2 * part.radius, 2 * part.radius) if isinstance(part, Disc) else part.span
                yield Claim(first, second, _with_side(box, loop.s, *ends))
            else:
                yield from _at_every_size(loop, Claim(first, second, box))


def _at_every_frequency(loop: BoxLoop, claim: Claim, delay: fmpq_mpoly) -> Claims:
    """For each w > 0, where the last two variables are the cosine and the sine of `delay` w."""
    n, axis, w = loop.n, loop.s, loop.variables[loop.s]
    polys = [p and p / w ** min(int(m[axis]) for m in p.monoms()) for p in (claim.zero, claim.signed)]
    if not any(d > 0 for p in polys for d in p.degrees()[-2:]):
        if not any(m[axis] % 2 for p in polys for m in p.monoms()):
            halved = ({(*m[:axis], m[axis] // 2, 0, 0): c for m, c in p.terms()} for p in polys)
            polys = [*map(ring(n).from_dict, halved)]
        yield from _at_every_size(loop, replace(claim, zero=polys[0], signed=polys[1]))
        return
    claim, scale = Claim(polys[0], polys[1], claim.box, claim.or_positive, delay * w), 1 / delay(*claim.box.high) / 4
    for octave, bits in _TRIES:
        near, far = along_half_line(claim, axis, scale * 2**octave, same_degree=True)
        if not isinstance(tree(far, bits=bits, work=_WORK), Open):
            yield near
            return
        if octave == 6:  # perhaps the claim is false, and then this refutes it
            yield near
    raise Undecided("The gain of some loop in the box is not proved to fall low enough at high frequencies.")


def of_delayed(loop: BoxLoop, p: fmpq_mpoly, box: Box, delay: fmpq_mpoly) -> Claims:
    """No root of a quasi-polynomial crosses the axis, or comes from infinity on its right."""
    yield Claim.nonzero(p.subs({loop.s: 0, loop.s + 1: 1}), box)
    yield Claim.nonzero(loop.in_s(p)[-1].subs({loop.s + 1: 0}), box)
    yield from _at_every_frequency(loop, Claim(*loop.parts(p), box), delay)


def of_stability(loop: BoxLoop, p: fmpq_mpoly, box: Box) -> Claims:
    """For a function in the variable whose imaginary axis holds the frequencies."""
    return of_delayed(loop, p, box, loop.delay) if loop.delay else of_region(loop, p, _LEFT, box)


def _square(loop: BoxLoop, p: fmpq_mpoly) -> fmpq_mpoly:
    """|p(jw)|^2."""
    return loop.parts(p * loop.mirror(p))[0]


def _open_loops(loop: BoxLoop) -> list[list[fmpq_mpoly]]:
    return [loop.cleared(pair) for pair in loop.transfers.open_loops]


def _bounds(formula: Callable[[], arb], level: fmpq) -> tuple[fmpq, fmpq]:
    """Around a function of a level, far more narrowly than the level's own digits."""
    with runtime.precision(64 + 3 * level.height_bits()):
        return endpoints(formula())


def decay(loop: BoxLoop, level: Level) -> Claims:
    p, centre = loop.characteristic, loop.family.centre
    if level is None:
        if any(loop.coefficients[:-1]):
            raise unproved("decay", "to be infinite")
    elif loop.delay:
        if DELAY in loop.family.names:
            raise unproved("decay", "where the dead time varies")
        *others, s, late, early = loop.variables
        moved = substitute(p, [*others, s - level, late * others[loop.spare], early], loop.n)
        growth = _bounds(lambda: arb(level * loop.centre.plant.delay).exp(), level)
        yield from of_delayed(loop, moved, _with_side(loop.box, loop.spare, *growth), loop.delay)
    elif loop.is_discrete:
        disc = Disc(_bounds(lambda: (-level * loop.centre.period()).exp(), level)[0])
        if not loop.has_poles_in(disc, centre):
            raise unproved("decay", "where the centre of the box is on the bound")
        yield from of_region(loop, p, disc, loop.box)
    else:
        yield from of_region(loop, p, HalfPlane(-level), loop.box)


def damping(loop: BoxLoop, level: Level) -> Claims:
    """Below 0 the sector is not convex, but its edge is still the two rays."""
    if loop.is_discrete:
        raise unproved("damping", "for a sampled plant, whose curves of one damping are spirals")
    if level is None or level > -1:
        yield from of_region(loop, loop.characteristic, Sector(fmpq(1) if level is None else level), loop.box)


def _under_factors(loop: BoxLoop, low: fmpq, high: fmpq) -> Claims:
    box = _with_side(loop.box, loop.spare, low, high)
    for n, d in _open_loops(loop):
        yield from of_stability(loop, d + n * loop.variables[loop.spare], box)


def _under_any_multiple(loop: BoxLoop, p: fmpq_mpoly, b: fmpq_mpoly) -> Claims:
    """p + k b is stable for every k >= 0: p / b is not negative at any frequency, nor at 0 or at infinity."""
    if not b:
        return
    top = len(loop.in_s(p)) - 1
    for power, late in ((0, 1), (top, 0)):
        own, other = ([*loop.in_s(f.subs({loop.s + 1: late})), *[p * 0] * (top + 1)][power] for f in (p, b))
        if other:
            yield Claim(p * 0, -own * other, loop.box, or_positive=True)
    real, imaginary = loop.parts(p * loop.mirror(b))
    yield from _at_every_frequency(loop, Claim(imaginary, -real, loop.box, or_positive=True), loop.delay)


def gain_margin(loop: BoxLoop, level: Level) -> Claims:
    if level is None:
        for n, d in _open_loops(loop):
            if n and loop.delay:
                raise unproved("gain_margin", "to be infinite")
            yield from _under_any_multiple(loop, n + d, n)
    elif level > 1:
        yield from _under_factors(loop, fmpq(1), level)


def gain_margin_down(loop: BoxLoop, level: Level) -> Claims:
    if not level:
        for n, d in _open_loops(loop):
            yield from _under_any_multiple(loop, n + d, d)
    elif level < 1:
        yield from _under_factors(loop, level, fmpq(1))


def _without_crossover(loop: BoxLoop) -> Claims:
    for n, d in _open_loops(loop):
        yield from _at_every_frequency(loop, Claim.nonzero(_square(loop, d) - _square(loop, n), loop.box), loop.delay)


def phase_margin(loop: BoxLoop, level: Level) -> Claims:
    """Where |L| = 1 with a margin m, |1 + L|^2 is 2 - 2 cos m."""
    if level is None or level > 180:
        yield from _without_crossover(loop)
    elif level > 0:
        chord = _bounds(lambda: 2 - 2 * arb.cos_pi_fmpq(level / 180), level)[1]
        for n, d in _open_loops(loop):
            size = _square(loop, n)
            claim = Claim(_square(loop, d) - size, size * chord - _square(loop, n + d), loop.box, or_positive=True)
            yield from _at_every_frequency(loop, claim, loop.delay)


def delay_margin(loop: BoxLoop, level: Level) -> Claims:
    if level is None:
        yield from _without_crossover(loop)
    elif level > 0:
        if loop.is_discrete or (loop.delay and loop.centre.plant.inputs > 1):
            raise unproved("delay_margin", "for a sampled plant, or for several inputs with a dead time")
        late, delay = loop.variables[-2], loop.delay + loop.variables[loop.spare] * level
        for n, d in _open_loops(loop):
            yield from of_delayed(loop, d + (n if loop.delay else n * late), loop.box, delay)


def _fraction(loop: BoxLoop, name: str, excess: int = 0) -> tuple[list[list[fmpq_mpoly]], fmpq_mpoly]:
    """The numerators and the denominator of a matrix, whose degree exceeds theirs by at least this much."""
    transfers = loop.transfers
    rows = getattr(transfers, name)
    if any(f.degree() > transfers.degree - excess for row in rows for f in row):
        raise unproved("norm", "to be finite: some loops in it pass high frequencies on")
    below, *above = loop.on_axis([transfers.characteristic, *(f for row in rows for f in row)])
    return [above[first : first + len(rows[0])] for first in range(0, len(above), len(rows[0]))], below


def peak_of(name: str) -> Callable[[BoxLoop, Level], Claims]:
    def claims(loop: BoxLoop, level: Level) -> Claims:
        """det(level^2 I - T* T) is positive until the largest singular value of T reaches the level."""
        above, below = _fraction(loop, name)
        tall = above if len(above) >= len(above[0]) else transpose(above)
        if not any(p for row in above for p in row):
            return
        gram = product([[*map(loop.mirror, column)] for column in transpose(tall)], tall)
        top = below * loop.mirror(below) * (level or 0) ** 2
        room = determinant([[top * int(i == j) - p for j, p in enumerate(row)] for i, row in enumerate(gram)])
        for square in (f * loop.mirror(f) for f in factors(below)) if len(gram) > 1 else ():
            while room and not room % square:
                room = room / square
        claim = Claim(room * 0, -loop.parts(room)[0], loop.box, or_positive=True)
        yield from _at_every_frequency(loop, claim, loop.delay)

    return claims


def h2(loop: BoxLoop, level: Level) -> Claims:
    """Cramer's rule for the `energy_equations` of the measure gives its square as a rational function."""
    if loop.delay:
        raise unproved("h2", "with a dead time")
    above, below = _fraction(loop, "performance", excess=int(not loop.is_discrete))
    squares, zero = summed(p * loop.mirror(p) for row in above for p in row), below * 0
    if loop.is_discrete:
        below, squares = below * (1 + loop.variables[loop.s]), squares * 2
    n = len(loop.in_s(below)) - 1
    d, right = (loop.in_s(p) + [zero] * 2 * n for p in (below, squares))
    rows = [[d[2 * i - j] * (2 * (-1) ** j) if 2 * i >= j else zero for j in range(n)] for i in range(n)]
    if squares:
        scale = d[n] * (level or 0) ** 2
        room = determinant([[*row[:-1], row[-1] * scale - right[2 * i]] for i, row in enumerate(rows)])
        yield Claim.nonzero(room, loop.box)


def tolerance(loop: BoxLoop, level: Level) -> Claims:
    """Every loop of the box, grown by the level, is defined and stable."""
    factor, centre = fmpq(_FARTHEST) if level is None else level, loop.family.centre
    images = [(x - c) * factor + c for x, c in zip(loop.variables, centre, strict=False)]
    polys = [*loop.on_axis([loop.transfers.characteristic]), *(embed(p, loop.n) for p in loop.family.divisors)]
    for p in polys if factor > 0 else ():
        yield from of_region(loop, substitute(p, [*images, *loop.variables[loop.count :]], loop.n), _LEFT, loop.box)
    if level is None and any(map(loop.varies, polys)):
        raise Undecided(f"The tolerance is more than {_FARTHEST}, and is not proved to be infinite.")


CLAIMS: dict[str, Callable[[BoxLoop, Level], Claims]] = {
    "decay": decay,
    "damping": damping,
    "gain_margin": gain_margin,
    "gain_margin_down": gain_margin_down,
    "phase_margin": phase_margin,
    "delay_margin": delay_margin,
    "sensitivity": peak_of("sensitivity"),
    "complementary_sensitivity": peak_of("complementary_sensitivity"),
    "hinf": peak_of("performance"),
    "h2": h2,
    "tolerance": tolerance,
}
