"""Varga's parametrisation, once for standard, descriptor and periodic systems.

In each, the eigenvector matrices (X; X and Y; X_0, X_1, ...) and the parameters (G; G and L; G_0, G_1, ...) solve a
linear equation, and the gains are the quotients G X^-1. The equation falls apart into one for each Jordan block, so a
family is a list of linear spaces, and a member is one vector of coefficients for each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from random import Random

from flint import arb_mat, fmpq, fmpq_mat, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.numbers.deferred_matrices import Deferred, quotient

Member = Sequence[Sequence[fmpq]]


@dataclass(frozen=True)
class CompanionBlock:
    """The columns that belong to one companion block, that of factor^size.

    Each element of `basis` has one row for each of these columns, which runs through the eigenvector matrices and then
    through the parameter matrices. With `factor` None the columns are Jordan chains as they stand.
    """

    factor: fmpq_poly | None
    size: int
    basis: Sequence[fmpq_mat]

    @property
    def width(self) -> int:
        return self.size * (1 if self.factor is None else int(self.factor.degree()))


@dataclass(frozen=True)
class Family:
    """All closed loops with one Jordan structure.

    There are `squares` eigenvector matrices of `states` rows. Each of `gains` is the number of rows of a parameter
    matrix and the index of the eigenvector matrix that divides it. `unit` is the square of a gain that is of the
    plant's own size. A family with one of each may be in other coordinates than those in which the cost is measured.
    Then `view` gives the maps from a column [x; g] to those, for x and for g, at the working precision.
    """

    blocks: Sequence[CompanionBlock]
    states: int
    squares: int
    gains: Sequence[tuple[int, int]]
    unit: fmpq
    view: Callable[[], tuple[arb_mat, arb_mat]] | None = None

    @property
    def heights(self) -> list[int]:
        return [self.states] * self.squares + [rows for rows, _ in self.gains]

    def matrices(self, member: Member) -> list[fmpq_mat]:
        """The eigenvector matrices of a member, then its parameter matrices."""
        heights = self.heights
        pieces = [
            sum((z * c for z, c in zip(block.basis, values, strict=True)), fmpq_mat(block.width, sum(heights)))
            for block, values in zip(self.blocks, member, strict=True)
        ]
        whole, ends = linear.stack(pieces).transpose(), accumulate(heights)
        return [linear.submatrix(whole, range(end - height, end)) for end, height in zip(ends, heights, strict=True)]

    def dynamics(self) -> fmpq_mat:
        """Varga's matrix of the desired eigenvalues, in companion blocks, for a family of finite poles."""
        ends = list(accumulate(block.width for block in self.blocks))
        matrix = fmpq_mat(ends[-1], ends[-1])
        for block, end in zip(self.blocks, ends, strict=True):
            assert block.factor is not None
            for i, row in enumerate(linear.companion(block.factor**block.size).tolist(), start=end - block.width):
                for j, entry in enumerate(row, start=end - block.width):
                    matrix[i, j] = entry
        return matrix

    def random_member(self, random: Random) -> Member:
        """A member that is all but sure to be regular if any is."""
        return [[fmpq(random.randint(-(2**20), 2**20)) for _ in block.basis] for block in self.blocks]

    def is_regular(self, member: Member) -> bool:
        """Whether the eigenvector matrices have independent columns."""
        return all(linear.rank(X) == X.ncols() for X in self.matrices(member)[: self.squares])

    def feedback(self, matrices: Sequence[fmpq_mat]) -> list[Deferred]:
        """The gains G X^-1, from the `matrices` of a regular member."""
        return [quotient(G, matrices[k]) for G, (_, k) in zip(matrices[self.squares :], self.gains, strict=True)]


def gain_unit(As: Sequence[fmpq_mat], Bs: Sequence[fmpq_mat], target: fmpq_poly) -> fmpq:
    """About the square of the gain at which B K is as large as A, or as the poles if they are larger."""
    degree = target.degree()
    # The k-th root of the k-th coefficient measures the roots; a power of two near it is enough.
    exponents = [magnitude(c) // (degree - k) for k, c in enumerate(target.coeffs()[:-1]) if c]
    motion = sum(map(linear.squared_norm, As), fmpq(0)) + (power_of_two(2 * max(exponents)) if exponents else 0)
    effort = sum(map(linear.squared_norm, Bs), fmpq(0))
    return motion / effort if motion and effort else fmpq(1)
