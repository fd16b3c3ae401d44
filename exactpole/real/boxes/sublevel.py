"""The points of a `Minimisation` whose cost is at most a level, as the domain of a tree."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.balls import root_above
from exactpole.algebra.basics.polys import Matrix, constant_term, maximal_minors, ring, substitute
from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.real.bounds.certificates import is_definite, quadratic_parts
from exactpole.real.bounds.conditioning import normalised, orthonormalised, shortened
from exactpole.real.bounds.minimisation import Minimisation
from exactpole.real.bounds.program import Cut, Use, degree, entries
from exactpole.real.boxes.box import Box

# Without a ball around the points, boxes must cover all of space, and that is tried in up to this many variables.
MOST_UNBOUNDED = 4
# The most generators with the variables; and where each entry is one variable, so that their products are sparse.
_MOST_GENERATORS, _MOST_SPARSE = 60, 75

Minors = dict[tuple[tuple[int, ...], tuple[int, ...]], fmpq_mpoly]


class Sublevel:
    """The variables are those of the program, which are their `images`. Without a level, every point is sought.

    Its `boxes` hold them all: the cube, if a ball does. There are none if the problem is too large. `more` are further
    polynomials that are not negative at the points sought.
    """

    is_deep = True

    def __init__(self, problem: Minimisation, level: fmpq | None, unit: fmpq, more: Sequence[fmpq_mpoly] = ()) -> None:
        program, self.level = problem.program, fmpq(1) if level is None else level
        n = self.n = program.n
        below = [] if level is None else problem.below(level)
        around = _around(below[-1], n) if below else None
        self.images = around or [y * unit for y in ring(n).gens()]
        self.cost = None if level is None else self._pulled(program.cost)
        self.equations = [*map(normalised, orthonormalised([*map(self._pulled, program.equations)]))]
        forms = [*program.forms, *([[p]] for p in (*below, *more))]
        cuts = [Cut(("form", k), form) for k, form in enumerate(forms)]
        cuts = [
            cut._replace(use=Use.FACTOR) if len(cut.form) == 1 and degree(cut.form[0]) != 2 else cut for cut in cuts
        ]
        factors = [cut.form[0][0] for cut in cuts if cut.use is Use.FACTOR]
        generators = [*problem.generators, *program.equations, *factors, *[program.cost] * (degree([program.cost]) > 2)]
        generators = [p for p in generators if p.total_degree() > 1]
        minors = _minors(problem.whole, degree(generators)) if around and isinstance(problem.cost, str) else {}
        count = n + (sum(p.total_degree() > 1 for p in minors.values()) or len(generators))
        is_sparse = minors and problem.edge and all(len(p) <= 1 for p in entries(problem.whole))
        self.boxes = (
            [] if count > (_MOST_SPARSE if is_sparse else _MOST_GENERATORS) else [Box.cube(n)] if around else []
        )
        if not around and n <= MOST_UNBOUNDED:
            self.boxes = Box.everywhere(n)
        if not self.boxes:
            return
        if minors and level is not None:
            cuts += _wedges(minors, len(problem.whole), len(problem.whole[0]), problem.frobenius_level(level))
        cuts += problem.cuts(alone=not around)
        self.forms = [Cut((), form).each(self._pulled).form for form in forms]
        self.generators = [*map(self._pulled, [*generators, *minors.values()])]
        self._cuts = [cut.each(self._pulled) for cut in cuts if any(entries(cut.form))]

    def _pulled(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return substitute(p, self.images, self.n)

    def point(self, y: Sequence[fmpq]) -> list[fmpq]:
        """In the program's variables."""
        return [p(*y) for p in self.images]

    def cuts(self, box: Box, near: Sequence[Sequence[fmpq]]) -> Sequence[Cut]:
        return self._cuts


def _around(ball: fmpq_mpoly, n: int) -> list[fmpq_mpoly] | None:
    """Images of the cube that cover the points where a strictly concave quadratic is not negative.

    For c + b'x - x'A x, those lie within the root of (c + b'A^-1 b / 4) A^-1_ii of the centre A^-1 b / 2, on axis i.
    """
    A, b = quadratic_parts(ball, n)
    if ball.total_degree() != 2 or not is_definite(-A):
        return None
    inverse = (-A).inv()
    centre = (inverse * b / 2).entries()
    top = max(ball(*centre), abs(constant_term(ball)) / 2**20) or fmpq(1)
    radii = [shortened(root_above(top * inverse[i, i]) * fmpq(33, 32), 8) for i in range(n)]
    return [(y + fmpq(round(c / r * 256), 256)) * r for y, c, r in zip(ring(n).gens(), centre, radii, strict=True)]


def _minors(matrix: Matrix, most: int) -> Minors:
    """Those of up to `most` rows, if there are some of two."""
    sizes = range(1, min(most, len(matrix), len(matrix[0])) + 1)
    chosen = [rows for size in sizes for rows in combinations(range(len(matrix)), size)] if len(sizes) > 1 else []
    return {(rows, key): p for rows in chosen for key, p in maximal_minors([matrix[i] for i in rows]).items()}


def _wedges(minors: Minors, height: int, width: int, level: fmpq) -> list[Cut]:
    """Forms that keep the minors small, where the squared Frobenius norm of K is at most the level.

    Let G_k be the k-th compound of K K'. The form is level G_k less the partial trace of G_(k+1). In the singular basis
    of K it is diagonal, with the entries s_I^2 (level - the sum of s_j^2 outside I). And the same for K'.
    """
    cuts = []
    for side, (rows, columns) in enumerate([(height, width), (width, height)]):
        own = {key[::-1]: p for key, p in minors.items()} if side else minors

        def gram(a: Sequence[int], b: Sequence[int], own: Minors = own, columns: int = columns) -> fmpq_mpoly:
            left, right = tuple(sorted(a)), tuple(sorted(b))
            products = [own[left, key] * own[right, key] for key in combinations(range(columns), len(a))]
            return sum(products[1:], products[0]) * (-1) ** sum(i > c[-1] for c in (a, b) for i in c)

        for size in range(1, max(len(key[0]) for key in minors)):
            sets = list(combinations(range(rows), size))
            form = [
                [
                    sum((-gram((*a, j), (*b, j)) for j in range(rows) if j not in a + b), gram(a, b) * level)
                    for b in sets
                ]
                for a in sets
            ]
            cuts.append(Cut(("wedge", side, size), transpose(form), Use.BOUND))
    return cuts
