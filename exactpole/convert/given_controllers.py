"""A controller that the caller already has, as a form and a point of it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from flint import fmpq

from exactpole.algebra.basics.polys import ring
from exactpole.convert.matrices import entries
from exactpole.convert.plants import to_exact, to_period, with_names
from exactpole.convert.structure import to_gain
from exactpole.convert.system_objects import is_system, library_quotients, to_model, written_quotients
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import is_instance
from exactpole.model.answers import Controller
from exactpole.model.forms import Compensator, Form, Gain, TransferFunction
from exactpole.model.system import System


def check_fits(plant: System, shape: tuple[int, int], dt: Any) -> System:
    """The plant, in the time base that it shares with a controller. None fits either."""
    if shape != (plant.inputs, plant.outputs):
        hint = ". To feed the state back, leave C out of the plant" if shape == (plant.inputs, plant.states) else ""
        raise InputError(
            f"controller is {shape[0]} x {shape[1]}, but it must be {plant.inputs} x {plant.outputs}, the plant's "
            f"inputs x outputs{hint}"
        )
    if dt is None or plant.dt is None:
        return replace(plant, dt=dt if plant.dt is None else plant.dt)
    if bool(dt) != plant.discrete or (dt and dt is not True and plant.dt is not True and dt != plant.dt):
        own, its = (
            "in continuous time" if not x else "sampled" if x is True else f"sampled at {x}" for x in (dt, plant.dt)
        )
        raise InputError(f"controller is {own}, but the plant is {its}. Bring them to one time base with System.sample")
    return replace(plant, dt=dt) if plant.dt is True else plant


def to_controller(value: Any, plant: System, names: tuple[Any, ...]) -> tuple[System, Form, Controller]:
    """A gain, a transfer function or a system. The plant comes back in the time base of the two."""
    try:
        return _read(value, plant, names)
    except InputError as error:
        raise InputError(
            str(error) if "controller" in str(error) else f"controller, read as a plant is: {error}"
        ) from None


def _read(value: Any, plant: System, names: tuple[Any, ...]) -> tuple[System, Form, Controller]:
    if is_instance(value, "sympy.physics.control.lti", "TransferFunction"):
        value = value.to_expr()
    found = library_quotients(value) or (None if is_system(value) else written_quotients(value, names))
    if found and len(found[0]) == len(found[0][0]) == 1:
        return check_fits(plant, (1, 1), to_period(found[2])), *_law(found[0][0][0], found[1])
    if getattr(value, "nstates", None) == 0:
        value, found = value.D, None
    if found or is_system(value):
        own = to_model(value, names)
        assert own is not None
        if own.delay or own.E is not None:
            raise InputError("controller has a dead time or an E. Give the dead time to the plant, and solve for x'")
        plant = check_fits(plant, (own.outputs, own.inputs), own.dt)
        pairs = [
            *zip(own.feedthrough.tolist(), own.C.tolist(), strict=True),
            *zip(own.B.tolist(), own.A.tolist(), strict=True),
        ]
        point = data.point(x for left, right in pairs for x in (*left, *right))
        form = Compensator(to_gain(None, plant.inputs, plant.outputs), own.states)
        return plant, form, Controller(point, plant.inputs, plant.outputs, own.states)
    flat: Any = "row" if plant.inputs == 1 else "column"
    rows = to_exact(entries(with_names(value, names, "controller"), "controller", flat), "controller").tolist()
    if len(rows) == len(rows[0]) == 1 and plant.inputs == plant.outputs:
        rows = [[rows[0][0] if i == j else 0 for j in range(plant.inputs)] for i in range(plant.inputs)]
    plant, point = check_fits(plant, (len(rows), len(rows[0])), None), data.point(x for row in rows for x in row)
    return plant, to_gain(None, plant.inputs, plant.outputs), Controller(point, plant.inputs, plant.outputs)


def _law(pair: tuple[Any, Any], variable: Any) -> tuple[Form, Controller]:
    """Its unknowns are its coefficients, over a monic denominator. A factor that was written twice is a hidden mode."""
    from exactpole.convert.rational_functions import Functions, Quotient

    functions = Functions(pair, variable, "controller")
    above, below = map(functions.coefficients, functions.polynomials(Quotient(*pair)))
    if variable.name == "z" and len(above) > len(below):
        raise InputError("controller has more zeros than poles in z, so it would need outputs that are yet to come")
    values = [functions.symbols.expression(c / below[-1]) for c in (*above, *below[:-1])]
    values, count = ([fmpq(0)] * (not above) + values), max(len(above), 1)
    names = [*(f"num{k}" for k in range(count)), *(f"den{k}" for k in range(len(below) - 1))]
    x = ring(len(values)).gens()

    def written(coefficients: list[str]) -> str:
        powers = ["", f"*{variable}", *(f"*{variable}**{k}" for k in range(2, len(coefficients)))]
        return " + ".join(
            reversed([(c + power).removeprefix("1*") for c, power in zip(coefficients, powers, strict=False)])
        )

    formula = written(names) if len(below) == 1 else f"({written(names[:count])})/({written([*names[count:], '1'])})"
    form = TransferFunction(Gain.full(1, len(x), names), tuple(x[:count]), (*x[count:], x[0] * 0 + 1), 0, formula)
    return form, Controller(data.point(values), 1, len(values))
