"""Pickling for the FLINT types that lack it. Importing this module registers them with `copyreg`.

Users keep pickles of results, so the name and the arguments of each `_v1` function are fixed for good. A new form
gets a new function.
"""

import copyreg
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any

import flint
from flint import acb, arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_mpoly_ctx, fmpz_poly

Dyadic = tuple[int, int]
# Whether a pickle is for another process of this program, and so will not be kept.
IN_TRANSIT = ContextVar("IN_TRANSIT", default=False)


class ByArguments:
    """Pickles as a call of its constructor, whose arguments it keeps under their own names. Caches stay behind."""

    def __reduce__(self) -> tuple[Any, ...]:
        kind = next(base for base in type(self).__mro__ if "__init__" in vars(base))
        return kind, tuple(getattr(self, name) for name in parameters(kind))


def made_alike(one: Any, other: Any, seen: set[tuple[int, int]] | None = None) -> bool:
    """True if two objects were made from equal arguments, and so are equal. False says nothing."""
    seen = set() if seen is None else seen
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(made_alike(a, b, seen) for a, b in zip(one, other, strict=True))
    if type(one) is not type(other) or not isinstance(one, ByArguments):
        return type(one) is type(other) and bool(one == other)
    if one is not other and (pair := (id(one), id(other))) not in seen:
        seen.add(pair)
        return made_alike(one.__reduce__()[1], other.__reduce__()[1], seen)
    return True


def parameters(kind: Any) -> tuple[str, ...]:
    """The names of the constructor's parameters."""
    code = kind.__init__.__code__
    return code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]


def _integers(values: Sequence[Any]) -> list[int]:
    return [int(value) for value in values]


def _build_v1(kind: str, *args: Any) -> Any:
    return getattr(flint, kind)(*args)


def _ring_v1(kind: str, names: tuple[str, ...], order: str) -> Any:
    return getattr(flint, kind).get(names, order)


def _mpoly_v1(ring: Any, monomials: list[tuple[int, ...]], numerators: list[int], denominator: int) -> Any:
    return ring.from_dict(dict(zip(monomials, numerators, strict=True))) / denominator


def _ball_v1(middle: Dyadic | None, radius: Dyadic) -> arb:
    return arb.nan() if middle is None else arb(middle, radius)


def _reduce_mpoly(p: Any) -> tuple[Any, ...]:
    values, denominator = [fmpq(c) for c in p.coeffs()], flint.fmpz(1)
    for value in values:
        denominator = denominator.lcm(value.q)
    numerators = [int(value.p * (denominator // value.q)) for value in values]
    return _mpoly_v1, (p.context(), [tuple(_integers(m)) for m in p.monoms()], numerators, int(denominator))


def _reduce_ring(ring: Any) -> tuple[Any, ...]:
    return _ring_v1, (type(ring).__name__, tuple(ring.names()), ring.ordering().value)


def _reduce_ball(x: arb) -> tuple[Any, ...]:
    if not x.is_finite():
        return _ball_v1, (None, (0, 0))
    return _ball_v1, (tuple(_integers(x.mid().man_exp())), tuple(_integers(x.rad().man_exp())))


def _register(kind: type, arguments: Any) -> None:
    copyreg.pickle(kind, lambda x: (_build_v1, (kind.__name__, *arguments(x))))


_register(fmpz_poly, lambda p: [_integers(p.coeffs())])
_register(fmpq_poly, lambda p: [_integers(p.numer().coeffs()), int(p.denom())])
_register(flint.nmod, lambda x: [int(x), x.modulus()])
_register(flint.nmod_poly, lambda p: [_integers(p.coeffs()), p.modulus()])
_register(flint.nmod_mat, lambda m: [m.nrows(), m.ncols(), _integers(m.entries()), m.modulus()])
_register(flint.fmpz_mat, lambda m: [m.nrows(), m.ncols(), _integers(m.entries())])
_register(acb, lambda z: [z.real, z.imag])
for _matrix in (flint.fmpq_mat, flint.arb_mat, flint.acb_mat):
    _register(_matrix, lambda m: [m.nrows(), m.ncols(), m.entries()])
for _polynomial in (flint.arb_poly, flint.acb_poly):
    _register(_polynomial, lambda p: [p.coeffs()])
copyreg.pickle(arb, _reduce_ball)
copyreg.pickle(fmpq_mpoly, _reduce_mpoly)
copyreg.pickle(flint.fmpz_mpoly, _reduce_mpoly)
copyreg.pickle(fmpq_mpoly_ctx, _reduce_ring)
copyreg.pickle(fmpz_mpoly_ctx, _reduce_ring)
