"""Systems in state space, and the loop of a plant and a compensator."""

from __future__ import annotations

from typing import NamedTuple

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Row, Rows


class Realisation(NamedTuple):
    """x' = A x + B u, y = C x + D u. A compensator is one from y to -u, and a static gain has no states."""

    A: Mat
    B: Mat
    C: Mat
    D: Mat

    @classmethod
    def static(cls, K: Mat) -> Realisation:
        return cls(K.zeros(0, 0), K.zeros(0, K.width), K.zeros(K.height, 0), K)

    @classmethod
    def of_fraction(cls, field: Field, numerators: Rows, denominator: Row) -> Realisation:
        """The controller form of a column of proper functions, given their coefficients from the constant one up."""
        n, zero = len(denominator) - 1, field.number(0)
        padded = [
            [c / denominator[-1] for c in row] + [zero] * (n + 1 - len(row)) for row in (denominator, *numerators)
        ]
        lower, above = Mat(field, padded[:1], n + 1).part(None, range(n)), Mat(field, padded[1:], n + 1)
        shift = lower.eye(n + 1).part(range(1, n + 1))
        B, D = shift.part(None, [n]), above.part(None, [n])
        return cls(shift.part(None, range(n)) - B @ lower, B, above.part(None, range(n)) - D @ lower, D)

    @property
    def T(self) -> Realisation:
        """The dual system."""
        return Realisation(self.A.T, self.C.T, self.B.T, self.D.T)


def around(compensator: Realisation, D: Mat) -> Realisation | None:
    """The compensator that does to y what this one does to y + D u; None if I + K D is singular."""
    F, G, H, K = compensator
    inverse = (K.eye(K.height) + K @ D).solve(K.eye(K.height))
    if inverse is None:
        return None
    H, K = inverse @ H, inverse @ K
    return Realisation(F - G @ D @ H, G - G @ D @ K, H, K)


def closed(plant: Realisation, compensator: Realisation) -> Realisation | None:
    """The loop under u = -(H z + K y) + w, from w to u, with the states [x; z]. None if it is ill-posed."""
    A, B, C, D = plant
    if (plain := around(compensator, D)) is None:
        return None
    F, G, H, K = plain
    through = K.eye(K.height) - K @ D
    states = Mat.blocks([[A - B @ K @ C, -(B @ H)], [G @ C, F]])
    return Realisation(states, Mat.blocks([[B @ through], [G @ D]]), -Mat.blocks([[K @ C, H]]), through)


def seen_by(loop: Realisation, C: Mat, D: Mat) -> Realisation:
    """A loop whose output is u, with the output C x + D u in its place. The states x come first."""
    wide = Mat.blocks([[C, C.zeros(C.height, loop.A.width - C.width)]])
    return Realisation(loop.A, loop.B, wide + D @ loop.C, D @ loop.D)
