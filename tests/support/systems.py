"""Polynomial systems with known answers."""

from itertools import product

from flint import fmpq

from exactpole.algebra.basics.polys import ring


def random_polynomial(random, n, degree, terms, size=5):
    monomials = [m for m in product(range(degree + 1), repeat=n) if sum(m) <= degree]
    chosen = random.sample(monomials, min(terms, len(monomials)))
    return ring(n).from_dict({m: random.choice([-1, 1]) * random.randint(1, size) for m in chosen})


def katsura(n):
    """2^n solutions in n + 1 unknowns."""
    x = ring(n + 1).gens()

    def u(i):
        return x[abs(i)] if abs(i) <= n else 0

    sums = [sum(u(i) * u(m - i) for i in range(-n, n + 1)) - u(m) for m in range(n)]
    return [sum(u(i) for i in range(-n, n + 1)) - 1, *sums]


def cyclic(n):
    x = ring(n).gens()
    equations = []
    for length in range(1, n + 1):
        total = 0
        for start in range(n if length < n else 1):
            term = 1
            for k in range(length):
                term = term * x[(start + k) % n]
            total = total + term
        equations.append(total)
    return [*equations[:-1], equations[-1] - 1]


def vanishing_at(points, powers=None):
    """Generators of the product of the points' maximal ideals, each to its power."""
    x = ring(len(points[0])).gens()
    generators = [ring(len(x)).constant(1)]
    for point, power in zip(points, powers or [1] * len(points), strict=True):
        for _ in range(power):
            products = (g * (v - fmpq(c)) for g in generators for v, c in zip(x, point, strict=True))
            generators = list({str(p): p for p in products}.values())
    return generators
