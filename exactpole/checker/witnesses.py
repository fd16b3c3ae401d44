"""Evidence that a real solution of the equations exists, and where: as rationals, in a box, or at a root."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz_poly

from .algebra import Reduced, at, degree
from .regions import ball_sign
from .statement import Statement, charpoly
from .untrusted import BITS, DEGREE, expect, height, items, limit, need, number, numbers, polynomials, table


class Witness(NamedTuple):
    """Balls around the unknowns of a real solution, and the `side` of its other poles, which is -1 if its loop is
    ill-posed. `vanishes` is never wrongly true."""

    unknowns: Sequence[arb]
    side: Callable[[], int]
    vanishes: Callable[[fmpq_mpoly], bool]

    def entries(self, statement: Statement) -> list[arb]:
        x = self.unknowns
        return [at(p, x) for p in statement.entries] if statement.is_structured else [*x[: len(statement.entries)]]

    def is_allowed(self, statement: Statement) -> bool:
        """Whether it is well-posed, and meets the inequalities and the region. Either answer is proved."""
        values = [at(p, self.unknowns) for p in statement.inequalities]
        if any(value < 0 for value in values) or (side := self.side()) < 0:
            return False
        need(side > 0, "a pole is too near the edge of the region, or infinity")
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


def _of_balls(
    statement: Statement, x: Sequence[arb], vanishes: Callable[[fmpq_mpoly], bool], on_edge: Callable[[], int] = int
) -> Witness:
    def side() -> int:
        if not ball_sign(at(statement.well_posed, x)):
            return -1 if vanishes(statement.well_posed) else 0
        found = statement.region.side([at(p, x) for p in statement.quotient]) if statement.region.parts else 1
        return found or (on_edge() if statement.edge else 0)

    return Witness(x, side, vanishes)


def rational_side(statement: Statement, p: fmpq_poly) -> int:
    """The side of the region on which the roots of a rational polynomial are."""
    if (found := statement.region.side([*map(arb, p.coeffs())])) or not statement.edge:
        return found
    constants = [fmpq_poly([c]) for c in p.coeffs()]
    return statement.region.exact_side(constants, fmpq_poly([0, 1]), lambda g: (g[0] > 0) - (g[0] < 0))


def _rational(statement: Statement, x: list[fmpq]) -> Witness:
    bits = height(x)

    def value(p: fmpq_mpoly) -> fmpq:
        limit(len(p) * degree(p) * bits, BITS // 8, "the bits of a value")
        return p(*x)

    expect(not statement.is_law, "a controller's coefficients need a box or a root")
    K = fmpq_mat(statement.rows([*map(value, statement.entries)] if statement.is_structured else x))
    if any(statement.D.entries()):
        m = K.nrows()
        limit(m * max(statement.shape) ** 2 * height([*K.entries(), *statement.D.entries()]), BITS // 8, "I + K D")
        difference = K * statement.D + fmpq_mat(m, m, [int(i == j) for i in range(m) for j in range(m)])
        need(difference.det(), "the loop is ill-posed")
        K = difference.solve(K)
    limit(statement.states**2 * height([*K.entries(), *statement.B.entries(), *statement.C.entries()]), BITS, "B K C")
    quotient, remainder = divmod(charpoly(statement.A - statement.B * K * statement.C), statement.target)
    need(remainder == 0 and not any(map(value, statement.own_equations)), "the gain does not solve the equations")
    return Witness([*map(arb, x)], lambda: rational_side(statement, quotient), lambda p: value(p) == 0)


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

    def cleared(self, p: fmpq_mpoly, least: int = 0) -> fmpz_poly:
        """p(point) times p's denominator and a power of the point's, at `least` this one, by Horner's rule."""
        d, parts = max(degree(p), least), [*self.numerators, self.denominator]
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
        f, statement, t = self.f, self._statement, arb(low).union(arb(high))

        def is_root_of(g: fmpz_poly) -> bool:
            nonlocal f
            common = f.gcd(g)
            if found := bool(common(low) * common(high) <= 0):
                f = common  # so that one root serves for every such polynomial
            return found

        def on_edge() -> int:
            d, quotient = max(map(degree, statement.quotient)), statement.quotient
            exact = [fmpq_poly(self.cleared(p, d)) / fmpq_poly(p.coeffs()).denom() for p in quotient]
            return statement.region.exact_side(
                exact, fmpq_poly(f), lambda g: ball_sign(arb(g.numer()(t))) or (0 if is_root_of(g.numer()) else None)
            )

        need(low <= high and is_root_of(f), "an interval holds no root")
        x = [p(t) / self.denominator(t) for p in self.numerators]
        return _of_balls(statement, x, lambda p: is_root_of(self.cleared(p)), on_edge)
