"""Every construct that the reader follows gives what Octave gives.

`cases.txt` has the scripts, and `octave.json` Octave's values. After a change to the cases, run this file to record
them again. That and the slow test need Octave with its package `control`.
"""

import json
import re
import shutil
import subprocess
import tempfile
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import exactpole as ep
from exactpole.files.matlab import evaluator, functions, interpreter, statements
from exactpole.text import syntax, tokens

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HERE = Path(__file__).parent
CASES = [x for x in (HERE / "cases.txt").read_text("utf-8").splitlines()[2:] if x and not x.startswith("==")]
READ = [case for case in CASES if not case.startswith("?")]
HEAD = "A = [0 1; -3 -0.4]; B = [0; 0.5]; C = [1 0]; p = [-2 -3]; M = [2 1; 1 4]; Z = [1 2i; 1-i 3];\n"
FLAT = "\nY = [size(X)'; X(:)]; Y = [real(Y); imag(Y)];\n"
FILES = {
    "table.txt": "% a table\n1 -2.5\n3, 4e1\n",
    "counting.m": "i = 3;\n",
    "other.m": "X = 7;\n",
    "change_g.m": "function y = change_g(x)\nglobal g\ng = x; y = x;\nend\n",
    # Octave's package `control` lacks these two. They are written from the formulas of MATLAB's manual.
    "ord2.m": """function [a, b, c, d] = ord2(w, z)
        if nargout == 2, a = 1; b = [1 2*z*w w^2]; else a = [0 1; -w^2 -2*z*w]; b = [0; 1]; c = [1 0]; d = 0; end
    end""",
    "tf2ss.m": """function [a, b, c, d] = tf2ss(top, low)
        n = numel(low) - 1; top = [zeros(rows(top), n + 1 - columns(top)), top] / low(1);
        a = compan(low); b = eye(n, 1); d = top(:, 1); c = top(:, 2:end) + d*a(1, :);
    end""",
    "value_of.m": "function Y = value_of(name)\nsource(name);\nend\n",
}


def text_of(case):
    return HEAD + case.removeprefix("?").replace("¶", "\n") + FLAT


def furnish(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    data = {"F": [[0.1, 1], [2, 3]], "G": [[1.0], [2]], "W": [[1j], [2]], "s": {"k": 2.0}, "whole": np.int32(7)}
    scipy.io.savemat(folder / "data.mat", data | {"narrow": np.float32(1), "mask": np.eye(2, dtype=bool)})
    return folder


def from_octave(folder):
    """The size and the entries of each X, or None where Octave stops with an error."""
    lines = ["pkg load control", "out = fopen('values.txt', 'w');"]
    for k, case in enumerate(CASES):
        (folder / f"case{k}.m").write_text(text_of(case))
        lines.append(f"clear -global; try, fprintf(out, '%.12g ', value_of('case{k}.m')); end; fprintf(out, '\\n');")
    (folder / "all_cases.m").write_text("\n".join([*lines, "fclose(out);"]))
    subprocess.run(["octave", "--no-gui", "--norc", "-q", "all_cases.m"], cwd=folder, capture_output=True, check=True)
    values = (folder / "values.txt").read_text().splitlines()
    return {case: " ".join(line.split()) or None for case, line in zip(CASES, values, strict=True)}


def ours(folder, case):
    (folder / "script.m").write_text(text_of(case) + "place(diag(Y), Y, -ones(1, numel(Y)))\n")
    return [float(x) for (x,) in ep.read_problem(folder / "script.m")["B"]]


def agree(values, recorded):
    expected = np.array(recorded.split(), float)
    return len(values) == len(expected) and np.allclose(values, expected, rtol=1e-9, atol=1e-12)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return furnish(tmp_path_factory.mktemp("scripts"))


@pytest.fixture(scope="module")
def recorded():
    return json.loads((HERE / "octave.json").read_text("utf-8"))


@pytest.mark.parametrize("case", CASES)
def test_the_value_is_octaves(folder, recorded, case):
    try:
        values = ours(folder, case)
    except ep.InputError as error:
        assert case.startswith("?") and "script.m, line " in str(error), error
    else:
        assert recorded[case] is not None and agree(values, recorded[case])


def test_every_entry_of_the_tables_is_in_a_case(folder, monkeypatch):
    called, call = set(), functions.call
    monkeypatch.setattr(functions, "call", lambda *given: called.add(given[-3]) or call(*given))
    for case in READ:
        ours(folder, case)
    assert called == set(functions.FUNCTIONS)
    texts = [case.replace("¶", "\n") for case in READ]
    nodes = [x for text in texts for statement in statements.parse(text) for x in statement.walk()]
    assert {x.kind for x in nodes} >= set(interpreter.STATEMENTS) - {"broken"}
    words = {x.text for text in texts for x in takewhile(lambda x: x.kind != "eof", tokens.tokenize(text, True))}
    operators = {*syntax.BINDING, *syntax.SIGNS, *syntax.POSTFIXES, *statements.ASSIGNMENTS, *tokens.SPELLINGS}
    # The others give no value: they end the script, or make a variable unknown.
    commands = set(interpreter.COMMANDS) - {"exit", "quit", "syms", "set"}
    assert words >= operators | commands | set(evaluator.PLACERS)


def test_the_manual_lists_the_functions():
    manual = next(x / "docs/scripts.md" for x in HERE.parents if (x / "docs").is_dir()).read_text("utf-8")
    table = manual[manual.index("| Constants") : manual.index("The tests compare")]
    assert set(re.findall(r"`(\w+)`", table)) == set(functions.FUNCTIONS)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_record_is_what_octave_gives(folder, recorded):
    live = from_octave(folder)
    assert list(live) == list(recorded)
    for case in READ:
        assert agree([*map(float, live[case].split())], recorded[case]), case


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        values = from_octave(furnish(Path(name)))
    (HERE / "octave.json").write_text(json.dumps(values, indent=0, ensure_ascii=False) + "\n", "utf-8")
