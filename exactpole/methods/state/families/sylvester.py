"""Every solution (X, G) of Varga's Sylvester equation A X - B G = E X M, for one companion block M.

The solutions form a linear space whether or not M shares eigenvalues with the open loop, and that space is what is
computed: nothing here needs the spectra to be apart. A solution is stored transposed, as the rows [X^T, G^T].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from random import Random

from flint import fmpq_mat, fmpq_poly, fmpz_mat

from exactpole import runtime
from exactpole.algebra.basics import linear


@dataclass(frozen=True)
class _Resolvent:
    """Polynomial columns z(s) = (x(s), g(s)) with (A - sE) x = B g, one for each input.

    They span the kernel at every s where `determinant` is not zero. Row k of `coefficients` holds the coefficient of
    (s - shift)^k in each of them.
    """

    coefficients: fmpz_mat
    shift: int
    determinant: fmpq_poly


class Pencil:
    """The pencil [A - sE, -B]. Its rank drops at the roots of `fixed` alone."""

    def __init__(self, A: fmpq_mat, B: fmpq_mat, fixed: fmpq_poly, E: fmpq_mat | None = None) -> None:
        self.A, self.B, self.E, self.fixed = A, B, E, fixed
        self._resolvents: list[_Resolvent | None] = []
        self._known: dict[tuple[str, int], list[fmpq_mat]] = {}

    def solutions(self, factor: fmpq_poly, size: int) -> list[fmpq_mat]:
        """A basis of the solutions where M is the companion matrix of factor^size, for an irreducible factor."""
        if (key := (str(factor), size)) not in self._known:
            self._known[key] = self._solve(factor, size)
        return self._known[key]

    def _solve(self, factor: fmpq_poly, size: int) -> list[fmpq_mat]:
        runtime.checkpoint()
        n, m, modulus = self.A.nrows(), self.B.ncols(), factor**size
        M = linear.companion(modulus)
        if self.fixed % factor == 0:
            E = linear.identity(n) if self.E is None else self.E
            constant, slope = linear.beside([self.A, -self.B]), linear.beside([-E, fmpq_mat(n, m)])
            return solve_terms([(constant, linear.identity(M.nrows())), (slope, M)])
        # The kernel modulo the factor's power is a free module, and the resolvent's columns are a basis of it.
        resolvent = self._resolvent(factor)
        power, step, powers = fmpq_poly([1]), fmpq_poly([-resolvent.shift, 1]), []
        for _ in range(n + 1):
            powers.append([power[k] for k in range(M.nrows())])
            power = power * step % modulus
        reduced = fmpq_mat(fmpq_mat(powers).transpose().numer_denom()[0] * resolvent.coefficients)
        basis = [linear.submatrix(reduced, None, range(j * (n + m), (j + 1) * (n + m))) for j in range(m)]
        for k in range(m * (M.nrows() - 1)):
            basis.append(M.transpose() * basis[k])
        return basis

    def _resolvent(self, factor: fmpq_poly) -> _Resolvent:
        """The first resolvent that is regular at the roots of a factor. Almost every preliminary feedback gives one."""
        for attempt in count():
            runtime.checkpoint()
            if attempt == len(self._resolvents):
                feedback = linear.random_matrix(self.B.ncols(), self.A.nrows(), Random(attempt), attempt)
                self._resolvents.append(self._after_feedback(feedback, attempt))
            resolvent = self._resolvents[attempt]
            if resolvent is not None and resolvent.determinant % factor != 0:
                break
        assert resolvent is not None
        return resolvent

    def _after_feedback(self, F: fmpq_mat, shift: int) -> _Resolvent | None:
        n, m = self.A.nrows(), self.B.ncols()
        A, B = self.A - self.B * F, self.B
        if self.E is None:
            shift, determinant = 0, A.charpoly()
            xs = [*linear.adjugate_times(A, determinant, B), fmpq_mat(n, m)]
            gs = [-determinant[k] for k in range(n + 1)]
        else:
            if linear.rank(A - self.E * shift) < n:
                return None
            # With t = s - shift and W = (A - shift E)^-1 E, the equation is (I - t W) x = (A - shift E)^-1 B g.
            inverse = (A - self.E * shift).inv()
            W = inverse * self.E
            polynomial = W.charpoly()
            xs = [*linear.adjugate_times(W, polynomial, inverse * B)[::-1], fmpq_mat(n, m)]
            gs = polynomial.coeffs()[::-1]
            determinant = fmpq_poly(gs)(fmpq_poly([-shift, 1]))
        one = linear.identity(m)
        rows = [linear.stack([x, one * g + F * x]).transpose().entries() for x, g in zip(xs, gs, strict=True)]
        flat = fmpq_mat(n + 1, m * (n + m), [entry for row in rows for entry in row])
        return _Resolvent(flat.numer_denom()[0], shift, determinant)


def solve_terms(terms: Sequence[tuple[fmpq_mat, fmpq_mat]]) -> list[fmpq_mat]:
    """A basis of the matrices Z for which the sum of L Z R over the terms (L, R) is zero; each Z transposed."""
    rows, height, width = terms[0][0].nrows(), terms[0][0].ncols(), terms[0][1].nrows()
    system = fmpq_mat(rows * terms[0][1].ncols(), height * width)
    for left, right in terms:
        runtime.checkpoint()
        entries = [(i, j, value) for i, row in enumerate(left.tolist()) for j, value in enumerate(row) if value]
        for source, row in enumerate(right.tolist()):
            for image, weight in enumerate(row):
                for i, j, value in entries if weight else ():
                    system[image * rows + i, source * height + j] += weight * value
    return [fmpq_mat(width, height, vector) for vector in linear.kernel(system).transpose().tolist()]
