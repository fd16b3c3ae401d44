"""The loop's polynomials in the form's unknowns, for bounds that hold over many controllers at once.

They are the `Transfers` that every measure is defined by, taken at a point where nothing vanishes by chance. Each of
`characteristic`, and of the entries of `sensitivity`, `complementary_sensitivity` and `performance`, is a `Quasi`: its
term k goes with exp(-k delay s), and that term's `coeffs()` are polynomials in the unknowns. The three matrices are
numerators over the first. `on_axis` takes a sampled one to the variable whose imaginary axis holds the frequencies.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import mul
from typing import Any

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import substitute
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.transfers import Fraction, Transfers
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Controller
from exactpole.model.diagonal import Diagonal
from exactpole.model.forms import Canonical


class _Generic:
    """A point at which only the zero polynomial vanishes."""

    def __init__(self, n: int) -> None:
        self._n = n

    def __len__(self) -> int:
        return self._n

    def sign(self, p: fmpq_mpoly) -> int:
        return int(not p.is_zero())


@dataclass(frozen=True)
class _UnknownLoop(FeedbackLoop):
    """Its controller has only a shape. The entries are `polynomials`."""

    polynomials: tuple[fmpq_mpoly, ...] = ()

    @cached_property
    def _numbers(self) -> tuple[Any, dict[Any, Any], list[Any]]:
        return _Generic(self.polynomials[0].context().nvars()), {}, list(self.polynomials)


class _OfDiagonal(Transfers):
    """The realisation of a filter divides by its time constant, and the fraction does not."""

    def __init__(self, loop: FeedbackLoop, form: Diagonal) -> None:
        super().__init__(loop, None)
        self._laws = form.laws

    def _written(self, coefficients: Iterable[fmpq_mpoly]) -> Any:
        return self._polynomial([*map(self.loop.value, coefficients)])

    @cached_property
    def controller(self) -> Fraction:
        parts = [(self._written(law.numerator), self._written(law.denominator)) for law in self._laws]
        below = reduce(mul, (d for _, d in parts))
        return below, [[below // d * n * int(i == j) for j in range(len(parts))] for i, (n, d) in enumerate(parts)]


def loop_polynomials(task: Task, curve: Sequence[fmpq_mpoly] | None = None) -> list[Transfers]:
    """One for each of the plants. With a `curve`, the unknowns are those polynomials."""

    def along(polys: Iterable[fmpq_mpoly]) -> tuple[fmpq_mpoly, ...]:
        return tuple(substitute(p, curve, curve[0].context().nvars()) if curve else p for p in polys)

    form, point = task.problem.form, rational_point([0])
    entries, shape = form.gain.entries, Controller(point, *form.gain.shape)
    law: Any = task.problem.law
    if isinstance(form, Diagonal):
        return [_OfDiagonal(_UnknownLoop(x, shape, form.laws[0], None, along(entries)), form) for x in task.plants]
    if isinstance(form, Canonical):
        entries = [*map(form.in_unknowns, form.realisation)]
        shape, law = Controller(point, *form.direct.shape, form.added), None
    loops = (_UnknownLoop(plant, shape, law, polynomials=along(entries)) for plant in task.plants)
    return [Transfers(loop, None) for loop in loops]
