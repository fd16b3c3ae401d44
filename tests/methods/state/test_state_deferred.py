"""Long gains stay in balls until they are read, and then agree with them."""

import pickle
from math import prod
from random import Random

import pytest
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly

import exactpole as ep
from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_points import DeferredPoint
from exactpole.analysis import controllability
from exactpole.analysis.displacement import Displacement
from exactpole.analysis.loop import with_polynomial
from exactpole.methods.state import brunovsky

pytestmark = pytest.mark.filterwarnings("ignore:Rounding this design")


def exact(matrix):
    return fmpq_mat([[fmpq(x.p, x.q) for x in row] for row in matrix.tolist()])


def long_plant(n, m):
    random = Random(n + m)
    return [[[random.randint(-(10**40), 10**40) for _ in range(width)] for _ in range(n)] for width in (n, m)]


def check(design, A, B, poles):
    floats = design.to_numpy()
    assert "poles" in str(design)
    deferred = isinstance(design._answer.controller.point, DeferredPoint)
    assert not deferred or "_expanded" not in vars(design._answer.controller.point)
    K = exact(pickle.loads(pickle.dumps(design)).K)
    assert sorted((fmpq_mat(A) - fmpq_mat(B) * K).charpoly().roots()) == [(pole, 1) for pole in sorted(poles)]
    assert floats.ravel().tolist() == [int(x.p) / int(x.q) for x in K.entries()]
    with ctx.workprec(3000):
        assert all(
            ball.overlaps(arb(x))
            for ball, x in zip(design._answer.controller.point.balls(200), K.entries(), strict=True)
        )
    return deferred


@pytest.mark.parametrize(("n", "m"), [(9, 1), (12, 2), (13, 2), (14, 3)])
def test_floats_from_balls_are_those_of_the_exact_gain(n, m):
    (A, B), poles = long_plant(n, m), [-k * 10**40 for k in range(1, n + 1)]
    assert check(ep.place(A, B, poles), A, B, poles)


def test_a_stored_gain_does_not_depend_on_when_gains_are_deferred(monkeypatch):
    design = ep.place(*long_plant(13, 2), [-k * 10**40 for k in range(1, 14)])
    stored = pickle.dumps(design)
    monkeypatch.setattr(brunovsky, "_LONG_BITS", 10**9)
    assert pickle.loads(stored).K == design.K


def test_chains_of_unequal_lengths_are_never_deferred():
    (A, B), poles = long_plant(12, 2), [-k * 10**40 for k in range(1, 13)]
    for i in range(2, 12):
        A[i][:2], B[i][1] = [0, 0], 0
    assert controllability.decompose(fmpq_mat(A), fmpq_mat(B)).lengths == (10, 2)
    assert not check(ep.place(A, B, poles), A, B, poles)


def test_the_short_cut_gives_the_lengths_that_elimination_does(monkeypatch):
    random = Random(0)
    pairs = [
        [linear.random_matrix(n, width, random, 1) for width in (n, m)]
        for n in range(1, 6)
        for m in range(1, 5)
        for _ in range(12)
    ]
    quick = [controllability.decompose(A, B) for A, B in pairs]
    assert {linear.krylov_spans(A, B) for A, B in pairs} == {True, False}
    monkeypatch.setattr(linear, "krylov_spans", lambda A, B: False)
    assert quick == [controllability.decompose(A, B) for A, B in pairs]


@pytest.mark.parametrize("roots", [[-1], [0, -1, -2], [-1, -1, -3], [-1, fmpq(-100001, 100000), -5]])
@pytest.mark.parametrize("miss", [fmpq(1, 10**k) for k in (2, 5, 7, 10, 13, 30)])
def test_a_pole_that_moves_is_never_hidden(roots, miss):
    p = prod(fmpq_poly([-root, 1]) for root in roots)
    moved, share = Displacement(with_polynomial(p, False), with_polynomial(p + miss, False)), fmpq(1, 10**6)
    if not moved.exceeds(share):
        assert moved._enclose(share / 10**6, relative=True)[0] < share * 17 / 16
    else:
        assert miss > fmpq(1, 10**30) or len(set(roots)) < len(roots)


def test_floats_that_make_the_loop_ill_posed_come_with_a_warning():
    design = ep.place([[0]], [[1]], [-(10**20)], C=[[1]], D=[[1]])
    with pytest.warns(RuntimeWarning, match="ill-posed"):
        assert design.to_numpy().tolist() == [[-1.0]]
    assert design.verify() and float(design.rounding_error()) == float("inf") and "ill-posed" in str(design)


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("lengths", [(3,), (2, 2), (3, 2, 2), (4, 1), (1, 4, 2)])
def test_the_view_of_the_chains_has_the_exact_gain(lengths, is_long):
    n, m, random = sum(lengths), len(lengths), Random(1)
    A, B = brunovsky.Brunovsky(linear.identity(n), linear.identity(n), lengths).pair()
    T, F = linear.random_matrix(n, n, random, 99), linear.random_matrix(m, n, random, 99)
    A, B = T * (A + B * F / 7) * T.inv(), T * B / 3
    form = brunovsky.Brunovsky(A, B, controllability.decompose(A, B).lengths, is_long)
    assert sorted(form.lengths) == sorted(lengths)
    K = linear.random_matrix(m, n, random, 9)
    with ctx.workprec(300):
        X, G = (view * arb_mat(linear.stack([linear.identity(n), K])) for view in form.view())
        misses = (arb_mat(form.gain(K, linear.identity(m))) * X - G).entries()
        assert all(x.contains(0) and x.rad() < 1e-30 * max(abs(g).mid() for g in G.entries()) for x in misses)


@pytest.mark.parametrize("miss", [fmpq(1, 10**20), fmpq(1, 1000), fmpq(-5), fmpq(15), fmpq(10**6)])
def test_poles_followed_from_where_they_were_are_those_isolated_afresh(miss):
    p = prod(fmpq_poly([k, 1]) for k in range(6)) * fmpq_poly([2, 2, 1])
    followed, afresh = (Displacement(with_polynomial(p, False), with_polynomial(p + miss, False)) for _ in range(2))
    vars(afresh)["_followed"] = []
    (a, b), (c, d) = (moved.enclosure(fmpq(1, 10**40)) for moved in (followed, afresh))
    assert bool(followed._followed) == (miss < 10**6) and 0 < a <= d and c <= b
