"""The irrational values of a script. Each is enclosed in balls, and then rounded to the nearest double."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from flint import acb, arb, arb_mat, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.interop.matlab.exact_arrays import ZERO, Algebra, Array, Number, conjugate, row
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.interop.text.tokens import TextError, decimal

# At the last of these, a ball around zero is narrower than the least double.
_PRECISIONS = (128, 512, 2048)


def _double(x: arb) -> float | None:
    """The double to which the whole ball rounds."""
    if not x.is_finite() or x.abs_upper() > 1e300:
        return None
    if x.abs_upper() < arb(2) ** -1075:
        return 0.0
    if x.contains(0):
        return None
    low, high = (int(end.p) / int(end.q) for end in (x.lower().fmpq(), x.upper().fmpq()))
    return low if low == high else None


class Rounding(Algebra):
    """It tells `rounded` the name of each function whose value it rounds."""

    def __init__(self, arithmetic: Arithmetic, rounded: Callable[[str], None]) -> None:
        super().__init__(arithmetic)
        self.rounded = rounded

    def nearest(self, name: str, balls: Callable[[], Sequence[acb | arb]], cost: int = 1) -> list[Number]:
        """A double stands for the shortest decimal that prints it. Rounding is symmetric, so conjugates stay so."""
        for precision in _PRECISIONS:
            self.spend(cost * precision // 4)
            with runtime.precision(precision):
                parts = [part for x in balls() for part in (x.real, x.imag)]
                doubles = [_double(part) for part in parts]
                if None not in doubles:
                    values = [decimal(repr(x)) for x in doubles]
                    if not all(part == value for part, value in zip(parts, values, strict=True)):
                        self.rounded(name)
                    return list(zip(values[::2], values[1::2], strict=True))
        raise TextError(f"{name} has no value here that a double can hold")

    def elementary(self, name: str, function: Callable[..., acb | arb], *arguments: Number) -> Number:
        return self.nearest(name, lambda: [function(*(acb(*x) for x in arguments))])[0]

    def root(self, x: Number, name: str = "sqrt") -> Number:
        re, im = x
        if not im:
            above, below = math.isqrt(abs(int(re.p))), math.isqrt(int(re.q))
            if (root := fmpq(above, below)) ** 2 == abs(re):
                return (root, im) if re >= 0 else (im, root)
        return self.elementary(name, acb.sqrt, x)

    def size_of(self, x: Number) -> Number:
        return self.root((x[0] ** 2 + x[1] ** 2, fmpq(0)), "abs") if x[1] else (abs(x[0]), x[1])

    def entry_power(self, x: Number, y: Number) -> Number:
        if not y[1] and y[0].q == 1:
            return self.power(Array(1, 1, (x,)), int(y[0].p)).entries[0]
        if x == ZERO and y[0] > 0:
            return ZERO
        return self.root(x, "^") if y == (fmpq(1, 2), 0) else self.elementary("^", acb.__pow__, x, y)

    def exponential(self, a: Array, name: str = "expm") -> Array:
        """The series of a nilpotent matrix ends, and is summed exactly."""
        self.afford(a, power=4)
        M, n = a.square(), a.rows
        if M.charpoly() == fmpq_poly([0, 1]) ** n:
            total = term = self.identity(n)
            for k in range(1, n):
                term = self.apply("/", self.apply("*", term, a), row([k]))
                total = self.apply("+", total, term)
            return total
        if any(abs(x) > 10**9 for x in a.reals()):
            raise TextError(f"the argument of {name} is too large")
        entries = self.nearest(name, lambda: arb_mat(M.transpose()).exp().entries(), n**3)
        return Array(n, n, tuple(entries))

    def roots(self, p: fmpq_poly, name: str) -> list[tuple[Number, ...]]:
        """The real roots one by one, and the others in pairs with the upper one first, as MATLAB gives them."""
        self.spend(p.degree() ** 3 * row(p.coeffs()).words)
        groups: list[tuple[Number, ...]] = []
        for f, count in p.factor()[1]:
            c = f.coeffs()
            if f.degree() == 1:
                found = [(-c[0] / c[1], fmpq(0))]
            elif f.degree() == 2 and (square := (c[1] ** 2 - 4 * c[0] * c[2]) / (4 * c[2] ** 2)) < 0:
                found = [(-c[1] / (2 * c[2]), self.root((square, fmpq(0)), name)[1])]
            else:

                def upper(f: fmpq_poly = f) -> list[acb]:
                    return [x for x, _ in complex_roots(f, self.spend) if not x.imag < 0]

                found = self.nearest(name, upper, f.degree() ** 2)
            groups += [(x, conjugate(x)) if x[1] else (x,) for x in found] * count
        if sum(map(len, groups)) != max(p.degree(), 0):
            raise TextError(f"{name} has values that doubles cannot tell apart")
        return sorted(groups)
