"""The `structure` argument: which gains are allowed, and what their unknowns are called."""

from __future__ import annotations

from difflib import get_close_matches
from typing import Any

from flint import fmpq_mat

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import constant_term, jacobian, ring
from exactpole.errors import InputError
from exactpole.feedback.plant.model import Gain
from exactpole.interop.arguments.costs_and_conditions import check_unknown, identity, to_polynomial
from exactpole.interop.arguments.matrices import entries, outermost
from exactpole.interop.numbers.scalars import NotRational, describe, is_instance, to_expression, to_rational
from exactpole.interop.text import grammar
from exactpole.interop.text.tokens import blamed_on, quote

_FORMS = '"diagonal", a mask of 0 and 1 that marks the free entries, or a SymPy matrix that is affine in its symbols'


def to_gain(structure: Any, inputs: int, outputs: int, direct_term: bool = False) -> tuple[Gain, tuple[Any, ...]]:
    """The gain, and its unknowns: the caller's symbols, or else names such as "k12".

    Only a compensator's `direct_term` may be fixed altogether.
    """
    if structure is None:
        return _masked([[True] * outputs for _ in range(inputs)])
    if isinstance(structure, str) and structure.strip().lower() == "diagonal":
        return _masked([[i == j for j in range(outputs)] for i in range(inputs)])
    if isinstance(structure, str):
        refuse_word(structure)
        structure = outermost(structure, "structure", grammar.unknowns)
    rows = entries(structure, "structure", "row" if inputs == 1 else "column")
    if (len(rows), len(rows[0])) != (inputs, outputs):
        raise InputError(
            f"structure is {len(rows)} x {len(rows[0])}, but the gain is {inputs} x {outputs} (inputs x outputs). "
            f"It must be {_FORMS}"
        )
    cells = [[_cell(entry, f"structure[{i}, {j}]") for j, entry in enumerate(row)] for i, row in enumerate(rows)]
    if any(getattr(cell, "free_symbols", None) for row in cells for cell in row):
        return _affine(cells)
    for i, row in enumerate(cells):
        for j, cell in enumerate(row):
            if cell != 0 and cell != 1:
                if direct_term:
                    return Gain(tuple(tuple(map(ring(0).constant, row)) for row in cells), 0), ()
                raise InputError(
                    f"structure[{i}, {j}] is {describe(cell)}, and no entry is a symbol. It must be {_FORMS}"
                )
    if not direct_term and not any(cell == 1 for row in cells for cell in row):
        raise InputError("structure leaves no entry of the gain free. Mark the free ones with 1 or True")
    return _masked([[cell == 1 for cell in row] for row in cells])


def refuse_word(structure: str) -> None:
    """A word would be read as one unknown. Those that are surely meant otherwise are refused."""
    word = structure.strip()
    if word.upper() in ("PI", "PD", "PID") and word != "pi":
        raise InputError(f'structure is {quote(word)}, which is no shape of a gain. Say controller="{word.upper()}"')
    if word.isalpha() and get_close_matches(word[:40].lower(), ["diagonal", "diag"], cutoff=0.8):
        raise InputError(f'structure is {quote(word)}; did you mean "diagonal"?')


def _cell(entry: Any, where: str) -> Any:
    if type(entry).__name__ in ("bool", "bool_", "BooleanTrue", "BooleanFalse"):
        return int(bool(entry))
    if isinstance(entry, str):
        with blamed_on(f"{where} is {quote(entry)}"):
            entry = grammar.parse_entry(entry, grammar.unknowns)
    try:
        return to_rational(entry, where)
    except NotRational:
        expression = to_expression(entry, where)
    for number in expression.atoms() if is_instance(expression, "sympy", "Basic") else ():
        if not number.is_Symbol:
            to_rational(number, where)
    for part in expression.as_coefficients_dict(*expression.free_symbols).values():
        if not part.free_symbols:
            to_rational(part, where)
    return expression


def _masked(mask: list[list[bool]]) -> tuple[Gain, tuple[str, ...]]:
    separator = "_" * (max(len(mask), len(mask[0])) > 9)
    free = [(i, j) for i, row in enumerate(mask) for j, marked in enumerate(row) if marked]
    unknowns, zero = dict(zip(free, ring(len(free)).gens(), strict=True)), ring(len(free)).constant(0)
    rows = tuple(tuple(unknowns.get((i, j), zero) for j in range(len(row))) for i, row in enumerate(mask))
    return Gain(rows, len(free)), tuple(f"k{i + 1}{separator}{j + 1}" for i, j in free)


def _place(symbol: Any) -> tuple[str, int]:
    return str(symbol), getattr(symbol, "dummy_index", 0)


def _affine(cells: list[list[Any]]) -> tuple[Gain, tuple[Any, ...]]:
    found = (x for row in cells for cell in row for x in sorted(getattr(cell, "free_symbols", ()), key=_place))
    symbols = tuple(dict.fromkeys(found))
    if len(set(map(identity, symbols))) < len(symbols):
        raise InputError("structure has two different symbols of the same name. Give each its own")
    for x in symbols:
        check_unknown(x, "structure")
    rows = tuple(
        tuple(to_polynomial(cell, symbols, f"structure[{i}, {j}]") for j, cell in enumerate(row))
        for i, row in enumerate(cells)
    )
    for i, row in enumerate(rows):
        for j, p in enumerate(row):
            if p.total_degree() > 1:
                raise InputError(
                    f"structure[{i}, {j}] is {describe(cells[i][j])}, which is not affine in its symbols. "
                    "Give the entry a symbol of its own, and tie it to the others in subject_to"
                )
    gain = Gain(rows, len(symbols))
    slopes = fmpq_mat([[constant_term(p) for p in row] for row in jacobian(gain.entries, len(symbols))])
    if linear.rank(slopes) < len(symbols):
        raise InputError(
            f"The entries of structure do not determine its symbols ({', '.join(map(str, symbols))}): "
            "different values give the same gain. Use one symbol for each combination that occurs"
        )
    return gain, symbols
