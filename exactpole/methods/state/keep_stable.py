"""Partial placement that leaves the stable modes alone (Varga, section 4.1), with exact algebra for his Schur form.

The rational stable poles are divided out. If others are left, the gain is a `KeptGain`.
"""

from itertools import count, islice, pairwise
from random import Random

from flint import acb, acb_mat, acb_poly, arb_mat, fmpq_mat, fmpq_poly, fmpz

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import precisions
from exactpole.algebra.numbers.deferred_points import times
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.real_factor import RealFactor
from exactpole.analysis.controllability import Decomposition, decompose
from exactpole.analysis.kept_gain import KeptGain, StableRows, shares_of
from exactpole.analysis.modes import movable_target
from exactpole.analysis.stable_factor import StableFactor
from exactpole.errors import Undecided
from exactpole.methods.state.families import jordan
from exactpole.methods.state.search.multistart import Goal, best_of
from exactpole.methods.state.standard import UNCHANGED, checked_solution, families, place_all_modes, seen_in
from exactpole.model.system import System
from exactpole.real.bounds.conditioning import orthonormaliser

_KEPT = " The gain is zero on the stable invariant subspace, so the stable poles and their eigenvectors stay."


def keep_stable(
    plant: System, stable: StableFactor, target: fmpq_poly, goal: Goal, request: jordan.Request, kind: str
) -> tuple[Point, str]:
    """The entries of a state feedback that replaces the poles that are not stable by the target's, and its proof."""
    m, n = plant.inputs, plant.states
    stable.check_target(target)
    if target.degree() == 0:
        return rational_point([0] * (m * n)), UNCHANGED
    # The rational part of the stable factor is divided out first: L A = A0 L, and any gain K0 L keeps it.
    L, pivots = linear.row_echelon(linear.evaluate(stable.whole, plant.A))
    A, B = linear.submatrix(L * plant.A, None, pivots), L * plant.B
    part = decompose(A, B)
    # Each factor that is left has an unstable root, and a rational target has all of a factor's roots or none.
    movable_target(target, part.fixed, A.nrows(), None, kind)
    if not stable.parts:
        point, proof = place_all_modes(
            A, B, part, target, goal, request, lambda: orthonormaliser(arb_mat(L.transpose())).transpose()
        )
        quotient = " This is on the quotient by the stable invariant subspace." * (A.nrows() < n)
        return times(point, L), proof + quotient + _KEPT
    if any(target % f == 0 for f, _, _ in stable.parts):
        if request or goal.weight is not None:
            raise Undecided(
                "The poles repeat an irrational stable pole that is kept, and then the gain is not optimised. "
                "Use place, or move those poles a little."
            )
        return _by_one_input(*stable.irrational(), part, target // part.fixed, L)
    return _by_projection(_rows(stable, plant.discrete, A, Random(goal.seed)), A, B, part, target, L, goal, request)


def _rows(stable: StableFactor, discrete: bool, A: fmpq_mat, random: Random) -> StableRows:
    """Independent ones, for the plant's matrix scaled to integers."""
    factor, scale = stable.irrational()
    for attempt in count(1):
        runtime.checkpoint()
        R = linear.random_matrix(A.nrows() - factor.degree, A.nrows(), random, attempt)
        rows = StableRows(shares_of(factor), stable.region.span[1] * scale, discrete, A * scale, R)
        with runtime.precision((128 + 8 * A.nrows()) * attempt):
            L = rows.at(rows.factor.ball()).real
            if (L * L.transpose()).det() > 0:
                return rows
    raise AssertionError("unreachable")


def _by_projection(
    rows: StableRows,
    A: fmpq_mat,
    B: fmpq_mat,
    part: Decomposition,
    target: fmpq_poly,
    outer: fmpq_mat,
    goal: Goal,
    request: jordan.Request,
) -> tuple[Point, str]:
    def view() -> arb_mat:
        L = rows.at(rows.factor.ball()).real
        return orthonormaliser((L * arb_mat(outer)).transpose()).transpose() * L

    coarse = fine = jordan.coarsest(target, part.rest, request)
    if any(sum(chains.sizes) > 1 for chains in coarse):
        indices = _indices(rows, B)
        jordan.check(coarse, indices)
        fine = jordan.finest(coarse, lambda structure: jordan.obstacle(structure, indices) is None)
    outcome = best_of(families(A, B, part.fixed, target, view), coarse, fine, seen_in(view, B, goal))
    # K = G (L X)^-1 L outer does not change when X and G are scaled together.
    whole = linear.stack(checked_solution(A, B, outcome)).numer_denom()[0].tolist()
    X, G = fmpq_mat(whole[: A.nrows()]), fmpq_mat(whole[A.nrows() :])
    for bits in islice(precisions(256), 10):
        with runtime.precision(bits):
            if not (rows.at(rows.factor.ball()) * acb_mat(X)).det().contains(0):
                break
    else:
        raise Undecided("The search ended at eigenvectors that may be dependent. Try another seed or weight.")

    proof = (
        "The poles are placed exactly: K X = G for a rational X with A X - B G = X M, where M has them, and X spans a "
        "complement of the stable invariant subspace."
    )
    return KeptGain(rows, X, G, outer).cheapest, proof + _KEPT + outcome.account


def _indices(rows: StableRows, B: fmpq_mat) -> tuple[int, ...]:
    """The controllability indices of the unstable part, from the exact ranks of L [B, AB, ...].

    A real matrix M has as large a rank as M M^T has nonzero eigenvalues, which its polynomial's coefficients tell.
    """
    k, krylov = rows.shape[0], [B.numer_denom()[0]]
    for _ in range(k - 1):
        krylov.append((rows.A * krylov[-1]).numer_denom()[0])

    def values(factor: acb_poly) -> list[acb]:
        L, gram, coefficients = rows.at(factor), acb_mat(k, k), []
        for block in krylov:
            image = L * acb_mat(block)
            gram += image * image.transpose()
            coefficients += gram.charpoly().coeffs()[:k]
        return [*coefficients, acb(1)]

    # Balls prove the ranks where they are as high as can be, which is the usual case and spares the number field.
    ranks = [min(k, (j + 1) * linear.rank(B)) for j in range(k)]
    with runtime.precision(256 + 64 * k):
        balls = values(rows.factor.ball())
    if any(balls[j * k + k - rank].contains(0) for j, rank in enumerate(ranks) if rank):
        signs = [x.sign() for x in rows.factor.point(values).coordinates]
        ranks = [sum(map(abs, signs[j * k : (j + 1) * k])) for j in range(k)]
    return linear.conjugate_partition([after - before for before, after in pairwise([0, *ranks])])


def _by_one_input(
    stable: RealFactor, scale: fmpz, part: Decomposition, wanted: fmpq_poly, outer: fmpq_mat
) -> tuple[Point, str]:
    """The gain where the target shares roots with the irrational stable factor, so that no rational X will do.

    After a preliminary feedback F one input u controls all, and the polynomial under F + u k is affine in k.
    """
    n, m, random = part.dimension, part.B.ncols(), Random(0)
    for attempt in count():
        runtime.checkpoint()
        F, u = linear.random_matrix(m, n, random, attempt // 2), linear.random_matrix(m, 1, random, 1 + attempt)
        A = part.A - part.B * F
        before = A.charpoly()
        columns = linear.beside(linear.adjugate_times(A, before, part.B * u))
        if linear.rank(columns) == n:
            break
    back, degree = linear.left_inverse(part.basis) * outer, stable.degree
    response = columns.solve(back)

    def gain(polynomial: fmpq_poly) -> fmpq_mat:
        return u * fmpq_mat([[polynomial[k] for k in range(n)]]) * response

    # Coefficient j of the stable factor is that of the scaled one, divided by scale^(degree - j).
    terms = [gain(wanted.left_shift(j) / scale ** (degree - j)) for j in range(degree)]
    terms.append(gain(wanted.left_shift(degree) - before) + F * back)
    table, below = fmpq_mat([term.entries() for term in terms]).numer_denom()
    point = stable.point(lambda factor: [*(acb_mat([factor.coeffs()]) * acb_mat(table)).entries(), acb(below)])
    proof = (
        "The poles are placed exactly, and the stable ones stay: after a rational feedback one input controls the "
        "plant, and its gain solves the linear equations for the target times the open loop's stable factor."
    )
    return point, proof
