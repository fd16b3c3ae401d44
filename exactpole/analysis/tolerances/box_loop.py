"""The loop of one controller around the plants of a family, in polynomials of their parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.polys import constant_term, embed, ring, substitute
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.analysis.loop import IllPosed
from exactpole.analysis.measures.attempts import exact_transfers
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.stability import is_stable
from exactpole.analysis.measures.table import Measured
from exactpole.analysis.measures.transfers import Transfers
from exactpole.model.families import DELAY, Family, Values
from exactpole.model.regions import HalfPlane, Region
from exactpole.model.system import needs_finite_spectrum
from exactpole.real.boxes.box import Box
from exactpole.real.cells.cut_polynomials import coefficients_in

# An irrational coefficient of the controller is one more parameter, in an interval of this width.
_NARROW = power_of_two(-256)


class _Generic:
    """In place of a point: the parameters, the coordinates of the controller if irrational, and 1 over each divisor."""

    def __init__(self, length: int, first: int, own: Point | None) -> None:
        self._length, self._first, self._own = length, first, own

    def __len__(self) -> int:
        return self._length

    def sign(self, p: fmpq_mpoly) -> int:
        """0 if it is zero for all values of the parameters, else not."""
        own, first = self._own, self._first
        if own is None or any(d > 0 for j, d in enumerate(p.degrees()) if not first <= j < first + len(own)):
            return int(not p.is_zero())
        x, zero = ring(len(own)).gens(), ring(len(own)).constant(0)
        return int(own.sign(substitute(p, [*[zero] * first, *x, *[zero] * (len(self) - first - len(x))], len(x))))


@dataclass(frozen=True)
class _GenericLoop(FeedbackLoop):
    """What `Transfers` reads. The entries of its plant are polynomials already."""

    generic: Any = None
    coordinates: tuple[Any, ...] = ()

    @property
    def point(self) -> Any:
        return self.generic

    @property
    def entries(self) -> list[Any]:
        return [*self.coordinates]

    def exact(self, x: Any) -> Any:
        return x


class BoxLoop:
    """Its polynomials have `n` variables. First come the `count` parameters and any irrational coefficients; then a
    `spare` one; `s`, or the frequency; and last exp(-L s) and exp(L s), or the cosine and the sine of L w.

    `entries` take the place of the controller's coordinates. They are polynomials in unknowns, which are variables too.
    """

    def __init__(self, family: Family, loop: FeedbackLoop, entries: Sequence[fmpq_mpoly] = ()) -> None:
        self.family, self.count = family, len(family.names)
        self.centre = replace(loop, plant=family.at(family.centre), known=None)
        self.own = self.centre.point
        self._entries = entries or self.centre.entries
        self.spare = self.count + (entries[0].context().nvars() if entries else len(self.own or ()))
        self.s, self.n = self.spare + 1, self.spare + 4
        self.variables = ring(self.n).gens()
        self._loops = {family.centre: self.centre}

    def at(self, values: Values) -> FeedbackLoop:
        if values not in self._loops:
            self._loops[values] = replace(self.centre, plant=self.family.at(values))
        return self._loops[values]

    @cached_property
    def box(self) -> Box:
        """The spare variable and the frequency run from 0 to 1."""
        own = [x.enclosure(_NARROW) for x in self.own.coordinates] if self.own else []
        sides = [*zip(self.family.low, self.family.high, strict=True), *own, (0, 1), (0, 1), (-1, 1), (-1, 1)]
        return Box(*(tuple(map(fmpq, ends)) for ends in zip(*sides, strict=True)))  # type: ignore[arg-type]

    @property
    def is_discrete(self) -> bool:
        return self.centre.plant.discrete

    @property
    def delay(self) -> fmpq_mpoly:
        """The dead time, which may be zero or a parameter."""
        names = self.family.names
        return self.variables[names.index(DELAY)] if DELAY in names else ring(self.n).constant(self.centre.plant.delay)

    @cached_property
    def transfers(self) -> Transfers:
        """Exactly, in the variables of a `_Generic`. `cleared` brings them to ours."""
        family, total = self.family, self.spare + len(self.family.divisors)
        inverses = ring(total).gens()[self.spare :]

        def polynomial(top: fmpq_mpoly, bottom: fmpq_mpoly) -> fmpq_mpoly:
            found = embed(top, total)
            for divisor, inverse in zip(family.divisors, inverses, strict=True):
                while bottom % divisor == 0:
                    found, bottom = found * inverse, bottom / divisor
            return found / constant_term(bottom)

        loop, generic = self.centre, _Generic(total, self.count, self.own)
        entries = tuple(x if isinstance(x, fmpq) else embed(x, total, self.count) for x in self._entries)
        plant = replace(family.filled(polynomial), delay=loop.plant.delay)
        return Transfers(_GenericLoop(plant, loop.controller, loop.law, None, generic, entries), None)

    def cleared(self, functions: Iterable[Quasi]) -> list[fmpq_mpoly]:
        """Some of the `transfers`, all times one product of powers of the divisors, which leaves no common one."""
        divisors, first = [embed(p, self.n) for p in self.family.divisors], self.spare
        groups: list[dict[tuple[int, ...], dict[tuple[int, ...], fmpq]]] = []
        for f in functions:
            groups.append({})
            for delays, p in f.terms.items():
                for power, coefficient in enumerate(p.coeffs()):
                    for m, c in coefficient.terms():
                        groups[-1].setdefault(m[first:], {})[*m[:first], 0, power, delays, 0] = c
        tops = [max((m[j] for group in groups for m in group), default=0) for j in range(len(divisors))]
        found = [ring(self.n).constant(0)] * len(groups)
        for k, group in enumerate(groups):
            for m, terms in group.items():
                powers = (divisor ** (top - e) for divisor, top, e in zip(divisors, tops, m, strict=True))
                found[k] = found[k] + prod(powers, start=ring(self.n).from_dict(terms))
        for divisor in divisors:
            while any(found) and not any(p % divisor for p in found):
                found = [p / divisor for p in found]
        return found

    @cached_property
    def characteristic(self) -> fmpq_mpoly:
        return self.cleared([self.transfers.characteristic])[0]

    def on_axis(self, functions: Sequence[Quasi]) -> list[fmpq_mpoly]:
        """Numerators or the denominator, `cleared`, in the variable whose imaginary axis holds the frequencies."""
        return self.cleared(map(self.transfers.on_axis, functions))

    def in_s(self, p: fmpq_mpoly) -> list[fmpq_mpoly]:
        """Its coefficients, from the constant one up."""
        return list(coefficients_in(p, self.s))

    def varies(self, p: fmpq_mpoly) -> bool:
        """Whether it holds a parameter, or the spare variable."""
        degrees = p.degrees()
        return any(d > 0 for d in (*degrees[: self.count], degrees[self.spare]))

    def mirror(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """p(-s), which on the axis is the conjugate."""
        *others, s, late, early = self.variables
        return substitute(p, [*others, -s, early, late], self.n)

    def parts(self, p: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """The real and the imaginary part at s = j w."""
        n, (*_, late, early) = self.n, self.variables
        *others, w, cos, sin, j = ring(n + 1).gens()
        value = substitute(p % (late * early - 1), [*others, j * w, cos - j * sin, cos + j * sin], n + 1) % (j * j + 1)
        real, imaginary = (substitute(x, [*self.variables, late * 0], n) for x in (value, value.derivative(n)))
        return real, imaginary

    @cached_property
    def coefficients(self) -> list[fmpq_mpoly]:
        """Those of the characteristic polynomial, as many as a well-posed loop has. There must be no dead time."""
        found = self.in_s(self.characteristic)
        return found + [self.characteristic * 0] * (self.transfers.degree + 1 - len(found))

    def has_poles_in(self, region: Region, values: Values) -> bool:
        """Whether the loop with these parameters has its full order, and all its poles in a region."""
        own, inner = self.own, ring(len(self.own or (0,)))
        if self.centre.plant.delay:
            try:
                return is_stable(self.at(values)) if region.strict else all_within(self.at(values), region)
            except IllPosed:
                return False
        if self.count:
            images = [*map(inner.constant, values), *(inner.gens() if own else ()), *[inner.constant(0)] * 4]
            coefficients = [substitute(c, images, inner.nvars()) for c in self.coefficients]
        else:
            exact = exact_transfers(self.centre)
            coefficients = [inner.constant(0) + exact.characteristic[0][k] for k in range(exact.degree + 1)]
        point = own or rational_point([0])
        return bool(point.sign(coefficients[-1])) and region.holds(coefficients, point)


def all_within(loop: FeedbackLoop, region: Region) -> bool:
    return Measured(loop, "decay").meets(decay_of(region))


def decay_of(region: Region) -> fmpq:
    """The least decay that a closed region asks of a loop with a dead time."""
    if not isinstance(region, HalfPlane):
        raise needs_finite_spectrum(f"A region such as {region}")
    return -region.edge
