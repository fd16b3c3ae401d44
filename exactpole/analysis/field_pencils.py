"""Weierstrass's decomposition of a pencil sE - A over a field of formulas, as `pencils` has it for rational numbers."""

from dataclasses import dataclass

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, common_bottom
from exactpole.analysis.servo.connections import Realisation


@dataclass(frozen=True)
class FieldSplit:
    """(sE - A)^-1 B as a `system`, plus powers of s unless it is `proper`. `index` is the longest block at infinity.

    That holds wherever the entries are defined and none of `regular` vanishes. With E invertible, the states are kept.
    """

    system: Realisation
    index: int
    proper: bool
    regular: Row


def split(E: Mat, A: Mat, B: Mat) -> FieldSplit | None:
    """None if the pencil is singular."""
    field, n, one = A.field, A.height, A.eye(A.height)
    if not field.is_zero(volume := E.determinant):
        inverse = _inverse(E)
        return FieldSplit(Realisation(inverse @ A, inverse @ B, one, B.zeros(n, B.width)), 0, True, [volume])
    shifted = ((r, A - E @ A.eye(n, r)) for r in range(n + 1))
    if (found := next(((r, M) for r, M in shifted if M.rank == n), None)) is None:
        return None
    inverse = _inverse(found[1])
    W, power, index = inverse @ E, one, 0
    while (power @ W).rank < power.rank:
        power, index = power @ W, index + 1
    V, b = power.T.echelon()[0].T, inverse @ B
    basis = Mat.blocks([[V, power.kernel()]])
    coordinates = _inverse(basis).part(range(V.width))
    finite, D = _inverse(inner := coordinates @ W @ V), V @ coordinates @ b - b
    system = Realisation(finite + A.eye(V.width, found[0]), finite @ coordinates @ b, V, D)
    volumes = [M.determinant for M in (found[1], basis, inner)]
    return FieldSplit(system, index, (W @ D).is_zero, [*volumes, Fraction(common_bottom(basis.entries))])


def _inverse(M: Mat) -> Mat:
    inverse = M.solve(M.eye(M.height))
    assert inverse is not None
    return inverse
