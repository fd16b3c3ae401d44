"""Signs, order, equality, minimal polynomials and rounding of algebraic numbers."""

import math
import pickle
import random
from fractions import Fraction

import pytest
from fields import T, graph
from flint import fmpq, fmpq_poly, fmpz_poly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.modular import prime_fields
from exactpole.algebra.numbers import minpoly, minpoly_guesses, points, quotients, reals, root_isolation, rounding
from exactpole.algebra.numbers.parametrisation import Parametrisation
from exactpole.algebra.numbers.points import rational_point, real_points
from exactpole.algebra.numbers.root_isolation import squarefree_part
from exactpole.errors import InputError

X, Y = ring(2).gens()
TINY = fmpq(1, 10**200)


def by_resultant(f, above, below=T**0):
    """The square-free polynomial of the values of above / below at the roots of f."""

    def lifted(p):
        return ring(2).from_dict({(k, 0): c for k, c in enumerate(p.coeffs())})

    terms = lifted(f).resultant(lifted(below) * Y - lifted(above), 0).to_dict()
    return squarefree_part(fmpq_poly([terms.get((0, k), 0) for k in range(f.degree() + 1)]).numer())


def test_signs_at_the_roots_of_a_reducible_polynomial():
    points = graph((T**2 - 2) * (T**3 - 5) * (3 * T - 1), T**2)
    assert [p.sign(Y - 2) for p in points] == [0, -1, 0, 1]
    assert [p.sign(Y - 2 + TINY) for p in points] == [1, -1, 1, 1]
    assert [p.sign(X * Y - 5 - TINY) for p in points] == [-1] * 4
    assert [p.value(X * Y).rational for p in points] == [None, fmpq(1, 27), None, 5]
    assert [p.rational for p in points] == [None, (fmpq(1, 3), fmpq(1, 9)), None, None]
    assert points[0].value(Y - 2).ball(50).is_zero()
    assert points[0].value(Y - 2 + TINY).ball(50).rel_accuracy_bits() >= 50


def test_a_value_that_vanishes_only_modulo_the_first_prime_is_not_zero():
    [point] = graph(T**3 - 2, T**3)
    assert not point.vanishes(Y - 2 + (2**61 - 1)) and point.vanishes(Y - X**3)
    assert point.value(X * (2**61 - 1)).rational is None


def test_equality_across_fields():
    sqrt2 = reals.real_roots(T**2 - 2)[1]
    biquadratic = graph(T**4 - 10 * T**2 + 1, fmpq_poly([0, -9, 0, 1], 2))
    same = [sqrt2, reals.rational(2).sqrt(), biquadratic[3].value(Y), graph(T**6 - 2, T**3)[1].value(Y)]
    assert all(reals.compare(a, b) == 0 for a in same for b in same)
    assert [reals.compare(p.value(Y), sqrt2) for p in biquadratic] == [-1, 0, -1, 0]
    assert all(reals.compare(a, biquadratic[3].value(Y + TINY)) == -1 for a in same)
    assert reals.compare(biquadratic[3].value(Y * Y * 2).sqrt(), reals.rational(2)) == 0


def test_close_conjugates_are_not_equal():
    f = 10**400 * (T - 1) ** 2 - 2
    one, other = reals.real_roots(f), reals.real_roots(f * (T + 5))[1:]
    assert [[reals.compare(a, b) for b in other] for a in one] == [[0, -1], [1, 0]]
    one, other = graph(f), pickle.loads(pickle.dumps(graph(f)))
    assert [[a == b for b in other] for a in one] == [[True, False], [False, True]]


def test_points_from_two_parametrisations_coincide_without_minimal_polynomials(monkeypatch):
    monkeypatch.setattr(Parametrisation, "annihilator", None)
    f = T**3 - 3 * T + 1
    one, other = graph(f, T**2, equations=True), graph(f, T**2, below=T + 9)
    assert [[reals.compare(a.value(Y), b.value(X * X)) == 0 for b in other] for a in one] == [
        [i == j for j in range(3)] for i in range(3)
    ]
    assert not one[0].coincides(other[0].map([X, Y + TINY]))


def test_images_and_rational_points():
    image = graph(T**3 - 2, T + 1)[0].map([X * Y, X**3]).map([X - Y, Y])
    assert image.coordinates[1].rational == 2 and image.rational is None
    assert image.value(X).minimal_polynomial() == by_resultant(T**3 - 2, T * T + T - 2)
    assert rational_point([1, fmpq(1, 2)]).map([X * Y]).rational == (fmpq(1, 2),)
    assert rational_point([]).sign(ring(0).constant(-3)) == -1


def test_enclosures():
    for x, square in (
        (reals.rational(2 * 10**80).sqrt(), 2 * 10**80),
        (graph(T**2 - 2, T)[1].value(X * TINY), 2 * TINY**2),
    ):
        for width in (fmpq(10**90), fmpq(1), TINY**2):
            low, high = x.enclosure(width)
            assert low**2 < square < high**2 and high - low <= width
    with pytest.raises(InputError, match="width"):
        x.enclosure(0)


@pytest.mark.parametrize("degree", [3, 9, 14])
def test_minimal_polynomials_against_resultants(degree):
    rng = random.Random(degree)

    def polynomial(n):
        return fmpz_poly([rng.randint(-99, 99) for _ in range(n)] + [rng.randint(1, 99)])

    for power in (1, 2, 3):
        g = polynomial(degree).inflate(power)
        assert len(g.factor()[1]) == 1
        y = polynomial(2).inflate(power), polynomial(3).inflate(power)
        m = minpoly.minimal_polynomial(y, g)
        assert m == by_resultant(g, *y) and m.degree() == degree
        assert minpoly.has_root(m * (T + 7), y, g)
        assert not minpoly.has_root(m + 1, y, g) and not minpoly.has_root(m + T**2 * (2**61 - 1), y, g)


def test_minimal_polynomial_when_the_first_primes_are_unlucky():
    unlucky = math.prod(p for p, _ in zip(prime_fields.primes(), range(15), strict=False))
    g = T**10 - T - 1
    for y, modulus in (((unlucky * T + 1, T**0), g), ((T, T**0 * unlucky), g), ((T * T, T + 2), unlucky * T**10 - 3)):
        assert minpoly.minimal_polynomial(y, modulus) == by_resultant(modulus, *y)


@pytest.mark.parametrize("extra", [T**0, T**2 - 7])
def test_a_second_parametrisation_proves_a_minimal_polynomial(monkeypatch, extra):
    g, p = 3 * T**41 - 5 * T - 1, T**5 - 2 * T**2
    honest = minpoly_guesses.guesses

    def corrupted_first(*args):
        m, numerators = next(honest(*args))
        yield m + 1, numerators
        yield m, numerators

    monkeypatch.setattr(minpoly_guesses, "guesses", corrupted_first)
    monkeypatch.setattr(minpoly, "has_root", None)
    point = graph(g * extra, p, equations=True)[1]
    assert point.value(X * Y).minimal_polynomial() == by_resultant(g, p * T)


def test_a_value_that_does_not_separate_the_points():
    point = graph((T**21 - T - 1).inflate(2), T**4, equations=True)[0]
    assert point.value(Y).minimal_polynomial() == by_resultant(T**21 - T - 1, T**2)


def test_small_degrees_in_a_large_field_are_recognised():
    f = T**210 - 2
    [_, point] = real_points(f, [T, T**105], T**0)
    assert point.value(X).small_polynomial(2) is None and "factors" not in vars(point.family)
    assert point.value(Y + 1).small_polynomial(2) == T**2 - 2 * T - 1
    assert point.value(Y * Y).rational == 2 and point.value(Y).rational is None


def test_rounding_against_python():
    rng = random.Random(0)
    values = [Fraction(rng.randint(-(10**20), 10**20), rng.randint(1, 10**20)) for _ in range(200)]
    values += [Fraction(2**53 + k, 2**e) for k in range(-2, 8) for e in (0, 1, 1127, 1128, 1100, 5000)]
    for q in values:
        assert rounding.to_float(reals.rational(fmpq(q.numerator, q.denominator))) == float(q)
    assert rounding.to_float(reals.rational(-(10**400))) == -math.inf
    assert all(rounding.to_float(reals.rational(n).sqrt()) == math.sqrt(n) for n in range(200))


def test_rounding_at_and_beside_a_tie():
    point, tie = graph(T**3 - 2, T**3)[0], Y / 2 + fmpq(1, 2**53)
    assert [rounding.to_float(point.value(tie + d)) for d in (-TINY, 0, TINY)] == [1, 1, 1 + 2**-52]


def test_quotients_with_a_long_inverse_are_kept_as_they_are(monkeypatch):
    monkeypatch.setattr(quotients, "_INVERSE_BITS", 0)
    t, [root] = ring(1).gen(0), root_isolation.brackets(fmpz_poly([-2, 0, 0, 1]))
    point = quotients.ratios(points.line_point(root), [3 * t**4, t**3 - 2, t**2], 2 * t)
    assert isinstance(point, quotients.Ratios) and [x.rational for x in point.coordinates] == [3, 0, None]
    assert point.coordinates[2].minimal_polynomial() == fmpz_poly([-1, 0, 0, 4])
