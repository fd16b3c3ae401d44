"""Arb's balls around SymPy's expressions. SymPy's own numerical values come with no bound, and can be wrong."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq

from exactpole.algebra.basics.typed import multiplied, summed
from exactpole.errors import InputError
from exactpole.fields.scalars import describe


def _alike(names: str) -> dict[Any, Callable[..., Any]]:
    """Functions that SymPy and Arb define alike. Arb's method has the same name, or the one after the colon."""
    return {getattr(sympy, name.split(":")[0]): getattr(acb, name.split(":")[-1]) for name in names.split()}


def _of_reals(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *balls: function(*(x.real for x in balls)) if all(x.imag.is_zero() for x in balls) else arb("nan")


def _last_first(method: Callable[..., Any]) -> Callable[..., Any]:
    return lambda order, x: method(x, order)


# What may hold symbols: `exceptions` knows where these are singular.
_FUNCTIONS = _alike("exp log sin cos tan cot sinh cosh tanh atan asin acos erf gamma") | {sympy.Abs: abs}
_OF_CONSTANTS: dict[Any, Callable[..., Any]] = {
    **_FUNCTIONS,
    **_alike("sec csc coth sech csch sinc asinh acosh atanh arg conjugate sign:sgn erfc erfi zeta loggamma:lgamma"),
    **_alike("Ei:ei Si:si Ci:ci Shi:shi Chi:chi li airyai:airy_ai airybi:airy_bi"),
    **_alike("fresnels:fresnel_s fresnelc:fresnel_c elliptic_k"),
    sympy.re: lambda x: x.real,
    sympy.im: lambda x: x.imag,
    sympy.acot: lambda x: (1 / x).atan(),
    sympy.asec: lambda x: (1 / x).acos(),
    sympy.acsc: lambda x: (1 / x).asin(),
    sympy.acoth: lambda x: (1 / x).atanh(),
    sympy.asech: lambda x: (1 / x).acosh(),
    sympy.acsch: lambda x: (1 / x).asinh(),
    sympy.factorial: lambda x: (x + 1).gamma(),
    sympy.beta: lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    sympy.LambertW: lambda x, branch=0: x.lambertw(int(acb(branch).real.mid().fmpq())),
    sympy.elliptic_e: lambda *x: x[0].elliptic_e() if len(x) == 1 else acb.elliptic_e_inc(*x),
    sympy.besselj: _last_first(acb.bessel_j),
    sympy.bessely: _last_first(acb.bessel_y),
    sympy.besseli: _last_first(acb.bessel_i),
    sympy.besselk: _last_first(acb.bessel_k),
    sympy.expint: _last_first(acb.expint),
    sympy.polylog: _last_first(acb.polylog),
    sympy.polygamma: lambda n, x: (
        x.polygamma(n) if n.is_exact() and n.real >= 0 and n.contains_integer() else arb("nan")
    ),
    sympy.uppergamma: _last_first(acb.gamma_upper),
    sympy.lowergamma: _last_first(acb.gamma_lower),
    sympy.atan2: _of_reals(arb.atan2),
    sympy.erfinv: _of_reals(arb.erfinv),
    sympy.floor: _of_reals(arb.floor),
    sympy.ceiling: _of_reals(arb.ceil),
    sympy.Max: _of_reals(lambda *x: reduce(arb.max, x)),
    sympy.Min: _of_reals(lambda *x: reduce(arb.min, x)),
}
_CONSTANTS: dict[Any, Callable[[], Any]] = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.Catalan: arb.const_catalan,
    sympy.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
    sympy.I: lambda: acb(0, 1),
}


def ball(expression: Any, values: Mapping[Any, Any] | None = None) -> acb:
    """A ball around the value of an expression, at the working precision, with rational `values` for its symbols."""
    values = values or {}
    expression = values.get(expression, expression)
    if expression.is_Rational:
        return acb(fmpq(expression.p, expression.q))
    if expression in _CONSTANTS:
        return acb(_CONSTANTS[expression]())
    if hasattr(expression, "enclosure"):
        low, high = (ball(end) for end in expression.enclosure(sympy.Rational(1, 2**ctx.prec)))
        return low.union(high)
    if isinstance(expression, sympy.CRootOf):
        error = sympy.Rational(1, 2**ctx.prec)
        real, imag = (ball(part).real for part in expression.eval_rational(error, error).as_real_imag())
        around = arb(0, ball(error).real)
        return acb(real + around, 0 if expression.is_real else imag + around)
    if expression.is_Add:
        return summed(ball(part, values) for part in expression.args)
    if expression.is_Mul:
        return multiplied(ball(part, values) for part in expression.args)
    if expression.is_Pow:
        return ball(expression.base, values) ** ball(expression.exp, values)
    if function := (_FUNCTIONS if expression.free_symbols else _OF_CONSTANTS).get(expression.func):
        return acb(function(*(ball(part, values) for part in expression.args)))
    raise InputError(
        f"exactpole cannot bound the value of {describe(expression)}. Put a symbol in its place, and substitute it "
        "in the result; for floats, substitute a decimal."
    )
