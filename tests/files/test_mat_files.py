"""Binary .mat files: those that SciPy writes, and those that MATLAB wrote for SciPy's own tests."""

import os
import struct
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from problem_texts import ARRAYS, PROBLEM, mat_bytes, read

import exactpole as ep
from exactpole import InputError, runtime
from exactpole.files.matfile import variables_of
from exactpole.runtime.cores import can_fork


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


pytestmark = pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")
SAMPLES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


@pytest.mark.parametrize("kind", ["matrix", "double", "minus", "complex", "sparse", "sparsecomplex"])
def test_files_from_matlab_itself_in_both_byte_orders_agree_with_scipy(kind):
    paths = sorted(SAMPLES.glob(f"test{kind}_[467].*.mat"))
    if not paths:
        pytest.skip("this SciPy was installed without its test data")
    for path in paths:
        ((name, value),) = variables_of(path.read_bytes()).items()
        expected = scipy.io.loadmat(path)[name]
        assert np.array_equal(np.atleast_2d(value), expected.toarray() if "sparse" in kind else expected)


CLEAN = mat_bytes(ARRAYS)
IN_A_CELL = mat_bytes({"As": np.array([None, np.eye(3)], dtype=object)[1:]})


def cells(count, item):
    found = np.empty(count, dtype=object)
    found[:] = [item] * count
    return found


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN + CLEAN[128:], "'A' is given twice"),
        (mat_bytes({"A": np.nan}), r"A\[0, 0\].*finite"),
        (CLEAN[:124] + b"\0\2IM" + bytes(400), "damaged"),
        (b"# Created by Octave\n# name: A\n", "-v7"),
        (CLEAN[:-9], "cut short"),
        (mat_bytes(ARRAYS | {"t": np.zeros(600)})[:-9], "cut short"),
        (
            mat_bytes({"As": cells(9, np.zeros((500, 500), "u1"))}, do_compression=True),
            "unpacks to more than the limit",
        ),
        (IN_A_CELL.replace(struct.pack("<ii", 3, 3), struct.pack("<ii", 2**30, 2**30)), "damaged"),
        (mat_bytes({"A": np.zeros(2, dtype=[("x", "f8")])}), "array of structures"),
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
    assert np.array_equal(variable, scipy.io.loadmat(path)[name].toarray())


def test_a_structure_keeps_both_its_logical_and_its_complex_fields():
    fields = variables_of(mat_bytes({"s": {"mask": np.array([True, False]), "poles": [1j, -1j]}}))["s"]
    assert fields["mask"].dtype == bool and fields["poles"].tolist() == [[1j, -1j]]


def matlab_object(name):
    """A variable as MATLAB saves an `ss` model: the class 17, its name, and a reference to its state."""

    def tagged(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    texts = b"".join(tagged(1, text.encode()) for text in (name, "MCOS", "ss"))
    return tagged(14, tagged(6, struct.pack("<II", 17, 0)) + texts + mat_bytes({"x": np.ones(6, "u4")})[128:])


def test_objects_and_long_records_beside_the_matrices_are_passed_over():
    data = mat_bytes(ARRAYS | {"t": np.zeros(10**6), "log": {"y": np.zeros(600)}}, do_compression=True)
    with pytest.warns(UserWarning, match="passed over: .*sys, loop"):
        assert read(data + matlab_object("sys") + matlab_object("loop")) == PROBLEM
    with pytest.raises(InputError, match="'E' is a MATLAB object"):
        read(data + matlab_object("E"))


def test_a_crash_of_the_library_is_told_as_damage(monkeypatch):
    if not can_fork():
        pytest.skip("only a fork shares the patch")
    monkeypatch.setattr(scipy.io, "loadmat", lambda *_, **__: os._exit(139))
    with pytest.raises(InputError, match="damaged"):
        read(CLEAN)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_name_that_asks_for_all_memory_is_damage():
    data = mat_bytes(ARRAYS, do_compression=False).replace(b"\x05\0\0\0poles", b"\xf0\xff\xff\xffpoles")
    with pytest.raises(InputError, match="damaged"):
        read(data, ".mat")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_the_memory_of_a_block_is_limited():
    with runtime.memory_limit(2**24), pytest.raises(MemoryError):
        np.empty(2**28, "u1")
    assert np.empty(2**28, "u1").size
