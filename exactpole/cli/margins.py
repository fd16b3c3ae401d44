"""The `margins` command: every measure of one loop."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from exactpole.analysis.measures.table import MARGINS, MEASURES, STEP_FIGURES
from exactpole.api.calls import result, without_preferences
from exactpole.api.loops import loop
from exactpole.api.system import System
from exactpole.cli import reports
from exactpole.cli.numerals import ExactForms, Numeral
from exactpole.convert.requests import to_request
from exactpole.convert.tolerances import systems_in
from exactpole.deferred import sympy
from exactpole.errors import InputError, Undecided
from exactpole.keys import flag
from exactpole.model.families import plants_of
from exactpole.results.measuring import in_words
from exactpole.results.views import Summary, proof_remarks

_PROOF = "Each measure lies between bounds in ball arithmetic, over all frequencies and times."
_OF_THE_PLANT = ("A", "B", "C", "D", "E", "dt", "delay", "performance", "uncertain", "symbols")


def measured(arguments: dict[str, Any], read: Sequence[str]) -> Any:
    """With poles, the loop is that of `place`. Otherwise `controller` is the one that the caller has."""
    notes = list(read)
    if "poles" in arguments:
        request, idle = without_preferences("place", arguments, "margins")
        design = result("place", "margins", request)
    else:
        request, idle = without_preferences("margins", arguments, "margins")
        if stray := sorted(request.keys() - {*_OF_THE_PLANT, "controller", "sample_period", "systems"}):
            raise InputError(f"{flag(stray[0])} is for a design, so it needs --poles. Give a gain with --controller")
        if "A" not in request and "systems" not in request:
            raise InputError("give the open loop, as in 1/(s*(s + 1)), or a FILE with the plant")
        request = to_request(request)
        shared = {key: request[key] for key in _OF_THE_PLANT[1:] if key in request}
        plants = [System(A, **shared) for A in systems_in(request["A"]) or [request["A"]]]
        plants = [x.sample(request["sample_period"]) if "sample_period" in request else x for x in plants]
        design = loop(plants if len(plants) > 1 else plants[0], request.get("controller", 1))
    problem = design._answer.posed
    if not isinstance(request.get("reference_gain", True), bool) and (problem.law or problem.plant.integrators):
        notes.append("reference_gain was ignored: this controller acts on an error, and the step is that output's.")
    names = ["decay"] if problem.plant.delay else ["decay", "damping"]
    names = names if problem.observer else [*MARGINS, *names, *STEP_FIGURES]
    names += ["hinf", "h2"] if "performance" in request else []
    if several := plants_of(problem):
        notes.append(f"Each measure is the worst for {several}.")
        names.append("tolerance")
    found, lacking = {}, dict[str, list[str]]()
    for name in names:
        try:
            float(estimate := design.measure(name))
            found[name] = estimate
        except InputError as error:
            lacking.setdefault(str(error), []).append(name)
        except Undecided as error:
            notes.append(f"{name} is undecided. {error}")
    if not found and lacking:
        raise InputError(next(iter(lacking)))
    notes += [f"There is no {', '.join(own)}. {why}" for why, own in lacking.items()]
    return partial(_report, design, found, [*design.notes, *notes, *idle])


def _number(estimate: Any, style: reports.Style) -> Any:
    value = float(estimate)
    if (own := getattr(estimate._quantity, "beyond_floats", None)) is not None:
        near = sympy.Rational(int(own.p), int(own.q))
    elif value in (0, math.inf):
        return Numeral("0") if value == 0 else "inf"
    else:
        near = sympy.Rational(value)
    if (digits := style.digits or 0) <= 14 and own is None:
        return style.number(near)
    return style.number(sum(estimate.enclosure(abs(near) / 10 ** (max(digits, 17) + 10))) / 2)


def _report(design: Any, found: dict[str, Any], notes: list[str], style: reports.Style) -> str:
    if style.as_json:
        places = {name: "inf" if x.at == math.inf else x.at for name, x in found.items() if x.at is not None}
        members = {"stable": design.is_stable, "measures": {name: _number(x, style) for name, x in found.items()}}
        return reports.document(
            members | {"at": places, "certified": True, "proof": _PROOF, "notes": notes}, ExactForms()
        )
    width = max(map(len, MEASURES))
    lines = [f"{'A stable' if design.is_stable else 'An unstable'} loop, proved{style.rounding}"]
    lines += [f"  {name.ljust(width)}  {in_words(name, x, str(_number(x, style)))}" for name, x in found.items()]
    return "\n".join(lines) + Summary("", (), proof_remarks(True, _PROOF, notes)).text()
