"""The control problem of a file, and its equations: the target divides det(s I - A + B K C)."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from math import comb, prod
from typing import Any

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from .algebra import Reduced, degree, height, slopes, times
from .untrusted import BITS, STATES, TERMS, expect, grid, items, limit, matrix, need, number, polynomial, ring, table

_MOST_UNKNOWNS = 2000
# For equations in the unknowns. A rational gain and a fixed mode need none.
_STATES_IN_EQUATIONS, _UNKNOWNS_IN_EQUATIONS, _SIDE_IN_EQUATIONS = 100, 100, 9


def charpoly(A: fmpq_mat) -> fmpq_poly:
    limit(A.nrows() ** 3 * height(A.entries()), 64 * BITS, "the work of a characteristic polynomial")
    return A.charpoly()


def _target(poles: Any) -> fmpq_poly:
    """From a list of poles such as -1/2+3*i, or a polynomial in s."""
    if isinstance(poles, str):
        p = polynomial(poles, ["s"])
        expect(degree(p) > 0, "poles is no polynomial in s")
        return fmpq_poly([p[(k,)] for k in range(degree(p) + 1)]) / p.leading_coefficient()
    parts = [polynomial(text, ["i"]) for text in items(poles, STATES)]
    expect(all(degree(p) <= 1 for p in parts), "a pole is no complex number")
    pairs = [(p[(0,)], p[(1,)]) for p in parts]
    expect(Counter(pairs) == Counter((a, -b) for a, b in pairs), "the poles are not in conjugate pairs")
    limit(len(pairs) ** 2 * height([c for pair in pairs for c in pair]), BITS // 8, "the bits of the target")
    factors = (fmpq_poly([a * a + b * b, -2 * a, 1] if b else [-a, 1]) for a, b in pairs if b >= 0)
    return prod(factors, start=fmpq_poly([1]))


class Statement:
    """`gain` has entries that are affine in `n` unknowns, and fix them. The unknowns go by their first appearance."""

    def __init__(self, problem: Any) -> None:
        problem = table(problem, "A B C poles", "others dt structure subject_to norm")
        self.A, self.B, self.C = (matrix(problem[key]) for key in "ABC")
        self.states, self.shape = self.A.nrows(), (self.B.ncols(), self.C.nrows())
        expect({self.A.ncols(), self.B.nrows(), self.C.ncols()} == {self.states}, "A, B and C do not fit")
        self.target, self.norm = _target(problem["poles"]), problem.get("norm", "fro")
        expect(self.norm in ("fro", "2", "max", "inf", "1"), "the norm is not known")
        self._read_others(problem.get("others"), problem.get("dt", "0"))
        self._read_conditions(problem.get("subject_to", []), self._read_structure(problem.get("structure")))

    def _read_others(self, others: Any, dt: Any) -> None:
        """`region` has the a, b and c for which (a + b w) / (1 + c w) maps the left half plane on to it."""
        missing = self.states - self.target.degree()
        expect(missing == 0 or (missing > 0 and others is not None), "the number of poles does not fit the plant")
        expect(dt is True or number(dt) >= 0, "dt is negative")
        self.region: tuple[fmpq, fmpq, fmpq] | None = None
        self.others = "anywhere"
        if others is None or others == "free":
            return
        usual = "Disc(1)" if dt is True or number(dt) else "HalfPlane(0)"
        match = re.fullmatch(r"(HalfPlane|Disc)\((.*)\)", usual if others == "stable" else others)
        expect(match, "others is not known")
        assert match is not None
        edge, is_disc = number(match[2]), match[1] == "Disc"
        expect(edge > 0 or not is_disc, "a disc needs a positive radius")
        self.region = (edge, edge, fmpq(-1)) if is_disc else (edge, fmpq(1), fmpq(0))
        self.others = f"in {'|s|' if is_disc else 'Re s'} {'<' if others == 'stable' else '<='} {edge}"

    def _read_structure(self, structure: Any) -> list[str]:
        m, p = self.shape
        self.is_structured = structure is not None
        limit(m * p, _MOST_UNKNOWNS, "the entries of the gain")
        if structure is None:
            self.n, self.entries = m * p, list(ring(m * p).gens())
            return []
        rows = grid(structure)
        expect((len(rows), len(rows[0])) == self.shape, "the structure does not fit the plant")
        texts = [text for row in rows for text in row]
        names = list(dict.fromkeys(name for text in texts for name in re.findall(r"k[0-9_]+", text)))
        expect(0 < len(names) <= _UNKNOWNS_IN_EQUATIONS, "a structure must have from 1 to 100 unknowns")
        self.n, self.entries = len(names), [polynomial(text, names) for text in texts]
        expect(all(degree(entry) <= 1 for entry in self.entries), "the structure is not affine")
        limit(self.n**2 * m * p * height([c for entry in self.entries for c in entry.coeffs()]), BITS, "the structure")
        expect(slopes(self.entries, self.n).rank() == self.n, "the gain does not fix its unknowns")
        return names

    def _read_conditions(self, conditions: Any, names: list[str]) -> None:
        self.own_equations: list[fmpq_mpoly] = []
        self.inequalities: list[fmpq_mpoly] = []
        for text in items(conditions, 100 if names else 0):
            expect(isinstance(text, str) and text.endswith((" == 0", " >= 0")), "a condition must end in == 0 or >= 0")
            (self.own_equations if text.endswith("== 0") else self.inequalities).append(polynomial(text[:-5], names))

    def rows(self, entries: Sequence[Any]) -> list[list[Any]]:
        m, p = self.shape
        return [list(entries[i * p : (i + 1) * p]) for i in range(m)]

    @cached_property
    def _closed(self) -> fmpq_mpoly:
        """In s, and then the unknowns. For C (s I - A)^-1 B = N / a, it is det(a I + K N) / a^(m - 1)."""
        limit(self.states, _STATES_IN_EQUATIONS, "the states of a problem with equations")
        limit(self.n, _UNKNOWNS_IN_EQUATIONS, "the unknowns of a problem with equations")
        limit(min(self.shape), _SIDE_IN_EQUATIONS, "the smaller side of a gain with equations")
        limit(self.states**2 * sum(self.shape) * height([*self.B.entries(), *self.C.entries()]), BITS, "B and C")
        wide, open_loop = ring(self.n + 1), charpoly(self.A)
        s, *unknowns = wide.gens()
        K = self.rows([entry.compose(*unknowns, ctx=wide) for entry in self.entries])
        a, N, adjugate = s**0, [[s * 0] * self.shape[0] for _ in range(self.shape[1])], self.B
        for k in reversed(range(self.states)):
            terms = zip(N, (self.C * adjugate).tolist(), strict=True)
            N = [[p * s + c for p, c in zip(*pair, strict=True)] for pair in terms]
            a, adjugate = a * s + open_loop[k], self.A * adjugate + self.B * open_loop[k]
        left, right = (K, N) if len(K) <= len(N) else (N, K)
        size, minors = len(left), dict[Any, fmpq_mpoly]({(): s**0})
        for i, row in enumerate(left):
            M = [sum(map(times, row, column), a * int(i == j)) for j, column in enumerate(zip(*right, strict=True))]
            limit(comb(size, i + 1) * max(map(len, minors.values())), 40 * TERMS, "the terms of some minors")
            larger: dict[Any, fmpq_mpoly] = {}
            for columns in combinations(range(size), i + 1):
                products = (times(M[j], minors[columns[:k] + columns[k + 1 :]]) for k, j in enumerate(columns))
                larger[columns] = sum((p * (-1) ** (i + k) for k, p in enumerate(products)), s * 0) / a ** min(i, 1)
            minors = larger
        return next(iter(minors.values()))

    @cached_property
    def _divided(self) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly]]:
        """The coefficients of the quotient and of the remainder by the target, from the constant one up."""
        by_power: list[dict[Any, fmpq]] = [{} for _ in range(self.states + 1)]
        for (power, *monomial), c in self._closed.terms():
            by_power[power][tuple(monomial)] = c
        limit(len(self._closed) * self.states * height(self.target.coeffs()), BITS, "the bits of the remainder")
        rest, d = [ring(self.n).from_dict(terms) for terms in by_power], self.target.degree()
        for k in reversed(range(self.states - d + 1)):
            for j in range(d):
                rest[k + j] = rest[k + j] - rest[k + d] * self.target[j]
        return rest[d:], rest[:d]

    @property
    def quotient(self) -> list[fmpq_mpoly]:
        return self._divided[0]

    @property
    def equations(self) -> list[fmpq_mpoly]:
        return [*self._divided[1], *self.own_equations]

    @cached_property
    def reduced(self) -> Reduced:
        return Reduced(self.equations, self.n)

    def side(self, monic: Sequence[Any]) -> int:
        """1 if the roots lie strictly inside the region, -1 if one is outside its closure, and 0 if that is not shown.

        Routh's pivots are all positive in the first case. By continuity, none is negative on the closure.
        """
        if self.region is None:
            return 1
        a, b, c = self.region
        row, power, zero = [arb(1)], [arb(1)], arb(0)
        for coefficient in reversed(monic[:-1]):
            power = [x + c * y for x, y in zip([*power, zero], [zero, *power], strict=True)]
            row = [a * x + b * y + coefficient * w for x, y, w in zip([*row, zero], [zero, *row], power, strict=True)]
        row = [arb(0), *reversed(row)]
        while len(row) > 1:
            if not row[1] > 0:
                return -1 if row[1] < 0 else 0
            ratio = row[0] / row[1]
            row = [x - ratio * [*row, zero][k + 2] if k % 2 else x for k, x in enumerate(row[1:])]
        return 1

    def fixed(self, evidence: Any) -> fmpq_poly:
        """A factor of each closed loop's polynomial: independent rows with W B = 0 and W A = M W give it that of M."""
        evidence = table(evidence, "dual W M")
        expect(isinstance(evidence["dual"], bool), "dual must be true or false")
        A, B = (self.A.transpose(), self.C.transpose()) if evidence["dual"] else (self.A, self.B)
        W, M = matrix(evidence["W"]), matrix(evidence["M"])
        limit(self.states**3 * height([c for X in (A, B, W, M) for c in X.entries()]), 64 * BITS, "the work of a mode")
        need(W.ncols() == self.states and M.nrows() == M.ncols() == W.nrows() == W.rank(), "the modes do not fit")
        need(not any((W * B).entries()) and W * A == M * W, "the modes are not fixed")
        return charpoly(M)
