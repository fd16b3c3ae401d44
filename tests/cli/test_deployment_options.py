"""`--quantize`, and `--output` of a header."""

import json
import shlex
from fractions import Fraction

import pytest
from click.testing import CliRunner

import exactpole as ep
from exactpole.cli.commands import cli

PROBLEM = "A = [1 0.1; 0 0.9]; B = [0.03; 0.7]; poles = [0.7 0.8]; dt = 0.1"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments, problem=PROBLEM):
    return CliRunner().invoke(cli, shlex.split(arguments), input=problem, catch_exceptions=False)


def design():
    return ep.place("1 0.1; 0 0.9", "0.03; 0.7", [0.7, 0.8], dt=0.1)


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        *((text, {"step": 2**-8}) for text in ("2^-8", "1/256", "2**-8", "step=0.00390625")),
        ("'digits = 2'", {"digits": 2}),
        ("float32", {"dtype": "float32"}),
    ],
)
@pytest.mark.parametrize("command", ["place", "min-norm"])
def test_the_report_and_the_proof_are_of_the_quantised_design(command, text, grid):
    report = json.loads(run(f"{command} - --quantize {text} --json --proof proof.json").stdout)
    assert [*map(Fraction, report["exact"][0])] == list(design().quantize(**grid).K)
    assert run("check proof.json").exit_code == 0


def test_a_header(tmp_path):
    result = run("place - --quantize 2^-8 --dtype int16 --limits '-100, 200' --reference-gain '1 0' --output my-loop.h")
    assert "Quantised" in result.stdout
    want = design().quantize(step=2**-8).to_c("my_loop", "int16", limits=(-100, 200), Cy=[1, 0])
    assert (tmp_path / "my-loop.h").read_text() == want


def test_a_continuous_controller_in_single_precision(tmp_path):
    flags = "--controller PI --quantize float32 --period 0.01 --limits '0 inf' --output pi.h"
    assert run(f"place - --transfer-function '3/(s + 1)' {flags}", "poles = [-2 -5]").exit_code == 0
    found = ep.place("3/(s + 1)", [-2, -5], controller="PI").quantize(dtype="float32")
    assert (tmp_path / "pi.h").read_text() == found.to_c("pi", "float", period=0.01, limits=(0, None))


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("place - --quantize 16", 2, "could mean"),
        ("place - --quantize 0", 2, "positive"),
        ("place - --quantize 'step=1 digits=2'", 2, "one grid"),
        ("place - --dtype float", 2, "ends in .h"),
        ("place - --output 2x.h", 2, "C identifier"),
        ("place - --output c.h --dtype int16", 2, "--quantize 2^-"),
        ("place - --output c.h --limits '1 0'", 2, "below its high"),
        ("all - --output c.h", 2, "must end in"),
        ("place - --quantize step=100 --output c.h", 1, "finer grid"),
    ],
)
def test_nothing_is_written_for_a_bad_request(flags, status, message, tmp_path):
    result = run(flags)
    assert (result.exit_code, [*tmp_path.iterdir()]) == (status, [])
    assert message in result.stderr
