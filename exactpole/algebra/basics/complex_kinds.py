"""The two kinds of number of `number_kinds`, with what a search among poles and frequencies needs besides.

A complex scalar of either kind has `real`, `imag`, `conjugate` and `abs`. Nothing here is proved.
"""

import cmath
import math
from collections.abc import Callable
from typing import Any

from flint import acb, acb_mat, acb_poly, arb, arb_mat

from exactpole.algebra.basics.number_kinds import Array, Dyadic, Floats, Scalar

_TAYLOR_TERMS, _MOST_DETERMINANTS = 12, 16


class ComplexDyadic(Dyadic):
    def scalar(self, value: Scalar) -> Scalar:
        """Of a rational or a ball."""
        return arb(value).mid()

    def number(self, real: Scalar, imaginary: Scalar) -> Scalar:
        return acb(real, imaginary)

    def angle(self, z: Scalar) -> Scalar:
        return z.mid().arg().mid()

    def exp(self, x: Scalar) -> Scalar:
        return x.exp().mid()

    def asinh(self, x: Scalar) -> Scalar:
        return x.asinh().mid()

    def eigenvalues(self, matrix: Array) -> list[Scalar]:
        """The roots of the polynomial come sooner than the QR iteration, unless some coincide."""
        polynomial: Any = acb_poly([c.mid() for c in matrix.charpoly().coeffs()])
        try:
            found = polynomial.roots(tol=arb(2) ** (-self.bits * 3 // 8), maxprec=self.bits)
        except ValueError:
            found = acb_mat(matrix).eig(algorithm="approx")
        return [z.mid() for z in found]

    def determinant(self, matrix: Array) -> Callable[[Scalar], Scalar]:
        """The function det(sI - matrix)."""
        return acb_poly([c.mid() for c in matrix.charpoly().coeffs()])

    def resolved(self, matrix: Array, s: Scalar, right: Array) -> Array:
        """(sI - matrix)^-1 right."""
        n = matrix.nrows()
        return (acb_mat(n, n, s) - acb_mat(matrix)).solve(acb_mat(right), algorithm="approx")

    def transfer(self, A: Array, B: Array, C: Array) -> Callable[[Scalar], Array]:
        """The function C (sI - A)^-1 B. An entry is a ratio of determinants, each of which costs about one solution."""
        rows, columns = [arb_mat([x]) for x in C.tolist()], [arb_mat([x]).transpose() for x in B.transpose().tolist()]
        if len(rows) * len(columns) > _MOST_DETERMINANTS:
            return lambda s: self.product(self.complex(C), self.resolved(A, s, B))
        below: Any = self.determinant(A)
        above: Any = [self.determinant((A - b * c).mid()) - below for c in rows for b in columns]
        return lambda s: (acb_mat(len(rows), len(columns), [p(s) for p in above]) / below(s).mid()).mid()

    def exponential(self, matrix: Array) -> Array:
        return matrix.exp().mid()

    def complex(self, matrix: Array) -> Array:
        return acb_mat(matrix)

    def rounded(self, matrix: Any) -> Array:
        """A matrix of rationals or of balls."""
        return arb_mat(matrix).mid()


class ComplexFloats(Floats):
    def scalar(self, value: Scalar) -> Scalar:
        return float(arb(value))

    def number(self, real: Scalar, imaginary: Scalar) -> Scalar:
        return complex(real, imaginary)

    def angle(self, z: Scalar) -> Scalar:
        return cmath.phase(z)

    def exp(self, x: Scalar) -> Scalar:
        return math.exp(x)

    def asinh(self, x: Scalar) -> Scalar:
        return math.asinh(x)

    def eigenvalues(self, matrix: Array) -> list[Scalar]:
        try:
            return list(self._numpy.linalg.eigvals(matrix).astype(complex).tolist())
        except self._numpy.linalg.LinAlgError:
            raise ZeroDivisionError("no eigenvalues") from None

    def determinant(self, matrix: Array) -> Callable[[Scalar], Scalar]:
        roots = self.eigenvalues(matrix)
        return lambda s: math.prod(s - root for root in roots)

    def resolved(self, matrix: Array, s: Scalar, right: Array) -> Array:
        try:
            return self._numpy.linalg.solve(self.identity(len(matrix)) * s - matrix, right)
        except self._numpy.linalg.LinAlgError:
            raise ZeroDivisionError("singular matrix") from None

    def transfer(self, A: Array, B: Array, C: Array) -> Callable[[Scalar], Array]:
        return lambda s: C @ self.resolved(A, s, B)

    def exponential(self, matrix: Array) -> Array:
        """By Taylor's series and squaring. The identity is kept apart, so that slow modes keep their digits."""
        halvings = max(0, math.frexp(abs(matrix).sum(axis=1).max())[1] + 2)
        small, identity = matrix / 2.0**halvings, self.identity(len(matrix))
        rest = small / _TAYLOR_TERMS
        for k in range(_TAYLOR_TERMS - 1, 0, -1):
            rest = small @ (identity + rest) / k
        for _ in range(halvings):
            rest = 2 * rest + rest @ rest
        return identity + rest

    def complex(self, matrix: Array) -> Array:
        return matrix.astype(complex)

    def rounded(self, matrix: Any) -> Array:
        return self.matrix(matrix.nrows(), matrix.ncols(), matrix.entries())


Numbers = ComplexDyadic | ComplexFloats
