"""Between rational numbers and Arb's balls.

FLINT's working precision is global to the process, so another thread may change it at any moment. That can only widen
a ball, never make it wrong: code here reads the accuracy off a result and never assumes it.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from flint import arb, fmpq, fmpq_mpoly, fmpz

from exactpole import runtime


def power_of_two(exponent: int) -> fmpq:
    """2 to the `exponent`, which may be negative."""
    return fmpq(fmpz(1) << exponent) if exponent >= 0 else fmpq(1, fmpz(1) << -exponent)


def magnitude(q: fmpq) -> int:
    """An integer m with 2^(m-1) < |q| < 2^(m+1), for a non-zero q."""
    return int(q.p.bit_length() - q.q.bit_length())


def sign_of(q: fmpq | fmpz | int) -> int:
    """-1, 0 or 1."""
    return 1 if q > 0 else -1 if q < 0 else 0


def certain_sign(ball: arb) -> int:
    """The sign that the whole ball has, or 0 if it has none."""
    return 1 if ball > 0 else -1 if ball < 0 else 0


def endpoints(ball: arb) -> tuple[fmpq, fmpq]:
    """The two ends of a finite ball, exactly."""
    middle, radius = ball.mid().fmpq(), ball.rad().fmpq()
    return middle - radius, middle + radius


def root_above(x: fmpq | arb) -> fmpq:
    """A short dyadic number just above the square root of the absolute value."""
    with runtime.precision(40):
        return arb(x).abs_upper().sqrt().upper().fmpq()


def spanning(low: fmpq, high: fmpq) -> arb:
    """A ball that holds the interval, at the working precision."""
    return arb(low).union(arb(high))


def precisions(start: int = 64) -> Iterator[int]:
    """`start` and its doublings, for as long as there is time."""
    while True:
        yield start
        runtime.checkpoint()
        start *= 2


def evaluate(p: fmpq_mpoly, balls: Sequence[arb]) -> arb:
    """A ball that holds every value of `p` on the box, at the working precision."""
    powers = []
    for ball, degree in zip(balls, p.degrees(), strict=True):
        row = [ball, ball]
        for _ in range(degree - 1):
            row.append(row[-1] * ball)
        powers.append(row)
    total = arb(0)
    for monomial, coefficient in zip(p.monoms(), p.coeffs(), strict=True):
        term: arb | fmpq = coefficient
        for row, exponent in zip(powers, monomial, strict=True):
            if exponent:
                term = row[exponent] * term
        total += term
    return total


def looks_rational(ball: arb, digits: int = 20) -> bool:
    """Whether a finite ball holds a fraction whose denominator has at most so many digits."""
    low, high = (Fraction(int(end.p), int(end.q)) for end in endpoints(ball))
    return low <= ((low + high) / 2).limit_denominator(10**digits) <= high
