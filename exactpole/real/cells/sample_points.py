"""Points that are built one coordinate at a time, each a rational number or a root over those before it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from math import inf, prod
from typing import NamedTuple

from flint import arb, fmpq, fmpq_mpoly, fmpq_poly, fmpz_poly
from flint.utils.flint_exceptions import DomainError

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import certain_sign, evaluate, precisions, sign_of
from exactpole.algebra.basics.coefficient_lists import pseudo_divide
from exactpole.algebra.basics.polys import (
    constant_term,
    embed,
    factors,
    from_univariate,
    ring,
    substitute,
    to_univariate,
)
from exactpole.algebra.numbers import reals, relations, root_isolation
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.algebra.numbers.points import Point, RationalPoint
from exactpole.algebra.numbers.reals import Real
from exactpole.real.cells import branches
from exactpole.real.cells.branches import Root
from exactpole.real.cells.cut_polynomials import Chains, Coefficients, Cut, coefficients_in, level_of, trimmed, value_at

_TIE_BITS = 128
# Over constants, subresultants are long, so balls go this far first.
_CONSTANT_BITS = 4096
_MOST_REMEMBERED = 20_000

# A longer resultant is not worth searching for a short formula.
_BYTES_FOR_A_FORMULA = 200_000


class Constant(NamedTuple):
    """A coordinate of another point, which answers for it. Such coordinates come first, in their own order."""

    point: Point
    place: int

    @property
    def exact(self) -> None:
        return None

    def ball(self, bits: int) -> arb:
        return self.point.balls(bits)[self.place]

    def vanishes(self, p: fmpq_mpoly) -> bool:
        """For a polynomial in such coordinates alone."""
        return not self.point.sign(p.project_to_context(ring(len(self.point))))


class Sample(Point):
    """A point of `n` coordinates, of which the first `level` are chosen: those of `base`, and then `root`.

    The others count as zero. A `Bracket` among the coordinates is one of a primitive irreducible polynomial.
    """

    def __init__(self, n: int, base: Sample | None = None, root: Root | Constant | fmpq | None = None) -> None:
        self.n, self.base, self.root = n, base, root
        self.level: int = 0 if base is None else base.level + 1
        self.chains: Chains = {} if base is None else base.chains
        self._values: dict[int, fmpq] = {} if base is None else base._values
        value = root if root is None or isinstance(root, fmpq) else root.exact
        if value is not None:
            self._values = self._values | {self.level - 1: value}
        self.signs: dict[Cut, int] = {}
        self._roots: dict[str, list[Root]] = {}
        self._balls: tuple[int, list[arb]] = 0, []

    @classmethod
    def at(cls, values: Iterable[Real | fmpq], n: int) -> Sample:
        """The point with these first coordinates."""
        point = cls(n)
        for value in values:
            point = point.extended(value if isinstance(value, fmpq) else bracket_of(value))
        return point

    @classmethod
    def over(cls, values: Point, n: int) -> Sample:
        """The point whose first coordinates are those of any other."""
        point = cls(n)
        for i in range(len(values)):
            point = point.extended(values.values[i] if isinstance(values, RationalPoint) else Constant(values, i))
        return point

    def extended(self, root: Root | Constant | fmpq) -> Sample:
        return Sample(self.n, self, root)

    def widened(self, n: int) -> Sample:
        """A point from `at` or `over`, with room for `n` coordinates."""
        return Sample(n) if self.base is None else Sample(n, self.base.widened(n), self.root)

    @property
    def constants(self) -> Point | None:
        """The point that it is `over`."""
        first = self.prefix(1).root
        return first.point if isinstance(first, Constant) else None

    @property
    def is_algebraic(self) -> bool:
        return self.constants is None

    def prefix(self, level: int) -> Sample:
        """The point of the first coordinates."""
        point = self
        while point.level > level and point.base is not None:
            point = point.base
        return point

    def coordinate(self, i: int) -> Root:
        root = self.prefix(i + 1).root
        assert root is not None
        if isinstance(root, Constant):
            return self.all_roots([[-ring(self.n).gen(i), ring(self.n).constant(1)]])[0]
        return branches.rational_root(root) if isinstance(root, fmpq) else root

    @property
    def is_rational(self) -> bool:
        """True if each coordinate is held as a rational number."""
        return len(self._values) == self.level

    @cached_property
    def plain(self) -> Point:
        """The same point, in its cheapest form."""
        return RationalPoint([self._values.get(i, fmpq(0)) for i in range(self.n)]) if self.is_rational else self

    def __len__(self) -> int:
        return self.n

    def balls(self, bits: int) -> list[arb]:
        if self._balls[0] < bits:
            balls = [arb(0)] * self.n if self.base is None else self.base.balls(bits)
            if isinstance(self.root, fmpq):
                with runtime.precision(bits + 8):
                    balls[self.level - 1] = arb(self.root)
            elif self.root is not None:
                balls[self.level - 1] = self.root.ball(bits + 4)
            self._balls = bits, balls
        return list(self._balls[1])

    def fixed(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """`p` with the rational coordinates put in."""
        return p.subs(self._values) if self._values else p  # type: ignore[arg-type]

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        return self, [self.fixed(p) for p in ps]

    def sign(self, p: fmpq_mpoly) -> int:
        p = p if p.is_constant() else self.fixed(p)
        if p.is_constant():
            return sign_of(constant_term(p))
        for precision in precisions():
            balls = self.balls(precision)
            with runtime.precision(precision):
                sign = certain_sign(evaluate(p, balls))
            if sign or (precision == _TIE_BITS and self.vanishes(p)):
                break
        return sign

    def sign_of(self, cut: Cut) -> int:
        """`sign`, remembered."""
        point = self.prefix(cut.level)
        if cut not in point.signs:
            point.signs[cut] = point.sign(cut.p)
        return point.signs[cut]

    def vanishes(self, p: fmpq_mpoly) -> bool:
        p = self.fixed(p)
        if level_of(p) > self.level:
            p = p.subs(dict.fromkeys(range(self.level, self.n), 0))
        if p.is_constant():
            return bool(p.is_zero())
        i = level_of(p) - 1
        if isinstance(constant := self.prefix(i + 1).root, Constant):
            return constant.vanishes(p)
        root = self.coordinate(i)
        if isinstance(root, Bracket) and (p := p % from_univariate(fmpq_poly(root.f), i, self.n)).is_zero():
            return True
        if not self.is_algebraic:
            with suppress(DomainError):
                p / value_at(branches.polynomial_of(root, self.n), ring(self.n).gen(i))
                return True
            for precision in (_CONSTANT_BITS // 8, _CONSTANT_BITS):
                balls = self.balls(precision)
                with runtime.precision(precision):
                    if certain_sign(evaluate(p, balls)):
                        return False
        return branches.is_root(root, coefficients_in(p, i), self.prefix(i), self.chains)

    def roots(self, p: Coefficients) -> list[Root] | None:
        """The distinct real roots of a polynomial whose coefficients are `fixed`; None if all of them vanish here."""
        home = self.prefix(max(map(level_of, p), default=0))
        if not (p := trimmed(p, lambda c: not home.sign(c))):
            return None
        if (key := str(p)) not in home._roots:
            for remembered in (home._roots, self.chains):
                if len(remembered) > _MOST_REMEMBERED:
                    remembered.clear()
            home._roots[key] = branches.roots_at(p, home, self.chains)
        return home._roots[key]

    def all_roots(self, ps: Sequence[Coefficients]) -> list[Root]:
        """The distinct real roots of several such polynomials, ascending."""
        home = self.prefix(max((level_of(c) for p in ps for c in p), default=0))
        if (key := str(ps)) not in home._roots:
            home._roots[key] = [root for root, _ in home.merged(home.roots(p) or () for p in ps)]
        return home._roots[key]

    def merged(self, groups: Iterable[Iterable[Root]]) -> list[tuple[Root, list[int]]]:
        """The distinct roots of all groups, ascending, each in its simplest form and with the groups that have it."""
        found: list[tuple[Root, list[int]]] = []
        for index, group in enumerate(groups):
            for root in group:
                runtime.checkpoint()
                place = self.place(root, [known for known, _ in found])
                if place % 2:
                    known, owners = found[place // 2]
                    found[place // 2] = min(known, root, key=_complexity), [*owners, index]
                else:
                    found.insert(place // 2, (root, [index]))
        return found

    def place(self, x: Root, roots: Sequence[Root]) -> int:
        """Where x lies among ascending roots: 2k + 1 at root number k, and 2k just below it."""
        low, high = 0, len(roots)
        while low < high:
            middle = (low + high) // 2
            if not (side := branches.compare(x, roots[middle], self, self.chains)):
                return 2 * middle + 1
            low, high = (middle + 1, high) if side > 0 else (low, middle)
        return 2 * low

    def value(self, p: fmpq_mpoly) -> Real:
        return super().value(self.fixed(p))

    def eliminated(self, coefficients: Sequence[fmpq_mpoly], most: float, short: bool) -> tuple[Point, fmpq_mpoly]:
        n, constants = self.n, self.constants
        k = len(constants or ())
        own = {i: branches.polynomial_of(self.coordinate(i), n) for i in reversed(range(k, self.level))}
        if constants is None or prod(len(f) - 1 for f in own.values()) > most:
            raise relations.undecided("of which polynomial a number is a root")
        whole = value_at([embed(self.fixed(c), n + 1) for c in coefficients], ring(n + 1).gen(n))
        tower = {i: embed(value_at(f, ring(n).gen(i)), n + 1) for i, f in own.items()}
        if short:
            # The factors can only split further at values of the constants, where all is cheap.
            values: dict[str | int, int] = {i: 7 + 4 * i for i in range(k)}
            rough = _resultants(whole.subs(values), {i: f.subs(values) for i, f in tower.items()}, most)
            if rough and all(f.degrees()[-1] > 2 for f in factors(rough)):
                raise relations.undecided("of which polynomial a number is a root")
        whole = _resultants(whole, tower, most)
        x = ring(k + 1).gens()
        return constants, substitute(whole, [*x[:k], *[x[k] * 0] * (n - k), x[k]], k + 1)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        """Eliminates the coordinates from value - p, the highest first, by resultants.

        Each root's polynomial first loses the roots at which the relation's leading coefficient vanishes. Then no
        resultant vanishes identically here.
        """
        n, own = self.n, ring(self.n)
        p = self.fixed(p).subs(dict.fromkeys(range(self.level, n), 0))
        relation = [-p, own.constant(1)]
        while level := max(map(level_of, relation)):
            i, base = level - 1, self.prefix(level - 1)
            root = self.coordinate(i)
            known = branches.polynomial_of(root, n)
            if root.exact is not None:
                known = [own.constant(-root.exact), own.constant(1)]
            lead = coefficients_in(relation[-1], i)
            while len(common := branches.divisor_at(known, lead, base, self.chains)) > 1:
                known = pseudo_divide(known, common)[0]
            whole = value_at([embed(c, n + 1) for c in relation], ring(n + 1).gen(n))
            if whole.degrees()[i] > 0:
                whole = whole.resultant(embed(value_at(known, own.gen(i)), n + 1), i)
            parts = [c.project_to_context(own) for c in coefficients_in(whole, n)]
            relation = trimmed(parts, lambda c, base=base: not base.sign(c))  # type: ignore[misc]
        f = to_univariate(value_at(relation, own.gen(0)), 0).numer()
        return reals.vanishing_factor([g for g, _ in f.factor()[1]], self.value(p).approximate)


def _complexity(root: Root) -> tuple[bool, int]:
    return (False, root.f.degree()) if isinstance(root, Bracket) else (True, len(root.coefficients))


def bracket_of(x: Real) -> Bracket:
    """A number as a root of its minimal polynomial."""
    return root_isolation.brackets(x.minimal_polynomial())[reals.root_index(x)]


def _resultants(p: fmpq_mpoly, tower: dict[int, fmpq_mpoly], most: float) -> fmpq_mpoly:
    """Eliminates each variable with its polynomial. Unless `most` is infinite, a long resultant is Undecided."""
    for i, f in tower.items():
        if min(p.degrees()[i], f.degrees()[i]) > 0:
            if most < inf and long_steps.resultant_bytes(p, f, i) > _BYTES_FOR_A_FORMULA:
                raise relations.undecided("of which polynomial a number is a root")
            p = long_steps.resultant(p, f, i)
    return p
