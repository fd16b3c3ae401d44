"""The errors that exactpole raises. Each message names the cause and what to try."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any


class ExactPoleError(Exception):
    """The base of every error that exactpole raises."""


class InputError(ExactPoleError, ValueError):
    """The input is malformed, ambiguous or past a stated limit."""


class UnknownKey(InputError, TypeError):
    """A call got a keyword that is no key of a request. Python's own error for that is a TypeError."""


class Infeasible(ExactPoleError):
    """It is proved that no real gain does what was asked.

    Attributes
    ----------
    conditions : tuple of SymPy expressions
        With symbols, the proof holds wherever none of these is zero. Otherwise there are none.
    nearest : dict
        With bounds on measures: each requirement that is in the conflict, as text, with the `Design` that was found to
        come nearest to it.
    """

    conditions: tuple[Any, ...] = ()
    nearest: Mapping[str, Any] = MappingProxyType({})
    # A method leaves its `_evidence`, and the call makes a `Refusal` of that and the problem.
    _evidence: Any = None
    _refusal: Any = None

    def save_proof(self, path: Any, *, search: str = "rational", timeout: float | None = None) -> None:
        """Write a proof that there is no gain, which ``exactpole check`` confirms; see `Design.save_proof`."""
        if self._refusal is None:
            raise no_saved_form("it is not about the controllers of a plant")
        self._refusal.save_proof(path, search, timeout)


class NotFinite(ExactPoleError):
    """There are infinitely many complex solutions, so they cannot be listed.

    Attributes
    ----------
    dimension : int
        The dimension of the set of complex solutions. Where the message says "or more", it is a lower bound.
    """

    def __init__(self, message: str, dimension: int) -> None:
        super().__init__(message)
        self.dimension = dimension

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.dimension)


class OnBoundary(ExactPoleError):
    """Stable gains exist, but none attains their least norm.

    Attributes
    ----------
    design : Design
        The limit of stable gains at which the least norm is reached. It has a pole on the edge of stability.
    """

    def __init__(self, message: str, design: Any) -> None:
        super().__init__(message)
        self.design = design

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.design)


class Undecided(ExactPoleError):
    """Time ran out or the method gave up. It says nothing about whether a gain exists.

    Attributes
    ----------
    design : Design or None
        In a search for the least gain: the best one found, with its `bounds`. It is exact, and is not certified.
    """

    design: Any = None


def no_saved_form(why: str) -> Undecided:
    """The error of `save_proof`."""
    return Undecided(f"This answer has no saved proof: {why}. Nothing was written.")
