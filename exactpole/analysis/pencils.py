"""The finite and the infinite poles of a pencil sE - A, exactly."""

from dataclasses import dataclass, replace
from typing import Any, cast

from flint import arb, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import precisions
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.numbers.deferred_matrices import Deferred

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

    `coordinates` takes a state to its part along the columns of C, and `index` is the longest block at infinity. The
    matrices are of the kind that was split.
    """

    A: Any
    B: Any
    C: Any
    D: Any
    coordinates: Any
    index: int
    proper: bool

    def with_same_projectors(self) -> tuple[Mat, fmpq_poly]:
        """A matrix with the pencil's finite poles and spectral projectors, and one pole to their right for infinity.

        The polynomial is its factor for that pole.
        """
        for bits in precisions():
            with runtime.precision(bits):
                if (size := sum(map(abs, self.A.balls(bits).entries()), arb(1))).rel_accuracy_bits() > 8:
                    break
        rest = self.C.eye(self.C.height) - self.C @ self.coordinates
        beyond = int(size.upper().fmpq().ceil())
        whole = self.C @ self.A @ self.coordinates + rest @ rest.eye(rest.height, beyond)
        return whole, (_S - beyond) ** (rest.height - self.A.height)


def split(E: fmpq_mat, A: fmpq_mat, B: fmpq_mat) -> Split | None:
    """The same as `decomposition`, in FLINT's matrices."""
    if (parts := decomposition(*map(Deferred.known, (E, A, B)))) is None:
        return None
    return replace(parts, **{name: getattr(parts, name).exact for name in ("A", "B", "C", "D", "coordinates")})


def decomposition(E: Mat, A: Mat, B: Mat) -> Split | None:
    """Weierstrass's, by Wong's sequences; None if the pencil is singular.

    From all states and from none, V goes on to those that A takes into E V, and U to those that E takes into A U.
    Theorem: the pencil is regular exactly if [E V, A U] becomes invertible, which it then does at the index. Its
    inverse takes the pencil on V and U to sI - A and sN - I, for a nilpotent N.
    """
    n = A.height
    V, U = A.eye(n), A.zeros(n, 0)
    for index in range(n + 1):  # noqa: B007
        runtime.checkpoint()
        images = Mat.blocks([[E @ V, A @ U]])
        if images.width == n == images.rank:
            break
        V, U = _echelon_kernel((E @ V).T.kernel().T @ A), ((A @ U).T.kernel().T @ E).kernel()
        if V.width + U.width > n:
            return None
    else:
        return None
    inverse = cast(Mat, images.solve(A.eye(n)))
    finite, infinite = inverse.part(range(V.width)), inverse.part(range(V.width, n))
    D = -(U @ (infinite @ B))
    return Split(finite @ (A @ V), finite @ B, V, D, finite @ E, index, index <= 1 or (E @ D).is_zero)


def _echelon_kernel(M: Mat) -> Mat:
    """The basis of the kernel that is the identity in the first rows in which it can be."""
    backwards = range(M.width)[::-1]
    basis = M.part(None, backwards).kernel()
    return basis.part(backwards, range(basis.width)[::-1])
