"""The problem that each call of `place` or `acker` in a script poses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from exactpole.errors import ExactPoleError
from exactpole.interop.deferred import sympy
from exactpole.interop.matlab.deferred_values import Computer, Lazy
from exactpole.interop.matlab.exact_arrays import Array, Number, as_array, conjugate, of_matrix
from exactpole.interop.matlab.flow import Flow, Loader, Site
from exactpole.interop.matlab.models import as_states
from exactpole.interop.matlab.syntax import Node, parse
from exactpole.interop.matlab.toolbox import Groups, Toolbox
from exactpole.interop.sympy_limits import rational
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.interop.text.tokens import TextError

_MOST_CALLS = 100

Solver = Callable[[list[list[fmpq]], list[list[fmpq]], list[Any]], fmpq_mat]
Problem = tuple[Array, Array, tuple[Number, ...]]
Shuffle = Callable[[Groups], Groups]

# MATLAB promises no order for roots. A set of places that a rotation keeps is empty or whole.
_SHUFFLES: tuple[Shuffle, ...] = (lambda x: [*x[1:], x[0]], lambda x: x[::-1], lambda x: [x[1], x[0], *x[2:]])


class Posed(NamedTuple):
    """A call with the keys of its problem. `held` gives what the variable `name` holds, from the call's gain."""

    name: str
    line: int
    keys: dict[str, Any]
    notes: tuple[str, ...] = ()
    held: Callable[[fmpq_mat], fmpq_mat] | None = None


def read_calls(text: str, arithmetic: Arithmetic, load: Loader, solve: Solver) -> list[Posed]:
    """The calls that a script reaches, in turn. `solve` is for those that need the gain of an earlier one."""
    statements = parse(text)

    @cache
    def gain(problem: Problem) -> Array:
        try:
            return of_matrix(solve(*_keys(problem, rounded=True).values()))
        except ExactPoleError as error:
            raise TextError(f"a later call needs this gain, but: {error}") from None

    first = _Reading(statements, arithmetic, cache(load), gain)
    for site, (name, line) in enumerate(first.root_lists):
        for shuffle in _SHUFFLES:
            with suppress(TextError):
                if _Reading(statements, arithmetic, first.load, gain, (site, shuffle)).problems == first.problems:
                    continue
            arithmetic.spend(0)
            raise TextError(
                f"a call depends on the order of the values of {name}, which is not documented; sort them", line
            )
    return first.calls


class _Reading:
    """One reading of a script. With `shuffled`, the list of roots of that number is in another order."""

    def __init__(
        self,
        statements: Sequence[Node],
        arithmetic: Arithmetic,
        load: Loader,
        gain: Callable[[Problem], Array],
        shuffled: tuple[int, Shuffle] | None = None,
    ) -> None:
        self.load, self._gain, self._shuffled = load, gain, shuffled
        self.root_lists: list[tuple[str, int]] = []
        self._computer = computer = Computer()
        self._box = Toolbox(
            arithmetic, lambda x: computer.note("rounded", x), self._ordered, lambda x: computer.note("period", x)
        )
        flow = Flow(computer, self._box, load, self._solve)
        flow.script(statements)
        sites = [site for site in flow.sites if self._is_reached(site)]
        self._skipped, sites = not sites, sites or flow.sites
        arithmetic.spend(0)
        if not sites:
            raise TextError("the script has no call of place or acker outside its functions")
        if len(sites) > _MOST_CALLS:
            raise TextError(f"the script has more calls than the limit of {_MOST_CALLS}", sites[_MOST_CALLS].line)
        posed = [Lazy(x.line, lambda x=x: _problem(computer.read(x.arguments))) for x in sites]  # type: ignore[misc]
        self.problems: list[Problem] = [*map(computer.force, posed)]
        self.calls = [self._call(site, lazy) for site, lazy in zip(sites, posed, strict=True)]

    def _ordered(self, name: str, groups: Groups) -> Groups:
        if len(set(groups)) < 2:
            return groups
        self.root_lists.append((name, self._computer.line))
        return self._shuffled[1](groups) if self._shuffled and self._shuffled[0] == len(self.root_lists) - 1 else groups

    def _solve(self, arguments: Sequence[Any]) -> Array:
        A, B, poles = problem = _problem(arguments)
        self._box.afford(A, B, Array(1, len(poles), poles), power=4)
        self._box.spend(2000)
        if B.columns > 1:
            self._computer.note("chosen", self._computer.line)
        return self._gain(problem)

    def _outcome(self, lazy: Lazy | None, otherwise: Any) -> Any:
        with suppress(TextError):
            return lazy and self._computer.force(lazy)
        return otherwise

    def _is_reached(self, site: Site) -> bool:
        return all(self._outcome(test, True) for test in site.tests) and not self._outcome(site.stopped, False)

    def _call(self, site: Site, posed: Lazy) -> Posed:
        facts = posed.facts.items()
        rounded = ", ".join(f"{name} (line {line})" for (kind, name), line in facts if kind == "rounded")
        notes = [f"Values of {rounded} were rounded to doubles. The gain is exact for those."] * bool(rounded)
        notes += [
            f"This call uses the gain of line {line}. With several inputs that is one of many, and MATLAB's may differ."
            for (kind, _), line in facts
            if kind == "chosen"
        ]
        if self._skipped:
            notes.append("As it stands, the script reaches none of its calls. This is what the call would give.")
        elif any(test.error for test in site.tests):
            notes.append("The call lies in a branch that cannot be decided, so the script may not reach it.")
        keys = _keys(posed.value, bool(rounded))
        if periods := [period for (kind, period), _ in facts if kind == "period"]:
            keys["dt"] = periods[0] if len(periods) == 1 and periods[0] > 0 else True
        elif all(x**2 + y**2 < 1 for x, y in posed.value[2]) and any(x >= 0 for x, _ in posed.value[2]):
            notes.append("The script names no sampling period. If the plant is sampled, these poles are stable.")

        def held(K: fmpq_mat) -> fmpq_mat:
            assert site.held is not None
            return as_array(self._computer.force(site.held(of_matrix(K)))).matrix()

        return Posed(site.name, site.line, keys, tuple(notes), held if site.held and site.name else None)


def _problem(arguments: Sequence[Any]) -> Problem:
    if len(arguments) not in (2, 3):
        raise TextError("place and acker are read as place(A, B, p) or place(sys, p)")
    plant = (as_states(arguments[0]).A, arguments[0].B) if len(arguments) == 2 else arguments[:2]
    A, B, poles = map(as_array, (*plant, arguments[-1]))
    if not (A.rows == A.columns == B.rows == len(poles.entries) and B.entries):
        sizes = f"A is {A.rows} x {A.columns}, B is {B.rows} x {B.columns}, and there are {len(poles.entries)} poles"
        raise TextError(f"the sizes in this call do not fit: {sizes}")
    if not (A.is_real and B.is_real):
        raise TextError("the plant of this call is complex")
    return A, B, tuple(sorted(poles.entries))


def _keys(problem: Problem, rounded: bool) -> dict[str, Any]:
    """Poles that rounding has left not quite conjugate go on as floats, which are paired where they nearly are."""
    A, B, poles = problem
    if (
        rounded
        and Counter(poles) != Counter(map(conjugate, poles))
        and all(abs(x) + abs(y) < 10**300 for x, y in poles)
    ):
        listed: list[Any] = [complex(float(x), float(y)) for x, y in poles]
    else:
        listed = [rational(x) + sympy.I * rational(y) if y else x for x, y in poles]
    return {"A": A.matrix().tolist(), "B": B.matrix().tolist(), "poles": listed}
