"""A recursive-descent parser for MATLAB's expressions, in a script or by themselves.

Between square brackets a space separates entries, so `[1 -2]` has two and `[1 - 2]` has one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from exactpole import limits
from exactpole.text.grids import check_side
from exactpole.text.tokens import Fatal, TextError, Token, quote

BINDING = {"||": 0, "&&": 1, "|": 2, "&": 3, ":": 5, "+": 6, "-": 6}
BINDING |= dict.fromkeys(("<", "<=", ">", ">=", "==", "~="), 4) | dict.fromkeys(("*", "/", "\\", ".*", "./", ".\\"), 7)
SIGNS = ("+", "-", "~")
POSTFIXES = ("'", ".'", "^", ".^")


@dataclass(eq=False, slots=True)
class Node:
    """An expression or a statement. A statement's `parts` are expressions, and its `blocks` lists of statements.

    The first part of an "assign" is its value, and the others are its targets, if it has any. The `text` of a "matrix"
    is a pair of its entries that may be one number with a decimal comma. Each of its parts is a "row", a row of
    "numerals", or a row of "lists", whose entries all start with a bracket.
    """

    kind: str
    line: int
    text: str = ""
    parts: tuple[Node, ...] = ()
    blocks: tuple[list[Node], ...] = ()
    _names: frozenset[str] | None = field(default=None, init=False)

    def walk(self, without: str = "") -> Iterator[Node]:
        """This node and all below it, from left to right, but none of the kind `without`."""
        pending = [self]
        while pending:
            if (node := pending.pop()).kind != without:
                yield node
                if node.parts or node.blocks:
                    pending += reversed([*node.parts, *(x for block in node.blocks for x in block)])

    @property
    def names(self) -> frozenset[str]:
        if self._names is None:
            self._names = frozenset(x.text for x in self.walk(without="numerals") if x.kind == "name")
        return self._names

    @property
    def root(self) -> Node:
        """The x of x(1).a."""
        return self.parts[0].root if self.kind in ("index", "field", "braces") else self


def ambiguous_comma(number: str, line: int) -> TextError:
    """The error for a comma between digits that may or may not separate entries."""
    advice = "write decimals with a point, or put a space after each comma that separates entries"
    return TextError(f"{quote(number)} could be two entries or have a decimal comma; {advice}", line)


class Parser:
    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens, self._depth = tokens, 0
        self.previous, self.token, self.following = Token("newline", "", 1, False), next(tokens), next(tokens)

    def advance(self) -> Token:
        self.previous, self.token, self.following = self.token, self.following, next(self._tokens)
        return self.previous

    def accept(self, *kinds: str) -> Token | None:
        return self.advance() if self.token.kind in kinds else None

    def expected(self, wanted: str) -> TextError:
        message = self.token.text if self.token.kind == "doubt" else f"expected {wanted}, but found {self.token}"
        if pair := self.tight_comma():
            message = f"{quote(pair)} has a decimal comma or a thousands comma; use a point only"
        return TextError(message, self.token.line)

    def expect(self, kind: str, wanted: str = "") -> Token:
        if self.token.kind != kind:
            raise self.expected(wanted or ("a name" if kind == "name" else repr(kind)))
        return self.advance()

    def tight_comma(self) -> str:
        """The digits on both sides of the next token, if it is a comma that could be a decimal mark."""
        before, comma, after = self.previous, self.token, self.following
        is_tight = comma.kind == "," and before.kind == after.kind == "number"
        is_tight = is_tight and not (comma.after_space or after.after_space)
        return f"{before.text},{after.text}" if is_tight and before.text.isdigit() and "." not in after.text else ""

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth >= limits.NESTING:
            raise Fatal(f"the script is nested deeper than the limit of {limits.NESTING}", self.token.line)
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def expression(self, in_row: bool = False, least: int = 0) -> Node:
        """A run of operators that bind alike is one "chain", so a long sum is not a deep tree."""
        node = self._signed(in_row)
        while (binding := self.binding(in_row)) >= least:
            signs, parts = list[str](), [node]
            while self.binding(in_row) == binding:
                signs.append(self.operator(signs))
                parts.append(self.expression(in_row, binding + 1))
            node = Node("range" if signs[0] == ":" else "chain", node.line, " ".join(signs), tuple(parts))
        return node

    def operator(self, earlier: Sequence[str]) -> str:
        """Pass an operator, which follows the `earlier` ones of its chain."""
        return self.advance().kind

    def takes_arguments(self, node: Node) -> bool:
        return True

    def binding(self, in_row: bool) -> int:
        """How tightly the next token binds as an operator, or -1 if it is none."""
        token = self.token
        if in_row and token.kind in SIGNS and token.after_space and not self.following.after_space:
            return -1
        return BINDING.get(token.kind, -1)

    def _signed(self, in_row: bool, in_exponent: bool = False) -> Node:
        if sign := self.accept(*SIGNS):
            if sign.kind == "~" and self.token.kind in (",", "]"):
                return Node("ignored", sign.line)
            if sign.kind == self.token.kind != "~" and not self.token.after_space:
                raise TextError(f"MATLAB and Octave read {sign.kind * 2} differently", sign.line)
            if self.token.kind == "number" and self.following.kind not in POSTFIXES and sign.kind != "~":
                return Node("number", sign.line, sign.kind + self.advance().text)
            with self.nested():
                return Node("sign", sign.line, sign.kind, (self._signed(in_row, in_exponent),))
        node, exponent = self._atom(in_row), ""
        for _ in range(limits.NESTING):
            token = self.token
            if token.kind in ("(", "{") and not (in_row and token.after_space) and self.takes_arguments(node):
                node = Node("index" if token.kind == "(" else "braces", token.line, "", (node, *self._arguments()))
            elif token.kind == "." and not token.after_space:
                self.advance()
                node = Node("field", token.line, self.expect("name").text, (node,))
            elif in_exponent or not self.accept(*POSTFIXES):
                return node
            elif exponent in SIGNS or (exponent and "^" in token.kind):
                raise TextError(f"programs differ on {token} after a power; add brackets", token.line)
            elif "^" in token.kind:
                exponent = self.token.kind
                node = Node("chain", token.line, token.kind, (node, self._signed(in_row, in_exponent=True)))
            else:
                node = Node("transpose", token.line, token.kind, (node,))
        raise Fatal(f"the script is nested deeper than the limit of {limits.NESTING}", node.line)

    def _arguments(self) -> list[Node]:
        closer, found = {"(": ")", "{": "}"}[self.advance().kind], list[Node]()
        with self.nested():
            while not self.accept(closer):
                if found:
                    self.expect(",")
                if self.following.kind == "=":  # as in LineWidth=2, which Octave takes for an assignment
                    name, _ = self.expect("name"), self.advance()
                    found.append(Node("option", name.line, name.text, (self.expression(),)))
                else:
                    found.append(Node("colon", self.token.line) if self.accept(":") else self.expression())
        return found

    def _atom(self, in_row: bool) -> Node:
        if token := self.accept("number", "name", "string", "escaped", "last"):
            return Node(token.kind, token.line, token.text)
        if not (token := self.accept("(", "[", "{", "@")):
            raise self.expected("a number or a name")
        with self.nested():
            if token.kind == "@":
                arguments = self._arguments() if self.token.kind == "(" else []
                return Node("handle", token.line, "", (*arguments, self.expression(in_row)))
            if token.kind != "(":
                return self.rows("]" if token.kind == "[" else "}")
            inner = self.expression()
            self.expect(")")
            return inner

    def rows(self, closer: str) -> Node:
        """The rows of a matrix or of cells, up to and including the token `closer`."""
        opener, rows, row, starts = self.previous, [], list[Node](), set[str]()
        # A letter for what follows each entry: a tight comma, another comma, a comma and a space, or a space alone.
        marks, pair, line, has_point = "", "", opener.line, False
        while True:
            if end := self.accept(";", closer):
                if row:
                    is_plain = all(x.kind == "number" for x in row)
                    kind = "numerals" if is_plain else "lists" if starts == {"["} else "row"
                    rows.append(Node(kind, row[0].line, "", tuple(row)))
                row, starts, marks = [], set(), marks + "\n"
                check_side(len(rows))
                if end.kind == closer:
                    break
                continue
            if self.token.kind in ("=", "eof"):
                raise TextError(f"the {opener} is never closed", opener.line)
            starts.add(self.token.kind)
            row.append(self.expression(in_row=True))
            check_side(len(row))
            has_point |= self.previous.kind == "number" and "." in self.previous.text
            if tight := self.token.kind == "," and self.tight_comma():
                if re.search(r",0\d", tight):  # nobody writes an entry as 05
                    raise self.expected("")
                pair, line = (pair, line) if pair else (tight, self.token.line)
            comma = self.accept(",")
            if self.token.kind not in (";", closer, "eof"):
                if not (comma or self.token.after_space):
                    raise self.expected("a space, a comma or an operator")
                marks += "t" if tight else " " if not comma else "s" if self.token.after_space else "c"
        if not pair or not _may_have_decimal_comma(rows, marks, has_point):
            pair, line = "", opener.line
        return Node("cell" if closer == "}" else "matrix", line, pair, tuple(rows))


def _may_have_decimal_comma(rows: list[Node], marks: str, has_point: bool) -> bool:
    """A decimal point or a run such as 1,2,3 clears [1,5, 2,5]. Nothing clears [1,5 2.5], where spaces part entries."""
    tight, cleared = [row for row in marks.split("\n") if "t" in row], has_point or "tt" in marks
    spaced, ragged = any("s" in row for row in tight), len({len(x.parts) for x in rows if x.kind == "numerals"}) > 1
    return any(" " in row for row in tight) or (spaced and ragged) or ((spaced or ragged) and not cleared)
