"""The relaxations and their two solvers, against minima that are known in closed form."""

from functools import partial

import numpy as np
import pytest
from flint import fmpq
from planted import floats, plant

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.checker.verdict import verdict
from exactpole.evidence import sums_of_squares
from exactpole.real.bounds import first_order, interior_point
from exactpole.real.bounds.fixed_point import DyadicArray, FloatArray
from exactpole.real.bounds.lower_bounds import lower_bound
from exactpole.real.bounds.program import Program, squared_length
from exactpole.real.bounds.relaxation import Relaxation, sizes_of, solver_for, work_of
from exactpole.real.bounds.semidefinite import Sparse
from exactpole.real.bounds.sparse_matrix import SparseMatrix

KINDS = [FloatArray, DyadicArray]
SOLVERS = [interior_point.solve, partial(first_order.solve, steps=600)]


def as_floats(array):
    return np.ldexp(array.values.astype(float), array.exponent)


def unit_determinant():
    """A 2 x 2 matrix of determinant 1 has a squared norm of at least 2, which every rotation reaches."""
    a, b, c, d = ring(4).gens()
    return Program(4, squared_length(4), [a * d - b * c - 1]).within(fmpq(25, 8) - squared_length(4)), 2


def hyperbola():
    """x y >= 1 as a matrix, among more forms than there are moments. The least is at x = y = 1."""
    x, y = ring(2).gens()
    one = ring(2).constant(1)
    program = Program(2, x * x + y * y, [], [[[x, one], [one, y]]])
    return program.within(x + 2, y + 2, 3 - x - y, 3 - x * x - y * y), 2


def circle():
    """The equation takes a monomial from the basis, so that some moments are in no matrix."""
    x, y = ring(2).gens()
    return Program(2, 3 * x + 4 * y + 6, [x * x + y * y - 1]), 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize("example", [unit_determinant, hyperbola, circle])
def test_each_solver_comes_near_the_minimum_and_never_past_it(example, solve, kind):
    program, least = example()
    solver = partial(solve, kind=kind)
    assert least * fmpq(199, 200) <= lower_bound(program, fmpq(9, 5), 2, solver, least * fmpq(199, 200)).value <= least
    assert least * fmpq(9, 10) <= lower_bound(program, fmpq(9, 5), 2, solver, least * fmpq(11, 10)).value <= least


@pytest.mark.parametrize("kind", KINDS)
def test_splitting_shows_that_there_is_no_point(kind):
    x, y = ring(2).gens()
    program = Program(2, x * x + y * y, [x * y - 2]).within(1 - x * x - y * y)
    assert lower_bound(program, fmpq(1), 2, partial(first_order.solve, kind=kind, steps=600), fmpq(3)).value >= 3


def test_the_error_foretells_the_certificate():
    program, radius = unit_determinant()[0], fmpq(9, 5)
    relaxation = Relaxation(program, 2, radius=radius)
    proposal = next(relaxation.proposals(partial(first_order.solve, kind=FloatArray, steps=20)))
    lost = proposal.value - relaxation.certificate(proposal).lower_bound(program, radius)
    assert 0.5 < float(lost / proposal.error) < 1.01


def test_the_means_are_the_powers_of_a_lone_minimiser():
    relaxation = Relaxation(circle()[0], 2)
    *_, last = relaxation.proposals(partial(interior_point.solve, kind=FloatArray))
    for power in (1, 2):
        assert [*map(float, relaxation.mean(last, power))] == pytest.approx(
            [(-0.6) ** power, (-0.8) ** power], abs=1e-4
        )


def test_a_form_of_too_high_a_degree_lends_a_submatrix():
    x, y = ring(2).gens()
    one = ring(2).constant(1)
    form = [[x, one, x**5], [one, y, x**5], [x**5, x**5, 9 + y**10]]
    program = Program(2, x * x + y * y, [], [form])
    assert fmpq(199, 100) < lower_bound(program, fmpq(2), 1, solver_for(program, 1, False), fmpq(2)).value <= 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1, 2, 60])
def test_the_positive_part_of_planted_eigenvalues(kind, size):
    random = np.random.default_rng(size)
    Q = np.linalg.qr(random.normal(size=(3, size, size)))[0]
    values = random.choice([-1, 1], (3, 1, size)) * 2.0 ** -random.integers(0, 24, (3, 1, size))
    S, expected = ((Q * part) @ Q.swapaxes(1, 2) for part in (values, values.clip(0)))
    found = kind.of(np.rint(S * 2**50).astype(np.int64), -50).symmetric().positive_part()
    assert abs(as_floats(found) - expected).max() < 2.0**-17 * np.linalg.norm(S)


def test_long_and_sparse_products_of_dyadic_numbers_keep_their_bits():
    random = np.random.default_rng(0)
    A, x = random.integers(2**59, 2**60, (2, 20000)), random.integers(2**59, 2**60, (20000, 1))
    exact, column = A.astype(object) @ x.astype(object), DyadicArray.of(x)
    assert abs((DyadicArray.of(A) @ column).integers(0) - exact).max() < exact.max() >> 55
    assert abs(DyadicArray.of(A[:1].T).dot(column) - exact[0, 0]) < exact.max() >> 55
    A[:, 3000:] = 0
    exact, places = A.astype(object) @ x.astype(object), np.nonzero(A)
    found = SparseMatrix(Sparse(2, *places, A[places]), 20000, DyadicArray, 0) @ column
    assert abs(found.integers(0) - exact).max() < exact.max() >> 55


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_sizes_are_those_of_what_is_built(order):
    program = hyperbola()[0]
    sizes, built = sizes_of(program, order), Relaxation(program, order).semidefinite
    assert (sizes.moments, sizes.order, sizes.rows) == (len(built.cost), len(built.blocks[0].index), built.rows.height)
    assert sizes.forms == sum(block.forms.height for block in built.blocks[1:])


def test_the_work_grows_until_nothing_fits():
    program = unit_determinant()[0]
    assert work_of(program, 1, True) < work_of(program, 2, True) < work_of(program, 3, True)
    assert work_of(program, 2, True) < work_of(program, 2, False)
    assert work_of(program, 12, True) is None and solver_for(program, 12, True) is None


@pytest.mark.slow
@pytest.mark.parametrize("search", ["float", "rational"])
def test_a_gain_of_24_entries_has_a_saved_proof(search, tmp_path, monkeypatch):
    A, B, C, K, target = plant(1, 6, 4, 6)
    design = ep.place_min_norm(A, B, target, C=C, gap="0.01", search=search)
    low, high = design.bounds
    assert design.certified and 0.99 * high <= low <= np.linalg.norm(floats(K))
    monkeypatch.delattr(sums_of_squares, "solver_for")
    design.save_proof(tmp_path / "proof.json")
    assert verdict(tmp_path / "proof.json")[0] == 0
