"""Points to test with, built without the solver."""

from flint import fmpq_poly, fmpz_poly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import real_points

T = fmpz_poly([0, 1])


def graph(f, *polynomials, below=T * T + 3, equations=False):
    """The points (t, p(t), ...) for the real roots t of f, in disguise as quotients."""
    t, *others = ring(1 + len(polynomials)).gens()

    def at_t(p):
        return sum((c * t**k for k, c in enumerate(p.coeffs())), t * 0)

    system = [at_t(f), *(x - at_t(p) for x, p in zip(others, polynomials, strict=True))] if equations else ()
    numerators = [fmpq_poly(p) * below % fmpq_poly(f) for p in (T, *polynomials)]
    return real_points(f, numerators, fmpq_poly(below), equations=system)
