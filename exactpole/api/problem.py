"""A placement problem that is read once, and can then be asked each question."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

from exactpole.api.calls import solved, takes_keys, without_preferences
from exactpole.api.steps import Steps
from exactpole.convert.requests import Request, pose, to_request, with_added_poles
from exactpole.convert.specifications import check_steps
from exactpole.errors import InputError
from exactpole.keys import KEYS, Keys
from exactpole.methods.table import Question
from exactpole.model.objectives import Objective
from exactpole.results import Design, Solutions
from exactpole.results.stored import Frozen, assembled
from exactpole.results.views import counted

_OPTIONS = {name for name, key in KEYS.items() if key.preference} - {"reference_gain"} | {
    "timeout",
    "progress",
    "executor",
}


class Problem(Frozen, Steps):
    """The gains K for which ``A - B K C`` has the given poles.

    `solve`, `place` and `minimize` are what `place_all`, `place` and `place_min_norm` call. The other members show the
    steps of Röbenack and Gerbet's method. Those of a compensator are in the coefficients of its canonical form.

    Parameters
    ----------
    A, B, poles
        As for `place`, whose other parameters it takes too.

    Examples
    --------
    >>> problem = ep.Problem([[0, 1], [0, 0]], [0, 1], [-1, -2])
    >>> problem.K
    Matrix([[k11, k12]])
    >>> problem.constraints
    (k11 - 2, k12 - 3)
    >>> problem.solve()[0].K
    Matrix([[2, 3]])
    """

    _preferences: tuple[tuple[str, Any], ...]

    @takes_keys
    def __init__(self, A: Any = None, B: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> None:
        request = to_request(keys, A=A, B=B, poles=poles)
        check_steps(request, posed := pose(request))
        self._set(_posed=posed, _preferences=tuple(pair for pair in request.items() if pair[0] in _OPTIONS))

    def __reduce__(self) -> tuple[Any, ...]:
        return assembled(self, "_posed", "_preferences")

    def __repr__(self) -> str:
        problem, plant = self._posed, self._posed.plant
        if not problem.is_rational:
            return "<Problem with symbols or irrational constants>"
        sizes = [(plant.states, "state"), (plant.inputs, "input"), (plant.outputs, "output")]
        sizes += [(problem.target.degree(), "pole"), (problem.gain.unknowns, "unknown")]
        return f"<Problem: {', '.join(counted(*size) for size in sizes)}>"

    def _answer(self, command: str, caller: str, options: Request, objective: Objective | None = None) -> Any:
        request = to_request(options)
        if stray := sorted(set(request) - _OPTIONS - {"added_poles"}):
            raise InputError(f"{stray[0]} is part of the problem, so give it to Problem and not to {caller}")
        request, notes = without_preferences(command, dict(self._preferences) | request, caller)
        form = with_added_poles(self._posed.form, request.get("added_poles"))
        problem = replace(self._posed, form=form, objective=objective, notes=(*self._posed.notes, *notes))
        return solved(Question.ALL if command == "all" else Question.ONE, problem, request)

    def place(self, **options: Any) -> Design:
        """One real controller. The options are those of `exactpole.place` from `added_poles` on."""
        return self._answer("place", "place", options)

    def solve(self, **options: Any) -> Solutions[Design]:
        """Every real controller. The options are `cut`, `method` and the others of `exactpole.place_all`."""
        return self._answer("all", "solve", options)

    def minimize(self, objective: Any = None, **options: Any) -> Design:
        """The gain at which a norm, or any polynomial in the symbols of `K`, is least; see `place_min_norm`.

        The default is "fro". A polynomial need not have a minimum: unless that is proved, `Undecided` is raised.
        """
        norm = (dict(self._preferences) | options).get("norm", "fro")
        return self._answer("min-norm", "minimize", options, self._objective(norm if objective is None else objective))
