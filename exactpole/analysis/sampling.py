"""The zero-order hold, in rational numbers that keep the structure of the plant.

exp(A t) is a polynomial in A, and it is that polynomial which is rounded. So every invariant subspace survives: a
hidden mode stays hidden, a repeated pole repeated, and the gain at rest exact. See docs/proofs/delays.md.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly

from exactpole import limits, runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.balls import magnitude, precisions
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.model.regions import Disc, HalfPlane, stable
from exactpole.model.system import Performance, System, Tracked

DIGITS = 30
"""Those of each entry of a sampled plant that are right."""

ROUNDED = f"The sampled plant's irrational entries are rounded to {DIGITS} digits or more."

_BITS, _S = 104, fmpq_poly([0, 1])
# Past this many states a polynomial in A is too long to work with, and a plant with no structure is rounded by entries.
_MANY_STATES = 24
# The bits that each term of a series gains.
_SERIES_BITS = 16

# The flow over a time t: exp(A t), and the integral of exp(A x) for x up to t, times a matrix.
Flow = tuple[data.Matrix, Callable[[data.Matrix], data.Matrix]]


def sampled(plant: System, period: Any) -> System:
    """A standard plant in continuous time, with its input held over each period. Its dead time becomes states."""
    if plant.delay and not isinstance(period, fmpq):
        raise InputError("A dead time becomes a number of states that depends on the period, so that must be rational")
    is_rational = isinstance(period, fmpq) and data.is_rational(replace(plant, tracked=None))
    flow = _rounded_flow if is_rational else _flow_in_formulas
    A, integral = flow(plant, period)
    own, notes = plant.performance, plant.notes
    if is_rational and long_steps.charpoly(plant.A) != _S**plant.states:
        notes += (ROUNDED,)
    own = own and replace(own, B1=integral(own.B1))
    held = replace(plant, A=A, B=integral(plant.B), dt=period, delay=0, performance=own, continuous=plant, notes=notes)
    if not plant.delay:
        return held
    count = int((plant.delay / period).ceil())
    early = count * period - plant.delay
    return with_past_inputs(held, count, flow(plant, early)[1](plant.B) if early else None)


def with_past_inputs(plant: System, count: int, early: data.Matrix | None = None) -> System:
    """A sampled plant whose input arrives so many periods late, but for the part `early` of B, which is one sooner.

    The new states are the past inputs, the oldest first. If the plant has no output but its state, they are in it.
    """
    n, m = plant.states, plant.inputs
    if n + count * m > limits.STATES:
        raise InputError(f"This dead time would take {count * m} states, past the limit of {limits.STATES} in all")
    size, soon = n + count * m, (fmpq_mat(n, m) if early is None else early).tolist()

    def wide(C: data.Matrix, D: data.Matrix) -> data.Matrix:
        return data.matrix([*c, *d, *[0] * (size - n - m)] for c, d in zip(C.tolist(), D.tolist(), strict=True))

    late = [[_minus(b, e) for b, e in zip(*pair, strict=True)] for pair in zip(plant.B.tolist(), soon, strict=True)]
    rows = [[*a, *b, *e, *[0] * (size - n - m)] for a, b, e in zip(plant.A.tolist(), late, soon, strict=True)]
    rows += [[int(j == i + m) for j in range(size + m)] for i in range(n, size)]
    tracked, own = plant.tracked, plant.performance
    is_state = tracked is None and plant.D is None
    C = linear.identity(size) if is_state else wide(plant.C, plant.feedthrough)
    if own is not None:
        unmoved = [[0] * own.B1.ncols()] * (size - n)
        own = own.unmeasured(n) if is_state and linear.identity(n) != plant.C else own
        B1, D21 = (data.matrix([*M.tolist(), *more]) for M, more in ((own.B1, unmoved), (own.D21, unmoved * is_state)))
        own = Performance(B1, wide(own.C1, own.D12), own.D11, fmpq_mat(own.C1.nrows(), m), D21)
    tracked = tracked and Tracked(wide(tracked.C, tracked.D), fmpq_mat(tracked.C.nrows(), m))
    A, B = data.matrix(row[:size] for row in rows), data.matrix(row[size:] for row in rows)
    notes = plant.notes if plant.is_transfer else (*plant.notes, f"The last {size - n} states are past inputs.")
    return replace(plant, A=A, B=B, C=C, D=None, tracked=tracked, performance=own, notes=notes)


def _minus(a: data.Scalar, b: data.Scalar) -> data.Scalar:
    return a - b if isinstance(a, fmpq) and isinstance(b, fmpq) else data.formula(a) - data.formula(b)


def _flow_in_formulas(plant: System, time: Any) -> Flow:
    from exactpole.analysis.exact_flow import exact_flow  # it loads SymPy

    return exact_flow(plant.A, time)


def _rounded_flow(plant: System, time: fmpq) -> Flow:
    """Both come from one matrix W, near that integral: exp(A t) is I + A W."""
    A, n = plant.A, plant.states
    poles, one = long_steps.charpoly(A), linear.identity(n)
    is_plain = n > _MANY_STATES and _has_no_structure(plant, poles)
    for bits in precisions(_BITS + 24):
        with runtime.precision(2 * bits + (0 if is_plain else 4 * n)):
            true = _integral(A, time)
            if any(abs(x) > arb(2) ** limits.BITS for x in true.entries()) or bits > 4 * limits.BITS:
                raise InputError("Over one period this plant changes by more than any number holds. Shorten the period")
            if is_plain:
                W = fmpq_mat(n, n, [_short(x, bits) for x in true.entries()])
            elif (f := _exponential(poles * _S, time, bits)) is not None:
                W = linear.evaluate((f - 1) // _S, A)
            else:
                continue
            pairs = [(W * M, true * arb_mat(M)) for M in (one, A, plant.B)]
            if all(_is_near(*pair) for pair in [*pairs, (one + W * A, arb_mat(one) + pairs[1][1])]) and (
                n > _MANY_STATES or _keeps_sides(poles, (one + W * A).charpoly())
            ):
                return one + W * A, lambda B, W=W: W * B
    raise AssertionError("unreachable")


def _integral(A: fmpq_mat, time: fmpq) -> arb_mat:
    """That of exp(A x) for x up to the time, in balls: by its series over a short time t, which is then doubled.

    With |A t| <= h <= 1/2 in the norm of row sums, the terms after the k-th add up to less than t h^k. Doubling takes W
    to W (2 I + A W).
    """
    n, size = A.nrows(), max(sum(map(abs, row)) for row in A.tolist()) * time
    halvings = max(0, magnitude(size) + 1 + _SERIES_BITS) if size else 0
    t, times, one = time / 2**halvings, linear.multiplier(A), arb_mat(linear.identity(n))
    W, count = one, ctx.prec // _SERIES_BITS + 1
    for k in range(count + 1, 1, -1):
        runtime.checkpoint()
        W = one + times(W) * (t / k)
    W = (W + arb_mat(n, n, [arb(0, (arb(size / 2**halvings) ** count).upper())] * (n * n))) * t
    for _ in range(halvings):
        runtime.checkpoint()
        W *= 2 * one + times(W)
    return W


def _has_no_structure(plant: System, poles: fmpq_poly) -> bool:
    """Whether the poles are simple, none but 0 is on the axis, and all are seen and reached."""
    is_simple = poles.gcd(poles.derivative()).degree() == 0 and poles.gcd(poles(-_S)).degree() <= 1
    is_reached = linear.krylov_spans(plant.A, plant.B)
    return is_simple and is_reached and linear.krylov_spans(plant.A.transpose(), plant.C.transpose())


def _is_near(rounded: fmpq_mat, true: arb_mat) -> bool:
    """Entry by entry. One that is that many digits smaller than the largest, and than 1, may be off by its size."""
    floor = min(max(x.abs_lower() for x in true.entries()), arb(1)) / 4**_BITS
    floor = floor if floor > 0 else arb(4) ** -_BITS
    return all(abs(x - q) <= abs(x) / 2**_BITS + floor for q, x in zip(rounded.entries(), true.entries(), strict=True))


def _keeps_sides(poles: fmpq_poly, images: fmpq_poly) -> bool:
    pairs = (stable(False), stable(True)), (HalfPlane(fmpq(0)), Disc(fmpq(1)))
    return all(before.count_roots(poles) == after.count_roots(images) for before, after in pairs)


def _short(x: arb, bits: int) -> fmpq:
    if x.contains(0) or abs(x) < arb(2) ** (-8 * bits):
        return fmpq(0)
    with runtime.precision(bits):
        return (+x).mid().fmpq()


def _exponential(modulus: fmpq_poly, time: fmpq, bits: int) -> fmpq_poly | None:
    """A rational polynomial near exp(time s) modulo one with the root 0. None if the balls are too wide.

    At 0 it is 1. At a pair of roots r and -r it is (1 + h) / (1 - h) for an odd h, so its modulus on the axis is 1. The
    nilpotent part of s, by Jordan and Chevalley, has an exact series.
    """
    simple = modulus // modulus.gcd(modulus.derivative())
    paired = simple.gcd(simple(-_S)) // _S
    f, done = fmpq_poly([1]), _S
    for part, is_paired in ((paired, True), (simple // (paired * _S), False)):
        if part.degree() < 1:
            continue
        X = arb_mat(linear.companion(part / part.leading_coefficient()) * time).exp()
        one = arb_mat(linear.identity(part.degree()))
        row = ((X + one).solve(X - one, nonstop=True) if is_paired else X).tolist()[0]
        if not all(x.is_finite() for x in row):
            return None
        g = fmpq_poly([0 if is_paired and k % 2 == 0 else _short(x, bits) for k, x in enumerate(row)])
        if is_paired:
            common, inverse, _ = (1 - g).xgcd(part)
            if common != 1:
                return None
            g = (1 + g) * inverse % part
        f, done = f + done * ((g - f) * done.xgcd(part)[1] % part), done * part
    root = _S
    while (rest := simple(root) % modulus) != 0:
        root = (root - rest * (simple.derivative()(root) % modulus).xgcd(modulus)[1]) % modulus
    term = total = f(root) % modulus
    for k in range(1, modulus.degree() - simple.degree() + 1):
        total += (term := term * (_S - root) * time / k % modulus)
    return total
