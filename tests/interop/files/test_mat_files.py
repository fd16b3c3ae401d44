"""Binary .mat files: those that SciPy writes, and those that MATLAB wrote for SciPy's own tests."""

import struct
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from problem_texts import ARRAYS, PROBLEM, mat_bytes, read

import exactpole as ep
from exactpole import InputError, limits
from exactpole.interop.files.matfile import variables_of


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", [np.float64, np.float32, scipy.sparse.csc_array])
def test_floats_mean_the_decimals_that_print_them(kind, compressed):
    data = mat_bytes(ARRAYS | {key: kind(ARRAYS[key]) for key in "ABC"}, do_compression=compressed)
    assert read(data, ".mat") == read(data) == PROBLEM


def test_a_structure_may_hold_the_problem():
    assert read(mat_bytes({"mine": ARRAYS})) == PROBLEM


def test_text_cells_logicals_integers_and_pages():
    steps = np.arange(8).reshape(2, 2, 2)
    variables = {
        "As": np.moveaxis(steps, 0, 2),
        "Bs": np.array(["0; 1", "1; 0"], dtype=object),
        "others": "Disc(0.8)",
        "structure": np.array([[True, False]]),
        "subject_to": ["k11 >= 0", "k11 <= 10"],
        "poles": [0.5 + 0.1j, 0.5 - 0.1j],
        "norm": np.inf,
        "order": 1.0,
        "dt": 0.1,
        "C": np.empty((0, 0)),
    }
    problem = read(mat_bytes(variables))
    assert list(map(str, problem.pop("subject_to"))) == ["k11 >= 0", "k11 <= 10"]
    assert problem == {
        "As": steps.tolist(),
        "Bs": [[[0], [1]], [[1], [0]]],
        "others": ep.Disc("0.8"),
        "structure": [[True, False]],
        "poles": variables["poles"],
        "norm": "inf",
        "order": 1,
        "dt": Fraction(1, 10),
    }


SAMPLES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


@pytest.mark.parametrize("kind", ["matrix", "double", "minus", "complex", "sparse", "sparsecomplex"])
def test_files_from_matlab_itself_in_both_byte_orders_agree_with_scipy(kind):
    paths = sorted(SAMPLES.glob(f"test{kind}_[467].*.mat"))
    if not paths:
        pytest.skip("this SciPy was installed without its test data")
    for path in paths:
        ((name, variable),) = variables_of(path.read_bytes()).items()
        value = variable.read()
        expected = scipy.io.loadmat(path)[name]
        assert np.array_equal(np.atleast_2d(value), expected.toarray() if "sparse" in kind else expected)


CLEAN = mat_bytes(ARRAYS)
PACKED = zlib.compress(CLEAN[128:] + bytes(limits.FILE_BYTES))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN + CLEAN[128:], "'A' is given twice"),
        (mat_bytes({"A": np.nan}), r"A\[0, 0\].*finite"),
        (CLEAN[:124] + b"\0\2IM" + bytes(400), "damaged"),
        (b"# Created by Octave\n# name: A\n", "-v7"),
        (CLEAN[:-9], "cut short"),
        (CLEAN[:128] + struct.pack("<II", 15, len(PACKED)) + PACKED, "unpacks to more than the limit"),
        (CLEAN.replace(struct.pack("<ii", 3, 3), struct.pack("<ii", 2**30, 2**30), 1), "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        read(data, ".mat")


def test_a_variable_that_is_nearly_a_key_is_pointed_out():
    with pytest.warns(UserWarning, match="pols .did you mean poles"):
        read(mat_bytes(ARRAYS | {"pols": 1}), ".mat")


def test_a_logical_sparse_array_from_matlab_itself():
    if not (path := SAMPLES / "logical_sparse.mat").exists():
        pytest.skip("this SciPy was installed without its test data")
    ((name, variable),) = variables_of(path.read_bytes()).items()
    assert np.array_equal(variable.read(), scipy.io.loadmat(path)[name].toarray())
