from collections.abc import Iterable
from typing import TypeVar

from flint import acb, fmpq_poly, fmpz_poly

_T = TypeVar("_T")

def summed(terms: Iterable[_T], /) -> _T:
    """`sum` of at least one term, which is never the integer 0."""

def multiplied(factors: Iterable[_T], /) -> _T:
    """`math.prod` of at least one factor, which is never the integer 1."""

def complex_roots(f: fmpz_poly | fmpq_poly, /) -> list[tuple[acb, int]]:
    """Each root with its multiplicity. The stubs of python-flint leave the multiplicity out."""
