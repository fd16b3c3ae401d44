"""The commands, their options, and the exit status. Nothing heavy is imported until there is work to do."""

import gc
import io
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

import click

from exactpole import __version__, limits
from exactpole.errors import ExactPoleError, Infeasible, NotFinite, OnBoundary, Undecided
from exactpole.keys import KEYS, Key, flag

SOLVED, IMPOSSIBLE, BAD_INPUT, UNDECIDED = range(4)
# Python and click both end with 1 on a crash or an interrupt, which here would claim a proof.
FAULT, INTERRUPTED, PIPE_CLOSED = 70, 130, 141

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_PROOF = click.option("--proof", metavar="FILE", help="Save a proof that `exactpole check` confirms.")
_DEPLOYMENT: list[Decorator] = [
    click.option(
        "--quantize", metavar="GRID", help='Put the gain on a grid: a step such as 2^-12, "digits=3" or float32.'
    ),
    click.option("--dtype", metavar="TYPE", help="For --output NAME.h, in C: double, float, int8, int16 or int32."),
    click.option("--period", metavar="PERIOD", help="For C: how often a continuous controller runs."),
    click.option("--limits", metavar="RANGE", help='For C: the range of u, as in 12 or "0 12", with anti-windup.'),
]
_COMMON: list[Decorator] = [
    click.option("--json", "as_json", is_flag=True, help="Print JSON, with every entry also in exact form."),
    click.option("--output", metavar="FILE", help="Also write the answer as .mat, .npz, .csv, .m or .json."),
    click.option(
        "--digits",
        type=click.IntRange(1, limits.DIGITS),
        metavar="N",
        help="Significant digits. The default is 10, or with --json the nearest double.",
    ),
    click.option("--progress/--no-progress", default=None, help="Show progress (the default in a terminal)."),
]


def _option(name: str, key: Key, command: str) -> Decorator:
    shown: dict[str, Any] = {"help": key.help, "hidden": command not in key.commands}
    if key.kind == "truth":
        return click.option(f"{flag(name)}/--no-{name}", default=None, **shown)
    return click.option(flag(name), name, metavar=key.metavar, multiple=key.kind == "conditions", **shown)


def _command(command: str, text: str, example: str, *extra: Decorator) -> None:
    """A command on a plant takes a file and every key, and shows those that it is likely to be given."""
    has_plant = command != "marx"
    own = [
        _option(name, key, command) for name, key in KEYS.items() if key.help and (has_plant or command in key.commands)
    ]

    def run(**options: Any) -> None:
        _run(command, **options)

    declared = cli.command(command, help=f"{text}\n\n\b\n  {example}")(run)
    for option in (*[click.argument("file", required=False)] * has_plant, *extra, *own, *_COMMON):
        option(declared)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="exactpole")
def cli() -> None:
    """Exact pole placement for u = -K y, with closed loop A - B K C.

    FILE holds one problem as JSON, TOML, MATLAB assignments or a workspace, under the keys A, B, C, poles, others and
    so on. It may also be a MATLAB script that calls place or acker.
    Options override it, and - is standard input. For example:

    \b
      echo "A = [0 1; 0 0]; B = [0; 1]; poles = [-1 -2]" | exactpole place -

    The exit status is 0 if solved, 1 if proved impossible, 2 for bad input and 3 if undecided.
    """


_command(
    "place",
    "Find one gain that places the poles.\n\n"
    "A file with C and no B gives an observer, one with E a descriptor design, and one with As and Bs a periodic one.",
    'echo "A = [0 1; 0 0]; B = [0; 1]; C = [1 0]" | exactpole place - --poles "-1 -1 -1" --order 1',
    _PROOF,
    *_DEPLOYMENT,
)
_command(
    "all",
    "List every real gain that places the poles.",
    'echo "A = [0 1; 1 0]; B = eye(2); poles = [-1 -4]" | exactpole all - --structure diagonal',
    _PROOF,
)
_command(
    "min-norm",
    "Find the gain of least norm, and prove that none is smaller.",
    'echo "A = [0 1; 0 0]; B = [0; 1]; poles = -2" | exactpole min-norm - --others "HalfPlane(-1)"',
    _PROOF,
    *_DEPLOYMENT,
)
_command(
    "tune",
    "Find a controller that meets bounds on the loop's measures, and bound the best value of an objective.",
    'exactpole tune --transfer-function "1/(s+1)^3" --controller PI --maximize ki --subject-to "sensitivity <= 1.4"',
    _PROOF,
    *_DEPLOYMENT,
)
_command(
    "robust",
    "Find a state feedback whose poles are well conditioned.",
    'echo "A = [0 1 0; 0 0 1; 1 2 3]; B = [0 0; 1 0; 0 1]; poles = -(1:3)" | exactpole robust -',
    *_DEPLOYMENT,
)
_command(
    "marx",
    "List every design of a Marx generator with N stages.",
    "exactpole marx 3",
    click.argument("stages", metavar="N", type=click.IntRange(min=1)),
    click.option("--harmonics", metavar="LIST", help='N different even numbers; the default is "2, 4, ..., 2N".'),
    click.option("--insist", is_flag=True, default=None, help="Start even on a size that takes minutes to hours."),
)
_command(
    "gains",
    "Describe every gain that works. With no poles and no others, those that stabilise.",
    'echo "A = [0 1; -1 1]; B = [0; 1]; C = [1 1]" | exactpole gains -',
    click.option("--project", metavar="NAMES", help='Keep only these coordinates, as in "kp ki".'),
)
_command(
    "margins",
    "Measure a loop: its margins, peaks and step figures.\n\n"
    "FILE may also be the open loop as text. --controller is the one that you have; with poles, it is designed first.",
    'exactpole margins "2*exp(-s)/(s + 1)"',
)


@cli.command()
@click.argument("file")
def check(file: str) -> None:
    """Confirm a saved proof, without the solver.

    The exit status is 0 if its claim follows, 1 if not, and 2 for a file that is no proof.

    \b
      exactpole place plant.m --proof proof.json
      exactpole check proof.json
    """
    from exactpole.checker.verdict import verdict

    status, text = verdict(file)
    if status:
        click.echo(text, err=True)
    else:
        _print(text)
    sys.exit(status)


def _print(text: str) -> None:
    """Write to standard output, or exit with the status for why that failed."""
    try:
        click.echo(text)
    except OSError as error:
        # Python flushes once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(PIPE_CLOSED)
        click.echo(f"exactpole: standard output cannot be written: {error.strerror}", err=True)
        sys.exit(FAULT)


def _run(command: str, as_json: bool, digits: int | None, progress: bool | None, **options: Any) -> None:
    given = {key: list(value) if isinstance(value, tuple) else value for key, value in options.items()}
    given = {key: value for key, value in given.items() if value is not None and value != []}
    try:
        status = _answer(command, given, as_json, digits, progress)
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        status = INTERRUPTED
    except OSError as error:
        click.echo(f"exactpole: {error}", err=True)
        status = FAULT
    except Exception:
        traceback.print_exc()
        click.echo("This is a fault in exactpole, not a verdict on the problem. Please report it.", err=True)
        status = FAULT
    sys.exit(status)


def _answer(command: str, given: dict[str, Any], as_json: bool, digits: int | None, progress: bool | None) -> int:
    # What is imported lives to the end. Searching it for garbage, now and on exit, would slow every short run.
    gc.disable()
    from exactpole.cli import calls, reports

    gc.freeze()
    gc.enable()
    style = reports.Style(as_json, digits)
    try:
        _print(calls.answer(command, given, style, progress))
        return SOLVED
    except MemoryError:
        error: ExactPoleError = Undecided("Memory ran out.")
    except ExactPoleError as raised:
        error = raised
    click.echo(f"{reports.error_name(error)}: {reports.message(error)}", err=True)
    if report := reports.failure(error, style):
        _print(report)
    if isinstance(error, Infeasible | NotFinite | OnBoundary):
        return IMPOSSIBLE
    return UNDECIDED if isinstance(error, Undecided) else BAD_INPUT


def main() -> None:
    """Run the `exactpole` command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="exactpole")
