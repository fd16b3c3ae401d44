"""From the keys of a request to its `Problem`. Every public call, problem file and flag comes through here."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.sampling import sampled
from exactpole.convert.added_poles import to_added
from exactpole.convert.channels import noise_in, with_channels
from exactpole.convert.costs_and_conditions import check_unknown
from exactpole.convert.delays import with_delay
from exactpole.convert.eigenstructure import to_periodic
from exactpole.convert.options import to_choice, to_flag, to_order
from exactpole.convert.plants import of_matrices, to_names, to_period, to_tracked, with_time_base
from exactpole.convert.poles import variable_names
from exactpole.convert.requirements import to_poles, to_requirements
from exactpole.convert.sequences import snapshot
from exactpole.convert.solved_symbols import to_solved_names, with_solved
from exactpole.convert.structure import to_gain
from exactpole.convert.system_objects import is_dynamic, is_system, to_model
from exactpole.convert.tolerances import (
    cannot_sample,
    check_used,
    joined,
    symbols_of,
    systems_in,
    to_family,
    to_intervals,
    with_explicit_derivative,
    with_plants,
)
from exactpole.errors import InputError, UnknownKey
from exactpole.fields import data
from exactpole.fields.scalars import describe
from exactpole.keys import KEYWORDS
from exactpole.model.charpoly import TransferMinors
from exactpole.model.families import around
from exactpole.model.forms import Compensator, DerivativeGain, Form, TransferFunction
from exactpole.model.problem import Observer, Problem
from exactpole.model.regions import stable
from exactpole.model.system import Noise, System
from exactpole.reductions.integrators import with_integrators
from exactpole.reductions.observers import error_plant
from exactpole.reductions.standard_form import conditions_of, standard

Request = dict[str, Any]


def to_request(keys: Mapping[str, Any], **positional: Any) -> Request:
    """The keys that are given and not None, in containers of their own."""
    for name in keys:
        if name not in KEYWORDS:
            near = get_close_matches(name, KEYWORDS, n=1)
            raise UnknownKey(f"{name} is no keyword of this call" + (f"; did you mean {near[0]}?" if near else ""))
        if positional.get(name) is not None:
            raise UnknownKey(f"{name} is given twice, by position and by name")
    given = (*positional.items(), *keys.items())
    request = {name: snapshot(value, name) for name, value in given if value is not None and value is not ...}
    for key in filter(request.__contains__, ("transfer_function", "systems")):
        if "A" in request:
            raise InputError(f"The plant is given twice, as {key} and with A or transfer_function; keep one")
        if key == "systems" and not systems_in(request[key]):
            raise InputError(f"systems is {describe(request[key])}; give a list of System objects")
        request["A"] = request.pop(key)
    return request


def declared(request: Request) -> tuple[Any, ...]:
    """The symbols that text may use: the request's, and those of its `exactpole.System`."""
    own = [x for system in systems_in(request.get("A")) or [request.get("A")] for x in getattr(system, "_declared", ())]
    names = tuple(dict.fromkeys((*own, *to_names(request.get("symbols")), *to_solved_names(request.get("solve_for")))))
    return symbols_of(to_intervals(request.get("uncertain")), names)


def with_stable_others(request: Request) -> Request:
    """The request of a call that needs no poles, and by default keeps stable those that it is not given."""
    has_poles = "B" in request and is_dynamic(request.get("A"), declared(request))
    return {"others": "stable", **({} if has_poles else {"poles": ()}), **request}


def pose(request: Request, for_observer: bool = False, for_set: bool = False) -> Problem:
    """The problem, still without an objective. A plant with C and no B is an observer's too."""
    with runtime.session(progress=request.get("progress")):
        return _posed(request, for_observer, for_set)


def _posed(request: Request, for_observer: bool, for_set: bool) -> Problem:
    if "observer_poles" in request:
        raise InputError(
            "observer_poles joins one state feedback to an observer, so it is for place and place_robust. Design the "
            "gain alone, and join it with regulator"
        )
    if has_several_plants(request):
        return _for_several(request, for_observer, for_set)
    names = declared(request)
    plant, poles, is_whole = _plant_and_poles(request, names, for_observer)
    plant = plant if plant.steps else with_time_base(plant, request.get("dt"), names)
    given, plant = plant, with_facts(plant, request, names)
    observer, reduced = None, to_flag(request.get("reduced", False), "reduced")
    measured: tuple[Any, ...] = ()
    occurring = data.symbols_in(plant) | getattr(plant.dt, "free_symbols", set())
    if for_observer or not (is_whole or plant.steps or "B" in request):
        observer = _observer(plant, request, reduced)
        plant, measured = error_plant(plant, reduced)
        if measured and for_set:
            raise InputError(
                f"The states that a reduced observer estimates change where {measured[0]} is 0, so its gains form no "
                "one set. Give the symbols of C values, or ask for a full observer"
            )
    elif reduced:
        raise InputError("reduced is about an observer, and there is none. Give observer_poles, or use place_observer")
    else:
        plant = _fed_back(plant, request, names, is_whole)
    measured += conditions_of(given) if plant.E is None else ()
    problem = _around(request, plant, poles, occurring, observer, measured, for_set)
    if observer and not for_observer:
        note = "The file has no B, so K is the gain of an observer, with the poles of A - K C."
        return replace(problem, notes=(*problem.notes, note))
    return problem


def has_several_plants(request: Request) -> bool:
    A = request.get("A")
    return bool(systems_in(A) or getattr(A, "_uncertain", None) or to_intervals(request.get("uncertain")))


def _for_several(request: Request, for_observer: bool, for_set: bool) -> Problem:
    """Each plant is read as it would be alone, with the request's tolerances beside its own."""
    if "solve_for" in request:
        raise InputError("solve_for chooses a symbol's value, so it takes no tolerances and no list of systems")
    names, shared, families, read = declared(request), to_intervals(request.get("uncertain")), [], []
    kinds = set[bool]()
    for system in systems_in(request.get("A")) or [request.get("A")]:
        intervals, own = (
            to_intervals(request.get("uncertain"), getattr(system, "_uncertain", ())),
            request | {"A": system},
        )
        plant, poles, is_whole = _plant_and_poles(own, names, for_observer)
        if for_observer or not (is_whole or plant.steps or "B" in request) or _is_on(request.get("reduced")):
            raise InputError(
                "An observer is a copy of one plant, so it takes no tolerances and no list. Design it for one plant "
                "and test the regulator with loop, or ask for a compensator with order"
            )
        if intervals and "sample_period" in request:
            raise cannot_sample()
        plant, divisors = with_explicit_derivative(plant)
        plant = with_facts(plant if plant.steps else with_time_base(plant, request.get("dt"), names), request, names)
        if intervals:
            from exactpole.convert.real_formulas import divisors_in

            divisors += (*getattr(system, "_divisors", ()), *divisors_in([own.get(key) for key in "ABCDE"], names))
        kinds |= {plant.is_transfer} if plant.tracked and not request.keys() & {"feedback", "controller"} else set()
        if len(kinds) > 1:
            raise InputError(
                "A transfer function feeds its output back, and a state-space system its state, so this list has no "
                'gain in common. Say feedback="output"'
            )
        read.append((plant := _fed_back(plant, own, names, is_whole), divisors))
        families.append(to_family(plant, intervals, divisors))
    check_used(shared, [plant for plant, _ in read], [x for _, divisors in read for x in divisors])
    first = (plants := joined(families)).families[0]
    return with_plants(_around(request, first.at(first.centre), poles, set(), None, (), for_set), plants)


def _around(
    request: Request,
    plant: System,
    poles: Any,
    occurring: set[Any],
    observer: Observer | None,
    measured: tuple[Any, ...],
    for_set: bool,
) -> Problem:
    """The problem for a plant that is read. `occurring` are the symbols met so far, and `measured` must not vanish."""
    names, occurring = declared(request), occurring | data.symbols_in(plant)
    asked, notes, divisors = to_poles(poles, request.get("others"), plant, names, occurring | set(names))
    if plant.delay and asked.others is None:  # there are always other poles
        asked = replace(asked, others=stable(False))
    divisors += measured
    occurring = occurring.union(data.symbols_in(asked), *(x.free_symbols for x in divisors))
    solved = {x.name for x in to_solved_names(request.get("solve_for"))} & {x.name for x in occurring}
    parameters = occurring | {x for x in names if x.name not in solved}
    # The symbols of a structure that the data lack are unknowns, declared or not.
    form = _form(request, plant, parameters if "controller" in request else occurring, for_set)
    for x in () if for_set else names:  # a set keeps to the signs that are declared
        if x.name in map(str, form.gain.names):
            check_unknown(x, "structure")
    problem = Problem(plant, form, (asked,), None, observer, (*plant.notes, *notes), divisors)
    problem = _with_divisors(with_count(problem), request.get("structure"), parameters)
    problem = with_solved(problem, request.get("solve_for"))
    read = to_requirements(request, problem, parameters)
    return replace(problem, requirements=(asked, *read))


def with_facts(plant: System, request: Request, names: tuple[Any, ...]) -> System:
    """The plant with the channels and the dead time of a request; and then sampled, if that is asked."""
    plant = with_delay(with_channels(plant, request.get("performance"), names), request.get("delay"))
    if "sample_period" not in request:
        return plant
    if plant.discrete or plant.steps:
        raise InputError("This plant is sampled already. Give the one in continuous time, and leave dt out")
    try:
        period = to_period(request["sample_period"], names)
    except InputError:
        period = None
    if not period or period is True:
        raise InputError(
            f"The sampling period is {describe(request['sample_period'])}, but it must be a positive number"
        )
    return sampled(standard(replace(plant, dt=0)), period)


def _plant_and_poles(request: Request, names: tuple[Any, ...], for_observer: bool) -> tuple[System, Any, bool]:
    """The plant with its own output; the poles, which follow a whole system at once; and whether it was one."""
    second = "C" if for_observer else "B"
    A, poles = request.get("A"), request.get("poles")
    if "As" in request or "Bs" in request:
        return to_periodic(request, names), _given(poles), False
    if A is None:
        raise InputError("A is missing. Give the plant's matrices, or a system")
    if second in request and poles is not None:
        if is_system(A):
            raise InputError(f"The plant is a whole system, so {second} must be left out: give it, then the poles")
        return of_matrices(request, names), poles, False
    poles = _given(request.get(second, poles))
    if (model := to_model(A, names)) is not None:
        if beside := [key for key in "CDE" if key in request and key != second]:
            raise InputError(
                f"{beside[0]} is given beside a whole system, which has its own. Give matrices, or omit it"
            )
        return model, poles, True
    if "poles" in request and "C" in request:
        return of_matrices(request, names), poles, False
    advice = "" if len(variable_names(names)) == 2 else ". Leave the variable of a system out of symbols"
    if isinstance(A, list | tuple) and all(isinstance(x, str) for x in A):
        advice += ". For a list of plants, make each an ep.System"
    missing = second if "poles" in request else "poles"
    raise InputError(f"{missing} is missing. Give A, {second} and the poles; or a system, then the poles{advice}")


def _given(poles: Any) -> Any:
    if poles is None:
        raise InputError("poles is missing. To give none, pass [] and say where they may lie with others")
    return poles


def _observer(plant: System, request: Request, reduced: bool) -> Observer:
    if plant.is_transfer or plant.tracked is None:
        raise InputError(
            "An observer is about the states, and a transfer function has none. Give a state-space system with C"
        )
    for key in ("controller", "order", "integral_action", "feedback", "reference_gain"):
        if _is_on(request.get(key)):
            raise InputError(
                f"{key} has no meaning for an observer, which is one gain. Join it to a feedback with regulator"
            )
    return Observer(plant.A, plant.C, plant.D, reduced, plant.performance)


def _is_on(value: Any) -> bool:
    return value is not None and not (isinstance(value, int) and not value)


def _fed_back(plant: System, request: Request, names: tuple[Any, ...], is_whole: bool) -> System:
    """The plant whose output is what the gain multiplies, with any integrators."""
    feedback = to_choice(request["feedback"], "feedback", ("state", "output")) if "feedback" in request else None
    if feedback == "state" and plant.is_transfer:
        raise InputError("A transfer function has no states to feed back. Give a state-space system")
    if feedback == "output" and plant.tracked is None:
        raise InputError('feedback is "output", so C must be given')
    by_default = not is_whole or plant.is_transfer or "controller" in request
    by_output, own = feedback == "output" or (feedback is None and by_default), plant.tracked
    channels = plant.performance
    noise = Noise(plant.C, channels.D21) if channels else None
    if not by_output and (own or plant.D is not None):
        unmeasured = channels and channels.unmeasured(plant.states)
        plant = replace(plant, C=linear.identity(plant.states), D=None, performance=unmeasured, noise=noise)
        if feedback is None and _is_on(request.get("order")):
            hint = 'A state-space system means that every state is fed back. For its outputs, say feedback="output".'
            plant = replace(plant, notes=(*plant.notes, hint))
    integrates = request.get("integral_action", False) is not False
    key = "integral_action" if integrates else "reference_gain"
    if isinstance(rows := request.get(key, False), bool):
        plant = plant if is_whole or integrates or not by_output else replace(plant, tracked=None)
    else:
        tracked = to_tracked(rows, key, plant, names)
        is_own = own is not None and own.C == tracked.C
        plant = replace(plant, tracked=tracked, signals=plant.signals if is_own else (plant.signals[0], ()))
    if integrates and channels and noise and plant.tracked:
        # In a descriptor plant, w may also reach the integrated output through a state that has no derivative.
        Cy = plant.tracked.C
        integrated = replace(channels, D21=noise_in(Cy, noise.C, noise.D21))
        channels = standard(replace(plant, C=Cy, D=None, performance=integrated)).performance
    if integrates or "controller" in request:
        plant = standard(plant)
    if "controller" in request and plant.inputs > 1:
        plant = replace(plant, acts_on_error=True)
    if not integrates:
        return plant
    if "controller" in request:
        raise InputError('integral_action adds states to a gain. With controller, ask for "PI" or "PID" instead')
    if plant.steps:
        raise InputError("integral_action is for a plant that does not vary. Add the integrators to each step")
    if plant.tracked is None:
        raise InputError("integral_action is True, but the plant has no output. Give the rows Cy of the one to track")
    return with_integrators(plant, plant.tracked, channels and channels.D21)


def _form(request: Request, plant: System, parameters: Collection[Any], for_set: bool) -> Form:
    order, derivative = to_order(request.get("order", 0)), to_flag(request.get("derivative", False), "derivative")
    if derivative and (plant.E is None or order):
        raise InputError(
            "derivative is for a static gain. It needs E, and excludes controller, order and integral_action"
        )
    if "controller" in request:
        from exactpole.convert.controllers import to_law

        is_diagonal = isinstance(request.get("structure"), str) and request["structure"].strip().lower() == "diagonal"
        for key, is_given in (("structure", "structure" in request and not is_diagonal), ("order", order)):
            if is_given:
                raise InputError(f"controller gives the form of the feedback, so {key} must be left out")
        form: Form = to_law(request["controller"], plant, parameters, request.get("setpoint_weight"))
    elif "setpoint_weight" in request:
        raise InputError('setpoint_weight is for controller="PI", "PID" or "PIDF"')
    else:
        # With parameters, which unknowns are redundant may depend on their values. A set has all as coordinates.
        redundant: Any = "refuse" if not parameters or "subject_to" in request else "keep" if for_set else "drop"
        gain = to_gain(request.get("structure"), plant.inputs, plant.outputs, bool(order), parameters, redundant)
        form = DerivativeGain(gain) if derivative else Compensator(gain, order) if order else gain
    return with_added_poles(form, request.get("added_poles"))


def with_added_poles(form: Form, poles: Any) -> Form:
    if poles is None:
        return form
    if not isinstance(form, Compensator) or form.order != "min":
        raise InputError('added_poles is only for order="min". For a fixed order, give all the poles in poles')
    return replace(form, added_poles=to_added(poles))


def with_count(problem: Problem) -> Problem:
    """The problem with its number of poles checked. If a law cancels the top of the loop's polynomial whatever its
    unknowns are, every loop is ill-posed."""
    if isinstance(law := problem.form, TransferFunction):
        if data.is_rational(problem.plant.matrices):
            zeros = TransferMinors(problem.plant).minor((0,), (0,)).degree()
        else:
            from exactpole.model.general_loop import GeneralLoop

            field = (loop := GeneralLoop(problem)).field
            zeros = len(field.monic(loop.under([[field.number(0)]], [[field.number(1)]]))) - 1
        problem = replace(problem, form=around(law, problem.plant.states, zeros))
    if problem.plant.E is None and not problem.plant.delay and not isinstance(problem.form, Compensator):
        problem.check_count()
    return problem


def _with_divisors(problem: Problem, structure: Any, parameters: set[Any]) -> Problem:
    if problem.is_rational:
        return problem
    from exactpole.convert.real_formulas import divisors_in

    written = divisors_in([structure, *data.formulas(problem.observer)], list(parameters))
    return replace(problem, divisors=(*problem.divisors, *(x for x in written if x.free_symbols)))
