"""The table of the functions that a script may use. Each gives one value, or a tuple if it has several results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from flint import acb, arb, fmpq, fmpq_poly

from exactpole.interop.matlab import models
from exactpole.interop.matlab.exact_arrays import ONE, ZERO, Array, Number, as_array, conjugate, row, truth
from exactpole.interop.matlab.irrationals import Rounding
from exactpole.interop.matlab.models import Ratio, States, as_ratio, as_states, coefficients, polynomial
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.interop.text.tokens import TextError

Groups = list[tuple[Number, ...]]


class Toolbox(Rounding):
    """What the functions need. `ordered` puts roots in an order, and `sampled` is told of each sampling period."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        rounded: Callable[[str], None],
        ordered: Callable[[str, Groups], Groups],
        sampled: Callable[[fmpq], None],
    ) -> None:
        super().__init__(arithmetic, rounded)
        self.ordered, self.sampled = ordered, sampled

    def listed_roots(self, p: fmpq_poly, name: str) -> Array:
        entries = tuple(x for group in self.ordered(name, self.roots(p, name)) for x in group)
        return Array(len(entries), 1, entries)

    def period(self, rest: Sequence[Any]) -> fmpq:
        """The period that may follow a model's data. Names may follow that, but no delay or other variable."""
        given = [as_array(rest[0]).real_number()] if len(rest) % 2 else []
        if not all(isinstance(x, str) and x.lower().endswith("name") for x in rest[len(given) :: 2]):
            raise TextError("of a model's options only the period and the names are read")
        if given and given[0]:
            self.sampled(given[0])
        return given[0] if given else fmpq(0)


def _entrywise(function: Callable[[Toolbox, Number], Number]) -> Callable[..., Array]:
    return lambda box, a: as_array(a).map(lambda x: function(box, x))


def _real(function: Callable[[fmpq], Any]) -> Callable[..., Array]:
    return _entrywise(lambda _, x: (fmpq(function(Array(1, 1, (x,)).real_number())), fmpq(0)))


def _in_balls(name: str, function: Callable[[acb], Any], cut: bool = False) -> Callable[..., Array]:
    """With `cut`, only for real arguments up to 1, since libraries differ on the cuts of these functions."""

    def value(box: Toolbox, x: Number) -> Number:
        if cut and (x[1] or (abs(x[0]) > 1 and not name.startswith("atan"))):
            raise TextError(f"{name} is read only where it is real")
        return box.elementary(name, function, x)

    return _entrywise(value)


def _filled(entry: Callable[[int, int], Number]) -> Callable[..., Array]:
    def fill(box: Toolbox, *sizes: Any) -> Array:
        sides = [side for size in sizes for side in as_array(size).wholes()] or [1]
        if len(sides) > 2:
            raise TextError("only arrays with two dimensions are read")
        return box.fill(sides[0], sides[-1], entry)

    return fill


def _size(box: Toolbox, a: Any, side: Any = None, *, results: int) -> Any:
    sides = row(as_array(a).shape)
    if side is not None:
        return box.indexed(sides, [as_array(side)])
    return sides if results == 1 else tuple(row([x]) for x in a.shape)


def _diag(box: Toolbox, a: Any, offset: Any = None) -> Array:
    (k,) = [0] if offset is None else row([as_array(offset).real_number()]).wholes()
    if 1 in as_array(a).shape:
        n = len(a.entries) + abs(k)
        return box.fill(n, n, lambda i, j: a.entries[min(i, j)] if j - i == k else ZERO)
    entries = tuple(a.entries[i + (i + k) * a.rows] for i in range(a.rows) if 0 <= i + k < a.columns)
    return Array(len(entries), 1, entries)


def _blocks(box: Toolbox, *blocks: Any) -> Array:
    arrays = [*map(as_array, blocks)]
    return box.joined(
        [
            [a if i == j else box.fill(a.rows, b.columns, lambda *_: ZERO) for j, b in enumerate(arrays)]
            for i, a in enumerate(arrays)
        ]
    )


def _kron(box: Toolbox, a: Any, b: Any) -> Array:
    return box.joined([[box.apply("*", Array(1, 1, (x,)), as_array(b)) for x in xs] for xs in as_array(a).row_lists()])


def _down_columns(function: Callable[[Toolbox, Array], Array]) -> Callable[..., Array]:
    """A function of a column, for a vector or for each column of a matrix."""

    def apply(box: Toolbox, a: Any) -> Array:
        if not as_array(a).entries:
            raise TextError("an argument is empty")
        if a.rows == 1:
            return function(box, a.transposed()).transposed()
        return box.joined([[function(box, Array(len(x), 1, tuple(x))) for x in a.transposed().row_lists()]])

    return apply


def _folded(sign: str) -> Callable[..., Array]:
    def fold(box: Toolbox, a: Array) -> Array:
        start = row([int(sign in "*&")])
        return reduce(lambda total, x: box.apply(sign, total, Array(1, 1, (x,))), a.entries, start)

    return _down_columns(fold)


def _order(a: Array, descending: bool = False) -> list[int]:
    """The places of the entries from the least. Complex numbers go by size, and then by angle."""

    def key(k: int) -> tuple[Any, ...]:
        re, im = a.entries[k]
        return (re**2 + im**2, im >= 0, re if im < 0 else -re) if is_complex else (re,)

    is_complex = not a.is_real
    return sorted(range(len(a.entries)), key=key, reverse=descending)


def _sort(_: Toolbox, a: Any, direction: Any = "ascend") -> tuple[Array, Array]:
    if min(as_array(a).shape) > 1 or direction not in ("ascend", "descend"):
        raise TextError("sort is read for a vector and a direction")
    order = _order(a, direction == "descend")
    return Array(a.rows, a.columns, tuple(a.entries[k] for k in order)), Array(
        a.rows, a.columns, row(k + 1 for k in order).entries
    )


def _extreme(k: int) -> Callable[..., Array]:
    def pick(box: Toolbox, a: Any, b: Any = None) -> Array:
        if b is None:
            return _down_columns(lambda _, x: Array(1, 1, (x.entries[_order(x)[k]],)))(box, a)
        return box.each(lambda x, y: (x, y)[_order(Array(2, 1, (x, y)))[k]], as_array(a), as_array(b))

    return pick


def _matrix(box: Toolbox, a: Any, power: int = 3) -> Any:
    box.afford(as_array(a), power=power)
    return a


def _krylov(box: Toolbox, A: Array, B: Array) -> Array:
    blocks = [B]
    for _ in range(A.square().nrows() - 1):
        blocks.append(box.apply("*", A, blocks[-1]))
    return box.joined([blocks])


def _ctrb(box: Toolbox, A: Any, B: Any = None) -> Array:
    return _krylov(box, *((as_states(A).A, A.B) if B is None else (as_array(A), as_array(B))))


def _obsv(box: Toolbox, A: Any, C: Any = None) -> Array:
    pair = (as_states(A).A, A.C) if C is None else (as_array(A), as_array(C))
    return _krylov(box, *(x.transposed() for x in pair)).transposed()


def _eig(box: Toolbox, a: Any) -> Array:
    """With two results it is refused: the scale of an eigenvector is MATLAB's choice."""
    p = a.below if isinstance(a, Ratio) else _matrix(box, a.A if isinstance(a, States) else a, 4).square().charpoly()
    return box.listed_roots(p, "eig")


def _poly(box: Toolbox, a: Any) -> Array:
    if min(as_array(a).shape) <= 1:
        return models.with_roots(box, a)
    return coefficients(_matrix(box, a, 4).square().charpoly())


def _conv(box: Toolbox, a: Any, b: Any) -> Array:
    if {min(as_array(a).shape), min(as_array(b).shape)} != {1}:
        raise TextError("conv takes two vectors")
    m, n = len(a.entries), len(b.entries)
    shifts = box.fill(m, m + n - 1, lambda i, j: b.entries[j - i] if 0 <= j - i < n else ZERO)
    product = box.apply("*", Array(1, m, a.entries), shifts)
    return product if (a if m > n else b).rows == 1 else product.transposed()


def _horner(box: Toolbox, p: Any, x: Any, sign: str) -> Array:
    one = box.identity(as_array(x).rows) if sign == "*" else as_array(x).map(lambda _: ONE)
    total = one.map(lambda _: ZERO)
    for c in as_array(p).entries:
        total = box.apply("+", box.apply(sign, total, x), box.apply("*", Array(1, 1, (c,)), one))
    return total


def _linspace(box: Toolbox, a: Any, b: Any, count: Any) -> Array:
    start, stop, (n,) = as_array(a).real_number(), as_array(b).real_number(), as_array(count).wholes()
    return box.fill(1, n, lambda _, k: (start + (stop - start) * fmpq(k, n - 1) if n > 1 else stop, fmpq(0)))


def _ss(box: Toolbox, *given: Any) -> States:
    if len(given) == 1:
        return as_states(given[0])
    A, B, C, D = map(as_array, given[:4])
    if D.entries in ((), (ZERO,)):
        D = box.fill(C.rows, B.columns, lambda *_: ZERO)
    if (A.columns, B.rows, D.shape) != (A.rows, A.rows, (C.rows, B.columns)) or (C.entries and C.columns != A.rows):
        raise TextError("the sizes of the matrices given to ss do not fit")
    return States(A, B, C, D, box.period(given[4:]))


def _tf(box: Toolbox, first: Any, *rest: Any) -> Ratio:
    if first in ("s", "z"):
        return Ratio(fmpq_poly([0, 1]), fmpq_poly([1]), box.period(rest))
    return Ratio(polynomial(first), polynomial(rest[0]), box.period(rest[1:])) if rest else as_ratio(box, first)


def _zp2tf(box: Toolbox, zeros: Any, poles: Any, gain: Any) -> tuple[Array, Array]:
    above, below = (models.with_roots(box, as_array(x)) for x in (zeros, poles))
    return coefficients(polynomial(above) * as_array(gain).real_number(), below.columns), below


def _zpk(box: Toolbox, *given: Any) -> Ratio:
    return _tf(box, *given) if len(given) < 3 else _tf(box, *_zp2tf(box, *given[:3]), *given[3:])


def _tfdata(box: Toolbox, model: Any, form: Any = None) -> tuple[Any, ...]:
    f = as_ratio(box, model)
    rows = [coefficients(p, max(f.above.degree(), f.below.degree()) + 1) for p in (f.above, f.below)]
    return (*(x if form else [x] for x in rows), row([f.period]))


def _c2d(box: Toolbox, model: Any, second: Any, third: Any = "zoh") -> Any:
    if isinstance(model, Array):
        return models.held(box, model, as_array(second), box.period([third]))
    if not isinstance(third, str) or third.lower() != "zoh" or model.period:
        raise TextError("c2d is read for a continuous model and the method 'zoh', the one that keeps the states")
    period = box.period([second])
    if isinstance(model, Ratio):
        return as_ratio(box, _c2d(box, _ss(box, *FUNCTIONS["tf2ss"](box, *_tfdata(box, model, "v")[:2])), second))
    return States(*models.held(box, as_states(model).A, model.B, period), model.C, model.D, period)


def _c2dm(box: Toolbox, A: Any, B: Any, C: Any, D: Any, period: Any, method: Any = "zoh") -> Any:
    return FUNCTIONS["ssdata"](box, _c2d(box, _ss(box, A, B, C, D), period, method))[:4]


def _struct(_: Toolbox, *pairs: Any) -> dict[str, Any]:
    if any(isinstance(x, list) for x in pairs) or not all(isinstance(x, str) for x in pairs[::2]):
        raise TextError("struct is read for names and plain values")
    return dict(zip(pairs[::2], pairs[1::2], strict=True))


def _degrees(x: acb) -> acb:
    return x * 180 / arb.pi()


_ELEMENTARY = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "cot", "sec", "csc")
_UNIT = Array(1, 1, ((fmpq(0), fmpq(1)),))

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("i", "j", "I", "J"), lambda _: _UNIT),
    "pi": lambda box: Array(1, 1, (box.elementary("pi", arb.pi),)),
    "true": lambda _: truth(True),
    "false": lambda _: truth(False),
    **{name: _in_balls(name, getattr(acb, name)) for name in _ELEMENTARY},
    **{name: _in_balls(name, getattr(acb, name), cut=True) for name in ("asin", "acos", "atan")},
    **{f"{f}d": _in_balls(f"{f}d", lambda x, f=f: getattr(x / 180, f"{f}_pi")()) for f in ("sin", "cos", "tan")},  # type: ignore[misc]
    **{f"{f}d": _in_balls(f"{f}d", lambda x, f=f: _degrees(getattr(x, f)()), True) for f in ("asin", "acos", "atan")},  # type: ignore[misc]
    "log10": _in_balls("log10", lambda x: x.log() / arb(10).log()),
    "log2": _in_balls("log2", lambda x: x.log() / arb(2).log()),
    "deg2rad": _in_balls("deg2rad", lambda x: x * arb.pi() / 180),
    "rad2deg": _in_balls("rad2deg", _degrees),
    "angle": _in_balls("angle", acb.arg),
    "atan2": lambda box, y, x: FUNCTIONS["angle"](box, FUNCTIONS["complex"](box, x, y)),
    "complex": lambda box, x, y: box.apply("+", as_array(x), box.apply("*", _UNIT, as_array(y))),
    "sqrt": _entrywise(Toolbox.root),
    "abs": _entrywise(Toolbox.size_of),
    "power": lambda box, a, b: box.each(box.entry_power, as_array(a), as_array(b)),
    "real": _entrywise(lambda _, x: (x[0], fmpq(0))),
    "imag": _entrywise(lambda _, x: (x[1], fmpq(0))),
    "conj": _entrywise(lambda _, x: conjugate(x)),
    "double": _entrywise(lambda _, x: x),
    "sign": _real(lambda x: (x > 0) - (x < 0)),
    "floor": _real(fmpq.floor),
    "ceil": _real(fmpq.ceil),
    "fix": _real(lambda x: x.floor() if x > 0 else x.ceil()),
    "round": _real(lambda x: (x + fmpq(1, 2)).floor() if x > 0 else (x - fmpq(1, 2)).ceil()),
    "size": _size,
    "length": lambda _, a: row([max(as_array(a).shape) if as_array(a).entries else 0]),
    "numel": lambda _, a: row([len(as_array(a).entries)]),
    "rows": lambda _, a: row([as_array(a).rows]),
    "columns": lambda _, a: row([as_array(a).columns]),
    "isempty": lambda _, a: truth(not as_array(a).entries),
    "strcmp": lambda _, a, b: truth(str.__eq__(a, b) is True),
    "struct": _struct,
    "zeros": _filled(lambda i, j: ZERO),
    "ones": _filled(lambda i, j: ONE),
    "eye": _filled(lambda i, j: ONE if i == j else ZERO),
    "linspace": _linspace,
    "diag": _diag,
    "blkdiag": _blocks,
    "kron": _kron,
    "repmat": lambda box, a, *sizes: _kron(box, FUNCTIONS["ones"](box, *sizes), a),
    "horzcat": lambda box, *blocks: box.joined([[*map(as_array, blocks)]]),
    "vertcat": lambda box, *blocks: box.joined([[as_array(block)] for block in blocks]),
    "transpose": lambda _, a: as_array(a).transposed(),
    "ctranspose": lambda _, a: as_array(a).transposed().map(conjugate),
    "fliplr": lambda box, a: box.indexed(as_array(a), [None, row(range(a.columns, 0, -1))]),
    "flipud": lambda box, a: box.indexed(as_array(a), [row(range(a.rows, 0, -1)), None]),
    "sum": _folded("+"),
    "prod": _folded("*"),
    "all": _folded("&"),
    "any": _folded("|"),
    "sort": _sort,
    "min": _extreme(0),
    "max": _extreme(-1),
    "inv": lambda box, a: box.inverse(as_array(a)),
    "rank": lambda box, a: row([_matrix(box, a).matrix().rank()]),
    "det": lambda box, a: row([_matrix(box, a).square().det()]),
    "expm": lambda box, a: box.exponential(as_array(a)),
    "ctrb": _ctrb,
    "obsv": _obsv,
    "eig": _eig,
    "pole": _eig,
    "roots": lambda box, p: box.listed_roots(polynomial(p), "roots"),
    "poly": _poly,
    "conv": _conv,
    "polyval": lambda box, p, x: _horner(box, p, x, ".*"),
    "polyvalm": lambda box, p, x: _horner(box, p, x, "*"),
    "ss": _ss,
    "tf": _tf,
    "zpk": _zpk,
    "ssdata": lambda _, x: (as_states(x).A, x.B, x.C, x.D, row([x.period])),
    "tfdata": _tfdata,
    "tf2ss": lambda box, above, below: models.controller_form(box, as_array(above), as_array(below)),
    "ss2tf": lambda box, A, B, C, D: _tfdata(box, _ss(box, A, B, C, D), "v")[:2],
    "zp2tf": _zp2tf,
    "series": lambda box, f, g: models.combined(box, "*", f, g),
    "feedback": lambda box, f, g: models.combined(box, "feedback", f, g),
    "c2d": _c2d,
    "c2dm": _c2dm,
}


def field(value: Any, name: str) -> Any:
    """A field of a structure or of a model, whose names may have any case."""
    if isinstance(value, States | Ratio) and name.lower() == "ts":
        return row([value.period])
    if isinstance(value, States) and name.upper() in ("A", "B", "C", "D"):
        return getattr(value, name.upper())
    if isinstance(value, Ratio) and (side := name.lower()) in ("num", "numerator", "den", "denominator"):
        length = max(value.above.degree(), value.below.degree()) + 1
        return [coefficients(value.above if side.startswith("num") else value.below, length)]
    if not isinstance(value, dict) or name not in value:
        raise TextError(f"there is no field {name} that can be read")
    return value[name]


def call(box: Toolbox, name: str, arguments: Sequence[Any], results: int) -> tuple[Any, ...]:
    """The first `results` values of a function of the table."""
    for a in arguments:
        if isinstance(a, Array):
            box.afford(a)
    try:
        found = FUNCTIONS[name](box, *arguments, **({"results": results} if name == "size" else {}))
    except TextError:
        raise
    except (TypeError, ValueError, AttributeError, StopIteration):  # too many, too few, or of another kind
        raise TextError(f"{name} is not read with such arguments") from None
    found = found if isinstance(found, tuple) else (found,)
    if len(found) < results:
        raise TextError(f"{name} is not read with {results} results")
    return found[:results]
