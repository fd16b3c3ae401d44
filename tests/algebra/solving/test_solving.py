"""The solver and both halves of its proof."""

from dataclasses import replace
from itertools import islice, permutations
from math import lcm, prod
from random import Random

import pytest
import sympy
from flint import fmpq, fmpq_poly, fmpz_poly
from systems import cyclic, katsura, random_polynomial, vanishing_at

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.groebner import staircase_bound
from exactpole.algebra.groebner.bases import groebner
from exactpole.algebra.groebner.f4 import Run
from exactpole.algebra.groebner.monomials import grevlex, is_finite, pack, staircase
from exactpole.algebra.groebner.quotient_ring import ExactQuotient
from exactpole.algebra.modular.prime_fields import Unlucky, primes
from exactpole.algebra.numbers.rur import Rur, holds_nothing_false
from exactpole.algebra.numbers.substitution import all_vanish
from exactpole.algebra.solving import rur_lifting
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import Bound
from exactpole.fields.exact import from_polynomial

FIRST_PRIMES = list(islice(primes(), 60))
x, y = ring(2).gens()


def rational_points(zeros):
    return sorted(point.rational for point in zeros.real_points())


def without_root(rur, root):
    """A true representation of all points but one."""
    f, factor = fmpq_poly(rur.polynomial), fmpq_poly([-root, 1])
    rest = fmpq_poly((f // factor).numer())
    inverse = rur.denominator.xgcd(rest)[1]
    return Rur(rest.numer(), tuple(w * inverse * rest.derivative() % rest for w in rur.numerators), rur.form)


@pytest.mark.parametrize("seed", range(20))
def test_planted_points_are_found_each_once_however_multiple(seed):
    random = Random(seed)
    n = random.randint(2, 3)
    points = sorted({tuple(fmpq(random.randint(-1, 1), 2) for _ in range(n)) for _ in range(random.randint(1, 4))})
    zeros = solve(vanishing_at(points, [random.choice([1, 1, 2]) for _ in points]), n)
    assert (zeros.count, rational_points(zeros), zeros.certified) == (len(points), points, True)


@pytest.mark.parametrize("seed", range(15))
def test_counts_agree_with_a_resultant(seed):
    random = Random(seed)
    f, g = (random_polynomial(random, 2, 4, 15, 50) for _ in range(2))
    s = sympy.Symbol("s")
    resultant = sympy.Poly({(int(m[0]),): int(c) for m, c in f.resultant(g, 1).terms()}, s)
    zeros = solve([f, g], 2)
    assert (zeros.count, len(zeros.real_points())) == (16, resultant.count_roots())


def test_classical_counts():
    for equations, counts in [(katsura(6), (64, 32)), (cyclic(5), (70, 10))]:
        zeros = solve(equations, len(equations))
        assert (zeros.count, len(zeros.real_points())) == counts


@pytest.mark.slow
def test_larger_classical_counts():
    for equations, counts in [(katsura(8), (256, 84)), (cyclic(6), (156, 24))]:
        zeros = solve(equations, len(equations))
        assert (zeros.count, len(zeros.real_points())) == counts


def test_a_nilpotent_is_not_taken_from_a_wrong_guess():
    algebra, t = ExactQuotient(groebner([x**2 * (x - 1), y - x**2], 2)), fmpq_poly([0, 1])
    assert algebra.nilpotent([1, 0], t**2 * (t - 1)) == y - x
    assert algebra.nilpotent([1, 0], t**2).is_zero()


def test_no_variable_separates_a_grid():
    a, b, c = ring(3).gens()
    zeros = solve([a**3 - a, b**3 - b, c**2 - 1], 3)
    assert rational_points(zeros) == [(i, j, k) for i in (-1, 0, 1) for j in (-1, 0, 1) for k in (-1, 1)]


def test_irrational_multiple_points():
    zeros = solve([(x**2 - 2) ** 2, (y - x) ** 2 * (y**2 + 1), (x**2 - 2) * (y - x) * (y**2 + 1)], 2)
    assert (zeros.count, len(zeros.real_points())) == (6, 2)
    assert "nilpotents" in zeros.proof


@pytest.mark.parametrize("count", [1, 3, 60])
def test_systems_that_are_unlucky_at_the_first_primes(count):
    p = prod(FIRST_PRIMES[:count])
    # A solution escapes to infinity modulo p, in three ways; two merge; a curve appears; a solution appears.
    assert rational_points(solve([(p * x - 1) * (x - 2), y**2 - 1], 2))[0] == (fmpq(1, p), -1)
    assert rational_points(solve([x * y - 1, x * y**2 - y + x**2 * y * p - 1], 2)) == [(fmpq(1, p), p)]
    assert rational_points(solve([x**2 * y - x, x * y**2 - y * p - x * y + p, y**2 - (p + 1) * y + p], 2)) == [
        (0, 1),
        (1, 1),
    ]
    assert solve([x * (x - p), y**2 - x * y - 1], 2).count == 4
    assert solve([x * y - 1, (x * y - 1) * x + p * (y**2 - 4)], 2).count == 2
    assert solve([x**2 - 1, y**2 - 1, x * y - 1 - p], 2).count == 0


def test_an_empty_staircase_modulo_p_is_no_proof():
    p = FIRST_PRIMES[0]
    equations = [x**2 * y + p * x * y - 1, x * y - x**2, x**3 - 2]
    run = Run([x * y - 1, x**2 * y - x + p * y - 1], grevlex(2), p)
    assert run.leads == [0]
    with pytest.raises(Unlucky):
        staircase_bound.prove_bound(run)
    assert solve([x * y - 1, x**2 * y - x + p * y - 1], 2).count == 1
    assert solve(equations, 2).count == 0


@pytest.mark.parametrize("beside", [2, 3])
@pytest.mark.parametrize(("hidden", "kept"), [(3, 2), (2, 1), (3, 1)])
def test_a_fall_that_only_the_prime_causes_is_caught_in_the_last_step(hidden, kept, beside):
    """The cubic falls further modulo p than over the rationals: alone, or in one step with a row that does not."""
    a, b, c = ring(3).gens()
    p = FIRST_PRIMES[0]
    honest = [a * b - 1, a**2 * b + b**kept - 3, c**beside - 2]
    Run(honest, grevlex(3), p).check_degrees(2)
    equations = [honest[0], honest[1] + p * b**hidden, honest[2]]
    run = Run(equations, grevlex(3), p)
    run.replay_exactly(1)
    with pytest.raises(Unlucky):
        run.check_degrees(2)
    assert solve(equations, 3).count == (hidden + 1) * beside


def test_a_fall_needs_no_replay_where_the_other_rows_of_its_step_leave_a_finite_staircase():
    """Even if only the prime causes it. The bound then holds all the same, as SymPy's basis shows."""
    p, gens, spared = FIRST_PRIMES[0], sympy.symbols("a b"), 0
    for random in map(Random, range(500)):
        honest = [random_polynomial(random, 2, 3, 3, 2) for _ in range(random.randint(2, 3))]
        equations = [
            f + p * random_polynomial(random, 2, f.total_degree(), 1, 2) for f in honest if not f.is_constant()
        ]
        try:
            run = Run(equations, grevlex(2), p)
            staircase_bound.prove_bound(run)
        except Unlucky:
            continue
        if is_finite(run.leads, 2):
            spared += any(found.fell for found in run.found[staircase_bound.steps_to_replay(run) :][:1])
            basis = sympy.groebner([from_polynomial(f, gens) for f in equations], *gens, order="grevlex")
            leads = [pack(f.monoms(order="grevlex")[0]) for f in basis.polys]
            assert is_finite(leads, 2) and len(staircase(leads, run.order)) <= len(staircase(run.leads, run.order))
    assert spared >= 5


def test_either_isolation_gives_the_same_points():
    zeros = solve(cyclic(5), 5)
    first, second = (list(map(repr, zeros.real_points(method))) for method in ("sturm", "descartes"))
    assert len(first) == 10 and second == first


@pytest.mark.parametrize("places", list(permutations(range(3))))
@pytest.mark.parametrize("power", [1, 3])
def test_a_triangular_system_is_solved_in_its_own_order(places, power):
    t, u, v = (ring(3).gen(i) for i in places)
    tail = sum(Random(k).randint(-99, 99) * t**k for k in range(12))
    equations = [((t - 1) * (2 * t + 1) * t) ** power, (-3 * u + tail) * (u - t**5 + 7), 5 * v - u * tail]
    expected = []
    for root in (fmpq(1), fmpq(-1, 2), fmpq(0)):
        value = tail(*[root] * 3)
        for w in (value / 3, root**5 - 7):
            expected.append(tuple((root, w, w * value / 5)[places.index(i)] for i in range(3)))
    zeros = solve(equations, 3)
    assert rational_points(zeros) == sorted(expected)
    assert "triangular" in zeros.proof


def test_a_leading_coefficient_that_can_vanish_makes_no_triangle():
    assert staircase_bound.triangular_order([y**2 - y, y * x**2 + x - y**3], 2) is None
    p = FIRST_PRIMES[0]
    assert solve([y**2 - 4, p * x**2 + x - y**3], 2).count == 4


@pytest.mark.parametrize("bits", [3, 3000])
def test_substitution_is_not_fooled_at_its_own_integers(bits):
    """f divides g at every small integer, and has some as roots, but g / f is no polynomial."""
    t, large = fmpz_poly([0, 1]), 2**bits
    f = t * (t - 2) * (t - large)
    right, one = f * (t + 5), fmpz_poly([1])
    wrong = right + lcm(*(int(f(a)) or 1 for a in range(-40, 40)))
    assert all_vanish(f, [right, t, one], [x, x * y - 3 * x])
    assert not all_vanish(f, [wrong, t, one], [x])
    assert not all_vanish(f, [right, t, one], [x * y, y - 2])
    assert not all_vanish(f, [fmpz_poly([wrong[0]]), one, one], [x])


def test_a_bound_that_is_not_reached_is_not_used():
    p = FIRST_PRIMES[0]
    equations = [x * y - 1, x**2 * y - x + (p * y - 1) * (y - 2)]
    assert solve(equations, 2, bound=Bound(2, "two")).count == 2
    assert solve(equations, 2, bound=Bound(3, "three")).count == 2


def test_roots_closer_than_1e_60():
    a, b = sympy.symbols("a b")
    gap = sympy.Rational(1, 10**70)
    ideal = ep.Ideal([(a**2 - 2) * (a**2 - 2 - gap), b**2 - a * b - 1], [a, b])
    for isolation in ("sturm", "descartes"):
        found = ideal.real_solutions(isolation)
        assert len(found) == found.complex_count == 8
        assert 0 < sympy.N(found[-1][0] - found[-3][0], 20) < gap


def test_a_corrupted_representation_fails():
    equations = katsura(3)
    rur = solve(equations, 4).rur
    assert holds_nothing_false(rur, equations)
    nudged = (rur.numerators[0] + fmpq(1, 10**40), *rur.numerators[1:])
    doubled = rur.polynomial**2
    for wrong in [
        replace(rur, numerators=nudged),
        replace(rur, polynomial=rur.polynomial + 1),
        replace(rur, form=rur.form[::-1]),
        Rur(doubled, tuple(2 * w * rur.polynomial for w in rur.numerators), rur.form),
    ]:
        assert not holds_nothing_false(wrong, equations)


def test_a_point_listed_twice_fails():
    f = fmpq_poly([-2, 0, 1])
    assert not holds_nothing_false(Rur(f.numer(), (f.derivative(), f.derivative()), (fmpq(0), fmpq(1))), [x - 1, y - 1])


def test_a_dropped_solution_fails(monkeypatch):
    equations = [x**2 + y**2 - 5, x * y - 2]
    honest = rur_lifting.Quotient.guesses

    def forgetful(self, supply):
        return (without_root(guess, 2) for guess in honest(self, supply))

    assert holds_nothing_false(without_root(solve(equations, 2).rur, 2), equations)
    monkeypatch.setattr(rur_lifting.Quotient, "guesses", forgetful)
    with pytest.raises(ep.Undecided):
        solve(equations, 2)


def test_the_proof_names_its_argument():
    falling = [x * y - 1, x**2 * y + y**2 - 3]
    assert "top-degree forms" in solve(katsura(3), 4).proof
    assert "replayed over the rationals" in solve(falling, 2).proof
    assert "reaches three" in solve(falling, 2, bound=Bound(3, "three")).proof
    unproved = solve(falling, 2, certify=False)
    assert (unproved.certified, unproved.count) == (False, 3)
    assert "not proved" in unproved.proof


def test_infinitely_many():
    with pytest.raises(ep.NotFinite) as caught:
        solve(cyclic(4), 4)
    assert caught.value.dimension == 1


def test_the_public_representation_gives_the_solutions():
    a, t = sympy.symbols("a t")
    ideal = ep.Ideal([a**2 + t**2 - 3, a * t**2 - 1], [a, t])
    rur = ideal.rur()
    values = {v: w.as_expr() / rur.denominator.as_expr() for v, w in zip(rur.gens, rur.numerators, strict=True)}
    assert rur.polynomial.degree() == 6
    for p in [*ideal.polys, rur.form - rur.symbol]:
        assert sympy.rem(sympy.numer(sympy.together(p.subs(values))), rur.polynomial.as_expr(), rur.symbol) == 0
