"""What each key of a problem file may hold, and the argument that it becomes."""

import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

from flint import fmpq

from exactpole.convert import plants, poles
from exactpole.convert.channels import to_channels
from exactpole.convert.matrices import Flat, entries
from exactpole.convert.plants import to_names
from exactpole.convert.solved_symbols import to_solved_names
from exactpole.convert.structure import refuse_word
from exactpole.convert.tolerances import MOST_SYSTEMS, symbols_of, to_intervals
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields.scalars import NotRational, describe, is_instance, to_expression, to_integer, to_rational
from exactpole.files.keys import Setting, by_key
from exactpole.keys import KEYS
from exactpole.text.arithmetic import Arithmetic, Quotients
from exactpole.text.conditions import parse_conditions, region_name, regions_of
from exactpole.text.grammar import (
    FormulaParser,
    Formulas,
    Names,
    declared,
    no_names,
    parse_entry,
    parse_matrix,
    unknowns,
)
from exactpole.text.tokens import TextError, blamed_on, plain

# In the order in which they are read.
OF_A_SYSTEM = ("symbols", "uncertain", *"ABCDE", "transfer_function", "dt", "delay", "performance")

_OTHERS = (
    '"free", "stable", "keep", "HalfPlane(a)", "Disc(r)", "Disc(r, centre)", "Sector(damping)" or '
    '"RealInterval(lo, hi)", or regions joined by &'
)


def _word(value: Any) -> str | None:
    return plain(value).strip().lower() if isinstance(value, str) else None


def _is_empty(value: Any) -> bool:
    return isinstance(value, list) and not value


def _fraction(value: Any) -> Any:
    return Fraction(int(value.p), int(value.q)) if isinstance(value, fmpq) else value


class Values:
    """Converts the values of one file. A must come before the matrices that have to fit it."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._states: int | None = None
        self._declared: tuple[Any, ...] = ()

    def convert(self, key: str, value: Any) -> Any:
        """The argument for a key, or None if the default is meant. The key's kind names the method that reads it."""
        if value is None:
            return None
        kind = KEYS[key].kind
        return getattr(self, f"_{kind}")(value, key) if isinstance(kind, str) else _choice(value, key, kind)

    def _integer(self, value: Any, name: str) -> int:
        return to_integer(value, name)

    def _order(self, value: Any, name: str) -> int | str:
        return "min" if _word(value) == "min" else to_integer(value, name)

    def _weight(self, value: Any, name: str) -> Any:
        return "free" if _word(value) == "free" else self._rational(value, name)

    def _rational(self, value: Any, name: str) -> Any:
        return _fraction(to_rational(value, name))

    def _square_steps(self, value: Any, name: str) -> list[Any]:
        return self._steps(value, name, self._square)

    def _input_steps(self, value: Any, name: str) -> list[Any]:
        return self._steps(value, name, self._input)

    def _parsed(self, value: Any, name: str, names: Names = no_names, is_entry: bool = False) -> Any:
        """A value with the text in it parsed, all on the file's one budget."""
        if isinstance(value, list):
            return [self._parsed(item, f"{name}[{k}]", names, is_entry=True) for k, item in enumerate(value)]
        if not isinstance(value, str):
            return value
        names = declared(self._declared, names)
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

    def _symbols(self, value: Any, name: str) -> list[str] | None:
        """Text that comes after them may use these names, and divide by them."""
        self._declared = to_names(value)
        self._arithmetic = Quotients()
        return [*map(str, self._declared)] or None

    def _intervals(self, value: Any, name: str) -> dict[str, list[Any]] | None:
        """Text that comes after them may use their names too."""
        if isinstance(value, str):
            value = [
                side.strip() for pair in re.split(r"[;\n]", value) if pair.strip() for side in re.split("[:=]", pair)
            ]
        if isinstance(value, list) and not len(value) % 2 and all(isinstance(key, str) for key in value[::2]):
            if len(set(value[::2])) < len(value[::2]):
                raise InputError(f"{name} gives a parameter two intervals; keep one")
            value = dict(zip(value[::2], value[1::2], strict=True))
        if not isinstance(value, dict):
            raise InputError(f'{name} must give each name its interval, as in {{"J": [1, 2]}} or "J: 1 2; R: 3 4"')
        bare = {
            key: re.sub(r"^\((.*,.*)\)$", r"\1", x.strip()) if isinstance(x, str) else x for key, x in value.items()
        }
        found = to_intervals({key: self._parsed(ends, f"{name} {key}") for key, ends in bare.items()})
        if found:
            self._declared, self._arithmetic = symbols_of(found, self._declared), Quotients()
        return {key: [*map(_fraction, ends)] for key, *ends in found} or None

    def _systems(self, value: Any, name: str) -> list[dict[str, Any]]:
        """The arguments of each `System`. It is a table of the keys of a plant, or a transfer function."""
        if not isinstance(value, list) or not 0 < len(value) <= MOST_SYSTEMS:
            raise InputError(f"{name} must be a list of 1 to {MOST_SYSTEMS} transfer functions, or tables with A and B")
        found = []
        for number, member in enumerate(value, start=1):
            table = member if isinstance(member, dict) else {"transfer_function": member}
            own = Values(self._arithmetic)
            own._declared = self._declared
            with blamed_on(f"system {number}"):
                settings = by_key(Setting(key, entry) for key, entry in table.items())
            if stray := [key for key in settings if key not in OF_A_SYSTEM]:
                raise InputError(f"system {number} has {stray[0]}, which is no key of a plant. Give it once, for all")
            try:
                found.append({key: own.convert(key, settings[key].value) for key in OF_A_SYSTEM if key in settings})
            except InputError as error:
                raise InputError(f"system {number}: {error}") from None
        return found

    def _solved(self, value: Any, name: str) -> list[str] | None:
        """Text that comes after them may use these names too."""
        names = to_solved_names(value)
        self._declared, self._arithmetic = tuple(dict.fromkeys((*self._declared, *names))), Quotients()
        return [*map(str, names)] or None

    def _tracked(self, value: Any, name: str) -> Any:
        """The rows of an output, or True for the plant's own."""
        is_truth = _is_truth(value) or _word(value) in ("true", "false")
        return (self._truth(value, name) or None) if is_truth else self._output(value, name)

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
        if _is_empty(value):
            return None
        rows = entries(self._parsed(value, name), name, "row")
        return self._exact(plants.output_entries(rows, name, self._states or len(rows[0])), name)

    def _feedthrough(self, value: Any, name: str) -> list[list[Any]] | None:
        rows = [] if _is_empty(value) else self._exact(entries(self._parsed(value, name), name, "row"), name)
        return rows if any(x != 0 for row in rows for x in row) else None

    def _channels(self, value: Any, name: str) -> dict[str, Any] | None:
        """A flat list stays flat, since only the plant tells whether it is a row."""
        found = {}
        for key, matrix in ({} if _is_empty(value) else to_channels(value)).items():
            rows = self._exact(entries(self._parsed(matrix, key), key, "row"), key)
            found[key] = rows[0] if len(rows) == 1 and self._states != 1 else rows
        return found or None

    def _steps(self, value: Any, name: str, convert: Callable[[Any, str], Any]) -> list[Any]:
        if not isinstance(value, list) or not value:
            raise InputError(f"{name} must be a list of matrices, one for each step; in MATLAB, a cell array")
        return [convert(step, f"{name}[{k}]") for k, step in enumerate(value)]

    def _pole_list(self, value: Any, name: str) -> list[Any]:
        if isinstance(value, dict):
            raise InputError(f'{name} must be a list, with complex poles as text: [-1, "-2+1j", "-2-1j"]')
        return [_fraction(pole) for pole in poles.pole_entries(self._parsed(value, name))]

    def _poles(self, value: Any, name: str) -> Any:
        given = poles.written_polynomial(value, self._declared, self._arithmetic)
        if given is value:
            given = self._pole_list(value, name)
        with suppress(NotRational):
            poles.to_target(given)
        return given

    def _others(self, value: Any, name: str) -> Any:
        """A word, or the name and the arguments of each of the regions that are to be intersected."""
        word = _word(value)
        if word in ("free", "stable", "keep"):
            return word
        if word in ("none", "") or _is_empty(value):
            return None
        if word and "(" in word:
            with blamed_on(name):
                node = FormulaParser(re.sub(r"\b(ep|exactpole)\.", "", value.strip())).entry()
                value = regions_of(node, Formulas(no_names, self._arithmetic).entry) or value
        parts = [self._region(part) for part in value] if isinstance(value, list) else [self._region(value)]
        if None in parts:
            raise InputError(f"{name} is {describe(value)}; give {_OTHERS}")
        return parts

    def _region(self, value: Any) -> tuple[str, list[Any]] | None:
        if isinstance(value, dict) and len(value) == 1:
            ((written, edges),) = value.items()
            region = region_name(written)
            edges = self._parsed(edges if isinstance(edges, list) else [edges], written)
            if region and len(edges) in {"RealInterval": (2,), "Disc": (1, 2)}.get(region, (1,)):
                return region, self._exact([edges], f"the edge of {region}")[0]
        return None

    def _structure(self, value: Any, name: str) -> Any:
        """A matrix without symbols is a mask, and one with symbols is the gain itself."""
        word = _word(value)
        if word == "diagonal":
            return word
        if word:
            refuse_word(value)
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
        if self._declared and getattr(period := self._parsed(value, name, is_entry=True), "free_symbols", None):
            return period
        value = self._truth(value, name) if _word(value) in ("true", "false") else value
        return _fraction(plants.to_period(value, name=name) or 0)

    def _truth(self, value: Any, name: str) -> bool:
        word = describe(value).strip("'").lower()
        if word not in ("true", "false", "1", "0", "1.0", "0.0"):
            raise InputError(f"{name} is {describe(value)}; give true or false")
        return word in ("true", "1", "1.0")

    def _formula(self, value: Any, name: str) -> Any:
        """It stays text until the time base and the symbols are known. A controller that one has may be a gain."""
        if name == "controller" and not (isinstance(value, str) or is_instance(value, "sympy", "Expr")):
            rows = [[to_expression(x, name) for x in row] for row in entries(value, name, "row")]
            return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows
        if not (isinstance(value, str) or is_instance(value, "sympy", "Expr")):
            raise InputError(f'{name} is {describe(value)}; give it as text, such as "(s + 2)/(s^2 + 1)"')
        return value

    def _seconds(self, value: Any, name: str) -> float:
        seconds = to_rational(value, name)
        if not 0 < seconds < 10**9:
            raise InputError(f"{name} is {describe(value)}; give a positive number of seconds, or leave it out")
        return float(seconds)


def _is_truth(value: Any) -> bool:
    return isinstance(value, bool) or is_instance(value, "numpy", "bool_")


def _choice(value: Any, name: str, words: tuple[str, ...]) -> str:
    word = (_word(value) or describe(value)).removesuffix(".0")
    if word not in words:
        raise InputError(f"{name} is {describe(value)}; give one of {', '.join(words)}")
    return word
