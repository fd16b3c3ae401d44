"""Input is never taken for something else: names for constants, residues for integers, one Dummy for another."""

import io

import numpy as np
import pytest
import sympy as sp
from sympy.polys.agca.extensions import FiniteExtension
from sympy.polys.matrices import DomainMatrix
from sympy.polys.polymatrix import PolyMatrix

import exactpole as ep

s, x, y = sp.symbols("s x y")
CHAIN = "0 1; 0 0", "0; 1"
CONSTANTS = ["i", "j", "I", "pi", "inf", "nan", "oo", "Infinity", "E", "sqrt"]


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_declared_name_wins_over_a_constant(name):
    ideal = ep.Ideal([f"{name}^2 - 4"], [name])
    assert list(ideal.real_solutions()) == [(-2,), (2,)]
    assert f"{name}^4 - 16" in ideal
    structure = sp.Matrix([[sp.Symbol(name), x]])
    counts = [len(ep.place_all(*CHAIN, [-1, -2], structure=structure, subject_to=f"{name}^2 <= {b}")) for b in (3, 4)]
    assert counts == [0, 1]
    problem = ep.Problem(*CHAIN, [-1], structure=structure, others="free")
    assert sp.Matrix([[7, 8]]) == problem.minimize(f"({name} - 7)^2").K


def test_a_constant_that_is_not_declared_stays_one():
    assert ep.Ideal(["(x - i)*(x + j)"], "x").polys == (x**2 + 1,)


def test_an_imaginary_numeral_beside_a_symbol_of_its_letter_is_ambiguous():
    with pytest.raises(ep.InputError, match=r"write 4\*i"):
        ep.Ideal(["4i^2 - 1"], "i")


@pytest.mark.parametrize(
    "text",
    [
        '{"A": "0 1; 0 0", "B": [0, 1], "poles": [-1, -2], "structure": "I j", "subject_to": "I^2 <= BOUND"}',
        "A = [0 1; 0 0]; B = [0; 1]; poles = [-1 -2]; structure = [I j]; subject_to = {I^2 <= BOUND}",
    ],
)
def test_a_structure_in_a_file_declares_its_names(text):
    problems = (ep.read_problem(io.StringIO(text.replace("BOUND", bound))) for bound in "34")
    assert [len(ep.place_all(**problem)) for problem in problems] == [0, 1]


@pytest.mark.parametrize("structure", ["I*k", [["I*k"]]])
def test_a_structure_as_text_knows_the_symbols_of_the_plant(structure):
    inertia = sp.Symbol("I", positive=True)
    problem = ep.Problem([[inertia]], [1], [-1], structure=structure)
    assert sp.Matrix([[inertia * sp.Symbol("k")]]) == problem.K


def test_dummies_of_one_name_are_different_unknowns():
    u, v = sp.Dummy("x"), sp.Dummy("x")
    ideal = ep.Ideal([u - 1, v - 2, x - 3], [u, v, x])
    assert list(ideal.real_solutions()) == [(1, 2, 3)]
    assert set(ideal.eliminate([u]).polys) == {v - 2, x - 3}
    assert "x - 3" in ideal
    assert ep.Ideal(["x^2 - 1", y - u], [u, y]).eliminate("x").polys == (y**2 - 1,)
    structure = sp.Matrix([[u, v]])
    assert [len(ep.place_all(*CHAIN, [-1, -2], structure=structure, subject_to=w <= 2)) for w in (u, v)] == [1, 0]
    with pytest.raises(ep.InputError, match="2 different symbols"):
        ep.Ideal(["x"], [u, v])
    assert ep.Ideal([u * x - 1], [x]).groebner() == [x - 1 / u]


@pytest.mark.parametrize(
    "form",
    [
        sp.Matrix,
        lambda polys: sp.ImmutableMatrix([polys]),
        lambda polys: np.array([polys], object),
        lambda polys: PolyMatrix(polys, x, y),
        lambda polys: DomainMatrix.from_Matrix(sp.Matrix(polys)),
        lambda polys: sp.groebner(polys, x, y),
        lambda polys: [sp.Poly(p, x) for p in polys],
        lambda polys: [sp.QQ[x, y](p) for p in polys],
    ],
)
def test_polynomials_in_any_container(form):
    assert list(ep.Ideal(form([x**2 - 4, y - x]), sp.Matrix([x, y])).real_solutions()) == [(-2, -2), (2, 2)]


def test_polynomials_as_entries():
    assert sp.Matrix([[x**2 + 1]]) == ep.place([[sp.Poly(x**2, x)]], [1], [-1]).K
    assert sp.Matrix([[x**2 + 1]]) == ep.place(PolyMatrix([[x**2]], x), [1], [-1]).K
    assert sp.Matrix([[2, 3]]) == ep.place(*CHAIN, [-1, -2], structure=[[sp.Poly(x + y), sp.Poly(y)]]).K
    assert sp.Matrix([[2, 3]]) == ep.place(*CHAIN, sp.QQ[s](s**2 + 3 * s + 2)).K
    with pytest.raises(ep.InputError, match="their product"):
        ep.place(*CHAIN, [sp.Poly(s + 1), sp.Poly(s + 2)])


FOREIGN = [
    sp.Poly(x**2 + 1, x, modulus=2),
    sp.Poly(x**2 + y, x, domain=sp.GF(3)[y]),
    sp.Poly(x**2 + y, x, domain=FiniteExtension(sp.Poly(y**2 - 2))),
    sp.GF(5)[x](x**2 + 1),
]


@pytest.mark.parametrize("p", FOREIGN)
@pytest.mark.parametrize(
    "call",
    [
        lambda p: ep.Ideal([p], [x, y]),
        lambda p: ep.Ideal(p, [x, y]),
        lambda p: ep.place(*CHAIN, p),
        lambda p: ep.place([[0, 1], [sp.Symbol("a"), 0]], [0, 1], p),
        lambda p: ep.place([[p]], [1], [-1]),
        lambda p: ep.Problem(*CHAIN, [-1, -2], structure=[[x, y]]).minimize(p),
    ],
)
def test_a_polynomial_over_another_field_is_refused(call, p):
    with pytest.raises(ep.InputError, match=r"it is over|^norm is"):
        call(p)


def test_a_container_over_another_field_is_refused():
    with pytest.raises(ep.InputError, match="GF"):
        ep.Ideal(sp.groebner([x**2 + 1], x, modulus=2), [x])
    with pytest.raises(ep.InputError, match="GF"):
        ep.place(DomainMatrix.from_list([[0, 1], [4, 0]], sp.GF(5)), [0, 1], [-1, -2])
