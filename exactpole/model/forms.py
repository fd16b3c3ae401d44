"""What the controller may be. Each form has a `gain`: the matrix that is sought, and of which a norm speaks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import constant_term, ring, substitute
from exactpole.algebra.basics.ring_matrices import product, transpose
from exactpole.algebra.basics.schubert import balanced
from exactpole.algebra.basics.typed import summed
from exactpole.fields.data import Multivariate, in_last_unknowns


@dataclass(frozen=True)
class Gain:
    """The static gains allowed: a matrix whose entries are affine in `unknowns` variables, and fix those variables.

    `names` are the caller's symbols for them, or else text such as "k12".
    """

    rows: tuple[tuple[Multivariate, ...], ...]
    unknowns: int
    names: tuple[Any, ...] = field(default=(), compare=False)

    @classmethod
    def full(cls, inputs: int, outputs: int, names: Sequence[Any] = ()) -> Gain:
        """Every entry is an unknown of its own, row by row."""
        k = ring(inputs * outputs).gens()
        return cls(tuple(tuple(k[i * outputs : (i + 1) * outputs]) for i in range(inputs)), len(k), tuple(names))

    @property
    def gain(self) -> Gain:
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    @property
    def entries(self) -> list[Multivariate]:
        return [entry for row in self.rows for entry in row]

    @property
    def is_full(self) -> bool:
        """Whether every matrix of this shape is allowed."""
        return self.unknowns == len(self.rows) * len(self.rows[0])

    @property
    def is_entrywise(self) -> bool:
        """Whether the unknowns are just the entries."""
        return self.is_full and self.entries == list(ring(self.unknowns).gens())

    def unknowns_in(self, entries: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """The unknowns at which a rational gain has these entries, if it can. Least squares gives them back."""
        if self.is_entrywise:
            return list(entries)
        own, count = self.entries, self.unknowns
        slopes = fmpq_mat(len(own), count, [constant_term(e.derivative(j)) for e in own for j in range(count)])
        offsets = [k - constant_term(e) for k, e in zip(entries, own, strict=True)]
        rows = linear.left_inverse(slopes).tolist() if count else []
        return [summed(offset * weight for offset, weight in zip(offsets, row, strict=True)) for row in rows]


@dataclass(frozen=True)
class DerivativeGain:
    """u = -K x - Kd x', for a descriptor plant. K is in `gain`, and Kd is any matrix of that shape."""

    gain: Gain


@dataclass(frozen=True)
class Compensator:
    """z' = F z + G y, u = -(H z + K y), with `order` states or as few as will do. K is in `gain`; the rest is free.

    For "min", `added_poles` are the real factors of the poles that the states bring, in the order of their use.
    """

    gain: Gain
    order: int | Literal["min"]
    added_poles: tuple[fmpq_poly, ...] = ()


class LeftFraction(NamedTuple):
    """The controller below(s)^-1 above(s). Each entry lists its coefficients, from the constant one up."""

    below: Sequence[Sequence[Sequence[Multivariate]]]
    above: Sequence[Sequence[Sequence[Multivariate]]]


class Law(ABC):
    """A controller given by its transfer function. Its `gain` is the row of its coefficients.

    `fraction` is in the entries of that row. If `is_transposed`, it is that of the controller's transpose. The loop
    has `added` more poles than the plant.
    """

    gain: Gain
    added: int
    is_transposed = False

    @property
    @abstractmethod
    def fraction(self) -> LeftFraction: ...

    @property
    def loops(self) -> tuple[TransferFunction, ...]:
        """The law from each output to the input of the same number, if it consists of such."""
        return ()

    @property
    def leading(self) -> Multivariate:
        """What vanishes where the law itself loses a pole to infinity."""
        return self.fraction.below[0][0][-1]

    def in_unknowns(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """A rational polynomial in the coefficients, as one in the unknowns."""
        return substitute(p, self.gain.entries, self.gain.unknowns)


@dataclass(frozen=True)
class TransferFunction(Law):
    """numerator / denominator, for one input and one output, such as a PID. `formula` shows it.

    With a set-point weight, r has the numerator `reference` of its own.
    """

    gain: Gain
    numerator: tuple[Multivariate, ...]
    denominator: tuple[Multivariate, ...]
    added: int
    formula: Any = field(compare=False)
    reference: tuple[Multivariate, ...] = ()

    @property
    def loops(self) -> tuple[TransferFunction, ...]:
        return (self,)

    @property
    def fraction(self) -> LeftFraction:
        return LeftFraction([[self.denominator]], [[self.numerator]])


@dataclass(frozen=True)
class Canonical(Law):
    """The compensators D(s)^-1 N(s) with `added` states and a direct term in `direct`, in Popov's generic form.

    The degrees q_i are as equal as can be, the larger first, and sum to the order. D is diag(s^q_i), plus entries of
    degree below q_j in column j. Row i of N has a degree of at most q_i, and its top follows from the direct term.
    With more inputs than outputs, all this is about the transpose. With one input or one output every compensator has
    this form, and with several almost every one.

    The coefficients are those of D, the lower ones of N, and the entries of the direct term.
    """

    direct: Gain
    added: int

    @property
    def is_transposed(self) -> bool:  # type: ignore[override]
        return self.direct.shape[0] > self.direct.shape[1]

    @cached_property
    def _degrees(self) -> tuple[int, ...]:
        return balanced(self.added, min(self.direct.shape))

    @cached_property
    def _free(self) -> list[tuple[str, int, int, int]]:
        """The polynomial, row, column and power of each coefficient but the direct term's."""
        q, rows, width = self._degrees, *sorted(self.direct.shape)
        below = [("den", i, j, k) for i in range(rows) for j in range(rows) for k in range(q[j])]
        return below + [("num", i, j, k) for k in range(q[0]) for i in range(rows) for j in range(width) if k < q[i]]

    @cached_property
    def gain(self) -> Gain:  # type: ignore[override]
        rows, width = sorted(self.direct.shape)

        def name(part: str, i: int, j: int, k: int) -> str:
            if rows > 1:
                return f"{part}{k}_{i + 1}_{j + 1}"
            return f"{part}{k}_{j + 1}" if part == "num" and width > 1 else f"{part}{k}"

        n = len(self._free) + self.direct.unknowns
        row = (*ring(n).gens()[: len(self._free)], *(in_last_unknowns(p, n) for p in self.direct.entries))
        return Gain((row,), n, (*(name(*place) for place in self._free), *self.direct.names))

    @cached_property
    def fraction(self) -> LeftFraction:
        q, (rows, width), (m, p) = self._degrees, sorted(self.direct.shape), self.direct.shape
        x = ring(len(self._free) + m * p).gens()
        free, zero = dict(zip(self._free, x, strict=False)), x[0] * 0
        below = [
            [[free.get(("den", i, j, k), zero + int(i == j)) for k in range(q[j] + 1)] for j in range(rows)]
            for i in range(rows)
        ]
        top = product(self._leading(below), self._direct_term(x))
        above = [[[*(free["num", i, j, k] for k in range(q[i])), top[i][j]] for j in range(width)] for i in range(rows)]
        return LeftFraction(below, above)

    def _direct_term(self, x: Sequence[fmpq_mpoly]) -> list[list[fmpq_mpoly]]:
        m, p = self.direct.shape
        K = [list(x[len(self._free) + i * p :][:p]) for i in range(m)]
        return transpose(K) if self.is_transposed else K

    def _leading(self, below: Sequence[Sequence[Sequence[fmpq_mpoly]]]) -> list[list[fmpq_mpoly]]:
        """The coefficients of s^q_i in row i of D. They are I + L with L^2 = 0."""
        return [[entry[min(q, len(entry) - 1)] for entry in row] for q, row in zip(self._degrees, below, strict=True)]

    @cached_property
    def realisation(self) -> list[fmpq_mpoly]:
        """The entries of [[K, H], [G, F]] in observer form, row by row, in the entries of `gain`.

        State (i, k) goes with s^k in row i. The inverse of D's leading coefficients takes the last states to the
        output H z. The lower coefficients of D then feed that back, and those of N - D K feed the input in.
        """
        (below, above), q = self.fraction, self._degrees
        zero = below[0][0][0] * 0
        K, states = self._direct_term(zero.context().gens()), [(i, k) for i, d in enumerate(q) for k in range(d)]
        inverse = [[2 * int(i == j) - x for j, x in enumerate(row)] for i, row in enumerate(self._leading(below))]
        H = [[row[i] if k == q[i] - 1 else zero for i, k in states] for row in inverse]
        lower = [[entry[k] for entry in below[i]] for i, k in states]
        through, fed_back = product(lower, K), product(lower, H)
        whole = [left + right for left, right in zip(K, H, strict=True)]
        for (i, k), direct, back in zip(states, through, fed_back, strict=True):
            G = [entry[k] - x for entry, x in zip(above[i], direct, strict=True)]
            whole.append(G + [int(state == (i, k - 1)) - x for state, x in zip(states, back, strict=True)])
        return [x for row in (transpose(whole) if self.is_transposed else whole) for x in row]


Form = Gain | DerivativeGain | Compensator | Law
