from itertools import product
from math import comb, prod
from random import Random

import pytest
from flint import fmpq

from exactpole.algebra.basics.polys import ring
from exactpole.real.boxes import bernstein
from exactpole.real.boxes.box import Box, swing


def planted(random, n):
    return ring(n).from_dict({m: random.randint(-9, 9) for m in product(range(3), repeat=n) if random.random() < 0.6})


def some_box(random, n):
    box = random.choice(Box.everywhere(n))
    for _ in range(random.randrange(6)):
        box = random.choice(box.split(random.randrange(n), fmpq(random.randint(-3, 3), 4)))
    return box


@pytest.mark.parametrize("seed", range(20))
def test_the_coefficients_give_the_polynomial_back(seed):
    random = Random(seed)
    p, box = planted(random, 3), some_box(random, 3)
    found, y = bernstein.coefficients(p, box), [fmpq(random.randint(-9, 9), 10) for _ in range(3)]
    degrees, local = max(found), box.local(p)
    value = sum(
        c * prod(comb(d, k) * (1 + t) ** k * (1 - t) ** (d - k) / 2**d for d, k, t in zip(degrees, m, y, strict=True))
        for m, c in found.items()
    )
    x = box.point(y)
    assert value == local(*y) == p(*x) / (abs(x[box.face[0]]) ** p.total_degree() if box.face else 1)
    assert abs(value - local(*[fmpq(0)] * 3)) <= swing(local)
    assert not bernstein.is_negative(p - p(*x), box)


def test_a_zero_at_infinity_is_allowed_and_a_finite_one_is_not():
    x, y = ring(2).gens()
    above = Box.everywhere(2)[3].split(0)[1].split(1, fmpq(-1, 2))[0]  # 0 <= x <= y, and y >= 4
    assert bernstein.is_negative(3 - y - x * x, above)
    assert not bernstein.is_negative(4 - y - x * x, above)
    assert not bernstein.is_negative(-x * x, above)
    assert not bernstein.is_negative(x * 0, above)
