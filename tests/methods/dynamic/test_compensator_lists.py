import functools
import itertools

import numpy as np
import pytest
import sympy as sp
from compensated import (
    AIRCRAFT,
    EXAMPLE_A,
    EXAMPLE_B,
    SATELLITE,
    check_placed,
    exact,
    planted,
    response,
    s,
    same_law,
    seeded_plant,
    wanted,
)
from designs import plant_of
from flint import fmpq

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.schubert import schubert_number
from exactpole.algebra.solving.solver import solve
from exactpole.methods.dynamic.popov_cells import Cell, all_degrees
from exactpole.model.charpoly import characteristic


def check_list(problem, found):
    assert found.certified
    for design in found:
        check_placed(problem, design)
    assert not any(same_law(a.compensator, b.compensator) for a, b in itertools.combinations(found, 2))


def test_schubert_numbers():
    """Verschelde and Wang count 8 and 42; order 0 gives the degrees of the Grassmannians."""
    assert [schubert_number(2, 2, q) for q in range(4)] == [2, 8, 32, 128]
    assert [schubert_number(3, 2, q) for q in range(3)] == [5, 55, 610]
    assert [schubert_number(3, 3, 0), schubert_number(3, 3, 1), schubert_number(4, 3, 0)] == [42, 2730, 462]
    assert schubert_number(1, 5, 7) == 1


def test_schubert_numbers_count_the_chains_of_the_quantum_pieri_rule():
    @functools.cache
    def chains(shape, width, order):
        """Remove a box of the partition, or trade one state for a hook."""
        if not order and not any(shape):
            return 1
        corners = [i for i, (row, below) in enumerate(itertools.pairwise((*shape, 0))) if row > below]
        total = sum(chains((*shape[:i], shape[i] - 1, *shape[i + 1 :]), width, order) for i in corners)
        if order and not shape[-1] and shape[0] < width:
            total += chains((width, *(row + 1 for row in shape[:-1])), width, order - 1)
        return total

    for m, p, order in itertools.product(range(1, 6), range(1, 6), range(5)):
        assert schubert_number(m, p, order) == chains((p,) * m, p, order)


@pytest.mark.parametrize("degrees", [d for order in range(4) for d in all_degrees(order, 2)] + [(1, 0, 2), (2, 2, 1)])
@pytest.mark.parametrize("direct", [False, True])
def test_the_realisation_of_a_cell_has_its_fraction_as_transfer_function(degrees, direct):
    rows, width = len(degrees), 2
    k = ring(rows * width).gens()
    cell = Cell(degrees, width, [k[i * width : (i + 1) * width] for i in range(rows)] if direct else None)
    values = [int(x) for x in np.random.default_rng(0).integers(-9, 10, cell.unknowns)]

    def numbers(matrix):
        return sp.Matrix([[int(x(*values).p) for x in row] for row in matrix])

    controller = numbers(cell.realisation())
    compensator = (
        controller[rows:, width:],
        controller[rows:, :width],
        controller[:rows, width:],
        controller[:rows, :width],
    )
    fraction = sp.Matrix([sp.Matrix([[101**k for k in range(len(row))]]) * numbers(row) for row in cell.rows()])
    assert fraction[:, :rows].inv() * fraction[:, rows:] == response(compensator, 101)
    assert fraction[:, :rows].det() == (101 * sp.eye(sum(degrees)) - compensator[0]).det()


@pytest.mark.parametrize("problem", [SATELLITE, EXAMPLE_A, AIRCRAFT], ids=["satellite", "A", "aircraft"])
def test_a_cut_gives_the_papers_eight_laws(problem):
    found = ep.place_all(**problem, order=1, cut=1)
    assert found.complex_count == 8 and len(found) % 2 == 0
    assert any("complete for cut=1 only" in note for note in found.notes)
    check_list(problem, found)


@pytest.mark.slow
def test_example_b_has_42_laws_on_a_cut():
    found = ep.place_all(**EXAMPLE_B, cut=0)
    assert found.complex_count == 42 and len(found) > 0
    check_list(EXAMPLE_B, found)


def test_the_cut_and_not_the_method_or_the_seed_decides_the_list():
    first, again = ep.place_all(**EXAMPLE_A, order=1, cut=0), ep.place_all(**EXAMPLE_A, order=1, cut=0, seed=5)
    tracked = ep.place_all(**EXAMPLE_A, order=1, cut=0, method="homotopy")
    assert "Krawczyk" in tracked.proof and tracked.complex_count == 8 and len(first) > 0
    for other in (again, tracked):
        assert all(same_law(a.compensator, b.compensator) for a, b in zip(first, other, strict=True))
    assert not any(same_law(first[0].compensator, d.compensator) for d in ep.place_all(**EXAMPLE_A, order=1, cut=1))


@pytest.mark.parametrize(("n", "m", "p", "order", "count"), [(4, 3, 2, 0, 5), (3, 2, 2, 0, 2), (3, 3, 1, 1, 1)])
def test_cuts_reach_the_schubert_number_for_other_shapes(n, m, p, order, count):
    problem = seeded_plant(1, n, m, p) | {"poles": [-1 - k for k in range(n + order)]}
    found = ep.place_all(**problem, order=order, cut=3)
    assert found.complex_count == count
    check_list(problem, found)


def test_a_cut_with_a_region_keeps_only_the_laws_in_it():
    problem = seeded_plant(2, 3, 2, 2) | {"poles": [-1, -2, -3]}
    for cut in range(3):
        free = ep.place_all(**problem, others="free", order=1, cut=cut)
        stable = ep.place_all(**problem, others="stable", order=1, cut=cut)
        assert free.complex_count == stable.complex_count == 8
        assert len(stable) == sum(check_placed(problem, design).real.max() < 0 for design in free)


def test_without_a_cut_spare_freedom_is_reported_with_its_dimension():
    for problem, order, dimension in ((SATELLITE, 1, 3), (seeded_plant(0, 4, 1, 1) | {"poles": [-1] * 11}, 7, 4)):
        with pytest.raises(ep.NotFinite, match="cut=0") as caught:
            ep.place_all(**problem, order=order)
        assert caught.value.dimension == dimension


GENERIC = [[2]], [[1, -1]], [[1], [2]], [[1, 0], [2, -1]]
SECOND_CELL = [[2]], [[1, -1]], [[0], [2]], [[1, 0], [2, -1]]
HIDDEN = [[-5]], [[0, 0]], [[0], [0]], [[1, 0], [2, -1]]


def count_by_residues(problem):
    """The transfer functions K + R / (s - f) with rank R <= 1, in these coordinates and with no cells.

    The closed loop's polynomial is (s - f) times that of the static gain K, plus its derivative in the direction R.
    """
    x = ring(9).gens()
    static = characteristic(plant_of(problem["A"], problem["B"], problem["C"], 0), [x[:2], x[2:4]])
    slope = [sum(c.derivative(k) * x[4 + k] for k in range(4)) for c in static]
    closed = [a - x[8] * b + c for a, b, c in zip([0, *static], [*static, 0], [*slope, 0], strict=True)]
    target = [fmpq(c.p, c.q) for c in wanted(problem["poles"]).all_coeffs()[::-1]]
    zeros = solve([*(a - b for a, b in zip(closed, target, strict=True)), x[4] * x[7] - x[5] * x[6]], 9)
    return zeros.count, len(zeros.real_points())


@pytest.mark.parametrize("compensator", [GENERIC, SECOND_CELL, HIDDEN], ids=["generic", "second cell", "hidden"])
@pytest.mark.parametrize("n", [7, 8])
def test_a_planted_compensator_is_listed_wherever_it_lies(compensator, n):
    problem = planted(seeded_plant(n, n, 2, 2), compensator)
    found = ep.place_all(**problem, order=1)
    check_list(problem, found)
    assert sum(same_law(design.compensator, compensator) for design in found) == 1
    assert (found.complex_count, len(found)) == count_by_residues(problem)


@pytest.mark.parametrize(("m", "p", "n"), [(1, 1, 3), (1, 2, 6), (2, 1, 6)])
@pytest.mark.parametrize("hidden", [0, 1, 2])
def test_one_input_or_output_gives_one_compensator_of_any_degree(m, p, n, hidden):
    F, G, H = sp.diag(-2, -3), sp.Matrix(2, p, lambda i, j: int(int(i) >= hidden) * (1 + i * j)), sp.ones(m, 2)
    compensator = F, G, H, sp.ones(m, p)
    problem = planted(seeded_plant(4, n, m, p), compensator)
    found = ep.place_all(**problem, order=2)
    assert found.complex_count == 1 and same_law(found[0].compensator, compensator)
    check_list(problem, found)


@pytest.mark.parametrize("others", ["free", "stable"])
def test_a_hidden_pole_that_is_free_does_not_make_the_list_infinite(others):
    """Under u = -2y this plant has every pole asked for, so the pole of a hidden state may be anywhere."""
    plant = {"A": np.eye(4, k=1).tolist(), "B": [[0], [0], [0], [1]], "C": [[12, 25, 17.5, 5]]}
    problem = {name: exact(M) for name, M in plant.items()} | {"poles": [-1, -2, -3, -4], "others": others}
    found = ep.place_all(**problem, order=1)
    assert found.complex_count == 1 and found[0].transfer_function == sp.Matrix([[2]]) and found[0].is_stable
    check_list(problem, found)


def test_a_fixed_mode_changes_nothing_if_asked_for_and_empties_the_list_if_not():
    plant = {"A": "0 1 0; 0 0 1; 0 0 -4", "B": "0; 1; 0", "C": "1 0 0"}
    (design,) = ep.place_all(**plant, poles=[-1, -1, -1, -4], order=1)
    assert design.transfer_function == sp.Matrix([[(3 * s + 1) / (s + 3)]])
    found = ep.place_all(**plant, poles=[-1] * 4, order=1)
    assert (len(found), found.complex_count, found.certified) == (0, 0, True) and "-4" in found.proof


def test_structure_restricts_the_direct_term():
    plant, strictly_proper = seeded_plant(3, 3, 2, 2), (*GENERIC[:3], sp.zeros(2, 2))
    problem = planted(plant, strictly_proper)
    found = ep.place_all(**problem, order=1, structure=sp.zeros(2, 2))
    assert all(design.K.is_zero_matrix for design in found) and any("direct term" in note for note in found.notes)
    assert sum(same_law(design.compensator, strictly_proper) for design in found) == 1
    check_list(problem, found)


def test_a_cut_of_a_structured_gain_is_finite():
    problem = seeded_plant(5, 3, 3, 3) | {"poles": [-1, -2], "others": "free"}
    lists = [ep.place_all(**problem, structure="diagonal", cut=cut) for cut in range(3)]
    assert [found.complex_count for found in lists] == [6] * 3
    assert any(lists) and all(design.K.is_diagonal() and design.verify() for found in lists for design in found)


@pytest.mark.parametrize("cut", [-1, 0.5, "a", True])
def test_a_cut_is_a_whole_number(cut):
    with pytest.raises(ep.InputError, match="cut"):
        ep.place_all(**SATELLITE, order=1, cut=cut)


def outcome(count):
    try:
        return count()
    except ep.NotFinite as error:
        return "dimension", error.dimension


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(k, marks=pytest.mark.slow) for k in range(3, 40))])
def test_sparse_plants_agree_with_the_count_by_residues(seed):
    """Such plants have fixed modes, dependent inputs, and solutions at infinity or with hidden states."""
    random = np.random.default_rng(seed)

    def sparse(rows, columns):
        return (random.choice([-1, 1, 2], (rows, columns)) * (random.random((rows, columns)) < 0.45)).tolist()

    plant = {"A": sparse(7, 7), "B": sparse(7, 2), "C": sparse(2, 7)}
    problem = planted(plant, (sparse(1, 1), sparse(1, 2), sparse(2, 1), sparse(2, 2)))

    def listed():
        found = ep.place_all(**problem, order=1)
        check_list(problem, found)
        return found.complex_count, len(found)

    assert outcome(listed) == outcome(lambda: count_by_residues(problem))
    check_placed(problem, ep.place(**problem, order=1))


def test_a_large_problem_with_spare_freedom_is_refused_at_once():
    with pytest.raises(ep.NotFinite, match="dimension 8 or more"):
        ep.place_all(**seeded_plant(0, 6, 3, 3), poles=[-1] * 7, order=1)
