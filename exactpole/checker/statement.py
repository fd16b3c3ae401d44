"""The control problem of a file, and its equations: the target divides the closed loop's polynomial."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations
from math import comb, prod
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from .algebra import Reduced, degree, height, slopes, times
from .regions import Region
from .untrusted import BITS, STATES, TERMS, expect, grid, items, limit, matrix, need, polynomial, ring, table, whole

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


def _beside(M: fmpq_mat, size: int, diagonal: int) -> fmpq_mat:
    """M, and then a multiple of the identity, along the diagonal."""
    lower = [[0] * M.ncols() + [diagonal * (i == j) for j in range(size)] for i in range(size)]
    return fmpq_mat([row + [0] * size for row in M.tolist()] + lower)


class Statement:
    """The gain has `entries` that are affine in `n` unknowns, and fix them. The unknowns go by their first appearance.

    The loop must have all its `poles`. With `inverse`, one more unknown makes that an equation. With `edge`, the
    evidence may use the edge of the region. A compensator is the gain [[K, H], [G, F]] of a plant with its states.
    """

    def __init__(self, problem: Any, edge: bool = False, inverse: bool = False) -> None:
        problem = table(problem, "A B C poles", "D order controller others dt structure subject_to norm")
        self.problem, self.edge, self.inverse = problem, edge, inverse
        A, B, C = (matrix(problem[key]) for key in "ABC")
        D = matrix(problem["D"]) if "D" in problem else fmpq_mat(C.nrows(), B.ncols())
        expect({A.ncols(), B.nrows(), C.ncols()} == {A.nrows()}, "A, B and C do not fit")
        expect((D.nrows(), D.ncols()) == (C.nrows(), B.ncols()), "D does not fit")
        self.poles, self.is_law = (
            A.nrows() + whole(problem.get("order", 0), STATES - A.nrows()),
            "controller" in problem,
        )
        self.states = A.nrows() if self.is_law else self.poles
        self.A, self.B, self.C, self.D = map(_beside, (A, B, C, D), [self.states - A.nrows()] * 4, (0, -1, 1, 0))
        self.target, self.norm = _target(problem["poles"]), problem.get("norm", "fro")
        expect(self.norm in ("fro", "2", "max", "inf", "1"), "the norm is not known")
        missing, others = self.poles - self.target.degree(), problem.get("others")
        expect(missing == 0 or (missing > 0 and others is not None), "the number of poles does not fit the plant")
        self.region = Region("free" if others is None else others, problem.get("dt", "0"))
        self._read_structure(problem.get("structure"))
        self._read_conditions(problem.get("subject_to", []))
        self._fraction = self._read_law(problem["controller"]) if self.is_law else None

    def _read_structure(self, structure: Any) -> None:
        self.is_structured, self.shape = structure is not None, (self.B.ncols(), self.C.nrows())
        limit(prod(self.shape), _MOST_UNKNOWNS, "the entries of the gain")
        self.n, self.names = prod(self.shape) + self.inverse, list[str]()
        if structure is None:
            self.entries = list(ring(self.n).gens()[: prod(self.shape)])
            return
        rows = grid(structure)
        self.shape = (1, len(rows[0])) if self.is_law else self.shape
        expect((len(rows), len(rows[0])) == self.shape, "the structure does not fit the plant")
        texts = [text for row in rows for text in row]
        names = list(dict.fromkeys(name for text in texts for name in re.findall(r"k[0-9_]+", text)))
        expect(0 < len(names) <= _UNKNOWNS_IN_EQUATIONS, "a structure must have from 1 to 100 unknowns")
        self.n, self.names = len(names) + self.inverse, names + ["the inverse"] * self.inverse
        self.entries = [polynomial(text, self.names) for text in texts]
        expect(all(degree(entry) <= 1 for entry in self.entries), "the structure is not affine")
        limit(self.n**2 * len(texts) * height([c for p in self.entries for c in p.coeffs()]), BITS, "the structure")
        expect(slopes(self.entries, self.n).rank() == len(names), "the gain does not fix its unknowns")

    def _read_law(self, law: Any) -> list[list[list[fmpq_mpoly]]]:
        """denominator^-1 numerator, in s and the unknowns. If it is `transposed`, so is the plant from here on."""
        law = table(law, "denominator numerator transposed")
        expect(self.is_structured and isinstance(law["transposed"], bool), "the controller is not known")
        if law["transposed"]:
            self.A, self.B, self.C, self.D = (M.transpose() for M in (self.A, self.C, self.B, self.D))
        parts, m = [grid(law[key]) for key in ("denominator", "numerator")], self.B.ncols()
        expect([(len(x), len(x[0])) for x in parts] == [(m, m), (m, self.C.nrows())], "the controller does not fit")
        limit(m, _SIDE_IN_EQUATIONS, "the rows of a controller")
        fraction = [[[polynomial(text, ["s", *self.names]) for text in row] for row in part] for part in parts]
        limit(max(degree(p) for part in fraction for row in part for p in row), 100, "the degree of a controller")
        degrees = [[p.degrees()[0] for p in row] for row in fraction[0]]
        is_regular = all(degrees[i][j] < degrees[j][j] for i in range(m) for j in range(m) if i != j)
        expect(is_regular, "in each column of the denominator, the diagonal must have the highest degree")
        expect(self.poles - self.states == self._added(*fraction), "order is not the number of poles that it adds")
        return fraction

    def _added(self, below: list[list[fmpq_mpoly]], above: list[list[fmpq_mpoly]]) -> int:
        """The controller's own poles; and if it is improper, its excess over the plant's relative degree."""
        own = [row[i].degrees()[0] for i, row in enumerate(below)]
        excess = max(p.degrees()[0] - q for q, M, N in zip(own, below, above, strict=True) for p in M + N)
        expect(
            not excess or len(self.D.entries()) == 1, "only one input and one output can have an improper controller"
        )
        limit(self.states**2 * excess * height(self.A.entries()), 64 * BITS, "the work of a relative degree")
        markov, reached = self.D, self.B
        while excess and not markov[0, 0]:
            markov, reached, excess = self.C * reached, self.A * reached, excess - 1
        return int(sum(own) + excess)

    def _read_conditions(self, conditions: Any) -> None:
        self.own_equations: list[fmpq_mpoly] = []
        self.inequalities: list[fmpq_mpoly] = []
        for text in items(conditions, 100 if self.names else 0):
            expect(isinstance(text, str) and text.endswith((" == 0", " >= 0")), "a condition must end in == 0 or >= 0")
            kind = self.own_equations if text.endswith("== 0") else self.inequalities
            kind.append(polynomial(text[:-5], self.names))

    def rows(self, entries: Sequence[Any]) -> list[list[Any]]:
        m, p = self.shape
        return [list(entries[i * p : (i + 1) * p]) for i in range(m)]

    @cached_property
    def _closed(self) -> fmpq_mpoly:
        """In s, and then the unknowns. For the plant N / a under below^-1 above, it is a det(below + above N / a)."""
        limit(self.poles, _STATES_IN_EQUATIONS, "the states of a problem with equations")
        limit(self.n, _UNKNOWNS_IN_EQUATIONS, "the unknowns of a problem with equations")
        limit(min(self.shape), _SIDE_IN_EQUATIONS, "the smaller side of a gain with equations")
        data = [*self.B.entries(), *self.C.entries(), *self.D.entries()]
        limit(self.states**2 * (self.D.nrows() + self.D.ncols()) * height(data), BITS, "B, C and D")
        wide, open_loop = ring(self.n + 1), charpoly(self.A)
        s, *unknowns = wide.gens()
        K = self.rows([entry.compose(*unknowns, ctx=wide) for entry in self.entries])
        a, N, adjugate = s**0, [[s * 0 + c for c in row] for row in self.D.tolist()], self.B
        for k in reversed(range(self.states)):
            terms = zip(N, (self.C * adjugate + self.D * open_loop[k]).tolist(), strict=True)
            N = [[p * s + c for p, c in zip(*pair, strict=True)] for pair in terms]
            a, adjugate = a * s + open_loop[k], self.A * adjugate + self.B * open_loop[k]
        left, right = (K, N) if len(K) <= len(N) else (N, K)
        below = [[s * 0 + int(i == j) for j in range(len(left))] for i in range(len(left))]
        (below, left), right = (self._fraction, N) if self._fraction else ((below, left), right)
        size, minors = len(left), dict[Any, fmpq_mpoly]({(): s**0})
        for i, row in enumerate(left):
            M = [sum(map(times, row, column), times(a, p)) for p, *column in zip(below[i], *right, strict=True)]
            limit(comb(size, i + 1) * max(map(len, minors.values())), 40 * TERMS, "the terms of some minors")
            larger: dict[Any, fmpq_mpoly] = {}
            for columns in combinations(range(size), i + 1):
                products = (times(M[j], minors[columns[:k] + columns[k + 1 :]]) for k, j in enumerate(columns))
                larger[columns] = sum((p * (-1) ** (i + k) for k, p in enumerate(products)), s * 0) / a ** min(i, 1)
            minors = larger
        return next(iter(minors.values()))

    def _by_powers(self, p: fmpq_mpoly, length: int) -> list[fmpq_mpoly]:
        expect(p.degrees()[0] < length, "the controller adds more poles than its order")
        by_power: list[dict[Any, fmpq]] = [{} for _ in range(length)]
        for (power, *monomial), c in p.terms():
            by_power[power][tuple(monomial)] = c
        return [*map(ring(self.n).from_dict, by_power)]

    @cached_property
    def _divided(self) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly]]:
        """The coefficients of the quotient and of the remainder by the target, from the constant one up."""
        limit(len(self._closed) * self.poles * height(self.target.coeffs()), BITS, "the bits of the remainder")
        rest, d = self._by_powers(self._closed, self.poles + 1), self.target.degree()
        for k in reversed(range(self.poles - d + 1)):
            for j in range(d):
                rest[k + j] = rest[k + j] - rest[k + d] * self.target[j]
        return rest[d:], rest[:d]

    @property
    def quotient(self) -> list[fmpq_mpoly]:
        return self._divided[0]

    @cached_property
    def well_posed(self) -> fmpq_mpoly:
        """It vanishes where the loop, or the controller's own denominator, loses a pole to infinity."""
        diagonal = [row[i] for i, row in enumerate(self._fraction[0])] if self._fraction else []
        return reduce(times, (self._by_powers(p, max(p.degrees()[0], 0) + 1)[-1] for p in diagonal), self.quotient[-1])

    @property
    def equations(self) -> list[fmpq_mpoly]:
        inverse = [self.well_posed * ring(self.n).gens()[-1] - 1] if self.inverse else []
        return [*self._divided[1], *self.own_equations, *inverse]

    @cached_property
    def reduced(self) -> Reduced:
        return Reduced(self.equations, self.n)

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
