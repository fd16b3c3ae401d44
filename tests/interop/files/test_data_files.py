"""Workspaces and spreadsheets in, and answers out, against the libraries that write and read them."""

import io
import json
import random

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
from exactpole.interop.files.formats import read_matrix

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
    book.save(file)
    return file.getvalue()


def test_xlsx(tmp_path):
    for last, expected in (-0.4, "9.2"), ("=1+1", "no plain number"):
        (tmp_path / "A.xlsx").write_bytes(workbook(last))
        assert expected in place("-A", tmp_path / "A.xlsx", "-B", "0; 0.5", "--poles", "-2 -3").output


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
    for _ in range(150):
        try:
            read_matrix(mutate(rng, clean, in_place=kind != "csv"), "A", int.__eq__)
        except ep.InputError:
            refused += 1
    assert 0 < refused < 150
