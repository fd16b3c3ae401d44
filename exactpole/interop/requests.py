"""From a request in an engineer's words to plain matrices: systems, declared symbols and integral action."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from exactpole.errors import InputError
from exactpole.interop.arguments.options import to_choice
from exactpole.interop.arguments.plants import (
    UNSTATED,
    Rows,
    feedthrough_entries,
    output_entries,
    plant_entries,
    to_time_base,
)
from exactpole.interop.arguments.poles import variable_names, written_polynomial
from exactpole.interop.arguments.sequences import listed
from exactpole.interop.deferred import sympy
from exactpole.interop.numbers.scalars import describe, is_instance
from exactpole.interop.system_objects import Model, is_system, to_model
from exactpole.interop.text import grammar
from exactpole.interop.text.arithmetic import Quotients
from exactpole.interop.text.tokens import blamed_on


class Output(NamedTuple):
    """The output C x + D u that is to follow a reference. Any integrators are the states from that number on."""

    C: Rows
    D: Rows
    integrators: int | None = None


def to_names(symbols: Any) -> tuple[Any, ...]:
    """The `symbols` argument, as SymPy symbols."""
    if symbols is None:
        return ()
    names = re.split(r"[\s,]+", symbols.strip()) if isinstance(symbols, str) else listed(symbols, "symbols")
    for name in names:
        if not (is_instance(name, "sympy", "Symbol") or (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*|", name))):
            raise InputError(f'symbols holds {describe(name)}; give names, as in "m k T", or SymPy symbols')
    return tuple(sympy.Symbol(name) if isinstance(name, str) else name for name in names if name != "")


def with_names(value: Any, names: tuple[Any, ...], where: str) -> Any:
    """A matrix, a list or a number, with its text read now that the symbols are known."""
    meanings = grammar.declared(names)

    def read(item: Any, depth: int) -> Any:
        if isinstance(item, str):
            if depth:
                return grammar.parse_entry(item, meanings, Quotients())
            rows = grammar.parse_matrix(item, meanings, Quotients())
            return rows[0] if len(rows) == 1 and where != "B" else rows
        return [read(part, depth + 1) for part in item] if type(item) in (list, tuple) and depth < 2 else item

    with blamed_on(where):
        return read(value, 0) if names else value


def plant_and_poles(first: Any, second: Any, poles: Any, name: str, names: tuple[Any, ...] = ()) -> tuple[Any, ...]:
    """The first three arguments of a call: two matrices and the poles, or else a `Model`, None and the poles."""
    if second is not None and poles is not None and not is_system(first):
        return first, second, poles
    if second is not None and poles is not None:
        raise InputError(f"The plant is a whole system, so {name} must be left out: give the system, then the poles")
    if second is None and poles is None:
        raise InputError("poles is missing. To give none, pass [] and say where they may lie with others")
    model = to_model(first, names)
    if model is None:
        missing = "poles" if poles is None else name
        advice = "" if len(variable_names(names)) == 2 else ". Leave the variable of a system out of symbols"
        raise InputError(f"{missing} is missing. Give A, {name} and the poles; or a system, then the poles{advice}")
    return model, None, poles if second is None else second


def time_base_of(model: Model, dt: Any) -> Any:
    """The time base of a system. `dt` may repeat it, or say what the system leaves open."""
    if dt is UNSTATED or dt is None:
        return 0 if model.dt is None else model.dt
    own, given = model.dt is not None and to_time_base(model.dt), to_time_base(dt)
    if model.dt is not None and own != given and not (own and given and any(x is True for x in (own, given))):
        kind = "is in continuous time" if not own else "is sampled" if own is True else f"has the period {own}"
        raise InputError(f"dt is {describe(dt)}, but the system {kind}. Leave dt out, or sample the system first")
    return model.dt if given is True and own else dt


def unpacked(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a `Problem` with matrices for a system, and with the integrators as states.

    Two keys are added: `tracked`, an `Output` or None, and `notes`.
    """
    names, model = given["symbols"], given["A"]
    plain = {**given, "tracked": None, "notes": ()}
    for key in ("A", "B", "C", "D", "integral_action")[isinstance(model, Model) :]:
        plain[key] = with_names(given[key], names, key)
    plain["poles"] = _poles(given["poles"], names)
    if isinstance(given["dt"], str):
        plain["dt"] = with_names([given["dt"]], names, "dt")[0]
    feedback = None if given["feedback"] is None else to_choice(given["feedback"], "feedback", ("state", "output"))
    if isinstance(model, Model):
        plain |= _of_model(model, plain, feedback)
    elif feedback and (feedback == "output") != (given["C"] is not None):
        raise InputError(f'feedback is "{feedback}", so C must be {"given" if feedback == "output" else "left out"}')
    if plain["integral_action"] is not None and plain["integral_action"] is not False:
        plain |= _with_integrators(plain)
    return plain


def _poles(poles: Any, names: tuple[Any, ...]) -> Any:
    """A formula in declared symbols alone is one pole, since none of them is the variable of a polynomial."""
    poles = with_names(written_polynomial(poles, names), names, "poles")
    own = getattr(poles, "free_symbols", None) if is_instance(poles, "sympy", "Expr") and not poles.is_Matrix else None
    return [poles] if own and set(map(str, own)) <= set(map(str, names)) else poles


def _of_model(model: Model, plain: dict[str, Any], feedback: str | None) -> dict[str, Any]:
    for key in "CD":
        if plain[key] is not None:
            raise InputError(f"{key} is given beside a whole system, which has its own. Give matrices, or leave it out")
    if feedback == "state" and model.is_transfer:
        raise InputError("A transfer function has no states to feed back. Give a state-space system")
    by_output = feedback == "output" or model.is_transfer or (feedback is None and plain["controller"] is not None)
    notes = model.notes
    if feedback is None and not by_output and plain["order"] != 0:
        notes += ('A state-space system means that every state is fed back. For its outputs, say feedback="output".',)
    C, D = (model.C, model.D) if by_output else (None, None)
    tracked, dt = Output(model.C, model.D) if model.C else None, time_base_of(model, plain["dt"])
    return {"A": model.A, "B": model.B, "C": C, "D": D, "dt": dt, "tracked": tracked, "notes": notes}


def _with_integrators(plain: dict[str, Any]) -> dict[str, Any]:
    """The plant with z' = Cy x - r, or z+ = z + Cy x - r. The integrators are measured, after the plant's outputs."""
    if plain["controller"] is not None:
        raise InputError('integral_action adds states to a gain. With controller, ask for "PI" or "PID" instead')
    A, B, C = plant_entries(plain["A"], plain["B"], plain["C"])
    n, m = len(A), len(B[0])
    D = feedthrough_entries(plain["D"], len(C or A), m)
    if plain["integral_action"] is not True:
        Cy = output_entries(plain["integral_action"], "integral_action", n)
        Dy = [[0] * m for _ in Cy]
    elif plain["tracked"] is not None or C is not None:
        Cy, Dy, _ = plain["tracked"] or Output(C or [], D or [[0] * m for _ in C or ()])
    else:
        raise InputError("integral_action is True, but the plant has no output. Give the rows Cy of the one to track")
    q, kept = len(Cy), int(bool(to_time_base(plain["dt"])))

    def beside(rows: Rows, diagonal: int = 0) -> Rows:
        return [[*row, *(diagonal * (i == j) for j in range(q))] for i, row in enumerate(rows)]

    return {
        "A": [*beside(A), *beside(Cy, kept)],
        "B": [*B, *Dy],
        "C": C and [*beside(C), *beside([[0] * n] * q, 1)],
        "D": D and [*D, *[[0] * m] * q],
        "tracked": Output(beside(Cy), Dy, n),
    }
