"""Sets of gains for a box, against closed forms, and against the test of one gain, which shares no step with them."""

from fractions import Fraction
from random import Random

import numpy as np
import pytest
import sympy

import exactpole as ep

OPEN, R = sympy.Interval.open, sympy.Rational


def test_five_intervals_by_kharitonov():
    box = {"a": (9, 10), "b": (38, 42), "c": (78, 82), "d": (78, 82), "e": (30, 34)}
    found = ep.gain_set(ep.System("1/(s^5 + a*s^4 + b*s^3 + c*s^2 + d*s + e)", uncertain=box)).as_set()
    corners = np.array(np.meshgrid(*box.values())).reshape(5, -1).T
    rightmost = max(np.roots([1, *x[:4], x[4] + float(found.end)]).real.max() for x in corners)
    assert found.start == -30 and rightmost == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("plant", "box", "keys", "truth"),
    [
        ("k/(s + a)", {"k": (1, 2), "a": (1, 3)}, {}, OPEN(R(-1, 2), sympy.oo)),  # the gain's sign picks the corner
        ("(k*s + 1)/(s + 1)", {"k": (1, 3)}, {}, OPEN(R(-1, 3), sympy.oo) | OPEN(-sympy.oo, -1)),
        ("k/(z - a)", {"k": (1, 2), "a": (0, "1/2")}, {}, OPEN(R(-1, 4), R(1, 2))),
        ("1/(s + a + b)", {"a": (1, 2), "b": (0, 1)}, {"others": ep.HalfPlane(-3)}, sympy.Interval(2, sympy.oo)),
        ("k/(s*(s + a))", {"k": (1, 2), "a": (2, 3)}, {"others": ep.Sector("1/2")}, sympy.Interval(0, 2)),
        # Hurwitz's determinant is least inside an edge, at a = 0; and inside the box, at p = q = 1.
        ("1/(s^3 + (2 + a)*s^2 + (3 + 3*a/2)*s + 6*a + 3)", {"a": ("-1/4", 1)}, {}, OPEN(R(-3, 2), 3)),
        ("1/(s^3 + (2+p+q)*(s^2 + s) + 6*p + 6*q + 2*p*q)", {"p": (0, 3), "q": (0, 3)}, {}, OPEN(0, 2)),
    ],
)
def test_a_set_in_closed_form(plant, box, keys, truth):
    found = ep.gain_set(ep.System(plant, uncertain=box), **keys)
    assert found.as_set() == truth


@pytest.mark.parametrize(
    ("plant", "box", "keys", "written"),
    [
        ("1/((J*s + b)*(s + R) + 1)", dict.fromkeys("JbR", (1, 2)), {"controller": "PI"}, "({kp}) + ({ki})/s"),
        ("(s + a)/((s + 1)*(s^2 + b*s + a))", {"a": (1, 3), "b": ("1/2", 2)}, {}, "{k11}"),
        ("k/(s - 1)", {"k": (1, 2)}, {"order": 1}, "(({k11})*s + ({num0}))/(s + ({den0}))"),
    ],
)
def test_a_set_agrees_with_the_test_of_each_gain(plant, box, keys, written):
    plant, random, seen = ep.System(plant, uncertain=box), Random(1), set()
    found = ep.gain_set(plant, **keys)
    for _ in range(25):
        point = {str(name): Fraction(random.randint(-200, 800), 97) for name in found.symbols}
        seen.add(is_stable := ep.loop(plant, written.format(**point)).is_stable)
        assert found.contains(point) == is_stable
    assert seen == {True, False}


def test_a_list_under_a_bound_on_a_measure():
    plants = [ep.System(f"{k}/(s*(s + 1)*(s + 2))") for k in (1, 2)]
    assert ep.gain_set(plants, subject_to=["gain_margin >= 3"]).as_set() == sympy.Interval.Lopen(0, 1)


def test_poles_are_placed_for_the_first_system():
    """With a pole at -1 for 1/s, ki = kp - 1. The second loop is s^2 + (kp - 3) s + ki."""
    found = ep.gain_set([ep.System("1/s"), ep.System("1/(s - 3)")], [-1], controller="PI", subject_to=["kp <= 5"])
    assert found.project("ki").as_set() == sympy.Interval.Lopen(2, 4)
