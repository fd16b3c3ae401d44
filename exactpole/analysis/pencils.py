"""The finite and the infinite poles of a pencil sE - A, exactly."""

from dataclasses import dataclass

from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear

_S = fmpq_poly([0, 1])


def regular_form(E: fmpq_mat, A: fmpq_mat) -> tuple[int, fmpq_mat] | None:
    """An integer r that is no pole and the inverse of A - r E; None if the pencil is singular.

    W = (A - r E)^-1 E has the eigenvalue 1 / (p - r) for each pole p, and 0 for infinity, with the same Jordan blocks.
    """
    for shift in range(A.nrows() + 1):
        runtime.checkpoint()
        if linear.rank(A - E * shift) == A.nrows():
            return shift, (A - E * shift).inv()
    return None


def poles_of(polynomial: fmpq_poly, shift: int) -> fmpq_poly:
    """The monic polynomial of the finite poles, from the characteristic one of W."""
    return _monic(fmpq_poly(polynomial.coeffs()[::-1])(_S - shift))


def image_of(factor: fmpq_poly, shift: int) -> fmpq_poly:
    """The polynomial of the 1 / (p - shift), over the roots p of a factor."""
    return _monic(fmpq_poly(factor(_S + shift).coeffs()[::-1]))


def _monic(polynomial: fmpq_poly) -> fmpq_poly:
    return polynomial / polynomial.leading_coefficient()


def finite_poles(E: fmpq_mat, A: fmpq_mat) -> fmpq_poly | None:
    """det(sE - A), made monic; None if it is zero."""
    form = regular_form(E, A)
    return None if form is None else poles_of((form[1] * E).charpoly(), form[0])


@dataclass(frozen=True)
class Split:
    """(sE - A)^-1 B as C (sI - A)^-1 B + D in this record's matrices, plus powers of s unless it is `proper`.

    `coordinates` takes a state to its part along the columns of C, and `index` is the longest block at infinity.
    """

    A: fmpq_mat
    B: fmpq_mat
    C: fmpq_mat
    D: fmpq_mat
    coordinates: fmpq_mat
    index: int
    proper: bool

    def with_same_projectors(self) -> fmpq_mat:
        """A matrix with the pencil's finite poles and spectral projectors, and one pole to their right for infinity."""
        beyond = 1 + sum(abs(entry) for entry in self.A.entries())
        rest = linear.identity(self.C.nrows()) - self.C * self.coordinates
        return self.C * self.A * self.coordinates + rest * beyond


def split(E: fmpq_mat, A: fmpq_mat, B: fmpq_mat) -> Split | None:
    """Weierstrass's decomposition: a high power of W has the finite part as its range and the rest as its kernel."""
    if (form := regular_form(E, A)) is None:
        return None
    (shift, inverse), n = form, A.nrows()
    W, power, index = inverse * E, linear.identity(n), 0
    while linear.rank(power * W) < linear.rank(power):
        power, index = power * W, index + 1
    V, U = linear.row_echelon(power.transpose())[0].transpose(), linear.kernel(power)
    coordinates = linear.submatrix(linear.beside([V, U]).inv(), range(V.ncols()))
    finite, b = (coordinates * W * V).inv(), inverse * B
    D = V * (coordinates * b) - b
    shifted = finite + linear.identity(V.ncols()) * shift
    return Split(shifted, finite * coordinates * b, V, D, coordinates, index, linear.is_zero(W * D))
