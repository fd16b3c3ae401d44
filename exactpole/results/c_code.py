"""`Design.to_c`: a design as a program, the proof about that program as it is written, and its header."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.codegen import coordinates, floats, integers, windup
from exactpole.codegen.header import Code, header, to_name
from exactpole.codegen.program import Limits, Program
from exactpole.convert.number_grids import to_c_type, to_limits, to_positive
from exactpole.convert.plants import to_tracked
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.fields import data
from exactpole.fields.constants import approximate
from exactpole.model.answers import Answer
from exactpole.model.number_grids import Decimals
from exactpole.model.regions import stable
from exactpole.model.requirements import Specification
from exactpole.results.quantised import quantised
from exactpole.results.trials import Trial, in_words, loosened, nearly
from exactpole.results.views import counted, short_decimal
from exactpole.results.whole_controller import WholeController
from exactpole.results.written_loop import WrittenLoop

# A compensator's own states are left only for others that gain over so many bits.
_SPARE_BITS = {"double": 12, "float": 4}
# The bits of irrational numbers, before the code rounds them.
_NEAR_BITS = 256
_PERIODS_TRIED = 24
_READ_FIRST = "Read y before the new u is applied. The code allows for the feedthrough of the last u."


@dataclass(frozen=True)
class Target:
    """What the code is for: `kind` is a key of `floats.GRIDS` or `integers.BITS`."""

    name: str
    kind: str
    period: fmpq | None
    limits: Sequence[Limits] | None
    Cy: Any


def to_c(design: Any, name: Any, dtype: Any, period: Any, limits: Any, Cy: Any) -> str:
    plant, kind = design._solved.plant, to_c_type(dtype, [*floats.GRIDS, *integers.BITS])
    period = None if period is None else to_positive(period, "period")
    target = Target(to_name(name), kind, period, None if limits is None else to_limits(limits, plant.inputs), Cy)
    if period and plant.discrete and plant.dt is not True and plant.dt != period:
        raise InputError(f"period is {_short(period)}, but the design is for dt={plant.dt}. Leave period out")
    if design._solved.problem.observer:
        raise InputError("An observer gives no u. Join it to a state feedback with regulator, and write that.")
    symbols = sorted(data.symbols_in(design._answer), key=str)
    if Cy is not None and (stray := data.symbols_in(to_tracked(Cy, "Cy", plant, tuple(symbols))).difference(symbols)):
        raise InputError(f"Cy holds {min(map(str, stray))}, which is no symbol of the design. Give it a value.")
    if symbols:
        return _schedule(design, target, symbols)
    if not design.is_stable:
        raise InputError("The loop of this design is unstable, so no code is written for it.")
    return _Numbers(design, target).header()


class _Written(NamedTuple):
    """A program and its trial, in which other bounds stand for those that are `missed`. `fault` is what that finds.

    Its numbers are those of the code, unless it has a fault before it `is_rounded`.
    """

    program: Program
    trial: Trial
    entries: Sequence[fmpq]
    fault: str | None
    missed: Sequence[Specification] = ()
    ranges: Sequence[fmpq] = ()
    is_rounded: bool = False

    @property
    def decay(self) -> float:
        return float(self.trial.design(self.trial.answer(self.entries)).measure("decay"))


class _Numbers:
    """A stable design without symbols."""

    def __init__(self, design: Any, target: Target) -> None:
        self._design, self._target, self._is_whole = design, target, target.kind in integers.BITS
        near = data.mapped(design._answer, lambda x: approximate(x, _NEAR_BITS))
        numbers, problem = nearly(near.controller.point, _NEAR_BITS // 2), loosened(near.posed, True)
        if (path := problem.plant.reference_path) is not None:
            plant = replace(problem.plant, reference_path=rational_point(nearly(path, _NEAR_BITS // 2)))
            problem = replace(problem, plant=plant)
        self._near = type(design)(
            Answer(
                replace(near.controller, point=rational_point(numbers), numbers=None, solved=None), "", problem=problem
            )
        )
        self._whole = WholeController(self._near, target.Cy)
        if self._is_whole:
            integers.check_numbers(numbers, target.kind)
            self._counts = integers.to_counts(target.limits, design._solved.plant.inputs, target.kind)

    def _written(self, period: fmpq | None) -> _Written:
        """In the design's own states if they will do, and else in those that lose least."""
        program = _in_fractions(self._whole.program(period))
        posed = WrittenLoop(self._near, self._whole, period, self._target.Cy is not None)

        def tested(exact: Program) -> _Written:
            ranges: Sequence[fmpq] = ()
            if exact.order and (self._is_whole or self._target.limits):
                exact = windup.with_windup_gain(exact, posed.problem.plant)
            else:
                exact = exact.without_limits
            if self._is_whole:
                ranges = windup.state_ranges(exact) if exact.order else ()
                rounded = integers.rounded(exact, ranges, self._target.kind)
            else:
                rounded = exact.rounded(lambda row: floats.rounded(row, self._target.kind))
            found = _tried(posed, rounded)
            return found._replace(fault=found.fault or _windup_fault(rounded), ranges=ranges, is_rounded=True)

        if posed.differs and (unrounded := _tried(posed, program)).fault:
            return unrounded
        if not program.order:
            return tested(program)
        own = coordinates.with_plain_integrators(program)
        normal, gained = coordinates.normalised(own, posed.problem.plant)
        is_exact = self._design._solved.plant.discrete if self._is_whole else _is_held(own, self._target.kind)
        first = tested(own if is_exact or gained <= _SPARE_BITS.get(self._target.kind, 4) else normal)
        return tested(normal) if first.fault else first

    def header(self) -> str:
        target, plant = self._target, self._design._solved.plant
        period = None if plant.discrete else target.period
        written = self._written(period)
        if not written.fault:
            return self._text(written)
        if written.is_rounded:
            return self._from_a_grid(period, written.fault)
        if period:
            raise self._too_slow(period, written.fault)
        raise InputError(
            f"Code reads y before it sets u, so the plant's feedthrough comes a period late. That loop loses "
            f"{written.fault}. Design for a plant that has the last u as a state; or write ep.loop(plant, design), of "
            "which only stability is asked."
        )

    def _text(self, written: _Written, *more: str) -> str:
        target, program, problem = self._target, written.program, written.trial.template.posed
        loop = "loop" if problem.is_discrete else "loop in continuous time"
        facts = [f"Proved: with the coefficients as they are written, the {loop} {in_words(problem, True)}."]
        if written.missed:
            facts.append(f"It misses {' and '.join(map(str, written.missed))}, which the request asks of it.")
        if problem.is_discrete and not self._design._solved.plant.discrete:
            own = float(self._near.measure("decay"))
            facts.append(
                f"Its slowest pole decays at the rate {written.decay:.3g}, and at {own:.3g} in continuous time."
            )
        if program.matrices[4].ncols():
            facts.append("Proved: while u is limited, bounded signals keep the states bounded.")
        if self._is_whole:
            exact = integers.Integers.widest(program, written.ranges, target.kind)
            code = exact.code(target.name, self._counts)
            facts += _of_integers(exact)
        else:
            code = floats.code(target.name, program, target.kind, target.limits, ())
        facts.append("The proof of stability leaves out the rounding of signals and states, and any limit on u.")
        if not self._design._solved.problem.is_rational:
            facts.append(f"It is for the plant with its irrational constants rounded to {_NEAR_BITS} bits.")
        notes = dict.fromkeys([*self._design._notes, *problem.plant.notes])
        return _header(self._design, self._whole, target, program, (), code, [*facts, *more], [*notes])

    def _from_a_grid(self, period: fmpq | None, fault: str) -> str:
        """A design on the edge of a requirement can leave it by rounding. Some point of a grid nearby does not."""
        kind = self._target.kind
        for spared in (0, 4, 8) if kind in floats.GRIDS else ():
            grid = floats.GRIDS[kind]
            with suppress(Infeasible, Undecided):
                nearby = quantised(self._design, replace(grid, bits=grid.bits - spared))
                numbers = _Numbers(nearby, self._target)
                if not (written := numbers._written(period)).fault:
                    return numbers._text(written, f"The nearest numbers would lose {fault}, so others were found.")
        wider = {"float": ' Use dtype="double".', "double": ""}.get(kind, " Use a wider type.")
        raise Undecided(
            f"Written in {kind}, this controller loses {fault}, and no numbers were found that do not.{wider}"
        )

    def _too_slow(self, period: fmpq, fault: str) -> InputError:
        """It names a period that passes, and keeps half the rate of decay."""
        enough = float(self._near.measure("decay")) / 2
        start = f"period is {_short(period)}, at which the sampled loop loses {fault}."
        for shorter in islice(_round_numbers_below(period), _PERIODS_TRIED):
            with suppress(InputError, Undecided):
                if not (written := self._written(shorter)).fault and written.decay >= enough:
                    return InputError(
                        f"{start} period={_short(shorter)} would do; or design for System.sample(period)."
                    )
        return InputError(
            f"{start} No shorter period was found that does not. Design for System.sample(period); or write "
            "ep.loop(plant, design), of which only stability is asked."
        )


def _tried(posed: WrittenLoop, program: Program) -> _Written:
    """A tuned design lies on its bounds, which any change of its loop may cross. So a narrow miss is no fault."""
    trial, entries = posed.trial(program)
    fault, asked = trial.fault(entries), trial.template.posed.of_kind(Specification)
    if posed.differs and any(fault == str(x) for x in asked):
        trial = posed.eased(trial, entries)
        fault = trial.fault(entries)
    return _Written(program, trial, entries, fault, [x for x in asked if x not in trial.template.posed.requirements])


def _in_fractions(program: Program) -> Program:
    """The caller's Cy may bring irrational numbers."""
    outputs, updates = (
        [[x if isinstance(x, fmpq) else approximate(x, _NEAR_BITS) for x in row] for row in rows]
        for rows in (program.outputs, program.updates)
    )
    return replace(program, outputs=outputs, updates=updates)


def _is_held(program: Program, kind: str) -> bool:
    """Whether the type holds the numbers of the feedback exactly."""
    width = program.order + program.measured
    return all(x in floats.GRIDS[kind] for row in (*program.outputs, *program.updates) for x in row[:width])


def _windup_fault(program: Program) -> str | None:
    F, _, H, _, L = program.matrices
    return None if not L.ncols() or stable(True).holds_roots(fmpq_mat(F + L * H).charpoly()) else "its anti-windup"


def _round_numbers_below(x: fmpq) -> Iterator[fmpq]:
    """Those that start with 5, 2 or 1, descending."""
    power = Decimals(1).spacing(x)
    while True:
        yield from (power * k for k in (5, 2, 1) if power * k < x)
        power /= 10


def _short(x: fmpq) -> str:
    return short_decimal(decimal_text(x, 10, up=True))


def _of_integers(exact: integers.Integers) -> list[str]:
    facts = [
        f"Proved: for all inputs of {exact.bits} bits, no sum overflows its {exact.accumulator} bits.",
        "y, r and u are counts of one common scale. Each sum is rounded once, with ties away from zero, and saturates.",
    ]
    if exact.exponents:
        units = ", ".join(f"2^{e}" for e in exact.exponents)
        H = exact.program.matrices[2].tolist()
        worth = max(abs(x) * power_of_two(e) for row in H for x, e in zip(row, exact.exponents, strict=True))
        facts.append(
            f"The states have {exact.state_bits} bits, in units of {units}. The last bit of one is at most "
            f"{decimal_text(worth, 2, up=True)} counts of u."
        )
    return facts


def _schedule(design: Any, target: Target, symbols: Sequence[Any]) -> str:
    if target.kind not in floats.GRIDS:
        names = ", ".join(map(str, symbols))
        raise InputError(
            f"A schedule is written in double or float. For {target.kind}, give {names} values with .subs()."
        )
    where: Any = None
    with suppress(InputError, Undecided):
        where = design.is_stable
    if where in (False,):
        raise InputError("The loop of this design is unstable, so no code is written for it.")
    whole, period = WholeController(design, target.Cy), None if design._solved.plant.discrete else target.period
    program = whole.program(period, has_limits=target.limits is not None)
    program = program.without_limits if target.limits is None else program
    facts = [f"Must not vanish: {', '.join(map(str, design.conditions))}."] if design.conditions else []
    if divisors := [x for x in whole.divisors if x not in design.conditions and -x not in design.conditions]:
        facts.append(f"The code {'also ' * bool(facts)}divides by: {', '.join(map(str, divisors))}.")
    if design.is_real not in (True,):
        facts.append(f"It is real only where {design.is_real}.")
    claim = "the request, and its loop is stable" if where in (True,) else "the request"
    facts += [f"Proved: for each constant p that is allowed, the exact formula meets {claim}."] * design.certified
    facts += [f"That loop is stable just where {where}."] * (where not in (None, True))
    facts.append(
        f"Not proved: {'the sampled loop, ' * bool(period)}the rounding to {target.kind}, and a p that varies. "
        ".subs(values).to_c() proves the code for one p."
    )
    code = floats.code(target.name, program, target.kind, target.limits, symbols)
    return _header(design, whole, target, program, symbols, code, facts, design._notes)


def _header(
    design: Any,
    whole: WholeController,
    target: Target,
    program: Program,
    symbols: Sequence[Any],
    code: Code,
    facts: Sequence[str],
    notes: Sequence[str],
) -> str:
    plant, name = whole.plant, target.name
    sizes = counted(plant.states, "state"), counted(plant.inputs, "input"), counted(plant.outputs, "output")
    if plant.discrete:
        period = target.period or plant.dt
        timing = "that of the design, which does not give it" if period is True else _in_text(period)
    elif target.period:
        timing = f"{_short(target.period)}, with u held over each{whole.sampled_by}"
    else:
        timing = "none. The design is in continuous time, and nothing is proved of how often it must run"
    paragraphs = [
        f"{name}: a controller with {counted(program.order, 'state')}, written by exactpole.",
        "",
        f"Plant: {', '.join(sizes)}{f', and a dead time of {_in_text(plant.delay)}' if plant.delay else ''}.",
        f"Period: {timing}.",
        f"Call {name}_step once a period. A {name}_state is at rest when it is zeroed.",
        f"y[{program.measured}]: {whole.measured}.",
        *([] if whole.feedthrough is None else [_READ_FIRST]),
        f"r[{program.references}]: {whole.reference}." if program.references else f"r is not read. {whole.reference}",
        *([] if symbols else ["p is not read."]),
        *(f"p[{k}]: {x}{_assumed(x)}" for k, x in enumerate(symbols)),
        f"u[{program.inputs}]: the plant's inputs{''.join(f', {x}' for x in plant.signals[0])}.",
        *(f"u[{k}] is held {_range(*pair)}." for k, pair in enumerate(target.limits or ()) if pair != (None, None)),
        "",
        *facts,
        *(f"Note: {note}" for note in notes),
    ]
    return header(name, paragraphs, program, len(symbols), code)


def _range(low: fmpq | None, high: fmpq | None) -> str:
    ends = (f"{words} {_in_text(x)}" for words, x in (("at or above", low), ("at or below", high)) if x is not None)
    return " and ".join(ends)


def _in_text(time: Any) -> str:
    return _short(time) if isinstance(time, fmpq) and time in Decimals(10) else str(time)


def _assumed(symbol: Any) -> str:
    kinds = ("positive", "negative", "nonnegative", "nonpositive", "nonzero")
    return next((f", which is {kind}" for kind in kinds if getattr(symbol, f"is_{kind}")), "")
