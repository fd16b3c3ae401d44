"""Conditions on a gain, such as `k11 >= 0`, and regions, such as `HalfPlane(-1)`."""

from itertools import pairwise
from typing import Any

from exactpole.deferred import sympy
from exactpole.text.arithmetic import Arithmetic, as_sympy, single
from exactpole.text.grammar import Names, Parser, unknowns
from exactpole.text.tokens import TextError, blamed_on, quote

_RELATIONS = {"==": "Eq", "=": "Eq", "<=": "Le", ">=": "Ge"}
_STRICT = {"<": "Lt", ">": "Gt", "~=": "Ne", "!=": "Ne"}

REGIONS = {"halfplane": "HalfPlane", "disc": "Disc", "disk": "Disc", "realinterval": "RealInterval"}
REGIONS |= {"sector": "Sector"}
"""The regions by their names in lower case, without separators."""


def region_name(text: str) -> str | None:
    """The region that a name stands for, however it is capitalised or hyphenated."""
    return REGIONS.get("".join(filter(str.isalpha, text.lower())))


def read_regions(parser: Parser) -> list[dict[str, list[Any]]]:
    """Calls joined by &, such as `RealInterval(-10, -1)`, each as {"RealInterval": [-10, -1]}."""
    regions: list[dict[str, list[Any]]] = []
    while not regions or parser.accept("&"):
        name, edges = parser.expect("name", "the name of a region"), list[Any]()
        parser.expect("(")
        while not edges or parser.accept(","):
            if edges and parser.token.text in ("centre", "center") and parser.following.kind == "=":
                parser.advance(), parser.advance()
            edges.append(single(parser.expression(), "the edge of a region"))
        parser.expect(")")
        regions.append({name.text: edges})
    return regions


def read_relations(parser: Parser, strict: bool = False) -> list[Any]:
    """One comparison, a chain such as `-1 <= k <= 1`, or `Eq(a, b)`, as SymPy relations."""
    relations = _RELATIONS | _STRICT if strict else _RELATIONS
    if parser.token.text in relations.values() and parser.following.kind == "(":
        names, sides = [parser.advance().text], parser.arguments()
        if len(sides) != 2:
            raise TextError(f"{names[0]} takes two arguments", parser.previous.line)
    else:
        names, sides = [], [parser.expression()]
        while sign := parser.accept(*relations):
            names.append(relations[sign.kind])
            sides.append(parser.expression())
        if parser.token.kind in _STRICT:
            raise TextError(
                f"{parser.token} leaves a set that is not closed, where a least gain need not exist; "
                "use <= or >=, with a margin if need be",
                parser.token.line,
            )
        if not names:
            parser.expect("==", "a comparison with ==, <= or >=")
    values = [as_sympy(single(side, "each side of a condition")) for side in sides]
    if any(value.has(sympy.I) for value in values):
        raise TextError("a condition must be real, but this one holds the imaginary unit", parser.previous.line)
    return [getattr(sympy, name)(*pair, evaluate=False) for name, pair in zip(names, pairwise(values), strict=True)]


def parse_conditions(
    text: str, arithmetic: Arithmetic | None = None, names: Names = unknowns, strict: bool = False
) -> list[Any]:
    """A whole text as relations. Commas, semicolons, & and line ends separate conditions."""
    parser = Parser(text, names, arithmetic=arithmetic)
    relations = []
    while parser.token.kind != "end":
        if not parser.accept(",", ";", "&", "newline"):
            relations += read_relations(parser, strict)
            parser.refuse_decimal_comma()
            if parser.token.kind not in (",", ";", "&", "newline"):
                parser.expect("end", "an operator or the end of the condition")
    return relations


def to_conditions(text: str, where: str, names: Names, strict: bool = False) -> list[Any]:
    """The SymPy relations that a text states. `where` names it in errors."""
    with blamed_on(f"{where} is {quote(text)}"):
        return parse_conditions(text, names=names, strict=strict)
