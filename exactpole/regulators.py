"""A state feedback and an observer, joined into a compensator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_mat
from sympy import ImmutableMatrix as Matrix

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Fraction
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.solving.pairs import side_by_side
from exactpole.errors import InputError
from exactpole.feedback.plant.model import Controller, Gain, Placement, Plant, Specification, Tracked
from exactpole.feedback.servo import observers
from exactpole.feedback.servo.connections import System
from exactpole.feedback.symbolic.linear_constraints import common_bottom
from exactpole.interop.symbolic import exceptions
from exactpole.interop.symbolic.in_one_field import OneField
from exactpole.results import Design
from exactpole.results.base_design import BaseDesign
from exactpole.results.symbolic_design import SymbolicDesign

_PROOF = (
    "The closed loop has exactly the poles of the two designs, by the separation principle: the estimate's error obeys "
    "the observer's matrix alone."
)


def regulator(feedback: Design, observer: Design) -> Design:
    """The compensator that feeds an observer's estimate back, for ``u = -K x``.

    Parameters
    ----------
    feedback : Design
        A state feedback. Its integral action, if any, becomes part of the compensator.
    observer : Design
        From `place_observer`, of full or reduced order, for the same plant. Its ``D`` is allowed for.

    Returns
    -------
    Design
        With the `compensator` from y to -u, and the poles of both designs.

    Raises
    ------
    InputError
        If the designs are not of these kinds, or are for different plants.

    Examples
    --------
    >>> A, B, C = "0 1; 0 0", [0, 1], [1, 0]
    >>> ep.regulator(ep.place(A, B, [-1, -2]), ep.place_observer(A, C, [-5], reduced=True)).poles
    (-5, -2, -1)
    """
    parts = _Parts(feedback, observer)
    notes = tuple(dict.fromkeys(note for design in (feedback, observer) for note in design._notes))
    is_symbolic = any(isinstance(design, SymbolicDesign) for design in (feedback, observer))
    if is_symbolic or not all(x.is_Rational for M in parts.plant for x in M):
        return _in_symbols(parts, feedback, observer, notes)
    return _at_a_point(parts, feedback, observer, notes)


class _Parts:
    """The plant that two designs share, and the output that is tracked, in SymPy."""

    def __init__(self, feedback: Any, observer: Any) -> None:
        if not isinstance(observer, BaseDesign) or observer._observed is None:
            swapped = isinstance(feedback, BaseDesign) and feedback._observed is not None
            raise InputError(f"observer is no result of place_observer{'; the feedback comes first' * swapped}.")
        is_gain = isinstance(feedback, BaseDesign) and feedback._observed is None and feedback._is_plain_gain
        setting = feedback._setting if is_gain else None
        if setting is None or setting.plant[2] != Matrix.eye(setting.plant[0].rows) or any(setting.plant[3]):
            raise InputError("feedback must be a state feedback: a static gain from a call with no C and no D.")
        A, C, D, self.reduced = observer._observed
        n = setting.plant[0].rows if setting.integrators is None else setting.integrators
        B, self.dt = setting.plant[1][:n, :], setting.dt
        field = OneField([A, setting.plant[0]])
        if not field.exact(A).equals(field.exact(setting.plant[0][:n, :n])):
            raise InputError("The observer is for another plant: its A is not that of the feedback.")
        periods = [dt for dt in (self.dt, observer._dt) if dt is not True]
        if bool(self.dt) != bool(observer._dt) or len(set(periods)) > 1:
            raise InputError(
                f"The observer is for another plant: it has dt={observer._dt}, and the feedback {self.dt}."
            )
        if D is not None and D.cols != B.cols:
            raise InputError(f"The observer is for another plant: its D has {D.cols} columns, and B has {B.cols}.")
        self.plant = A, B, C, Matrix.zeros(C.rows, B.cols) if D is None else D
        self.tracked = setting.tracked and (setting.tracked[0][:, :n], setting.tracked[1])
        integrates = self.tracked and setting.integrators is not None
        self.integrated = self.tracked if integrates else (Matrix.zeros(0, n), Matrix.zeros(0, B.cols))

    def joined(self, exact: Callable[[Any], Mat], K: Mat, L: Mat) -> tuple[System, int | None]:
        """The compensator, and the first of the closed loop's states that integrate."""
        plant, (Cy, Dy) = System(*map(exact, self.plant)), map(exact, self.integrated)
        estimator = observers.estimator(plant, L, self.reduced)
        first = plant.A.height + estimator.A.height if Cy.height else None
        return observers.regulator(plant, estimator, K, Cy, Dy, bool(self.dt)), first


def _rational(matrix: Any) -> fmpq_mat:
    return fmpq_mat(matrix.rows, matrix.cols, [fmpq(x.p, x.q) for x in matrix])


def _at_a_point(parts: _Parts, feedback: Design, observer: Design, notes: tuple[str, ...]) -> Design:
    point = side_by_side(feedback._point, observer._point)
    n, values = len(point), point.rational
    field = Field(n, lambda p: point.sign(p) == 0, lambda x: x, str)
    entries = iter(map(Fraction, ring(n).gens()) if values is None else map(field.number, values))
    K, L = (
        Mat(field, [[next(entries) for _ in range(p)] for _ in range(m)], p)
        for m, p in (feedback.shape, observer.shape)
    )
    (F, G, H, direct), first = parts.joined(lambda matrix: Mat.of(field, _rational(matrix)), K, L)
    whole = Mat.blocks([[direct, H], [G, F]]).entries
    below = common_bottom(whole)
    controller = Controller(
        ratios(point, [x.top * (below / x.bottom) for x in whole], below), H.height, G.width, F.height
    )
    A, B, C, D = map(_rational, parts.plant)
    plant = Plant(A, B, C, feedback._spec.plant.dt, D if any(D.entries()) else None)
    target = feedback._spec.target * observer._spec.target
    spec = Specification(
        plant, target, Gain.full(H.height, G.width), None if target.degree() == A.nrows() + F.height else "free"
    )
    tracked = parts.tracked and Tracked(_rational(parts.tracked[0]), _rational(parts.tracked[1]), first)
    return Design(replace(spec, tracked=tracked), Placement(controller, _PROOF, notes=notes))


def _in_symbols(parts: _Parts, feedback: Any, observer: Any, notes: tuple[str, ...]) -> Any:
    field = OneField([*parts.plant, *parts.integrated, feedback.K, observer.K])
    system, first = parts.joined(field.exact, field.exact(feedback.K), field.exact(observer.K))
    below = [Fraction(x.bottom) for M in system for x in M.entries]
    conditions = exceptions.conditions(field.symbols, below, [*feedback.conditions, *observer.conditions])
    polys = [design.charpoly for design in (feedback, observer)]
    target = (polys[0] * polys[1].replace(polys[1].gen, polys[0].gen)).all_coeffs()[::-1]
    data = dict(zip("ABCDFGHK", [*parts.plant, *map(field.written, system)], strict=True))
    data |= {"dt": feedback._dt, "others": None, "structure": (), "target": tuple(target)}
    data["roots"] = tuple(
        root for design in (feedback, observer) for root in getattr(design, "_data", {}).get("roots", ())
    )
    data |= {"tracked": parts.tracked, "integrators": first}
    return SymbolicDesign(**data, conditions=conditions, proof=_PROOF, notes=notes)
