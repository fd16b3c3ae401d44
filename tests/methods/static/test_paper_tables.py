"""Tables I to IV of Röbenack and Gerbet, and the steps of their method."""

import pytest
import sympy
from paper_tables import EXAMPLES, NORMS
from roebenack import MINIMAL_POLYNOMIALS, ROWS

import exactpole as ep

g, s, k11, k12, k21, k22 = sympy.symbols("g s k11 k12 k21 k22")


@pytest.mark.parametrize(("example", "norm"), ROWS)
def test_every_computed_row(example, norm):
    design = ep.place_min_norm(**EXAMPLES[example], norm=norm)
    printed = [float(word) for word in ROWS[example, norm].split()]
    assert design.certified
    assert design.verify()
    assert float(design.norm(norm)) == pytest.approx(printed[NORMS.index(norm) - 6], rel=3e-7, abs=1e-6)
    if (example, norm) in MINIMAL_POLYNOMIALS:
        assert (
            sympy.minimal_polynomial(design.norm(norm), g, polys=True).all_coeffs()
            == MINIMAL_POLYNOMIALS[example, norm]
        )
    # The max norm has other minimisers in Example 4, such as [[0, 5], [5, 5]].
    if (example, norm) != (4, "max"):
        ours = [*design.to_numpy().ravel(), *(float(design.norm(kind)) for kind in NORMS), float(design.hinf_norm())]
        # The paper's last two gains for Example 2 are a millionth above the minimum, which shows in the sixth digit.
        assert ours == pytest.approx(printed, rel=5e-6, abs=1e-6)


def test_the_constraints_of_example_4_are_equations_68():
    problem = ep.Problem(**EXAMPLES[4])
    minor = k11 * k22 - k12 * k21
    printed = [minor + 5 * k21 + 4 * k12 + 39 * k11 - 20, minor + 6 * k21 + 5 * k12 + 36 * k11 - 30]
    assert problem.ideal.groebner() == ep.Ideal(printed, [k11, k12, k21, k22]).groebner()
    remainder = problem.constraints[0] + problem.constraints[1] * s
    assert sympy.expand(problem.quotient.as_expr() * (s + 3) * (s + 4) + remainder - problem.charpoly.as_expr()) == 0


def test_the_kkt_ideal_holds_the_minimum_and_the_qualification_never_fails():
    problem = ep.Problem(**EXAMPLES[1])
    ideal, lagrangian = problem.kkt_ideal("fro"), problem.lagrangian("fro")
    assert {sympy.expand(lagrangian.diff(x)) for x in ideal.gens} == set(ideal.polys)
    least = min(sum(float(k) ** 2 for k in point[:4]) for point in ideal.real_solutions())
    assert least**0.5 == pytest.approx(1.807993, abs=1e-6)
    assert [own.dimension for own in problem.qualification_ideals("fro")] == [-1, -1, -1]


def test_the_spectral_minimum_of_example_4_is_where_the_qualification_fails():
    ideal = ep.Problem(**EXAMPLES[4]).qualification_ideals(2)[0]
    point = dict(zip(ideal.gens, [0, 5, 5, 0, 25, 0, 0], strict=True))
    assert [p.subs(point) for p in ideal.polys] == [0] * len(ideal.polys)


def test_the_kkt_ideal_of_a_polyhedral_norm():
    problem = ep.Problem("0 1; 0 0", [0, 1], [-2], others="free")
    ideal = problem.kkt_ideal("max")
    points = [dict(zip(ideal.gens, point, strict=True)) for point in ideal.real_solutions()]
    feasible = [p[g] for p in points if p[g] >= max(abs(p[k11]), abs(p[k12]))]
    assert min(feasible) == problem.minimize("max").norm("max") == sympy.Rational(4, 3)
