"""Modes by value, for messages, and the test that the fixed ones are allowed."""

from flint import acb, arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.analysis.controllability import decompose, minimal_part
from exactpole.errors import Infeasible
from exactpole.model.problem import Problem
from exactpole.model.regions import Region
from exactpole.model.requirements import Others

_LISTED = 12
_FLOAT_DIGITS, _SIMPLE = 17, 16


def name_roots(polynomial: fmpq_poly) -> str:
    """The roots of a polynomial as text: exact where their real and imaginary parts are short, else to 6 digits."""
    names = [
        name + (f" ({power} times)" if power > 1 else "")
        for factor, power in linear.monic_factors(polynomial)
        for name in _names(factor)
    ]
    if len(names) > _LISTED:
        return f"{', '.join(names[:_LISTED])} and {len(names) - _LISTED} more"
    return ", ".join(names)


def _names(factor: fmpq_poly) -> list[str]:
    if factor.degree() == 1 and (name := _exactly(-factor[0])):
        return [name]
    if factor.degree() == 2:
        centre = -factor[1] / 2
        square = factor[0] - centre**2
        if square > 0 and square.p.is_square() and square.q.is_square():
            real, height = _exactly(centre), _exactly(fmpq(square.p.isqrt(), square.q.isqrt()))
            if real and height:
                return [f"{real} +/- ({height})i" if "/" in height else f"{real} +/- {height}i"]
    with runtime.precision(64):
        return [name_root(root) for root in upper_roots(factor)]


def _exactly(value: fmpq) -> str | None:
    """A decimal of no more digits than a float has, unless the fraction is simple; a short fraction; or None."""
    above, below = (decimal_text(value, _FLOAT_DIGITS, up=up) for up in (True, False))
    if value.q > _SIMPLE and above == below:
        return above
    return str(value) if value.q < _SIMPLE**4 else None


def name_root(root: acb) -> str:
    """To 6 digits, with its conjugate."""

    def digits(x: arb) -> str:
        return "0" if x.contains(0) else str(x.mid().str(6, radius=False))

    return f"about {digits(root.real)}" + ("" if root.imag == 0 else f" +/- {digits(root.imag)}i")


def upper_roots(factor: fmpq_poly) -> list[acb]:
    """Balls around the real roots of a square-free polynomial and those above the axis, at the working precision."""
    if factor.degree() == 1:
        return [acb(-factor[0])]
    return [root for root, _ in complex_roots(factor.numer()) if not root.imag < 0]


def movable_target(
    target: fmpq_poly, fixed: fmpq_poly, movable: int, others: Others, kind: str = "uncontrollable", noun: str = "pole"
) -> fmpq_poly:
    """The part of the target that feedback must place, when `movable` poles can move and the roots of `fixed` stay.

    Every closed loop's polynomial is a multiple of `fixed`, so a fixed mode that is neither in the target nor allowed
    by `others` proves that no gain exists. So do more poles left to place than can move.
    """
    shared = target.gcd(fixed)
    missing, wanted = fixed // shared, target // shared
    if isinstance(others, Region):
        outside = fmpq_poly([1])
        for factor, power in linear.monic_factors(missing):
            if not others.holds_roots(factor):
                outside *= factor**power
        if outside.degree() > 0:
            raise Infeasible(
                f"{_stuck(outside, kind, noun)}, and not in the region for the others, {others}. "
                f"Widen the region or change the plant."
            )
    elif missing.degree() > 0 and (others is None or wanted.degree() > movable):
        raise Infeasible(f"{_stuck(missing, kind, noun)}{_near_miss(missing, wanted)}. {_advice(noun)}")
    if wanted.degree() > movable:
        raise Infeasible(
            f"{wanted.degree()} {noun}s would have to move, but only {movable} can. "
            f"{_stuck(missing, kind, noun)}. {_advice(noun)}"
        )
    return wanted


def _stuck(modes: fmpq_poly, kind: str, noun: str) -> str:
    if modes.degree() == 1:
        return f"No gain moves the {kind} mode at {name_roots(modes)}. It is not among the {noun}s asked for"
    return f"No gain moves the {kind} modes at {name_roots(modes)}. They are not all among the {noun}s asked for"


def _near_miss(modes: fmpq_poly, asked: fmpq_poly) -> str:
    """A clause on a mode that only rounding keeps from a pole that was asked for."""
    with runtime.precision(96):
        for factor, _ in linear.monic_factors(asked):
            for pole in upper_roots(factor):
                if any(abs(mode - pole) < abs(pole) / 10**9 for mode, _ in complex_roots(modes)):
                    return f', and {name_roots(factor)} misses it by rounding: leave that out, and say others="free"'
    return ""


def _advice(noun: str) -> str:
    return f"Include every fixed mode in the {noun}s, as often as it occurs, or change the plant."


def check_fixed_modes(problem: Problem, order: int = 0) -> None:
    """Raise Infeasible if the plant's uncontrollable or unobservable modes rule out every compensator of this order."""
    part, fixed = minimal_part(problem.plant)
    if fixed.degree() > 0:
        uncontrollable = decompose(problem.plant.A, problem.plant.B).fixed.degree()
        kind = {0: "unobservable", fixed.degree(): "uncontrollable"}.get(
            uncontrollable, "uncontrollable or unobservable"
        )
        movable_target(
            problem.target, fixed, part.states + order + problem.states - problem.plant.states, problem.others, kind
        )
