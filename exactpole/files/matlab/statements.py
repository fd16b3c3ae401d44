"""From the text of a script to its statements. A line that cannot be parsed is kept as "broken", with its names."""

import re
from collections.abc import Callable

from exactpole.text.syntax import Node, Parser
from exactpole.text.tokens import CLOSERS, KEYWORDS, MIDDLES, OPENERS, Fatal, TextError, Token, tokenize

ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "^=")
_ENDS = (";", ",", "newline", "eof")
_MIDDLES_OF = {"if": ("elseif", "else"), "switch": ("case", "otherwise"), "try": ("catch",)}
_MIDDLES_OF["unwind_protect"] = ("unwind_protect_cleanup",)


def parse(text: str) -> list[Node]:
    parser = _Statements(text)
    statements = parser.block()
    if parser.token.kind != "eof":
        raise TextError(f"{parser.token} belongs to no if, loop or function", parser.token.line)
    return statements


class _Statements(Parser):
    def __init__(self, text: str) -> None:
        super().__init__(tokenize(text, is_script=True))
        self._passed: list[Token] = []

    def advance(self) -> Token:
        self._passed.append(self.token)
        return super().advance()

    def block(self, in_function: bool = False) -> list[Node]:
        statements: list[Node] = []
        while True:
            while self.accept(";", ",", "newline"):
                pass
            kind = self.token.kind
            if kind == "eof" or kind in CLOSERS or kind in MIDDLES or (in_function and kind == "function"):
                return statements
            is_declaration = in_function and not statements and self.token.text == "arguments"
            statements.append(self._compound() if kind in OPENERS or is_declaration else self._guarded(self._simple))

    def _guarded(self, read: Callable[[], Node]) -> Node:
        """What `read` gives, or else the rest of the line as a broken node."""
        line, self._passed = self.token.line, []
        try:
            return read()
        except Fatal:
            raise
        except TextError as error:
            while self.token.kind not in ("newline", "eof"):
                self.advance()
            if any(token.kind in KEYWORDS for token in self._passed):
                raise Fatal(str(error), error.line) from None
            line = error.line or line
            # A stray quote may have made a string of statements, so strings count too.
            text = " ".join(token.text for token in self._passed if token.kind != "doubt")
            names = [Node("name", line, name) for name in re.findall(r"[^\W\d]\w*", text)]
            assigns = re.search(r"(?<![<>~!=])=(?!=)|\+ \+|- -", text)
            return Node("broken", line, str(error), (Node("row", line, "", tuple(names)), *(names if assigns else ())))

    def _compound(self) -> Node:
        """The parts of a block are its heads, in turn. Those of a function are its arguments."""
        opener = self.advance()
        kind, name, heads = opener.text, "", list[Node]()
        with self.nested():
            if kind == "function":
                while self.token.kind not in ("newline", "eof", ";") and not self.accept(")"):
                    if (token := self.advance()).kind in ("name", "="):
                        heads = [] if token.kind == "=" else [*heads, Node("name", token.line, token.text)]
                name = heads.pop(0).text if heads else ""
            elif kind in ("if", "while", "switch", "for", "parfor"):
                heads.append(self._guarded(self._loop_head if kind.endswith("for") else self.expression))
            blocks = [self.block(kind == "function")]
            while middle := self.accept(*MIDDLES):
                if middle.kind not in _MIDDLES_OF.get(kind, ()):
                    raise Fatal(f"{middle} does not belong in this {kind}", middle.line)
                has_test = middle.kind in ("elseif", "case")
                heads.append(self._guarded(self.expression) if has_test else Node("otherwise", middle.line))
                if middle.kind == "catch" and (error := self.accept("name")):
                    heads.append(Node("option", error.line, error.text))
                blocks.append(self.block())
        if not (closer := self.accept(*CLOSERS)) and kind != "function":
            raise Fatal(f"this {kind} has no end", opener.line)
        if closer and closer.kind == "until":
            heads.append(self._guarded(self.expression))
        return Node(kind, opener.line, name, tuple(heads), tuple(blocks))

    def _loop_head(self) -> Node:
        bracket, name = self.accept("("), self.expect("name")
        self.expect("=")
        head = Node("assign", name.line, "", (self.expression(), Node("name", name.line, name.text)))
        if bracket:
            self.expect(")")
        return head

    def _simple(self) -> Node:
        line = self.token.line
        if self.accept("global"):
            declared = []
            while name := self.accept("name"):
                value = self.expression() if self.accept("=") else Node("ignored", line)
                declared.append(Node("assign", line, "", (value, Node("name", line, name.text))))
            statement = Node("global", line, "", tuple(declared))
        elif command := self.accept("command"):
            words = [Node("name", line, command.text)]
            while word := self.accept("string"):
                words.append(Node("string", line, word.text))
            statement = Node("assign", line, "", (Node("index", line, "command", tuple(words)),))
        else:
            parts: tuple[Node, ...] = (left := self.expression(),)
            if sign := self.accept(*ASSIGNMENTS):
                targets = left.parts[0].parts if left.kind == "matrix" and len(left.parts) == 1 else parts
                if any(target.root.kind not in ("name", "ignored") for target in targets):
                    raise TextError("what stands before '=' is no variable", line)
                if any(x is not y and x.root.text in y.names - {y.root.text} for x in targets for y in targets):
                    raise TextError("one result is assigned at a place that depends on another", line)
                value = self.expression()
                parts = (value if sign.kind == "=" else Node("chain", line, sign.kind[0], (left, value)), *targets)
            statement = Node("assign", line, "", parts)
        if self.tight_comma() or not (self.token.kind in _ENDS or self.token.kind in CLOSERS):
            raise self.expected("an operator or the end of the statement (a matrix needs square brackets)")
        return statement
