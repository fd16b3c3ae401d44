"""Exact data as the caller sees it: SymPy matrices, intervals, and summaries for a terminal and a notebook."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from flint import acb, fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import looks_rational
from exactpole.algebra.numbers.reals import Real
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.exact import to_sympy
from exactpole.fields.scalars import to_rational

_LINE = 100
_DIGITS = 10
_POLES = 12
_SHORT_FRACTION = 14


def to_width(width: Any) -> fmpq:
    """The width that the caller asks of an enclosure."""
    value = to_rational(width, "width")
    if value <= 0:
        raise InputError(f"width is {width}, but it must be positive. Try 1e-30.")
    return value


def to_interval(bounds: tuple[fmpq, fmpq]) -> tuple[sympy.Rational, sympy.Rational]:
    return to_sympy(bounds[0]), to_sympy(bounds[1])


def exact_matrix(matrix: data.Matrix) -> sympy.ImmutableMatrix:
    return sympy.ImmutableMatrix(matrix.nrows(), matrix.ncols(), [*map(data.formula, matrix.entries())])


def number_text(value: Real) -> str:
    """A short fraction as it is. Any other number as its leading digits, followed by dots."""
    rational = value.rational if looks_rational(value.ball(128), _SHORT_FRACTION) else None
    if rational is not None and rational.height_bits() < 64 and len(text := str(rational)) <= _SHORT_FRACTION:
        return text
    digits, _, exponent = value.ball(64).mid().str(_DIGITS, radius=False).partition("e")
    return f"{digits}...{'e' if exponent else ''}{exponent}"


def formula_text(formula: Any) -> str:
    from exactpole.fields.readable import readable

    return readable(formula)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Summary:
    """A headline, then named tables of text, then labelled remarks."""

    headline: str
    tables: Sequence[tuple[str, Sequence[Sequence[str]]]]
    remarks: Sequence[tuple[str, str]]

    def text(self) -> str:
        lines = [self.headline]
        for name, rows in self.tables:
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for i, row in enumerate(rows):
                cells = "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
                lines.append(f"  {f'{name} =' if i == 0 else ' ' * (len(name) + 2)} [{cells}]")
        for label, remark in self.remarks:
            lines += textwrap.wrap(
                f"{label[:1].upper()}{label[1:]}: {remark}", _LINE, initial_indent="  ", subsequent_indent="    "
            )
        return "\n".join(lines)

    def html(self) -> str:
        parts = [f"<p><strong>{escape(self.headline)}</strong></p>"]
        for name, rows in self.tables:
            body = ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
            body[0] = f'<th rowspan="{len(rows)}">{escape(name)}</th>{body[0]}'
            parts.append(f"<table>{''.join(f'<tr>{row}</tr>' for row in body)}</table>")
        parts += [f"<p><em>{escape(label)}:</em> {escape(remark)}</p>" for label, remark in self.remarks]
        return f"<div>{''.join(parts)}</div>"


class Summarised:
    """A result that prints its `_summary()`, in a terminal and in a notebook."""

    _summary: Callable[..., Summary]

    @runtime.watched
    def __repr__(self) -> str:
        return self._summary().text()

    @runtime.watched
    def _repr_html_(self) -> str:
        return self._summary().html()


def proof_remarks(
    certified: bool, proof: str, notes: Sequence[str], conditions: Sequence[Any] = ()
) -> list[tuple[str, str]]:
    """The conditions, the notes, and as much of the proof as fits a line. The result's `proof` has the rest."""
    remarks = [("Must not vanish", ", ".join(map(formula_text, conditions)))] if conditions else []
    remarks += [("Note", note) for note in notes]
    if not certified:
        return [*remarks, ("Not certified", proof)]
    return [*remarks, ("Proof", textwrap.shorten(proof, _LINE - 9, placeholder=" ..."))]


def list_headline(found: Any, noun: str) -> str:
    """Of a `Solutions`. A count that holds only for general values of the symbols says so."""
    status = "proved complete" if found.certified else "not proved complete"
    count = "infinitely many" if found.complex_count == float("inf") else found.complex_count
    exception = " except perhaps where " + " or ".join(f"{x} = 0" for x in found.conditions) if found.conditions else ""
    return f"{counted(len(found), noun)} of {count} complex, {status}{exception}"


def unstable_note(discrete: bool, in_sector: bool) -> str:
    if discrete:
        return "The closed loop is unstable: the plant is sampled, and a pole is not inside the unit circle."
    advice = " A Sector holds its tip s = 0; for a rate of decay, join it with & HalfPlane(-a)."
    return "The closed loop is unstable: a pole is not in the open left half plane." + advice * in_sector


def short_decimal(text: str) -> str:
    """A decimal without the zeros at its end."""
    digits, e, exponent = text.partition("e")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + e + exponent


def poles_text(poles: Sequence[tuple[acb, int]]) -> str:
    """To five digits, the slowest first, with each conjugate pair once."""
    counts: Counter[str] = Counter()
    for z, count in sorted(poles, key=lambda pair: (-pair[0].real.mid().fmpq(), pair[0].imag.mid().fmpq())):
        real, imag = ("0" if abs(x) < abs(z) / 10**7 else x.mid().str(5, radius=False) for x in (z.real, abs(z.imag)))
        pair = f" +/- {short_decimal(imag)}i" if imag != "0" else ""
        counts[short_decimal(real) + pair] += count * (not pair or z.imag > 0)
    texts = [text + f" ({count} times)" * (count > 1) for text, count in counts.items()]
    return ", ".join(texts[:_POLES]) + f" and {len(texts) - _POLES} more" * (len(texts) > _POLES) or "none"
