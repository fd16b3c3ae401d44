"""From a command and its file to the call that it stands for."""

import inspect
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import exactpole
from exactpole import runtime
from exactpole.cli import reports
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.interop.arguments.matrices import outermost
from exactpole.interop.files import answers
from exactpole.interop.files.atomic import to_path, write
from exactpole.interop.files.values import Values
from exactpole.interop.numbers.scalars import to_integer
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.reading import Reading, read_with_options

# These choose among the gains that solve a problem, or how to look for them. So one file can serve every command, each
# ignoring those that are not its own. Any other key changes the problem, and is never ignored.
_PREFERENCES = ("norm", "gap", "weight", "search", "method", "cut", "seed", "certify")
_DEFAULTS = {"order": 0, "subject_to": [], "derivative": False, "reduced": False}


Report = Callable[[reports.Style], str]


def answer(command: str, options: dict[str, Any], style: reports.Style, progress: bool | None) -> str:
    """The report for one command."""
    proof, kept, output, feedback = (options.pop(key, None) for key in ("proof", "project", "output", "feedback"))
    suffix = Path(output or "").suffix.lower()
    if output is not None and suffix not in answers.SUFFIXES:
        raise InputError(f"--output is {output!r}; its name must end in one of {', '.join(answers.SUFFIXES)}")
    reading = Reading(_marx_arguments(options), (), (), ()) if command == "marx" else _read(options)
    proof, output = (path and to_path(path, reading.inputs) for path in (proof, output))
    if output and output == proof:
        raise InputError("--output and --proof name the same file")
    arguments = dict(reading.arguments)
    if feedback == "state":
        _leave_outputs(arguments)
    timeout = arguments.pop("timeout", None)
    make: Callable[[], Report] = partial(_solve, command, arguments, reading.notes, proof)
    if command == "gains":
        make = partial(_gains, arguments, reading.notes, kept)
    elif command == "place" and reading.calls:
        make = partial(_each_call, reading, make)
    # The report is written under the same deadline, since exact forms can cost as much as the solutions.
    styles = [style, *([style._replace(as_json=True)] if output else [])]
    texts = runtime.run(_reported, make, styles, timeout=timeout, progress=progress)
    if output:
        write(output, answers.converted(texts[-1], suffix))
    return texts[0]


def _reported(make: Callable[[], Report], styles: Sequence[reports.Style]) -> list[str]:
    return list(map(make(), styles))


def _read(options: dict[str, Any]) -> Reading:
    file = options.pop("file", None)
    if file is None and not {"A", "transfer_function"} & set(options):
        raise InputError("give a problem FILE, or the plant with -A and -B")
    if file == "-" and sys.stdin is None:
        raise InputError("standard input is closed; give the name of a file")
    return read_with_options(sys.stdin.buffer if file == "-" else file, options)


def _leave_outputs(arguments: dict[str, Any]) -> None:
    """State feedback for a file with outputs, which then only say what follows a reference."""
    tracking = [key for key in ("integral_action", "reference_gain") if arguments.get(key) is True]
    if "observer_poles" in arguments or "C" not in arguments:
        return
    if tracking and "D" in arguments:
        raise InputError(f"with --feedback state and a D that is not zero, {tracking[0]} needs observer_poles too")
    arguments |= dict.fromkeys(tracking, arguments.pop("C"))
    arguments.pop("D", None)


def _each_call(reading: Reading, last: Callable[[], Any]) -> Report:
    """Options and the top of the report belong to a script's last call."""
    found: list[reports.Answered | reports.Refused] = []
    for k, (call, arguments) in enumerate(reading.calls):
        try:
            report: Any = last() if k == len(reading.calls) - 1 else _solve("place", arguments, call.notes, None)
        except (Infeasible, InputError) as error:
            if isinstance(error, Infeasible) and k < len(reading.calls) - 1:
                found.append(reports.Refused(call.name, call.line, error))
                continue
            error.args = (f"The call on line {call.line}: {error}",) if len(reading.calls) > 1 else error.args
            raise
        design, notes = report.args[0], report.keywords["notes"]
        name, held = call.name, design.K
        try:
            held = call.held(held) if call.held else held
        except InputError:
            name = ""
        found.append(reports.Answered(name or f"the call on line {call.line}", call.line, held, design, notes, report))
    return partial(reports.script, found)


def _marx_arguments(options: dict[str, Any]) -> dict[str, Any]:
    arguments = {"n": options.pop("stages"), "insist": bool(options.pop("insist", False))}
    if "harmonics" in options:
        listed = outermost(options.pop("harmonics"), "--harmonics")
        arguments["harmonics"] = [to_integer(harmonic, "a harmonic", least=1) for harmonic in listed]
    values = Values(Arithmetic())
    return arguments | {key: values.convert(key, value) for key, value in options.items()}


def _gains(arguments: dict[str, Any], read: Sequence[str], kept: str | None) -> Report:
    taken, notes = _fit(exactpole.gain_set, "gains", {"poles": [], **arguments})
    found = exactpole.gain_set(**taken)
    return partial(reports.real_set, found.project(kept) if kept else found, notes=[*read, *notes])


def _solve(command: str, arguments: dict[str, Any], read: Sequence[str], proof: Path | None) -> Report:
    if command == "marx":
        from exactpole import marx

        return partial(reports.marx_designs, marx.designs(**arguments))
    arguments = dict(arguments)
    tracked, estimate = arguments.pop("reference_gain", None), _estimate(command, arguments)
    function = getattr(exactpole, _function_name(command, arguments))
    try:
        taken, notes = _fit(function, command, arguments)
    except InputError as error:
        raise InputError(" ".join([f"{error}." if read else str(error), *read])) from None
    notes = [*read, *notes]
    how = {"search": taken["search"]} if "search" in taken else {}
    try:
        result = function(**taken)
        result = exactpole.regulator(result, exactpole.place_observer(**estimate)) if estimate else result
    except Infeasible as error:
        if {"B", "C"} <= set(taken) and not {"controller", "order"} & set(taken) and not _is_identity(taken["C"]):
            error.args = (
                f"{error} The file has C, so only y is fed back; for the whole state, give --feedback state.",
            )
        if proof:
            _save(error, proof, how, str(error))
        raise
    if proof:
        _save(result, proof, how, "The problem is solved; run it without --proof for the answer.")
    if command == "all":
        return partial(reports.solutions, result, notes=notes)
    N = None if tracked is None else result.reference_gain(None if tracked is True else tracked)
    if N is not None:
        notes.append("Add N r to the plant's input u" + (", and not to that of the observer." if estimate else "."))
    norm = taken.get("norm", "fro") if command == "min-norm" else None
    return partial(reports.design, result, notes=notes, norm=norm, N=N)


def _estimate(command: str, arguments: dict[str, Any]) -> dict[str, Any] | None:
    """With observer_poles, the arguments of the observer. They are taken out, which leaves a state feedback."""
    if "observer_poles" not in arguments:
        return None
    if command != "place" or not {"A", "B", "C"} <= set(arguments):
        raise InputError("observer_poles makes a regulator, which needs the command place, and A, B and C")
    if arguments.get("integral_action") is True:
        arguments["integral_action"] = arguments["C"]
    own = {key: arguments.pop(key) for key in ("C", "D", "reduced") if key in arguments}
    shared = {key: arguments[key] for key in ("A", "dt", "symbols", "seed") if key in arguments}
    return own | shared | {"poles": arguments.pop("observer_poles")}


def _save(result: Any, path: Path, how: dict[str, str], answer: str) -> None:
    try:
        result.save_proof(path, **how)
    except Undecided as error:
        raise Undecided(f"{error} {answer}") from None


def _function_name(command: str, arguments: dict[str, Any]) -> str:
    if command in ("place", "robust"):
        if "As" in arguments or "Bs" in arguments:
            return "place_periodic"
        if "E" in arguments:
            return "place_descriptor"
    if command == "place" and "C" in arguments and "B" not in arguments and not _is_transfer(arguments):
        return "place_observer"
    return {"place": "place", "all": "place_all", "min-norm": "place_min_norm", "robust": "place_robust"}[command]


def _fit(function: Callable[..., Any], command: str, arguments: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The arguments that a function takes, and notes on what was read into the file."""
    parameters = inspect.signature(function).parameters
    taken = {key: value for key, value in arguments.items() if key in parameters}
    notes = []
    for key, value in arguments.items():
        if (
            key in taken
            or (key in _DEFAULTS and value == _DEFAULTS[key])
            or (key in ("C", "E") and _is_identity(value))
        ):
            continue
        if key == "dt" and value and "As" in arguments:  # a periodic plant is discrete in any case
            continue
        if key not in _PREFERENCES:
            raise InputError(
                f"the problem has {key}, which {command} ({function.__name__}) cannot take into account; "
                f"remove {key}, or use another command"
            )
        notes.append(f"{key} has no meaning for {command}, and was ignored.")
    if function.__name__ == "place_observer":
        notes.append("The file has no B, so K is the gain of an observer, with the poles of A - K C.")
    needed = [key for key, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    missing = [key for key in needed if key not in taken and not (key == "B" and _is_transfer(taken))]
    if missing:
        hint = " (to leave every pole to others, give poles = [])" if missing == ["poles"] and "others" in taken else ""
        raise InputError(f"the problem has no {' and no '.join(missing)}{hint}")
    return taken, notes


def _is_identity(rows: list[list[Any]]) -> bool:
    return rows == [[int(i == j) for j in range(len(rows))] for i in range(len(rows))]


def _is_transfer(arguments: dict[str, Any]) -> bool:
    return not isinstance(arguments.get("A", []), list)
