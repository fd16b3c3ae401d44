"""The exact KKT point of a program, from a point near a local minimum.

A form G that binds has a kernel, spanned by the columns of a matrix V with an identity among its rows. Its multiplier M
is symmetric, and its part in the Lagrangian is <M, V'G V>. An inequality is the case V = 1.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

from flint import arb_mat, fmpq, fmpq_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.linear import submatrix
from exactpole.algebra.basics.polys import Matrix, embed, jacobian, ring
from exactpole.algebra.basics.ring_matrices import determinant, product, transpose
from exactpole.algebra.numbers.points import Point
from exactpole.real.bounds.conditioning import length, normalised, pivots, shortened, slopes, stretched
from exactpole.real.bounds.exact_points import isolated
from exactpole.real.bounds.program import Form, Program, entries, largest_coefficient

ACTIVE = power_of_two(-17)
_BITS = 256


@dataclass(frozen=True)
class KktPoint:
    """`point` has the program's variables, then the multipliers and the kernels. The polynomials are in all of those.

    Each of `forms` is the program's G, or T'G T for its T of `turns`. At the point, the equations hold, the
    `lagrangian` is stationary in the program's variables, and form k is zero in as many first rows and columns as
    `multipliers`[k] has.
    """

    point: Point
    lagrangian: fmpq_mpoly
    forms: Sequence[Form]
    multipliers: Mapping[int, Matrix]
    turns: Mapping[int, Matrix]

    def is_feasible(self) -> bool:
        """True only if every form is semidefinite: what is left of it is definite, or is one entry."""
        for k, form in enumerate(self.forms):
            corank = len(self.multipliers.get(k, ()))
            rest = [row[corank:] for row in form[corank:]]
            minors = (determinant([row[: size + 1] for row in rest[: size + 1]]) for size in range(len(rest)))
            if any(self.point.sign(minor) < (len(rest) > 1) for minor in minors):
                return False
        return True


@dataclass(frozen=True)
class _Kernel:
    """The rows `own` of V are the identity, and its rows `rest` are about `guess`."""

    own: list[int]
    rest: list[int]
    guess: list[list[fmpq]]

    @classmethod
    def of(cls, form: Form, x: Sequence[fmpq], units: Sequence[fmpq]) -> _Kernel:
        G = fmpq_mat([[p(*x) for p in row] for row in form])
        rest = sorted(pivots(G.tolist(), ACTIVE * largest_coefficient(stretched(p, units) for p in entries(form))))
        own = [i for i in range(len(form)) if i not in rest]
        if not (own and rest and submatrix(G, rest, rest).det()):
            return cls([] if rest else own, rest, [])
        guess = -submatrix(G, rest, rest).solve(submatrix(G, rest, own))
        return cls(own, rest, [[shortened(c, 64) for c in row] for row in guess.tolist()])

    def turn(self, lower: Sequence[Sequence[fmpq_mpoly | fmpq]], n: int) -> Matrix:
        """The invertible T that has V, with these rows `rest`, and then unit vectors."""
        order, zero = [*self.own, *self.rest], ring(n).constant(0)
        T = [[zero + int(i == j) for j in order] for i in range(len(order))]
        for i, row in zip(self.rest, lower, strict=True):
            T[i][: len(row)] = [zero + c for c in row]
        return T

    @property
    def corner(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(len(self.own)), 2))


def _turned(form: Form, T: Matrix) -> Form:
    return product(transpose(T), product(form, T))


def kkt_point(program: Program, x: Sequence[fmpq], units: Sequence[fmpq]) -> KktPoint | None:
    """The KKT point near `x`, whose coordinates have about the sizes `units`, if it is a regular one."""
    kernels = {k: _Kernel.of(form, x, units) for k, form in enumerate(program.forms) if any(entries(form))}
    equations = [normalised(p) for p in program.equations]
    near = {k: _turned(program.forms[k], V.turn(V.guess, program.n)) for k, V in kernels.items() if V.own}
    places = [(k, a, b) for k in near for a, b in kernels[k].corner]
    columns = slopes([*equations, *(near[k][a][b] * (1 + (a != b)) for k, a, b in places)], x)
    signed = [len(equations) + i for i, (k, _, _) in enumerate(places) if len(kernels[k].own) == 1]
    weights = multipliers(columns, slopes([program.cost], x)[0], signed)
    if weights is None:
        return None
    guesses = {place: weights[len(equations) + i] for i, place in enumerate(places) if len(equations) + i in weights}
    binding = {k: kernels[k] for k, _, _ in guesses}
    start = [*x, *(weights[i] for i in range(len(equations))), *guesses.values()]
    start += [c for kernel in binding.values() for row in kernel.guess for c in row]

    wide = program.each(len(start), lambda p: embed(p, len(start)))
    fresh = iter(ring(wide.n).gens()[program.n :])
    system = [embed(p, wide.n) for p in equations]
    lagrangian, forms, matrices, turns = wide.cost, list(wide.forms), {}, {}
    for p in system:
        lagrangian -= next(fresh) * p
    unknown = {place: next(fresh) for place in guesses}
    for k, kernel in binding.items():
        turns[k] = kernel.turn([[next(fresh) for _ in row] for row in kernel.guess], wide.n)
        forms[k] = G = _turned(forms[k], turns[k])
        own = range(len(kernel.own))
        matrices[k] = M = [[unknown[k, min(a, b), max(a, b)] for b in own] for a in own]
        system += [G[a][b] for a in own for b in range(a, len(G))]
        for a in own:
            for b in own:
                lagrangian -= M[a][b] * G[a][b]
    point = isolated([*system, *jacobian([lagrangian], program.n)[0]], start)
    return None if point is None else KktPoint(point, lagrangian, forms, matrices, turns)


def multipliers(columns: list[list[fmpq]], gradient: list[fmpq], signed: Sequence[int]) -> dict[int, fmpq] | None:
    """The gradient as nearly a combination of the columns. Those of `signed` enter one by one, while they help and
    their weights stay positive (Lawson and Hanson)."""
    sizes, size = [length(column) or fmpq(1) for column in columns], length(gradient) or fmpq(1)
    chosen = [j for j in range(len(columns)) if j not in signed]
    with runtime.precision(_BITS):
        units = [[c / s for c in column] for column, s in zip(columns, sizes, strict=True)]
        aim = arb_mat([[c / size] for c in gradient])
        for _ in range(4 * len(gradient) + 1):
            rest, weights = aim, {}
            if chosen:
                A = arb_mat([units[j] for j in chosen])
                solution = (A * A.transpose()).solve(A * aim, algorithm="approx", nonstop=True)
                if not all(c.is_finite() for c in solution.entries()):
                    return None
                rest = aim - A.transpose() * solution
                weights = {j: c.mid().fmpq() for j, c in zip(chosen, solution.entries(), strict=True)}
            if wrong := [j for j in chosen if j in signed and weights[j] <= 0]:
                chosen.remove(min(wrong, key=weights.__getitem__))
                continue
            gains = {j: (arb_mat([units[j]]) * rest)[0, 0].mid().fmpq() for j in signed if j not in chosen}
            if max(gains.values(), default=0) < ACTIVE:
                return {j: shortened(weight * size / sizes[j], 128) for j, weight in weights.items()}
            chosen.append(max(gains, key=gains.__getitem__))
    return None
