"""A state feedback and an observer, joined into a compensator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import Any, cast

from flint import fmpq_mat, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Fraction, common_bottom
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.deferred_points import entries_of
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.solving.pairs import side_by_side
from exactpole.analysis.measures.table import STEP_FIGURES
from exactpole.analysis.servo import observers
from exactpole.analysis.servo.connections import Realisation
from exactpole.convert.channels import noise_in
from exactpole.convert.requests import Request, pose
from exactpole.convert.requirements import READERS
from exactpole.convert.structure import to_gain
from exactpole.convert.system_objects import is_system
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data, exceptions
from exactpole.fields.one_field import OneField
from exactpole.model.answers import Answer, Controller
from exactpole.model.families import plants_of
from exactpole.model.forms import Compensator, Gain
from exactpole.model.problem import Observer, Problem
from exactpole.model.regions import stable
from exactpole.model.requirements import Others, Poles, Specification
from exactpole.model.system import Noise, Performance, System, Tracked, needs_finite_spectrum, unless_zero
from exactpole.results import Design
from exactpole.results.at_point import AtPoint

# The entries of the compensator and of its reference path, its order, its poles, and what must not vanish.
_Joined = tuple[list[data.Coordinates], int, Poles, tuple[Any, ...]]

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
        With the `compensator` from y to -u, and the poles of both designs. It follows a reference as the feedback does.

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
    plant = _shared_plant(feedback, observer)
    is_rational = data.is_rational(plant) and all(type(x._solved) is AtPoint for x in (feedback, observer))
    (whole, path), order, poles, conditions = (_at_a_point if is_rational else _in_formulas)(plant, feedback, observer)
    controller = Controller(whole, plant.inputs, plant.outputs, order)
    plant = replace(plant, reference_path=path)
    if plant.tracked and plant.integrators is not None:
        start = plant.states + controller.order - plant.tracked.C.nrows()
        plant = replace(plant, tracked=replace(plant.tracked, integrators=start))
    form = Compensator(to_gain(None, plant.inputs, plant.outputs), controller.order)
    notes = tuple(dict.fromkeys(note for design in (feedback, observer) for note in design._notes))
    first, second = (x._answer.polynomial for x in (feedback, observer))
    known, problem = first * second if is_rational and first and second else None, Problem(plant, form, (poles,))
    return Design(Answer(controller, _PROOF, notes=notes, polynomial=known, conditions=conditions, problem=problem))


def state_feedback_of(request: Request) -> Request:
    """The part of a request with `observer_poles` that is for the feedback."""
    if not (is_system(request.get("A")) or {"A", "B", "C"} <= set(request)):
        raise InputError("observer_poles makes a regulator, which needs A, B and C, or a state-space system")
    if "controller" in request or request.get("order", 0) != 0:
        raise InputError("observer_poles gives the controller its states, so controller and order must be left out")
    if request.get("feedback", "state") != "state":
        raise InputError('observer_poles feeds the estimate of the state back, so feedback must be "state" or left out')
    # These two speak of the feedback. Any other requirement would be tested on the feedback's loop, not the whole.
    if others := sorted(request.keys() & READERS.keys() - {"subject_to", "jordan"}):
        raise InputError(f"A regulator does not know {others[0]}: its feedback and its observer are designed apart.")
    own = {name: value for name, value in request.items() if name not in ("observer_poles", "reduced")}
    return own | {"feedback": "state"}


def step_bounds_of(request: Request) -> list[Specification]:
    """The bounds on measures in the request for a feedback. An observer changes every measure but those of the step."""
    wanted = pose(request).of_kind(Specification) if "subject_to" in request else []
    if others := [x for x in wanted if x.measure not in STEP_FIGURES]:
        raise InputError(
            f"A regulator cannot be designed for {others[0]}: its feedback and its observer are designed apart, and "
            'the observer changes that measure. Ask for a compensator, with order and feedback="output".'
        )
    return wanted


def meeting(design: Design, wanted: list[Specification]) -> Design:
    """The regulator with these bounds as a part of its request, once its whole loop is proved to meet them."""
    if not wanted:
        return design
    if not all(x.holds(design._solved) for x in wanted):
        raise InputError(f"{wanted[0]} asks for a stable loop, so observer_poles must be stable.")
    problem = design._answer.posed
    return Design(replace(design._answer, problem=replace(problem, requirements=(*problem.requirements, *wanted))))


def _shared_plant(feedback: Any, observer: Any) -> System:
    """The plant with the observer's output and without the integrators, whose output it still tracks."""
    first, second = (x._solved.problem if isinstance(x, Design) else None for x in (feedback, observer))
    if first and plants_of(first):
        raise InputError(
            "feedback is for tolerances or a list of systems, and its proof does not carry over to a regulator. Join "
            "feedback.subs({}) to the observer, and test that on all the plants with loop."
        )
    if second is None or second.observer is None:
        swapped = "; the feedback comes first" if first and first.observer else ""
        raise InputError(f"observer is no result of place_observer{swapped}.")
    is_gain = first and first.observer is None and isinstance(first.form, Gain)
    if not first or not is_gain or first.plant.D is not None or linear.identity(first.states) != first.plant.C:
        raise InputError("feedback must be a state feedback: a static gain from a call with no C and no D.")
    own, seen = first.plant, second.observer
    if not (own.is_standard and second.plant.is_standard):
        raise InputError("References and regulators are for plain plants, and not for descriptor or periodic ones.")
    n = own.integrators or own.states
    A, B = data.matrix(row[:n] for row in own.A.tolist()[:n]), data.matrix(own.B.tolist()[:n])
    if A != seen.A and not (scope := OneField(A, seen.A)).exact(A).equals(scope.exact(seen.A)):
        raise InputError("The observer is for another plant: its A is not that of the feedback.")
    periods = {str(dt) for dt in (own.dt, second.plant.dt) if dt is not True}
    if own.discrete != second.plant.discrete or len(periods) > 1:
        raise InputError(f"The observer is for another plant: it has dt={second.plant.dt}, and the feedback {own.dt}.")
    if seen.D is not None and seen.D.ncols() != own.inputs:
        raise InputError(
            f"The observer is for another plant: its D has {seen.D.ncols()} columns, and B has {own.inputs}."
        )
    tracked = own.tracked and replace(own.tracked, C=data.matrix(row[:n] for row in own.tracked.C.tolist()))
    if tracked and unless_zero(tracked.D) is not None:
        _check_feedthrough(tracked, seen)
    if own.delay:
        raise needs_finite_spectrum("A regulator")
    plant = System(seen.A, B, seen.C, own.dt, seen.D, tracked=tracked, performance=_shared_channels(own, seen, n))
    return replace(plant, continuous=own.continuous, signals=own.signals)


def _check_feedthrough(own: Tracked, seen: Observer) -> None:
    """An observer's gain does not depend on D, so that is easily left out. The regulator does depend on it."""
    known = [*zip(own.C.tolist(), own.D.tolist(), strict=True)]
    D = fmpq_mat(seen.C.nrows(), own.D.ncols()) if seen.D is None else seen.D
    for c, d in zip(seen.C.tolist(), D.tolist(), strict=True):
        if c in own.C.tolist() and (c, d) not in known:
            raise InputError(
                "The observer is for another plant: its D is not that of the feedback. Give place_observer the whole "
                "system, or its D."
            )


def _for_inputs(channels: Performance, inputs: int) -> Performance:
    """Those of an observer, which may not have been told how many inputs there are."""
    if channels.D12.ncols() == inputs:
        return channels
    if unless_zero(channels.D12) is not None:
        raise InputError(f"The observer is for another plant: its D12 is not for the {inputs} inputs of B.")
    return replace(channels, D12=fmpq_mat(channels.C1.nrows(), inputs))


def _shared_channels(own: System, seen: Observer, n: int) -> Performance | None:
    """Those that either design was given, with the noise in the outputs that the observer reads."""
    seen = replace(seen, performance=seen.performance and _for_inputs(seen.performance, own.inputs))
    if own.performance is None:
        return seen.performance
    channels = own.performance.first_states(n).unmeasured(seen.C.nrows())
    if seen.performance:
        if seen.performance.unmeasured(seen.C.nrows()) != channels:
            raise InputError("The observer is for another plant: its performance is not that of the feedback.")
        return seen.performance
    noise = own.noise or Noise(linear.identity(n), data.matrix(own.performance.D21.tolist()[:n]))
    C, D21 = noise.C, noise.D21
    if unless_zero(D21) is not None and any(row not in C.tolist() for row in seen.C.tolist()):
        raise InputError("The observer reads other outputs than those of D21. Give it the performance for its own.")
    return replace(channels, D21=noise_in(seen.C, C, D21))


def _joined(plant: System, exact: Callable[[Any], Mat], K: Mat, L: Mat, observer: Design) -> tuple[list[Mat], int]:
    """[[K, H], [G, F]] of the compensator and its reference path; and its order."""
    seen = observer._answer.posed.observer
    assert seen is not None
    none = Tracked(fmpq_mat(0, plant.states), fmpq_mat(0, plant.inputs))
    integrated = plant.tracked if plant.tracked and plant.integrators is not None else none
    system = Realisation(*map(exact, plant.matrices))
    estimator = observers.estimator(system, L, seen.reduced)
    (F, G, H, direct), path = observers.regulator(
        system, estimator, K, exact(integrated.C), exact(integrated.D), plant.discrete
    )
    return [Mat.blocks([[direct, H], [G, F]]), path], F.height


def _at_a_point(plant: System, feedback: Design, observer: Design) -> _Joined:
    first, second = (x._answer.controller for x in (feedback, observer))
    poles = Poles(feedback._solved.problem.target * observer._solved.problem.target, _others(feedback, observer))
    if first.matrix is not None and second.matrix is not None:
        parts, order = _joined(plant, Deferred.known, first.matrix, second.matrix, observer)
        return [entries_of(cast(Deferred, M)) for M in parts], order, poles, ()
    point, poles = side_by_side(first.point, second.point), replace(poles, known=_kept(feedback, observer))
    field = Field(len(point), lambda p: point.sign(p) == 0, lambda x: x, str)
    entries = iter(map(Fraction, ring(len(point)).gens()))
    K, L = (
        Mat(field, [[next(entries) for _ in range(p)] for _ in range(m)], p)
        for m, p in (feedback.shape, observer.shape)
    )
    parts, order = _joined(plant, lambda matrix: Mat.of(field, matrix), K, L, observer)
    below = common_bottom([x for M in parts for x in M.entries])
    return [ratios(point, [x.top * (below / x.bottom) for x in M.entries], below) for M in parts], order, poles, ()


def _kept(*designs: Design) -> tuple[fmpq_poly, fmpq_poly] | None:
    """The `known` poles of the joined loop, where some are irrational ones that a design keeps."""
    loops = [x._solved.exact.spectrum for x in designs]
    if not any(loop.pool for loop in loops) or not all(loop.pool or len(loop.parts[1]) == 1 for loop in loops):
        return None
    first, second = (cast(fmpq_poly, loop.factor) if loop.pool else loop.parts[0] for loop in loops)
    return first * second, prod((loop.pool for loop in loops if loop.pool), start=fmpq_poly([1]))


def _others(*designs: Design) -> Others:
    """What is known of all the poles that the designs were not given. Those that are kept are stable."""
    problems = [x._solved.problem for x in designs]
    known = {
        stable(x.plant.discrete) if x.others == "keep" else x.others for x in problems if x.target.degree() < x.states
    }
    return "free" if len(known) > 1 else next(iter(known), None)


def _in_formulas(plant: System, feedback: Design, observer: Design) -> _Joined:
    scope = OneField(plant, feedback.K, observer.K)
    parts, order = _joined(plant, scope.exact, scope.exact(feedback.K), scope.exact(observer.K), observer)
    below = [Fraction(x.bottom) for M in parts for x in M.entries]
    conditions = exceptions.conditions(scope, below, [*feedback.conditions, *observer.conditions])
    s = sympy.Dummy()
    first, second = (x.charpoly.replace(x.charpoly.gen, s) for x in (feedback, observer))
    roots = [root for x in (feedback, observer) for root in getattr(x._solved.problem.target, "known_roots", ())]
    target = data.polynomial((first * second).all_coeffs()[::-1], roots)
    return [scope.point(M.entries) for M in parts], order, Poles(target), conditions
