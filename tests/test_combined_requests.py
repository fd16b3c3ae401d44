"""Controller forms, feedthrough, integrators, regions, structures and time bases, drawn together.

The public calls must agree with each other and with z3, and formulas with the numbers that are put into them.
"""

from dataclasses import replace
from itertools import product
from random import Random

import pytest
import z3
from loop_oracle import draw, m, satisfiable, term
from sympy import Rational

import exactpole as ep

# In the last three, the loop can lose its degree at the least gain, or has lost it at every gain.
QUICK = [*range(40), 221, 248, 290]
SEEDS = [seed if seed in QUICK else pytest.param(seed, marks=pytest.mark.slow) for seed in range(600)]
SHARE = Rational(1, 10**4)


def outcome(call, **arguments):
    try:
        return call(**arguments)
    except (ep.Infeasible, ep.OnBoundary, ep.NotFinite) as error:
        return error


def assert_z3(expected, *conditions):
    assert satisfiable(*conditions) in (expected, None)


def are_close(first, second):
    return all(abs(x.evalf(30) - y.evalf(30)) < 1e-20 for x, y in zip(first, second, strict=True))


def assert_allowed(request, gains, design):
    values = request.unknowns_of(design.K)
    assert design.certified
    assert are_close(request.K.subs(dict(zip(request.unknowns, values, strict=True))), design.K)
    assert gains.contains(dict(zip(request.unknowns, values, strict=True)))
    assert_z3(True, request.allowed, request.near(values, 0))


def check_the_least(request, gains, least):
    is_limit = isinstance(least, ep.OnBoundary)
    design = least.design if is_limit else least
    norm, values = design.norm(request.norm), request.unknowns_of(design.K)
    if norm != 0:
        below = Rational(int(norm.evalf(20) * 10**6), 10**6) * (1 - SHARE)
        assert_z3(False, request.allowed, request.norm_at_most(below))
    if not is_limit:
        assert_allowed(request, gains, design)
        return
    assert not gains.contains(dict(zip(request.unknowns, values, strict=True)))
    assert_z3(True, request.allowed, request.near(values, SHARE))
    if norm.is_Rational or (request.norm == "fro" and (norm**2).is_Rational):
        assert_z3(False, request.allowed, request.norm_at_most(norm))


def check_the_list(request, gains, listed, found):
    for design in listed:
        assert_allowed(request, gains, design)
    assert all(any(are_close(design.K, other.K) for other in listed) for design in found)
    apart = [z3.Not(request.near(request.unknowns_of(design.K), 0)) for design in listed]
    assert_z3(False, request.allowed, *apart)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_calls_agree_with_each_other_and_with_z3(seed):
    request = draw(seed)
    arguments = request.numeric
    gains, one, listed = (outcome(call, **arguments) for call in (ep.gain_set, ep.place, ep.place_all))
    least = outcome(ep.place_min_norm, **arguments, norm=request.norm)
    assert gains.is_empty == isinstance(one, ep.Infeasible) == isinstance(least, ep.Infeasible)
    assert_z3(not gains.is_empty, request.allowed)
    if not gains.is_empty:
        assert_allowed(request, gains, one)
        check_the_least(request, gains, least)
    if not isinstance(listed, ep.NotFinite):
        check_the_list(request, gains, listed, [x for x in (one, least) if isinstance(x, ep.Design)])
    grid = list(product([Rational(k, 2) for k in (-4, -2, -1, 0, 1, 2, 6)], repeat=len(request.unknowns)))
    for values in Random(seed).sample(grid, 7):
        point = dict(zip(request.unknowns, values, strict=True))
        assert_z3(gains.contains(point), request.allowed, request.near(values, 0))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_set_with_a_symbol_has_the_set_of_each_value_as_a_slice(seed):
    request = draw(seed)
    if request.arguments["others"] == "keep":
        with pytest.raises(ep.InputError, match="keep"):
            ep.gain_set(**request.arguments)
    else:
        assert ep.gain_set(**request.arguments).subs({m: request.value}) == ep.gain_set(**request.numeric)


@pytest.mark.parametrize("call", [ep.place, ep.place_all, ep.place_min_norm])
@pytest.mark.parametrize("seed", SEEDS)
def test_formulas_agree_with_numbers(seed, call):
    """A formula holds wherever its conditions do, and every other answer at a value that is no exception."""
    request = draw(seed, inequalities=False)
    try:
        answer = outcome(call, **request.arguments)
    except (ep.InputError, ep.Undecided) as refusal:
        assert any(cause in str(refusal) for cause in ("linear", "ill-posed", "depends on their values", "place_all"))
        return
    ordinary = replace(request, value=Rational(101, 37))
    expected = outcome(call, **ordinary.numeric)
    if isinstance(answer, Exception):
        assert type(answer) is type(expected)
        return
    if call is ep.place_all and answer.rur is not None and (answer.complex_count > 1 or answer._unlisted):
        assert answer.complex_count == expected.complex_count
        assert answer.real_where(len(expected)).contains({m: ordinary.value})
        return
    designs = list(answer) if call is ep.place_all else [answer]
    for design, at in product(designs, (request, ordinary)):
        if design.is_real is True and all(condition.subs(m, at.value) != 0 for condition in design.conditions):
            assert_z3(True, at.allowed, at.near(at.unknowns_of(design.K.subs(m, at.value)), 0))
    if call is not ep.place:
        others = list(expected) if call is ep.place_all else [expected]
        assert [design.K.subs(m, ordinary.value) for design in designs] == [design.K for design in others]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_bounds_by_sums_of_squares_hold(seed):
    request = draw(seed)
    least = outcome(ep.place_min_norm, **request.numeric, norm=request.norm, gap="0.1")
    assert_z3(not isinstance(least, ep.Infeasible), request.allowed)
    if isinstance(least, ep.Design):
        assert_allowed(request, ep.gain_set(**request.numeric), least)
        assert_z3(False, request.allowed, request.norm_at_most(least.bounds[0] * (1 - SHARE)), bool(least.bounds[0]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_no_gain_costs_less_than_the_least(seed):
    """The last two costs are not coercive, and the last need have no minimum."""
    request = draw(seed)
    x, y = request.unknowns[0], request.unknowns[-1]
    cost = Random(seed).choice([sum((k - 1) ** 2 for k in request.unknowns) + x * y / 2, (x + 1) ** 2, x + 2 * y])
    try:
        least = outcome(ep.Problem(**request.numeric).minimize, objective=cost)
    except ep.Undecided as error:
        assert "no minimum" in str(error)
        assert_z3(True, request.allowed)
        return
    assert_z3(not isinstance(least, ep.Infeasible), request.allowed)
    if not isinstance(least, ep.Infeasible):
        values = request.unknowns_of(least.design.K if isinstance(least, ep.OnBoundary) else least.K)
        value = cost.subs({k: v.evalf(30) for k, v in zip(request.unknowns, values, strict=True)})
        assert_z3(False, request.allowed, term(cost - Rational(int(value * 10**6), 10**6) + SHARE) <= 0)
        assert_z3(True, request.allowed, request.near(values, SHARE))


def test_z3_decides_nearly_all_and_finds_both_answers():
    answers = [satisfiable(draw(seed).allowed) for seed in range(30)]
    assert answers.count(None) <= 2 and answers.count(True) >= 10 and answers.count(False) >= 5
