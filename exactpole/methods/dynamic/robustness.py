"""Spending a compensator's spare freedom: on a low peak of sensitivity, on small gains, and on being stable itself.

With M = [D N] P, the sensitivity at the plant's input and its product with the compensator are D_p M^-1 [D N]. While
the closed loop's polynomial det M is held, that is affine in each row of [D N]. So each row in turn is a least-squares
problem over frequency, and Lawson's weights bring its peaks down. The result is rational, and has the same polynomial
exactly; the rounded numbers only choose it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from math import prod

from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, polymatrix
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.polymatrix import PolyMatrix
from exactpole.algebra.basics.ring_matrices import determinant, product, transpose
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.analysis.controllability import decompose
from exactpole.methods.dynamic.linear_rows import row_of, slots_of
from exactpole.methods.dynamic.matrix_fractions import realise_rows, right_fraction
from exactpole.methods.dynamic.task import ONE, Task
from exactpole.methods.state.search.multistart import Goal
from exactpole.methods.state.standard import place_controllable
from exactpole.model.regions import stable
from exactpole.model.system import System

_BITS, _FREQUENCIES, _REWEIGHTINGS, _SPLITS = 192, 40, 10, 4
_MOST_COEFFICIENTS = 100
# How many times its score an unstable compensator counts, and the pulls towards a stable one that are tried.
_UNSTABLE = 16
_PULLS = (0, 1, 4, 16, 64, 1024)


def well_behaved(task: Task, system: System, strict: bool) -> System:
    """A compensator with the same closed loop's polynomial, and no direct term if `strict`, that scores no worse."""
    size = (task.order + task.rows) * (task.rows + task.width)
    if not task.order or not task.plant.states or size > _MOST_COEFFICIENTS or (rows := _fraction(system)) is None:
        return system
    closed = determinant(product(rows, task.graph))
    if not stable(task.plant.discrete).holds_roots(closed):
        return system
    with runtime.precision(_BITS):
        judge = _Judge(task, closed, strict)
        starts = [rows, *filter(None, map(_fraction, _observers(task, closed / closed.leading_coefficient())))]
        best = min(starts, key=judge.score)
        for i in [*range(task.rows)] * (1 if task.rows == 1 else 2):
            best = min([best, *judge.improved(best, i)], key=judge.score)
    return system if best is rows else realise_rows(best)


def _fraction(system: System) -> PolyMatrix | None:
    """The rows of [D N], if the compensator is observable."""
    dual = system.dual
    if decompose(dual.A, dual.B).dimension < dual.A.nrows():
        return None
    above, below = right_fraction(dual)
    return transpose(below + above)


def _state_gain(A: fmpq_mat, B: fmpq_mat, target: fmpq_poly) -> fmpq_mat:
    entries = place_controllable(decompose(A, B), target, Goal())[0].rational
    return fmpq_mat(B.ncols(), A.nrows(), list(entries or ()))


def _observers(task: Task, closed: fmpq_poly) -> Iterator[System]:
    """At full order: state feedback from an observer, with the slower poles for either."""
    A, B, C, n = task.plant.A, task.plant.B, task.plant.C, task.plant.states
    if task.order != n or task.rows == 1:
        return
    factors = [f for f, power in linear.monic_factors(closed) for _ in range(power)]
    factors.sort(key=lambda f: abs(arb(f[0])).root(f.degree()).mid().fmpq() if f[0] else fmpq(0))
    shares = (prod(some, start=ONE) for k in range(1, n + 1) for some in islice(combinations(factors, k), 200))
    for share in islice((p for p in shares if p.degree() == n), _SPLITS // 2):
        for own, other in ((share, closed // share), (closed // share, share)):
            K, L = _state_gain(A, B, own), _state_gain(A.transpose(), C.transpose(), other).transpose()
            yield System(A - B * K - L * C, L, K)


@dataclass
class _Judge:
    """Scores and improves the fractions whose closed loop's polynomial is a multiple of `closed`."""

    task: Task
    closed: fmpq_poly
    strict: bool

    def __post_init__(self) -> None:
        discrete, roots = self.task.plant.discrete, [z for z, _ in complex_roots(self.closed)]
        sizes = [abs(z.log() if discrete else z).mid() for z in roots if z != 0] or [arb(1)]
        low, high = min(sizes) / 16, arb.pi() if discrete else max(sizes) * 16
        grid = [low * (high / low) ** (arb(k) / _FREQUENCIES) for k in range(_FREQUENCIES + 1)]
        self._points = [(acb(0, w).exp() if discrete else acb(0, w)).mid() for w in grid]
        self._graphs = [_at(self.task.graph, s) for s in self._points]
        self._region = stable(discrete)

    def _responses(self, rows: PolyMatrix) -> list[list[acb]]:
        """At each frequency: the entries of the sensitivity, then those of its product with the compensator."""
        r, responses = self.task.rows, []
        for s, graph in zip(self._points, self._graphs, strict=True):
            fraction = _at(rows, s)
            T = (
                acb_mat(graph.tolist()[:r]) * (fraction * graph).solve(fraction, nonstop=True, algorithm="approx")
            ).tolist()
            responses += [[z for row in T for z in row[:r]], [z for row in T for z in row[r:]]]
        return responses

    def _denominator(self, rows: PolyMatrix) -> fmpq_poly:
        return determinant([row[: self.task.rows] for row in rows])

    def score(self, rows: PolyMatrix) -> fmpq:
        """The squared peak of the sensitivity, times the peak from y to u."""
        squares = [summed(abs(z) ** 2 for z in entries).mid() for entries in self._responses(rows)]
        score = max(squares[::2]) * max(squares[1::2]).sqrt()
        if not score.is_finite():
            return fmpq(2) ** _BITS
        return score.mid().fmpq() * (1 if self._region.holds_roots(self._denominator(rows)) else _UNSTABLE)

    def improved(self, rows: PolyMatrix, i: int) -> Iterator[PolyMatrix]:
        """The fraction with other rows i."""
        family = self._family(rows, i)
        if len(family) == 1:
            return
        responses = [self._responses(member) for member in family]
        forms = [_gram([member[k] for member in responses]) for k in range(len(responses[0]))]
        weights, x = [arb(1)] * len(forms), arb_mat([[int(k == 0)] for k in range(len(family))])
        for step in range(_REWEIGHTINGS):
            runtime.checkpoint()
            values = [(x.transpose() * Q * x)[0, 0].abs_upper() for Q in forms]
            if step:
                weights = [(w * value.sqrt()).mid() for w, value in zip(weights, values, strict=True)]
            totals = [summed(w * v for w, v in zip(weights[k::2], values[k::2], strict=True)) * (1 + k) for k in (0, 1)]
            whole = summed(Q * (w / totals[k % 2]).mid() for k, (Q, w) in enumerate(zip(forms, weights, strict=True)))
            if (found := _least(whole)) is None:
                return
            x = found
        denominators = [self._denominator(member) for member in family]
        for pull in _PULLS:
            for _ in range(3 * bool(pull)):
                x = x if (found := _least(whole + self._distance(denominators, x) * pull)) is None else found
            yield from islice(self._members(family, x), 3)
            if self._region.holds_roots(_combination(denominators, [c.mid().fmpq() for c in x.entries()])):
                return

    def _family(self, rows: PolyMatrix, i: int) -> list[PolyMatrix]:
        """The fraction, and then one for each direction in which row i can move without changing det M.

        Multiples of the other rows change nothing at all, and `_least` leaves them out.
        """
        others, degree = [*rows[:i], *rows[i + 1 :]], max(p.degree() for p in rows[i])
        response = product(self.task.graph, [[c] for c in polymatrix.cofactors(product(others, self.task.graph))])
        slots = slots_of(self.task, degree, self.strict)
        shifted = [response[j][0].left_shift(k) for j, k in slots]
        kernel = linear.kernel(fmpq_mat([[p[k] for p in shifted] for k in range(self.closed.degree() + 1)]))
        moves = (row_of(self.task, slots, linear.submatrix(kernel, None, [k])) for k in range(kernel.ncols()))
        return [rows, *([*rows[:i], [*map(fmpq_poly.__add__, rows[i], move)], *rows[i + 1 :]] for move in moves)]

    def _distance(self, denominators: Sequence[fmpq_poly], x: arb_mat) -> arb_mat:
        """The form of the relative distance of det D from its value at `x`, with the unstable roots mirrored."""
        now = _combination(denominators, [c.mid().fmpq() for c in x.entries()])
        roots = [z.mid() for z, power in complex_roots(now) for _ in range(power)]
        if self.task.plant.discrete:
            roots = [z if abs(z) < 0.95 else z / abs(z) * (1 / abs(z)).min(arb(0.9)) for z in roots]
        else:
            roots = [acb(-abs(z.real).max(abs(z) / 8).max(abs(self._points[0])), z.imag) for z in roots]
        aims = [(s, prod((s - z for z in roots), start=acb(now.leading_coefficient()))) for s in self._points]
        return _gram([[acb_poly(d)(s) / aim - 1 for s, aim in aims] for d in denominators]) / len(aims)

    def _members(self, family: Sequence[PolyMatrix], x: arb_mat) -> Iterator[PolyMatrix]:
        """Near `x`, in ever more digits. The first may serve, and has the shortest numbers."""
        for digits in (4, 8, 16):
            shares = [to_decimals([c.mid().fmpq()], digits)[0] for c in x.entries()]
            yield [
                [_combination(entries, shares) for entries in zip(*rows, strict=True)]
                for rows in zip(*family, strict=True)
            ]


def _at(matrix: PolyMatrix, s: acb) -> acb_mat:
    return acb_mat([[acb_poly(p)(s) for p in row] for row in matrix]).mid()


def _combination(polys: Sequence[fmpq_poly], shares: Sequence[fmpq]) -> fmpq_poly:
    """The first, moved by these shares of the way to each of the others."""
    return sum(((p - polys[0]) * share for p, share in zip(polys[1:], shares[1:], strict=True)), polys[0])


def _gram(values: Sequence[Sequence[acb]]) -> arb_mat:
    """The form in (1, shares) of the squared length of such a combination of vectors."""
    first = values[0]
    V = acb_mat([first, *([a - b for a, b in zip(row, first, strict=True)] for row in values[1:])])
    return (V * V.conjugate().transpose()).real.mid()


def _least(form: arb_mat) -> arb_mat | None:
    """The (1, shares) at which a semidefinite form is least. Directions that it does not see stay at zero."""
    rows = form.tolist()
    inner = arb_mat([row[1:] for row in rows[1:]])
    for k in range(inner.nrows()):
        inner[k, k] += inner[k, k] * arb((1, -_BITS // 2)) + rows[0][0] * arb((1, -_BITS))
    shares = inner.mid().solve(-arb_mat([row[:1] for row in rows[1:]]), nonstop=True, algorithm="approx").entries()
    return arb_mat([[1], *([c.mid()] for c in shares)]) if all(c.is_finite() for c in shares) else None
