"""A recursive-descent parser for MATLAB's notation for numbers and matrices.

From the loosest binding to the tightest: ranges, sums, products, signs, powers and transposes, and then numbers, names,
calls and brackets. Between square brackets a space separates entries, so `[1 -2]` has two and `[1 - 2]` has one.
Transfer functions and polynomials may also be written as in a textbook: `3s^2 + s(s + 1) = 0`.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from flint import fmpq

from exactpole import limits
from exactpole.deferred import sympy
from exactpole.text.arithmetic import FUNCTIONS, Arithmetic, Grid, check_side, shape
from exactpole.text.tokens import SIGNED_NUMERAL, TextError, Token, quote, tokenize

Names = Callable[[str], Grid | None]
"""The value of a name, or None if it has none."""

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


def ambiguous_comma(number: str, line: int) -> TextError:
    """The error for a comma between digits that may or may not separate entries."""
    advice = "write decimals with a point, or put a space after each comma that separates entries"
    return TextError(f"{quote(number)} could be two entries or have a decimal comma; {advice}", line)


@dataclass
class _Commas:
    """The evidence on whether the commas between the digits of a matrix are decimal commas.

    `tight` is the first such comma, and `suspect` the first in a row with spaces, as in `[1,5, 2,5]`. A decimal point
    or a run such as `1,2,3` clears the suspect. Nothing clears `[1,5 2.5]`, where spaces alone separate entries.
    """

    tight: tuple[str, int] | None = None
    suspect: tuple[str, int] | None = None
    cleared: bool = False


class Parser:
    """Reads values from one text, token by token.

    `[[1, 2], [3, 4]]` is two rows, as in Python. With `textbook`, a name or a bracket that follows a value multiplies
    it, unless a space parts them as entries.
    """

    def __init__(
        self, text: str, names: Names = no_names, arithmetic: Arithmetic | None = None, textbook: bool = False
    ) -> None:
        if len(text) > limits.FILE_BYTES:
            raise TextError(f"the text is longer than the limit of {limits.FILE_BYTES} characters")
        self.names = names
        self.arithmetic = arithmetic or Arithmetic()
        self._textbook, self.has_bare_product = textbook, False
        self._tokens = tokenize(_from_textbook(text) if textbook else text)
        self._depth = 0
        self.previous = Token("newline", "", 1, False)
        self.token, self.following = next(self._tokens), next(self._tokens)

    def advance(self) -> Token:
        """Move on by one token, and return the one passed."""
        self.previous, self.token, self.following = self.token, self.following, next(self._tokens)
        return self.previous

    def accept(self, *kinds: str) -> Token | None:
        """Pass the next token if it is of one of these kinds."""
        return self.advance() if self.token.kind in kinds else None

    def expect(self, kind: str, wanted: str = "") -> Token:
        """Pass the next token, which must be of this kind."""
        if self.token.kind != kind:
            self.refuse_decimal_comma()
            raise TextError(f"expected {wanted or repr(kind)}, but found {self.token}", self.token.line)
        return self.advance()

    def at_tight_comma(self) -> bool:
        """Whether the next token is a comma with a digit on either side."""
        return (
            self.token.kind == ","
            and self.previous.kind == self.following.kind == "number"
            and self.previous.text.isdigit()
            and "." not in self.following.text
            and not (self.token.after_space or self.following.after_space)
        )

    def refuse_decimal_comma(self) -> None:
        """Stop at a comma between digits, in a place where it cannot separate entries."""
        if self.at_tight_comma():
            number = quote(f"{self.previous.text},{self.following.text}")
            raise TextError(f"{number} has a decimal comma or a thousands comma; use a point only", self.token.line)

    @contextmanager
    def located(self) -> Iterator[None]:
        """Give the current line to errors that have none."""
        try:
            yield
        except TextError as error:
            error.line = error.line or self.previous.line
            raise

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Count one more level of brackets."""
        self._depth += 1
        if self._depth > limits.NESTING:
            raise TextError(f"brackets are nested deeper than the limit of {limits.NESTING}", self.token.line)
        yield
        self._depth -= 1

    def expression(self, in_row: bool = False) -> Grid:
        """The next value. `in_row` says that a space may end it."""
        parts = [self._sum(in_row)]
        while len(parts) < 3 and self.accept(":"):
            parts.append(self._sum(in_row))
        if len(parts) == 1:
            return parts[0]
        return self.arithmetic.steps(parts[0], parts[1] if len(parts) == 3 else [[fmpq(1)]], parts[-1])

    def _sum(self, in_row: bool) -> Grid:
        value = self._product(in_row)
        while self.token.kind in ("+", "-"):
            if in_row and self.token.after_space and not self.following.after_space:
                break
            value = self.arithmetic.apply(self.advance().kind, value, self._product(in_row))
        return value

    def _product(self, in_row: bool) -> Grid:
        value, operator = self._signed(self._power, in_row), "*"
        while True:
            if sign := self.accept("*", "/", ".*", "./"):
                operator = sign.kind
            elif not self._textbook or self.token.kind not in ("name", "(") or (in_row and self.token.after_space):
                return value
            elif "/" in operator:
                raise TextError(
                    f"the factor at {self.token} could be above or below the line; add parentheses, as in "
                    "1/(s(s + 1)) or (1/2)s",
                    self.token.line,
                )
            else:
                self.has_bare_product = True
            value = self.arithmetic.apply(operator, value, self._signed(self._power, in_row))

    def _signed(self, operand: Callable[[bool], Grid], in_row: bool) -> Grid:
        sign = self.accept("+", "-")
        value = operand(in_row)
        return self.arithmetic.negate(value) if sign and sign.kind == "-" else value

    def _power(self, in_row: bool) -> Grid:
        value, raised = self._atom(in_row), False
        while sign := self.accept("^", "**", ".^", "'", ".'"):
            if sign.kind in ("'", ".'"):
                value = self.arithmetic.transpose(self.arithmetic.conjugate(value) if sign.kind == "'" else value)
            elif raised:
                raise TextError("MATLAB and Python read a^b^c differently; add brackets", sign.line)
            else:
                value, raised = self.arithmetic.apply(sign.kind, value, self._signed(self._atom, in_row)), True
        return value

    def _atom(self, in_row: bool) -> Grid:
        token = self.advance()
        if token.kind == "number":
            if token.text[-1] in "ijJ":
                self._refuse_ambiguous_unit(token)
            if self._textbook and (name := re.search(r"[dD]\d*", token.text)) and self._is_symbol(name[0]):
                raise TextError(f"{token} could be a product or have an exponent; write * or e", token.line)
            return [[self.arithmetic.numeral(token.text)]]
        if token.kind == "name":
            called = self.token.kind == "(" and not (in_row and self.token.after_space)
            if called and (not self._textbook or _is_function(token.text)):
                return self._call(token)
            return self._name(token)
        if token.kind not in ("(", "["):
            raise TextError(f"expected a number, but found {token}", token.line)
        with self.nested():
            if token.kind == "[":
                return self.rows("]")
            value = self.expression()
            self.expect(")")
            return value

    def _is_symbol(self, name: str) -> bool:
        meaning = self.names(name)
        return meaning is not None and bool(getattr(meaning[0][0], "is_Symbol", False))

    def _refuse_ambiguous_unit(self, token: Token) -> None:
        digits, letter = token.text[:-1], token.text[-1]
        if self._is_symbol(letter):
            raise TextError(
                f"{token} is an imaginary number, but {letter} is a symbol here; "
                f"write {digits}*{letter} for the product, or {digits}*sqrt(-1) for the number",
                token.line,
            )

    def _name(self, token: Token) -> Grid:
        value = self.names(token.text)
        if value is None:
            value = constant(token.text)
        if value is None:
            advice = "; to keep it as a symbol, list it in symbols" if self._textbook else ""
            raise TextError(f"{token} is not a number, nor the name of one{advice}", token.line)
        self.arithmetic.spend(len(value) * shape(value)[1])
        return value

    def _call(self, name: Token) -> Grid:
        if name.text not in FUNCTIONS:
            raise TextError(
                f"{quote(name.text + '(...)')} cannot be read, since text is never run; write its value out "
                f"(the known functions are {', '.join(FUNCTIONS)}), or put * in a product",
                name.line,
            )
        return self.arithmetic.call(name.text, self.arguments())

    def arguments(self) -> list[Grid]:
        """Values between round brackets, separated by commas."""
        self.expect("(")
        with self.nested():
            values = [self.expression()]
            while self.accept(","):
                values.append(self.expression())
        self.expect(")")
        return values

    def entry(self) -> Any:
        """The rest of the text, which must be one entry."""
        value = self.expression()
        self.expect("end", "a single number")
        if shape(value) != (1, 1):
            raise TextError("expected a single number, but found a matrix")
        return value[0][0]

    def rows(self, closer: str) -> Grid:
        """The rows of a matrix, up to and including the token `closer`."""
        opened, commas = self.previous.line, _Commas()
        grid: Grid = []
        while not self.accept(closer):
            if self.token.kind == "end" or self.following.kind == "=":
                raise TextError("the '[' is never closed" if closer == "]" else "'=' has no meaning here", opened)
            if self.accept(";", "newline"):
                continue
            line = self.token.line
            for row in self._row(closer, commas):
                if grid and len(row) != len(grid[0]):
                    if doubt := commas.suspect or (None if commas.cleared else commas.tight):
                        raise ambiguous_comma(*doubt)
                    raise TextError(f"row {len(grid) + 1} has {len(row)} entries, but row 1 has {len(grid[0])}", line)
                grid.append(row)
            check_side(len(grid))
        if commas.suspect and not commas.cleared:
            raise ambiguous_comma(*commas.suspect)
        return grid

    def _row(self, closer: str, commas: _Commas) -> Grid:
        """The blocks up to the end of a row, joined."""
        blocks: list[Grid] = []
        tight, after_tight, spaced, only_space, bracketed = None, False, False, False, True
        while True:
            bracketed &= self.token.kind == "["
            blocks.append(self.expression(in_row=True))
            check_side(len(blocks))
            commas.cleared |= self.previous.kind == "number" and "." in self.previous.text
            if self.at_tight_comma():
                tight = tight or (f"{self.previous.text},{self.following.text}", self.token.line)
                commas.tight = commas.tight or tight
                commas.cleared |= after_tight
                # Nobody writes an entry as 05, so 0,05 is a decimal whatever the rest of the row looks like.
                spaced |= self.following.text[0] == "0" and self.following.text[1:2].isdigit()
            after_tight = self.at_tight_comma()
            comma = self.accept(",")
            if self.token.kind in (";", "newline", "end", closer):
                break
            if not (comma or self.token.after_space):
                raise TextError(f"expected a space, a comma or an operator before {self.token}", self.token.line)
            spaced |= self.token.after_space
            only_space |= not comma
        if tight and only_space:
            raise ambiguous_comma(*tight)
        if tight and spaced:
            commas.suspect = commas.suspect or tight
        blocks = [block for block in blocks if block]
        if bracketed and all(len(block) == 1 for block in blocks):
            return [block[0] for block in blocks]
        if len({len(block) for block in blocks}) > 1:
            raise TextError("blocks that stand side by side have different numbers of rows", self.previous.line)
        check_side(sum(len(block[0]) for block in blocks))
        return [[entry for part in parts for entry in part] for parts in zip(*blocks, strict=True)]


def _from_textbook(text: str) -> str:
    """The text without a last `= 0`, and with operators for raised digits and dots."""
    left, _, right = text.rpartition("=")
    if left and right.strip() in ("0", "0.0"):
        text = left.removesuffix("=")
    return re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text).translate(_SUPERSCRIPTS)


def _is_function(name: str) -> bool:
    """Whether a bracket after this name could be meant as a call, as in exp(-s), and so is no factor."""
    return name in FUNCTIONS or name.lower() in {"lg", "log2", "log10", *map(str.lower, sympy.functions.__all__)}


def names_in(text: str) -> set[str]:
    """The names that a transfer function or a polynomial uses."""
    tokens = takewhile(lambda token: token.kind != "end", tokenize(_from_textbook(text)))
    return {token.text for token in tokens if token.kind == "name"}


def parse_matrix(
    text: str, names: Names = no_names, arithmetic: Arithmetic | None = None, textbook: bool = False
) -> Grid:
    """A whole text as a matrix. The outer brackets may be left out."""
    parser = Parser(text, names, arithmetic=arithmetic, textbook=textbook)
    with parser.located():
        return parser.rows("end")


def parse_entry(text: str, names: Names = no_names, arithmetic: Arithmetic | None = None) -> object:
    """A whole text as one entry."""
    if SIGNED_NUMERAL.fullmatch(text):
        return (arithmetic or Arithmetic()).numeral(text)
    return Parser(text.strip(), names, arithmetic=arithmetic).entry()


def parse_function(text: str, variable: str, known: Collection[Any], arithmetic: Arithmetic) -> Any:
    """A whole text as one function of a variable, in a textbook's notation. It may bring names of its own."""
    parser = Parser(text.strip(), declared(known, unknowns), arithmetic=arithmetic, textbook=True)
    function = parser.entry()
    for name in sorted(names_in(text) - {variable, *map(str, known)}):
        if parser.has_bare_product and name.endswith(variable):
            factor = name.removesuffix(variable)
            raise TextError(f"{name} could be one name or a product; write {factor}*{variable}, or * in every product")
    return function
