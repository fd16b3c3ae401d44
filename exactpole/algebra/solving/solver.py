"""Every solution of a polynomial system, with both halves of the proof."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import constant_term, to_univariate
from exactpole.algebra.numbers.rur import Rur
from exactpole.algebra.solving.zeros import Bound, SeemsInfinite, Zeros, not_finite, restore


def solve(
    equations: Sequence[fmpq_mpoly], n: int, *, certify: bool = True, seed: int = 0, bound: Bound | None = None
) -> Zeros:
    """The solutions of a system in `n` unknowns, or NotFinite, which is always proved."""
    zeros = _solve(equations, n, certify, seed, bound, prove_dimension=True)
    assert isinstance(zeros, Zeros)
    return zeros


def solve_if_finite(
    equations: Sequence[fmpq_mpoly], n: int, *, certify: bool = True, seed: int = 0, bound: Bound | None = None
) -> Zeros | SeemsInfinite:
    """As `solve`, but it only guesses that the solutions are infinitely many, which is quick."""
    return _solve(equations, n, certify, seed, bound, prove_dimension=False)


def _solve(
    equations: Sequence[fmpq_mpoly], n: int, certify: bool, seed: int, bound: Bound | None, prove_dimension: bool
) -> Zeros | SeemsInfinite:
    reduced = eliminate_linear(equations, n)
    if reduced.is_contradictory:
        return Zeros(Rur.empty(n), tuple(equations), True, "Linear elimination over the rationals reaches 1 = 0.")
    if reduced.n == 0:
        point = tuple(fmpq_poly([constant_term(p)]) for p in reduced.images)
        rur = Rur(fmpz_poly([0, 1]), point, (fmpq(0),) * n)
        return Zeros(rur, tuple(equations), True, "Linear elimination over the rationals leaves exactly one solution.")
    if len(reduced.equations) < reduced.n and not prove_dimension:
        return SeemsInfinite()
    if not reduced.equations:
        raise not_finite(reduced.n)
    if reduced.n == 1:
        proof = "Linear elimination leaves one unknown, whose values are the roots of a greatest common divisor."
        return Zeros(restore(_common_roots(reduced.equations), reduced), tuple(equations), True, proof)

    # NumPy is slow to import, and small problems do without it.
    from exactpole.algebra.solving.multimodular import Solver

    return Solver(equations, reduced, certify, seed, bound, prove_dimension).zeros()


def _common_roots(equations: Sequence[fmpq_mpoly]) -> Rur:
    common = fmpq_poly()
    for p in equations:
        common = common.gcd(to_univariate(p, 0))
    return Rur.by_last((common // common.gcd(common.derivative())).numer(), [])
