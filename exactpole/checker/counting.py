"""Evidence that a representation has every solution, and that some intervals have all its real roots."""

from itertools import pairwise
from math import factorial, prod
from operator import le
from typing import Any

from flint import arb, fmpq_mpoly, fmpq_poly, fmpz_poly, nmod_poly

from .algebra import Polys, degree, echelon, in_span, times
from .statement import Statement
from .untrusted import BITS, ENTRIES, expect, height, items, limit, need, numbers, polynomials, ring, table, whole
from .witnesses import Representation

_PRIME = 2**61 - 1
_MOST_STEPS, _MOST_HALVINGS = 64, 5000


def real_gains(statement: Statement, evidence: Any) -> list[list[arb]]:
    """The entries of every real gain that is allowed, in the order of the evidence's intervals."""
    evidence = table(evidence, "representation form bound roots")
    if len(items(evidence["form"], statement.n + 1)) > statement.n and not statement.well_posed.is_constant():
        statement = Statement(statement.problem, statement.edge, inverse=True)
    points = Representation(statement, evidence["representation"])
    f, form = points.f, numbers(evidence["form"], statement.n)
    limit(sum(p.length() for p in points.numerators) * height(form), BITS, "the bits of the form")
    # A linear form of the point gives t back. So other roots give other points, and real points have real roots.
    t = sum((fmpq_poly(p) * c for p, c in zip(points.numerators, form, strict=True)), fmpq_poly())
    need((t - points.denominator.left_shift(1)) % f == 0, "the form does not give the root back")
    need(f.gcd(f.derivative()).degree() == 0, "the polynomial has a multiple root")
    need(_bound(statement, evidence["bound"], points) <= f.degree(), "there may be more solutions")
    intervals = [numbers(pair, 2) for pair in items(evidence["roots"], f.degree())]
    need(all(one[1] < other[0] for one, other in pairwise(sorted(intervals))), "two intervals meet")
    need(_real_roots(f) == len(intervals), "a real root is left out")
    solutions = (points.at(*interval) for interval in intervals)
    return [solution.entries(statement) for solution in solutions if solution.is_allowed(statement)]


def _bound(statement: Statement, evidence: Any, points: Representation) -> int:
    """A number such that, if there are as many points, they are all the solutions."""
    reduced = statement.reduced
    if not isinstance(evidence, str):
        polys = reduced.equations
        for step in items(evidence, _MOST_STEPS):
            polys = derived(polys, step, reduced.n)
        return staircase(polys, reduced.n, points.f.degree())
    # The degrees of the components add up to at most these numbers. So as many isolated points leave no room for more.
    expect(evidence in ("Bezout", "Schubert"), "the theorem of the bound is not known")
    need(_are_nonsingular(statement, points), "a solution may be singular")
    if evidence == "Bezout":
        return prod(max(degree(p), 1) for p in reduced.equations)
    is_linear = all(degree(p) <= 1 for p in statement.own_equations) and not (statement.is_law or statement.inverse)
    need(is_linear, "the equations are not linear in the minors of the gain")
    m, p = statement.shape
    return factorial(m * p) * prod(map(factorial, range(m))) // prod(factorial(p + i) for i in range(m))


def _are_nonsingular(statement: Statement, points: Representation) -> bool:
    """Whether elimination on the Jacobian, modulo a prime and f, finds invertible pivots. Then its rank is full."""
    reduced, f = statement.reduced, nmod_poly(points.f, _PRIME)
    common, inverse, _ = nmod_poly(points.denominator, _PRIME).xgcd(f)
    if f.degree() < max(points.f.degree(), 1) or not common.is_one():
        return False
    x = [nmod_poly(points.numerators[i], _PRIME) * inverse % f for i in reduced.kept]
    known = {(0,) * reduced.n: nmod_poly([1], _PRIME)}

    def power(monomial: tuple[int, ...]) -> nmod_poly:
        if monomial not in known:
            limit(len(known) * f.degree(), ENTRIES, "the monomials of the Jacobian")
            j = next(j for j, e in enumerate(monomial) if e)
            known[monomial] = power((*monomial[:j], monomial[j] - 1, *monomial[j + 1 :])) * x[j] % f
        return known[monomial]

    rows = []
    for p in reduced.equations:
        slopes = ((p * fmpq_poly(p.coeffs()).denom()).derivative(j) for j in range(reduced.n))
        rows.append([sum((power(m) * int(c.p % _PRIME) for m, c in q.terms()), f * 0) for q in slopes])
    for j in range(reduced.n):
        k = next((k for k, row in enumerate(rows) if row[j].gcd(f).is_one()), None)
        if k is None:
            return False
        used = rows.pop(k)
        rows = [[(a * used[j] - b * row[j]) % f for a, b in zip(row, used, strict=True)] for row in rows]
    return True


def derived(polys: Polys, step: Any, n: int) -> list[fmpq_mpoly]:
    """An echelon basis of more polynomials that vanish wherever these do."""
    if not isinstance(step, dict):
        lower = [p for p in polys if degree(p) < whole(step, _MOST_STEPS)]
        limit(n * sum(map(len, lower)), ENTRIES, "the entries of a matrix")
        return echelon([*polys, *(p * x for p in lower for x in ring(n).gens())])
    [root] = polynomials([table(step, "root")["root"]], n)
    need(in_span([times(root, root)], polys), "a square does not follow")
    return echelon([*polys, root])


def staircase(polys: Polys, n: int, most: int) -> int:
    """How many monomials no leading one divides, or any number above `most`. They span the quotient ring, whose
    dimension is at least the number of solutions."""
    leads, count, layer = [p.monomial(0) for p in polys], 0, {(0,) * n}
    while layer and count <= most:
        limit(len(layer) * len(leads), ENTRIES, "the steps of a staircase")
        layer = {m for m in layer if not any(all(map(le, lead, m)) for lead in leads)}
        count += len(layer)
        layer = {(*m[:j], m[j] + 1, *m[j + 1 :]) for m in layer for j in range(n) if count <= most}
    return count


def _real_roots(f: fmpz_poly) -> int:
    """How many a square-free polynomial has. Descartes' rule of signs is exact when it gives 0 or 1 for the positive
    roots; otherwise those above and below 1 are counted apart."""
    count, shift = int(f[0] == 0), fmpz_poly([1, 1])
    pending = [f, f(fmpz_poly([0, -1]))]
    steps = 0
    while pending:
        g, steps = pending.pop(), steps + 1
        limit(steps, _MOST_HALVINGS, "the steps of a count of roots")
        signs = [c > 0 for c in g.coeffs() if c]
        if (changes := sum(a != b for a, b in pairwise(signs))) <= 1:
            count += changes
            continue
        # A change of scale keeps the count. This one brings the least positive root down towards 1.
        while g[0] == 0:
            g = g.right_shift(1)
        sizes = [(k, c.bit_length()) for k, c in enumerate(g.coeffs()) if c and k and (c > 0) != (g[0] > 0)]
        scale = max(min((g[0].bit_length() - bits) // k for k, bits in sizes) - 2, 0)
        limit(g.length() ** 2 * (g.height_bits() + g.length() * scale), 16 * BITS, "the work of a count of roots")
        g = g(fmpz_poly([0, 2**scale]))
        count += g(1) == 0
        pending += [g(shift), fmpz_poly(g.coeffs()[::-1])(shift)]
    return count
