"""The names of symbols where LaTeX or matplotlib would take them for markup."""

import re
from typing import Any

from exactpole.deferred import sympy

# What SymPy sets well: letters or a Greek letter's command, digits, and subscripts.
_PLAIN = re.compile(r"(?:\\(?P<command>[a-zA-Z]+)|[^\W_]+)(?:(?:_[^\W_]+)*|_\{[^\W_]+\})")
_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "#$%&_{} "} | {"\\": r"\backslash{}", "^": r"\hat{}", "~": r"\sim{}", "\n": r"\ "}
)


def to_latex(expression: Any) -> str:
    """SymPy's LaTeX, with any name that is not plain set letter for letter."""
    odd = [x for x in expression.free_symbols if not _is_plain(x.name)]
    return str(sympy.latex(expression, symbol_names={x: rf"\mathtt{{{x.name.translate(_ESCAPES)}}}" for x in odd}))


def _is_plain(name: str) -> bool:
    from sympy.core.alphabets import greeks

    match = _PLAIN.fullmatch(name)
    return match is not None and (match["command"] is None or match["command"].lower() in greeks)


def to_label(symbol: Any) -> str:
    """The name for an axis of a plot."""
    return str(symbol).replace("$", r"\$")
