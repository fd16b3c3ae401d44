"""A program in saturating integers, with the proof that no sum overflows.

The signals are whole counts. State i is a count of 2^exponents[i]. Each row is summed exactly, divided by a power of
two to the nearest, ties away from zero, and then held to its range.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flint import fmpq

from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.polys import common_denominator
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.codegen.header import Code, added, by_phases, signals, with_readings
from exactpole.codegen.program import Limits, Program
from exactpole.errors import InputError
from exactpole.model.number_grids import Multiples, binade

BITS = {"int8": 8, "int16": 16, "int32": 32}

_ACCUMULATOR, _WIDEST_STATE, _MOST_PRECISE = 64, 48, 24
# The bits of an anti-windup gain. It multiplies the largest signal, and need not be precise.
_WINDUP = 12
# A longer denominator is no step that anyone chose.
_FINEST = 128


class Sum(NamedTuple):
    """The integers times the signals, over 2^shift. No partial sum, with the half that rounds it, exceeds `bound`."""

    integers: list[int]
    shift: int
    bound: int


def check_numbers(numbers: Sequence[fmpq], kind: str) -> None:
    """Raise InputError unless a design's numbers are integers of the type, over one power of two. A 1 needs none."""
    bits, own = BITS[kind], [x for x in numbers if x not in (0, 1)]
    if not own:
        return
    below, largest = common_denominator(own), max(own, key=abs)
    is_binary = not below & (below - 1) and below.bit_length() <= _FINEST
    if is_binary and all(-(2 ** (bits - 1)) <= x * below < 2 ** (bits - 1) for x in own):
        return
    shown, room = decimal_text(largest, 6, up=largest > 0), bits - 2 - binade(largest)
    if room < 0:
        raise InputError(
            f"The gain {shown} is beyond the range of {kind}. Use a wider type, or other units for y or u."
        )
    advice = f"Use .quantize(step=2**{-room}) first, which is the finest step that fits"
    if is_binary:
        cause = f"In steps of 2**-{below.bit_length() - 1} the gain {shown} is beyond the range of {kind}."
        raise InputError(f"{cause} {advice}; or a wider type.")
    raise InputError(f"{kind} is for a design whose numbers are multiples of a power of two. {advice}.")


def to_counts(limits: Sequence[Limits] | None, inputs: int, kind: str) -> list[tuple[int, int]]:
    """The range of each output: that of the type, within the caller's limits."""
    top, found = 2 ** (BITS[kind] - 1), []
    for pair in limits or [(None, None)] * inputs:
        if any(x is not None and (x.q != 1 or not -top <= x < top) for x in pair):
            raise InputError(f"limits must be whole counts from {-top} to {top - 1}, as u is {kind}")
        low, high = pair
        found.append((-top if low is None else int(low.p), top - 1 if high is None else int(high.p)))
    return found


def rounded(program: Program, ranges: Sequence[fmpq], kind: str) -> Program:
    """Short dyadic coefficients stay. Others are rounded as finely as the type holds the largest term of their row.

    `ranges` are those of the states, where the signals have a range of 1.
    """
    bits = BITS[kind]
    # Signals are shorter than states, which leaves their coefficients room. At rest their terms nearly cancel others.
    spare = max(32 - bits, 4) if ranges else 0
    sizes = [*ranges, *[fmpq(1)] * (program.measured + program.references)]
    excess = [sum((abs(x) * size for x, size in zip(row, sizes, strict=True)), fmpq(1)) for row in program.outputs]

    def row(coefficients: Sequence[fmpq]) -> list[fmpq]:
        pairs = [*zip(coefficients, [*sizes, *excess], strict=False)]
        terms = [abs(x) * size for x, size in pairs]
        largest, found = max(terms[: len(sizes)]) or max(terms), []
        for j, (x, size) in enumerate(pairs):
            if x and (x.q & (x.q - 1) or x.p.bit_length() > 2 * bits or x.q.bit_length() > 4 * bits):
                last = binade(largest / size) + 2 - min(bits, _MOST_PRECISE) - spare * (len(ranges) <= j < len(sizes))
                x = Multiples(power_of_two(last if j < len(sizes) else max(last, binade(x) - _WINDUP))).nearest(x)
            found.append(x)
        return found

    return program.rounded(row)


@dataclass(frozen=True)
class Integers:
    """A program with dyadic coefficients, for signals of `bits` bits and states of `state_bits`.

    Theorem: whatever the signals are, no value in the code exceeds `bound` in size, if no state exceeds its limit;
    and a step leaves none that does.
    """

    program: Program
    ranges: Sequence[fmpq]
    bits: int
    state_bits: int

    @classmethod
    def widest(cls, program: Program, ranges: Sequence[fmpq], kind: str) -> Integers:
        """With states that are as fine as the accumulator allows."""
        bits = BITS[kind]
        for state_bits in range(min(max(2 * bits, 32), _WIDEST_STATE), bits - 1, -1):
            if (found := cls(program, ranges, bits, state_bits)).bound.bit_length() < _ACCUMULATOR:
                return found
        raise InputError(
            f"Over the range of {kind}, a sum of this controller needs {found.bound.bit_length() + 1} bits, and C99 "
            f"has {_ACCUMULATOR}. Quantise with a coarser step, or use a narrower type."
        )

    @property
    def state_limit(self) -> int:
        return int(2 ** (self.state_bits - 1) - 1)

    @cached_property
    def exponents(self) -> list[int]:
        return [binade(x) + 1 + self.bits - self.state_bits for x in self.ranges]

    def _sum(self, row: Sequence[fmpq], exponent: int, more: Sequence[int] = ()) -> Sum:
        """In counts of 2^exponent. `more` bounds the signals that come after r."""
        q, width = self.program.order, len(self.program.outputs[0])
        scaled = [x * power_of_two((self.exponents[j] if j < q else 0) - exponent) for j, x in enumerate(row)]
        below = common_denominator(scaled)
        assert not below & (below - 1)
        integers = [int((x * below).p) for x in scaled]
        sizes = [*[self.state_limit] * q, *[2 ** (self.bits - 1)] * (width - q), *more]
        bound = sum(abs(c) * size for c, size in zip(integers, sizes, strict=True)) + int(below) // 2
        return Sum(integers, below.bit_length() - 1, max(bound, int(below)))

    @cached_property
    def outputs(self) -> list[Sum]:
        return [self._sum([-x for x in row], 0) for row in self.program.outputs]

    @cached_property
    def _excesses(self) -> list[int]:
        return [(each.bound >> each.shift) + 2 ** (self.bits - 1) for each in self.outputs]

    @cached_property
    def updates(self) -> list[Sum]:
        return [self._sum(row, e, self._excesses) for row, e in zip(self.program.changes, self.exponents, strict=True)]

    @cached_property
    def bound(self) -> int:
        states = [(each.bound >> each.shift) + self.state_limit for each in self.updates]
        return max(*(each.bound for each in (*self.outputs, *self.updates)), *self._excesses, *states)

    @property
    def accumulator(self) -> int:
        """Its bits."""
        return 32 if self.bound.bit_length() < 32 else _ACCUMULATOR

    def code(self, name: str, limits: Sequence[tuple[int, int]]) -> Code:
        program, names = self.program, signals(self.program)
        T, S, A = (f"int{bits}_t" for bits in (self.bits, 32 if self.state_bits <= 32 else 64, self.accumulator))

        def total(each: Sum) -> str:
            text = added((str(c), signal) for c, signal in zip(each.integers, names, strict=False) if c)
            return f"{name}_rounded({text}, {each.shift})" if each.shift else f"({text})"

        statements = []
        for i, (value, (low, high)) in enumerate(
            zip(by_phases(program, [*map(total, self.outputs)]), limits, strict=True)
        ):
            statements += [f"const {A} v_{i} = {value};", f"u[{i}] = ({T}){name}_clipped(v_{i}, {low}, {high});"]
            if any(each.integers[i - program.inputs] for each in self.updates):
                statements.append(f"const {A} d_{i} = u[{i}] - v_{i};")
        for i, each in enumerate(self.updates):
            value = f"x_{i} + {total(each)}" if program.is_increment(i) else total(each)
            statements.append(f"state->x[{i}] = ({S}){name}_clipped({value}, -{self.state_limit}, {self.state_limit});")
        before = [
            "#include <stdint.h>",
            "",
            "/* a / 2^shift to the nearest, with ties away from zero. No negative number is shifted. */",
            f"static inline {A} {name}_rounded({A} a, int shift)",
            "{",
            f"    const {A} half = ({A})1 << (shift - 1);",
            "    return a < 0 ? -((half - a) >> shift) : (half + a) >> shift;",
            "}",
            "",
            f"static inline {A} {name}_clipped({A} a, {A} low, {A} high)",
            "{",
            "    return a < low ? low : a > high ? high : a;",
            "}",
        ]
        return Code(T, S, before, with_readings(A, program, 0, statements))
