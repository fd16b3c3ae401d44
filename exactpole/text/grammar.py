"""The value of a text that is a matrix or a formula: exact, and perhaps with symbols.

Transfer functions and polynomials may also be written as in a textbook: `3s^2 + s(s + 1) = 0`.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import takewhile
from typing import Any

from flint import fmpq

from exactpole import limits
from exactpole.deferred import sympy
from exactpole.text.arithmetic import Arithmetic, Quotients, whole
from exactpole.text.grids import Grid, check_product, check_side, entrywise, extend, filled, shape, single
from exactpole.text.syntax import BINDING, Node, Parser, ambiguous_comma
from exactpole.text.tokens import SIGNED_NUMERAL, TextError, quote, tokenize

Names = Callable[[str], Grid | None]
"""The value of a name, or None if it has none."""

_ELEMENTARY = ("cos", "exp", "log", "sin", "tan")
_FUNCTIONS = tuple(sorted(("conj", "diag", "eye", "ones", "sqrt", "zeros", *_ELEMENTARY)))
_OPERATORS = ("+", "-", "*", "/", "^", ".*", "./", ".^")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻·⋅", "0123456789-**")


def no_names(name: str) -> None:
    """No name has a value, apart from the constants."""


def constant(name: str) -> Grid | None:
    """The value of a name that every text may use."""
    if name.lower() in ("nan", "inf", "infinity", "oo"):
        raise TextError(f"{name} is not a finite number")
    if name not in ("i", "j", "I", "pi"):
        return None
    return [[sympy.pi if name == "pi" else sympy.I]]


def symbols(name: str) -> Grid | None:
    """Every name but the constants is a symbol."""
    return constant(name) or [[sympy.Symbol(name)]]


def unknowns(name: str) -> Grid | None:
    """As `symbols`, for text that must be real and brings its own names, where i, j and I are names like any other."""
    return [[sympy.Symbol(name)]] if name in ("i", "j", "I") else symbols(name)


def declared(own: Iterable[Any], others: Names = no_names) -> Names:
    """The names of `own`, which are SymPy symbols or names, win over `others` and over every constant."""
    meanings: dict[str, set[Any]] = {}
    for x in own:
        for name in {str(x), getattr(x, "name", x)}:
            meanings.setdefault(name, set()).add(x)

    def lookup(name: str) -> Grid | None:
        if name not in meanings:
            return others(name)
        # A Dummy called x prints as _x, so a Symbol called x has the better right to that name.
        found = [x for x in meanings[name] if str(x) == name] or list(meanings[name])
        if len(found) > 1:
            raise TextError(f"{len(found)} different symbols are called {name}; give this as a SymPy expression")
        return [[sympy.Symbol(name) if isinstance(found[0], str) else found[0]]]

    return lookup


class FormulaParser(Parser):
    """With `textbook`, a name or a bracket that follows a value multiplies it, unless a space parts them as entries."""

    def __init__(self, text: str, textbook: bool = False, in_matrix: bool = False) -> None:
        if len(text) > limits.FILE_BYTES:
            raise TextError(f"the text is longer than the limit of {limits.FILE_BYTES} characters")
        super().__init__(tokenize(_from_textbook(text) if textbook else text, in_matrix=in_matrix))
        self._textbook, self.has_bare_product = textbook, False

    def takes_arguments(self, node: Node) -> bool:
        return node.kind == "name" and (not self._textbook or _is_function(node.text))

    def binding(self, in_row: bool) -> int:
        if self._textbook and self.token.kind in ("name", "(") and not (in_row and self.token.after_space):
            return BINDING["*"]
        return BINDING["=="] if self.token.kind == "=" else super().binding(in_row)

    def operator(self, earlier: Sequence[str]) -> str:
        if self.token.kind not in ("name", "("):
            return super().operator(earlier)
        if earlier and "/" in earlier[-1]:
            raise TextError(
                f"the factor at {self.token} could be above or below the line; add parentheses, as in "
                "1/(s(s + 1)) or (1/2)s",
                self.token.line,
            )
        self.has_bare_product = True
        return "*"

    def entry(self) -> Node:
        """The whole text, as one expression."""
        node = self.expression()
        self.expect("eof", "a single number")
        return node


@dataclass
class Formulas:
    """The values of expressions. With `nested_rows`, [[1, 2], [3, 4]] is two rows."""

    names: Names
    arithmetic: Arithmetic
    textbook: bool = False
    nested_rows: bool = True

    def value(self, node: Node) -> Grid:
        try:
            if node.kind == "number":
                return [[self._numeral(node.text)]]
            check_side(max(sides := shape(grid := self._computed(node))))
            self.arithmetic.spend(sides[0] * sides[1])
            return grid
        except TextError as error:
            error.line = error.line or node.line
            raise
        except RecursionError:
            raise TextError("a value is nested deeper than the limit", node.line) from None

    def entry(self, node: Node, role: str = "the value") -> Any:
        return single(self.value(node), role)

    def _computed(self, node: Node) -> Grid:
        kind, text, parts = node.kind, node.text, node.parts
        if kind == "name":
            if value := self.names(text) or constant(text):
                return value
            advice = "; to keep it as a symbol, list it in symbols" if self.textbook else ""
            raise TextError(f"{quote(text)} is not a number, nor the name of one{advice}")
        if kind == "index":
            return self._call(parts[0].text, parts[1:])
        if kind == "matrix":
            if text:
                raise ambiguous_comma(text, node.line)
            grid: Grid = []
            for row in parts:
                extend(grid, [*map(self.value, row.parts)], row.line, self.nested_rows and row.kind == "lists")
            return grid
        if kind == "range" and len(parts) <= 3:
            return self._steps([self.entry(x, "each part of a range") for x in parts])
        if kind == "transpose":
            columns = [list(column) for column in zip(*self.value(parts[0]), strict=True)]
            return _mapped(self.arithmetic.conjugate, columns) if text == "'" else columns
        if kind == "sign" and text != "~":
            return _mapped(self.arithmetic.negative, self.value(parts[0])) if text == "-" else self.value(parts[0])
        if kind == "chain" and set(text.split()) <= set(_OPERATORS):
            grid = self.value(parts[0])
            for sign, part in zip(text.split(), parts[1:], strict=True):
                grid = self._applied(sign, grid, self.value(part))
            return grid
        raise TextError(f"{quote(text) if text else 'this'} has no meaning here; a number is needed")

    def _numeral(self, text: str) -> Any:
        digits, letter = text[:-1], text[-1]
        if letter in "ijJ" and self._is_symbol(letter):
            raise TextError(
                f"{quote(text)} is an imaginary number, but {letter} is a symbol here; "
                f"write {digits}*{letter} for the product, or {digits}*sqrt(-1) for the number"
            )
        if self.textbook and (name := re.search(r"[dD]\d*", text)) and self._is_symbol(name[0]):
            raise TextError(f"{quote(text)} could be a product or have an exponent; write * or e")
        return self.arithmetic.numeral(text)

    def _is_symbol(self, name: str) -> bool:
        meaning = self.names(name)
        return meaning is not None and bool(getattr(meaning[0][0], "is_Symbol", False))

    def _applied(self, sign: str, a: Grid, b: Grid) -> Grid:
        operation = self.arithmetic.power if "^" in sign else partial(self.arithmetic.combine, sign[-1])
        if shape(a) == shape(b) == (1, 1):
            return [[operation(a[0][0], b[0][0])]]
        if sign == "*" and (1, 1) not in (shape(a), shape(b)):
            check_product(a, b)
            add, times = (partial(self.arithmetic.combine, x) for x in "+*")
            return [[reduce(add, map(times, row, column)) for column in zip(*b, strict=True)] for row in a]
        if sign == "/":
            single(b, "a divisor")
        if sign == "^":
            single(a, "the base of a power"), single(b, "an exponent")
        if {shape(a), shape(b)} == {(0, 0), (1, 1)}:
            return []
        return entrywise(operation, a, b)

    def _steps(self, ends: list[Any]) -> Grid:
        first, step, last = ends[0], ends[1] if len(ends) == 3 else fmpq(1), ends[-1]
        if not all(isinstance(x, fmpq) for x in ends) or step == 0:
            raise TextError("a range needs rational ends and a step that is not zero")
        check_side(count := int(((last - first) / step).floor()) + 1)
        return filled(1, count, lambda _, k: self.arithmetic.combine("+", first, k * step))

    def _call(self, name: str, arguments: Sequence[Node]) -> Grid:
        if name == "exp" and isinstance(self.arithmetic, Quotients) and self.textbook and len(arguments) == 1:
            return [[self.arithmetic.exponential(self.entry(arguments[0], "the argument of exp"))]]
        if name not in _FUNCTIONS:
            raise TextError(
                f"{quote(name + '(...)')} cannot be read, since text is never run; write its value out "
                f"(the known functions are {', '.join(_FUNCTIONS)}), or put * in a product"
            )
        if not 1 <= len(arguments) <= (2 if name in ("eye", "ones", "zeros") else 1):
            raise TextError(f"{name} does not take {len(arguments)} arguments")
        if name in ("sqrt", "conj"):
            function = self.arithmetic.root if name == "sqrt" else self.arithmetic.conjugate
            return _mapped(function, self.value(arguments[0]))
        if name in _ELEMENTARY:
            return _mapped(partial(self.arithmetic.elementary, name), self.value(arguments[0]))
        if name == "diag":
            if 1 not in shape(vector := self.value(arguments[0])):
                raise TextError("diag takes a row or a column")
            diagonal = [x for row in vector for x in row]
            return filled(len(diagonal), len(diagonal), lambda i, j: diagonal[i] if i == j else fmpq(0))
        sides = [whole(self.entry(x), f"the size of {name}") for x in arguments]
        on, off = fmpq(int(name != "zeros")), fmpq(int(name == "ones"))
        return filled(sides[0], sides[-1], lambda i, j: on if i == j else off)


def _mapped(function: Callable[[Any], Any], grid: Grid) -> Grid:
    return [[*map(function, row)] for row in grid]


def _from_textbook(text: str) -> str:
    """The text without a last `= 0`, and with operators for raised digits and dots."""
    left, _, right = text.rpartition("=")
    if left and left[-1] not in "<>~!" and right.strip() in ("0", "0.0"):
        text = left.removesuffix("=")
    return re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text).translate(_SUPERSCRIPTS)


def _is_function(name: str) -> bool:
    """Whether a bracket after this name could be meant as a call, as in exp(-s), and so is no factor."""
    return name in _FUNCTIONS or name.lower() in {"lg", "log2", "log10", *map(str.lower, sympy.functions.__all__)}


def names_in(text: str) -> set[str]:
    """The names that a transfer function or a polynomial uses."""
    tokens = takewhile(lambda token: token.kind != "eof", tokenize(_from_textbook(text)))
    return {token.text for token in tokens if token.kind == "name"}


def parse_matrix(
    text: str, names: Names = no_names, arithmetic: Arithmetic | None = None, textbook: bool = False
) -> Grid:
    """A whole text as a matrix. The outer brackets may be left out."""
    node = FormulaParser(text, textbook, in_matrix=True).rows("eof")
    return Formulas(names, arithmetic or Arithmetic(), textbook).value(node)


def parse_entry(
    text: str, names: Names = no_names, arithmetic: Arithmetic | None = None, textbook: bool = False
) -> Any:
    """A whole text as one entry."""
    formulas = Formulas(names, arithmetic or Arithmetic(), textbook)
    if SIGNED_NUMERAL.fullmatch(text) and not textbook:
        return formulas.arithmetic.numeral(text)
    return formulas.entry(FormulaParser(text.strip(), textbook).entry())


def parse_function(text: str, variable: str, known: Collection[Any], arithmetic: Arithmetic) -> Any:
    """A whole text as one function of a variable, in a textbook's notation. It may bring names of its own."""
    parser = FormulaParser(text.strip(), textbook=True)
    function = Formulas(declared(known, unknowns), arithmetic, textbook=True).entry(node := parser.entry())
    for name in sorted(node.names - {variable, *map(str, known)}):
        if parser.has_bare_product and name.endswith(variable):
            factor = name.removesuffix(variable)
            raise TextError(f"{name} could be one name or a product; write {factor}*{variable}, or * in every product")
    return function
