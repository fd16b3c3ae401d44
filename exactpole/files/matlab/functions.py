"""The table of the functions that a script may use. Each gives one value, or a tuple if it has several results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

from flint import acb, arb, fmpq

from exactpole.deferred import sympy
from exactpole.files.matlab import models, scalars
from exactpole.files.matlab.arrays import Array, each, fill, identity, indexed, joined, row, scalar, truth, whole
from exactpole.files.matlab.models import Ratio, States, as_states, roots, with_roots
from exactpole.files.matlab.scalars import BLURRED, ONE, UNIT, ZERO, Number, differ, in_balls, spend
from exactpole.text.tokens import TextError

_HALF = fmpq(1, 2)
_sin, _cos = partial(scalars.circular, "sin"), partial(scalars.circular, "cos")


def _degree() -> Number:
    return Number(sympy.pi / 180)


def _arc(name: str, x: Number) -> Number:
    """Only where it is real, since libraries differ on the cuts of these functions."""
    if abs(x.ordered()) > 1 and name != "atan":
        raise TextError(f"{name} is read only where it is real")
    return in_balls(name, getattr(acb, name), x)


def _complex(x: Number, y: Number) -> Number:
    x.ordered(), y.ordered()
    return Number(x.re, y.re, BLURRED)


def _angle(x: Number) -> Number:
    if not differ(x.off_cut()):
        raise TextError("the angle of zero depends on its sign in MATLAB")
    return in_balls("angle", acb.arg, x).real()


def _stepwise(function: Callable[[fmpq], Any], x: Number) -> Number:
    """A function with jumps at multiples of 1/2, which rounding errors must not decide."""
    jump = (2 * x.ordered() + _HALF).floor() * _HALF
    if function(jump - _HALF / 2) != function(jump + _HALF / 2):
        scalars.compared(x, Number(jump))
    return Number(fmpq(function(x.near)))


_OF_NUMBERS: dict[str, Callable[[Number], Number]] = {
    **{"real": Number.real, "imag": Number.imag, "conj": Number.conjugate, "sqrt": Number.root, "angle": _angle},
    "double": lambda x: x,
    "abs": lambda x: (-x if x.near < 0 else x).real() if x.is_real else (x * x.conjugate()).real().root(),
    "sign": partial(_stepwise, lambda x: (x > 0) - (x < 0)),
    "floor": partial(_stepwise, fmpq.floor),
    "ceil": partial(_stepwise, fmpq.ceil),
    "fix": partial(_stepwise, lambda x: x.floor() if x > 0 else x.ceil()),
    "round": partial(_stepwise, lambda x: (x + _HALF).floor() if x > 0 else (x - _HALF).ceil()),
    "exp": lambda x: in_balls("exp", acb.exp, x) if x.real() else _cos(x.imag()) + UNIT * _sin(x.imag()),
    "log": lambda x: in_balls("log", acb.log, x.off_cut()),
    "log10": lambda x: in_balls("log10", lambda z: z.log() / arb(10).log(), x.off_cut()),
    **{name: partial(in_balls, name, getattr(acb, name)) for name in ("sinh", "cosh", "tanh")},
    **{name: partial(_arc, name) for name in ("asin", "acos", "atan")},
    **{"sin": _sin, "cos": _cos, "tan": lambda x: _sin(x) / _cos(x), "cot": lambda x: _cos(x) / _sin(x)},
    "deg2rad": lambda x: x * _degree(),
    "rad2deg": lambda x: x / _degree(),
    "sind": lambda x: _sin(x * _degree()),
    "cosd": lambda x: _cos(x * _degree()),
    "tand": lambda x: _sin(x * _degree()) / _cos(x * _degree()),
    "asind": lambda x: _arc("asin", x) / _degree(),
    "acosd": lambda x: _arc("acos", x) / _degree(),
    "atand": lambda x: _arc("atan", x) / _degree(),
}


def _filled(entry: Callable[[int, int], Number], *sizes: Array) -> Array:
    sides = [whole(x) for size in sizes for x in size.entries] or [1]
    if len(sides) > 2:
        raise TextError("only arrays with two dimensions are read")
    return fill(sides[0], sides[-1], entry)


def _size(a: Array, side: Array | None = None, *, results: int) -> Any:
    if side:
        return indexed(row(*a.shape), [scalar(side.number())])
    return row(*a.shape) if results == 1 else tuple(map(row, a.shape))


def _diag(a: Array, offset: Array | None = None) -> Array:
    k = whole(offset.number()) if offset else 0
    if 1 not in a.shape:
        return Array([[xs[i + k]] for i, xs in enumerate(a.rows) if 0 <= i + k < len(xs)])
    return fill(n := len(a.entries) + abs(k), n, lambda i, j: a.entries[min(i, j)] if j - i == k else ZERO)


def _blkdiag(*blocks: Array) -> Array:
    def block(i: int, j: int) -> Array:
        return blocks[i] if i == j else fill(blocks[i].shape[0], blocks[j].shape[1], lambda *_: ZERO)

    return joined([block(i, j) for j in range(len(blocks))] for i in range(len(blocks)))


def _kron(a: Array, b: Array) -> Array:
    return joined([scalar(x) * b for x in xs] for xs in a.rows)


def _down_columns(function: Callable[[Sequence[Number]], Array], a: Array) -> Array:
    """A function of a column, for a vector or for each column of a matrix."""
    return joined([[*map(function, a.rows if a.shape[0] == 1 else a.T.rows)]])


def _sort(a: Array, direction: str = "ascend") -> Array:
    found = Array([sorted(a.vector(), key=Number.ordered, reverse=bool(("ascend", "descend").index(direction)))])
    return found if a.shape[0] == 1 else found.T


def _extreme(pick: Callable[..., Number], a: Array, b: Array | None = None) -> Array:
    def best(*numbers: Number) -> Number:
        return pick(numbers, key=Number.ordered).blurred(max(x.rough for x in numbers))

    return each(best, a, b) if b else _down_columns(lambda xs: scalar(best(*xs)), a)


def _rank(a: Array) -> Array:
    """MATLAB counts the singular values above a tolerance. The pivots of complete pivoting are near those."""
    rest, sizes = [[x.ball() for x in xs] for xs in a.rows], list[arb]()
    spend(4 * len(a.entries) * min(a.shape))
    while left := [(abs(x).mid(), i, j) for i, xs in enumerate(rest) for j, x in enumerate(xs) if not x.contains(0)]:
        size, i, j = max(left)
        sizes.append(size)
        top = rest.pop(i)
        rest = [[x - xs[j] * y / top[j] for x, y in zip(xs, top, strict=True)] for xs in rest]
    if sizes and sizes[-1] < sizes[0] * len(a.entries) * 1e-15:
        raise TextError("the matrix is so near to one of lower rank that MATLAB's tolerance decides")
    return row(len(sizes))


def _ctrb(A: Any, B: Array | None = None) -> Array:
    A, blocks = (A, [B]) if B else (as_states(A).A, [A.B])
    for _ in range(A.side()):
        blocks.append(A @ blocks[-1])
    return joined([blocks[:-1]])


def _eig(a: Any) -> Array:
    """With two results it is refused: the scale of an eigenvector is MATLAB's choice."""
    return roots(a.below if isinstance(a, Ratio) else (a.A if isinstance(a, States) else a).characteristic(), "eig")


def _polyvalm(p: Array, x: Array) -> Array:
    total, one = x - x, identity(x.side())
    for c in p.vector():
        total = total * x + scalar(c) * one
    return total


def _linspace(a: Array, b: Array, count: Array) -> Array:
    if whole(count.number()) < 2:
        raise TextError("linspace is read for two points or more")
    step = (b - a).number() / (count.number() - ONE)
    return fill(1, whole(count.number()), lambda _, k: a.number() + Number(fmpq(k)) * step)


def _strcmp(a: Any, b: Any) -> Array:
    if not (isinstance(a, str) and isinstance(b, str)):
        raise TextError("strcmp is read for two texts")
    return truth(a == b)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(lambda function, a: a.map(function), function) for name, function in _OF_NUMBERS.items()},
    **dict.fromkeys(("i", "j", "I", "J"), lambda: scalar(UNIT)),
    **{"pi": lambda: scalar(Number(sympy.pi)), "true": lambda: truth(True), "false": lambda: truth(False)},
    "complex": partial(each, _complex),
    "atan2": partial(each, lambda y, x: _angle(_complex(x, y))),
    "size": _size,
    "length": lambda a: row(max(a.shape)),
    "numel": lambda a: row(len(a.entries)),
    "rows": lambda a: row(a.shape[0]),
    "columns": lambda a: row(a.shape[1]),
    "isempty": lambda a: truth(not a.rows),
    "strcmp": _strcmp,
    "zeros": partial(_filled, lambda i, j: ZERO),
    "ones": partial(_filled, lambda i, j: ONE),
    "eye": partial(_filled, lambda i, j: ONE if i == j else ZERO),
    "repmat": lambda a, size, *sizes: _kron(FUNCTIONS["ones"](size, *sizes), a),
    "horzcat": lambda *blocks: joined([blocks]),
    "vertcat": lambda *blocks: joined([block] for block in blocks),
    "transpose": lambda a: a.T,
    "fliplr": lambda a: Array([xs[::-1] for xs in a.rows]),
    "flipud": lambda a: Array(a.rows[::-1]),
    "sum": partial(_down_columns, lambda xs: scalar(sum(xs, ZERO))),
    "prod": partial(_down_columns, lambda xs: scalar(prod(xs, start=ONE))),
    "all": partial(_down_columns, lambda xs: truth(all(map(differ, xs)))),
    "any": partial(_down_columns, lambda xs: truth(any(map(differ, xs)))),
    **{"min": partial(_extreme, min), "max": partial(_extreme, max), "sort": _sort, "linspace": _linspace},
    **{"diag": _diag, "blkdiag": _blkdiag, "kron": _kron, "inv": Array.inverse, "rank": _rank},
    "expm": lambda a: models.expm(a),
    "det": lambda a: scalar(a.characteristic().entries[-1]) * row((-1) ** a.side()),
    "poly": lambda a: with_roots(a) if min(a.shape) <= 1 else a.characteristic(),
    "polyval": lambda p, a: a.map(lambda x: _polyvalm(p, scalar(x)).number()),
    **{"polyvalm": _polyvalm, "conv": models.conv, "roots": lambda p: roots(p), "eig": _eig, "pole": _eig},
    "ctrb": _ctrb,
    "obsv": lambda A, C=None: _ctrb(*(x.T for x in ((A, C) if C else (as_states(A).A, A.C)))).T,
    "ssdata": lambda model: tuple(as_states(model)),
    "zpk": lambda z, p, k, *rest: models.tf(scalar(k.number()) * with_roots(z), with_roots(p), *rest),
    **{name: getattr(models, name) for name in ("ss", "tf", "tfdata", "tf2ss", "ord2", "c2d")},
}

# Programs differ on what the other functions make of a mask, or of an empty array.
_OF_ANY_ARRAY = {"length", "numel", "isempty", "horzcat", "vertcat", "transpose"}
_OF_MASKS = {*_OF_ANY_ARRAY, "size", "all", "any", "sum", "double"}
_OF_EMPTY = {*_OF_ANY_ARRAY, "ss", "zpk", "poly"}


def call(name: str, arguments: Sequence[Any], results: int) -> tuple[Any, ...]:
    """The first `results` values of a function of the table."""
    arrays = [a for a in arguments if isinstance(a, Array)]
    spend(sum(len(a.entries) for a in arrays))
    if any((a.logical and name not in _OF_MASKS) or not (a.rows or name in _OF_EMPTY) for a in arrays):
        raise TextError(f"{name} is not read for an empty array or for truth values")
    try:
        found = FUNCTIONS[name](*arguments, **({"results": results} if name in ("size", "ord2") else {}))
    except TextError:
        raise
    except (TypeError, ValueError, AttributeError):  # too many, too few, or of another kind
        raise TextError(f"{name} is not read with such arguments") from None
    found = found if type(found) is tuple else (found,)
    if len(found) < results:
        raise TextError(f"{name} is not read with {results} result{'s' if results > 1 else ''}")
    return found[:results]
