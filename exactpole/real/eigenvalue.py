"""The largest eigenvalue of a symmetric matrix of polynomials at a point, as an exact number."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, islice

from flint import arb, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz, fmpz_poly, nmod_mat, nmod_poly
from flint.utils.flint_exceptions import DomainError

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import evaluate, looks_rational
from exactpole.algebra.basics.coefficient_lists import at, derivative
from exactpole.algebra.basics.polys import Matrix, embed, ring, to_univariate
from exactpole.algebra.basics.ring_matrices import resolvent
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.deferred_points import PostponedPoint
from exactpole.algebra.numbers.points import Point, Value, over_conjugates, same_point
from exactpole.algebra.numbers.reals import Rational, Real, real_roots, vanishing_factor

# About one prime in five shows that a generic polynomial has no factor of degree one or two.
_SCREENING_PRIMES = 40


def is_largest_root(coefficients: Sequence[fmpq_mpoly], x: fmpq_mpoly, point: Point) -> bool:
    """For a monic polynomial with only real roots: x is the largest when it is a root and no derivative is negative."""
    x, values = embed(x, len(point)), []
    while len(coefficients) > 1:
        values.append(at(coefficients, x))
        coefficients = derivative(coefficients)
    return all(point.sign(value) >= 0 for value in reversed(values[1:])) and point.sign(values[0]) == 0


def largest_eigenvalue(matrix: Matrix, point: Point) -> Real:
    """The eigenvalue. Where it is a polynomial at the point, that is used.

    A minimiser of the spectral norm was found with it as a coordinate, and a diagonal gain has it on the diagonal.
    """
    size = len(matrix)
    source, entries = point.origin([p for row in matrix for p in row])
    rows = tuple(tuple(entries[k : k + size]) for k in range(0, len(entries), size))
    value = LargestEigenvalue(rows, source)
    near = value.approximate(64)
    for x, ball in zip(ring(len(source)).gens(), source.balls(64), strict=True):
        if ball.overlaps(near) and is_largest_root(resolvent(rows)[0], x, source):
            return source.value(x)
    for i, row in enumerate(rows):
        entry, alone = _Diagonal(source, row[i]), all(p.is_zero() for j, p in enumerate(row) if j != i)
        if alone and entry.approximate(64).overlaps(near) and is_largest_root(resolvent(rows)[0], row[i], source):
            return source.value(row[i]) if row[i].is_constant() else entry
    return value


def _roots_exceed(coefficients: Sequence[fmpq_poly], field: fmpz_poly, limit: int, prime: int) -> bool:
    """True if `prime` shows that each root x of sum(c_k(t) x^k), for a root t of `field`, has a degree above `limit`.

    Such an x is an eigenvalue of multiplication by x, modulo both polynomials. If that matrix has no `prime` in a
    denominator, the minimal polynomial of x divides its characteristic polynomial modulo `prime` too.
    """
    runtime.checkpoint()
    g = nmod_poly(field, prime)
    if g.degree() < field.degree() or any(c.denom() % prime == 0 for c in coefficients):
        return False
    *lower, leading = (nmod_poly(c.numer(), prime) * pow(int(c.denom()), -1, prime) % g for c in coefficients)
    common, inverse, _ = leading.xgcd(g)
    if not common.is_one():
        return False
    d, size = g.degree(), g.degree() * len(lower)
    times_x = nmod_mat(size, size, prime)
    for i in range(size - d):
        times_x[i, i + d] = 1
    for k, c in enumerate(lower):
        row = -c * inverse % g
        for i in range(d):
            for j, entry in enumerate(row.coeffs()):
                times_x[size - d + i, k * d + j] = entry
            row = row.left_shift(1) % g
    return all(f.degree() > limit for f, _ in times_x.charpoly().factor()[1])


class _Diagonal(Value):
    """An entry on the diagonal of a matrix. If it is the square of a polynomial, its root is a value too."""

    def sqrt(self) -> Real:
        try:
            root = self.p.sqrt()
        except DomainError:
            return super().sqrt()
        return self.point.value(root * self.point.sign(root))


class LargestEigenvalue(Real):
    """The largest eigenvalue of a positive semidefinite matrix."""

    def __init__(self, matrix: Matrix, point: Point) -> None:
        self.matrix, self.point = matrix, point

    @property
    def is_algebraic(self) -> bool:
        return self.point.is_algebraic

    def equation(self) -> tuple[Point, list[fmpq_mpoly]]:
        return self.point, resolvent(self.matrix)[0]

    def approximate(self, precision: int) -> arb:
        """That of a rational matrix nearby: by Weyl's inequality it is off by no more than all entries together."""
        size, balls = len(self.matrix), self.point.balls(precision)
        with runtime.precision(precision):
            upper = {(i, j): evaluate(self.matrix[i][j], balls) for i in range(size) for j in range(i, size)}
            near = [[upper[min(i, j), max(i, j)].mid().fmpq() for j in range(size)] for i in range(size)]
            error = 2 * sum((ball.rad() for ball in upper.values()), arb(0))
            return real_roots(fmpq_mat(near).charpoly())[-1].approximate(precision) + arb(0, error.upper())

    def _is_zero(self) -> bool:
        return self.point.sign(summed(row[i] for i, row in enumerate(self.matrix))) == 0

    def _may_have_degree(self, limit: int) -> bool:
        from exactpole.algebra.homotopy.isolated_points import IsolatedPoint

        if isinstance(self.point, PostponedPoint) and not looks_rational(self.ball(256)):
            return False
        if isinstance(self.point, IsolatedPoint) and not self.point.seems_of_degree(self, limit):
            return False
        base, coefficients = self.point.simplified(resolvent(self.matrix)[0])
        if len(base) != 1:
            return True
        field, polys = base.coordinates[0].minimal_polynomial(), [to_univariate(c, 0) for c in coefficients]
        primes = islice((q for q in count(1 << 30) if fmpz(q).is_prime()), _SCREENING_PRIMES)
        return not any(_roots_exceed(polys, field, limit, prime) for prime in primes)

    def _equals(self, other: Real) -> bool | None:
        if isinstance(other, LargestEigenvalue):
            return True if self.matrix == other.matrix and same_point(self.point, other.point) else None
        if isinstance(other, Rational):
            return is_largest_root(resolvent(self.matrix)[0], ring(len(self.point)).constant(other.value), self.point)
        if isinstance(other, Value):
            source, [p] = other.point.origin([other.p])
            if same_point(self.point, source):
                return is_largest_root(resolvent(self.matrix)[0], p, self.point)
        return None

    def _minimal_polynomial(self) -> fmpz_poly:
        """A factor of the product of the characteristic polynomial's conjugates."""
        base, coefficients = self.point.simplified(resolvent(self.matrix)[0])
        factors = [f for f, _ in long_steps.factored(over_conjugates(coefficients, base).numer())]
        return vanishing_factor(factors, self.approximate)
