"""The checker's test of a region, and its forms, against polynomials whose roots were planted, many on an edge."""

import random
from math import prod

import numpy as np
import pytest
from flint import arb, ctx, fmpq, fmpq_poly

from exactpole.checker.regions import Region
from exactpole.checker.untrusted import NoProof, ring

# Each takes the real part and the square of the imaginary part.
REGIONS = {
    "stable": lambda x, yy: x < 0,
    "HalfPlane(-1)": lambda x, yy: x <= -1,
    "Disc(5)": lambda x, yy: x * x + yy <= 25,
    "Disc(2, -3)": lambda x, yy: (x + 3) ** 2 + yy <= 4,
    "RealInterval(-5, -1)": lambda x, yy: not yy and -5 <= x <= -1,
    "Sector(0)": lambda x, yy: x <= 0,
    "Sector(3/5)": lambda x, yy: x <= 0 and 16 * x * x >= 9 * yy,
    "Sector(1)": lambda x, yy: x <= 0 and not yy,
    "Sector(3/5) & Disc(5) & HalfPlane(-1)": lambda x, yy: x <= -1 and 16 * x * x >= 9 * yy and x * x + yy <= 25,
}
ROOTS = [(x, yy) for x in (-6, -5, -3, -2, -1, 0, 1, 3) for yy in (0, 3, 4, 16, 25)]


def planted(text):
    """Polynomials with a leading coefficient of either sign, and whether their roots lie in the region."""
    draw, inside = random.Random(text), [root for root in ROOTS if REGIONS[text](*root)]
    for _ in range(300):
        roots = draw.choices(inside, k=draw.randint(0, 4)) + draw.choices(ROOTS, k=draw.randint(0, 2))
        factors = (fmpq_poly([x * x + yy, -2 * x, 1] if yy else [-x, 1]) for x, yy in roots)
        yield prod(factors, start=fmpq_poly([draw.choice([-3, 2])])), set(roots) <= set(inside)


@pytest.mark.parametrize("text", REGIONS)
def test_the_exact_test_decides_and_balls_never_contradict_it(text):
    region = Region(text, "0")
    for p, is_inside in planted(text):
        constants = [fmpq_poly([c]) for c in p.coeffs()]
        side = region.exact_side(constants, fmpq_poly([0, 1]), lambda g: (g[0] > 0) - (g[0] < 0))
        assert side == (1 if is_inside else -1), p
        with ctx.workprec(256):
            assert region.side([*map(arb, p.coeffs())]) in (0, side), p


@pytest.mark.parametrize("text", REGIONS)
def test_the_forms_are_semidefinite_in_the_region(text):
    x, broken = ring(1).gen(0), 0
    for p, is_inside in planted(text):
        forms = Region(text, "0").forms([x * c for c in p.coeffs()])
        matrices = [np.array([[float(q(fmpq(1))) for q in row] for row in form]) for form in forms]
        holds = all(np.linalg.eigvalsh(M)[0] >= -1e-9 * abs(M).max() for M in matrices)
        assert holds or not is_inside, p
        broken += not holds
    assert broken


@pytest.mark.parametrize(
    "text", ["Disc(0)", "Sector(2)", "Sector(1, 1)", "RealInterval(1, 1)", "RealInterval(-1)", "Disc(1) & " * 9, 3]
)
def test_a_region_that_is_not_known(text):
    with pytest.raises(NoProof):
        Region(text, "0")


def test_a_region_of_long_numbers_is_past_the_limits():
    region = Region(f"Disc({'7' * 400_000})", "0")
    with pytest.raises(NoProof, match="limit"):
        region.exact_side([fmpq_poly([1])] * 100, fmpq_poly([0, 1]), bool)
    with pytest.raises(NoProof, match="limit"):
        region.forms([ring(1).gen(0)] * 60)
