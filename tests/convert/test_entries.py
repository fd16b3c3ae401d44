"""Single numbers and matrices, in every form."""

import random
import struct
import tracemalloc
from decimal import Decimal
from fractions import Fraction
from itertools import count

import flint
import gmpy2
import mpmath
import numpy as np
import pytest
import scipy.sparse
import sympy
from designs import plant_of
from flint import fmpq, fmpq_mat
from sympy.polys.matrices import DomainMatrix

from exactpole import InputError, limits
from exactpole.convert.matrices import to_matrix
from exactpole.fields.scalars import NotRational, to_expression, to_rational

TENTHS = [
    0.1,
    np.float16(0.1),
    np.float32(0.1),
    np.float64(0.1),
    np.longdouble("0.1"),
    np.array(0.1, dtype=np.float32),
    np.complex64(0.1),
    0.1 + 0j,
    Fraction(1, 10),
    Decimal("0.100"),
    gmpy2.mpq(1, 10),
    gmpy2.mpfr("0.1", 24),
    gmpy2.mpfr("0.1", 300),
    gmpy2.mpc("0.1"),
    mpmath.mpf("0.1"),
    fmpq(1, 10),
    sympy.Rational(1, 10),
    sympy.Float(0.1),
    sympy.Float("0.1", 50),
    sympy.QQ(1, 10),
    *("0.1", ".1", "+1e-1", "1E-01", "1d-1", "1/10", " 1 / 10 ", "0.5/5", "10^-1", "(1-0.8)/2", "1e−1"),
]


@pytest.mark.parametrize("value", TENTHS, ids=repr)
def test_every_kind_of_tenth_is_one_tenth(value):
    assert to_rational(value, "x") == fmpq(1, 10)


@pytest.mark.parametrize("value", [3, np.int8(3), np.uint64(3), gmpy2.mpz(3), flint.fmpz(3), flint.arb(3), "3."])
def test_integers(value):
    assert to_rational(value, "x") == 3


def test_floats_of_every_library_agree_with_pythons_shortest_decimal():
    rng = random.Random(1)
    for _ in range(300):
        (x,) = struct.unpack("d", rng.randbytes(8))
        if np.isfinite(x) and abs(x) > 1e-300:
            expected = fmpq(*Fraction(repr(x)).as_integer_ratio())
            for value in (x, np.float64(x), sympy.Float(x), gmpy2.mpfr(x), mpmath.mpf(x), repr(x)):
                assert to_rational(value, "x") == expected


def test_decimals_keep_digits_that_no_float_holds():
    assert to_rational("0." + "3" * 5000, "x") == (1 - fmpq(1, 10) ** 5000) / 3


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *(
            (x, "finite")
            for x in (np.nan, -np.inf, np.float32("nan"), Decimal("NaN"), sympy.oo, sympy.zoo, "nan", "-Inf")
        ),
        *((x, "finite") for x in (gmpy2.mpfr("inf"), mpmath.nan, sympy.Symbol("a") + sympy.oo, complex(1, np.nan))),
        *((x, "real") for x in (1j, "2i", sympy.I, sympy.sqrt(-2))),
        *((x, "expected a number") for x in (None, b"1", flint.nmod(1, 7), object(), "", "1 +")),
        ("1/0", "divides by zero"),
        ("1,5", "decimal comma"),
        ("1 2", "single number"),
        ("0x10", "single number"),
        ("٣", "no meaning"),
        ("k", "not a number"),
        ("2^3^2", "add brackets"),
        (True, "truth value"),
        (flint.arb("0.1"), "interval"),
    ],
)
def test_a_bad_entry_is_named(value, cause):
    with pytest.raises(InputError, match=rf"A\[1, 0\].*{cause}") as raised:
        to_matrix([[0, 1], [value, 2]], "A")
    assert not isinstance(raised.value, NotRational)


def test_text_is_never_evaluated(tmp_path):
    witness = tmp_path / "witness"
    with pytest.raises(InputError):
        to_rational(f"open({str(witness)!r}, 'w')", "x")
    assert not witness.exists()


@pytest.mark.parametrize(
    "value",
    [
        "1e999999999",
        "1e-999999999",
        "1e" + "9" * 5000,
        "9" * (limits.DIGITS + 1),
        "9^999999999",
        "((9^9999)^9999)^9999",
        "zeros(99999)",
        "1:1e99",
        "ones(500)*ones(500)",
        "(" * 10_000 + "1",
        Decimal("1e999999999"),
        mpmath.mpf(2) ** 10**9,
        sympy.Float(2) ** 10**9,
        gmpy2.mpfr(2) ** 10**9,
        flint.arb(2) ** 10**9,
        1 << limits.BITS,
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else type(value).__name__,
)
def test_past_a_limit_the_refusal_takes_little_memory(value):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            to_rational(value, "x")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_the_longest_and_largest_numbers_within_the_limits_are_read():
    digits = "7" * limits.DIGITS
    assert to_rational(f"{digits}e{limits.EXPONENT}", "x") == flint.fmpz(digits) * flint.fmpz(10) ** limits.EXPONENT
    assert to_rational(f".{digits}e-{limits.EXPONENT}", "x").q == flint.fmpz(10) ** (limits.DIGITS + limits.EXPONENT)


@pytest.mark.parametrize("value", [sympy.Symbol("m"), sympy.pi, sympy.sqrt(2), "sqrt(2)", "2*pi"])
def test_symbols_and_irrational_constants_are_left_to_the_caller(value):
    with pytest.raises(NotRational, match=r"A\[0, 0\]"):
        to_matrix([[value]], "A")
    with pytest.raises(InputError, match="finite"):
        to_matrix([[value, np.nan]], "A")


def test_floats_inside_an_expression_become_decimals():
    m = sympy.Symbol("m")
    assert to_expression(0.1 * m + 1.425, "x") == m / 10 + sympy.Rational(57, 40)


ROWS = [[0, 1], [-2, 0.1]]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: ROWS,
        lambda: tuple(map(tuple, ROWS)),
        lambda: (iter(row) for row in ROWS),
        lambda: np.array(ROWS),
        lambda: np.array(ROWS, dtype=np.float32),
        lambda: np.array(ROWS, dtype=object),
        lambda: np.array(ROWS, dtype=str),
        lambda: np.matrix(ROWS),
        lambda: list(np.matrix(ROWS)),
        lambda: scipy.sparse.csr_array(ROWS),
        lambda: sympy.Matrix(ROWS),
        lambda: sympy.ImmutableSparseMatrix(ROWS),
        lambda: sympy.Array(ROWS),
        lambda: DomainMatrix.from_Matrix(sympy.Matrix([[0, 1], [-2, Fraction(1, 10)]])),
        lambda: fmpq_mat([[0, 1], [-2, fmpq(1, 10)]]),
        lambda: "0 1; -2 0.1",
        lambda: "[0, 1\n -2, 1/10]",
        lambda: str(ROWS),
        lambda: str(np.array(ROWS)),
        lambda: "[0 −2; 1 .1]'",
    ],
)
def test_every_form_of_matrix(make):
    assert to_matrix(make(), "A") == fmpq_mat([[0, 1], [-2, fmpq(1, 10)]])


@pytest.mark.parametrize("flat", [[0, 1], (0, 1), np.array([0, 1]), range(2), "0 1", "[0, 1]"])
def test_a_flat_b_is_a_column_and_a_flat_c_a_row(flat):
    plant = plant_of(ROWS, flat, flat, 0)
    assert (fmpq_mat([[0], [1]]), fmpq_mat([[0, 1]])) == (plant.B, plant.C)


def test_a_plant_with_one_state_may_be_plain_numbers():
    plant = plant_of(2, "1 3", None, 0)
    assert (fmpq_mat([[2]]), fmpq_mat([[1, 3]]), fmpq_mat([[1]])) == (plant.A, plant.B, plant.C)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[0, 1, 2], [3, 4, 5]]}, "A is 2 x 3, but it must be square"),
        ({"A": [[0, 1], [2]]}, r"A\[1\] has 1 entries"),
        ({"A": "0 1; 2"}, "A: row 2 has 1 entries"),
        ({"A": [[0, 1], 2]}, r"A\[1\] is 2"),
        ({"A": [0, 1, 2, 3]}, "A is a flat list"),
        ({"A": []}, "A is empty"),
        ({"A": None}, "A is None"),
        ({"A": {0: 1}}, "A is of type dict"),
        ({"A": np.zeros((2, 2, 2))}, "A has 3 dimensions"),
        ({"A": np.ma.masked_equal(ROWS, 0)}, "A has masked"),
        ({"A": np.broadcast_to(0, (10**6, 10**6))}, "A has more rows or columns than the limit"),
        ({"A": scipy.sparse.coo_array((10**6, 10**6))}, "limit"),
        ({"B": count()}, "B has more rows or columns than the limit"),
        ({"B": [[0, 1]]}, "B is 1 x 2, but it needs 2 rows.*transposed"),
        ({"B": [[], []]}, "B is empty"),
        ({"C": [1, 0, 0]}, "C is 1 x 3, but it needs 2 columns"),
        ({"dt": -1}, "dt is -1"),
        ({"dt": "soon"}, "dt"),
    ],
)
def test_a_wrong_shape_is_named(change, message):
    with pytest.raises(InputError, match=message):
        plant_of(**{"A": ROWS, "B": [0, 1], "C": None, "dt": 0} | change)


@pytest.mark.parametrize(
    ("dt", "read"), [(0, 0), (None, 0), (0.0, 0), (True, True), (0.1, fmpq(1, 10)), (sympy.pi, sympy.pi)]
)
def test_time_base(dt, read):
    plant = plant_of(1, 1, 1, dt)
    assert (plant.dt, type(plant.dt), plant.discrete) == (read, type(read), bool(read))


def test_the_size_of_a_sparse_matrix_is_checked_before_it_is_made_dense():
    class Older(scipy.sparse.coo_matrix):
        A = property(lambda self: pytest.fail("SciPy 1.11 makes the matrix dense here"))

    with pytest.raises(InputError, match="limit"):
        to_matrix(Older((10**6, 10**6)), "A")
