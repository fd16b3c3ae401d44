"""From the text of a script to its statements. A line that cannot be parsed is kept as `broken`, with its names."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from exactpole import limits
from exactpole.interop.text.tokens import TextError, Token, quote, tokenize

_ENDS = (";", ",", "newline", "end")
_CLOSERS = {"end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "endparfor", "end_try_catch"}
_CLOSERS |= {"end_unwind_protect", "until"}
_MIDDLES = {"elseif", "else", "case", "otherwise", "catch", "unwind_protect_cleanup"}
_OPENERS = {"if", "for", "parfor", "while", "switch", "try", "do", "unwind_protect", "function", "arguments"}
_KEYWORDS = _CLOSERS | _MIDDLES | _OPENERS - {"arguments"}
_SPELLINGS = {"**": "^", "!=": "~=", "!": "~"}
_RANGE = 5
_BINDING = {"||": 0, "&&": 1, "|": 2, "&": 3, "+": 6, "-": 6, ":": _RANGE}
_BINDING |= dict.fromkeys(("<", "<=", ">", ">=", "==", "~="), 4)
_BINDING |= dict.fromkeys(("*", "/", "\\", ".*", "./", ".\\"), 7)


@dataclass(eq=False)
class Node:
    """An expression or a statement. A statement's `parts` are expressions, and its `blocks` lists of statements."""

    kind: str
    line: int
    text: str = ""
    parts: tuple[Node, ...] = ()
    blocks: tuple[list[Node], ...] = ()

    def walk(self) -> Iterator[Node]:
        """This node and all below it, from left to right."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += reversed([*node.parts, *(x for block in node.blocks for x in block)])

    @property
    def root(self) -> Node:
        """The x of x(1).a."""
        node = self
        while node.kind in ("index", "field", "braces"):
            node = node.parts[0]
        return node


class _Structure(TextError):
    """A fault after which the blocks of the script are not known."""


def parse(text: str) -> list[Node]:
    parser = _Parser(text)
    statements = parser.block()
    if parser.token.kind != "end":
        raise TextError(f"{parser.token} belongs to no if, loop or function", parser.token.line)
    return statements


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens: list[Token] = []
        for token in tokenize(text, whole_language=True):
            self._tokens.append(token._replace(kind=_SPELLINGS[token.kind]) if token.kind in _SPELLINGS else token)
            if token.kind == "end":
                break
        self._tokens += self._tokens[-1:] * 2
        self._at = self._depth = self._indexing = self._wasted = 0

    @property
    def token(self) -> Token:
        return self._tokens[self._at]

    @property
    def _word(self) -> str:
        return self.token.text if self.token.kind == "name" else ""

    def _advance(self) -> Token:
        token = self.token
        self._at += token.kind != "end"
        return token

    def _accept(self, *kinds: str) -> Token | None:
        return self._advance() if self.token.kind in kinds else None

    def _expect(self, kind: str) -> Token:
        if self.token.kind != kind:
            raise TextError(f"expected {kind!r}, but found {self.token}", self.token.line)
        return self._advance()

    @contextmanager
    def _nested(self) -> Iterator[None]:
        if self._depth >= limits.NESTING:
            raise _Structure(f"the script is nested deeper than the limit of {limits.NESTING}", self.token.line)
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
            word = self._word
            if self.token.kind == "end" or word in _CLOSERS or word in _MIDDLES or (in_function and word == "function"):
                return statements
            opens = word in _OPENERS and (word in _KEYWORDS or (in_function and not statements))
            statements.append(self._compound() if opens else self._guarded(self._simple))

    def _guarded(self, read: Callable[[], Node]) -> Node:
        """What `read` gives, or else the rest of the line as a broken node."""
        start = self._at
        try:
            return read()
        except _Structure:
            raise
        except TextError as error:
            self._wasted += self._at - start
            self._at, self._indexing, depth, names = start, 0, 0, []
            while self.token.kind not in ("newline", "end"):
                token = self._advance()
                depth += (token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}"))
                is_keyword = token.kind == "name" and token.text in _KEYWORDS and depth <= 0
                if is_keyword or self._wasted > 4 * len(self._tokens):
                    raise _Structure(str(error), error.line) from None
                names += [Node(token.kind, token.line, token.text)] * (token.kind in ("name", "="))
            return Node("broken", self._tokens[start].line, str(error), tuple(names))

    def _compound(self) -> Node:
        opener = self._advance()
        kind, heads, blocks = opener.text, [], []
        if kind == "function":
            return self._function(opener.line)
        with self._nested():
            if kind in ("if", "while", "switch", "for", "parfor"):
                heads.append(self._guarded(self._loop_head if kind.endswith("for") else self._expression))
            blocks.append(self.block())
            while (word := self._word) in _MIDDLES:
                line = self._advance().line
                if word == "catch" and self._word and self._tokens[self._at + 1].kind == "newline":
                    heads.append(self._expression())
                elif word in ("elseif", "case", "else", "otherwise"):
                    has_test = word in ("elseif", "case")
                    heads.append(self._guarded(self._expression) if has_test else Node("otherwise", line))
                blocks.append(self.block())
        if self.token.kind == "end":
            raise _Structure(f"this {kind} has no end", opener.line)
        if self._advance().text == "until":
            heads.append(self._guarded(self._expression))
        return Node(kind.removeprefix("par"), opener.line, "", tuple(heads), tuple(blocks))

    def _function(self, line: int) -> Node:
        """Its `parts` are its arguments. An `end` that is left over closes a function that held this one."""
        head = []
        while self.token.kind not in ("newline", "end"):
            head.append(self._advance())
        after = next((k + 1 for k, token in enumerate(head) if token.kind == "="), 0)
        names = [Node("name", line, token.text) for token in head[after:] if token.kind == "name"]
        with self._nested():
            body = self.block(in_function=True)
        if self._word in ("end", "endfunction"):
            self._advance()
        return Node("function", line, names[0].text if names else "", tuple(names[1:]), (body,))

    def _loop_head(self) -> Node:
        bracket = self._accept("(")
        name = self._expect("name")
        self._expect("=")
        head = Node("assign", name.line, "", (self._expression(), Node("name", name.line, name.text)))
        if bracket:
            self._expect(")")
        return head

    def _simple(self) -> Node:
        """An assignment, whose first part is the value and whose others are the targets; or an expression."""
        first, second, third = self._tokens[self._at : self._at + 3]
        is_option = second.kind == "-" and third.kind == "name" and not third.after_space and first.text in _COMMANDS
        if first.kind == "name" and second.after_space and (second.kind in ("name", "string", "number") or is_option):
            return Node("show", first.line, "", (self._command(),))
        left = self._expression()
        if sign := self._accept("=", "+=", "-=", "*=", "/=", "^="):
            targets = left.parts[0].parts if left.kind == "matrix" and len(left.parts) == 1 else (left,)
            if any(target.root.kind not in ("name", "ignored") for target in targets):
                raise TextError("what stands before '=' is no variable", sign.line)
            value = self._expression()
            value = value if sign.kind == "=" else Node("chain", sign.line, sign.kind[0], (left, value))
            statement = Node("assign", first.line, "", (value, *targets))
        else:
            statement = Node("show", first.line, "", (left,))
        if self.token.kind not in _ENDS and self._word not in _CLOSERS:
            raise TextError(f"expected an operator or the end of the statement, but found {self.token}")
        self._refuse_decimal_comma(in_row=False)
        return statement

    def _refuse_decimal_comma(self, in_row: bool) -> None:
        before, comma, after = self._tokens[self._at - 1], self.token, self._tokens[self._at + 1]
        is_tight = comma.kind == "," and before.text.isdigit() and after.kind == "number" and not after.after_space
        if is_tight and (not in_row or (after.text[0] == "0" and after.text[1:2].isdigit())):
            raise TextError(f"{quote(f'{before.text},{after.text}')} has a decimal comma; use a point", comma.line)

    def _command(self) -> Node:
        """`hold on` is `hold('on')`."""
        name, words = self._advance(), []
        while self.token.kind not in _ENDS:
            if (token := self._advance()).after_space:
                words.append(Node("string", token.line))
            if token.kind == "=" and name.text != "global":
                raise TextError(f"expected an operator after {name}", name.line)
            words[-1].text += token.text
        return Node("index", name.line, "command", (Node("name", name.line, name.text), *words))

    def _expression(self, in_row: bool = False, least: int = 0) -> Node:
        """A run of operators that bind alike is one `chain`, so a long sum is not a deep tree."""
        node = self._signed(in_row)
        while (binding := self._binding(in_row)) >= least:
            signs, parts = [], [node]
            while self._binding(in_row) == binding:
                signs.append(self._advance().kind)
                parts.append(self._expression(in_row, binding + 1))
            node = Node("range" if binding == _RANGE else "chain", node.line, " ".join(signs), tuple(parts))
        return node

    def _binding(self, in_row: bool) -> int:
        token, following = self._tokens[self._at : self._at + 2]
        starts_entry = in_row and token.kind in ("+", "-") and token.after_space and not following.after_space
        return -1 if starts_entry else _BINDING.get(token.kind, -1)

    def _signed(self, in_row: bool, in_exponent: bool = False) -> Node:
        if sign := self._accept("+", "-", "~"):
            if sign.kind == "~" and self.token.kind in (",", "]"):
                return Node("ignored", sign.line)
            if sign.kind == self.token.kind != "~" and not self.token.after_space and not in_row:
                raise TextError(f"MATLAB and Octave read {sign.kind * 2} differently", sign.line)
            with self._nested():
                return Node("sign", sign.line, sign.kind, (self._signed(in_row, in_exponent),))
        node = self._atom(in_row)
        for _ in range(limits.NESTING):
            token = self.token
            if token.kind in ("(", "{") and not (in_row and token.after_space):
                node = Node("index" if token.kind == "(" else "braces", token.line, "", (node, *self._arguments()))
            elif token.kind == "." and not token.after_space:
                self._advance()
                node = Node("field", token.line, self._expect("name").text, (node,))
            elif not in_exponent and self._accept("'", ".'"):
                node = Node("transpose", token.line, token.kind, (node,))
            elif not in_exponent and self._accept("^", ".^"):
                node = Node("chain", token.line, token.kind, (node, self._signed(in_row, in_exponent=True)))
            else:
                return node
        raise _Structure(f"the script is nested deeper than the limit of {limits.NESTING}", node.line)

    def _arguments(self) -> list[Node]:
        closer, found = {"(": ")", "{": "}"}[self._advance().kind], list[Node]()
        self._indexing += 1
        with self._nested():
            while not self._accept(closer):
                if found:
                    self._expect(",")
                while self._accept("newline"):
                    pass
                if self._tokens[self._at + 1].kind == "=":  # an option, as in LineWidth=2
                    found.append(Node("string", self.token.line, self._expect("name").text))
                    self._advance()
                colon = self._accept(":")
                found.append(Node("colon", colon.line) if colon else self._expression())
        self._indexing -= 1
        return found

    def _atom(self, in_row: bool) -> Node:
        token = self._advance()
        if token.kind == "name" and token.text in _KEYWORDS and not (token.text == "end" and self._indexing):
            raise TextError(f"expected a value, but found {token}", token.line)
        if token.kind in ("number", "string", "name"):
            return Node("last" if token[:2] == ("name", "end") else token.kind, token.line, token.text)
        with self._nested():
            if token.kind == "(":
                inner = self._expression()
                self._expect(")")
                return inner
            if token.kind in ("[", "{"):
                return self._rows(token)
            if token.kind == "@":
                arguments = self._arguments() if self.token.kind == "(" else []
                return Node("handle", token.line, "", (*arguments, self._expression(in_row)))
        raise TextError(f"expected a value, but found {token}", token.line)

    def _rows(self, opener: Token) -> Node:
        closer, rows, row = {"[": "]", "{": "}"}[opener.kind], [], list[Node]()
        while True:
            if end := self._accept(";", "newline", closer):
                rows += [Node("row", end.line, "", tuple(row))] * bool(row)
                row = []
                if end.kind == closer:
                    return Node("matrix" if closer == "]" else "cell", opener.line, "", tuple(rows))
            elif not self._accept(","):
                if row and not self.token.after_space and self._tokens[self._at - 1].kind != ",":
                    raise TextError(f"expected a space, a comma or an operator before {self.token}", self.token.line)
                row.append(self._expression(in_row=True))
                self._refuse_decimal_comma(in_row=True)


# Their first word may start with a minus sign.
_COMMANDS = ("clear", "clearvars", "load", "save", "print")
