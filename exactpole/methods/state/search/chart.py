"""Well-scaled coordinates on a family, in balls at the working precision, and the way back to exact members.

The exact bases are in companion form and can be all but dependent. A chart turns each to real Jordan form, in which
the cost measures the sensitivity of the poles, and makes it orthonormal.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, cycle, pairwise
from math import comb
from operator import mul
from random import Random
from statistics import median_high
from typing import NamedTuple

from flint import acb, arb, arb_mat, ctx, fmpq

from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.number_kinds import Arithmetic, Array
from exactpole.analysis.modes import upper_roots
from exactpole.methods.state.families.family import CompanionBlock, Family, Member
from exactpole.real.bounds.conditioning import PrecisionLost, orthonormaliser


class JordanBlock(NamedTuple):
    """A real Jordan block of so many `links` at a root, and at its conjugate, with `link` above its diagonal."""

    root: acb
    links: int
    link: arb

    @property
    def width(self) -> int:
        return self.links * (1 if self.root.imag == 0 else 2)

    @property
    def matrix(self) -> arb_mat:
        J, step = arb_mat(self.width, self.width, 1) * self.root.real, self.width // self.links
        for k in range(step, self.width):
            J[k - step, k] = self.link
        for k in range(0, self.width, 2) if step == 2 else ():
            J[k, k + 1], J[k + 1, k] = self.root.imag, -self.root.imag
        return J


def real_jordan(block: CompanionBlock, balanced: bool) -> tuple[arb_mat, list[JordanBlock]]:
    """The transpose of the map from a companion block to its real Jordan blocks, and those blocks.

    The Jordan chain at a root r is v(r), v'(r), v''(r) / 2, ... for v(s) = (1, s, s^2, ...). With `balanced` the chain
    is scaled so that the Jordan block has |r| above its diagonal instead of 1, which makes it free of the unit of time.
    """
    if block.factor is None:
        return arb_mat(block.size, block.size, 1), [JordanBlock(acb(0), block.size, arb(1))]
    rows, blocks = [], []
    for root in upper_roots(block.factor):
        link = abs(root) if balanced and root != 0 else arb(1)
        powers = [acb(1)]
        for _ in range(block.width):
            powers.append(powers[-1] * root)
        for j in range(block.size):
            vector = [powers[k - j] * comb(k, j) * link**j if k >= j else acb(0) for k in range(block.width)]
            rows.append([x.real for x in vector])
            if root.imag != 0:
                rows.append([x.imag for x in vector])
        blocks.append(JordanBlock(root, block.size, link))
    return arb_mat(rows), blocks


def natural_units(bases: Sequence[Sequence[Sequence[Sequence[arb]]]], n: int) -> list[arb]:
    """For each of n states, a factor that makes its response to the inputs 1, in the median over the poles.

    So the product does not depend on the units in which the state was given. `bases` has each block's pairs (X, G).
    """
    sizes: list[list[arb]] = [[] for _ in range(n)]
    for basis in bases:
        with suppress(PrecisionLost):  # at a pole of the open loop the response is infinite
            T = orthonormaliser(arb_mat([G for _, G in basis]).transpose())
            response = (T.transpose() * arb_mat([X for X, _ in basis])).entries()
            for k, own in enumerate(sizes):
                row = arb_mat([response[k::n]])
                if (square := (row * row.transpose())[0, 0]) > 0:
                    own.append(square.mid())
    medians = [median_high(own).rsqrt().mid() if own else None for own in sizes]
    usual = median_high([x for x in medians if x is not None] or [arb(1)])
    return [usual if x is None else x for x in medians]


class Chart:
    """Coordinates in which each block's basis is orthonormal.

    `maps[k][b]` takes the coordinates of block b to its rows of the transpose of the k-th matrix of the family, which
    has `heights[k]` columns. `groups` are the sizes of the real blocks in `jordan`, each of which can be scaled freely.
    The parameter matrices are in multiples of the family's unit of gain; with `with_gains` they count towards the
    length. A `balanced` chart is for one X, whose states it multiplies by their natural `units`.
    """

    def __init__(self, family: Family, with_gains: bool, balanced: bool = False) -> None:
        self.family = family
        views = None if family.view is None else [view.transpose() for view in family.view()]
        self.states = sum(block.width for block in family.blocks)
        self.heights = family.heights if views is None else [view.ncols() for view in views]
        self.maps: list[list[arb_mat]] = [[] for _ in self.heights]
        self._exact: list[tuple[arb_mat, arb_mat, list[arb]]] = []
        # A view that drops states may drop all of a basis element but its part in the parameters.
        measured = len(self.heights) if with_gains or self.states < family.states else family.squares
        self.jordan: list[JordanBlock] = []
        bases = []
        for block in family.blocks:
            turn, blocks = real_jordan(block, balanced)
            self.jordan += blocks
            bases.append([self._parts(turn * arb_mat(z), views) for z in block.basis])
        self.groups = [block.width for block in self.jordan]
        if balanced:
            self.units = natural_units(bases, self.heights[0])
            bases = [[[[*map(mul, X, cycle(self.units))], G] for X, G in basis] for basis in bases]
        for elements in bases:
            columns = arb_mat([[x for part in element[:measured] for x in part] for element in elements]).transpose()
            T = orthonormaliser(columns)
            for k, maps in enumerate(self.maps):
                maps.append(arb_mat([element[k] for element in elements]).transpose() * T)
            inverse = T.solve(arb_mat(T.nrows(), T.nrows(), 1), algorithm="approx")
            gram = inverse.transpose() * inverse
            self._exact.append((T, inverse, [gram[j, j].sqrt() for j in range(len(elements))]))

    def _parts(self, element: arb_mat, views: list[arb_mat] | None) -> list[list[arb]]:
        """The entries of a basis element in each of the family's matrices."""
        if views is None:
            rows, ends = element.tolist(), pairwise([0, *accumulate(self.heights)])
            parts = [[x for row in rows for x in row[start:end]] for start, end in ends]
        else:
            parts = [(element * view).entries() for view in views]
        scale, count = arb(self.family.unit).rsqrt(), self.family.squares
        return parts[:count] + [[x * scale for x in part] for part in parts[count:]]

    @property
    def dimensions(self) -> list[int]:
        """How many coordinates each block has."""
        return [T.nrows() for T, _, _ in self._exact]

    def random_point(self, arithmetic: Arithmetic, random: Random) -> Array:
        """About as likely in one direction as in another."""
        draws = [sum(random.randint(-(2**16), 2**16) for _ in range(3)) for _ in range(sum(self.dimensions))]
        return arithmetic.vector([fmpq(draw, 2**16) for draw in draws])

    def nearby(self, point: Sequence[arb], bits: int) -> tuple[Member, list[arb]]:
        """A member with short coefficients, within about 2^-bits of a point in each block, and its own coordinates."""
        member, coordinates = [], []
        for (T, inverse, lengths), end in zip(self._exact, accumulate(self.dimensions), strict=True):
            own = arb_mat(T.nrows(), 1, point[end - T.nrows() : end])
            size = (own.transpose() * own)[0, 0].sqrt()
            steps = [power_of_two(exponent(size / length) - bits) for length in lengths]
            values = [
                (c / step + fmpq(1, 2)).mid().fmpq().floor() * step
                for c, step in zip((T * own).entries(), steps, strict=True)
            ]
            # The scale of a block changes no gain, and integers keep the exact solve short.
            member.append([value / min(steps) for value in values])
            coordinates += (inverse * arb_mat(len(values), 1, values)).entries()
        return member, coordinates

    def accuracy(self) -> int:
        """How many bits of the orthonormal bases are right."""
        # A sum has at least the radius of each term.
        sums = (arb_mat(1, block.nrows(), [1] * block.nrows()) * block for maps in self.maps for block in maps)
        worst = max(x.rad() for row in sums for x in row.entries())
        return int(ctx.prec) if worst == 0 else -exponent(worst)


def exponent(value: arb) -> int:
    """About the binary logarithm of a positive number."""
    return magnitude(value.mid().fmpq())
