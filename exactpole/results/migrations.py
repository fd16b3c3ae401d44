"""Results in format 1, as today's. Its records were a specification and a finding, or SymPy data for a formula."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from exactpole.convert.structure import to_gain
from exactpole.convert.system_objects import of_rows
from exactpole.deferred import sympy
from exactpole.fields import data
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Compensator, DerivativeGain, Form, Gain, TransferFunction
from exactpole.model.problem import Observer, Problem
from exactpole.model.requirements import Poles
from exactpole.model.system import System, Tracked, unless_zero
from exactpole.results.design import Design

Fields = dict[str, Any]

# What its pickles name, beside the classes that still exist.
LawDesign, ObserverDesign, DescriptorDesign, PeriodicDesign = "law", "observer", "descriptor", "periodic"
SymbolicDesign, UNSTATED = "symbolic", None


class Model:
    """The system among the arguments of a `Problem`."""

    def __new__(cls, A: Any, B: Any, C: Any, D: Any, dt: Any, is_transfer: bool, notes: Any) -> Any:
        return replace(of_rows(A, B, C, D, dt), is_transfer=is_transfer, notes=notes)


def restored(kind: Any, fields: Fields) -> Any:
    """The result of a kind, from the arguments of its constructor. Records that no longer exist are dictionaries."""
    if kind == SymbolicDesign:
        return Design(_in_formulas(fields))
    if "finding" in fields:
        return Design(_at_point(kind, fields))
    for old, new in (("spec", "problem"), ("_spec", "_problem")):
        if old in fields:
            fields[new] = (stored := fields.pop(old)) and _problem(stored)
    return kind(**{"controller" if name == "law" else name: value for name, value in fields.items()})


def _named(gain: Gain) -> Gain:
    return to_gain(None, *gain.shape) if gain.is_entrywise else gain


def _problem(stored: Fields) -> Problem:
    form: Form = _named(stored["gain"])
    if law := stored.get("control-law"):
        gain = Gain.full(1, len(law["names"]), law["names"])
        form = TransferFunction(gain, law["numerator"], law["denominator"], law["added"], law["formula"])
    plant, poles = replace(stored["plant"], tracked=stored.get("tracked")), Poles(stored["target"], stored["others"])
    problem = Problem(plant, form, (poles,), notes=stored["notes"])
    return problem.with_unknowns(form, stored["equations"], stored["inequalities"])


def _observer(A: Any, C: Any, D: Any, reduced: bool) -> Observer:
    A, C, D = (None if M is None else data.matrix(M.tolist()) for M in (A, C, D))
    return Observer(A, C, D, bool(reduced))


def _at_point(kind: Any, fields: Fields) -> Answer:
    problem, found = _problem(fields["spec"]), dict(fields["finding"])
    plant, controller = problem.plant, found.pop("law")
    problem = problem.with_poles(problem.target * found.pop("added", 1), problem.others)
    if kind == ObserverDesign:
        problem = replace(problem, observer=_observer(*(fields.get("plant") or (plant.A, plant.C, None, False))))
    elif kind == DescriptorDesign:
        form = DerivativeGain(problem.gain) if controller.inputs > plant.inputs else problem.gain
        problem = replace(problem, plant=replace(plant, E=fields["E"]), form=form)
    elif kind == PeriodicDesign:
        problem = replace(problem, plant=replace(plant, steps=tuple(zip(fields["As"], fields["Bs"], strict=True))))
    elif controller.order:
        problem = replace(problem, form=Compensator(problem.gain, controller.order))
    return Answer(controller, **found, problem=problem)


def _in_formulas(fields: Fields) -> Answer:
    A, B, C, D = (data.matrix(fields[name].tolist()) if name in fields else None for name in "ABCD")
    output = fields.get("tracked")
    tracked = output and Tracked(
        data.matrix(output[0].tolist()), data.matrix(output[1].tolist()), fields.get("integrators")
    )
    plant = System(A, B, C, fields.get("period") or fields["dt"], unless_zero(D), tracked=tracked)
    K, order = fields["K"], fields["F"].rows if "F" in fields else 0
    whole = K.row_join(fields["H"]).col_join(fields["G"].row_join(fields["F"])) if order else K
    gain = _structure(*fields["structure"]) if fields["structure"] else to_gain(None, *K.shape)
    form: Form = Compensator(gain, order) if order else gain
    if "control-law" in fields:
        formula, unknowns, *parts = fields["control-law"]
        above, below = (
            tuple(data.multivariate(K.cols, dict(sympy.Poly(c, *unknowns).terms())) for c in part) for part in parts
        )
        form = TransferFunction(Gain.full(1, K.cols, unknowns), above, below, -plant.states, formula)
    poles = Poles(data.polynomial(fields["target"], fields["roots"]), fields["others"])
    observer = _observer(*fields["observed"]) if fields.get("observed") else None
    problem = Problem(plant, form, (poles,), observer=observer)
    if isinstance(form, TransferFunction):
        from exactpole.model.general_loop import GeneralLoop

        closed = (loop := GeneralLoop(problem)).closed(loop.gain(loop.unknowns))
        problem = replace(problem, form=replace(form, added=len(closed) - 1 - plant.states))
    controller, notes, conditions = (
        Controller(data.point(whole), K.rows, K.cols, order),
        fields["notes"],
        fields["conditions"],
    )
    return Answer(controller, fields["proof"], notes=tuple(notes), conditions=tuple(conditions), problem=problem)


def _structure(offset: Any, *directions: Any) -> Gain:
    """It has an unknown for each direction that is independent of those before it."""
    kept = [directions[j] for j in sympy.Matrix([list(direction) for direction in directions]).T.rref()[1]]
    monomials = [tuple(int(i == j) for i in range(len(kept))) for j in range(-1, len(kept))]

    def entry(i: int, j: int) -> Any:
        return data.multivariate(len(kept), {m: M[i, j] for m, M in zip(monomials, (offset, *kept), strict=True)})

    return Gain(tuple(tuple(entry(i, j) for j in range(offset.cols)) for i in range(offset.rows)), len(kept))
