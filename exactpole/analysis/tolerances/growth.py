"""How far parameters can move along one ray from the centre of their box before the loop fails."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.polys import ring, substitute, to_univariate
from exactpole.algebra.numbers.reals import Real, real_roots
from exactpole.analysis.tolerances.box_loop import BoxLoop
from exactpole.errors import Undecided
from exactpole.model.families import Family, Values


def reach(loop: BoxLoop, values: Values) -> Real | None:
    """The least t > 0 for which centre + t (values - centre) gives no stable loop, if any. The centre gives one.

    Theorem: stability is first lost where a divisor, or the first or the last coefficient, vanishes; or where the even
    and the odd part share a root, and so their resultant vanishes. At the first zero of any of those it is lost.
    """
    if loop.delay or loop.own:
        raise Undecided(
            "The tolerance is not proved for a loop with a dead time, or with an irrational controller. "
            "is_stable decides a box of any size."
        )
    t, x = ring(2).gens()
    ray = [*_ray(loop.family, values), *[t * 0] * 4]
    (p,) = loop.on_axis([loop.transfers.characteristic])
    a = [substitute(c, ray, 2) for c in loop.in_s(p)]
    pairs = [at(a[::2], x).resultant(at(a[1::2], x), 1)] if len(a) > 2 else []
    return first_zero(loop.family, values, [a[0], a[-1], *pairs])


def _ray(family: Family, values: Values) -> list[fmpq_mpoly]:
    return [ring(2).gen(0) * (end - c) + c for end, c in zip(values, family.centre, strict=True)]


def first_zero(family: Family, values: Values, others: Sequence[fmpq_mpoly] = ()) -> Real | None:
    """The least t > 0 at which a divisor vanishes on that ray, or one of some other polynomials in t."""
    divisors = (substitute(divisor, _ray(family, values), 2) for divisor in family.divisors)
    edges = to_univariate(prod([*divisors, *others], start=ring(2).constant(1)), 0)
    return next((root for root in real_roots(edges) if root.sign() > 0), None) if edges.degree() > 0 else None
