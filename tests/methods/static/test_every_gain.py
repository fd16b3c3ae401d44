"""place_all, the constraints behind it, and bad input."""

import pickle

import numpy as np
import pytest
import sympy
from planted import plant, s

import exactpole as ep

a, b, c = sympy.symbols("a b c")
INTEGRATORS = {"A": [[0, 0], [0, 0]], "B": np.eye(2)}
TRIPLE = {"A": "0 1 0; 0 0 1; -1 -2 -3", "B": [0, 0, 1]}


@pytest.mark.parametrize(("inputs", "outputs", "count"), [(1, 3, 1), (2, 2, 2), (2, 3, 5), (3, 2, 5), (2, 4, 14)])
@pytest.mark.parametrize("seed", range(3))
def test_a_planted_gain_is_among_the_schubert_number_of_solutions(seed, inputs, outputs, count):
    A, B, C, K, target = plant(seed, inputs * outputs, inputs, outputs)
    found = ep.place_all(A, B, target, C=C)
    assert (found.complex_count, found.certified, found.rur.polynomial.degree()) == (count, True, count)
    assert [design.K for design in found].count(K) == 1
    for design in found:
        near = design.K.applyfunc(lambda entry: sympy.Rational(sympy.N(entry, 80)))
        assert max(map(abs, ((A - B * near * C).charpoly(s) - target).coeffs())) < 1e-40


@pytest.mark.parametrize("seed", range(3))
def test_a_change_of_state_coordinates_changes_nothing(seed):
    A, B, C, _, target = plant(seed, 6, 2, 3)
    T = plant(seed + 100, 6, 1, 1)[0] / 7 + 9 * sympy.eye(6)
    first, second = ep.place_all(A, B, target, C=C), ep.place_all(T * A * T.inv(), T * B, target, C=C * T.inv(), seed=5)
    assert [design.K for design in first] == [design.K for design in second]


@pytest.mark.parametrize("shape", [(3, 2, 2), (2, 3, 3), (4, 1, 3), (4, 3, 2)])
def test_the_closed_loop_polynomial_is_sympys_determinant(shape):
    A, B, C, _, _ = plant(7, *shape)
    problem = ep.Problem(A, B, [], C=C, others="free")
    assert sympy.expand((A - B * problem.K * C).charpoly(s).as_expr() - problem.charpoly.as_expr()) == 0


def test_twelve_states_and_twelve_unknowns():
    A, B, C, K, target = plant(1, 12, 3, 4)
    problem = ep.Problem(A, B, target, C=C)
    values = dict(zip(problem.K, K, strict=True))
    assert [constraint.xreplace(values) for constraint in problem.constraints] == [0] * 12


@pytest.mark.parametrize(
    "structure",
    [
        *("diagonal", [[1, 0], [0, 1]], np.eye(2, dtype=bool), "a 0; 0 b", [["2*a - 1", 0], [0, b / 2 + 1]]),
        *(sympy.diag(a, b), sympy.diag(*sympy.symbols("a b", real=True))),
    ],
)
def test_forms_of_structure(structure):
    found = ep.place_all(**INTEGRATORS, poles=[-1, -2], structure=structure)
    assert [design.K for design in found] == [sympy.diag(1, 2), sympy.diag(2, 1)]


def test_numbers_in_a_structure_stay_and_a_double_solution_is_listed_once():
    found = ep.place_all(**INTEGRATORS, poles=[-1, -1], structure=sympy.Matrix([[a, 1], [0, b]]))
    assert (found.complex_count, [design.K for design in found]) == (1, [sympy.Matrix([[1, 1], [0, 1]])])


def test_conditions_and_regions_filter_the_list():
    found = ep.place_all(**INTEGRATORS, poles=[-1, -2], structure="diagonal", subject_to=["k11 >= 2"])
    assert (found.complex_count, [design.K for design in found]) == (2, [sympy.diag(2, 1)])
    problem = {**INTEGRATORS, "poles": [-1], "structure": sympy.diag(a, b), "subject_to": [sympy.Eq(a + b, 1)]}
    regions = [("free", 2), ("stable", 0), (ep.HalfPlane(0), 2), (ep.Disc(0), 2), (ep.RealInterval(-1, "-1e-99"), 0)]
    assert [len(ep.place_all(**problem, others=region)) for region, _ in regions] == [count for _, count in regions]


def test_keeping_an_irrational_stable_pole():
    found = ep.place_all("0 1; 2 0", [0, 1], [-3], others="keep")
    assert (found.complex_count, [list(design.K) for design in found]) == (
        1,
        [[2 + 3 * sympy.sqrt(2), 3 + sympy.sqrt(2)]],
    )


def test_only_complex_gains():
    problem = {**INTEGRATORS, "poles": [-1 + 1j, -1 - 1j], "structure": "diagonal"}
    found = ep.place_all(**problem)
    assert (len(found), found.complex_count, found.certified) == (0, 2, True)
    for call, reason in ((ep.place, "each needs a real one"), (ep.place_min_norm, "all of them complex.*Proof")):
        for certify in (True, False):
            with pytest.raises(ep.Infeasible, match=reason):
                call(**problem, certify=certify)


def test_no_complex_gain_and_fixed_modes():
    assert ep.place_all(**TRIPLE, poles=[-1, -1, -1], C=[1, 0, 0]).complex_count == 0
    with pytest.raises(ep.Infeasible, match=r'not even a complex one.*order="min"'):
        ep.place(**TRIPLE, poles=[-1, -1, -1], C=[1, 0, 0])
    with pytest.raises(ep.Infeasible, match="unobservable mode at 7/2"):
        ep.place_min_norm("1 0; 0 3.5", [1, 1], [-1, -2], C=[1, 0])


def test_infinitely_many():
    with pytest.raises(ep.NotFinite, match="place_min_norm") as caught:
        ep.place_all(**INTEGRATORS, poles=[-1, -2])
    assert pickle.loads(pickle.dumps(caught.value)).dimension == 2


def test_an_unproved_list_says_so():
    A, B, C, _, target = plant(0, 6, 2, 3)
    found = ep.place_all(A, B, target, C=C, certify=False)
    assert not found.certified
    assert not any(design.certified for design in found)


def test_problems_and_lists_pickle():
    problem = ep.Problem(**INTEGRATORS, poles=iter([-1]), structure="a 0; 0 b", others=ep.Disc(2), subject_to="a*b = 2")
    found = pickle.loads(pickle.dumps(problem)).solve()
    assert pickle.loads(pickle.dumps(found)).rur == problem.solve().rur
    assert len(found) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"poles": [-1]}, "poles has 1 entr"),
        ({"poles": [-1, -2, -3], "others": "free"}, "poles has 3 entries"),
        ({"others": "unstable"}, "others is 'unstable'"),
        ({"norm": "nuclear"}, 'must be "fro", 2'),
        ({"norm": True}, "norm is True"),
        ({"structure": [[1, 0, 1]]}, "structure is 1 x 3, but the gain is 2 x 2"),
        ({"structure": "diagnoal"}, '"diagonal"'),
        ({"structure": [[2, 0], [0, 1]]}, r"structure\[0, 0\] is 2"),
        ({"structure": [[0, 0], [0, 0]]}, "no entry"),
        ({"structure": sympy.diag(a * b, c)}, r"structure\[0, 0\].*not affine"),
        ({"structure": sympy.diag(a + b, c)}, "do not determine"),
        ({"subject_to": [sympy.Symbol("k11") > 0]}, "strict"),
        ({"subject_to": [sympy.sin(sympy.Symbol("k11")) >= 0]}, "must be a polynomial"),
        ({"subject_to": [a >= 0]}, "symbol a, which is not one of the unknowns"),
        ({"subject_to": [sympy.Symbol("k11") == 0]}, "write Eq"),
        ({"structure": sympy.diag(sympy.Symbol("p", nonnegative=True), b)}, "p of structure has assumptions"),
        ({"subject_to": [sympy.Symbol("k11", nonnegative=True) >= 0]}, "SymPy decided"),
        ({"subject_to": np.array(["k11 >= 0", "k13 >= 0"])}, "k13"),
        ({"seed": 0.5}, "seed"),
        ({"certify": "no"}, "certify"),
        ({"timeout": -1}, "timeout"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ep.InputError, match=message):
        ep.place_min_norm(**{**INTEGRATORS, "poles": [-1, -2], **arguments})


@pytest.mark.parametrize("region", [lambda: ep.Disc(-1), lambda: ep.RealInterval(1, 0)])
def test_an_empty_region(region):
    with pytest.raises(ep.InputError, match="is empty"):
        region()
