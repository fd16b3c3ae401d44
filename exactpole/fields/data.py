"""Matrices, polynomials and points, each over the smallest field that holds it.

What is rational is FLINT's own object. What holds a formula, which is a SymPy expression in symbols or irrational
constants, is a `Symbolic` with the same few methods. So one record serves every field, and `mapped` takes any record
from one field to another. Arithmetic on formulas is for a `OneField`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import rational_point
from exactpole.fields.exact import to_sympy

T = TypeVar("T")

# Each is FLINT's kind or its `Symbolic` twin. A method that takes only rational problems relies on the first.
Scalar = Any
Matrix = Any
Polynomial = Any
Multivariate = Any
Coordinates = Any

_PLAIN = {type(None), bool, int, str, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly}

Change = Callable[[Any], Scalar]


def scalar(value: Any) -> Scalar:
    """A FLINT rational, if the integer or SymPy expression is one."""
    if isinstance(value, int | fmpz):
        return fmpq(value)
    return fmpq(value.p, value.q) if getattr(value, "is_Rational", False) else value


def formula(value: Scalar) -> Any:
    """Any scalar in SymPy."""
    return to_sympy(value) if isinstance(value, fmpq) else value


def _are_rational(values: Iterable[Scalar]) -> bool:
    return all(isinstance(x, fmpq) for x in values)


def _changed(values: Iterable[Scalar], change: Change) -> list[Scalar]:
    return [x if isinstance(x, fmpq) else change(x) for x in values]


class Symbolic(ABC):
    """Data that hold at least one formula."""

    @abstractmethod
    def entries(self) -> Sequence[Scalar]: ...

    @abstractmethod
    def changed(self, change: Change) -> Any:
        """The same with something else for each formula."""


@dataclass(frozen=True)
class SymbolicMatrix(Symbolic):
    rows: tuple[tuple[Scalar, ...], ...]

    def nrows(self) -> int:
        return len(self.rows)

    def ncols(self) -> int:
        return len(self.rows[0])

    def tolist(self) -> list[list[Scalar]]:
        return [list(row) for row in self.rows]

    def transpose(self) -> SymbolicMatrix:
        return SymbolicMatrix(tuple(zip(*self.rows, strict=True)))

    def entries(self) -> Sequence[Scalar]:
        return [x for row in self.rows for x in row]

    def changed(self, change: Change) -> Matrix:
        return matrix([_changed(row, change) for row in self.rows])


def matrix(rows: Iterable[Iterable[Any]], width: int = 0) -> Matrix:
    """The matrix with these rows. Only one with no rows needs its `width`."""
    exact = tuple(tuple(map(scalar, row)) for row in rows)
    if all(map(_are_rational, exact)):
        return fmpq_mat(len(exact), len(exact[0]) if exact else width, [x for row in exact for x in row])
    return SymbolicMatrix(exact)


@dataclass(frozen=True)
class SymbolicPolynomial(Symbolic):
    """`coefficients` go from the constant one up. `known_roots` were given as formulas, and may be complex."""

    coefficients: tuple[Scalar, ...]
    known_roots: tuple[Any, ...] = ()

    def degree(self) -> int:
        return len(self.coefficients) - 1

    def coeffs(self) -> Sequence[Scalar]:
        return self.coefficients

    entries = coeffs

    def __mul__(self, other: fmpq_poly) -> Polynomial:
        product = [0] * (self.degree() + other.degree() + 1)
        for i, a in enumerate(self.coefficients):
            for j, b in enumerate(other.coeffs()):
                product[i + j] += formula(a) * formula(b)
        return polynomial(product, self.known_roots)

    def changed(self, change: Change) -> Polynomial:
        return polynomial(_changed(self.coefficients, change), map(change, self.known_roots))


def polynomial(coefficients: Iterable[Any], roots: Iterable[Any] = ()) -> Polynomial:
    exact = tuple(map(scalar, coefficients))
    return fmpq_poly(list(exact)) if _are_rational(exact) else SymbolicPolynomial(exact, tuple(roots))


@dataclass(frozen=True)
class SymbolicMultivariate(Symbolic):
    """A polynomial in `n` unknowns, which have no names here and so cannot be confused with the symbols."""

    n: int
    monomials: tuple[tuple[int, ...], ...]
    coefficients: tuple[Scalar, ...]

    def terms(self) -> Iterator[tuple[tuple[int, ...], Scalar]]:
        return zip(self.monomials, self.coefficients, strict=True)

    def total_degree(self) -> int:
        return max(map(sum, self.monomials))

    def entries(self) -> Sequence[Scalar]:
        return self.coefficients

    def changed(self, change: Change) -> Multivariate:
        return multivariate(self.n, dict(zip(self.monomials, _changed(self.coefficients, change), strict=True)))


def multivariate(n: int, terms: Mapping[tuple[int, ...], Any]) -> Multivariate:
    exact = {monomial: scalar(c) for monomial, c in terms.items()}
    if _are_rational(exact.values()):
        return ring(n).from_dict(exact)
    return SymbolicMultivariate(n, tuple(exact), tuple(exact.values()))


def unknowns_of(p: Multivariate) -> int:
    return int(p.context().nvars()) if isinstance(p, fmpq_mpoly) else int(p.n)


def in_last_unknowns(p: Multivariate, n: int) -> Multivariate:
    """`p` in `n` unknowns, of which its own are the last."""
    return multivariate(n, {(0,) * (n - unknowns_of(p)) + tuple(map(int, m)): c for m, c in p.terms()})


@dataclass(frozen=True)
class SymbolicPoint(Symbolic):
    coordinates: tuple[Scalar, ...]

    def __len__(self) -> int:
        return len(self.coordinates)

    def entries(self) -> Sequence[Scalar]:
        return self.coordinates

    def changed(self, change: Change) -> Coordinates:
        return point(_changed(self.coordinates, change))


def point(coordinates: Iterable[Any]) -> Coordinates:
    exact = tuple(map(scalar, coordinates))
    return rational_point(list(exact)) if _are_rational(exact) else SymbolicPoint(exact)


def formulas(value: Any) -> Iterator[Any]:
    """The formulas in some data, in a SymPy matrix, or anywhere in records and sequences of those."""
    if type(value) in _PLAIN:
        return
    if isinstance(value, Symbolic):
        yield from (x for x in value.entries() if not isinstance(x, fmpq))
    elif isinstance(value, tuple | list):
        for item in value:
            if type(item) not in _PLAIN:
                yield from formulas(item)
    elif is_dataclass(value):
        yield from formulas([getattr(value, field.name) for field in fields(value)])
    elif getattr(value, "is_Matrix", False):
        yield from (x for x in value if not x.is_Rational)


def is_rational(value: Any) -> bool:
    return next(formulas(value), None) is None


def symbols_in(value: Any) -> set[Any]:
    return {symbol for x in formulas(value) for symbol in x.free_symbols}


def mapped(value: T, change: Change) -> T:
    """A record with something else for each formula in it. Each part that becomes rational becomes FLINT's."""
    data: Any = value
    if isinstance(data, Symbolic):
        data = data.changed(change)
    elif type(data) is tuple:
        data = tuple(mapped(item, change) for item in data)
    elif is_dataclass(data) and not isinstance(data, type) and not is_rational(data):
        data = replace(data, **{field.name: mapped(getattr(data, field.name), change) for field in fields(data)})
    result: T = data
    return result
