"""Workspaces and spreadsheets in, and answers out, against the libraries that write and read them."""

import csv
import datetime
import errno
import io
import json
import os
import random
import shutil
import subprocess
import sys

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from click.testing import CliRunner
from test_fuzzing import mutate

import exactpole as ep
from exactpole.cli.commands import cli
from exactpole.files.formats import read_matrix

A, B, K = np.array([[0, 1], [-3, -0.4]]), np.array([[0], [0.5]]), [[6, 9.2]]
WORKSPACE = {"A": A, "B": B, "C": np.eye(2), "D": 0.0, "b": 0.8, "poles": [-2.0, -3.0], "t": np.arange(2000.0)}


def saved(kind, variables=WORKSPACE):
    file = io.BytesIO()
    if kind == "npz":
        np.savez_compressed(file, **variables)
    elif kind == "7.3":
        with h5py.File(file, "w", userblock_size=512) as store:
            for name, value in variables.items():
                store.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = np.bytes_("double")
        return b"MATLAB 7.3".ljust(124) + b"\x00\x02IM" + file.getvalue()[128:]
    else:
        scipy.io.savemat(file, variables, format=kind, do_compression=True)
    return file.getvalue()


def place(*arguments):
    return CliRunner().invoke(cli, ["place", *map(str, arguments)])


@pytest.mark.parametrize("kind", ["4", "5", "7.3", "npz"])
def test_a_workspace_with_other_variables(kind):
    with pytest.warns(UserWarning, match="passed over: b, t"):
        problem = ep.read_problem(io.BytesIO(saved(kind)))
    assert np.array_equal(ep.place(**problem).to_numpy(), K)


@pytest.mark.parametrize("kind", ["4", "5"])
def test_sparse_and_complex_variables(kind):
    variables = {"A": scipy.sparse.csc_array(A), "B": scipy.sparse.csc_array(B != 0), "poles": [-1 + 1j, -1 - 1j]}
    assert np.array_equal(ep.place(**ep.read_problem(io.BytesIO(saved(kind, variables)))).to_numpy(), [[-1, 1.6]])


def test_version_7_3_with_sparse_logical_text_and_cells():
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as store:

        def put(name, kind, data):
            store.create_dataset(name, data=np.atleast_2d(data).T).attrs["MATLAB_class"] = np.bytes_(kind)
            return store[name].ref

        columns = scipy.sparse.csc_array(A)
        store.create_group("A").attrs["MATLAB_sparse"] = 2
        store["A"].update(data=columns.data, ir=columns.indices.astype("u8"), jc=columns.indptr.astype("u8"))
        put("options/structure", "logical", np.array([1, 0], "u1"))
        put("options/others", "char", np.array([*b"free"], "u2"))
        store["options"].attrs["MATLAB_class"] = np.bytes_("struct")
        put("Bs", "cell", np.array([put("#refs#/a", "double", B), put("#refs#/b", "double", 2 * B)], h5py.ref_dtype))
    problem = ep.read_problem(io.BytesIO(b"MATLAB 7.3".ljust(124) + b"\x00\x02IM" + file.getvalue()[128:]))
    assert np.array_equal(np.array(problem.pop("A"), float), A)
    assert problem == {"structure": [[True, False]], "others": "free", "Bs": [B.tolist(), (2 * B).tolist()]}


def test_nothing_is_unpickled_or_unpacked_past_the_limit():
    for value, cause in (np.array([{}]), "never unpickled"), (np.zeros(3_000_000), "limit"):
        with pytest.raises(ep.InputError, match=cause):
            ep.read_problem(io.BytesIO(saved("npz", {"A": value})))


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n-3,-0.4",
        "0;1\r\n-3;-0,4\r\n",
        '"0","1"\r"-3","-0,4"',
        "sep=|\n0|1\n−3|−4e-1",
        "Plant\n2026-01-05\n\n\tx1\tx2\nx1\t0\t1\n\nx2\t-3\t-0,4\n\nmeasured cold",
        "```csv\n0,1\n-3,-0.4\n```",
        "x1;x2;note\n0;1;\n-3;-0,4;cold",
        "Plant matrix A\n0 1\n-3 -0.4",
        ",0,1\n0,0.0,1.0\n1,-3.0,-0.4",
        "# saved\n  0.0e+00   1.0e+00\n -3.0e+00  -4.0e-01",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_csv(tmp_path, text, encoding):
    (tmp_path / "A.csv").write_bytes(text.encode(encoding))
    assert json.loads(place("-A", tmp_path / "A.csv", "-B", "0; 0.5", "--poles", "-2 -3", "--json").stdout)["K"] == K


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5\n1,5", "decimal commas"),
        ("1.234;2\n3;4", "thousands"),
        ("0,5;1.5\n1;2", "one decimal mark"),
        ("1;\n3;4", "empty"),
        ("#REF!;#REF!\n1;2\n3;4", "no plain number"),
        ("1;2\nB\n3;4", "between"),
        ("1\u202f200\n2\u202f500", "thousands"),
        ("u1;u2\n1;\n3;", "empty"),
        ("x1;1\nx2;3\nx3;", "empty"),
        ("x1;1\nx2;3\nTotal;4", "sum"),
        ("u1;u2;Sum\n1;2;3\n3;4;7", "sum"),
        (";x2;x1\nx1;1;2\nx2;3;4", "different orders"),
        ("x2;x1;state\n1;2;x1\n3;4;x2", "different orders"),
    ],
)
def test_a_doubtful_csv_says_why(tmp_path, text, cause):
    (tmp_path / "B.csv").write_text(text)
    done = place("-A", "0 1; 0 0", "-B", tmp_path / "B.csv", "--poles", "-2 -3")
    assert done.exit_code == 2 and cause in done.stderr


def workbook(last=-0.4):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in ["Plant"], [], [None, "x1", "x2"], ["x1", 0, 1], ["x2", -3, last]:
        book.active.append(row)
    book.create_sheet("Cover", 0).append(["The plant is on the next sheet"])
    book.save(file)
    return file.getvalue()


def test_xlsx(tmp_path):
    for last, expected in (-0.4, "9.2"), ("=1+1", "no plain number"):
        (tmp_path / "A.xlsx").write_bytes(workbook(last))
        assert expected in place("-A", tmp_path / "A.xlsx", "-B", "0; 0.5", "--poles", "-2 -3").output


def bordered(cells, side):
    """The matrix [1 2; 3 4] with one more row or column."""
    rows = [[1, 2], [3, 4]]
    if side in ("above", "below"):
        return [cells, *rows] if side == "above" else [*rows, cells]
    return [[cell, *row] if side == "left" else [*row, cell] for cell, row in zip(cells, rows, strict=True)]


def sheets(rows):
    """The rows as a workbook, and as text with each separator."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    yield file.getvalue()
    for separator in ",;\t":
        csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
        yield text.getvalue().encode()


SIDES = ["above", "below", "left", "right"]
VALUES = "sqrt(2) √2 pi π 2*pi pi/2 2pi 1+2i i e -k k/m k*2 T^2 1/m exp(-1) cos(30) (1) 5% $5 ½ – ? TRUE NaN 1-Feb"


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(
    "cell",
    [*VALUES.split(), "5 kg", "2 volts", "ca.0.5", "mass / spring", "1/2/2026", datetime.date(2026, 1, 2), True],
)
def test_a_row_or_a_column_that_cannot_be_read_is_never_dropped(cell, side):
    for data in sheets(bordered([cell, cell], side)):
        with pytest.raises(ep.InputError):
            read_matrix(data, "B", lambda *_: True)


@pytest.mark.parametrize("side", ["below", "right"])
def test_names_where_labels_seldom_stand_are_refused(side):
    for data in sheets(bordered(["k", "mass"], side)):
        with pytest.raises(ep.InputError, match=r"'k'.*not plainly a label"):
            read_matrix(data, "B", lambda *_: True)


LABELS = [["x1", "x_2"], ["i", "v"], ["θ", "x'"], ["x(1)", "x(k+1)"], ["dx/dt", "speed (m/s)"], ["[m]", "[rad/s]"]]
LABELS += [["roll-rate", "Input 2"], ["位置", "速度"], ["Plant", None], ["3-DOF model", "as of 2026"]]


@pytest.mark.parametrize(
    ("cells", "side"),
    [
        *((cells, side) for cells in LABELS for side in ("above", "left")),
        *((["measured cold", None], side) for side in SIDES),
        *((cells, side) for cells in (["2026-01-05", None], ["Date", "2026-01-05"]) for side in ("above", "below")),
    ],
    ids=str,
)
def test_labels_and_remarks_are_passed_over(cells, side):
    for data in sheets(bordered(cells, side)):
        assert read_matrix(data, "A", int.__eq__) == [["1", "2"], ["3", "4"]]


def test_a_typographic_minus_is_a_minus():
    for data in sheets([[1, 0], ["−1", "–0.5"]]):
        assert read_matrix(data, "A", int.__eq__) == [["1", "0"], ["-1", "-0.5"]]


READERS = {
    ".mat": lambda path: scipy.io.loadmat(path)["K"],
    ".npz": lambda path: np.load(path)["K"],
    ".csv": lambda path: np.loadtxt(path, delimiter=",", ndmin=2),
    ".json": lambda path: json.loads(path.read_text())["K"],
    ".m": lambda path: [[*map(float, path.read_text().split("K = [")[1].split("]")[0].split())]],
}


@pytest.mark.parametrize("suffix", READERS)
def test_output(tmp_path, suffix):
    path = tmp_path / f"gain{suffix}"
    assert place("-A", "0 1; -3 -0.4", "-B", "0; 0.5", "--poles", "-2 -3", "--output", path).exit_code == 0
    assert np.array_equal(READERS[suffix](path), K)
    assert place("-A", "1 0; 0 1", "-B", "0; 1", "--poles", "-2 -3", "--output", path).exit_code == 1
    assert np.array_equal(READERS[suffix](path), K) and len(list(tmp_path.iterdir())) == 1
    every = ["all", "-A", "0 1; 1 0", "-B", "eye(2)", "--poles", "-1 -4", "--structure", "diagonal", "--output", path]
    assert CliRunner().invoke(cli, [*map(str, every)]).exit_code == 0
    if suffix == ".mat":
        assert len(scipy.io.loadmat(path, simplify_cells=True)["solutions"]) == 2


def answer_with_an_emoji(folder):
    np.savez(folder / "work.npz", **{"A": A, "B": B, "😀é": 1})
    done = place(folder / "work.npz", "--poles", "-2 -3", "--json", "--output", folder / "gain.mat")
    (note,) = json.loads(done.stdout)["notes"]
    assert "😀é" in note
    return note


def test_any_letter_survives_in_a_mat_file(tmp_path):
    note = answer_with_an_emoji(tmp_path)
    saved = scipy.io.loadmat(tmp_path / "gain.mat", squeeze_me=True)
    assert (str(saved["notes"]).rstrip(), [saved["K"].tolist()]) == (note, K)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_the_answer(tmp_path):
    note = answer_with_an_emoji(tmp_path)
    script = "load gain.mat; disp(notes{1}); disp(exact{2}); disp(class(certified)); disp(mat2str(K))"
    done = subprocess.run(["octave-cli", "--eval", script], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert [line.rstrip() for line in done.stdout.splitlines()] == [note, "46/5", "logical", "[6 9.2]"]


@pytest.mark.parametrize(("flag", "name"), [("--proof", "proof.json"), *(("--output", f"K{x}") for x in READERS)])
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_names_the_file_and_leaves_it_as_it_was(tmp_path, monkeypatch, flag, name, step):
    def fail(*paths):
        raise OSError(errno.ENOSPC, "No space left", *(str(path) for path in paths[:1] if step == "replace"))

    (tmp_path / name).write_text("before")
    monkeypatch.setattr(os, step, fail)
    done = place("-A", "0", "-B", "1", "--poles", "-2", flag, tmp_path / name)
    assert done.exit_code == 70 and name in done.stderr and ".part" not in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


@pytest.mark.parametrize("name", ["a\0.json", "a" * 300 + ".json"], ids=["zero", "long"])
def test_a_name_that_no_file_can_have(tmp_path, name):
    with pytest.raises((ep.InputError, OSError), match=r"a.*\.json"):
        ep.place(0, 1, [-1]).save_proof(tmp_path / name)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_failed_write_to_standard_output_says_so(tmp_path):
    ep.place(0, 1, [-1]).save_proof(tmp_path / "proof.json")
    for command in ["place", "-A", "0", "-B", "1", "--poles", "-1"], ["check", tmp_path / "proof.json"]:
        with open("/dev/full", "w") as full:
            done = subprocess.run([sys.executable, "-m", "exactpole", *command], stdout=full, stderr=subprocess.PIPE)
        assert done.returncode == 70 and done.stderr.startswith(b"exactpole: standard output cannot be written")


def test_state_feedback_for_a_file_with_outputs():
    plant = "-A", "0 1; -3 -0.4", "-B", "0; 0.5", "-C", "1 0", "--poles", "-2 -3"
    assert "--feedback state" in place(*plant).stderr
    report = json.loads(place(*plant, "--feedback", "state", "--reference-gain", "true", "--json").stdout)
    assert (report["K"], report["N"]) == (K, [[12]])


@pytest.mark.parametrize("kind", ["4", "npz", "7.3", "xlsx", "csv"])
def test_no_damage_gives_another_error(kind):
    small = {"A": A, "B": B}
    clean = workbook() if kind == "xlsx" else b"x;y\n0;1\n-3;-0,4\n" if kind == "csv" else saved(kind, small)
    rng, refused = random.Random(kind), 0
    for _ in range(50):
        try:
            read_matrix(mutate(rng, clean, in_place=kind != "csv"), "A", int.__eq__)
        except ep.InputError:
            refused += 1
    assert 0 < refused < 50
