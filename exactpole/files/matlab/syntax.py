"""From the text of a script to its statements. A line that cannot be parsed is kept as "broken", with its names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from exactpole import limits
from exactpole.files.matlab.tokens import CLOSERS, KEYWORDS, MIDDLES, OPENERS, tokenize
from exactpole.text.arithmetic import check_side
from exactpole.text.tokens import TextError, Token, quote

BINDING = {"||": 0, "&&": 1, "|": 2, "&": 3, ":": 5, "+": 6, "-": 6}
BINDING |= dict.fromkeys(("<", "<=", ">", ">=", "==", "~="), 4) | dict.fromkeys(("*", "/", "\\", ".*", "./", ".\\"), 7)
SIGNS = ("+", "-", "~")
POSTFIXES = ("'", ".'", "^", ".^")
ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "^=")
_ENDS = (";", ",", "newline", "eof")


@dataclass(eq=False, slots=True)
class Node:
    """An expression or a statement. A statement's `parts` are expressions, and its `blocks` lists of statements.

    The first part of an "assign" is its value, and the others are its targets, if it has any. The `text` of a "matrix"
    is a pair of its entries that may be one number with a decimal comma.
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


class _Fatal(TextError):
    """A fault after which the blocks of the script are not known."""


def parse(text: str) -> list[Node]:
    parser = _Parser(text)
    statements = parser.block()
    if parser.token.kind != "eof":
        raise TextError(f"{parser.token} belongs to no if, loop or function", parser.token.line)
    return statements


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = list(tokenize(text))
        self._tokens.append(self._tokens[-1])
        self._at = self._depth = 0
        self.token = self._tokens[0]

    def _advance(self) -> Token:
        token = self.token
        self._at += token.kind != "eof"
        self.token = self._tokens[self._at]
        return token

    def _accept(self, *kinds: str) -> Token | None:
        return self._advance() if self.token.kind in kinds else None

    def _expected(self, wanted: str) -> TextError:
        found = "the end of the line" if self.token.text in ("\n", "") else self.token
        message = self.token.text if self.token.kind == "doubt" else f"expected {wanted}, but found {found}"
        if pair := self._tight_comma():
            message = f"{quote(pair)} has a decimal comma or a thousands comma; use a point only"
        return TextError(message, self.token.line)

    def _expect(self, kind: str) -> Token:
        if self.token.kind != kind:
            raise self._expected("a name" if kind == "name" else repr(kind))
        return self._advance()

    def _tight_comma(self) -> str:
        """The digits on both sides of the next token, if it is a comma that could be a decimal mark."""
        before, comma, after = self._tokens[self._at - 1], self.token, self._tokens[self._at + 1]
        is_tight = comma.kind == "," and before.kind == after.kind == "number" and not after.after_space
        return f"{before.text},{after.text}" if is_tight and before.text.isdigit() and "." not in after.text else ""

    @contextmanager
    def _nested(self) -> Iterator[None]:
        if self._depth >= limits.NESTING:
            raise _Fatal(f"the script is nested deeper than the limit of {limits.NESTING}", self.token.line)
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def block(self, in_function: bool = False) -> list[Node]:
        statements: list[Node] = []
        while True:
            while self._accept(";", ",", "newline"):
                pass
            kind = self.token.kind
            if kind == "eof" or kind in CLOSERS or kind in MIDDLES or (in_function and kind == "function"):
                return statements
            is_declaration = in_function and not statements and self.token.text == "arguments"
            statements.append(self._compound() if kind in OPENERS or is_declaration else self._guarded(self._simple))

    def _guarded(self, read: Callable[[], Node]) -> Node:
        """What `read` gives, or else the rest of the line as a broken node."""
        start = self._at
        try:
            return read()
        except _Fatal:
            raise
        except TextError as error:
            self._at, self.token, passed = start, self._tokens[start], []
            while self.token.kind not in ("newline", "eof"):
                passed.append(self._advance())
            if any(token.kind in KEYWORDS for token in passed):
                raise _Fatal(str(error), error.line) from None
            line = error.line or self._tokens[start].line
            # A stray quote may have made a string of statements, so strings count too.
            text = " ".join(token.text for token in passed if token.kind != "doubt")
            names = [Node("name", line, name) for name in re.findall(r"[^\W\d]\w*", text)]
            assigns = re.search(r"(?<![<>~!=])=(?!=)|\+ \+|- -", text)
            return Node("broken", line, str(error), (Node("row", line, "", tuple(names)), *(names if assigns else ())))

    def _compound(self) -> Node:
        """The parts of a block are its heads, in turn. Those of a function are its arguments."""
        opener = self._advance()
        kind, name, heads = opener.text, "", list[Node]()
        with self._nested():
            if kind == "function":
                while self.token.kind not in ("newline", "eof", ";") and not self._accept(")"):
                    if (token := self._advance()).kind in ("name", "="):
                        heads = [] if token.kind == "=" else [*heads, Node("name", token.line, token.text)]
                name = heads.pop(0).text if heads else ""
            elif kind in ("if", "while", "switch", "for", "parfor"):
                heads.append(self._guarded(self._loop_head if kind.endswith("for") else self._expression))
            blocks = [self.block(kind == "function")]
            while middle := self._accept(*MIDDLES):
                if middle.kind not in _MIDDLES_OF.get(kind, ()):
                    raise _Fatal(f"{middle} does not belong in this {kind}", middle.line)
                has_test = middle.kind in ("elseif", "case")
                heads.append(self._guarded(self._expression) if has_test else Node("otherwise", middle.line))
                if middle.kind == "catch" and (error := self._accept("name")):
                    heads.append(Node("option", error.line, error.text))
                blocks.append(self.block())
        if not (closer := self._accept(*CLOSERS)) and kind != "function":
            raise _Fatal(f"this {kind} has no end", opener.line)
        if closer and closer.kind == "until":
            heads.append(self._guarded(self._expression))
        return Node(kind, opener.line, name, tuple(heads), tuple(blocks))

    def _loop_head(self) -> Node:
        bracket, name = self._accept("("), self._expect("name")
        self._expect("=")
        head = Node("assign", name.line, "", (self._expression(), Node("name", name.line, name.text)))
        if bracket:
            self._expect(")")
        return head

    def _simple(self) -> Node:
        line = self.token.line
        if self._accept("global"):
            declared = []
            while name := self._accept("name"):
                value = self._expression() if self._accept("=") else Node("ignored", line)
                declared.append(Node("assign", line, "", (value, Node("name", line, name.text))))
            statement = Node("global", line, "", tuple(declared))
        elif command := self._accept("command"):
            words = [Node("name", line, command.text)]
            while word := self._accept("string"):
                words.append(Node("string", line, word.text))
            statement = Node("assign", line, "", (Node("index", line, "command", tuple(words)),))
        else:
            parts: tuple[Node, ...] = (left := self._expression(),)
            if sign := self._accept(*ASSIGNMENTS):
                targets = left.parts[0].parts if left.kind == "matrix" and len(left.parts) == 1 else parts
                if any(target.root.kind not in ("name", "ignored") for target in targets):
                    raise TextError("what stands before '=' is no variable", line)
                if any(x is not y and x.root.text in y.names - {y.root.text} for x in targets for y in targets):
                    raise TextError("one result is assigned at a place that depends on another", line)
                value = self._expression()
                parts = (value if sign.kind == "=" else Node("chain", line, sign.kind[0], (left, value)), *targets)
            statement = Node("assign", line, "", parts)
        if self._tight_comma() or not (self.token.kind in _ENDS or self.token.kind in CLOSERS):
            raise self._expected("an operator or the end of the statement (a matrix needs square brackets)")
        return statement

    def _expression(self, in_row: bool = False, least: int = 0) -> Node:
        """A run of operators that bind alike is one "chain", so a long sum is not a deep tree."""
        node = self._signed(in_row)
        while (binding := self._binding(in_row)) >= least:
            signs, parts = [], [node]
            while self._binding(in_row) == binding:
                signs.append(self._advance().kind)
                parts.append(self._expression(in_row, binding + 1))
            node = Node("range" if signs[0] == ":" else "chain", node.line, " ".join(signs), tuple(parts))
        return node

    def _binding(self, in_row: bool) -> int:
        token = self.token
        if in_row and token.kind in SIGNS and token.after_space and not self._tokens[self._at + 1].after_space:
            return -1
        return BINDING.get(token.kind, -1)

    def _signed(self, in_row: bool, in_exponent: bool = False) -> Node:
        if sign := self._accept(*SIGNS):
            if sign.kind == "~" and self.token.kind in (",", "]"):
                return Node("ignored", sign.line)
            if sign.kind == self.token.kind != "~" and not self.token.after_space:
                raise TextError(f"MATLAB and Octave read {sign.kind * 2} differently", sign.line)
            if self.token.kind == "number" and self._tokens[self._at + 1].kind not in POSTFIXES and sign.kind != "~":
                return Node("number", sign.line, sign.kind + self._advance().text)
            with self._nested():
                return Node("sign", sign.line, sign.kind, (self._signed(in_row, in_exponent),))
        node, exponent = self._atom(in_row), ""
        for _ in range(limits.NESTING):
            token = self.token
            if token.kind in ("(", "{") and not (in_row and token.after_space):
                node = Node("index" if token.kind == "(" else "braces", token.line, "", (node, *self._arguments()))
            elif token.kind == "." and not token.after_space:
                self._advance()
                node = Node("field", token.line, self._expect("name").text, (node,))
            elif in_exponent or not self._accept(*POSTFIXES):
                return node
            elif exponent in SIGNS or (exponent and "^" in token.kind):
                raise TextError(f"programs differ on {token} after a power; add brackets", token.line)
            elif "^" in token.kind:
                exponent = self.token.kind
                node = Node("chain", token.line, token.kind, (node, self._signed(in_row, in_exponent=True)))
            else:
                node = Node("transpose", token.line, token.kind, (node,))
        raise _Fatal(f"the script is nested deeper than the limit of {limits.NESTING}", node.line)

    def _arguments(self) -> list[Node]:
        closer, found = {"(": ")", "{": "}"}[self._advance().kind], list[Node]()
        with self._nested():
            while not self._accept(closer):
                if found:
                    self._expect(",")
                if self._tokens[self._at + 1].kind == "=":  # as in LineWidth=2, which Octave takes for an assignment
                    name, _ = self._expect("name"), self._advance()
                    found.append(Node("option", name.line, name.text, (self._expression(),)))
                else:
                    found.append(Node("colon", self.token.line) if self._accept(":") else self._expression())
        return found

    def _atom(self, in_row: bool) -> Node:
        if token := self._accept("number", "name", "string", "escaped", "last"):
            return Node(token.kind, token.line, token.text)
        if not (token := self._accept("(", "[", "{", "@")):
            raise self._expected("a value")
        with self._nested():
            if token.kind == "@":
                arguments = self._arguments() if self.token.kind == "(" else []
                return Node("handle", token.line, "", (*arguments, self._expression(in_row)))
            if token.kind != "(":
                return self._rows(token)
            inner = self._expression()
            self._expect(")")
            return inner

    def _rows(self, opener: Token) -> Node:
        closer, rows, row = {"[": "]", "{": "}"}[opener.kind], [], list[Node]()
        # A letter for what follows each entry: a tight comma, another comma, a comma and a space, or a space alone.
        marks, pair, line = "", "", opener.line
        while True:
            if self.token.kind in ("=", "eof"):
                raise TextError(f"the {opener} is never closed", opener.line)
            if end := self._accept(";", closer):
                if row:
                    is_plain = all(x.kind == "number" for x in row)
                    rows.append(Node("numerals" if is_plain else "row", row[0].line, "", tuple(row)))
                row, marks = [], marks + "\n"
                check_side(len(rows))
                if end.kind == closer:
                    break
                continue
            row.append(self._expression(in_row=True))
            check_side(len(row))
            if tight := self.token.kind == "," and self._tight_comma():
                if re.search(r",0\d", tight):
                    raise self._expected("")
                pair, line = (pair, line) if pair else (tight, self.token.line)
            comma = self._accept(",")
            if self.token.kind not in (";", closer):
                if not (comma or self.token.after_space):
                    raise self._expected("a space, a comma or an operator")
                marks += "t" if tight else " " if not comma else "s" if self.token.after_space else "c"
        if not pair or not _may_have_decimal_comma(rows, marks):
            pair, line = "", opener.line
        return Node("matrix" if closer == "]" else "cell", line, pair, tuple(rows))


_MIDDLES_OF = {"if": ("elseif", "else"), "switch": ("case", "otherwise"), "try": ("catch",)}
_MIDDLES_OF["unwind_protect"] = ("unwind_protect_cleanup",)


def _may_have_decimal_comma(rows: list[Node], marks: str) -> bool:
    """A decimal point or a run such as 1,2,3 clears [1,5, 2,5]. Nothing clears [1,5 2.5], where spaces part entries."""
    tight = [row for row in marks.split("\n") if "t" in row]
    cleared = "tt" in marks or any("." in x.text for row in rows for x in row.parts if x.kind == "number")
    spaced, ragged = any("s" in row for row in tight), len({len(row.parts) for row in rows}) > 1
    return any(" " in row for row in tight) or (spaced and ragged) or ((spaced or ragged) and not cleared)
