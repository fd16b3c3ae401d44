"""The `structure` argument: which gains are allowed, and what their unknowns are called."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, Literal

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import ring
from exactpole.convert.costs_and_conditions import check_unknown, identity, to_multivariate
from exactpole.convert.matrices import entries, outermost
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import NotRational, describe, to_expression, to_rational
from exactpole.model.forms import Gain
from exactpole.text import grammar
from exactpole.text.arithmetic import Quotients
from exactpole.text.tokens import blamed_on, quote

_FORMS = '"diagonal", a mask of 0 and 1 that marks the free entries, or a SymPy matrix that is affine in its symbols'


def to_gain(
    structure: Any,
    inputs: int,
    outputs: int,
    direct_term: bool = False,
    parameters: Collection[Any] = (),
    redundant: Literal["refuse", "drop", "keep"] = "refuse",
) -> Gain:
    """The gain. Its unknowns are the caller's symbols but the `parameters`, or else have names such as "k12".

    Only a compensator's `direct_term` may be fixed altogether. An unknown that acts as others do is `redundant`.
    """
    meanings = grammar.declared(parameters, grammar.unknowns)
    if structure is None:
        return _masked([[True] * outputs for _ in range(inputs)], parameters)
    if isinstance(structure, str) and structure.strip().lower() == "diagonal":
        return _masked([[i == j for j in range(outputs)] for i in range(inputs)], parameters)
    if isinstance(structure, str):
        refuse_word(structure)
        structure = outermost(structure, "structure", meanings)
    rows = entries(structure, "structure", "row" if inputs == 1 else "column")
    if (len(rows), len(rows[0])) != (inputs, outputs):
        raise InputError(
            f"structure is {len(rows)} x {len(rows[0])}, but the gain is {inputs} x {outputs} (inputs x outputs). "
            f"It must be {_FORMS}"
        )
    cells = [
        [_cell(entry, f"structure[{i}, {j}]", meanings) for j, entry in enumerate(row)] for i, row in enumerate(rows)
    ]
    fixed = [(i, j, cell) for i, row in enumerate(cells) for j, cell in enumerate(row) if cell != 0 and cell != 1]
    if any(direct_term or getattr(cell, "free_symbols", None) for _, _, cell in fixed):
        gain = _affine(cells, parameters)
        return gain if redundant == "keep" else _determined(gain, redundant == "drop")
    for i, j, cell in fixed:
        raise InputError(f"structure[{i}, {j}] is {describe(cell)}, and no entry is a symbol. It must be {_FORMS}")
    if not direct_term and not any(cell == 1 for row in cells for cell in row):
        raise InputError("structure leaves no entry of the gain free. Mark the free ones with 1 or True")
    return _masked([[cell == 1 for cell in row] for row in cells], parameters)


def refuse_word(structure: str) -> None:
    """A word would be read as one unknown. Those that are surely meant otherwise are refused."""
    word = structure.strip()
    if word.upper() in ("PI", "PD", "PID") and word != "pi":
        raise InputError(f'structure is {quote(word)}, which is no shape of a gain. Say controller="{word.upper()}"')
    if word.isalpha() and get_close_matches(word[:40].lower(), ["diagonal", "diag"], cutoff=0.8):
        raise InputError(f'structure is {quote(word)}; did you mean "diagonal"?')


def _cell(entry: Any, where: str, meanings: grammar.Names) -> Any:
    if type(entry).__name__ in ("bool", "bool_", "BooleanTrue", "BooleanFalse"):
        return int(bool(entry))
    if isinstance(entry, str):
        with blamed_on(f"{where} is {quote(entry)}"):
            entry = grammar.parse_entry(entry, meanings, Quotients())
    try:
        return to_rational(entry, where)
    except NotRational:
        return to_expression(entry, where)


def _masked(mask: list[list[bool]], parameters: Collection[Any]) -> Gain:
    separator = "_" * (max(len(mask), len(mask[0])) > 9)
    free = [(i, j) for i, row in enumerate(mask) for j, marked in enumerate(row) if marked]
    unknowns, zero = dict(zip(free, ring(len(free)).gens(), strict=True)), ring(len(free)).constant(0)
    rows = tuple(tuple(unknowns.get((i, j), zero) for j in range(len(row))) for i, row in enumerate(mask))
    names, taken = [f"k{i + 1}{separator}{j + 1}" for i, j in free], set(map(str, parameters))
    return Gain(rows, len(free), tuple(sympy.Dummy(name) if name in taken else name for name in names))


def _own(cell: Any, parameters: Collection[Any]) -> list[Any]:
    """The unknowns in an entry."""
    found = (x for x in getattr(cell, "free_symbols", ()) if x not in parameters)
    return sorted(found, key=lambda x: (str(x), getattr(x, "dummy_index", 0)))


def _affine(cells: list[list[Any]], parameters: Collection[Any]) -> Gain:
    symbols = tuple(dict.fromkeys(x for row in cells for cell in row for x in _own(cell, parameters)))
    if len(set(map(identity, symbols))) < len(symbols):
        raise InputError("structure has two different symbols of the same name. Give each its own")
    for x in symbols:
        check_unknown(x, "structure")
    rows = tuple(
        tuple(to_multivariate(cell, symbols, f"structure[{i}, {j}]", parameters) for j, cell in enumerate(row))
        for i, row in enumerate(cells)
    )
    for i, row in enumerate(rows):
        for j, p in enumerate(row):
            if p.total_degree() > 1:
                raise InputError(
                    f"structure[{i}, {j}] is {describe(cells[i][j])}, which is not affine in its symbols. "
                    "Give the entry a symbol of its own, and tie it to the others in subject_to"
                )
    return Gain(rows, len(symbols), symbols)


def _determined(gain: Gain, may_drop: bool) -> Gain:
    """The same matrices, in unknowns that they determine. Any others are set to zero, or refused."""
    units = [tuple(int(i == j) for i in range(gain.unknowns)) for j in range(gain.unknowns)]
    slopes = data.matrix([dict(p.terms()).get(unit, 0) for unit in units] for p in gain.entries)
    if data.is_rational(slopes):
        kept = linear.row_echelon(slopes)[1]
    else:
        from exactpole.fields.one_field import OneField

        kept = OneField(slopes).exact(slopes).echelon()[1]
    if len(kept) == gain.unknowns:
        return gain
    if not may_drop:
        raise InputError(
            f"The entries of structure do not determine its symbols ({', '.join(map(str, gain.names))}): "
            "different values give the same gain. Use one symbol for each combination that occurs"
        )

    def in_kept(p: data.Multivariate) -> data.Multivariate:
        terms = {tuple(m[j] for j in kept): c for m, c in p.terms() if sum(m) == sum(m[j] for j in kept)}
        return data.multivariate(len(kept), terms)

    return Gain(tuple(tuple(map(in_kept, row)) for row in gain.rows), len(kept), tuple(gain.names[j] for j in kept))
