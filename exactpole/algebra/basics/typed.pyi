from collections.abc import Iterable
from typing import TypeVar

_T = TypeVar("_T")

def summed(terms: Iterable[_T], /) -> _T:
    """`sum` of at least one term, which is never the integer 0."""

def multiplied(factors: Iterable[_T], /) -> _T:
    """`math.prod` of at least one factor, which is never the integer 1."""
