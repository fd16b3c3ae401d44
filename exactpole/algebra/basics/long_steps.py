"""The steps of FLINT that can take long. One cannot be interrupted, and it ends the process if memory runs out.

So each estimates its time from the sizes, and a long one goes to a child process, or is cut into short ones.
"""

from collections.abc import Sequence
from itertools import count, islice
from math import comb, prod
from operator import methodcaller
from typing import Any, TypeVar

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz, fmpz_mat, fmpz_poly, nmod_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import sign_of
from exactpole.algebra.basics.recent import Recent

Poly = TypeVar("Poly", fmpz_poly, fmpq_poly, fmpq_mpoly)

# From this many bytes on, a resultant in one other variable is interpolated sooner than subresultants give it.
_INTERPOLATED_BYTES = 20_000
# From this size on, these primes cost little beside factoring.
_SCREENED_SIZE, _PRIMES = 10**6, [q for q in range(1000, 1080) if fmpz(q).is_prime()]
# A gcd of numbers this long takes about 0.1 ms, and an elimination with fewer rows is never long beside its input.
_LONG_BITS, _FEW_ROWS = 10_000, 8
_POLYNOMIALS = Recent[fmpq_poly](2)


def _height(integers: fmpz_mat) -> int:
    return int(fmpz_poly(integers.entries()).height_bits())


def _modular_seconds(integers: fmpz_mat) -> float:
    """Those of a determinant's worth of primes."""
    n, bits = integers.nrows(), _height(integers) + 4
    return n * bits / 60 * n * n * (n + bits / 64) * 2e-9


def charpoly(matrix: fmpq_mat) -> fmpq_poly:
    if (seconds := _modular_seconds(matrix.numer_denom()[0])) < 0.002:
        return matrix.charpoly()
    return _POLYNOMIALS.get(fmpq_mat(matrix), lambda: runtime.apart(seconds, methodcaller("charpoly"), matrix))


def ball_charpoly(matrix: arb_mat) -> list[arb]:
    """The coefficients at the working precision, from the constant one up."""
    return runtime.apart(matrix.nrows() ** 4 * ctx.prec * 4e-11, _ball_charpoly, matrix, ctx.prec)


def _ball_charpoly(matrix: arb_mat, bits: int) -> list[arb]:
    with runtime.precision(bits):
        return matrix.charpoly().coeffs()


def solution(matrix: fmpq_mat, right: fmpq_mat) -> fmpq_mat:
    """matrix^-1 right."""
    seconds = _modular_seconds(matrix.numer_denom()[0]) * (1 + right.ncols() / 2)
    return matrix.solve(right) if seconds < 1 else reduced(*runtime.apart(seconds, _scaled_solution, matrix, right))


def _scaled_solution(matrix: fmpq_mat, right: fmpq_mat) -> tuple[fmpz_mat, fmpz]:
    return matrix.solve(right).numer_denom()


def echelon(matrix: fmpq_mat) -> tuple[fmpq_mat, int]:
    """The reduced echelon form, and the rank."""
    short, long = sorted((matrix.nrows(), matrix.ncols()))
    if short < _FEW_ROWS or (bits := _height(integers := matrix.numer_denom()[0])) * short < _LONG_BITS:
        return matrix.rref()
    top, below, rank = runtime.apart(short**3 * bits * long * 1e-10, methodcaller("rref"), integers)
    return reduced(top, below), rank


def reduced(integers: fmpz_mat, below: fmpz) -> fmpq_mat:
    """The quotient, a gcd at a time."""
    runtime.checkpoint()
    if below.bit_length() < _LONG_BITS:
        return fmpq_mat(integers) / below
    entries = []
    with runtime.stage("reducing long fractions", integers.nrows() * integers.ncols()) as stage:
        for x in integers.entries():
            entries.append(fmpq(x, below))
            stage.advance()
    return fmpq_mat(integers.nrows(), integers.ncols(), entries)


def factored(p: Poly) -> list[tuple[Poly, int]]:
    """The irreducible factors with their powers."""
    if isinstance(p, fmpq_mpoly):
        size = len(p) * int(p.total_degree()) * (64 + max((c.height_bits() for c in p.coeffs()), default=0))
    else:
        size = p.degree() ** 2 * (p.degree() + fmpq_poly(p).numer().height_bits())
    if size > _SCREENED_SIZE and (alone := _if_irreducible(p)) is not None:
        return [(alone, 1)]
    found: list[tuple[Poly, int]] = runtime.apart(size * 1e-9, methodcaller("factor"), p)[1]
    return found


def _if_irreducible(p: Any) -> Any:
    """The primitive multiple of a polynomial in one variable, if its factors modulo some primes show it irreducible.

    The degree of a factor is a sum of degrees modulo every prime that keeps the leading coefficient. FLINT tries few
    primes, and then lifts to the length of the coefficients.
    """
    if isinstance(p, fmpq_mpoly):
        if len(used := [i for i, degree in enumerate(p.degrees()) if degree > 0]) != 1:
            return None
        terms = {m[used[0]]: c for m, c in p.terms()}
        f = fmpq_poly([terms.get(k, 0) for k in range(p.total_degree() + 1)]).numer()
    else:
        f = fmpq_poly(p).numer()
    possible = -1
    for prime in (q for q in _PRIMES if f.leading_coefficient() % q):
        runtime.checkpoint()
        sums = 1
        for g, power in nmod_poly(f, prime).factor()[1]:
            for _ in range(power):
                sums |= sums << g.degree()
        if (possible := possible & sums).bit_count() == 2:
            f //= f.content() * sign_of(f.leading_coefficient())
            return f if isinstance(p, fmpz_poly) else p * (f.leading_coefficient() / p.leading_coefficient())
    return None


def resultant_bytes(f: fmpq_mpoly, g: fmpq_mpoly, i: int) -> int:
    """A bound on the size of the resultant in variable i, from Sylvester's matrix."""
    m, n = int(f.degrees()[i]), int(g.degrees()[i])
    degrees = [degree for degree in _degrees(f, g, i) if degree]
    terms = min(
        prod(degree + 1 for degree in degrees),
        comb(int(f.total_degree() * g.total_degree()) + len(degrees), len(degrees)),
        comb(len(f) + n - 1, n) * comb(len(g) + m - 1, m),
    )
    first, second = (max(c.height_bits() for c in p.coeffs()) + len(p).bit_length() for p in (f, g))
    return int(terms * (16 + (first * n + second * m) // 8))


def _degrees(f: fmpq_mpoly, g: fmpq_mpoly, i: int) -> list[int]:
    """Bounds on those of the resultant."""
    m, n, pairs = f.degrees()[i], g.degrees()[i], enumerate(zip(f.degrees(), g.degrees(), strict=True))
    return [int(min(a * n + b * m, f.total_degree() * g.total_degree())) * (j != i) for j, (a, b) in pairs]


def resultant(f: fmpq_mpoly, g: fmpq_mpoly, i: int) -> fmpq_mpoly:
    """That in variable i."""
    if min(f.degrees()[i], g.degrees()[i]) < 1:
        return f.resultant(g, i)
    size, degrees = resultant_bytes(f, g, i), _degrees(f, g, i)
    others = [j for j, degree in enumerate(degrees) if degree]
    if size > _INTERPOLATED_BYTES and len(others) == 1 and min(f.degrees()[i], g.degrees()[i]) > 1:
        return _interpolated(f, g, i, others[0], degrees[others[0]])
    seconds = size * int(f.degrees()[i] + g.degrees()[i]) * 1e-7
    found: fmpq_mpoly = runtime.apart(seconds, methodcaller("resultant", g, i), f)
    return found


def discriminant(f: fmpq_mpoly, i: int) -> fmpq_mpoly:
    """That in variable i, up to its sign."""
    x, degree = f.context().gen(i), int(f.degrees()[i])
    if resultant_bytes(f, slope := f.derivative(i), i) > _INTERPOLATED_BYTES:
        return resultant(f, slope, i) / (f // x**degree)
    return f.discriminant(i)


def _interpolated(f: fmpq_mpoly, g: fmpq_mpoly, i: int, j: int, degree: int) -> fmpq_mpoly:
    """Where neither leading coefficient vanishes, the resultant of the values is the value of the resultant."""
    (first, under), (second, below) = _in_rows(f, i, j), _in_rows(g, i, j)
    integers = ((k + 1) // 2 * (-1) ** k for k in count())
    nodes, values = [*islice((y for y in integers if first[-1](y) and second[-1](y)), degree + 1)], []
    with runtime.stage("a resultant", len(nodes)) as stage:
        for y in nodes:
            p, q = (fmpz_poly([c(y) for c in rows]) for rows in (first, second))
            values.append(p.resultant(q))
            stage.advance()
    coefficients = enumerate(_through(nodes, values).coeffs())
    found = f.context().from_dict({tuple(k * (v == j) for v in range(len(f.degrees()))): c for k, c in coefficients})
    return found / (under ** (len(second) - 1) * below ** (len(first) - 1))


def _in_rows(p: fmpq_mpoly, i: int, j: int) -> tuple[list[fmpz_poly], fmpz]:
    """The coefficients in variable i, as integer polynomials in variable j over one denominator."""
    table = fmpq_mat(int(p.degrees()[i]) + 1, int(p.degrees()[j]) + 1)
    for monomial, c in p.terms():
        table[int(monomial[i]), int(monomial[j])] = c
    integers, below = table.numer_denom()
    return [*map(fmpz_poly, integers.tolist())], below


def _through(nodes: Sequence[int], values: Sequence[fmpz]) -> fmpz_poly:
    """The polynomial with these values, which must have integer coefficients. So have its divided differences."""
    differences, found = list(values), fmpz_poly()
    for k in range(1, len(nodes)):
        runtime.checkpoint()
        pairs = zip(differences[k - 1 :], differences[k:], nodes, nodes[k:], strict=False)
        differences[k:] = [(b - a) // (right - left) for a, b, left, right in pairs]
    for node, difference in zip(reversed(nodes), reversed(differences), strict=True):
        found = found * fmpz_poly([-node, 1]) + difference
    return found
