"""What a method finds: a controller or a list of them, with what is claimed and why."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import Matrix
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.deferred_points import entries_of, matrix_at
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.numbers.reals import Real
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.algebra.numbers.rur import Rur
from exactpole.fields.data import Coordinates, SymbolicPoint
from exactpole.model.diagonal import Diagonal
from exactpole.model.forms import Canonical, Gain
from exactpole.model.problem import Problem
from exactpole.real.long_norms import rational_norm
from exactpole.real.norms import NAMES, norm_at

if TYPE_CHECKING:
    from exactpole.algebra.parametric.representation import ParametricRur


@dataclass(frozen=True)
class Numbers:
    """Each of the `formulas` of a problem is `above` over `below` at a point, of which the controller's is an image."""

    formulas: tuple[Any, ...]
    above: tuple[fmpq_mpoly, ...]
    below: tuple[fmpq_mpoly, ...]
    point: Point


@dataclass(frozen=True)
class Controller:
    """The feedback z' = F z + G y, u = -(H z + K y), with `order` states; a static gain has none.

    The coordinates of `point` are the entries of [[K, H], [G, F]], row by row. For a `Law`, K is the row of its
    coefficients. For a descriptor or a periodic plant, K is a stack of gains.

    If the problem has formulas and the point has none, `numbers` ties the two. `solved` has the values of `solve_for`.
    """

    point: Coordinates
    inputs: int
    outputs: int
    order: int = 0
    numbers: Numbers | None = None
    solved: Coordinates | None = None

    @classmethod
    def stacked(cls, gains: Sequence[fmpq_mat | Deferred]) -> Controller:
        whole = Deferred.blocks([[K if isinstance(K, Deferred) else Deferred.known(K)] for K in gains])
        return cls(entries_of(whole), whole.height, whole.width)

    @property
    def rows(self) -> Matrix:
        """That matrix, in the coordinates."""
        return Gain.full(self.inputs + self.order, self.outputs + self.order).rows

    @cached_property
    def matrix(self) -> Deferred | None:
        """That matrix itself, if it is rational."""
        if isinstance(self.point, SymbolicPoint):
            return None
        return matrix_at(self.point, self.inputs + self.order, self.outputs + self.order)

    def norm(self, kind: str) -> Real:
        """That of the matrix, at a point without formulas."""
        return norm_at(self.rows, self.point, kind) if self.matrix is None else rational_norm(self.matrix, kind)

    def image(self, polys: Sequence[fmpq_mpoly]) -> Coordinates:
        if not isinstance(self.point, SymbolicPoint):
            return self.point.map(polys)
        from exactpole.fields.one_field import image

        return image(self.point, polys)

    @property
    def transposed(self) -> Controller:
        if self.matrix is not None:
            return Controller(entries_of(self.matrix.T), self.outputs, self.inputs, self.order)
        entries = [x for column in zip(*self.rows, strict=True) for x in column]
        return Controller(self.image(entries), self.outputs, self.inputs, self.order)

    def realised(self, form: Canonical) -> Controller:
        """The compensator whose coefficients in that form these are."""
        m, p = form.direct.shape
        if isinstance(form, Diagonal) and not isinstance(self.point, SymbolicPoint):
            point: Coordinates = ratios(self.point, form.scaled_realisation, form.leading**2)
        else:
            point = self.image(form.realisation)
        return replace(self, point=point, inputs=m, outputs=p, order=form.added)


@dataclass(frozen=True)
class Bounds:
    """No gain allowed costs less than `low`, and this one at most `high`. `cost` names a norm, or is "cost".

    If `is_least`, the gain is an exact minimiser, and the two differ only by their rounding.
    """

    cost: str
    low: fmpq
    high: fmpq
    is_least: bool

    @property
    def gap(self) -> fmpq:
        """The share of `high` that might still be saved."""
        return (self.high - self.low) / max(abs(self.high), abs(self.low)) if self.high != self.low else fmpq(0)

    def __str__(self) -> str:
        low, high = decimal_text(self.low, 7, up=False), decimal_text(self.high, 7, up=True)
        gap = decimal_text(100 * self.gap, 2, up=True, plain=2 * self.gap > 1)
        return f"{NAMES.get(self.cost, self.cost)} {high}; the least is {low} or more, a gap of {gap}% at most"


@dataclass(frozen=True)
class Answer:
    """One controller, with what was proved about it wherever none of the formulas in `conditions` is zero.

    `polynomial` is the closed loop's, if the method chose it. `problem` is the one that it answers. A method leaves
    that to the table, unless it has settled something that was open, such as an order.

    That it meets the problem rests on the controller's point. The lower bound rests on `evidence`, if there is some.
    With poles on the edge of a region it may have `squares`, a hint at their pairs for `analysis.edge_roots`.
    """

    controller: Controller
    proof: str
    certified: bool = True
    notes: tuple[str, ...] = ()
    bounds: Bounds | None = None
    polynomial: fmpq_poly | None = None
    conditions: tuple[Any, ...] = ()
    problem: Problem | None = None
    evidence: Any = field(default=None, compare=False, repr=False)
    squares: Point | None = field(default=None, compare=False, repr=False)

    @property
    def posed(self) -> Problem:
        """The problem, once the table has set it."""
        assert self.problem is not None
        return self.problem

    def about(self, problem: Problem) -> Answer:
        return self if self.problem is not None else replace(self, problem=problem)


@dataclass(frozen=True)
class GainSet:
    """The controllers that meet a problem, as a formula of `real.cells` in coordinates with these `names`.

    Any constants come first among those.
    """

    formula: Any
    names: tuple[Any, ...]

    def about(self, problem: Problem) -> GainSet:
        return self


@dataclass(frozen=True)
class General:
    """Every complex controller, over these `parameters`. If they have no formulas, `unlisted` says why."""

    rur: ParametricRur
    parameters: tuple[Any, ...]
    unlisted: str = ""


@dataclass(frozen=True)
class Answers:
    """Every real controller, with the number of distinct complex ones and the proof that none is missing.

    That rests on `rur`; or, where loops can be ill-posed, on `evidence`, whose first variable keeps those out.
    With symbols it may rest on `general`, and the controllers are then the complex ones.
    """

    controllers: tuple[Controller, ...]
    complex_count: int
    proof: str
    certified: bool = True
    rur: Rur | None = None
    notes: tuple[str, ...] = ()
    conditions: tuple[Any, ...] = ()
    problem: Problem | None = None
    evidence: Rur | None = None
    general: General | None = None

    def about(self, problem: Problem) -> Answers:
        return self if self.problem is not None else replace(self, problem=problem)

    @property
    def each(self) -> list[Answer]:
        return [
            Answer(x, self.proof, self.certified, self.notes, conditions=self.conditions, problem=self.problem)
            for x in self.controllers
        ]
