"""Which solvers a semidefinite program gets, and how much work that is. Both follow from its sizes alone.

Newton's method needs a few dozen steps whatever the conditioning, and a step costs the cube of the moments. Splitting
needs hundreds of steps where it succeeds, and each is far cheaper. So where Newton's method is dear, splitting goes
first, with a share of that work.

Work is in the unit of `runtime`: about a microsecond of one core.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from exactpole.real.bounds.fixed_point import Array, DyadicArray, FloatArray
from exactpole.real.bounds.semidefinite import Proposal, Semidefinite

_NEWTON_STEPS = 20
# Splitting has a quarter of the work of Newton's method, and is not begun for fewer steps than the first of these.
_FEWEST_STEPS, _MOST_STEPS = 200, 2000


class Matrices(NamedTuple):
    """A semidefinite matrix of this order, whose entries are this many linear forms with so many terms in all."""

    order: int
    forms: int
    terms: int


@dataclass(frozen=True)
class Sizes:
    """Those of a program: its moments, the order of their own matrix, its rows with their terms, and its `others`."""

    moments: int
    order: int
    rows: int
    terms: int
    others: Sequence[Matrices]

    @property
    def forms(self) -> int:
        return sum(matrix.forms for matrix in self.others)

    @property
    def side(self) -> int:
        """The order of the one dense matrix that splitting inverts."""
        return min(self.moments, self.rows + self.forms)


@dataclass(frozen=True)
class _Arithmetic:
    """What fits in memory, and how much dearer than in floats a step of each solver is."""

    kind: type[Array]
    most_moments: int
    most_entries: int
    most_side: int
    most_order: int
    newton: int
    splitting: int


_DYADIC = _Arithmetic(DyadicArray, 2000, 12_000_000, 3000, 500, 6, 3)
_FLOAT = _Arithmetic(FloatArray, 4000, 48_000_000, 6500, 500, 1, 1)


class Solvers:
    """Splitting for some `steps`, and then Newton's method if it fits. Whoever has enough stops asking for more."""

    def __init__(self, sizes: Sizes, floats: bool) -> None:
        numbers = _FLOAT if floats else _DYADIC
        self._kind, self.steps, self.work = numbers.kind, 0, 0
        self.has_newton = (
            sizes.moments <= numbers.most_moments
            and max(sizes.forms, sizes.rows) * sizes.moments <= numbers.most_entries
        )
        if self.has_newton:
            self.work = _NEWTON_STEPS * _newton_step(sizes) * numbers.newton
        if sizes.side <= numbers.most_side and sizes.order <= numbers.most_order:
            start, step = sizes.side**3 // 40_000 * numbers.newton, _splitting_step(sizes) * numbers.splitting
            steps = min((self.work // 4 - start) // step, _MOST_STEPS) if self.has_newton else _MOST_STEPS
            if steps >= _FEWEST_STEPS:
                self.steps, self.work = steps, self.work + start + steps * step

    def __call__(self, problem: Semidefinite) -> Iterator[Proposal]:
        # They load SciPy, which a call that only asks for the work need not wait for.
        from exactpole.real.bounds import first_order, interior_point

        if self.steps:
            yield from first_order.solve(problem, self._kind, self.steps)
        if self.has_newton:
            yield from interior_point.solve(problem, self._kind)


def _newton_step(sizes: Sizes) -> int:
    m, matrices = sizes.moments, [Matrices(sizes.order, sizes.moments, 0), *sizes.others]
    local = sum(
        matrix.order**2 * matrix.forms // 150 + matrix.terms * (matrix.forms + m) // 2500 for matrix in matrices
    )
    return 2500 + local + m * sizes.forms // 200 + m * m * (m + 3 * sizes.rows) // 40_000 + m * m // 40


def _splitting_step(sizes: Sizes) -> int:
    orders = [sizes.order, *(matrix.order for matrix in sizes.others)]
    terms = sizes.terms + sum(matrix.terms for matrix in sizes.others)
    return 800 + sum(k * k * (k + 300) // 4500 for k in orders) + terms // 500 + sizes.side**2 // 1500
