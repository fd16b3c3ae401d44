"""Compensators by the coefficients of their transfer functions."""

from random import Random

import pytest
import sympy as sp
from flint import fmpq

import exactpole as ep
from exactpole.model.forms import Canonical, Gain

s = sp.Symbol("s")
R = sp.Rational


def drawn(random, rows, columns):
    return sp.Matrix(rows, columns, lambda *_: random.randint(-3, 3))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("m", "p"), [(1, 1), (1, 2), (2, 1), (2, 2), (2, 3), (3, 2)])
def test_the_realisation_has_the_fraction_and_the_loop_its_polynomial(m, p, order):
    random, form = Random(order + 10 * m + 100 * p), Canonical(Gain.full(m, p), order)
    x = [fmpq(random.randint(-5, 5)) for _ in range(form.gain.unknowns)]
    assert len(x) == m * p + order * (m + p)
    D, N = (
        sp.Matrix([[sum(R(str(c(*x))) * s**k for k, c in enumerate(entry)) for entry in row] for row in part])
        for part in form.fraction
    )
    whole = sp.Matrix(m + order, p + order, [R(str(entry(*x))) for entry in form.realisation])
    K, H, G, F = whole[:m, :p], whole[:m, p:], whole[m:, :p], whole[m:, p:]
    fraction = D.subs(s, 17).inv() * N.subs(s, 17)
    assert K + H * (17 * sp.eye(order) - F).inv() * G == (fraction.T if m > p else fraction)

    A, B, C = drawn(random, 3, 3), drawn(random, 3, m), drawn(random, p, 3)
    problem = ep.Problem(A, B, [], C=C, order=order, others="free")
    closed = sp.Matrix(sp.BlockMatrix([[A - B * K * C, -B * H], [G * C, F]]))
    values = dict(zip(problem.K, map(R, map(str, x)), strict=True))
    assert [c.subs(values) for c in problem.charpoly.all_coeffs()] == closed.charpoly(s).all_coeffs()


@pytest.mark.parametrize("norm", ["fro", "max"])
@pytest.mark.parametrize("plant", ["1/s^2", "(s + 3)/(s^2 - 1)", "(s^2 + 2)/(s^2 + s)"])
def test_the_least_compensator_is_the_least_lead(plant, norm):
    request = {"poles": [-1, -2], "others": ep.HalfPlane(-1), "norm": norm}
    try:
        lead = ep.place_min_norm(plant, controller="(c*s + b)/(s + a)", **request)
    except ep.OnBoundary as error:
        with pytest.raises(ep.OnBoundary) as caught:
            ep.place_min_norm(plant, order=1, **request)
        assert list(caught.value.design.parameters.values()) == list(error.design.K)
        return
    least = ep.place_min_norm(plant, order=1, **request)
    assert least.verify() and least.order == 1 and least.norm(norm) == lead.norm(norm)
    assert least.parameters == dict(zip(["den0", "num0", "k11"], lead.K, strict=True))
    assert sp.cancel(least.transfer_function[0] - lead.transfer_function[0]) == 0


def test_the_set_of_compensators_is_rouths():
    routh = ep.RealSet("den0 > 0, num0 > 0, den0*k11 > num0", "den0 num0 k11")
    assert ep.gain_set("1/s^2", order=1) == ep.gain_set("1/s^2", order="min") == routh
    assert ep.gain_set("1/(m*s^2)", order=1, symbols="m").subs({"m": 1}) == routh
    assert ep.gain_set("1/s^2", order=1, structure=[[0]]).is_empty


def test_a_condition_on_the_coefficients():
    """(s + 1)(s + 2)(s + a) = s^3 + den0 s^2 + k11 s + num0."""
    (design,) = ep.place_all("1/s^2", [-1, -2], order=1, others="free", subject_to="num0 = 8")
    assert design.transfer_function[0] == (14 * s + 8) / (s + 7) and design.verify()
    with pytest.raises(ep.Infeasible):
        ep.place("1/s^2", [-1, -2], order=1, others="stable", subject_to="den0 <= 3")


def test_the_least_order_is_found_before_the_least_norm():
    least, (listed,) = (call("1/s^2", [-1, -2], order="min") for call in (ep.place_min_norm, ep.place_all))
    assert least.poles == listed.poles == (R(-12, 5), -2, -1) and "Order 1 is the least" in least.proof


def test_a_compensator_outside_the_form_is_not_denied():
    """Only the second input acts, and no direct term is allowed: the first output alone cannot hold the state."""
    request = {"A": "0", "B": "0 1", "C": "1; 0", "order": 1, "poles": [-1, -2]}
    assert ep.place(**request, structure=[[0, 0], [0, 0]]).verify()
    try:
        assert ep.place_min_norm(**request, structure=[[0, 0], [0, 0]], gap=1).verify()
    except ep.Undecided as error:
        assert "canonical form" in str(error)
