"""A rational gain that gives A - B K a rational polynomial (Varga, sections 2.1 and 3.1)."""

from collections.abc import Callable
from dataclasses import replace

from flint import arb_mat, fmpq_mat, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_points import times
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.analysis.controllability import Decomposition, decompose, independent_inputs
from exactpole.errors import Undecided
from exactpole.methods.state.brunovsky import Brunovsky
from exactpole.methods.state.families import jordan
from exactpole.methods.state.families.family import CompanionBlock, Family, gain_unit
from exactpole.methods.state.families.sylvester import Pencil
from exactpole.methods.state.search.multistart import BestMember, Goal, best_of

View = Callable[[], arb_mat] | None
Builder = Callable[[jordan.Structure], Family]

SYLVESTER = (
    "The poles are placed exactly: K X = G for an invertible rational X with A X - B G = X M, so the closed loop is "
    "similar to M, which has them."
)
ACKERMANN = (
    "The poles are placed exactly: the gain makes the closed loop similar to the companion matrix of their polynomial. "
    "With one independent input no other closed loop has them."
)
UNCHANGED = "The poles are placed exactly: the open loop already has them, so the gain is zero."


def place_controllable(part: Decomposition, target: fmpq_poly, goal: Goal) -> tuple[Point, str]:
    """A gain that gives the controllable part this polynomial and is zero at right angles to it, with its proof."""
    V = part.basis
    if V.nrows() == part.dimension:
        return place_all_modes(part.A, part.B, part, target, goal)
    if part.dimension == 0:
        return rational_point([0] * (part.B.ncols() * V.nrows())), UNCHANGED
    K, proof = place_all_modes(part.A, part.B, decompose(part.A, part.B), target, goal)
    return times(K, linear.left_inverse(V)), f"{proof} This is on the controllable subspace; the other modes stay."


def place_all_modes(
    A: fmpq_mat,
    B: fmpq_mat,
    part: Decomposition,
    target: fmpq_poly,
    goal: Goal,
    request: jordan.Request = (),
    view: View = None,
) -> tuple[Point, str]:
    """The entries of a gain for a polynomial of full degree that holds the fixed modes, with its proof."""
    coarse = jordan.coarsest(target, part.rest, request)
    jordan.check(coarse, part.indices)
    n, m = B.nrows(), B.ncols()
    if part.dimension == 0 or (goal.weight in (None, 0) and not request and has_polynomial(A, target)):
        return rational_point([0] * (m * n)), UNCHANGED
    fine = jordan.finest(coarse, lambda structure: jordan.obstacle(structure, part.indices) is None)
    goal = seen_in(view, B, goal)
    if part.dimension < n:
        outcome = best_of(families(A, B, part.fixed, target, view), coarse, fine, goal)
        X, G = checked_solution(A, B, outcome)
        return rational_point(linear.divide_right(G, X).entries()), SYLVESTER + outcome.account
    inputs = independent_inputs(B)
    form = Brunovsky(A, B * inputs, (part if inputs.ncols() == m else decompose(A, B * inputs)).lengths)
    if inputs.ncols() == 1:
        return form.point(linear.identity(n), fmpq_mat([target.coeffs()[:-1]]), inputs), ACKERMANN

    def seen() -> tuple[arb_mat, arb_mat]:
        states, forces = form.view()
        return states if view is None else view() * states, arb_mat(inputs) * forces

    build = _builder(form.solutions, Family([], n, 1, [(inputs.ncols(), 0)], gain_unit([A], [B], target), seen))
    outcome = best_of(build, coarse, fine, goal)
    X, G = checked_solution(*form.pair(), outcome)
    return form.point(X, G, inputs), SYLVESTER + outcome.account


def seen_in(view: View, B: fmpq_mat, goal: Goal) -> Goal:
    """The goal, with the B that it may need."""
    return replace(goal, inputs=lambda: arb_mat(B) if view is None else view() * arb_mat(B))


def has_polynomial(A: fmpq_mat, target: fmpq_poly) -> bool:
    """Whether A has this polynomial. The trace nearly always says no."""
    n = A.nrows()
    return bool(n == 0 or (target[n - 1] + sum(A[i, i] for i in range(n)) == 0 and A.charpoly() == target))


def families(A: fmpq_mat, B: fmpq_mat, fixed: fmpq_poly, target: fmpq_poly, view: View) -> Builder:
    """The families of gains of any pair, controllable or not, for its `independent_inputs`."""
    inputs, n = independent_inputs(B), A.nrows()
    columns = linear.identity(n + inputs.ncols())

    def seen() -> tuple[arb_mat, arb_mat]:
        states, forces = linear.submatrix(columns, range(n)), linear.submatrix(columns, range(n, columns.nrows()))
        return arb_mat(states) if view is None else view() * arb_mat(states), arb_mat(inputs * forces)

    empty = Family([], n, 1, [(inputs.ncols(), 0)], gain_unit([A], [B], target), seen)
    return _builder(Pencil(A, B * inputs, fixed).solutions, empty)


def _builder(solutions: Callable[[fmpq_poly, int], list[fmpq_mat]], empty: Family) -> Builder:
    def build(structure: jordan.Structure) -> Family:
        pairs = [(chains.factor, size) for chains in structure if chains.factor is not None for size in chains.sizes]
        return replace(empty, blocks=[CompanionBlock(factor, size, solutions(factor, size)) for factor, size in pairs])

    return build


def checked_solution(A: fmpq_mat, B: fmpq_mat, outcome: BestMember) -> tuple[fmpq_mat, fmpq_mat]:
    """X and G, once they are seen to solve the Sylvester equation exactly, with an X of full rank."""
    X, G = outcome.family.matrices(outcome.member)
    G = independent_inputs(B) * G
    if not linear.is_zero(A * X - B * G - X * outcome.family.dynamics()) or linear.rank(X) < X.ncols():
        raise Undecided("The eigenvectors failed their exact check. This is a fault in exactpole: please report it.")
    return X, G
