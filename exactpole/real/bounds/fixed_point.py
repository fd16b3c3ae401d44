"""Arrays for the semidefinite solvers: dyadic numbers of 60 bits under one exponent, or floats. Both only propose.

The last two axes are a matrix, and any before them count such matrices. Scalars are rationals.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from math import isqrt, ldexp
from typing import Any, TypeVar

import numpy as np
from flint import fmpq

from exactpole.algebra.basics.balls import magnitude, power_of_two, root_above

A = TypeVar("A", bound="Array")

_BITS, _LIMB = 60, 20
_MASK, _HALF = (1 << _LIMB) - 1, 1 << (_LIMB - 1)
# Sums of this many products of limbs stay below 2^53, where BLAS adds integers exactly.
_LONGEST_SUM = 4096
_SQUARINGS = 14
# Products of matrices of norm 1 with this many bits after the point stay below 2^53 too, by Cauchy and Schwarz.
_SIGN_BITS = 25
# Newton and Schulz's steps towards the sign of a matrix, each stretched by one of these over 64, as Chen and Chow do.
# They take every eigenvalue between 2^-16 and 1 to within 2^-24 of 1.
_STRETCHES = (*[108] * 10, 103, 93, 77, 66, 64, 64)


class NotDefinite(ArithmeticError):
    """A matrix is not positive definite at this precision."""


class Array(ABC):
    """`values` times 2^`exponent`."""

    bits: int
    cone_bits: int  # the accuracy of `positive_part`
    leaf: int

    def __init__(self, values: Any, exponent: int = 0) -> None:
        self.values, self.exponent = values, exponent

    @classmethod
    @abstractmethod
    def of(cls: type[A], integers: Any, exponent: int = 0) -> A:
        """An array of int64, times a power of two."""

    @classmethod
    @abstractmethod
    def aligned(cls, arrays: Sequence[Any]) -> tuple[list[Any], int]:
        """The values of several arrays under one exponent."""

    @abstractmethod
    def __add__(self: A, other: A) -> A: ...

    @abstractmethod
    def __mul__(self: A, factor: fmpq) -> A: ...

    @abstractmethod
    def products(self: A, other: A, multiply: Callable[[Any, Any], Any]) -> A:
        """What a bilinear map of NumPy's arrays gives for these two."""

    @abstractmethod
    def laid_out(self: A, layout: Callable[[Any], Any]) -> A:
        """A factor for `products` only, which hands its map these numbers as `layout` arranges them."""

    @abstractmethod
    def sum(self: A, axis: int | None = None) -> A: ...

    @abstractmethod
    def dot(self: A, other: A) -> fmpq:
        """The sum of the products of the entries."""

    @abstractmethod
    def integers(self, exponent: int) -> Any:
        """The entries in units of 2^`exponent`, as Python's integers."""

    @abstractmethod
    def top_eigenvalue(self) -> fmpq:
        """About the largest eigenvalue of any of the symmetric matrices."""

    @abstractmethod
    def positive_part(self: A) -> A:
        """The nearest semidefinite matrices to symmetric ones."""

    @abstractmethod
    def _leaf_inverse_root(self: A) -> A: ...

    @classmethod
    def joined(cls: type[A], arrays: Sequence[A], axis: int = 0) -> A:
        values, exponent = cls.aligned(arrays)
        return cls(np.concatenate(values, axis), exponent)

    @classmethod
    def identity(cls: type[A], *shape: int) -> A:
        return cls.of(np.broadcast_to(np.eye(shape[-1], dtype=np.int64), (*shape, shape[-1])))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    def moved(self: A, move: Callable[[Any], Any]) -> A:
        """The same numbers in other places. `move` may add zeros."""
        return type(self)(move(self.values), self.exponent)

    def __getitem__(self: A, index: Any) -> A:
        return self.moved(lambda values: values[index])

    def reshape(self: A, *shape: int) -> A:
        return self.moved(lambda values: values.reshape(shape))

    @property
    def T(self: A) -> A:
        return self.moved(lambda values: values.swapaxes(-1, -2))

    def __neg__(self: A) -> A:
        return type(self)(-self.values, self.exponent)

    def __sub__(self: A, other: A) -> A:
        return self + -other

    def __matmul__(self: A, other: A) -> A:
        return self.products(other, np.matmul)

    def entrywise(self: A, other: A) -> A:
        return self.products(other, np.multiply)

    def symmetric(self: A) -> A:
        return (self + self.T) * fmpq(1, 2)

    def largest(self) -> fmpq:
        """The largest absolute value."""
        top = max(self.values.max(initial=0), -self.values.min(initial=0)).item()
        return (fmpq(top) if isinstance(top, int) else exact_float(top)) * power_of_two(self.exponent)

    def ridged(self: A, bits: int) -> A:
        """With 2^-`bits` of the largest entry added on the diagonal."""
        return self + self.identity(*self.shape[:-1]) * (self.largest() * power_of_two(-bits))

    def inverse_root(self: A) -> A:
        """The lower triangular W for which W S W' = I, by halves, so that nearly all the work is in products."""
        half = self.shape[-1] // 2
        if self.shape[-1] <= self.leaf:
            return self._leaf_inverse_root()
        first = self[..., :half, :half].inverse_root()
        factor = self[..., half:, :half] @ first.T
        second = (self[..., half:, half:] - factor @ factor.T).inverse_root()
        (a, b, c), exponent = self.aligned([first, -(second @ (factor @ first)), second])
        return type(self)(np.block([[a, np.zeros_like(b).swapaxes(-1, -2)], [b, c]]), exponent)


class DyadicArray(Array):
    """Integers of at most 60 bits. A product cuts them into three limbs, which BLAS multiplies without rounding."""

    bits, cone_bits, leaf = _BITS, 20, 10

    @classmethod
    def of(cls, integers: Any, exponent: int = 0) -> DyadicArray:
        length = _length(integers)
        return cls(_shifted(integers, _BITS - length), exponent + length - _BITS) if length else cls(integers, -(2**20))

    @classmethod
    def aligned(cls, arrays: Sequence[DyadicArray]) -> tuple[list[Any], int]:
        exponent = max(array.exponent for array in arrays)
        return [_shifted(array.values, array.exponent - exponent) for array in arrays], exponent

    @cached_property
    def _limbs(self) -> tuple[Any, ...]:
        """From the highest. The lower two lie either side of zero, so the products that are left out have no bias."""
        raised = self.values + (_HALF + (_HALF << _LIMB))
        limbs = raised >> 2 * _LIMB, ((raised >> _LIMB) & _MASK) - _HALF, (raised & _MASK) - _HALF
        return tuple(limb.astype(float) for limb in limbs)

    def __add__(self, other: DyadicArray) -> DyadicArray:
        (a, b), exponent = self.aligned([self, other])
        return self.of(a + b, exponent)

    def __mul__(self, factor: fmpq) -> DyadicArray:
        """The factor is rounded to 30 bits."""
        shift = 29 - magnitude(factor)
        short = int((factor * power_of_two(shift)).floor())
        return self.of(
            (self.values >> 30) * short + (((self.values & (2**30 - 1)) * short) >> 30), self.exponent + 30 - shift
        )

    def __matmul__(self, other: DyadicArray) -> DyadicArray:
        if (half := self.shape[-1] // 2) > _LONGEST_SUM // 2:
            return self[..., :half] @ other[..., :half, :] + self[..., half:] @ other[..., half:, :]
        return self.products(other, np.matmul)

    def products(self, other: DyadicArray, multiply: Callable[[Any, Any], Any]) -> DyadicArray:
        (a, b, c), (x, y, z) = self._limbs, other._limbs
        low = (multiply(a, z) + multiply(b, y) + multiply(c, x)).astype(np.int64)
        middle = (multiply(a, y) + multiply(b, x)).astype(np.int64) + (low >> _LIMB)
        high = multiply(a, x).astype(np.int64) + (middle >> _LIMB)
        room = min(2 * _LIMB, _BITS - (_length(high) or 1))
        rest = ((middle & _MASK) << _LIMB) | (low & _MASK)
        return self.of((high << room) + (rest >> (2 * _LIMB - room)), self.exponent + other.exponent + 4 * _LIMB - room)

    def laid_out(self, layout: Callable[[Any], Any]) -> DyadicArray:
        factor = DyadicArray(None, self.exponent)
        factor._limbs = tuple(map(layout, self._limbs))
        return factor

    def sum(self, axis: int | None = None) -> DyadicArray:
        spare = max(0, (self.values.size if axis is None else self.shape[axis]).bit_length() - 2)
        return self.of(np.asarray(_shifted(self.values, -spare).sum(axis)), self.exponent + spare)

    def dot(self, other: DyadicArray) -> fmpq:
        total = self.products(other, _partial_sums).sum()
        return int(total.values) * power_of_two(total.exponent)

    def integers(self, exponent: int) -> Any:
        values, shift = self.values.astype(object), self.exponent - exponent
        return values << shift if shift >= 0 else values >> -shift

    def top_eigenvalue(self) -> fmpq:
        """The Rayleigh quotient of a high power, in one limb, of the matrices shifted to be semidefinite."""
        small = self.of(self.values)._limbs[0]
        power = (small + np.eye(self.shape[-1]) * np.abs(small).sum(-1).max()).astype(np.int64)
        for _ in range(_SQUARINGS):
            limb = _shifted(power, _LIMB - _length(power)).astype(float)
            power = (limb @ limb).astype(np.int64)
        weights = self.of(power)
        trace = weights.dot(self.identity(*self.shape[:-1]))
        return weights.dot(self) / trace if trace else fmpq(0)

    def positive_part(self) -> DyadicArray:
        """Half of S + S sign(S). The sign needs products only, and those in one limb."""
        norm = root_above(self.dot(self))
        if self.shape[-1] == 1 or not norm:
            return self.of(self.values.clip(0), self.exponent)
        unit, shrunk = 2.0**-_SIGN_BITS, self * (fmpq(255, 256) / norm)
        sign = start = _shifted(shrunk.values, shrunk.exponent + _SIGN_BITS).astype(float)
        diagonal = np.eye(self.shape[-1]) / unit
        for stretch in _STRETCHES:
            factor = np.rint(sign.swapaxes(-1, -2) @ sign * unit)
            factor *= -(stretch**3) / 2**19
            factor += diagonal * (3 * stretch / 2**7)
            sign = np.rint(sign @ np.rint(factor, out=factor) * unit)
        size = self.of((sign @ start).astype(np.int64), -2 * _SIGN_BITS) * (norm * fmpq(256, 255))
        return (self + size).symmetric() * fmpq(1, 2)

    def _leaf_inverse_root(self) -> DyadicArray:
        """Cholesky's elimination on [S I], in Python's integers with 100 bits after the point."""
        n, odd = self.shape[-1], self.exponent % 2
        unit = np.broadcast_to(np.eye(n, dtype=int).astype(object) << 100, self.shape)
        rows = np.concatenate([self.values.astype(object) << (40 + odd), unit], axis=-1)
        for k in range(n):
            pivots = rows[..., k, k : k + 1]
            if pivots.min() <= 0:
                raise NotDefinite
            row = rows[..., k, k : n + k + 1] = (rows[..., k, k : n + k + 1] << 100) // _roots(pivots << 100)
            rows[..., k + 1 :, k : n + k + 1] -= (row[..., 1 : n - k, None] * row[..., None, :]) >> 100
        spare = int(abs(rows[..., n:]).max()).bit_length() - _BITS
        return self.of((rows[..., n:] >> spare).astype(np.int64), spare - 130 - (self.exponent - odd) // 2)


class FloatArray(Array):
    """NumPy's float64, with the exponent 0."""

    bits, cone_bits, leaf = 52, 36, 96

    @classmethod
    def of(cls, integers: Any, exponent: int = 0) -> FloatArray:
        return cls(integers * ldexp(1, exponent))

    @classmethod
    def aligned(cls, arrays: Sequence[FloatArray]) -> tuple[list[Any], int]:
        return [array.values for array in arrays], 0

    def __add__(self, other: FloatArray) -> FloatArray:
        return FloatArray(self.values + other.values)

    def __mul__(self, factor: fmpq) -> FloatArray:
        return FloatArray(self.values * float(factor))

    def products(self, other: FloatArray, multiply: Callable[[Any, Any], Any]) -> FloatArray:
        return FloatArray(multiply(self.values, other.values))

    def laid_out(self, layout: Callable[[Any], Any]) -> FloatArray:
        return FloatArray(layout(self.values))

    def sum(self, axis: int | None = None) -> FloatArray:
        return FloatArray(self.values.sum(axis))

    def dot(self, other: FloatArray) -> fmpq:
        return exact_float(np.vdot(self.values, other.values))

    def integers(self, exponent: int) -> Any:
        return np.frompyfunc(int, 1, 1)(np.ldexp(self.values, -exponent))

    def top_eigenvalue(self) -> fmpq:
        return exact_float(np.linalg.eigvalsh(self.values).max() if np.isfinite(self.values).all() else np.nan)

    def positive_part(self) -> FloatArray:
        if not np.isfinite(self.values).all():
            raise OverflowError
        values, vectors = np.linalg.eigh(self.values)
        first = (values <= 0).sum(-1).min()
        factor = vectors[..., first:] * np.sqrt(values[..., None, first:].clip(0))
        return FloatArray(factor @ factor.swapaxes(-1, -2))

    def _leaf_inverse_root(self) -> FloatArray:
        try:
            return FloatArray(np.linalg.inv(np.linalg.cholesky(self.values)))
        except np.linalg.LinAlgError:
            raise NotDefinite from None


def exact_float(x: Any) -> fmpq:
    if not np.isfinite(x):
        raise OverflowError
    return fmpq(*float(x).as_integer_ratio())


_roots = np.frompyfunc(isqrt, 1, 1)


def _partial_sums(a: Any, b: Any) -> Any:
    """Of the products of the entries, each short enough to be exact."""
    a, b = a.ravel(), b.ravel()
    return np.array([a[k : k + _LONGEST_SUM] @ b[k : k + _LONGEST_SUM] for k in range(0, len(a), _LONGEST_SUM)])


def _length(integers: Any) -> int:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0))).bit_length()


def _shifted(integers: Any, up: int) -> Any:
    return integers if up == 0 else integers << up if up > 0 else integers >> min(-up, 63)
