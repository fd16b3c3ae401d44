"""Marx designs against Table 1 of Galeani et al. (Automatica, 2014), floating-point eigenvalues and each other."""

import pickle
from fractions import Fraction
from functools import cache
from math import factorial
from pathlib import Path

import numpy as np
import pytest
import sympy

from exactpole import Infeasible, InputError, Undecided, marx

# n^2 c_i / c and the condition number. The paper misprints 1.06141 as 1.06181 and 1.73482 as 1.73498, and gives the
# reciprocal for n = 1. Entries illegible in our copy are computed values; the eigenvalues check every row as well.
TABLE = {
    1: [([2 / 3], 1)],
    2: [([1.50213, 0.47340], 1.1102), ([0.63120, 1.12660], 1.0266)],
    3: [([1.49303, 1.49229, 0.41548], 1.1557), ([0.84408, 0.77662, 1.41217], 1.0387)],
    4: [
        ([1.71071, 1.29575, 1.54667, 0.38529], 1.1849),
        ([1.62611, 0.62549, 1.73482, 0.74862], 1.0917),
        ([1.06141, 2.10359, 0.66401, 0.89099], 1.1213),
        ([1.13210, 0.78731, 0.92450, 1.60306], 1.0440),
    ],
    5: [
        ([2.04567, 1.23900, 1.35694, 1.57111, 0.36796], 1.2018),
        ([2.14782, 0.63778, 1.24610, 1.70028, 0.68506], 1.1092),
        ([0.99720, 1.69936, 1.57266, 0.64267, 1.16088], 1.0558),
        ([1.47480, 0.86342, 0.84481, 1.07344, 1.72179], 1.0448),
    ],
    6: [
        ([2.49095, 1.25588, 1.20240, 1.49359, 1.53290, 0.35987], 1.2065),
        ([1.92537, 1.79971, 1.80083, 0.90696, 1.45858, 0.37545], 1.1954),
        ([1.67555, 1.98118, 2.05786, 0.66667, 1.30433, 0.52174], 1.1120),
        ([2.65073, 1.01602, 0.68610, 1.82261, 1.42150, 0.64738], 1.1506),
        ([1.34706, 2.18478, 0.92044, 1.84208, 0.65432, 0.94921], 1.0971),
        ([1.95229, 0.93587, 1.53272, 0.63062, 1.76898, 0.99206], 1.0844),
        ([2.46541, 0.73028, 0.99423, 0.93809, 1.85839, 0.99314], 1.1223),
        ([1.79820, 0.94167, 1.74742, 0.62528, 1.59040, 1.05327], 1.0884),
        ([1.43355, 1.89698, 0.60976, 1.73302, 1.02388, 1.05334], 1.1009),
        ([1.50458, 1.00778, 2.04896, 1.05339, 0.68756, 1.37732], 1.0686),
        ([1.38734, 1.13092, 1.48392, 1.32482, 0.63764, 1.57578], 1.0617),
        ([1.87892, 0.96056, 0.85587, 0.91518, 1.23619, 1.77345], 1.0592),
    ],
}


@cache
def listed(n, method="homotopy"):
    return marx.designs(n, method=method)


def tridiagonal(n):
    B = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    B[-1, -1] = (n + 1) / n
    return B


def harmonics_of(design):
    root = np.sqrt(design.to_numpy())
    return np.sqrt(1 + np.linalg.eigvalsh(tridiagonal(design.stages) / np.outer(root, root)))


@pytest.mark.parametrize(
    ("n", "method"),
    [
        *((n, method) for n in range(1, 6) for method in ("rur", "homotopy")),
        (6, "homotopy"),
        pytest.param(6, "rur", marks=pytest.mark.slow),
    ],
)
def test_the_papers_table(n, method):
    found = listed(n, method)
    assert found.certified and found.complex_count == factorial(n)
    np.testing.assert_allclose([n * n * d.to_numpy() for d in found], [k for k, _ in TABLE[n]], atol=2e-5)
    np.testing.assert_allclose([float(d.condition()) for d in found], [c for _, c in TABLE[n]], atol=1e-4)
    assert [d.is_regular for d in found] == [n < 3] * (len(found) - 1) + [True]
    for design in found:
        np.testing.assert_allclose(harmonics_of(design), range(2, 2 * n + 1, 2), rtol=1e-12)


@pytest.mark.parametrize(("n", "real"), [(7, 12), pytest.param(8, 20, marks=pytest.mark.slow)])
def test_past_the_paper(n, real):
    found = listed(n)
    assert (len(found), found.complex_count, found.certified) == (real, factorial(n), True)
    for design in found:
        assert not design.is_regular and design.verify() and design.circuit().transfers_all_energy()
        np.testing.assert_allclose(harmonics_of(design), range(2, 2 * n + 1, 2), rtol=1e-12)


@pytest.mark.parametrize(
    "harmonics", [(4, 2), (2, 6, 14), (2, 20, 200, 2000), (100, 102, 104, 106), (2, 4, 10**6, 10**6 + 2), (2, 10**200)]
)
def test_both_methods_agree(harmonics):
    by_rur, by_paths = (marx.designs(len(harmonics), harmonics, method=method) for method in ("rur", "homotopy"))
    assert by_rur.complex_count == by_paths.complex_count and len(by_rur) == len(by_paths)
    for one, other in zip(by_rur, by_paths, strict=True):
        for a, b in zip(one.k, other.k, strict=True):
            assert abs(sympy.N(a, 60) / sympy.N(b, 60) - 1) < 1e-55


@pytest.mark.parametrize("method", ["rur", "homotopy"])
def test_some_harmonics_have_no_real_design(method):
    found = marx.designs(5, [4, 6, 8, 10, 12], method=method)
    assert (len(found), found.complex_count, found.certified) == (0, 120, True)
    with pytest.raises(Infeasible, match="no real design"):
        marx.choose(found)


def test_small_designs_have_closed_forms():
    assert listed(1)[0].k == (sympy.Rational(2, 3),)
    for k1, k2 in (design.k for design in listed(2)):
        assert sympy.expand(k1 * k2) == sympy.Rational(2, 45) and sympy.expand(3 * k1 / 4 + k2) == sympy.Rational(2, 5)


def test_numbers_from_paths_are_the_same_exact_numbers():
    x = sympy.Symbol("x")
    assert listed(3) == listed(3, "rur")
    assert sympy.degree(sympy.minimal_polynomial(listed(3)[0].k[0].as_crootof(), x)) == 6


def test_a_design_refines_to_any_precision():
    design = listed(6)[3]
    product = sympy.prod(sympy.Rational(sympy.N(k, 600)) for k in design.k)
    assert abs(product * sympy.prod(a * a - 1 for a in design.harmonics) - 2) < sympy.Rational(1, 10**590)
    assert all(0 <= high - low <= Fraction(1, 10**300) for low, high in design.enclosure("1e-300"))


def test_the_condition_number_is_that_of_the_eigenvectors():
    design = listed(5)[1]
    right = np.linalg.eig(tridiagonal(5) / design.to_numpy()).eigenvectors
    assert float(design.condition()) == pytest.approx(np.linalg.norm(np.linalg.inv(right), axis=1).max(), rel=1e-12)


@pytest.mark.parametrize("method", ["rur", "homotopy"])
def test_results_pickle_and_are_immutable(method):
    found = listed(4, method)
    copy = pickle.loads(pickle.dumps(found))
    assert copy == found and copy[0] != found[1] and copy[2].verify()
    assert sympy.N(copy[1].k[2], 90) == sympy.N(found[1].k[2], 90)
    with pytest.raises(AttributeError):
        found[0].harmonics = ()


def test_verify_rejects_other_harmonics():
    design = listed(3)[0]
    assert design.verify() and not marx.Design(design._point, (2, 4, 8), True, "").verify()


def test_without_the_proof_the_result_says_so():
    found = marx.designs(4, method="homotopy", certify=False)
    assert not found.certified and not found[0].certified and list(found) == list(listed(4))
    with pytest.raises(Undecided):
        marx.choose(found, subject_to="k1 >= 1")


def test_only_the_rational_method_has_a_representation():
    assert listed(3, "rur").rur.polynomial.degree() == 6 and listed(3).rur is None


def test_a_timeout_is_undecided(time_runs_out):
    time_runs_out()
    with pytest.raises(Undecided, match="Time ran out"):
        marx.designs(8, method="homotopy", timeout=3600)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((2, [2, 3]), {}, r"harmonics\[1\] is 3.*even"),
        ((2, [4, 4]), {}, r"harmonics\[1\] repeats 4"),
        ((2, [0, 2]), {}, r"harmonics\[0\] is 0"),
        ((2, [2, -4]), {}, r"harmonics\[1\] is -4"),
        ((2, [2, 4.5]), {}, r"harmonics\[1\] is 4.5"),
        ((3, [2, 4]), {}, "2 entries.*n is 3"),
        ((0,), {}, "n is 0"),
        ((2.5,), {}, "n is 2.5"),
        ((2,), {"method": "newton"}, "method"),
        ((7,), {}, '5,040.*method="homotopy".*insist=True'),
        ((10,), {"method": "homotopy"}, "3,628,800.*insist=True"),
        ((10,), {}, "3,628,800.*homotopy"),
        ((40,), {"method": "homotopy", "insist": True}, "about 1e48"),
        ((10**30,), {}, "at most 11 stages"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        marx.designs(*arguments, **options)


def test_insisting_starts_the_work(time_runs_out):
    time_runs_out()
    with pytest.raises(Undecided, match="stage"):
        marx.designs(7, insist=True, timeout=3600)


def test_the_table_rounds_correctly():
    assert marx.table(listed(1), digits=3).splitlines()[2].split("|")[2].strip() == "0.667"
    assert "1.5021315098" in marx.table(listed(2), digits=10)
    with pytest.raises(InputError, match="different numbers"):
        marx.table([listed(1)[0], listed(2)[0]])


def test_the_papers_choice_is_the_regular_design():
    # The appendix gives k = (9.3786e-2, 8.6296e-2, 1.5690e-1).
    np.testing.assert_allclose(marx.choose(listed(3), regular=True), [9.3786e-2, 8.6296e-2, 1.5690e-1], rtol=1e-4)
    with pytest.raises(Infeasible, match="None of the 12 designs"):
        marx.choose(listed(7), regular=True)


def test_choosing_agrees_with_floats():
    found, k = listed(6), marx.ratios(6)
    floats = np.array([design.to_numpy() for design in found])
    allowed = np.flatnonzero(floats[:, 0] >= floats[:, 1])
    best = allowed[np.argmin((floats[:, 2] * floats[:, 3] - floats[:, 5] ** 2)[allowed])]
    assert marx.choose(found, k[2] * k[3] - k[5] ** 2, [k[0] >= k[1]]) == found[best]
    assert marx.choose(found, "k3*k4 - k6^2", "k1 >= k2") == found[best]


def test_choosing_decides_ties_exactly():
    found, k = listed(4), marx.ratios(4)
    product = sympy.Rational(2, 3 * 15 * 35 * 63)
    assert marx.choose(found, sympy.prod(k), [sympy.Eq(sympy.prod(k), product)]) == found[0]
    with pytest.raises(Infeasible):
        marx.choose(found, subject_to=[sympy.prod(k) >= product + sympy.Rational(1, 10**200)])


@pytest.mark.parametrize(
    "options", [{"cost": "k9"}, {"cost": sympy.sin(sympy.Symbol("k1"))}, {"subject_to": [sympy.Symbol("k1") > 0]}]
)
def test_bad_choices(options):
    with pytest.raises(InputError):
        marx.choose(listed(3), **options)


@pytest.mark.parametrize("n", [7, pytest.param(8, marks=pytest.mark.slow)])
def test_the_manual_lists_every_design(n):
    assert marx.table(listed(n)) in (Path(__file__).parents[2] / "docs" / "marx.md").read_text(encoding="utf-8")
