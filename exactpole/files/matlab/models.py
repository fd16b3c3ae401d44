"""Polynomials, and the models of the Control System Toolbox. A transfer function has states only through `tf2ss`.

MATLAB documents that realisation and no other, and a gain depends on the coordinates.
"""

from __future__ import annotations

from functools import reduce
from itertools import combinations, dropwhile
from typing import Any, NamedTuple

from flint import arb, arb_mat, fmpq, fmpq_poly

from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.files.matlab.arrays import Array, as_array, fill, identity, joined, row, scalar
from exactpole.files.matlab.scalars import BLURRED, NIL, ONE, READER, ROUGH, ZERO, Number, ball, settled, spend
from exactpole.text.tokens import TextError


class States(NamedTuple):
    """What `ss` makes. The period `TS` is 0 in continuous time, and -1 if it is not known."""

    A: Array
    B: Array
    C: Array
    D: Array
    TS: Array


class Ratio(NamedTuple):
    """What `tf` and `zpk` make, for one input and one output."""

    above: Array
    below: Array


def polynomial(a: Array, length: int = 1) -> Array:
    """A row of coefficients, with no more leading zeros than make up the length."""
    coefficients = list(dropwhile(lambda x: not x, a.vector()))
    return Array([[ZERO] * (length - len(coefficients)) + coefficients])


def conv(p: Array, q: Array) -> Array:
    if p.shape[0] > 1 or q.shape[0] > 1:
        raise TextError("conv is read for two rows")
    m, n = len(p.entries), len(q.entries)
    return p * fill(m, m + n - 1, lambda i, j: q.entries[j - i] if 0 <= j - i < n else ZERO)


def with_roots(a: Array) -> Array:
    p = reduce(conv, (Array([[ONE, -x]]) for x in a.vector()), row(1))
    return p.map(Number.real) if all(x.is_real for x in p.entries) else p


def roots(p: Array, name: str = "roots") -> Array:
    """The upper root of a pair comes first. MATLAB promises no other order, so several are tried."""
    c = polynomial(p).entries
    if not all(x.is_real for x in c):
        raise TextError(f"{name} is read for real data")
    groups = _by_formula(c) if len(c) <= 3 else _isolated(c, name)
    if len(groups) > 1:  # A set of places that a rotation keeps is empty or whole.
        orders = [groups, [*groups[1:], groups[0]], groups[::-1], [groups[1], groups[0], *groups[2:]]]
        what = f"the order of the values of {name}, which is not documented; sort them"
        groups = READER.get().either(what, orders[: 2 if len(groups) == 2 else 4])
    # Rounding splits a multiple root, into complex ones as likely as not.
    is_multiple = any(abs(x - y) * 10**4 <= abs(x) for x, y in combinations([own[0].near for own in groups], 2))
    return Array([[x.blurred(BLURRED if is_multiple else ROUGH)] for own in groups for x in own])


def _by_formula(c: list[Number]) -> list[tuple[Number, ...]]:
    if len(c) < 3:
        return [(-x / c[0],) for x in c[1:]]
    middle = -c[1] / (c[0] + c[0])
    spread = (middle * middle - c[2] / c[0]).real().root()
    return [(middle + spread,), (middle - spread,)] if spread.is_real else [(middle + spread, middle - spread)]


def _isolated(c: list[Number], name: str) -> list[tuple[Number, ...]]:
    p, is_rational = fmpq_poly([x.near for x in reversed(c)]), all(isinstance(x.re, fmpq) for x in c)
    spend(p.degree() ** 3 * (1 + max(x.height_bits() for x in p.coeffs()) // 128))
    groups: list[tuple[Number, ...]] = []
    for f, count in p.factor()[1]:
        if is_rational and f.degree() <= 2:
            groups += _by_formula([*map(Number, f.coeffs()[::-1])]) * count
            continue
        for z, _ in complex_roots(f, spend):
            blur = arb(0, 0 if is_rational else abs(z).mid() * 2.0**-200)  # p is only near the polynomial
            x = Number(settled(z.real + blur, name), settled(z.imag + blur, name))
            if x.imag().near >= 0:
                groups += [(x,) if x.is_real else (x, x.conjugate())] * count
    return groups


def expm(a: Array, name: str = "expm") -> Array:
    """The series of a nilpotent matrix ends, and is summed exactly."""
    total = term = identity(n := a.side())
    if not any(a.characteristic().entries[1:]):
        for k in range(1, n):
            total += (term := term * a / row(k))
        return total
    if any(abs(x.ordered()) > 10**9 for x in a.entries):
        raise TextError(f"the argument of {name} is too large")
    spend(10 * n**3)
    balls = arb_mat([[ball(x.re) for x in xs] for xs in a.rows]).exp()
    return fill(n, n, lambda i, j: Number(settled(balls[i, j], name), NIL, ROUGH))


def _period(*rest: Any) -> Array:
    """The period that may follow a model's data. Names may follow that, but no delay or other variable."""
    period = as_array(rest[0]) if len(rest) % 2 else row(0)
    if not all(isinstance(x, str) and x.lower().endswith("name") for x in rest[len(rest) % 2 :: 2]):
        raise TextError("of a model's options only the period and the names are read")
    if period.number().ordered():
        READER.get().note("period", period.number().written())
    return period


def as_states(value: Any) -> States:
    if not isinstance(value, States):
        raise TextError("a model made by ss is needed. MATLAB does not document the states of others; use tf2ss")
    return value


def ss(*given: Any) -> States:
    if len(given) == 1:
        return as_states(given[0])
    A, B, C, D = map(as_array, (*given, row(0))[:4])
    if len(D.entries) <= 1 and not any(D.entries):
        D = fill(C.shape[0], B.shape[1], lambda *_: ZERO)
    if (B.shape[0], C.shape[1], D.shape) != (A.side(), A.side(), (C.shape[0], B.shape[1])):
        raise TextError("the sizes of the matrices given to ss do not fit")
    return States(A, B, C, D, _period(*given[4:]))


def tf(*given: Any) -> Ratio:
    if len(given) < 2 or not all(any(as_array(p).entries) for p in given[:2]):
        raise TextError("tf is read for a numerator and a denominator, and neither may be zero")
    _period(*given[2:])
    return Ratio(*map(polynomial, given[:2]))


def tfdata(f: Ratio, form: str) -> Any:
    if form != "v":
        raise TextError("tfdata is read with the option 'v'")
    length = max(f.above.shape[1], f.below.shape[1])
    forms = [(polynomial(f.above, length), polynomial(f.below, length)), (f.above, f.below)]
    return READER.get().either("the leading zeros that MATLAB's tfdata gives, and Octave's does not", forms)


def tf2ss(above: Array, below: Array) -> tuple[Array, ...]:
    """The controller form. Each row of `above` is the numerator of one output."""
    lead, *rest = polynomial(below).entries
    n, q = len(rest), Array([rest]) / scalar(lead)
    ps = [(polynomial(Array([xs]), n + 1) / scalar(lead)).entries for xs in above.rows]
    if any(len(p) > n + 1 for p in ps):
        raise TextError("tf2ss needs a proper transfer function")
    D, one = Array([p[:1] for p in ps]), identity(n).rows
    return Array([*(-q).rows, *one[:-1]]), Array(one[:1]).T, Array([p[1:] for p in ps]) - D * q, D


def ord2(frequency: Array, damping: Array, *, results: int) -> tuple[Array, ...]:
    w, z = frequency.number(), damping.number()
    if results == 2:
        return row(1), Array([[ONE, (z + z) * w, w * w]])
    return (Array([[ZERO, ONE], [-w * w, -(z + z) * w]]), row(0, 1).T, row(1, 0), row(0)) if results == 4 else ()


def c2d(model: Any, step: Array, method: str = "zoh") -> States:
    A, B, C, D, period = as_states(model)
    if method.lower() != "zoh" or period.number() or _period(step).number().near <= 0:
        raise TextError("c2d is read for a continuous model, a positive period and 'zoh'")
    n, m = B.shape
    block = joined([[A, B], [fill(m, n + m, lambda *_: ZERO)]]) * step
    top = expm(block, "c2d").map(lambda x: x.blurred(ROUGH)).rows[:n]
    return States(Array([xs[:n] for xs in top]), Array([xs[n:] for xs in top]), C, D, step)
