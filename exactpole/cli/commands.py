"""The commands, their options, and the exit status. Nothing heavy is imported until there is work to do."""

import gc
import io
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from exactpole import __version__, limits
from exactpole.errors import ExactPoleError, Infeasible, NotFinite, OnBoundary, Undecided

SOLVED, IMPOSSIBLE, BAD_INPUT, UNDECIDED = range(4)
# Python and click both end with 1 on a crash or an interrupt, which here would claim a proof.
FAULT, INTERRUPTED, PIPE_CLOSED = 70, 130, 141

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_ROLES = ("state matrix", "input matrix", "output matrix", "feedthrough", "descriptor matrix")
_OPTIONS: dict[str, Decorator] = {
    "file": click.argument("file", required=False),
    **{
        key: click.option(f"-{key}", key, metavar="MATRIX", help=f'The {role}: text such as "0 1; 0 0", or a file.')
        for key, role in zip("ABCDE", _ROLES, strict=True)
    },
    "feedback": click.option(
        "--feedback", type=click.Choice(["state", "output"]), help="With C in the file, state feeds back x, not C x."
    ),
    "poles": click.option("--poles", metavar="LIST", help='The poles, as in "-1, -2+2i, -2-2i".'),
    "others": click.option(
        "--others",
        metavar="WHERE",
        help='The poles not given: free, stable, keep, "HalfPlane(a)", "Disc(r)", "Sector(damping)", '
        '"RealInterval(lo, hi)", or regions joined by &.',
    ),
    "dt": click.option("--dt", metavar="PERIOD", help="The sampling period; 0 is continuous time."),
    "structure": click.option(
        "--structure", metavar="MATRIX", help='diagonal, a mask such as "1 0; 1 1", or a gain such as "a b; b 2".'
    ),
    "subject_to": click.option(
        "--subject-to", metavar="CONDITION", multiple=True, help='A condition such as "k11 >= 0". May be repeated.'
    ),
    "order": click.option("--order", metavar="N", help="The states of a compensator; place also takes min."),
    "added_poles": click.option("--added-poles", metavar="LIST", help="The poles that --order min adds, in turn."),
    "derivative": click.option(
        "--derivative/--no-derivative", default=None, help="Feed back the derivative too, in a file with E."
    ),
    "cut": click.option("--cut", metavar="SEED", help="Make an infinite family finite, with seeded input planes."),
    "method": click.option("--method", metavar="NAME", help="rur (the default), or homotopy for large problems."),
    "norm": click.option("--norm", metavar="NAME", help="fro (the default), 2, max, inf (row sum) or 1 (column sum)."),
    "gap": click.option("--gap", metavar="SHARE", help="Accept a gain proved this near the least: 0.01 is 1%."),
    "weight": click.option("--weight", metavar="W", help="From 1 (best conditioning, the default) to 0 (least gain)."),
    "jordan": click.option("--jordan", metavar="BLOCKS", help='The sizes of Jordan blocks, as in "-1: 2 1; -3: 2".'),
    "plant": click.option("--transfer-function", metavar="FORMULA", help='The plant, as in "1/(s^2 + s)".'),
    "controller": click.option("--controller", metavar="FORM", help='P, PI, PD, PID, or as in "k*(s + a)/(s + b)".'),
    "integral_action": click.option("--integral-action", metavar="CY", help="The output to integrate, or true for C."),
    "reference_gain": click.option("--reference-gain", metavar="CY", help="Also give N for this output, or true."),
    "observer_poles": click.option("--observer-poles", metavar="LIST", help="Join the state feedback to an observer."),
    "reduced": click.option("--reduced/--no-reduced", default=None, help="Make the observer one of reduced order."),
    "symbols": click.option("--symbols", metavar="NAMES", help='Names that the problem may use, as in "m k".'),
    "proof": click.option("--proof", metavar="FILE", help="Save a proof that `exactpole check` confirms."),
    "search": click.option("--search", metavar="NAME", help="rational (the default), or float."),
}
_REQUEST = (
    "file",
    *"ABCD",
    "feedback",
    "plant",
    "poles",
    "others",
    "dt",
    "structure",
    "controller",
    "integral_action",
    "subject_to",
    "symbols",
)
_COMMON: list[Decorator] = [
    click.option("--json", "as_json", is_flag=True, help="Print JSON, with every entry also in exact form."),
    click.option("--output", metavar="FILE", help="Also write the answer as .mat, .npz, .csv, .m or .json."),
    click.option(
        "--digits",
        type=click.IntRange(1, limits.DIGITS),
        metavar="N",
        help="Significant digits. The default is 10, or with --json the nearest double.",
    ),
    click.option("--timeout", metavar="SECONDS", help="Give up after this long, with status 3."),
    click.option("--seed", metavar="N", help="Change the random choices."),
    click.option("--certify/--no-certify", default=None, help="Prove that nothing was missed (the default)."),
    click.option("--progress/--no-progress", default=None, help="Show progress (the default in a terminal)."),
]


def _options(*names: str) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed([_OPTIONS[name] for name in names] + _COMMON):
            function = option(function)
        return function

    return decorate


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


@cli.command()
@_options(
    *_REQUEST,
    "E",
    "reference_gain",
    "observer_poles",
    "reduced",
    "order",
    "added_poles",
    "derivative",
    "search",
    "proof",
)
def place(**options: Any) -> None:
    """Find one gain that places the poles.

    A file with C and no B gives an observer, one with E a descriptor design, and one with As and Bs a periodic one.

    \b
      echo "A = [0 1; 0 0]; B = [0; 1]; C = [1 0]" | exactpole place - --poles "-1 -1 -1" --order 1
    """
    _run("place", **options)


@cli.command("all")
@_options(*_REQUEST, "order", "cut", "method", "proof")
def place_all(**options: Any) -> None:
    """List every real gain that places the poles.

    \b
      echo "A = [0 1; 1 0]; B = eye(2); poles = [-1 -4]" | exactpole all - --structure diagonal
    """
    _run("all", **options)


@cli.command("min-norm")
@_options(*_REQUEST, "norm", "gap", "reference_gain", "search", "proof")
def min_norm(**options: Any) -> None:
    """Find the gain of least norm, and prove that none is smaller.

    \b
      echo "A = [0 1; 0 0]; B = [0; 1]; poles = -2" | exactpole min-norm - --others "HalfPlane(-1)"
    """
    _run("min-norm", **options)


@cli.command()
@_options(
    *("file", *"ABE", "feedback", "poles", "others", "dt", "integral_action", "reference_gain"),
    *("weight", "jordan", "search", "derivative"),
)
def robust(**options: Any) -> None:
    """Find a state feedback whose poles are well conditioned.

    \b
      echo "A = [0 1 0; 0 0 1; 1 2 3]; B = [0 0; 1 0; 0 1]; poles = -(1:3)" | exactpole robust -
    """
    _run("robust", **options)


@cli.command()
@click.argument("stages", metavar="N", type=click.IntRange(min=1))
@click.option("--harmonics", metavar="LIST", help='N different even numbers; the default is "2, 4, ..., 2N".')
@click.option("--insist", is_flag=True, default=None, help="Start even on a size that takes minutes to hours.")
@_options("method")
def marx(**options: Any) -> None:
    """List every design of a Marx generator with N stages.

    \b
      exactpole marx 3
    """
    _run("marx", **options)


@cli.command()
@click.option("--project", metavar="NAMES", help='Keep only these coordinates, as in "kp ki".')
@_options(*_REQUEST)
def gains(**options: Any) -> None:
    """Describe every gain that works. With no poles and no others, those that stabilise.

    \b
      echo "A = [0 1; -1 1]; B = [0; 1]; C = [1 1]" | exactpole gains -
    """
    _run("gains", **options)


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


@contextmanager
def _without_collection() -> Iterator[None]:
    """What is imported lives to the end. Searching it for garbage, now and on exit, would slow every short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _answer(command: str, given: dict[str, Any], as_json: bool, digits: int | None, progress: bool | None) -> int:
    with _without_collection():
        from exactpole.cli import calls, reports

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
