"""The change of order modulo primes: from multiplication by the last variable t to a univariate representation.

A linear form L on the quotient ring gives the sequences L(t^k) and L(x_i t^k). Multiplication by t mostly moves one
monomial of the staircase to another, so each term costs one product with the few rows where it does not. If L is the
trace, the sequences are power sums, and give the representation at once (Rouillier). If the trace is not known, a
random L takes twice as many terms, and gives the trace too.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpz_mod_poly_ctx, nmod_poly
from numpy.lib.stride_tricks import sliding_window_view

from exactpole import runtime
from exactpole.algebra.groebner.monomials import variable
from exactpole.algebra.modular.prime_fields import TERMS, Fields, Indices, Residues

_CACHE_ENTRIES = 3 << 15
_SHORT = 64


@dataclass(frozen=True)
class Layout:
    """Where things are, for a table whose rows are the normal forms of `monomials`.

    The staircase falls into chains b, t b, t^2 b, ..., each ending just before a row's monomial. So the values of L on
    a whole chain are the last few values at that row, in a history that starts `depth` steps long. `homes` has the
    place there of each monomial of the staircase, `columns` that of each column of the table, and `outputs` the
    (time, row) of 1 and of every variable but t.
    """

    monomials: tuple[int, ...]
    homes: Indices
    columns: Indices
    outputs: tuple[tuple[int, int], ...]
    depth: int

    @classmethod
    def of(cls, staircase: list[int], n: int) -> Layout:
        """The layout for a staircase in `n` variables, with that staircase as the table's columns."""
        t, inside = variable(n - 1), set(staircase)
        border = [m + t for m in staircase if m + t not in inside]
        rows = border + [variable(i) for i in range(n - 1) if variable(i) not in inside]
        depth = max(m // t for m in border)
        place = {m: (depth, k) for k, m in enumerate(rows)}
        for k, m in enumerate(border):
            place.update({m - back * t: (depth - back, k) for back in range(1, m // t + 1)})
        homes = np.array([place[m][0] * len(rows) + place[m][1] for m in staircase], dtype=np.intp)
        return cls(tuple(rows), homes, homes, tuple(place[m] for m in [0, *map(variable, range(n - 1))]), depth)

    @property
    def degree(self) -> int:
        return len(self.homes)

    @property
    def table_size(self) -> int:
        return len(self.monomials) * len(self.columns)

    def minimal_polynomials(self, table: Residues, fields: Fields) -> list[nmod_poly]:
        """That of t at each prime. By ill luck it may be a divisor."""
        history = np.concatenate([*self._histories(table, self._random_form(fields), fields, 2 * self.degree)])
        moments = self._sequences(history, 2 * self.degree)[:, 0].astype(np.int64).tolist()
        return [
            nmod_poly([*map(int, fmpz_mod_poly_ctx(p).minpoly(own).coeffs())], p)
            for own, p in zip(moments, fields.moduli, strict=True)
        ]

    def from_traces(self, table: Residues, traces: Residues, fields: Fields) -> Residues:
        """The representation, given the trace of each monomial of the staircase; see `_representation`."""
        histories = self._histories(table, traces, fields, self.degree + 1)
        sums = np.concatenate([self._sequences(history, self.degree + 1) for history in histories])
        return _representation(_from_power_sums(sums[:, 0], fields), sums[:, 1:, :-1], fields)

    def from_table(self, table: Residues, fields: Fields, with_traces: bool) -> tuple[Residues, Residues]:
        """The representation and the traces. A prime at which t has too low a degree becomes unlucky.

        L weighs the solution at a root of f by N / f' there, so the trace of y is L(q y) with q = f' / N modulo f.
        """
        count, degree = len(fields), self.degree
        histories = self._histories(table, self._random_form(fields), fields, 2 * degree)
        history = np.concatenate([part.astype(np.float32) for part in histories])
        sequences = self._sequences(history, 2 * degree)
        f, inverse = _recurrence(sequences[:, 0], fields)
        q = _product_modulo(fields.reduce(f[:, 1:] * np.arange(1, degree + 1)), inverse, f, fields)
        image = _representation(f, _correlate(sequences[:, 1:, :-1], q[:, None], fields), fields)
        if not with_traces:
            return image, np.zeros((count, 0))
        traces = _correlate(history[:, : self.depth + degree - 1].transpose(0, 2, 1), q[:, None], fields)
        return image, traces.transpose(0, 2, 1).reshape(count, -1)[:, self.homes]

    def _random_form(self, fields: Fields) -> Residues:
        values = np.random.default_rng(fields.moduli).integers(1 << 22, size=(len(fields), self.degree))
        return fields.reduce(values.astype(np.float64))

    def _sequences(self, history: np.ndarray, terms: int) -> Residues:
        """Primes by outputs by time."""
        return np.stack([history[:, time : time + terms, row] for time, row in self.outputs], 1, dtype=np.float64)

    def _histories(self, table: Residues, form: Residues, fields: Fields, terms: int) -> Iterator[Residues]:
        """Primes by time by rows, for the form with these values on the staircase, a cacheful of primes at a time."""
        rows = len(self.monomials)
        batch = max(1, _CACHE_ENTRIES // max(1, self.table_size))
        for first in range(0, len(fields), batch):
            runtime.checkpoint()
            part = slice(first, first + batch)
            own = Fields(fields.moduli[part])
            history = np.zeros((len(own), self.depth + terms, rows))
            history.reshape(len(own), -1)[:, self.homes] = form[part]
            self._extend(history, table[part].reshape(len(own), rows, len(self.columns)), own)
            yield history

    def _extend(self, history: Residues, table: Residues, fields: Fields) -> None:
        """This loop is the hottest of the solver, hence the buffers and the local names."""
        count, length, rows = history.shape
        places = np.arange(count)[:, None, None] * (length * rows) + self.columns[:, None]
        p = np.repeat(np.array(fields.moduli, dtype=np.float64), rows).reshape(count, rows, 1)
        reciprocal, quotient, total, state = 1 / p, np.empty_like(p), np.empty_like(p), np.empty(places.shape)
        flat, short = history.reshape(-1), len(self.columns) <= TERMS
        matmul, multiply, rint, subtract = np.matmul, np.multiply, np.rint, np.subtract
        for k, new in enumerate(history.transpose(1, 0, 2)[self.depth :, :, :, None]):
            flat[k * rows :].take(places, None, state, "clip")
            if not short:
                new[:] = fields.product(table, state)
                continue
            matmul(table, state, total)
            subtract(total, multiply(rint(multiply(total, reciprocal, quotient), quotient), p, quotient), new)


def _recurrence(moments: Residues, fields: Fields) -> tuple[Residues, Residues]:
    """The monic f of degree d that annihilates 2 d moments, and the inverse modulo f of the series' numerator.

    Chebyshev's algorithm. If f is the last orthogonal polynomial, g the one before it and h = L(g^2), the numerator N
    of sum L(t^k) / T^(k+1) = N / f has N g = h modulo f. A prime at which some h is zero becomes unlucky.
    """
    count, degree = len(fields), moments.shape[1] // 2
    before, current = np.zeros((count, 2 * degree + 2)), moments
    g, f = np.zeros((count, 0)), np.ones((count, 1))
    inverse, ratio = np.zeros((count, 1)), np.zeros((count, 1))
    for k in range(degree):
        if k % 64 == 63:
            runtime.checkpoint()
        b = fields.reduce(current[:, :1] * inverse)
        inverse = fields.invert(current[:, :1])
        last_ratio, ratio = ratio, fields.reduce(current[:, 1:2] * inverse)
        a = ratio - last_ratio
        following = current[:, 2:] - a * current[:, 1:-1]
        following -= b * before[:, 2:-2]
        before, current = current, fields.reduce(following)
        raised = np.zeros((count, k + 2))
        raised[:, 1:] = f
        raised[:, :-1] -= a * f
        raised[:, :-2] -= b * g
        g, f = f, fields.reduce(raised)
    return f, fields.reduce(g * inverse)


def _from_power_sums(sums: Residues, fields: Fields) -> Residues:
    """The ascending coefficients of the monic polynomial whose roots have these power sums, by Newton's identities."""
    count, degree = len(fields), sums.shape[1] - 1
    inverses = -fields.invert_all(np.tile(np.arange(1.0, degree + 1), (count, 1)))
    f = np.ones((count, degree + 1))
    for k in range(1, degree + 1):
        total = fields.product(sums[:, None, 1 : k + 1], f[:, degree - k + 1 :, None])[:, 0, 0]
        f[:, degree - k] = fields.reduce(total * inverses[:, k - 1])
    return f


def _representation(f: Residues, sums: Residues, fields: Fields) -> Residues:
    """The coefficients of f, and of w_i with x_i = w_i(t) / f'(t): all those of the highest power below f's first.

    w_i is the polynomial part of f times sum Tr(x_i t^k) / T^(k+1).
    """
    padded = np.concatenate([f[:, 1:], np.zeros((len(fields), f.shape[1] - 2))], axis=1)
    ascending = np.concatenate([f[:, None, :-1], _correlate(padded[:, None], sums, fields)], axis=1)
    return ascending.transpose(0, 2, 1)[:, ::-1].reshape(len(fields), -1)


def _product_modulo(a: Residues, b: Residues, f: Residues, fields: Fields) -> Residues:
    """a b modulo the monic f, by Horner's rule. Both have lower degrees than f."""
    total = np.zeros_like(f)
    for k in range(b.shape[1] - 1, -1, -1):
        total[:, 1:] = fields.reduce(total[:, :-1] - total[:, -1:] * f[:, :-1] + b[:, k, None] * a)
    return total[:, 1:]


def _correlate(long: np.ndarray, short: Residues, fields: Fields) -> Residues:
    """For each prime and row, the sums of long[j + k] short[k], for each j that keeps within `long`.

    One of the two has a single row, which goes with each of the other's.
    """
    width = long.shape[2] - short.shape[2] + 1
    total = np.zeros((len(fields), max(long.shape[1], short.shape[1]), width))
    for start in range(0, short.shape[2], TERMS):
        part = short[:, :, start : start + TERMS]
        window = long[:, :, start : start + width + part.shape[2] - 1]
        if short.shape[2] <= _SHORT:
            total += np.einsum("...jk,...k", sliding_window_view(window, part.shape[2], axis=2), part)
        else:
            for own, a, b in zip(total, window, part, strict=True):
                own += [np.correlate(a[k % len(a)], b[k % len(b)]) for k in range(len(own))]
        fields.reduce(total)
    return total
