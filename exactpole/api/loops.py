"""The design of a controller that one already has."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from flint import fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.measures.stability import is_stable
from exactpole.api.system import System
from exactpole.convert.given_controllers import check_fits, to_controller
from exactpole.convert.requests import with_count
from exactpole.convert.tolerances import joined, systems_in, to_family
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.methods.tolerances.verdicts import over_all
from exactpole.model import system as model
from exactpole.model.answers import Answer, Controller
from exactpole.model.families import Plants
from exactpole.model.problem import Problem
from exactpole.model.regions import stable
from exactpole.model.requirements import Poles
from exactpole.reductions.standard_form import conditions_of, standard
from exactpole.results import Design
from exactpole.results.measuring import feedback_loop

_STABLE = "The closed loop is stable, by an exact count of its poles on each side of the edge."
_UNSTABLE = "The closed loop is not stable, by an exact count of its poles on each side of the edge."


@runtime.watched
def loop(system: Any, controller: Any = 1) -> Design:
    """The `Design` of a controller that one already has, under ``u = controller (r - y)``.

    So ``loop(L)`` closes the open loop L. Whether it is stable is proved; if so, `Design.save_proof` saves that.

    Parameters
    ----------
    system : System, or anything that stands for a plant
        Its output y is fed back. That of a `System` without C is the state. With tolerances, or for a list of systems,
        the loop is stable if it is for every plant, and each measure is its worst value.
    controller : number, matrix, transfer function, system or Design
        A number multiplies each output of a square plant. With one input and one output it may be improper, as a PID
        is.

    Returns
    -------
    Design
        The `K` of a transfer function is the row of its coefficients.

    Raises
    ------
    InputError
        If the sizes or the time bases of the two do not fit, or the loop is ill-posed.

    Examples
    --------
    >>> round(ep.loop("1/(s*(s + 1))", "2*(s + 1)/(s + 2)").measure("phase_margin"), 2)
    65.53
    """
    members = [x if isinstance(x, System) else System(x) for x in systems_in(system) or [system]]
    system, plants = members[0], None
    if len(members) > 1 or system._uncertain:
        plants = joined([to_family(x._plant, x._uncertain, x._divisors) for x in members])
    plant = plants.families[0].at(plants.families[0].centre) if plants else standard(system._plant)
    if getattr(controller, "_uncertain", ()):
        raise InputError("controller has tolerances, which only a plant may have. Multiply them into the plant")
    if isinstance(controller, Design):
        own = controller._solved
        if own.problem.observer or own.plant.steps or "Kd" in own.shapes:
            raise InputError(
                "controller is an observer, a periodic gain or a derivative gain, which is no feedback of y"
            )
        _check_output(own.plant, members)
        _check_integrators(own.plant, members)
        form, found, conditions = own.problem.form, own.answer.controller, controller.conditions
        shape = (1, 1) if controller._law else (own.controller.inputs, own.controller.outputs)
        plant = check_fits(plant, shape, own.plant.dt)
    else:
        (plant, form, found), conditions = to_controller(controller, plant, system._declared), ()
    plant = replace(plant, dt=plant.dt or 0, acts_on_error=True)
    problem = Problem(plant, form, (Poles(fmpq_poly([1]), "free"),), notes=plant.notes)
    problem = with_count(problem if plants else replace(problem, divisors=system._divisors))
    if plants:
        return _around_each(problem, plants, found)
    answer = Answer(
        found,
        "The controller is the one given. It came with symbols, so nothing is claimed of its loop.",
        conditions=tuple(dict.fromkeys((*conditions, *conditions_of(system._plant)))),
        problem=problem,
    )
    if data.symbols_in(answer):
        return Design(answer)
    if not is_stable(measured := feedback_loop(answer)):
        return Design(replace(answer, proof=_UNSTABLE))
    # Formulas are verified by identities, which say nothing of a region.
    claim = problem.with_poles(fmpq_poly([1]), stable(plant.discrete))
    is_claimed = plant.delay or (problem.is_rational and data.is_rational(found))
    design = Design(replace(answer, proof=_STABLE, problem=claim if is_claimed else problem))
    design._set(_loop=measured)
    return design


def _check_output(designed: model.System, members: list[System]) -> None:
    """A gain for the states also fits as many outputs, and would then close another loop than its own."""

    def is_state(plant: model.System) -> bool:
        return plant.D is None and linear.identity(plant.states) == plant.C

    own = designed.tracked
    has_other_output = own is not None and (own.C != designed.C or model.unless_zero(own.D) is not None)
    if is_state(designed) and has_other_output and not all(is_state(x._plant) for x in members):
        raise InputError(
            "controller feeds the state back, but loop feeds back the plant's output. Leave C and D out of the plant"
        )
    lacks_output = any(x._plant.tracked is None and x._plant.states == designed.outputs for x in members)
    if lacks_output and designed.integrators is None and not is_state(designed) and not designed.is_transfer:
        raise InputError("controller feeds an output back, but this plant has only its states. Give the plant its C")


def _check_integrators(designed: model.System, members: list[System]) -> None:
    """The gain on an integrator also fits one more state or output of a plant, such as that of an actuator."""
    if (first := designed.integrators) is None or first >= designed.states:
        return
    own = [row[first:] for row in designed.A.tolist()]
    if any([row[first:] for row in x._plant.A.tolist()] != own for x in members):
        raise InputError(
            "controller is a gain on integrators too, which this plant does not have. Give loop the system "
            "design.controller(), which holds them"
        )


def _around_each(problem: Problem, plants: Plants, found: Controller) -> Design:
    """The loops of one controller, given the problem of the first centre."""
    if not (problem.is_rational and data.is_rational(found)):
        raise InputError(
            "With tolerances or a list of systems, controller may hold no symbol and no irrational constant"
        )
    own = (replace(x, plant=replace(x.plant, dt=problem.plant.dt, acts_on_error=True)) for x in plants.families)
    problem = replace(problem, requirements=(*problem.requirements, plants := Plants(tuple(own))))
    solved: Any = Design(answer := Answer(found, "", problem=problem))._solved
    if case := solved.loops.unstable:
        proof = f"The closed loop is not stable for {plants.in_words(case)}, by an exact count of its poles."
    else:
        proof, problem = over_all(plants, "is stable"), problem.with_poles(fmpq_poly([1]), stable(problem.is_discrete))
    design = Design(replace(answer, proof=proof, problem=problem))
    vars(design._solved)["loops"] = solved.loops
    return design
