"""The text of a C99 header around the statements of one step. Whatever a user wrote goes only into its comment."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from exactpole.codegen.program import Program
from exactpole.errors import InputError
from exactpole.fields.scalars import describe

_WIDTH = 100
# C99 tells internal names apart by their first 63 characters, and the longest ending has 8.
_LONGEST_NAME = 55
_KEYWORDS = (
    "auto break case char const continue default do double else enum extern float for goto if inline int long register "
    "restrict return short signed sizeof static struct switch typedef union unsigned void volatile while"
)


class Code(NamedTuple):
    """`signal` and `state` are C types. `before` comes ahead of the function, whose body is `statements`."""

    signal: str
    state: str
    before: Sequence[str]
    statements: Sequence[str]


def to_name(name: Any) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)):
        raise InputError(
            f"name is {describe(name)}, but it must be a C identifier: a letter from A to Z, then letters, digits and _"
        )
    if name in _KEYWORDS.split():
        raise InputError(f'name is "{name}", which is a keyword of C and no identifier. Try "{name}_control"')
    if len(name) > _LONGEST_NAME:
        raise InputError(f"name has {len(name)} characters, past the {_LONGEST_NAME} by which C99 tells these apart")
    return name


def comment(paragraphs: Iterable[str]) -> list[str]:
    """In ASCII, with nothing that could end a comment, start one, or form a trigraph."""
    lines = []
    for paragraph in paragraphs:
        plain = "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in paragraph)
        plain = re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", plain)
        lines += textwrap.wrap(plain, _WIDTH - 3, subsequent_indent="  ", break_on_hyphens=False) or [""]
    return [f"/* {lines[0]}", *(f" * {line}".rstrip() for line in lines[1:]), " */"]


def signals(program: Program) -> list[str]:
    """The local name of what each column of the program multiplies."""
    counts = {"x": program.order, "y": program.measured, "r": program.references, "d": program.inputs}
    return [f"{letter}_{k}" for letter, count in counts.items() for k in range(count)]


def added(terms: Iterable[tuple[str, str]]) -> str:
    """The sum of some coefficients, as text with their signs, times names."""
    text = ""
    for coefficient, name in terms:
        size = coefficient.removeprefix("-")
        product = name if size in ("1", "1.0", "1.0f") else f"{size} * {name}" if name else size
        text += f" {'+' if size == coefficient else '-'} {product or size}"
    return text[3:] if text.startswith(" +") else f"-{text[3:]}" if text else "0"


def by_phases(program: Program, values: Sequence[str]) -> list[str]:
    """One expression for each input, given one for each row of the outputs."""
    m = program.inputs
    return [
        "".join(f"state->phase == {k} ? {values[k * m + i]} : " for k in range(program.phases - 1)) + values[i - m]
        for i in range(m)
    ]


def with_readings(kind: str, program: Program, symbols: int, statements: Sequence[str]) -> list[str]:
    """Whatever the statements use is read first, so that u may be the same array as an input."""
    used = set(re.findall(r"\w+", " ".join(statements)))
    sources = {"x": "state->x[{}]", "y": "y[{}]", "r": "r ? r[{}] : 0", "p": "p[{}]"}
    names = [name.split("_") for name in (*signals(program), *(f"p_{k}" for k in range(symbols))) if name in used]
    read = [f"const {kind} {x}_{k} = {sources[x].format(k)};" for x, k in names if x in sources]
    idle = [f"(void){x};" for x in "yrp" if all(x != letter for letter, _ in names)]
    if program.phases > 1:
        statements = [*statements, f"state->phase = state->phase < {program.phases - 1} ? state->phase + 1 : 0;"]
    return [*read, *statements, *(["(void)state;"] if not program.order and program.phases == 1 else []), *idle]


def header(name: str, paragraphs: Sequence[str], program: Program, symbols: int, code: Code) -> str:
    T = code.signal
    member = "unsigned phase;" if program.phases > 1 else "char unused;"
    sizes = {"Y": program.measured, "R": program.references, "P": symbols, "U": program.inputs}
    lines = [
        *comment(paragraphs),
        f"#ifndef {name}_H",
        f"#define {name}_H",
        "",
        *([*code.before, ""] if code.before else []),
        f"enum {{ {', '.join(f'{name}_N{letter} = {size}' for letter, size in sizes.items())} }};",
        "",
        "typedef struct {",
        f"    {code.state} x[{program.order}];" if program.order else f"    {member}",
        f"}} {name}_state;",
        "",
        f"static inline void {name}_step({name}_state *state, const {T} *y, const {T} *r, const {T} *p, {T} *u)",
        "{",
        *(line for statement in code.statements for line in _wrapped(statement)),
        "}",
        "",
        "#endif",
    ]
    return "\n".join(lines) + "\n"


def _wrapped(statement: str) -> list[str]:
    """Lines break before a term."""
    lines = ["   "]
    for term in re.split(r" (?=[-+:] )", statement):
        if len(lines[-1]) + len(term) >= _WIDTH and lines[-1].strip():
            lines.append(" " * 7)
        lines[-1] += f" {term}"
    return lines
