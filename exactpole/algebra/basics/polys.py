"""Rings of polynomials over the rationals, and the few operations on them that FLINT lacks.

Variables have no names here: a ring is known by how many it has, so polynomials from any two places can be combined.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps

Matrix = Sequence[Sequence[fmpq_mpoly]]

# The variables of a monomial, ascending, each as often as it divides it; and a polynomial in such monomials.
Monomial = tuple[int, ...]
Terms = list[tuple[Monomial, int]]


@cache
def ring(n: int) -> fmpq_mpoly_ctx:
    """The polynomials in `n` variables, in graded reverse lexicographic order."""
    return fmpq_mpoly_ctx.get(("x", n), "degrevlex")


def constants(matrix: fmpq_mat, n: int) -> list[list[fmpq_mpoly]]:
    """A rational matrix as rows of polynomials in `n` variables."""
    return [[ring(n).constant(entry) for entry in row] for row in matrix.tolist()]


def substitute(p: fmpq_mpoly, values: Sequence[fmpq_mpoly], n: int) -> fmpq_mpoly:
    """`p` with its variables replaced by `values`, which are polynomials in `n` variables."""
    if p.is_constant():
        return ring(n).constant(constant_term(p))
    return p.compose(*values, ctx=ring(n))


def embed(p: fmpq_mpoly, n: int, first: int = 0) -> fmpq_mpoly:
    """`p` in the ring of `n` variables, where its own variables are those from `first` on."""
    own = p.context().nvars()
    return p if own == n else substitute(p, ring(n).gens()[first : first + own], n)


def to_univariate(p: fmpq_mpoly, i: int) -> fmpq_poly:
    """A polynomial that holds no variable but number `i`."""
    terms = {exponents[i]: c for exponents, c in p.terms()}
    return fmpq_poly([terms.get(k, 0) for k in range(p.total_degree() + 1)])


def from_univariate(f: fmpq_poly, i: int, n: int) -> fmpq_mpoly:
    """`f` in variable `i` of `n`."""
    return ring(n).from_dict({(0,) * i + (k,) + (0,) * (n - 1 - i): c for k, c in enumerate(f.coeffs()) if c})


def factors(p: fmpq_mpoly) -> list[fmpq_mpoly]:
    """The distinct irreducible factors, each primitive. A constant has none."""
    if p.total_degree() <= 1:
        return [] if p.is_constant() else [primitive(p)]
    return [primitive(f) for f, _ in long_steps.factored(p)]


def constant_term(p: fmpq_mpoly) -> fmpq:
    """The value of `p` at the origin."""
    last = len(p) - 1
    return p.coefficient(last) if last >= 0 and not any(p.monomial(last)) else fmpq(0)


def primitive(p: fmpq_mpoly) -> fmpq_mpoly:
    """The multiple of `p` with coprime integer coefficients, the leading one positive."""
    if p.is_zero():
        return p
    p = p / p.leading_coefficient()
    return p * common_denominator(p.coeffs())


def common_denominator(values: Iterable[fmpq]) -> fmpz:
    """The least positive integer whose product with each value is an integer."""
    denominator = fmpz(1)
    for value in values:
        denominator = denominator.lcm(value.q)
    return denominator


def echelon(polys: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    """The reduced echelon basis of the rational span of `polys`, largest leading monomial first."""
    polys = [p for p in polys if not p.is_zero()]
    if len(polys) < 2:
        return [p / p.leading_coefficient() for p in polys]
    context = polys[0].context()
    terms = [p.to_dict() for p in polys]
    monomials = context.from_dict({m: 1 for row in terms for m in row}).monoms()
    rows = [fmpq_mat([[row.get(m, 0) for m in monomials]]).numer_denom()[0].entries() for row in terms]
    # Fraction-free elimination leaves a long common factor, which one gcd removes before each entry has its own.
    reduced, below, rank = fmpz_mat(rows).rref()
    common = fmpz_poly(reduced.entries()).content()
    return [
        context.from_dict({m: c // common for m, c in zip(monomials, row, strict=True) if c}) / (below // common)
        for row in reduced.tolist()[:rank]
    ]


def jacobian(polys: Sequence[fmpq_mpoly], n: int) -> list[list[fmpq_mpoly]]:
    """One row for each polynomial: its derivatives by the first `n` variables."""
    return [[p.derivative(j) for j in range(n)] for p in polys]


def maximal_minors(rows: Matrix) -> dict[tuple[int, ...], fmpq_mpoly]:
    """The minors that use every row (there must be one), by their columns, expanded along one row at a time."""
    width = len(rows[0])
    minors: dict[tuple[int, ...], fmpq_mpoly] = {(j,): rows[0][j] for j in range(width)}
    for size, row in enumerate(rows[1:], start=2):
        larger = {}
        for columns in combinations(range(width), size):
            total = row[0] * 0
            for position, j in enumerate(columns):
                if not row[j].is_zero():
                    minor = minors[columns[:position] + columns[position + 1 :]]
                    runtime.spend(len(row[j]) * len(minor) // 4)
                    term = row[j] * minor
                    total = total + term if (size - position) % 2 else total - term
            larger[columns] = total
        minors = larger
    return minors
