"""From a command and its file to the call that it stands for."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import exactpole
from exactpole import runtime
from exactpole.api.calls import result, without_preferences
from exactpole.api.problem_files import read_with_options
from exactpole.cli import reports
from exactpole.convert.matrices import outermost
from exactpole.convert.point_matrices import PointMatrix
from exactpole.convert.requests import Request, to_request
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.fields.scalars import to_integer
from exactpole.files import answers
from exactpole.files.atomic import to_path, write
from exactpole.files.keys import Call, Reading
from exactpole.files.values import Values
from exactpole.model.families import plants_of
from exactpole.text.arithmetic import Arithmetic

if TYPE_CHECKING:
    from exactpole.cli.deployment import Deployment

Report = Callable[[reports.Style], str] | reports.DesignReport


def answer(command: str, options: dict[str, Any], style: reports.Style, progress: bool | None) -> str:
    """The report for one command."""
    proof, kept, output = (options.pop(key, None) for key in ("proof", "project", "output"))
    suffix = Path(output or "").suffix.lower()
    deployed: dict[str, str] = {
        key: options.pop(key) for key in ("quantize", "dtype", "period", "limits") if key in options
    }
    suffixes = (*answers.SUFFIXES, *([] if command in ("all", "gains", "marx", "margins") else [".h"]))
    if output is not None and suffix not in suffixes:
        raise InputError(f"--output is {output!r}; its name must end in one of {', '.join(suffixes)}")
    if command == "margins" and _is_formula(options.get("file")) and "transfer_function" not in options:
        options["transfer_function"] = options.pop("file")
    reading = Reading(_marx_arguments(options)) if command == "marx" else _read(options)
    proof, output = (path and to_path(path, reading.inputs) for path in (proof, output))
    if output and output == proof:
        raise InputError("--output and --proof name the same file")
    deployment = None
    if deployed or suffix == ".h":
        from exactpole.cli.deployment import to_deployment

        header, output = (output, None) if suffix == ".h" else (None, output)
        deployment = to_deployment(deployed, header)
    arguments = dict(reading.values)
    timeout = arguments.pop("timeout", None)
    make: Callable[[], Report] = partial(_solve, command, arguments, reading.notes, proof, deployment)
    if command == "gains":
        make = partial(_gains, arguments, reading.notes, kept)
    elif command == "margins":
        from exactpole.cli.margins import measured

        make = partial(measured, arguments, reading.notes)
    elif command == "place" and reading.calls:
        make = partial(_each_call, reading, make)
    # The report is written under the same deadline, since exact forms can cost as much as the solutions.
    styles = [style, *([style._replace(as_json=True, exact=suffix != ".csv")] if output else [])]
    texts = runtime.run(_reported, make, styles, timeout=timeout, progress=progress)
    if output:
        write(output, answers.converted(texts[-1], suffix))
    return texts[0]


def _is_formula(word: str | None) -> bool:
    """Whether the argument is an open loop, and not the name of a file."""
    return word is not None and word != "-" and not os.path.exists(word) and not re.search(r"\.[A-Za-z]\w*$", word)


def _reported(make: Callable[[], Report], styles: Sequence[reports.Style]) -> list[str]:
    report = make()
    with reports.long_integers():
        return [report(style) for style in styles]


def _read(options: dict[str, Any]) -> Reading:
    file = options.pop("file", None)
    if file is None and not {"A", "transfer_function"} & set(options):
        raise InputError("give a problem FILE, or the plant with -A and -B")
    if file == "-" and sys.stdin is None:
        raise InputError("standard input is closed; give the name of a file")
    return read_with_options(sys.stdin.buffer if file == "-" else file, options)


def _each_call(reading: Reading, last: Callable[[], Any]) -> Report:
    """Options and the top of the report belong to a script's last call."""
    found: list[tuple[Call, Any]] = []
    for call in reading.calls:
        is_last = call is reading.calls[-1]
        try:
            found.append((call, last() if is_last else _solve("place", call.arguments, call.notes, None)))
        except (Infeasible, InputError) as error:
            if is_last or isinstance(error, InputError):
                error.args = (f"The call on line {call.line}: {error}",) if len(reading.calls) > 1 else error.args
                raise
            found.append((call, error))
    return partial(reports.script, found)


def _marx_arguments(options: dict[str, Any]) -> dict[str, Any]:
    arguments = {"n": options.pop("stages"), "insist": bool(options.pop("insist", False))}
    if "harmonics" in options:
        listed = outermost(options.pop("harmonics"), "--harmonics")
        arguments["harmonics"] = [to_integer(harmonic, "a harmonic", least=1) for harmonic in listed]
    values = Values(Arithmetic())
    return arguments | {key: values.convert(key, value) for key, value in options.items()}


def _gains(arguments: dict[str, Any], read: Sequence[str], kept: str | None) -> Report:
    request, notes = without_preferences("gains", arguments, "gains")
    found = exactpole.gain_set(**request)
    return partial(
        reports.real_set, found.project(kept) if kept and hasattr(found, "project") else found, notes=[*read, *notes]
    )


def _solve(
    command: str,
    arguments: dict[str, Any],
    read: Sequence[str],
    proof: Path | None,
    deployment: Deployment | None = None,
) -> Report:
    if command == "marx":
        from exactpole import marx

        return partial(reports.marx_designs, marx.designs(**arguments))
    request, passed_over = without_preferences(command, to_request(arguments), command)
    notes, how = [*read, *passed_over], {"search": request.get("search", "rational")} if command != "all" else {}
    try:
        found = result(command, command, request)
    except InputError as error:
        error.args = (" ".join([f"{error}." if read else str(error), *read]),)
        raise
    except Infeasible as error:
        if _feeds_outputs_back(request):
            error.args = (
                f"{error} The file has C, so only y is fed back; for the whole state, give --feedback state.",
            )
        if proof:
            _save(error, proof, how, str(error))
        raise
    if deployment:
        found = deployment.applied(found, request.get("reference_gain"))
    if proof:
        _save(found, proof, how, "The problem is solved; run it without --proof for the answer.")
    if command == "all":
        return partial(reports.solutions, found, notes=notes)
    gains: dict[str, Any] = {}
    if (tracked := request.get("reference_gain")) is not None:
        gains, said = _reference_gains(found, None if tracked is True else tracked)
        notes += said
    norm = request.get("norm", "fro") if command == "min-norm" and not (deployment and deployment.grid) else None
    return reports.DesignReport(found, notes, norm, gains)


def _reference_gains(found: Any, Cy: Any) -> tuple[dict[str, Any], list[str]]:
    """The gains on r by name, and how to wire them. N is always the one that is added to u alone."""
    problem, added = found._answer.posed, "Add N r to the plant's input u"
    if problem.plant.reference_path is None or problem.plant.integrators is not None:
        notes = [f"{added}."]
        if problem.law:
            notes.append("Step figures are those of the controller acting on r - y, with no N.")
        if plants_of(problem):
            notes.append("N is for the centre of the box, or the first system. Other plants may settle off r.")
        return {"N": found.reference_gain(Cy)}, notes
    found.reference_gain(Cy)  # raises if there is none
    whole, p = found._whole(Cy).matrices(with_reference=True), problem.plant.outputs
    G, K = (M.written() if isinstance(M, PointMatrix) else M for M in whole[1::2])
    gains = {"Nu": K[:, p:], "Nz": G[:, p:]}
    notes = ["Follow r by z' = F z + G y + Nz r and u = -(H z + K y) + Nu r. Step figures are those of this loop."]
    with suppress(InputError):  # a compensator that integrates cancels it
        plain = replace(problem, plant=replace(problem.plant, reference_path=None))
        gains["N"] = type(found)(replace(found._answer, problem=plain)).reference_gain(Cy)
        notes.append(f"{added} in place of both, and not to that of the observer, to settle at r with another step.")
    return gains, notes


def _feeds_outputs_back(request: Request) -> bool:
    """Whether a file that may be meant for state feedback was taken for static output feedback."""
    if not {"B", "C"} <= set(request) or {"controller", "order", "feedback", "observer_poles"} & set(request):
        return False
    size = len(request["C"])
    return bool(request["C"] != [[int(i == j) for j in range(size)] for i in range(size)])


def _save(result: Any, path: Path, how: dict[str, str], answer: str) -> None:
    try:
        result.save_proof(path, **how)
    except Undecided as error:
        raise Undecided(f"{error} {answer}") from None
