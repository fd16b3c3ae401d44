"""What makes one controller better than another. Each objective is minimised, and `name` says it in a message."""

from dataclasses import dataclass
from typing import ClassVar

from flint import fmpq, fmpq_mpoly


@dataclass(frozen=True)
class Norm:
    """A norm of the form's gain: a key of `real.norms.NAMES`."""

    name: ClassVar[str] = "a least norm"
    cost: str


@dataclass(frozen=True)
class Cost:
    """A polynomial in the unknowns."""

    name: ClassVar[str] = "a polynomial cost"
    cost: fmpq_mpoly


@dataclass(frozen=True)
class Conditioning:
    """Varga's cost, of which a local minimum will do: `weight` for the eigenvectors, and the rest for the gain."""

    name: ClassVar[str] = "the cost of place_robust"
    weight: fmpq


Objective = Norm | Cost | Conditioning
