"""Cuts for a bound g on a norm of N / D, where the loop is stable. They are chosen at points that boxes left open.

A peak: g^2 |D|^2 |v|^2 - |N v|^2 is not negative at any frequency, in any direction v.
The H2 norm: its square is the sum of n' H^-1 n over the entries n of N, for Hermite's matrix H of D. So
g^2 <H, V V'> - <V, N>^2 is not negative for any V, by Cauchy and Schwarz.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from math import prod
from operator import add
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.typed import summed
from exactpole.methods.tuning.root_cuts import Terms
from exactpole.real.bounds.balancing import cholesky
from exactpole.real.bounds.conditioning import PrecisionLost, shortened
from exactpole.real.bounds.program import Cut, Use

Points = Sequence[Sequence[fmpq]]

_BITS = 128
_GRID, _MOST_PEAKS, _MOST_KNOWN = 24, 3, 2000


class _Fractions:
    """N / D in `n` variables. The `table` has a row for each power of exp(-L s) and of s. Its columns go with D and
    then each entry of N, column by column, and within those with the `monomials`."""

    def __init__(self, below: Terms, above: Sequence[Sequence[Terms]], bound: fmpq, n: int) -> None:
        self.is_transposed = len(above) < len(above[0])
        columns = above if self.is_transposed else list(zip(*above, strict=True))
        every = [below, *(entry for column in columns for entry in column)]
        self.width, self.height, self.bound, self.n = len(columns), len(columns[0]), bound, n
        self.powers, self.length = max(map(len, every)), max(len(p) for f in every for p in f)
        self.monomials = list({tuple(map(int, m)): None for f in every for p in f for c in p for m in c.monoms()})
        terms = [[[c.to_dict() for c in p] for p in f] for f in every]
        self.table = fmpq_mat(
            [
                [f[k][j].get(m, 0) if k < len(f) and j < len(f[k]) else 0 for f in terms for m in self.monomials]
                for k in range(self.powers)
                for j in range(self.length)
            ]
        )
        self._known: dict[tuple[fmpq, ...], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")} | {"_known": {}}

    @cached_property
    def _tall(self) -> fmpq_mat:
        entries = self.table.entries()
        return fmpq_mat(len(entries) // len(self.monomials), len(self.monomials), entries)

    def at(self, x: Sequence[fmpq]) -> fmpq_mat:
        """The coefficients at a point: a column for D, and one for each entry."""
        values = [prod((c**e for c, e in zip(x, m, strict=True)), start=fmpq(1)) for m in self.monomials]
        entries = (self._tall * fmpq_mat(len(values), 1, values)).entries()
        return fmpq_mat(self.table.nrows(), len(entries) // self.table.nrows(), entries)

    def chosen(self, x: Sequence[fmpq]) -> Any:
        """What `_choose` gives for a point, which depends on nothing else."""
        if (key := tuple(shortened(c, 16) for c in x)) not in self._known:
            if len(self._known) > _MOST_KNOWN:
                self._known.clear()
            self._known[key] = self._choose(key)
        runtime.spend(1500 + self.table.nrows() * self.table.ncols() // 4)
        return self._known[key]

    def _choose(self, x: Sequence[fmpq]) -> Any:
        raise NotImplementedError

    def polynomial(self, row: Sequence[fmpq]) -> fmpq_mpoly:
        return ring(self.n).from_dict(dict(zip(self.monomials, row, strict=True)))


class Peak(_Fractions):
    """In the variable whose imaginary axis holds the frequencies."""

    def __init__(self, below: Terms, above: Sequence[Sequence[Terms]], bound: fmpq, n: int, delay: fmpq) -> None:
        super().__init__(below, above, bound, n)
        self.delay = delay

    def cuts(self, points: Points) -> list[Cut]:
        """The first point also has the frequencies beside its peaks."""
        found = [cut for k, x in enumerate(points) for cuts in self.chosen(x) for cut in cuts[: 1 if k else 3]]
        return [*{cut.name: cut for cut in found}.values()]

    def _powers(self, w: fmpq) -> list[acb]:
        s, turn = acb(0, w), acb(0, -w * self.delay).exp()
        return [turn**k * s**j for k in range(self.powers) for j in range(self.length)]

    def _response(self, coefficients: acb_mat, w: fmpq) -> tuple[arb, acb_mat]:
        """About the square of the largest singular value, and a high power of N* N."""
        below, *above = (acb_mat([self._powers(w)]) * coefficients).entries()
        N = acb_mat(self.width, self.height, above).mid()
        gram = (N.conjugate() * N.transpose()).mid()
        power = gram if self.width == 1 else (gram**8).mid()
        size = abs(power.trace()).mid().root(1 if self.width == 1 else 8) if not power.trace().is_zero() else arb(0)
        return (size / (abs(below).mid() ** 2 + arb((1, -2000)))).mid(), power

    def _frequencies(self, coefficients: fmpq_mat) -> list[fmpq]:
        rows = coefficients.tolist()
        own = fmpq_poly([sum(rows[k * self.length + j][0] for k in range(self.powers)) for j in range(self.length)])
        roots = [z for z, _ in complex_roots(own) if z != 0] if own.degree() > 0 else []
        sizes = [magnitude(abs(z).mid().fmpq()) for z in roots] + [-magnitude(self.delay or fmpq(1))] * bool(
            self.delay or not roots
        )
        low, high = min(sizes) - 2, max(sizes) + 3
        count = max(_GRID * (3 if self.delay else 1), high - low)
        grid = [(arb(2) ** (low + fmpq((high - low) * k, count))).mid().fmpq() for k in range(count + 1)]
        grid += [z.imag.mid().fmpq() for z in roots if z.imag > abs(z.real)]
        return sorted({fmpq(0), power_of_two(high + 8), *(shortened(w, 12) for w in grid)})

    def _choose(self, x: Sequence[fmpq]) -> list[list[Cut]]:
        with runtime.precision(_BITS):
            exact = self.at(x)
            coefficients, grid = acb_mat(arb_mat(exact)), self._frequencies(exact)
            sizes = [self._response(coefficients, w)[0] for w in grid]
            tops = [k for k, size in enumerate(sizes) if size >= max(sizes[max(k - 1, 0) : k + 2])]
            tops, found = sorted(tops, key=sizes.__getitem__, reverse=True)[:_MOST_PEAKS], []
            for k in (k for k in tops if k == tops[0] or 4 * sizes[k] > self.bound**2):
                near, size = [grid[max(k - 1, 0)], grid[k], grid[min(k + 1, len(grid) - 1)]], sizes[k]
                for _ in range(3 if 0 < k < len(grid) - 1 else 0):
                    left, right = (shortened((a + b) / 2, 14) for a, b in pairwise(near))
                    choices = [(size, [left, near[1], right])]
                    choices.append((self._response(coefficients, left)[0], [near[0], left, near[1]]))
                    choices.append((self._response(coefficients, right)[0], [near[1], right, near[2]]))
                    size, near = max(choices, key=lambda choice: choice[0])
                beside = [abs(near[1] + 2 * (w - near[1])) for w in near[::2] if 0 < k < len(grid) - 1]
                found.append([self._cut(w, self._direction(coefficients, w)) for w in (near[1], *beside)])
        return found

    def _direction(self, coefficients: acb_mat, w: fmpq) -> list[fmpq]:
        """Real parts, and then imaginary ones."""
        power = (self._response(coefficients, w)[1] ** 8).mid()
        j = max(range(self.width), key=lambda j: abs(power[j, j]).mid())
        v = [power[i, j] / power[j, j] if power[j, j] != 0 else acb(int(i == j)) for i in range(self.width)]
        return [fmpq(round(c.mid().fmpq() * 4096), 4096) for c in (*(z.real for z in v), *(z.imag for z in v))]

    def _cut(self, w: fmpq, v: Sequence[fmpq]) -> Cut:
        """With a dead time it is found in balls, whose radii then add to the squares of the monomials."""
        count = len(self.monomials)
        kind: Any = arb_mat if self.delay else fmpq_mat
        powers: Any = [
            [w**j * (0 if (j - part) % 2 else 1 - (j - part) % 4) for j in range(self.length)] for part in (0, 1)
        ]
        if self.delay:
            powers = [[z.real for z in self._powers(w)], [z.imag for z in self._powers(w)]]
        real, imaginary = (kind(powers) * kind(self.table)).tolist()
        a, b = v[: self.width], v[self.width :]
        above = kind([[*a, *(-c for c in b)], [*b, *a]]) * kind(
            2 * self.width, self.height * count, real[count:] + imaginary[count:]
        )
        N, D = kind(2 * self.height, count, above.entries()), kind([real[:count], imaginary[:count]])
        gram = (D.transpose() * D * (self.bound**2 * sum(c * c for c in v)) - N.transpose() * N).tolist()
        if self.delay:
            slack = [sum(x.rad().fmpq() for x in row) for row in gram]
            gram = [[x.mid().fmpq() + slack[i] * int(i == j) for j, x in enumerate(row)] for i, row in enumerate(gram)]
        terms: dict[tuple[int, ...], fmpq] = defaultdict(fmpq)
        for left, row in zip(self.monomials, gram, strict=True):
            for right, c in zip(self.monomials, row, strict=True):
                terms[tuple(map(add, left, right))] += c
        return Cut((str(self.bound), str(w), self.is_transposed, *map(str, v)), [[ring(self.n).from_dict(terms)]])


def at_crossover(below: Terms, above: Sequence[Sequence[Terms]], bound: fmpq) -> list[Cut]:
    """For each column of N, at the frequency where the two highest terms of like parity in D cancel.

    Its square is a ratio of coefficients of a stable polynomial, and so positive. A loop that falls off as 1 / s^2
    stays stable at any gain, and has its peak there, so no fixed frequency closes a box that reaches to infinity.
    """
    [a] = below
    if len(a) < 3 or not a[-1] or not a[-1].is_constant() or a[-3].is_constant():
        return []
    minus = -a[-3] / a[-1].leading_coefficient()

    def square(f: Terms) -> fmpq_mpoly:
        return at(f[0][::2], minus) ** 2 - minus * at(f[0][1::2], minus) ** 2

    return [
        Cut((str(bound), "crossover", j), [[square(below) * bound**2 - summed(map(square, column))]], Use.ALONE)
        for j, column in enumerate(zip(*above, strict=True))
    ]


class Energy(_Fractions):
    """Sampled, D is taken times z, so that the feedthrough counts."""

    def __init__(self, below: Terms, above: Sequence[Sequence[Terms]], bound: fmpq, n: int, is_sampled: bool) -> None:
        super().__init__(below, above, bound, n)
        zero = below[0][0] * 0
        a = [zero, *below[0]] if is_sampled else below[0]
        self.size = size = len(a) - 1
        H = [[zero] * (size + 1)]
        for i in range(size):
            if is_sampled:  # (a(x) a(y) - a*(x) a*(y)) / (x y - 1), for the reversed a*
                H.append([a[size - i] * a[size - j] - a[i] * a[j] + (H[-1][j - 1] if j else 0) for j in range(size)])
            else:  # (a(x) a(y) - a(-x) a(-y)) / (x + y)
                H.append([*(a[i] * a[j + 1] * (2 * ((i + j + 1) % 2)) - H[-1][j + 1] for j in range(size)), zero])
        self.hermite = [row[:size] for row in H[1:]]

    def _choose(self, x: Sequence[fmpq]) -> tuple[Sequence[fmpq], fmpq_mat, fmpq_mpoly] | None:
        """The point, its V = H^-1 N, and <V, N>. None where the loop is unstable."""
        H, rows = fmpq_mat([[p(*x) for p in row] for row in self.hermite]), self.at(x).tolist()[: self.size]
        with runtime.precision(_BITS + 32 * self.size), suppress(PrecisionLost):
            cholesky(arb_mat(H))
            solved = arb_mat(H).solve(arb_mat([row[1:] for row in rows]), algorithm="approx")
            V = fmpq_mat([[shortened(c.fmpq(), 60 + 4 * self.size) for c in row] for row in solved.tolist()])
            weights = [c for row in V.tolist() for c in (fmpq(0), *row)]
            weights += [fmpq(0)] * (self._tall.nrows() - len(weights))
            return x, V, self.polynomial((fmpq_mat([weights]) * self._tall).entries())
        return None

    def cuts(self, points: Points) -> list[Cut]:
        """One matrix, over the V of all the points."""
        known, zero = [*{tuple(x[0]): x for x in map(self.chosen, points) if x}.values()], ring(self.n).constant(0)
        form = [[zero] * len(known) for _ in known]
        runtime.spend(len(known) ** 2 * self.size**2 * 4)
        for a, (_, U, p) in enumerate(known):
            for b, (_, V, q) in enumerate(known[: a + 1]):
                pairs = zip((h for row in self.hermite for h in row), (U * V.transpose()).entries(), strict=True)
                form[a][b] = form[b][a] = sum((h * c for h, c in pairs if h), zero) * self.bound**2 - p * q
        return [Cut((str(self.bound), *(tuple(map(str, x)) for x, _, _ in known)), form)] if known else []
