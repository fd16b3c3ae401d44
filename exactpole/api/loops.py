"""The design of a controller that one already has."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from flint import fmpq_poly

from exactpole.analysis.measures.stability import is_stable
from exactpole.api.system import System
from exactpole.convert.given_controllers import check_fits, to_controller
from exactpole.convert.requests import with_count
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.model.answers import Answer
from exactpole.model.problem import Problem
from exactpole.model.regions import stable
from exactpole.model.requirements import Poles
from exactpole.reductions.standard_form import standard
from exactpole.results import Design
from exactpole.results.measuring import feedback_loop

_STABLE = "The closed loop is stable, by an exact count of its poles on each side of the edge."
_UNSTABLE = "The closed loop is not stable, by an exact count of its poles on each side of the edge."


def loop(system: Any, controller: Any = 1) -> Design:
    """The `Design` of a controller that one already has, under ``u = controller (r - y)``.

    So ``loop(L)`` closes the open loop L. Whether the loop is stable is proved, and `Design.save_proof` saves that.

    Parameters
    ----------
    system : System, or anything that stands for a plant
        Its output y is fed back. That of a `System` without C is the state.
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
    system = system if isinstance(system, System) else System(system)
    plant = standard(system._plant)
    if isinstance(controller, Design):
        own = controller._solved
        if own.problem.observer or own.plant.steps or "Kd" in own.shapes:
            raise InputError(
                "controller is an observer, a periodic gain or a derivative gain, which is no feedback of y"
            )
        form, found, conditions = own.problem.form, own.answer.controller, controller.conditions
        shape = (1, 1) if controller._law else (own.controller.inputs, own.controller.outputs)
        plant = check_fits(plant, shape, own.plant.dt)
    else:
        (plant, form, found), conditions = to_controller(controller, plant, system._declared), ()
    plant = replace(plant, dt=plant.dt or 0, acts_on_error=True)
    problem = Problem(plant, form, (Poles(fmpq_poly([1]), "free"),), notes=plant.notes, divisors=system._divisors)
    problem = with_count(problem).with_plain_period
    answer = Answer(found, "Nothing is claimed of a loop with symbols.", conditions=conditions, problem=problem)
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
