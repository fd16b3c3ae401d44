"""The `exactpole` command: its output, its options and its exit status."""

import json
import re
import shlex
import subprocess
import sys
from decimal import Context, Decimal
from fractions import Fraction
from itertools import chain

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from problem_texts import ARRAYS, PROBLEM, TEXTS, mat_bytes

import exactpole as ep
from exactpole.cli import calls, numerals
from exactpole.cli.commands import cli

INTEGRATOR = "A = [0 1; 0 0]; B = [0; 1];"


def run(arguments, problem=None):
    return CliRunner().invoke(cli, shlex.split(arguments), input=problem, catch_exceptions=False)


def answer(arguments, problem=None, **options):
    result = run(arguments + " --json", problem)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, **options)


def test_the_table_has_the_gain_the_norm_the_poles_and_the_proof():
    result = run("min-norm -", TEXTS[".m"])
    assert result.exit_code == 0
    for part in ("K =", "Least Frobenius norm: 1.807993", "Closed-loop poles: -3, -2, -1", "Proof: "):
        assert part in result.stdout


@pytest.mark.parametrize("content", [*TEXTS.values(), mat_bytes(ARRAYS)], ids=[*TEXTS, ".mat"])
def test_json_holds_the_librarys_answer_rounded_and_exactly(content):
    design, printed = ep.place_min_norm(**PROBLEM), answer("min-norm -", content)
    assert printed["K"] == design.to_numpy().tolist()
    assert (printed["certified"], printed["notes"], printed["norm"]) == (True, [], float(design.norm()))
    difference = sympy.Matrix(sympy.sympify(printed["exact"])).evalf(60) - design.K.evalf(60)
    assert difference.norm() < 1e-55


def test_digits_go_past_those_of_a_double():
    output = run("place - --json --digits 40 --poles '-1/3 -1'", INTEGRATOR).stdout
    assert json.loads(output, parse_float=str)["K"] == [["0." + "3" * 40, "1." + "3" * 39]]


def test_a_gain_past_the_range_of_doubles_is_still_a_json_number():
    output = run("place - --json", "A = 0; B = 1e-5000; poles = -1").stdout
    assert json.loads(output, parse_float=Decimal)["K"] == [[Decimal("1e5000")]]
    assert json.loads(output)["exact"] == [["1" + "0" * 5000]]


@pytest.mark.parametrize("digits", [1, 3, 10])
@pytest.mark.parametrize(
    "value", ["1/3", "-2/3", "999999/1000", "1/8", "25/10", "12345678901234", "-1/70000000", "100"]
)
def test_rounding_agrees_with_the_decimal_module(value, digits):
    numerator, denominator = Fraction(value).as_integer_ratio()
    text = numerals.rounded(sympy.Rational(value), digits)
    assert json.loads(text, parse_float=Decimal) == Context(prec=digits).divide(numerator, denominator)


def test_all_lists_the_solutions_beside_the_complex_count():
    printed = answer("all - --structure diagonal", "A = [0 1; 1 0]; B = eye(2); poles = [-1 -4]")
    assert (printed["complex_count"], printed["certified"], len(printed["solutions"])) == (2, True, 2)
    for solution in printed["solutions"]:
        loop = sympy.Matrix([[0, 1], [1, 0]]) - sympy.Matrix(sympy.sympify(solution["exact"]))
        assert (loop.trace(), loop.det().expand()) == (-5, 4)


def test_an_empty_list_is_an_answer():
    printed = answer("all - --structure diagonal", "A = [0 1; 1 0]; B = eye(2); poles = [-1 -2]")
    assert (printed["solutions"], printed["complex_count"]) == ([], 2)


def test_options_override_the_file():
    assert answer("place - --poles '-2+2i, -2-2i'", INTEGRATOR + "poles = [-1 -1]")["K"] == [[8, 4]]
    assert answer("min-norm - --norm max", TEXTS[".m"] + "norm = 'fro'")["norm_kind"] == "max"


def test_conditions_name_the_entries_of_the_gain():
    printed = answer("min-norm - --others free --subject-to 'k11 >= 2'", INTEGRATOR + "poles = -1")
    assert printed["K"] == [[2, 3]]


def test_a_compensator_has_all_four_matrices():
    printed = answer("place - --order 1", INTEGRATOR + "C = [1 0]; poles = [-1 -2 -3]")
    F, G, H, K = (printed[name][0][0] for name in "FGHK")
    assert np.allclose(np.poly([[0, 1, 0], [-K, 0, -H], [G, 0, F]]), [1, 6, 11, 6])
    assert printed["order"] == 1 and float(Fraction(printed["exact_F"][0][0])) == F


def test_the_keys_choose_observers_descriptor_and_periodic_designs():
    assert answer("place -", "A = [0 1; 0 0]; C = [1 0]; poles = [-1 -2]")["K"] == [[3], [2]]
    assert answer("place -", INTEGRATOR + "E = 2*eye(2); poles = [-1 -2]")["K"] == [[8, 6]]
    (((first,),), ((second,),)) = answer("place -", "As = {2, 3}; Bs = {1, 1}; poles = 0.5; dt = 1")["K"]
    assert (2 - first) * (3 - second) == pytest.approx(0.5)


def test_a_preference_of_another_command_is_ignored_with_a_note():
    assert "norm" in answer("place -", INTEGRATOR + "poles = [-1 -2]; norm = 1")["notes"][-1]


def test_marx_designs():
    printed, designs = answer("marx 3"), ep.marx.designs(3)
    assert printed["complex_count"] == 6
    for solution, design in zip(printed["solutions"], designs, strict=True):
        assert solution["k"] == [float(k) for k in design.k]
        assert solution["k"] == pytest.approx([float(sympy.sympify(k)) for k in solution["exact"][0]], rel=1e-14)
    assert run("marx 3").stdout.count("\n  [") == len(designs)


def test_numbers_of_high_degree_share_their_polynomials(monkeypatch):
    monkeypatch.setattr(numerals, "_MOST_DEGREE", 5)
    printed = answer("marx 3")
    P = [sympy.Poly(list(map(int, reversed(listed))), sympy.Symbol("t")) for listed in printed["polynomials"]]
    assert len(P) <= 7
    for solution, design in zip(printed["solutions"], ep.marx.designs(3), strict=True):
        for entry, k in zip(solution["exact"][0], design.k, strict=True):
            t = sympy.Rational(P[entry["root_of"]].real_roots()[entry["index"]].evalf(80))
            assert abs(P[entry["numerator"]](t) / P[entry["denominator"]](t) - k.evalf(80)) < 1e-60


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("marx 3", None),
        (
            "all - --structure '2*a+1 0 0; 0 b 0; 0 0 c/3'",
            "A = [1 2 0; 3 -1 4; 2 0 5]; B = [1 0 2; 0 1 1; 3 1 0]; C = [1 4 2; 5 2 1; 1 -3 3]; poles = [-1 -2 -3]",
        ),
    ],
)
def test_a_long_list_found_by_homotopy_is_written_without_loss(monkeypatch, arguments, problem):
    by_rur = answer(arguments + " --digits 120", problem, parse_float=sympy.Rational)
    monkeypatch.setattr(numerals, "_MOST_DEGREE", 5)
    printed, x = answer(arguments + " --method homotopy", problem), sympy.symbols("x:3")
    assert len(printed["systems"]) == 1 and len(printed["points"]) == len(printed["solutions"]) > 0
    for solution, wanted in zip(printed["solutions"], by_rur["solutions"], strict=True):
        for entry, k in zip(chain(*wanted["K"]), chain(*solution["exact"]), strict=True):
            if k == "0":
                assert entry == 0
                continue
            point = printed["points"][k["point"]]
            box = [list(map(sympy.Rational, ends)) for ends in point["box"]]
            system = sympy.sympify(printed["systems"][point["system"]])
            zero = sympy.nsolve(system, x, [sum(ends) / 2 for ends in box], prec=130)
            assert all(low < z < high for z, (low, high) in zip(zero, box, strict=True))
            assert abs(sympy.sympify(k["value"]).subs(zip(x, zero, strict=True)) - entry) < 1e-110
            low, high = map(sympy.Rational, k["enclosure"])
            assert (
                low - sympy.Rational(1, 10**110) <= entry <= high + sympy.Rational(1, 10**110) and high - low <= 1e-60
            )


@pytest.mark.parametrize(
    ("arguments", "problem", "status", "error", "cause"),
    [
        ("place -", INTEGRATOR + "C = [1 0]; poles = [-1 -2]", 1, "Infeasible", ""),
        ("all -", TEXTS[".m"], 1, "NotFinite", ""),
        ("min-norm -", "A = 1; B = 1; poles = []; others = 'stable'", 1, "OnBoundary", ""),
        ("place -", INTEGRATOR + "\npols = 1", 2, "InputError", "line 2: unknown key"),
        ("place -", INTEGRATOR, 2, "InputError", "poles is missing"),
        ("place - --poles 1i", INTEGRATOR, 2, "InputError", "--poles: .*conjugate"),
        ("place - --timeout -1", TEXTS[".m"], 2, "InputError", "--timeout"),
        ("place no-such-file.json", None, 2, "InputError", "cannot be read"),
        ("robust -", TEXTS[".m"], 2, "InputError", "cannot take C"),
        ("min-norm - --derivative", TEXTS[".m"] + "E = 2*eye(3)", 2, "InputError", "cannot take derivative"),
        ("marx 2 --harmonics '2 3'", None, 2, "InputError", "harmonic"),
        ("marx 6 --timeout 1e-9", None, 3, "Undecided", ""),
    ],
)
def test_exit_status(arguments, problem, status, error, cause):
    result = run(arguments + " --json", problem)
    assert (result.exit_code, json.loads(result.stdout)["error"]) == (status, error)
    assert result.stderr.startswith(f"{error}: ") and re.search(cause, result.stderr)


def test_the_limit_of_stable_gains_is_printed():
    problem = "A = 1; B = 1; poles = []; others = 'stable'"
    assert json.loads(run("min-norm - --json", problem).stdout)["design"]["K"] == [[1]]
    assert "K = [1]" in run("min-norm -", problem).stdout


@pytest.mark.parametrize(("raised", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 70), (MemoryError, 3)])
def test_a_run_that_breaks_off_never_claims_a_proof(raised, status, monkeypatch):
    def fail(*arguments):
        raise raised

    monkeypatch.setattr(calls, "answer", fail)
    assert run("marx 2").exit_code == status


@pytest.mark.parametrize("command", ["", *(name for name in cli.commands if name != "check")])
def test_the_example_in_the_help_works(command):
    text = run(f"{command} --help").stdout
    ((problem, arguments),) = re.findall(r'^ +(?:echo "(.*?)" \| )?exactpole (.*)', text, re.MULTILINE)
    assert arguments.startswith(command)
    result = run(arguments, problem)
    assert result.exit_code == 0 and "Proof: " in result.stdout


def test_the_module_runs_from_another_folder_and_loads_no_extra(tmp_path):
    (tmp_path / "plant.json").write_text(TEXTS[".json"], encoding="utf-16")
    argv = [sys.executable, "-X", "importtime", "-m", "exactpole", "min-norm", "plant.json"]
    done = subprocess.run(argv, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "1.807993" in done.stdout
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "sympy" in loaded and not loaded & {"control", "dask", "matplotlib", "scipy"}
