"""The ways to propose all solutions of a system. Each yields a proposal with the source that refines its points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq_mat

from exactpole import runtime
from exactpole.algebra.homotopy.arrays import Array
from exactpole.algebra.homotopy.balancing import balance
from exactpole.algebra.homotopy.certification import Source
from exactpole.algebra.homotopy.endpoints import Proposal, propose
from exactpole.algebra.homotopy.krawczyk import sharpen
from exactpole.algebra.homotopy.square_systems import Expansion, Section, SectionHomotopy, SquareSystem
from exactpole.algebra.homotopy.start_systems import start_section
from exactpole.algebra.homotopy.tridiagonal import Tridiagonal
from exactpole.algebra.homotopy.varieties import Variety

Attempts = Iterator[tuple[Proposal, Source]]

_CHARTS = 2


@dataclass(frozen=True)
class Direct:
    """Points that were tracked in the system's own unknowns. At first they are tried as they are.

    `in_floats` says that the system runs on `FloatBalls`, and that its constants fit them.
    """

    system: SquareSystem
    in_floats: bool = False
    bits: int = 64

    def approximate(self, points: Array, bits: int) -> Array:
        return points if bits <= 64 else sharpen(self.system, points, bits // 3)


@dataclass(frozen=True)
class Charted:
    """Points that were tracked in another chart. They are refined there, where the equations are well conditioned."""

    system: SquareSystem
    variety: Variety
    transforms: list[Array]
    in_floats: bool = False
    bits: int = 256

    def approximate(self, points: Array, bits: int) -> Array:
        return self.variety.move(self.transforms, sharpen(self.system, points, bits // 3))


def along_tridiagonal(tridiagonal: Tridiagonal) -> Attempts:
    """The tridiagonal system's own homotopy, whose paths are short."""
    if tridiagonal.fits_floats:
        yield propose(tridiagonal, tridiagonal.starts()), Direct(tridiagonal, in_floats=True)


def in_charts(variety: Variety, expansion: Expansion, conditions: fmpq_mat, rng: np.random.Generator) -> Attempts:
    """From a generic section to the balanced conditions, and once more in another chart if that falls short."""
    start = None
    for _ in range(_CHARTS):
        if start := start or start_section(variety, expansion, rng):
            with runtime.stage("conditioning the equations"):
                target = balance(conditions, variety.axes, rng)
            homotopy = SectionHomotopy(expansion, start[0], target.conditions)
            yield (
                propose(homotopy, start[1]),
                Charted(Section(expansion, target.conditions), variety, target.transforms),
            )
