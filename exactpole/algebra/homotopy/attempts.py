"""The ways to propose all solutions of a system. Each yields a proposal with the source that refines its points."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from flint import fmpq_mat

from exactpole import runtime
from exactpole.algebra.homotopy.balancing import balance
from exactpole.algebra.homotopy.certification import Source
from exactpole.algebra.homotopy.endpoints import Proposal, propose
from exactpole.algebra.homotopy.square_systems import Expansion, Section, SectionHomotopy
from exactpole.algebra.homotopy.start_systems import start_section
from exactpole.algebra.homotopy.tridiagonal import Tridiagonal
from exactpole.algebra.homotopy.varieties import Variety

Attempts = Iterator[tuple[Proposal, Source]]

_CHARTS = 2


def along_tridiagonal(tridiagonal: Tridiagonal) -> Attempts:
    """The tridiagonal system's own homotopy, whose paths are short."""
    if tridiagonal.fits_floats:
        yield propose(tridiagonal, tridiagonal.starts()), Source(tridiagonal, in_floats=True)


def in_charts(variety: Variety, expansion: Expansion, conditions: fmpq_mat, rng: np.random.Generator) -> Attempts:
    """From a generic section to the balanced conditions, and once more in another chart if that falls short."""
    start = None
    for _ in range(_CHARTS):
        if start := start or start_section(variety, expansion, rng):
            with runtime.stage("conditioning the equations"):
                target = balance(conditions, variety.axes, rng)
            homotopy = SectionHomotopy(expansion, start[0], target.conditions)
            source = Source(Section(expansion, target.conditions), move=partial(variety.move, target.transforms))
            yield propose(homotopy, start[1]), source
