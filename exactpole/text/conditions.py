"""Conditions on a gain, such as `k11 >= 0`, and regions, such as `HalfPlane(-1)`."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from exactpole.deferred import sympy
from exactpole.text.arithmetic import Arithmetic, as_sympy
from exactpole.text.grammar import FormulaParser, Formulas, Names, unknowns
from exactpole.text.syntax import BINDING, Node
from exactpole.text.tokens import NUMERAL, TextError, blamed_on, plain, quote

_RELATIONS = {"==": "Eq", "=": "Eq", "<=": "Le", ">=": "Ge", "<": "Lt", ">": "Gt", "~=": "Ne"}
_SEPARATORS = (",", ";", "&", "&&", "newline")

# A unit, with the name that its number is compared with; or a comment. A % is a unit where it touches a digit, or
# where the conditions go on or end after it.
_WITH_UNIT = re.compile(
    rf"(?P<kept>\b(?P<before>[^\W\d]\w*+)[ \t]*+[<>=]=?[ \t]*+[+-]?{NUMERAL}[ \t]*+|(?<=[0-9.)])(?:[ \t]++|(?=[%°])))"
    r"(?P<unit>(?<=[0-9])%|%(?=[ \t]*+(?:[,;&<>\n]|and\b|$))|°|deg(?:rees?)?\b|d[bB]\b)"
    r"(?=(?:[ \t]*+[<>=]=?[ \t]*+(?P<after>[^\W\d]\w*+))?)|[%#][^\n]*+"
)
_UNITS = {"overshoot": "%", "undershoot": "%", "phase_margin": "°"}

REGIONS = {"halfplane": "HalfPlane", "disc": "Disc", "disk": "Disc", "realinterval": "RealInterval"}
REGIONS |= {"sector": "Sector"}
"""The regions by their names in lower case, without separators."""


def region_name(text: str) -> str | None:
    """The region that a name stands for, however it is capitalised or hyphenated."""
    return REGIONS.get("".join(filter(str.isalpha, text.lower())))


def _joined(node: Node) -> Sequence[Node]:
    return node.parts if node.kind == "chain" and set(node.text.split()) <= {"&", "&&"} else [node]


def regions_of(node: Node, edge: Callable[[Node], Any]) -> list[dict[str, list[Any]]] | None:
    """Calls joined by &, such as `RealInterval(-10, -1)`, each as {"RealInterval": [-10, -1]}. None for all else."""
    if not all(call.kind == "index" and region_name(call.parts[0].text) for call in _joined(node)):
        return None
    regions = []
    for name, *edges in (call.parts for call in _joined(node)):
        if edges[1:] and edges[1].kind == "option" and edges[1].text in ("centre", "center"):
            edges[1] = edges[1].parts[0]
        regions.append({name.text: [*map(edge, edges)]})
    return regions


def relations_of(node: Node, formulas: Formulas) -> list[Any]:
    """Comparisons, chains such as `-1 <= k <= 1`, or `Eq(a, b)`, joined by &, as SymPy relations."""
    if len(_joined(node)) > 1:
        return [relation for part in node.parts for relation in relations_of(part, formulas)]
    if node.kind == "index" and node.parts[0].text in _RELATIONS.values() and len(node.parts) == 3:
        names, sides = [node.parts[0].text], list(node.parts[1:])
    elif node.kind == "chain" and set(node.text.split()) <= set(_RELATIONS):
        names, sides = [_RELATIONS[sign] for sign in node.text.split()], list(node.parts)
    else:
        raise TextError("expected a comparison with ==, <= or >=", node.line)
    values = [as_sympy(formulas.entry(side, "a side of a condition")) for side in sides]
    if any(value.has(sympy.I) for value in values):
        raise TextError("a condition must be real, but this one holds the imaginary unit", node.line)
    return [getattr(sympy, name)(*pair, evaluate=False) for name, pair in zip(names, pairwise(values), strict=True)]


def _without_unit(match: re.Match[str]) -> str:
    """A measure's own unit is dropped. A per cent sign must never make a comment of the conditions that follow it."""
    if not match["unit"]:
        return match[0]
    name, unit = match["before"] or match["after"], "°" if match["unit"].startswith("deg") else match["unit"]
    if _UNITS.get(name) == unit:
        return match["kept"]
    if unit.lower() == "db":
        raise TextError("a margin or a peak is a factor, and not in dB: x dB is 10^(x/20), so 6 dB is about 2")
    takers = " or ".join(name for name, own in _UNITS.items() if own == unit)
    raise TextError(f"only a bound on {takers} takes the unit {unit}; give a plain number")


def parse_conditions(text: str, arithmetic: Arithmetic | None = None, names: Names = unknowns) -> list[Any]:
    """A whole text as relations. Commas, semicolons, & and line ends separate conditions."""
    text = _WITH_UNIT.sub(_without_unit, plain(text))
    parser, formulas = FormulaParser(text), Formulas(names, arithmetic or Arithmetic())
    relations = []
    while parser.token.kind != "eof":
        if not parser.accept(*_SEPARATORS):
            node = parser.expression(least=BINDING["=="])
            if parser.tight_comma() or parser.token.kind not in (*_SEPARATORS, "eof"):
                raise parser.expected("an operator or the end of the condition")
            relations += relations_of(node, formulas)
    return relations


def to_conditions(text: str, where: str, names: Names) -> list[Any]:
    """The SymPy relations that a text states. `where` names it in errors."""
    with blamed_on(f"{where} is {quote(text)}"):
        return parse_conditions(text, names=names)
