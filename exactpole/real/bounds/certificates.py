"""Sums of squares, and what they prove. Everything here is exact, and holds whatever numbers a certificate has.

Theorem. Let r = cost - sum of <W_k, form_k> - sum of h_i equation_i, where each W_k is a sum of squares v v' of vectors
of polynomials. At a feasible point the first sum is not negative and the second is zero, so cost >= r there. On a
ball, r is at least its constant term less the `size` of the rest. docs/proofs/bounds.md has the details.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, prod
from operator import add

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpz, fmpz_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints, power_of_two, root_above
from exactpole.algebra.basics.polys import constant_term, jacobian, ring
from exactpole.real.bounds.program import Form, Program, degree, entries, squared_length

Monomial = tuple[int, ...]


@dataclass(frozen=True)
class Squares:
    """A sum of squares v v', with one vector v of polynomials for each column of 2^`exponent` `factor`.

    Each row of the factor has the coefficients of one member of `basis`: a place in the vector, and a monomial.
    """

    basis: Sequence[tuple[int, Monomial]]
    factor: fmpz_mat
    exponent: int

    def matrix(self, size: int, n: int) -> list[list[fmpq_mpoly]]:
        terms: list[list[dict[Monomial, fmpz]]] = [[defaultdict(fmpz) for _ in range(size)] for _ in range(size)]
        for (a, left), row in zip(self.basis, (self.factor * self.factor.transpose()).tolist(), strict=True):
            for (b, right), entry in zip(self.basis, row, strict=True):
                terms[a][b][tuple(map(add, left, right))] += entry
        return [[ring(n).from_dict(entry) * power_of_two(2 * self.exponent) for entry in row] for row in terms]


@dataclass(frozen=True)
class Certificate:
    """Plain `squares`, the `weights` of a program's forms, and the `multipliers` of its equations."""

    squares: Squares
    weights: Sequence[Squares]
    multipliers: Sequence[fmpq_mpoly]

    def matrices(self, program: Program) -> list[list[list[fmpq_mpoly]]]:
        return [w.matrix(len(form), program.n) for w, form in zip(self.weights, program.forms, strict=True)]

    def residual(self, program: Program, matrices: Sequence[Form] | None = None) -> fmpq_mpoly:
        """The r of the theorem; or the same with other `matrices` in the place of the weights."""
        rest = program.cost - self.squares.matrix(1, program.n)[0][0]
        pairs = list(zip(self.multipliers, program.equations, strict=True))
        for matrix, form in zip(self.matrices(program) if matrices is None else matrices, program.forms, strict=True):
            pairs += zip(entries(matrix), entries(form), strict=True)
        for multiplier, p in pairs:
            runtime.checkpoint()
            rest -= multiplier * p
        return rest

    def lower_bound(self, program: Program, radius: fmpq) -> fmpq:
        """No feasible point within `radius` of the origin costs less."""
        rest = self.residual(program)
        return constant_term(rest) - size(rest, radius, 1) * radius


def size(p: fmpq_mpoly, radius: fmpq, least: int) -> fmpq:
    """A number s such that the terms of degree `least` or more are together at most s |x|^least, for |x| <= radius.

    By Cauchy and Schwarz a form of degree d is at most |x|^d times its Bombieri norm, whose square is the sum of the
    squared coefficients, each divided by its multinomial coefficient.
    """
    squares: dict[int, arb] = defaultdict(arb)
    with runtime.precision(64):
        for monomial, c in zip(p.monoms(), p.coeffs(), strict=True):
            ball = arb(c)
            squares[int(sum(monomial))] += ball * ball * prod(factorial(e) for e in monomial if e > 1)
        parts = [root_above(s / factorial(d)) * radius ** (d - least) for d, s in squares.items() if d >= least]
    return sum(parts, fmpq(0))


def is_definite(matrix: fmpq_mat) -> bool:
    """Whether a symmetric matrix is positive definite: its eigenvalues are real, so Descartes' rule is exact."""
    return all(c > 0 for c in (-matrix).charpoly().coeffs())


def quadratic_parts(p: fmpq_mpoly, n: int) -> tuple[fmpq_mat, fmpq_mat]:
    """The symmetric A and the column b for which p = x'A x + b'x + c, to second order."""
    gradient = jacobian([p], n)[0]
    A = fmpq_mat(n, n, [constant_term(entry) / 2 for row in jacobian(gradient, n) for entry in row])
    return A, fmpq_mat(n, 1, [constant_term(entry) for entry in gradient])


def covering_radius(p: fmpq_mpoly, n: int) -> fmpq | None:
    """A radius about the origin beyond which p < 0, if p is a strictly concave quadratic.

    If no eigenvalue of -A is below s, p >= 0 gives s |x|^2 <= |b| |x| + c. The norm of a power of the inverse gives s.
    The checker of saved proofs takes the same power: a bound on a smaller ball than its own could fail there.
    """
    A, b = quadratic_parts(p, n)
    if p.total_degree() != 2 or not is_definite(-A):
        return None
    with runtime.precision(128):
        power = arb_mat((-A).inv()) ** 8
        s = 1 / endpoints(sum((c * c for c in power.entries()), arb(0)).upper().root(16))[1]
    slope = root_above(linear.squared_norm(b))
    return root_above(((slope + root_above(slope**2 + 4 * s * max(constant_term(p), fmpq(0)))) / (2 * s)) ** 2)


def on_sphere(program: Program) -> Program:
    """Minimise w^2 over the points (x, 1) / |(x, 1)| = (u, w), for the feasible x, and their limits.

    A lower bound b > 0 proves |x|^2 <= 1 / b - 1, and one above 1 that no x is feasible.
    """
    n = program.n + 1
    w = ring(n).gen(n - 1)

    def homogeneous(p: fmpq_mpoly, d: int) -> fmpq_mpoly:
        return ring(n).from_dict({(*m, d - sum(m)): c for m, c in p.terms()})

    equations = [*(homogeneous(p, degree([p])) for p in program.equations), squared_length(n) - 1]
    forms = [[[homogeneous(p, degree(entries(form))) for p in row] for row in form] for form in program.forms]
    return Program(n, w * w, equations, forms).within(w)
