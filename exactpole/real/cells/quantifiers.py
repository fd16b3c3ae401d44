"""What can be asked of a formula in `n` variables: its projections, its samples, and its points if they are few.

The first variables may be `constants`. The answer is then for their values alone, and a point leaves them out.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cmp_to_key

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.numbers.reals import TIE_BITS, Real
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.real.cells import logic
from exactpole.real.cells.branches import Branch, Root
from exactpole.real.cells.cut_polynomials import coefficients_in, variables_of
from exactpole.real.cells.cylinders import Cylinders, Stack, equal_to
from exactpole.real.cells.decomposition import Decomposition
from exactpole.real.cells.linear_pieces import Piece, equations_of, linear_pieces
from exactpole.real.cells.logic import Formula, all_of, any_of, negation
from exactpole.real.cells.projection import by_degree
from exactpole.real.cells.sample_points import Sample

# The ends of an interval, None where it has none, and whether each belongs to it.
Span = tuple[Real | None, Real | None, bool, bool]

NO_CONSTANTS = Sample(0)


def ordered(formula: Formula, among: Collection[int]) -> list[int]:
    """Those of these variables that the formula holds, in the order in which to lift them."""
    cuts = {cut for atom in logic.atoms(formula) for cut in atom.cuts}
    return by_degree((cut.p for cut in cuts), logic.variables(formula).intersection(among))


def exists(formula: Formula, n: int, bound: Collection[int], constants: Sample = NO_CONSTANTS) -> Formula:
    """A formula without the `bound` variables, true where they can be chosen to make this one true."""
    origin = constants.widened(n)
    if logic.variables(formula).isdisjoint(bound):
        return logic.at_constants(formula, origin)
    shadows = (
        all_of([*(x.condition for x in piece.solved if x.i not in bound), _shadow(piece.formula, n, bound, constants)])
        for piece in linear_pieces(formula, bound, origin)
    )
    return any_of(logic.at_constants(shadow, origin) for shadow in shadows)


def for_all(formula: Formula, n: int, bound: Collection[int], constants: Sample = NO_CONSTANTS) -> Formula:
    """A formula without the `bound` variables, true where this one is for all their values."""
    return negation(exists(negation(formula), n, bound, constants))


def _shadow(formula: Formula, n: int, bound: Collection[int], constants: Sample) -> Formula:
    if logic.variables(formula).isdisjoint(bound):
        return formula
    k = constants.level
    free, hidden = [*range(k), *ordered(formula, set(range(k, n)).difference(bound))], ordered(formula, bound)
    total = len(free) + len(hidden)
    own = logic.renumbered(formula, [*free, *hidden], n)
    if not k and (points := _isolated_points(own, total)) is not None:
        return any_of(all_of(equal_to(x, i, n) for i, x in zip(free, p.coordinates, strict=False)) for p in points)
    stack = Decomposition(own, total, constants).projected(len(free))
    if isinstance(stack, bool):
        return stack
    for _ in range(k):
        stack = Stack((), (stack,))
    return Cylinders(stack, tuple(ring(n).gen(i) for i in free), ring(n).constant(1), not k and logic.is_open(formula))


def _isolated_points(formula: Formula, n: int) -> list[Point] | None:
    """The set, if its equations have finitely many complex solutions. Solving them costs far less than cells do."""
    equations = equations_of(formula)
    if not 1 < n <= len(equations) or len({i for x in equations for i in variables_of(x.polynomial)}) < n:
        return None
    if isinstance(zeros := solve_if_finite([x.polynomial for x in equations], n), SeemsInfinite):
        return None
    rest = all_of(part for part in logic.parts_of(formula, True) if part not in equations)
    return [p for p in zeros.real_points() if rest is True or logic.holds(rest, Sample.at(p.coordinates, n))]


def _points(piece: Piece, n: int, constants: Sample) -> Iterator[tuple[Point, bool]]:
    """A point in each connected component of a piece, and whether it may be all of its component."""
    first = constants.level
    order = [*range(first), *ordered(piece.formula, range(first, n))]
    own, k = logic.renumbered(piece.formula, order, n), len(order)
    found: list[tuple[Point, bool]]
    if not k:
        found = [(rational_point([0]), True)] * bool(own)
    elif not first and (points := _isolated_points(own, k)) is not None:
        found = [(point, True) for point in points]
    else:
        cells = Decomposition(own, k, constants).samples()
        found = [(x.point.plain, x.point.level == k and not x.dimension) for x in cells]
    inner, outer = ring(max(k, 1)), ring(n)
    for point, alone in found:
        point = point.map([inner.gen(order.index(i)) if i in order else inner.constant(0) for i in range(n)])
        for step in reversed(piece.solved):
            above = [step.above if i == step.i else x * step.below for i, x in enumerate(outer.gens())]
            point = ratios(point, above, step.below)
        yield point.map(outer.gens()[first:]) if first else point, alone and k + len(piece.solved) == n


def _order(a: Point, b: Point) -> int:
    return next(filter(None, map(reals.compare, a.coordinates, b.coordinates)), 0)


def _rough_order(a: Point, b: Point) -> int:
    apart = (pair for pair in zip(a.balls(TIE_BITS), b.balls(TIE_BITS), strict=True) if not pair[0].overlaps(pair[1]))
    return next((-1 if x < y else 1 for x, y in apart), 0)


def _distinct(points: Sequence[Point]) -> list[Point]:
    """Over transcendental constants, only points that balls cannot tell apart are compared exactly."""
    points = sorted(points, key=cmp_to_key(_order if all(x.is_algebraic for x in points) else _rough_order))
    return [x for k, x in enumerate(points) if not k or _rough_order(points[k - 1], x) or _order(points[k - 1], x)]


def samples(formula: Formula, n: int, constants: Sample = NO_CONSTANTS) -> list[Point]:
    """Distinct points, ascending: at least one in each connected component, and a rational one in each open one."""
    k = constants.level
    pieces = [Piece(formula)] if n == k + 1 else linear_pieces(formula, range(k, n), constants.widened(n))
    return _distinct([point for piece in pieces for point, _ in _points(piece, n, constants)])


def finite_points(formula: Formula, n: int, constants: Sample = NO_CONSTANTS) -> list[Point] | None:
    """The points of the set in ascending order, or None if they are infinitely many."""
    points = []
    for piece in linear_pieces(formula, range(constants.level, n), constants.widened(n)):
        for point, alone in _points(piece, n, constants):
            if not alone:
                return None
            points.append(point)
    return _distinct(points)


def spans(formula: Formula, constants: Sample = NO_CONSTANTS) -> list[Span]:
    """The connected components of a set on the line, ascending."""
    n = constants.level + 1
    stack, origin = Decomposition(formula, n, constants).projected(n), constants.widened(n)
    stack = Stack((), (stack,)) if isinstance(stack, bool) else stack

    def number(root: Root) -> Real:
        if root.exact is not None:
            return reals.rational(root.exact)
        return origin.extended(root).coordinates[-1] if isinstance(root, Branch) else reals.Root(root)

    ends = [None, *map(number, origin.all_roots([coefficients_in(p, n - 1) for p in stack.polynomials])), None]
    found, cells = [], [False, *stack.cells, False]
    for k in range(len(stack.cells)):
        if cells[k + 1] and not cells[k]:
            first = k
        if cells[k + 1] and not cells[k + 2]:
            found.append((ends[(first + 1) // 2], ends[k // 2 + 1], bool(first % 2), bool(k % 2)))
    return found
