"""Condition numbers of poles: the 2-norm of the spectral projector, which is 1 / |w* v| for a simple pole.

A pole with fewer eigenvectors than its multiplicity moves with a root of the perturbation, so its number is infinite.
"""

from dataclasses import dataclass
from functools import partial
from random import Random

from flint import acb_mat, acb_poly, arb, arb_mat, fmpq

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.ring_matrices import resolvent
from exactpole.algebra.basics.typed import summed
from exactpole.analysis.ball_matrices import enclosed, largest_eigenvalue
from exactpole.analysis.loop import Loop
from exactpole.analysis.spectrum import Pole, gcd, orders


@dataclass(frozen=True)
class Condition:
    """The condition number of `loop.poles[index]`, or the largest of them all."""

    loop: Loop
    index: int | None = None

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq] | None:
        poles = self.loop.poles if self.index is None else [self.loop.poles[self.index]]
        if any(is_defective(self.loop, pole) for pole in poles):
            return None
        random = Random(0)
        # A pole and its mirror image have the same number.
        poles = [pole for pole in poles if len(poles) == 1 or not pole.home.imag < 0]
        found = [enclosed(partial(_projector_norm, self.loop, pole, random), width) for pole in poles]
        return max([fmpq(1), *(low for low, _ in found)]), max([fmpq(1), *(high for _, high in found)])


def _projector_norm(loop: Loop, pole: Pole, random: Random, bits: int) -> arb:
    """The 2-norm of the projector onto the kernel of M = A - pole I along its range.

    Theorem: if M has nullity k and M + U V is invertible, with k columns in U and k rows in V, then the
    columns of X = (M + U V)^-1 U span the kernel and the rows of Y = V (M + U V)^-1 the left kernel. The projector is
    X (Y X)^-1 Y.
    """
    if pole.multiplicity == 1:
        return _simple_norm(loop, pole, bits)
    U, V = _border(loop.states, pole.multiplicity, random)
    bordered = _shifted(loop, pole, bits) + U * V
    try:
        X = bordered.solve(U)
        Y = bordered.transpose().solve(V.transpose()).transpose()
        Y = (Y * X).solve(Y)
    except ZeroDivisionError:  # the balls are too wide, or the border was unlucky
        return arb.nan()
    return largest_eigenvalue(X.conjugate().transpose() * X * (Y * Y.conjugate().transpose())).sqrt()


def _simple_norm(loop: Loop, pole: Pole, bits: int) -> arb:
    """At a simple pole adj(sI - A) has rank one: it takes any column to an eigenvector, and any row to a left one.

    Those are polynomials in s, which all the poles share. An unlucky column gives no finite ball, and is not kept.
    """
    if (key := ("eigenvectors", bits)) not in loop.memo:
        A, polynomial = loop.balls(loop.A, bits), loop.polynomial_in_balls(bits)
        start = arb_mat(linear.random_matrix(loop.states, 1, Random(bits), 999))
        sides = (linear.adjugate_times(M, polynomial, start) for M in (A, A.transpose()))
        loop.memo[key] = [[acb_poly([*row]) for row in zip(*map(arb_mat.entries, side), strict=True)] for side in sides]
    runtime.checkpoint()
    z = pole.ball(bits)
    x, y = ([entry(z) for entry in side] for side in loop.memo[key])
    first, second = (summed(abs(entry) * abs(entry) for entry in vector) for vector in (x, y))
    return (first * second).sqrt() / abs(summed(a * b for a, b in zip(x, y, strict=True)))


def is_defective(loop: Loop, pole: Pole) -> bool:
    """Whether a pole has fewer eigenvectors than its multiplicity k, exactly.

    It has if adding a matrix of rank k - 1 makes A - pole I invertible, which balls show in the usual case. In general
    it has exactly when it is a repeated root of the minimal polynomial: det(sI - A) over the gcd of adj(sI - A).
    """
    if pole.multiplicity == 1:
        return False
    bits = 128 + 8 * loop.states
    with runtime.precision(bits):
        U, V = _border(loop.states, pole.multiplicity - 1, Random(0))
        if not (_shifted(loop, pole, bits) + U * V).det().contains(0):
            return True
    index = loop.poles.index(pole)
    if loop.rational_A is not None:
        minimal = [loop.characteristic[0] * 0 + c for c in loop.rational_A.minpoly().coeffs()]
        return orders(loop.poles, minimal, loop.point)[index] > 1
    size, (common, adjugate) = loop.states, resolvent(loop.A)
    entries = [term[i][j] for i in range(size) for j in range(size) for term in adjugate]
    point, flat = loop.point.simplified(common + entries)
    common = flat[: size + 1]
    for start in range(size + 1, len(flat), size):
        common, point = gcd(flat[start : start + size], common, point)
    return orders(loop.poles, common, point)[index] < pole.multiplicity - 1


def _shifted(loop: Loop, pole: Pole, bits: int) -> acb_mat:
    return acb_mat(loop.balls(loop.A, bits)) - acb_mat(linear.identity(loop.states)) * pole.ball(bits)


def _border(n: int, rank: int, random: Random) -> tuple[acb_mat, acb_mat]:
    U, V = linear.random_matrix(n, rank, random, 999), linear.random_matrix(rank, n, random, 999)
    return acb_mat(U / 1024), acb_mat(V / 1024)
