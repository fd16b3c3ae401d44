"""The poles of a loop with no dead time: whether they are stable, where they lie, and their decay and damping."""

from contextlib import suppress

from flint import acb, acb_poly, arb, arb_poly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.numbers.rootcount import by_routh
from exactpole.analysis.loop import IllPosed
from exactpole.analysis.measures.attempts import Attempt
from exactpole.analysis.measures.enclosures import INFINITE, ZERO, Enclosure, TooWide, angle, least
from exactpole.analysis.measures.polynomials import Polynomial, like
from exactpole.analysis.measures.transfers import Transfers
from exactpole.analysis.spectrum import distinct_roots
from exactpole.model.regions import stable

Roots = list[tuple[acb, int]]


def _polynomial(transfers: Transfers) -> Polynomial:
    return transfers.characteristic[0]


def _leading(transfers: Transfers) -> Polynomial:
    return like(p := _polynomial(transfers), [p[transfers.degree]])


def _known(attempt: Attempt) -> tuple[fmpq_poly, bool]:
    """The factor that is known, and whether it is all."""
    known, loop = attempt.loop.known or fmpq_poly([1]), attempt.loop
    if loop.law is None and loop.plant.D is None:
        return known, known.degree() == loop.states
    if attempt.decided(_leading).degree() < 0 or attempt.transfers.controller[0].degree() < 0:
        raise IllPosed
    return known, known.degree() == attempt.transfers.degree


def is_stable(attempt: Attempt) -> bool:
    loop, (known, is_all) = attempt.loop, _known(attempt)
    region = stable(loop.plant.discrete)
    if is_all:
        return region.holds_roots(known)
    on_axis = attempt.balls(lambda t: t.on_axis(t.characteristic))[0]
    if (found := by_routh([on_axis[k] for k in range(attempt.transfers.degree + 1)])) is not None:
        return found
    if loop.point is not None and not (
        region.holds_roots(known) and all(pair.is_stable(loop.plant.discrete) for pair in loop.pairs)
    ):
        return False
    exact = attempt.exactly(_polynomial)
    return region.holds_roots(exact) if loop.point is None else region.holds(exact.coeffs(), loop.point)


def rational_roots(f: fmpq_poly, attempt: Attempt | None = None) -> Roots:
    """Those at 0 and at 1 are exact. For an attempt, simple ones need only half its spare bits, which is quicker."""
    found = []
    for root in (0, 1):
        count = 0
        while f(root) == 0:
            f, count = f // fmpq_poly([-root, 1]), count + 1
        found += [(acb(root), count)] * bool(count)
    if attempt and f.degree() > 2 and f.gcd(f.derivative()).degree() == 0:
        with suppress(TooWide):
            quick = _simple_roots(arb_poly(f.numer()), [z for z, _ in found], attempt)
            if all(z.rel_accuracy_bits() > attempt.accuracy + attempt.spare // 3 for z, _ in quick):
                return found + quick
    return found + complex_roots(f)


def poles(attempt: Attempt) -> Roots:
    """Each distinct one with its multiplicity. A real one has no imaginary part; the others are in conjugate pairs."""
    point, (known, is_all) = attempt.loop.point, _known(attempt)
    if is_all or (attempt.is_exact and point is None):
        return rational_roots(known if is_all else attempt.exactly(_polynomial), attempt)
    if not attempt.is_exact or point is None:
        given, divisor = rational_roots(known), arb_poly(known)
        for pair in attempt.loop.pairs:
            given += [(z, pair.power) for z in pair.balls(attempt.bits)]
            divisor *= pair.factor(attempt.bits)
        return given + _simple_roots(attempt.balls(_polynomial) // divisor, [z for z, _ in given], attempt)
    for root in (0, 1):
        moved = attempt.decided(lambda t, root=root: _polynomial(t)(like(_polynomial(t), [root, 1])))  # type: ignore[misc]
        factor = fmpq_poly([-root, 1]) ** next(k for k, c in enumerate(moved.coeffs()) if not c.is_zero())
        known = known * factor // known.gcd(factor)
    *lower, top = attempt.exactly(_polynomial).coeffs()
    point = ratios(point, lower, top)
    rest = divide([*ring(len(point)).gens(), ring(len(point)).constant(1)], known)[0]
    found = distinct_roots(known, rest, point, attempt.loop.pairs)
    return [(pole.ball(attempt.bits), pole.multiplicity) for pole in found]


def _simple_roots(p: arb_poly, others: list[acb], attempt: Attempt) -> Roots:
    """A root is real if its mirror image, which is a root too, can only be in its own ball."""
    try:
        found = acb_poly(p).roots(tol=arb(2) ** -(attempt.accuracy + attempt.spare // 2), maxprec=2 * attempt.bits)
    except ValueError:
        raise TooWide from None
    for z in found:
        is_unclear = z.imag.contains(0) and sum(w.overlaps(z.conjugate(exact=True)) for w in found) > 1
        if is_unclear or any(z.overlaps(w) for w in others):
            raise TooWide
    return [(acb(z.real) if z.imag.contains(0) else z, 1) for z in found]


def _in_continuous_time(attempt: Attempt) -> list[acb | None]:
    """A sampled pole is log(z) / dt, or its conjugate. None stands for z = 0."""
    found = [z for z, _ in attempt.shared(poles)]
    if not attempt.loop.plant.discrete:
        return [*found]
    return [None if z.is_zero() else acb(abs(z).log(), angle(z)) / attempt.loop.period() for z in found]


def decay(attempt: Attempt) -> Enclosure:
    return least(INFINITE if s is None else Enclosure.of(-s.real, abs(s.imag)) for s in _in_continuous_time(attempt))


def damping(attempt: Attempt) -> Enclosure:
    def of(s: acb | None) -> Enclosure:
        if s is None or (s.imag.is_zero() and s.real < 0):
            return Enclosure.of(arb(1), None if s is None else abs(s))
        return ZERO if s.is_zero() else Enclosure.of(-s.real / abs(s), abs(s))

    return least(map(of, _in_continuous_time(attempt)))
