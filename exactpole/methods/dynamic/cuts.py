"""Extra input planes, which use up the freedom that the poles leave (Verschelde and Wang).

A pole at s asks that det([D N](s) P(s)) = 0, where the columns of P(s) span the plant's input plane. A cut asks the
same of a seeded plane at a seeded place. Both are linear in the minors of [D N], so the generic count is the degree of
the variety of compensators, which general linear conditions on the coefficients would not give.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from random import Random

from flint import fmpq_mat, fmpq_mpoly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.polys import Matrix, constants
from exactpole.algebra.basics.ring_matrices import determinant, product
from exactpole.methods.dynamic.task import Task

# Large enough that a special plane is rare, and small enough to keep the solutions' coefficients short.
_ENTRY_BOUND = 99


@dataclass(frozen=True)
class Plane:
    place: int
    basis: fmpq_mat

    def condition(self, rows: Sequence[Matrix]) -> fmpq_mpoly:
        """What vanishes where the fraction meets this plane, given the coefficients of the rows of [D N]."""
        zero = rows[0][0][0] * 0
        values = [[at(entry, zero + self.place) for entry in zip(*row, strict=True)] for row in rows]
        return determinant(product(values, constants(self.basis, zero.context().nvars())))


def seeded_planes(task: Task, seed: int) -> Iterator[Plane]:
    """Planes without end, at distinct small integers that are not poles."""
    random = Random(seed)
    for size in count(1):
        for place in (-size, size):
            if task.target(place) != 0:
                yield Plane(place, linear.random_matrix(task.rows + task.width, task.rows, random, _ENTRY_BOUND))
