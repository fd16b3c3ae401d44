"""What makes one controller better than another. `name` says it in a message. All but a `Goal` are minimised."""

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


@dataclass(frozen=True)
class Goal:
    """That of `tune`: a measure's name, a norm's, or a polynomial in the unknowns, which `text` shows.

    With no `cost`, any sound controller that meets the request will do.
    """

    name: ClassVar[str] = "tuning"
    cost: str | fmpq_mpoly | None = None
    is_maximised: bool = False
    text: str = ""


Objective = Norm | Cost | Conditioning | Goal
