"""The transfer functions of a loop in its unknowns, and the cuts that bounds on their measures give.

For the plant G and the controller M^-1 N, the loop's polynomial is det(sI - A) det(M + N G), and S = (M + N G)^-1 M.
A polynomial in s is the list of its coefficients, which are polynomials in the unknowns.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly

from .algebra import Polys, added, height, times
from .cuts import determinant
from .regions import _unfolded
from .squares import Form
from .statement import Statement, charpoly
from .untrusted import BITS, expect, items, limit, matrix, need, number, numbers, ring, table, whole

PEAKS = ("sensitivity", "complementary_sensitivity", "hinf")
_CHANNELS = "B1 C1 D11 D12 D21"
_MOST_POLES, _MOST_CHANNELS, _MOST_INPUTS, _MOST_POINTS = 40, 24, 5, 6

Numerators = Sequence[Sequence[Polys]]


def dot(left: Polys, right: Sequence[Any]) -> fmpq_mpoly:
    return added([times(p, p * 0 + q) for p, q in zip(left, right, strict=True)], left[0].context().nvars())


def product(left: Form, right: Form) -> list[list[fmpq_mpoly]]:
    return [[dot(row, column) for column in zip(*right, strict=True)] for row in left]


class Loop:
    """That of a statement whose controller is a gain or a fraction. `performance` has its channels."""

    def __init__(self, statement: Statement, performance: Any) -> None:
        self.statement, self._channels = statement, list[fmpq_mat]()
        if performance is not None:
            self._channels = [matrix(table(performance, _CHANNELS)[key]) for key in _CHANNELS.split()]
        self.is_sampled = statement.problem.get("dt", "0") is True or bool(number(statement.problem.get("dt", "0")))
        expect(statement.is_law or not statement.problem.get("order"), "a tuned compensator needs a controller")
        limit(statement.poles, _MOST_POLES, "the poles of a tuned loop")
        self.closed = self._listed(statement._closed)

    def _listed(self, p: fmpq_mpoly) -> list[fmpq_mpoly]:
        return self.statement._by_powers(p, self.statement.poles + 1)

    def _plant(self, B: fmpq_mat, C: fmpq_mat, D: fmpq_mat) -> list[list[fmpq_mpoly]]:
        """det(sI - A) times C (sI - A)^-1 B + D."""
        A, s = self.statement.A, ring(self.statement.n + 1).gen(0)
        expect(
            (B.nrows(), C.ncols(), C.nrows(), B.ncols()) == (A.nrows(), A.nrows(), D.nrows(), D.ncols()),
            "a channel does not fit",
        )
        limit(
            A.nrows() ** 2 * len(D.entries()) * height([*B.entries(), *C.entries(), *D.entries()]), BITS, "the channels"
        )
        a, N, adjugate = charpoly(A), [[s * 0 + c for c in row] for row in D.tolist()], B
        for k in reversed(range(A.nrows())):
            N = [
                [p * s + c for p, c in zip(*pair, strict=True)]
                for pair in zip(N, (C * adjugate + D * a[k]).tolist(), strict=True)
            ]
            adjugate = A * adjugate + B * a[k]
        return N

    @cached_property
    def _parts(self) -> tuple[fmpq_mpoly, Form, Form, Form]:
        """a = det(sI - A), M, N, and the adjugate of a (M + N G)."""
        own, wide = self.statement, ring(self.statement.n + 1)
        expect(
            not (own.is_law and own.problem["controller"]["transposed"]), "a transposed controller has no measures here"
        )
        limit(m := own.B.ncols(), _MOST_INPUTS, "the inputs of a tuned loop")
        s, *unknowns = wide.gens()
        a = sum((s**k * c for k, c in enumerate(charpoly(own.A).coeffs())), s * 0)
        M, N = own._fraction or (
            [[s * 0 + int(i == j) for j in range(m)] for i in range(m)],
            own.rows([p.compose(*unknowns, ctx=wide) for p in own.entries]),
        )
        fed = product(N, self._plant(own.B, own.C, own.D))
        W = [[times(a, p) + q for p, q in zip(*pair, strict=True)] for pair in zip(M, fed, strict=True)]

        def cofactor(i: int, j: int) -> fmpq_mpoly:
            rest = [row[:j] + row[j + 1 :] for row in W[:i] + W[i + 1 :]]
            return determinant(rest) * (-1) ** (i + j) if rest else s**0

        return a, M, N, [[cofactor(j, i) for j in range(m)] for i in range(m)]

    @cached_property
    def sensitivity(self) -> Numerators:
        a, M, _, adjugate = self._parts
        return [[self._listed(times(a, p) / a ** (len(M) - 1)) for p in row] for row in product(adjugate, M)]

    @cached_property
    def complementary_sensitivity(self) -> Numerators:
        rows = enumerate(self.sensitivity)
        return [
            [[c * int(i == j) - d for c, d in zip(self.closed, p, strict=True)] for j, p in enumerate(row)]
            for i, row in rows
        ]

    @cached_property
    def hinf(self) -> Numerators:
        """From w to z."""
        expect(self._channels, "a norm needs performance")
        own, (a, M, N, adjugate), (B1, C1, D11, D12, D21) = self.statement, self._parts, self._channels
        limit(max(B1.ncols(), C1.nrows()), _MOST_CHANNELS, "the channels")
        around = reduce(product, [adjugate, N, self._plant(B1, own.C, D21)], self._plant(own.B, C1, D12))
        whole, rows = times(own._closed, a ** (len(M) - 1)), zip(self._plant(B1, C1, D11), around, strict=True)
        return [
            [self._listed((times(whole, p) - q) / a ** len(M)) for p, q in zip(*pair, strict=True)] for pair in rows
        ]

    def on_axis(self, p: Polys) -> list[fmpq_mpoly]:
        """In the variable whose imaginary axis holds the frequencies."""
        if not self.is_sampled:
            return list(p)
        return [c / 2 ** (len(p) - 1) for c in _unfolded(("Disc", fmpq(1), fmpq(0)), p)]

    def changed(self, i: int, is_turned: bool, by: Any, seen: Callable[[fmpq_mpoly], fmpq_mpoly]) -> list[fmpq_mpoly]:
        """The polynomial with input i scaled `by` a factor; or the product of those under both turns of that cosine."""
        below, above = ([*map(seen, self.on_axis(x[i][i]))] for x in (self.sensitivity, self.complementary_sensitivity))
        if not is_turned:
            return [d + times(n, n * 0 + by) for d, n in zip(below, above, strict=True)]
        pairs, zero = [(below, below), (above, above), (below, [times(n, n * 0 + 2 * by) for n in above])], below[0] * 0
        places = range(len(below))
        return [
            sum((times(p[j], q[k - j]) for p, q in pairs for j in places if k - j in places), zero)
            for k in range(2 * len(below) - 1)
        ]


def peak_cut(below: Polys, above: Numerators, bound: fmpq, name: Sequence[Any]) -> Form:
    """bound^2 |D|^2 |v|^2 - |N v|^2 at a frequency, for N or its transpose. v has its real parts first."""
    expect(len(name) > 2 and isinstance(name[1], bool), "a cut is not known")
    rows, w = [*zip(*above, strict=True)] if name[1] else above, number(name[0])
    limit(w.height_bits() * len(below), 2**16, "the bits of a frequency")
    v = numbers(list(name[2:]), 2 * len(rows[0]))
    real, imaginary = ([w**j * (-1) ** (j // 2) * int(j % 2 == part) for j in range(len(below))] for part in (0, 1))
    a, b, parts = v[: len(v) // 2], v[len(v) // 2 :], []
    for row in rows:
        values = [*(dot(p, real) for p in row), *(dot(p, imaginary) for p in row)]
        parts += [dot(values, [*a, *(-c for c in b)]), dot(values, [*b, *a])]
    own = [dot(below, real), dot(below, imaginary)]
    return [[dot(own, own) * (bound**2 * sum(c * c for c in v)) - dot(parts, parts)]]


def crossover_cut(below: Polys, above: Numerators, bound: fmpq, column: Any) -> Form:
    """The same for one column of N, where -s^2 is a ratio of two coefficients of D. That is positive if D is stable."""
    expect(len(below) > 2 and below[-1] and below[-1].is_constant(), "a cut is not known")
    j, square = whole(column, len(above[0]) - 1), -below[-3] / below[-1].leading_coefficient()

    def size(p: Polys) -> fmpq_mpoly:
        even, odd = (reduce(lambda x, c: times(x, square) + c, p[k::2][::-1], square * 0) for k in (0, 1))
        return times(even, even) - times(square, times(odd, odd))

    return [[size(below) * bound**2 - added([size(row[j]) for row in above], square.context().nvars())]]


def hermite(below: Polys, is_sampled: bool) -> list[list[fmpq_mpoly]]:
    """H, for which a stable N / D has the squared H2 norm n' H^-1 n. Sampled, it is that of z D."""
    a = [below[0] * 0, *below] if is_sampled else list(below)
    size, H = len(a) - 1, [[a[0] * 0] * len(a)]
    for i in range(size):
        if is_sampled:  # (a(x) a(y) - a*(x) a*(y)) / (x y - 1), for the reversed a*
            H.append(
                [times(a[size - i], a[size - j]) - times(a[i], a[j]) + H[-1][j - 1] * int(j > 0) for j in range(size)]
            )
        else:  # (a(x) a(y) - a(-x) a(-y)) / (x + y)
            H.append([*(times(a[i], a[j + 1]) * (2 * ((i + j + 1) % 2)) - H[-1][j + 1] for j in range(size)), a[0] * 0])
    return [row[:size] for row in H[1:]]


def solved(H: Form, above: Numerators, x: Sequence[fmpq]) -> tuple[fmpq_mat, fmpq_mat]:
    """At a point: N, with a column for each entry, and H^-1 N."""
    limit(
        len(H) ** 2 * (8 * height(x) + height([c for row in H for p in row for c in p.coeffs()])), BITS // 64, "a point"
    )
    square, N = (
        fmpq_mat([[p(*x) for p in row] for row in H]),
        fmpq_mat([[p[k](*x) for row in above for p in row] for k in range(len(H))]),
    )
    need(square.det(), "a loop has a pole on the edge")
    return N, square.solve(N)


def energy_cut(H: Form, above: Numerators, bound: fmpq, name: Sequence[Any]) -> Form:
    """bound^2 <H, U V'> - <U, N> <V, N>, by Cauchy and Schwarz, for any U and V: about H^-1 N at some points."""
    n, flat, chosen = H[0][0].context().nvars(), [p[k] for k in range(len(H)) for row in above for p in row], []
    for point in items(list(name), _MOST_POINTS, 1):
        V = solved(H, above, numbers(point, n))[1]
        units = [fmpq(2) ** (c.p.bit_length() - c.q.bit_length() - 60 - 4 * len(H)) for c in V.entries()]
        V = fmpq_mat(V.nrows(), V.ncols(), [round(c / unit) * unit for c, unit in zip(V.entries(), units, strict=True)])
        chosen.append((V, dot(flat, V.entries())))
    every = [p for row in H for p in row]
    return [[dot(every, (U * V.transpose()).entries()) * bound**2 - times(p, q) for V, q in chosen] for U, p in chosen]
