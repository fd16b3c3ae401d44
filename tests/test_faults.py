"""Guesses that must not become facts, false refusals, limits, and a design in the place of an array."""

import itertools
import sys

import numpy as np
import pytest
import scipy.sparse
import sympy
from flint import fmpq
from matplotlib.figure import Figure

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.homotopy.homotopy_solver import solve_tridiagonal
from exactpole.algebra.homotopy.tridiagonal import Tridiagonal
from exactpole.algebra.solving import multimodular
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.methods.marx.design_equations import equations, ladder_diagonal

CHAIN = "0 1; 0 0", "0; 1"
a, x = sympy.symbols("a x")


def test_a_guess_has_no_truth_value():
    guess = solve_if_finite([ring(2).gen(0) * ring(2).gen(1) - 1], 2)
    with pytest.raises(TypeError, match="no fact"):
        bool(guess)


@pytest.mark.parametrize("call", ["cut", "order", "least", "place"])
def test_a_prime_that_always_cries_infinite_changes_no_answer(call, monkeypatch):
    plant = {"A": "0 1 0 0; 0 0 1 0; 0 0 0 1; 1 2 0 -1", "B": "1 0; 0 1; 1 1; 0 2", "C": "1 0 2 0; 0 1 0 3"}
    poles = [-1, -2, -3, -4]
    ask = {
        "cut": lambda: ep.place_all(**plant, poles=poles, cut=0).complex_count,
        "order": lambda: ep.place_all(**plant, poles=poles[:3], others="free", cut=1).complex_count,
        "least": lambda: ep.place_min_norm(**plant, poles=poles, timeout=600).K,
        "place": lambda: ep.place(**plant, poles=poles).verify(),
    }[call]
    right, zeros, lies = ask(), multimodular.Solver.zeros, itertools.count()

    def unlucky(solver):
        return SeemsInfinite() if not solver.prove_dimension and next(lies) < 3 else zeros(solver)

    monkeypatch.setattr(multimodular.Solver, "zeros", unlucky)
    assert ask() == right


def test_the_marx_homotopy_refuses_other_equations():
    with pytest.raises(ValueError, match="other zeros"):
        solve_tridiagonal(equations([2, 4, 8]), Tridiagonal(ladder_diagonal(3), [3, 15, 35]), "")


@pytest.mark.parametrize(
    ("mode", "poles", "dt", "order"), [(0, ["1/2", "1/3"], 1, 1), ("-12/5", [-1, -2], 0, 1), ("-14/5", [-1, -2], 0, 1)]
)
def test_a_default_added_pole_may_be_a_fixed_mode(mode, poles, dt, order):
    design = ep.place([[1, 0], [0, mode]], "1; 0", poles, C="1 0", dt=dt, order="min")
    assert design.order == order and design.verify()


def test_a_fixed_mode_that_no_added_pole_meets_is_refused():
    with pytest.raises(ep.Infeasible, match="any order"):
        ep.place("1 0; 0 2.5", "1; 0", [-1, -2], C="1 0", order="min", added_poles=[-7, -8])


@pytest.mark.parametrize(("direct", "order"), [(0, 2), (2, 1)])
def test_a_direct_term_with_no_unknowns(direct, order):
    design = ep.place(*CHAIN, [], C="1 0", others="stable", structure=sympy.Matrix([[direct]]), order="min")
    assert (design.order, design.K[0], design.is_stable) == (order, direct, True)


@pytest.mark.parametrize("start", [37747090993, 10**12 + 1, 3 * 10**40 + 7])
def test_the_root_of_two_close_factors(start):
    for n in (start * (start + step) for step in range(2, 26, 2)):
        roots = ep.Ideal([x**2 - n], [x]).real_solutions()
        assert [root**2 for (root,) in roots] == [n, n]
    assert ep.place([[f"sqrt({37747090993 * 37747091017})"]], [1], [0]).K[0] ** 2 == 37747090993 * 37747091017


@pytest.mark.parametrize("show", [str, repr, sympy.latex, sympy.srepr, lambda K: sympy.pretty(K, wrap_line=False)])
def test_a_long_gain_prints(show):
    limit, digits = sys.get_int_max_str_digits(), "7" * 5000
    design = ep.place([[f"{digits}/3"]], [1], [0])
    assert digits in show(design.K) and digits in show(-3 * design.K[0] * x)
    assert sys.get_int_max_str_digits() == limit
    with pytest.raises(ValueError, match="limit"):
        str(int(fmpq(design.K[0].p).p))


@pytest.mark.parametrize(
    "call",
    [
        lambda: ep.marx.ratios(10**9),
        lambda: ep.marx.choose(10**9),
        lambda: ep.marx.choose(itertools.repeat(ep.marx.designs(1)[0])),
        lambda: ep.plots.singular_values(itertools.repeat(ep.place(*CHAIN, [-1, -2])), ax=Figure().subplots()),
        lambda: ep.place(*CHAIN, itertools.count(-1, -1)),
        lambda: ep.place("1+" * 2_000_000 + "1", [1], [-1]),
        lambda: ep.place([[a * 10**30000]], [1], [-1]),
    ],
)
def test_what_is_past_a_limit_is_refused(call):
    with pytest.raises(ep.InputError, match=r"limit|at most"):
        call()


@pytest.mark.parametrize("label", ["_hidden", "$5 or $6", r"$\nonsense$"])
def test_a_label_is_shown_as_typed(label):
    for draw, design in (
        (ep.plots.singular_values, ep.place(*CHAIN, [-1, -2])),
        (ep.plots.marx_profiles, ep.marx.designs(3)[0]),
    ):
        ax = draw({label: design}, ax=Figure().subplots())
        ax.figure.draw_without_rendering()
        assert [(text.get_text(), text.get_parse_math()) for text in ax.get_legend().get_texts()] == [(label, False)]


@pytest.mark.parametrize(
    "use",
    [
        lambda K: K.dot([1, 1]),
        lambda K: K.flatten(),
        lambda K: abs(K).max(),
        lambda K: K.reshape(2, 1) ** 2,
        lambda K: (len(K), K.ndim, K.size, *K.tolist()[0]),
        lambda K: (K > 2) + 1 / K + K**2,
        lambda K: scipy.sparse.csr_matrix([[0.0], [1.0]]) @ K,
        lambda K: scipy.sparse.csr_array([[0.0], [1.0]]) @ K,
        lambda K: K @ scipy.sparse.eye(2),
    ],
)
def test_a_design_stands_for_an_array(use):
    assert np.array_equal(use(ep.place(*CHAIN, [-1, -2])), use(np.array([[2.0, 3.0]])))
