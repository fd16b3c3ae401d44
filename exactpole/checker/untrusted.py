"""Reading a file that anyone may have written. Nothing in it is evaluated, and every size has a limit."""

import json
import re
from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpz

FILE_BYTES, BRACKETS_AND_COMMAS, DIGITS = 64 * 2**20, 2_000_000, 500_000
STATES, EXPONENT, DEGREE, PRECISION = 500, 500, 1000, 2**16
# Of what is computed: the terms of a polynomial, the entries of a matrix, and the bits of one product or elimination.
TERMS, ENTRIES, BITS = 50_000, 2_000_000, 2**31

_NUMBER = re.compile(r"(-?[0-9]+)(?:/([0-9]+)|\.([0-9]+))?")
_POWER = re.compile(r"([a-z][0-9_]{0,12})(?:\^([0-9]{1,3}))?")


class NoProof(Exception):
    """The file is malformed, or past a limit."""


class Unproved(Exception):
    """The claim does not follow from the evidence."""


def need(fact: object, otherwise: str) -> None:
    if not fact:
        raise Unproved(otherwise)


def expect(fact: object, otherwise: str) -> None:
    if not fact:
        raise NoProof(otherwise)


def limit(size: Any, most: int, what: str) -> None:
    expect(size <= most, f"{what} would pass the limit of {most}")


def height(values: Sequence[fmpq]) -> int:
    """At least the bits of the numbers over their common denominator."""
    denominators = {value.q for value in values}
    limit(sum(q.bit_length() for q in denominators), BITS // 16, "the bits of some denominators")
    common = fmpq(1).p
    for q in denominators:
        common = common.lcm(q)
        limit(common.bit_length() * len(values), BITS, "the bits of some numbers")
    return int(common.bit_length() + max((value.p.bit_length() for value in values), default=0))


def ring(n: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("x", n), "degrevlex")


def check_size(data: bytes) -> None:
    limit(len(data), FILE_BYTES, "the bytes of the file")
    limit(sum(map(data.count, b"[{,")), BRACKETS_AND_COMMAS, "the items of the file")


def load(path: str) -> Any:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        expect(len(dict(pairs)) == len(pairs), "a key is given twice")
        return dict(pairs)

    with open(path, "rb") as file:
        check_size(data := file.read(FILE_BYTES + 1))
    return json.loads(data, object_pairs_hook=once)


def table(value: Any, required: str, optional: str = "") -> dict[str, Any]:
    """An object with these keys. Any other could change what the file seems to say."""
    expect(isinstance(value, dict), f"expected an object with the keys {required}")
    expect(set(required.split()) <= set(value), f"one of the keys {required} is missing")
    unknown = sorted(set(value) - set(f"{required} {optional}".split()))
    expect(not unknown, f"the key {unknown[:1]!r:.40} is not known here")
    return dict(value)


def items(value: Any, most: int, least: int = 0) -> list[Any]:
    expect(isinstance(value, list) and least <= len(value) <= most, f"expected a list of {least} to {most} items")
    return list(value)


def whole(value: Any, most: int) -> int:
    expect(type(value) is int and 0 <= value <= most, f"expected a whole number up to {most}")
    return int(value)


def number(text: Any) -> fmpq:
    """An integer, a fraction or a decimal, as text."""
    match = _NUMBER.fullmatch(text) if isinstance(text, str) and len(text) <= DIGITS else None
    if not match or not fmpz(match[2] or 1):
        raise NoProof(f"{text!r:.40} is no rational number of at most {DIGITS} digits, as text")
    return fmpq(fmpz(match[1] + (match[3] or "")), fmpz(match[2] or 1) * fmpz(10) ** len(match[3] or ""))


def numbers(value: Any, count: int) -> list[fmpq]:
    return [number(text) for text in items(value, count, count)]


def grid(value: Any, most: int = STATES) -> list[list[Any]]:
    rows = items(value, most, 1)
    return [items(row, len(items(rows[0], most, 1)), len(rows[0])) for row in rows]


def matrix(value: Any, most: int = STATES) -> fmpq_mat:
    return fmpq_mat([[number(text) for text in row] for row in grid(value, most)])


def polynomial(text: Any, names: Sequence[str]) -> fmpq_mpoly:
    """A sum of products of numbers and powers of names, with no brackets, as in 3/2*x0^2*x1 - 1."""
    expect(isinstance(text, str), "expected a polynomial, as text")
    limit(text.count("+") + text.count("-") + text.count("*") // 16, TERMS, "the terms of a polynomial")
    parts = re.split(r"([+-])", "+" * (text[:1] != "-") + text.replace(" + ", "+").replace(" - ", "-"))[1:]
    limit(len(parts) * len(names), 4 * ENTRIES, "the exponents of a polynomial")
    places, terms = {name: k for k, name in enumerate(names)}, dict[tuple[int, ...], fmpq]()
    for sign, term in zip(parts[::2], parts[1::2], strict=True):
        coefficient, exponents = fmpq(1 if sign == "+" else -1), [0] * len(names)
        for k, factor in enumerate(term.split("*")):
            if (power := _POWER.fullmatch(factor)) and power[1] in places:
                exponents[places[power[1]]] += int(power[2] or 1)
            else:
                expect(k == 0, f"{factor!r:.40} is no known name, or power of one")
                coefficient *= number(factor)
        limit(sum(exponents), EXPONENT, "a degree")
        expect(tuple(exponents) not in terms, "a polynomial has two like terms")
        terms[tuple(exponents)] = coefficient
    limit(len(terms) * height([*terms.values()]), BITS // 8, "the bits of a polynomial")
    return ring(len(names)).from_dict(terms)


def polynomials(value: Any, n: int, most: int = 1000) -> list[fmpq_mpoly]:
    """In x0, x1 and so on."""
    return [polynomial(text, [f"x{i}" for i in range(n)]) for text in items(value, most)]
