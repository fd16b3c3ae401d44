"""Evidence that a real solution of the equations exists, and where: as rationals, in a box, or at a root."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz_poly

from .algebra import Reduced, at, degree
from .statement import Statement, charpoly
from .untrusted import BITS, DEGREE, expect, height, items, limit, need, number, numbers, polynomials, table


class Witness(NamedTuple):
    """Balls around the unknowns of a real solution, and around its quotient. `vanishes` is never wrongly true."""

    unknowns: Sequence[arb]
    quotient: Sequence[arb]
    vanishes: Callable[[fmpq_mpoly], bool]

    def is_allowed(self, statement: Statement) -> bool:
        """Whether it meets the inequalities and the region. Either answer is proved."""
        values, side = [at(p, self.unknowns) for p in statement.inequalities], statement.side(self.quotient)
        if side < 0 or any(value < 0 for value in values):
            return False
        need(side > 0, "a pole is too near the edge of the region")
        signs = (value > 0 or self.vanishes(p) for value, p in zip(values, statement.inequalities, strict=True))
        need(all(signs), "the sign of an inequality is not shown")
        return True


def witness(statement: Statement, evidence: Any) -> Witness:
    if "unknowns" in evidence:
        return _rational(statement, numbers(table(evidence, "unknowns")["unknowns"], statement.n))
    if "centre" in evidence:
        return _in_box(statement, table(evidence, "equations centre radius"))
    evidence = table(evidence, "representation root")
    return Representation(statement, evidence["representation"]).at(*numbers(evidence["root"], 2))


def _of_balls(statement: Statement, unknowns: Sequence[arb], vanishes: Callable[[fmpq_mpoly], bool]) -> Witness:
    return Witness(unknowns, [at(p, unknowns) for p in statement.quotient if statement.region], vanishes)


def _rational(statement: Statement, x: list[fmpq]) -> Witness:
    bits = height(x)

    def value(p: fmpq_mpoly) -> fmpq:
        limit(len(p) * degree(p) * bits, BITS // 8, "the bits of a value")
        return p(*x)

    K = fmpq_mat(statement.rows([*map(value, statement.entries)] if statement.is_structured else x))
    limit(statement.states**2 * height([*K.entries(), *statement.B.entries(), *statement.C.entries()]), BITS, "B K C")
    quotient, remainder = divmod(charpoly(statement.A - statement.B * K * statement.C), statement.target)
    need(remainder == 0 and not any(map(value, statement.own_equations)), "the gain does not solve the equations")
    return Witness([*map(arb, x)], [*map(arb, quotient.coeffs())], lambda p: value(p) == 0)


def _in_box(statement: Statement, evidence: dict[str, Any]) -> Witness:
    """Krawczyk: if -Y F(c) + (I - Y F'(X)) (X - c) lies strictly inside X - c, for any Y, then F has a zero in X."""
    system = Reduced([*statement.equations, *polynomials(evidence["equations"], statement.n)], statement.n)
    given, radius, n = numbers(evidence["centre"], statement.n), number(evidence["radius"]), system.n
    need(len(system.equations) == n and radius > 0, "the system of a box is not square")
    centre, spread = [arb(given[i]) for i in system.kept], arb(-radius).union(arb(radius))
    box = [c + spread for c in centre]
    if n:
        J = arb_mat([[at(p.derivative(j), box) for j in range(n)] for p in system.equations])
        identity = arb_mat(n, n, [int(i == j) for i in range(n) for j in range(n)])
        Y = J.mid().solve(identity, nonstop=True, algorithm="approx").mid()
        values = arb_mat([[at(p, centre)] for p in system.equations])
        image = (identity - Y * J) * arb_mat(n, 1, [spread] * n) - Y * values
        need(all(abs(step) < radius for step in image.entries()), "Krawczyk's test fails on a box")
    return _of_balls(statement, [at(p, box) for p in system.images], system.implies)


class Representation:
    """The points numerators(t) / denominator(t) at the roots t of `f`, each of which is checked to be a solution."""

    def __init__(self, statement: Statement, evidence: Any) -> None:
        evidence, self._statement = table(evidence, "polynomial numerators denominator"), statement
        listed = [evidence["polynomial"], *items(evidence["numerators"], statement.n, statement.n)]
        parts = [[*map(number, items(part, DEGREE + 1))] for part in [*listed, evidence["denominator"]]]
        expect(all(c.q == 1 for part in parts for c in part), "a representation has integer coefficients")
        self.f, *self.numerators, self.denominator = (fmpq_poly(part).numer() for part in parts)
        need(self.f != 0 and self.f.gcd(self.denominator).degree() == 0, "a denominator vanishes at a root")
        self._primitive = self.f // self.f.content()
        need(all(self._divides(self.cleared(p)) for p in statement.equations), "a root gives no solution")

    def _divides(self, g: fmpz_poly) -> bool:
        return bool(g // self._primitive * self._primitive == g)

    def cleared(self, p: fmpq_mpoly) -> fmpz_poly:
        """A multiple of p(point) by a constant and a power of the denominator, by Horner's rule in each unknown."""
        d, parts = degree(p), [*self.numerators, self.denominator]
        size = max(q.length() for q in parts) * (max(q.height_bits() for q in parts) + 16)
        limit((len(p) + d) * d * (d * size + height(p.coeffs())), 4 * BITS, "the bits of a substitution")
        integers = fmpq_poly(p.coeffs()[::-1]).numer().coeffs()[::-1]
        terms = [((*m, d - sum(m)), c) for m, c in zip(p.monoms(), integers, strict=True)]

        def value(some: list[Any], j: int) -> fmpz_poly:
            if j == len(parts):
                return fmpz_poly([sum(c for _, c in some)])
            total = fmpz_poly()
            for power in range(max(m[j] for m, _ in some), -1, -1):
                group = [(m, c) for m, c in some if m[j] == power]
                total = total * parts[j] + (value(group, j + 1) if group else 0)
            return total

        return value(terms, 0) if terms else fmpz_poly()

    def at(self, low: fmpq, high: fmpq) -> Witness:
        """A solution whose t lies between two numbers, at which `f` has other signs."""
        limit(self.f.degree() ** 2 * height([low, high]), BITS, "the bits of an interval")
        f = self.f

        def has_root(g: fmpz_poly) -> bool:
            return bool(g(low) * g(high) <= 0)

        def vanishes(p: fmpq_mpoly) -> bool:
            nonlocal f
            f = f.gcd(self.cleared(p))  # so that one root serves for every such polynomial
            return has_root(f)

        need(low <= high and has_root(f), "an interval holds no root")
        t = arb(low).union(arb(high))
        return _of_balls(self._statement, [p(t) / self.denominator(t) for p in self.numerators], vanishes)
