"""One real root of a square-free polynomial, in a rational interval that shrinks on demand.

The interval only ever moves to a point where the sign of the polynomial is certain, so it always holds the root.
Abbott's quadratic interval refinement chooses the points: a secant step guesses one cell of a grid, and each right
guess squares the number of cells.
"""

from typing import Any

from flint import arb, fmpq, fmpz, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import certain_sign, magnitude, power_of_two, sign_of, spanning

# Up to this many bits in the exact value of a polynomial, rational arithmetic is quicker than setting up balls.
_EXACT_BITS = 400


def sign_at(f: fmpz_poly, x: fmpq) -> int:
    """The exact sign of f(x)."""
    size, precision = f.degree() * x.height_bits(), 64 + 2 * x.height_bits() + f.degree()
    while size > max(_EXACT_BITS, precision):
        with runtime.precision(precision):
            if sign := certain_sign(f(arb(x))):
                return sign
        precision *= 2
    return sign_of(f(x))


class Bracket:
    """The only root of the square-free `f` in the open interval (low, high), or the root low == high."""

    __slots__ = ("_cells", "_guard", "_rising", "_values", "f", "interval")

    def __init__(self, f: fmpz_poly, low: fmpq, high: fmpq) -> None:
        self.f = f
        # One attribute, so that a thread or an interrupt never sees half an update.
        self.interval = (low, high)
        self._rising: bool | None = None
        self._cells = 2
        self._guard = 32 + f.degree()
        self._values: list[tuple[fmpq, arb]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Bracket, (self.f, *self.interval)

    @property
    def exact(self) -> fmpq | None:
        """The root, if the interval has closed on it."""
        low, high = self.interval
        return low if low == high else None

    def ball(self, bits: int) -> arb:
        """A ball around the root, with a relative radius of about 2^-bits."""
        # The steps set their own precisions, which is cheaper inside a block.
        with runtime.precision(bits + 8):
            while (missing := bits - self._accuracy(bits)) > 0:
                runtime.checkpoint()
                self._step(missing)
            return spanning(*self.interval)

    def halve(self) -> None:
        """One step of bisection."""
        low, high = self.interval
        if low != high:
            self._cut((low + high) / 2)

    def is_root_of(self, divisor: fmpz_poly) -> bool:
        """Whether a divisor of `f` has this root. It has no other in the interval, so its sign there tells."""
        low, high = self.interval
        if low == high:
            return sign_at(divisor, low) == 0
        return _sign_beside(divisor, low, 1) != _sign_beside(divisor, high, -1)

    def has_root_of(self, other: "Bracket") -> bool:
        """Whether a bracket of the same polynomial holds the same root: whether the part they share holds any."""
        if other is self:
            return True
        (a, b), (c, d) = sorted([self.interval, other.interval], key=lambda ends: ends[1] - ends[0])
        if a == b:
            return bool(c < a < d or c == a == d)
        low, high = max(a, c), min(b, d)
        return bool(low < high) and _sign_beside(self.f, low, 1) != _sign_beside(self.f, high, -1)

    def _accuracy(self, enough: int) -> int:
        low, high = self.interval
        if low == high:
            return enough
        if low <= 0 <= high:
            return min(0, enough - 1)
        return magnitude(low) - magnitude(high - low) - 2

    def _cut(self, x: fmpq, sign: int | None = None) -> int:
        """Keep the side of `x` that holds the root, and return -1, 0 or 1 as the root is below, at or above it."""
        low, high = self.interval
        if not low < x < high:  # another thread has gone past x meanwhile
            return 0 if low == high == x else 1 if x <= low else -1
        if self._rising is None:
            self._rising = _sign_beside(self.f, low, 1) < 0
        if sign is None:
            sign = sign_at(self.f, x)
        side = -sign if self._rising else sign
        self.interval = (x if side >= 0 else low, x if side <= 0 else high)
        return side

    def _value(self, x: fmpq, bits: int) -> arb:
        """f(x) to a relative accuracy of `bits`. The precision that cancellation costs is kept for the next call."""
        for at, value in self._values:
            if at is x and value.rel_accuracy_bits() >= bits:
                return value
        size = x.height_bits()
        while self.f.degree() * size > max(_EXACT_BITS, precision := size + bits + self._guard):
            with runtime.precision(precision):
                value = self.f(arb(x))
            if value.is_zero() or value.rel_accuracy_bits() >= bits:
                return value
            self._guard *= 2
        with runtime.precision(bits + 8):
            return arb(self.f(x))

    def _step(self, missing: int) -> None:
        low, high = self.interval
        bits = min(self._cells, missing + 1)
        at_low, at_high = self._value(low, bits + 4), self._value(high, bits + 4)
        if at_low.is_zero() or at_high.is_zero():
            self.halve()
            return
        with runtime.precision(bits + 16):
            share = (at_low / (at_low - at_high)).mid().fmpq()
        index = min(max(round(share * power_of_two(bits)), fmpz(1)), (fmpz(1) << bits) - 1)
        cell = (high - low) * power_of_two(-bits)
        guess = low + cell * index
        # The two new ends are evaluated well enough for the next secant too.
        wanted = max(2, min(2 * bits, missing - bits + 2) + 4)
        self._values = values = [(guess, self._value(guess, wanted))]
        side = self._cut(guess, certain_sign(values[0][1]))
        neighbour, hit = guess + cell * side, True
        if side and low < neighbour < high:
            values.append((neighbour, self._value(neighbour, wanted)))
            hit = self._cut(neighbour, certain_sign(values[1][1])) != side
        self._cells = max(self._cells, 2 * bits) if hit else max(1, bits // 2)


def _sign_beside(f: fmpz_poly, x: fmpq, direction: int) -> int:
    """The sign of a square-free polynomial just beside x, on the side of `direction`."""
    return sign_at(f, x) or direction * sign_at(f.derivative(), x)
