"""Ball arithmetic on whole arrays of complex128. It is many times as fast as Arb, which takes over where it fails.

It rests on IEEE 754 alone: a real sum, product or square root is off by at most u = 2^-53 of its value, or by 2^-1022
if it underflows. So a complex sum is off by at most u of its modulus, and a complex product by at most 3 u, fused or
not. An overflow leaves an infinite or NaN radius, with which every test fails.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

Reals = NDArray[np.float64]

_ROUNDING = 2.0**-51  # 4 u
# These cover the rounding and the underflow in the few operations that compute a bound.
_UPWARDS, _TINY = 1 + 2.0**-48, 2.0**-500


@dataclass(frozen=True)
class FloatBalls:
    """The discs |z - mid| <= rad. The two arrays have one shape."""

    mid: NDArray[np.complex128]
    rad: Reals

    __array_ufunc__ = None

    @classmethod
    def exactly(cls, floats: NDArray[Any]) -> FloatBalls:
        """The numbers that these floats are."""
        return cls(floats.astype(complex), np.zeros(floats.shape))

    @classmethod
    def around(cls, rationals: NDArray[Any]) -> FloatBalls:
        """Python rounds a quotient of integers correctly. Raises OverflowError past the range of floats."""
        mid = np.array([int(q.p) / int(q.q) for q in map(fmpq, rationals.ravel())]).reshape(rationals.shape)
        return cls(mid + 0j, abs(mid) * _ROUNDING + _TINY)

    @classmethod
    def stack(cls, parts: Sequence[FloatBalls], axis: int) -> FloatBalls:
        return cls(np.stack([part.mid for part in parts], axis), np.stack([part.rad for part in parts], axis))

    def __len__(self) -> int:
        return len(self.mid)

    def __getitem__(self, index: Any) -> FloatBalls:
        return FloatBalls(self.mid[index], self.rad[index])

    def __iter__(self) -> Iterator[FloatBalls]:
        return map(FloatBalls, self.mid, self.rad)

    @cached_property
    def _length(self) -> Reals:
        """At least |mid|."""
        return _modulus(self.mid)

    @property
    def upper(self) -> Reals:
        """At least the modulus of every member."""
        return (self._length + self.rad) * _UPWARDS

    def __neg__(self) -> FloatBalls:
        return FloatBalls(-self.mid, self.rad)

    def __add__(self, other: FloatBalls) -> FloatBalls:
        mid = self.mid + other.mid
        return FloatBalls(mid, (self.rad + other.rad + _modulus(mid) * _ROUNDING) * _UPWARDS)

    def __sub__(self, other: FloatBalls) -> FloatBalls:
        return self + -other

    def __mul__(self, other: FloatBalls) -> FloatBalls:
        spread = (other.rad + other._length * _ROUNDING) * self._length + other.upper * self.rad
        return FloatBalls(self.mid * other.mid, spread * _UPWARDS + _TINY)

    def __matmul__(self, other: FloatBalls) -> FloatBalls:
        """One product for each point: (m, n, P) by (n, k, P)."""
        return reduce(add, (self[:, j, None] * row for j, row in enumerate(other)))

    def real_range(self) -> tuple[Reals, Reals]:
        """Bounds on the real parts."""
        return np.nextafter(self.mid.real - self.rad, -np.inf), np.nextafter(self.mid.real + self.rad, np.inf)


def _modulus(z: NDArray[np.complex128]) -> Reals:
    """An upper bound, from operations that IEEE 754 specifies. `abs` is not one of them."""
    return np.sqrt(z.real * z.real + z.imag * z.imag) * _UPWARDS + _TINY
