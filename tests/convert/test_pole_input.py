"""Poles in every form, as the polynomial that has them as roots."""

import itertools
import random

import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_poly, fmpz_poly
from sympy import I, sqrt

import exactpole as ep
from exactpole import InputError
from exactpole.convert.poles import to_target
from exactpole.fields.scalars import NotRational

s = sympy.Symbol("s")
CUBIC = [8, 12, 5, 1]


@pytest.mark.parametrize(
    ("poles", "coefficients"),
    [
        ([-1, -2 + 2j, -2 - 2j], CUBIC),
        (("-2-2j", "-1", "-2 + 2i"), CUBIC),
        ([-2 + 2 * I, "(-2-2j)", -1.0], CUBIC),
        (np.array([[-2 + 2j], [-1], [-2 - 2j]], dtype=np.complex64), CUBIC),
        (sympy.Matrix([[-1, -2 + 2 * I, -2 - 2 * I]]), CUBIC),
        ({-1, -2 + 2j, -2 - 2j}, CUBIC),
        ("-1 -2+2i -2-2i", CUBIC),
        ("[-1; -2 + 2*i; -2 - 2*j]", CUBIC),
        ((s + 1) * ((s + 2) ** 2 + 4), CUBIC),
        (sympy.Poly([2, 10, 24, 16], s), CUBIC),
        (fmpz_poly(CUBIC), CUBIC),
        ((s + 0.1) ** 2, [fmpq(1, 100), fmpq(1, 5), 1]),
        (sympy.roots((s + 1) ** 2), [1, 2, 1]),
        ([1j, 1j, -1j, -1j], [1, 0, 2, 0, 1]),
        (-3, [3, 1]),
        ([], [1]),
        (np.empty(0), [1]),
        ([-1 + sqrt(3) * I, -1 - sqrt(3) * I], [4, 2, 1]),
        ("-1+sqrt(3)*i, -1-sqrt(3)*i", [4, 2, 1]),
        ([-3 + sqrt(2), -3 - sqrt(2)] * 2, (fmpq_poly([7, 6, 1]) ** 2).coeffs()),
        ([sympy.exp(I * sympy.pi * k / 3) for k in (2, 3, 4)], [1, 2, 2, 1]),
        (sympy.Poly(s**3 - 3 * s + 1).all_roots(), [1, -3, 0, 1]),
    ],
)
def test_every_form_of_poles(poles, coefficients):
    assert to_target(poles) == (fmpq_poly(coefficients), ())


def test_the_polynomial_agrees_with_sympy_in_any_order():
    rng = random.Random(2)
    for _ in range(25):
        pairs = [sympy.Rational(rng.randint(-9, 9), 4) + I * sympy.Rational(rng.randint(1, 3), 5) for _ in range(3)]
        poles = [*pairs, *map(sympy.conjugate, pairs), sympy.Rational(rng.randint(-9, 9), 10)]
        expected = sympy.prod(sympy.Poly(s - pole, s, domain="QQ_I") for pole in poles).all_coeffs()[::-1]
        rng.shuffle(poles)
        assert to_target([complex(pole) for pole in poles]) == (fmpq_poly([fmpq(c.p, c.q) for c in expected]), ())


def test_floats_that_miss_by_rounding_are_paired_with_a_note_whatever_the_order():
    for poles in itertools.permutations([-1 + 2j, -1 - np.nextafter(2, 3) * 1j, -1 + 2j, -1 - 2j]):
        target, notes = to_target(poles)
        assert target == fmpq_poly([5, 2, 1]) ** 2
        assert len(notes) == 1 and "paired" in notes[0]


@pytest.mark.parametrize("order", range(2, 13))
def test_butterworth_poles_from_floats(order):
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    target, notes = to_target(poles)
    assert np.allclose([float(c) for c in target.coeffs()], np.poly(poles).real[::-1], rtol=1e-13)
    assert any("taken as real" in note for note in notes) == (order % 2 == 1)


@pytest.mark.parametrize(
    ("poles", "message"),
    [
        ([-3, -1 + 2j], r"poles\[1\].*conjugate"),
        ([-1 + 2j, -1 - 2.000000001j], "conjugate"),
        (["-1+2j", "-1-2.0000000000000004j"], "conjugate"),
        ([1j, 1j, -1j], "conjugate"),
        ([-1 + sqrt(3) * I], r"poles\[0\].*conjugate"),
        ([-1, np.nan], r"poles\[1\].*finite"),
        ([[-1, -2], [-3, -4]], "2 x 2 matrix"),
        ("-1,5 -2,5", "decimal comma"),
        (None, "poles is None"),
        (sympy.Poly(0, s), "zero polynomial"),
        (1 / (s + 1), "neither a polynomial"),
        (s + I, "must be real"),
        ((s + 1) ** 10**9, "limit"),
        ({-1: 10**9}, "limit"),
        (itertools.repeat(-1), "limit"),
    ],
)
def test_bad_poles_are_named(poles, message):
    with pytest.raises(InputError, match=message) as raised:
        to_target(poles)
    assert not isinstance(raised.value, NotRational)


@pytest.mark.parametrize(
    "poles",
    [[s], [-sqrt(2)], [sqrt(2), sqrt(2)], [sqrt(2)] * 3 + [-sqrt(2)], [-sympy.pi], s + sympy.Symbol("a"), s + sqrt(2)],
)
def test_a_polynomial_that_is_not_rational_is_left_to_the_caller(poles):
    with pytest.raises(NotRational):
        to_target(poles)


def test_a_pole_in_a_huge_field_is_left_to_the_caller_at_once():
    with pytest.raises(NotRational):
        to_target([sum(map(sqrt, sympy.primerange(60)))])


def test_the_poles_of_a_design_can_be_asked_for_again():
    assert to_target(ep.place("0 1 0; 0 0 1; 0 0 0", [0, 0, 1], s**3 + s + 1).poles) == (fmpq_poly([1, 1, 0, 1]), ())
