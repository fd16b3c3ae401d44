"""What each key of a problem file may hold, and the argument that it becomes."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq

from exactpole.errors import InputError
from exactpole.interop.arguments import plants, poles
from exactpole.interop.arguments.matrices import Flat, entries
from exactpole.interop.deferred import sympy
from exactpole.interop.numbers.scalars import NotRational, describe, is_instance, to_expression, to_integer, to_rational
from exactpole.interop.system_objects import refuse_feedthrough
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.interop.text.conditions import parse_conditions, read_region, region_name
from exactpole.interop.text.grammar import Names, Parser, no_names, parse_entry, parse_matrix, symbols, unknowns
from exactpole.interop.text.tokens import TextError, blamed_on, plain
from exactpole.real.norms import NAMES

_CHOICES = {
    "norm": tuple(NAMES),
    "method": ("rur", "homotopy"),
    "search": ("rational", "float"),
}
_OTHERS = '"free", "stable", "keep", "HalfPlane(a)", "Disc(r)" or "RealInterval(lo, hi)"'


class RegionCall(NamedTuple):
    """The name of a public region, and its arguments."""

    name: str
    edges: list[Any]


def _word(value: Any) -> str | None:
    return plain(value).strip().lower() if isinstance(value, str) else None


def _variable(name: str) -> list[list[Any]] | None:
    return symbols(name) if name in ("s", "z") else None


def _fraction(value: Any) -> Any:
    return Fraction(int(value.p), int(value.q)) if isinstance(value, fmpq) else value


class Values:
    """Converts the values of one file. A must come before the matrices that have to fit it."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._states: int | None = None
        self._converters: dict[str, Callable[[Any, str], Any]] = {
            "A": self._square,
            "E": self._square,
            "B": self._input,
            "C": self._output,
            "D": lambda value, key: refuse_feedthrough(self._parsed(value, key)) if value != [] else None,
            "As": lambda value, key: self._steps(value, key, self._square),
            "Bs": lambda value, key: self._steps(value, key, self._input),
            "poles": self._poles,
            "added_poles": self._pole_list,
            "others": self._others,
            "structure": self._structure,
            "subject_to": self._conditions,
            "jordan": self._jordan,
            "dt": self._time_base,
            "order": lambda value, key: "min" if _word(value) == "min" else to_integer(value, key),
            "cut": to_integer,
            "seed": to_integer,
            "weight": lambda value, key: _fraction(to_rational(value, key)),
            "gap": lambda value, key: _fraction(to_rational(value, key)),
            "timeout": _seconds,
            "derivative": _truth,
            "certify": _truth,
        } | dict.fromkeys(_CHOICES, _choice)

    def convert(self, key: str, value: Any) -> Any:
        """The argument for a key, or None if the default is meant."""
        return None if value is None else self._converters[key](value, key)

    def _parsed(self, value: Any, name: str, names: Names = no_names, is_entry: bool = False) -> Any:
        """A value with the text in it parsed, all on the file's one budget."""
        if isinstance(value, list):
            return [self._parsed(item, f"{name}[{k}]", names, is_entry=True) for k, item in enumerate(value)]
        if not isinstance(value, str):
            return value
        try:
            if is_entry:
                return parse_entry(value, names, self._arithmetic)
            rows = parse_matrix(value, names, self._arithmetic)
        except TextError as error:
            raise InputError(f"{name.replace('][', ', ')}: {error}") from None
        return rows[0] if len(rows) == 1 else rows

    def _exact(self, rows: list[list[Any]], name: str) -> list[list[Any]]:
        def exact(entry: Any, where: str) -> Any:
            try:
                return _fraction(to_rational(entry, where))
            except NotRational:
                return to_expression(entry, where)

        return [[exact(entry, f"{name}[{i}, {j}]") for j, entry in enumerate(row)] for i, row in enumerate(rows)]

    def _square(self, value: Any, name: str) -> list[list[Any]]:
        rows = plants.square_entries(self._parsed(value, name), name)
        self._states = self._states or len(rows)
        if len(rows) != self._states:
            raise InputError(f"{name} is {len(rows)} x {len(rows)}, but the plant has {self._states} states")
        return self._exact(rows, name)

    def _input(self, value: Any, name: str) -> list[list[Any]]:
        flat: Flat = "row" if self._states == 1 else "column"
        rows = entries(self._parsed(value, name), name, flat)
        return self._exact(plants.input_entries(rows, name, self._states or len(rows)), name)

    def _output(self, value: Any, name: str) -> list[list[Any]] | None:
        if value == []:
            return None
        rows = entries(self._parsed(value, name), name, "row")
        return self._exact(plants.output_entries(rows, name, self._states or len(rows[0])), name)

    def _steps(self, value: Any, name: str, convert: Callable[[Any, str], Any]) -> list[Any]:
        if not isinstance(value, list) or not value:
            raise InputError(f"{name} must be a list of matrices, one for each step; in MATLAB, a cell array")
        return [convert(step, f"{name}[{k}]") for k, step in enumerate(value)]

    def _pole_list(self, value: Any, name: str, names: Names = no_names) -> list[Any]:
        if isinstance(value, dict):
            raise InputError(f'{name} must be a list, with complex poles as text: [-1, "-2+1j", "-2-1j"]')
        return [_fraction(pole) for pole in poles.pole_entries(self._parsed(value, name, names))]

    def _poles(self, value: Any, name: str) -> Any:
        given: Any = self._pole_list(value, name, _variable if isinstance(value, str) else no_names)
        if any(map(poles.is_polynomial, given)):
            if len(given) > 1 or len(given[0].free_symbols) > 1:
                raise InputError("poles must be numbers, or one polynomial in s such as 's^2 + 2*s + 2'")
            (given,) = given
        with suppress(NotRational):
            poles.to_target(given)
        return given

    def _others(self, value: Any, name: str) -> str | RegionCall | None:
        word = _word(value)
        if word in ("free", "stable", "keep"):
            return word
        if word in ("none", "") or value == []:
            return None
        if word and "(" in word:
            parser = Parser(value.strip().removeprefix("ep.").removeprefix("exactpole."), arithmetic=self._arithmetic)
            with blamed_on(name):
                value = read_region(parser)
                parser.expect("end", "nothing after the region")
        if isinstance(value, dict) and len(value) == 1:
            ((written, edges),) = value.items()
            region = region_name(written)
            edges = self._parsed(edges if isinstance(edges, list) else [edges], written)
            if region and len(edges) == (2 if region == "RealInterval" else 1):
                return RegionCall(region, [_fraction(to_rational(edge, f"the edge of {region}")) for edge in edges])
        raise InputError(f"{name} is {describe(value)}; give {_OTHERS}")

    def _structure(self, value: Any, name: str) -> Any:
        """A matrix without symbols is a mask, and one with symbols is the gain itself."""
        word = _word(value)
        if word == "diagonal":
            return word
        if word and word.isalpha() and len(word) > 3:
            raise InputError(f'{name} is {describe(value)}; give "diagonal", a mask, or a matrix with symbols')
        rows = entries(self._parsed(value, name, unknowns), name, "row")
        rows = [
            [to_expression(int(x) if _is_truth(x) else x, f"{name}[{i}, {j}]") for j, x in enumerate(row)]
            for i, row in enumerate(rows)
        ]
        if any(x.has(sympy.I) for row in rows for x in row):
            raise InputError(f"{name} must be real, but it holds the imaginary unit")
        if any(x.free_symbols for row in rows for x in row):
            return sympy.ImmutableMatrix(rows)
        if any(x not in (0, 1) for row in rows for x in row):
            raise InputError(f"{name} has no symbols, so it is a mask, whose entries are 1 (free) and 0 (zero)")
        return [[x == 1 for x in row] for row in rows]

    def _conditions(self, value: Any, name: str) -> list[Any]:
        if isinstance(value, list):
            return [relation for item in value for relation in self._conditions(item, name)]
        if is_instance(value, "sympy.core.relational", "Relational"):
            return [value]
        if not isinstance(value, str):
            raise InputError(f'{name} holds {describe(value)}; give conditions as text, such as "k11 >= 0"')
        with blamed_on(f"{name} holds {describe(value)}"):
            return parse_conditions(value, self._arithmetic)

    def _jordan(self, value: Any, name: str) -> dict[Any, list[int]]:
        if isinstance(value, str):
            value = [side for pair in value.split(";") for side in pair.split(":")]
        if isinstance(value, dict):
            value = [side for pair in value.items() for side in pair]
        if not isinstance(value, list) or len(value) % 2:
            raise InputError(f'{name} must pair poles with the sizes of their blocks, as in {{"-1": [2, 1]}}')
        blocks = {}
        for written, sizes in zip(value[::2], value[1::2], strict=True):
            pole = to_expression(self._parsed(written, name, is_entry=True), f"a pole in {name}")
            if pole in blocks:
                raise InputError(f"{name} names the pole {describe(pole)} twice")
            sizes = self._parsed(sizes, name)
            listed = sizes if isinstance(sizes, list) else [sizes]
            blocks[pole] = [to_integer(size, f"a size in {name}", least=1) for size in listed]
        return blocks

    def _time_base(self, value: Any, name: str) -> Any:
        return _fraction(plants.to_time_base(_truth(value, name) if _word(value) in ("true", "false") else value))


def _is_truth(value: Any) -> bool:
    return isinstance(value, bool) or is_instance(value, "numpy", "bool_")


def _truth(value: Any, name: str) -> bool:
    word = describe(value).strip("'").lower()
    if word not in ("true", "false", "1", "0", "1.0", "0.0"):
        raise InputError(f"{name} is {describe(value)}; give true or false")
    return word in ("true", "1", "1.0")


def _choice(value: Any, name: str) -> str:
    word = (_word(value) or describe(value)).removesuffix(".0")
    if word not in _CHOICES[name]:
        raise InputError(f"{name} is {describe(value)}; give one of {', '.join(_CHOICES[name])}")
    return word


def _seconds(value: Any, name: str) -> float:
    seconds = to_rational(value, name)
    if not 0 < seconds < 10**9:
        raise InputError(f"{name} is {describe(value)}; give a positive number of seconds, or leave it out")
    return float(seconds)
