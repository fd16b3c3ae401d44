"""The numbers that a processor can hold. Each grid holds 0, and is symmetric about it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from flint import fmpq

from exactpole.algebra.basics.balls import magnitude, power_of_two


class Grid(ABC):
    largest: fmpq | None = None

    @abstractmethod
    def spacing(self, x: fmpq) -> fmpq:
        """That of the points around x, on the side away from zero. It is 0 where they have no least distance."""

    def nearest(self, x: fmpq) -> fmpq:
        """Ties go to the even multiple."""
        unit = self.spacing(x)
        return round(x / unit) * unit if unit else x

    def above(self, point: fmpq) -> fmpq:
        """The next point; or the same, if there is no next."""
        unit = self.spacing(point)
        return point + (unit if point >= 0 else self.spacing(point + unit / 16))

    def below(self, point: fmpq) -> fmpq:
        return -self.above(-point)

    def __contains__(self, x: fmpq) -> bool:
        return self.nearest(x) == x and (self.largest is None or abs(x) <= self.largest)


@dataclass(frozen=True)
class Multiples(Grid):
    step: fmpq

    def spacing(self, x: fmpq) -> fmpq:
        return self.step

    def __str__(self) -> str:
        return f"multiples of {self.step}"


@dataclass(frozen=True)
class Decimals(Grid):
    """Those with so many significant digits."""

    digits: int

    def spacing(self, x: fmpq) -> fmpq:
        if not x:
            return x
        power = fmpq(10) ** (magnitude(x) * 30103 // 100000 - 2)
        while power <= abs(x):
            power *= 10
        return power / 10**self.digits

    def __str__(self) -> str:
        return f"numbers of {self.digits} significant digit{'s' * (self.digits > 1)}"


@dataclass(frozen=True)
class Floats(Grid):
    """IEEE 754's binary numbers of so many significant bits and this largest exponent, with the subnormal ones."""

    name: str
    bits: int
    exponent: int

    @property
    def largest(self) -> fmpq:  # type: ignore[override]
        return (2 - power_of_two(1 - self.bits)) * power_of_two(self.exponent)

    def spacing(self, x: fmpq) -> fmpq:
        least = 1 - self.exponent
        return power_of_two((max(binade(x), least) if x else least) + 1 - self.bits)

    def __str__(self) -> str:
        return f"{self.name} numbers"


def binade(x: fmpq) -> int:
    """The e with 2^e <= |x| < 2^(e + 1)."""
    return magnitude(x) - int(abs(x) < power_of_two(magnitude(x)))


SINGLE, DOUBLE = Floats("float32", 24, 127), Floats("float64", 53, 1023)
