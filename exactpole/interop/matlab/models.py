"""The models of the Control System Toolbox. A transfer function has states only through `tf2ss`.

MATLAB documents that realisation and no other, and a gain depends on the coordinates.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_poly

from exactpole import limits
from exactpole.interop.matlab.exact_arrays import ONE, ZERO, Algebra, Array, as_array, of_matrix, row
from exactpole.interop.matlab.irrationals import Rounding
from exactpole.interop.text.tokens import TextError


@dataclass(frozen=True)
class States:
    """What `ss` makes. `period` is 0 in continuous time, and -1 if it is not known."""

    A: Array
    B: Array
    C: Array
    D: Array
    period: fmpq


@dataclass(frozen=True)
class Ratio:
    """What `tf` and `zpk` make, for one input and one output. Nothing is cancelled."""

    above: fmpq_poly
    below: fmpq_poly
    period: fmpq


def polynomial(value: Any) -> fmpq_poly:
    if min((a := as_array(value)).shape) > 1:
        raise TextError("a polynomial must be one row of coefficients")
    return fmpq_poly(a.reals()[::-1])


def coefficients(p: fmpq_poly, length: int = 0) -> Array:
    return row([p[k] for k in reversed(range(max(length, p.degree() + 1, 1)))])


def with_roots(algebra: Algebra, roots: Array) -> Array:
    p, zero = row([1]), row([0])
    for x in roots.entries:
        shifted = algebra.apply("*", Array(1, 1, (x,)), algebra.joined([[zero, p]]))
        p = algebra.apply("-", algebra.joined([[p, zero]]), shifted)
    return p


def as_states(value: Any) -> States:
    if isinstance(value, Ratio):
        raise TextError("MATLAB does not document the states that it gives a transfer function; use tf2ss")
    if not isinstance(value, States):
        raise TextError("a value must be a model made by ss")
    return value


def as_ratio(algebra: Algebra, value: Any, period: fmpq | None = None) -> Ratio:
    if isinstance(value, Ratio):
        return value
    if isinstance(value, Array):
        return Ratio(fmpq_poly([value.real_number()]), fmpq_poly([1]), period or fmpq(0))
    model = as_states(value)
    if (model.C.rows, model.B.columns) != (1, 1):
        raise TextError("transfer functions are read for one input and one output")
    algebra.afford(model.A, model.B, model.C, power=4)
    below = model.A.square().charpoly()
    closed = (model.A.matrix() - model.B.matrix() * model.C.matrix()).charpoly()
    return Ratio(closed + below * (model.D.real_number() - 1), below, model.period)


def combined(algebra: Algebra, sign: str, left: Any, right: Any) -> Ratio:
    """An operator of which one side is a transfer function, or `feedback`."""
    if isinstance(left, States) or isinstance(right, States):
        raise TextError("MATLAB does not document the states of joined models; write their matrices out")
    period = next(x.period for x in (left, right) if isinstance(x, Ratio))
    f, g = as_ratio(algebra, left, period), as_ratio(algebra, right, period)
    if sign == "^" and isinstance(right, Array):
        (count,) = row([right.real_number()]).wholes()
        one, base = as_ratio(algebra, row([1]), period), f if count >= 0 else Ratio(f.below, f.above, period)
        result: Ratio = algebra.raised(base, abs(count), one, lambda x, y: combined(algebra, "*", x, y))
        return result
    algebra.afford(*(coefficients(p) for p in (f.above, f.below, g.above, g.below)), power=2)
    a, b, c, d = f.above, f.below, g.above, g.below
    if sign in ("+", "-") and b.gcd(d).degree() > 0:
        raise TextError("the order of a sum of transfer functions with a common pole is not documented")
    forms = {"+": (a * d + c * b, b * d), "-": (a * d - c * b, b * d), "*": (a * c, b * d), "/": (a * d, b * c)}
    forms["feedback"] = a * d, b * d + a * c
    if sign not in forms or f.period != g.period or not forms[sign][1] or (b * d).degree() > limits.STATES:
        raise TextError(f"{sign} cannot be applied to these transfer functions")
    return Ratio(*forms[sign], period)


def controller_form(algebra: Algebra, above: Array, below: Array) -> tuple[Array, ...]:
    """`tf2ss`. Each row of `above` is the numerator of one output."""
    q = polynomial(below)
    ps = [polynomial(Array(1, len(x), tuple(x))) for x in above.row_lists()]
    if (n := q.degree()) < 1 or not ps or max(p.degree() for p in ps) > n:
        raise TextError("tf2ss needs a proper transfer function with a pole")
    A = algebra.fill(n, n, lambda i, j: (-q[n - 1 - j] / q[n], fmpq(0)) if not i else ONE if i == j + 1 else ZERO)
    C = algebra.joined([[coefficients((p - q * (p[n] / q[n])) / q[n], n)] for p in ps])
    return A, algebra.fill(n, 1, lambda i, _: ZERO if i else ONE), C, row(p[n] / q[n] for p in ps).transposed()


def held(algebra: Rounding, A: Array, B: Array, period: fmpq) -> tuple[Array, Array]:
    """The plant sampled with a zero-order hold."""
    if period <= 0:
        raise TextError("c2d needs a positive period")
    n, m = A.square().nrows(), B.columns
    block = algebra.joined([[A, B], [algebra.fill(m, n + m, lambda *_: ZERO)]])
    whole = algebra.exponential(of_matrix(block.matrix() * period), "c2d")
    states, inputs = row(range(1, n + 1)), row(range(n + 1, n + m + 1))
    return algebra.indexed(whole, [states, states]), algebra.indexed(whole, [states, inputs])
