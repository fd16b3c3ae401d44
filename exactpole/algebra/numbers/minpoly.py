"""Minimal polynomials of y = above(t) / below(t), where t is a root of an irreducible polynomial g.

In a small field y is written out, and its characteristic polynomial is computed. In a large one that would take
numbers longer by a factor of the degree, so the polynomial is guessed from its images modulo primes, and then proved.
A guess that has the root y is minimal, because the degree of y modulo a prime is never above its true degree.
"""

from collections.abc import Sequence
from typing import Any

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz, fmpz_mod_poly, fmpz_mod_poly_ctx, fmpz_poly, nmod_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.numbers.root_isolation import squarefree_part
from exactpole.algebra.numbers.rur import Rur, holds_nothing_false

Quotient = tuple[fmpz_poly, fmpz_poly]

DIRECT_DEGREE = 8


def minimal_polynomial(y: Quotient, g: fmpz_poly) -> fmpz_poly:
    """The minimal polynomial of y, from g alone."""
    if g.degree() <= DIRECT_DEGREE:
        return _directly(y, g)
    from exactpole.algebra.numbers.minpoly_guesses import guesses

    with runtime.stage("minimal polynomial"):
        return next(m for m, _ in guesses(y, g) if has_root(m, y, g))


def separating_polynomial(
    p: fmpq_mpoly, y: Quotient, f: fmpz_poly, coordinates: Sequence[Quotient], equations: Sequence[fmpq_mpoly]
) -> fmpz_poly | None:
    """The polynomial whose roots are the values y of `p` at all points, if these seem to be distinct.

    The equations must have no other solution than the `coordinates` at the roots of f. If a second parametrisation, by
    y, gives that many distinct solutions, it gives the same ones, so its polynomial has the values of y as its roots.
    """
    from exactpole.algebra.numbers.minpoly_guesses import guesses, separates

    if not separates(y, f):
        return None
    n = len(coordinates)
    system = [*(embed(q, n + 1) for q in equations), embed(p, n + 1) - ring(n + 1).gen(n)]
    with runtime.stage("minimal polynomial"):
        found = (Rur.by_last(m, numerators) for m, numerators in guesses(y, f, coordinates))
        return next(rur.polynomial for rur in found if rur.count == f.degree() and holds_nothing_false(rur, system))


def has_root(m: fmpz_poly, y: Quotient, g: fmpz_poly) -> bool:
    """Whether m(y) = 0, by Horner's rule on numbers that stay short.

    At a root, each partial sum is N(t) / g'(t) for an N within `bound` (docs/proofs/numbers.md). So N is found
    modulo that, and each step is confirmed by an exact division.
    """
    above, below = y
    bound = 2 * g.degree() * _length(m) * _length(g)
    modulus, reduced, value = _modular_value(y, g, bound)
    context, slope, half = reduced.context(), g.derivative(), modulus // 2
    unit = slope * below
    partial = slope * m.leading_coefficient()
    with runtime.stage("proof: Horner's rule", m.degree()) as stage:
        for c in m.coeffs()[-2::-1]:
            image = context(partial).mul_mod(value, reduced) + context(slope * c)
            following = fmpz_poly([(int(x) + half) % modulus - half for x in image.coeffs()])
            if not ((partial * above + unit * c - following * below) % g).is_zero():
                return False
            partial = following
            stage.advance()
    return bool(partial.is_zero())


def _length(f: fmpz_poly) -> fmpz:
    return sum(map(abs, f.coeffs()), fmpz(0))


def _modular_value(y: Quotient, g: fmpz_poly, bound: fmpz) -> tuple[int, fmpz_mod_poly, fmpz_mod_poly]:
    """A prime power above `bound`, g made monic modulo that, and y modulo both. Newton's method inverts `below`."""
    above, below = y
    for prime in filter(lambda p: fmpz(p).is_prime() and g.leading_coefficient() % p, range(2**61 + 1, 2**62, 2)):
        common, start, _ = nmod_poly(below, prime).xgcd(nmod_poly(g, prime))
        if common.is_one():
            break
    inverse: Any = start  # modulo the prime at first, and then modulo its powers
    exponents = [bound.bit_length() // 61 + 1]
    while exponents[-1] > 2:
        exponents.append((exponents[-1] + 1) // 2)
    for exponent in reversed(exponents):
        runtime.checkpoint()
        modulus = prime**exponent
        context = fmpz_mod_poly_ctx(modulus)
        reduced = context(g * pow(int(g.leading_coefficient()), -1, modulus))
        inverse = context([int(c) for c in inverse.coeffs()])
        inverse = inverse.mul_mod(2 - inverse.mul_mod(context(below) % reduced, reduced), reduced)
    return modulus, reduced, inverse.mul_mod(context(above) % reduced, reduced)


def _directly(y: Quotient, g: fmpz_poly) -> fmpz_poly:
    """The characteristic polynomial of multiplication by y is a power of the minimal polynomial."""
    modulus, degree = fmpq_poly(g), g.degree()
    above, below = (fmpq_poly(part) % modulus for part in y)
    rows, value = [], above * below.xgcd(modulus)[1] % modulus
    for _ in range(degree):
        rows.append([value[k] for k in range(degree)])
        value = value.left_shift(1) % modulus
    return squarefree_part(fmpq_mat(rows).charpoly().numer())
