"""One real static gain, by the cheapest means that finds one, or the proof that there is none."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from math import prod
from random import Random

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import precisions
from exactpole.algebra.basics.linear_equations import Reduced
from exactpole.algebra.basics.polys import constant_term, embed, ring
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.analysis.controllability import minimal_part
from exactpole.analysis.modes import check_fixed_modes
from exactpole.methods.static.affine_gains import affine_families, least_point
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.static.region_cuts import unfoldings
from exactpole.methods.static.region_search import RegionSearch, rounded
from exactpole.model.answers import Answer
from exactpole.model.problem import Options, Problem
from exactpole.real.critical.minimum import StrataSearch
from exactpole.real.critical.sampling import closed_point, open_point

_FAMILIES = 6
_SLICES = 8
_SCALES = [fmpq(10) ** k for k in (0, 1, -2, 3, -1, 2, 0, 5, 1, -4, 0, 2)]
# Cells are sampled one variable at a time, which beats critical points only in few variables.
_MOST_FOR_CELLS, _MOST_FOR_BOXES = 3, 4
_MOST_TO_IMPROVE = 30
_ONE_OF_MANY = ("The gain may be one of many; place_min_norm gives the smallest.",)


# A further cheap way to a gain, for a problem whose unknowns are the gain's entries.
Guess = Callable[[], Answer | None]


def place(
    problem: Problem, options: Options, guess: Guess | None = None, better: Callable[[Answer], Answer] | None = None
) -> Answer:
    """A gain that meets the problem, or Infeasible. It is made small, unless a `better` one is found from the first."""
    check_fixed_modes(problem)
    system = GainEquations.searched(problem)
    point, notes = find_gain(system, options.seed, guess, options.floats, small=better is None)
    known = _checked(system, point, notes)
    if better is None:
        return known
    if (found := better(known)) is not known or notes != _ONE_OF_MANY or not _can_shrink(system, point):
        return found
    return _checked(system, _by_local_search(system, point, options.seed, options.floats) or point, notes)


def made_small(problem: Problem, known: Answer, options: Options) -> Answer:
    """A small gain in place of a known one, for a problem whose unknowns are the gain's entries."""
    if problem.gain.unknowns > _MOST_TO_IMPROVE or problem.others == "keep":
        return known
    system, point = GainEquations.searched(problem), known.controller.point
    better = _by_local_search(system, point, options.seed, options.floats) if system.reduced.n else point
    return known if better is None or better is point else _checked(system, better, _ONE_OF_MANY)


def _checked(system: GainEquations, point: Point, notes: tuple[str, ...]) -> Answer:
    problem = system.problem
    claims = ["the closed loop's polynomial has no remainder by the target"] * (system.problem.target.degree() > 0)
    claims += [f"a count of roots puts the other poles in {problem.others}"] * (system.roots is not None)
    claims += ["the loop is well-posed"] * system.can_degenerate
    claims += ["the stable poles are kept"] * (system.kept is not None)
    claims += [f"the gain meets {problem.constraint_names}"] * bool(problem.equations or problem.inequalities)
    proof = f"Checked exactly: {'; '.join(claims)}." if claims else "Nothing was asked of the gain."
    return Answer(system.controller(point), proof, notes=notes)


def find_gain(
    system: GainEquations, seed: int, guess: Guess | None = None, floats: bool = False, small: bool = True
) -> tuple[Point, tuple[str, ...]]:
    """A point of the system's set, with notes on how it was chosen. Raises Infeasible if there is none."""
    system.check_well_posed()
    for certify in (False, True):
        zeros = system.zeros(seed, certify)
        if isinstance(zeros, SeemsInfinite):
            break
        if (point := system.least(zeros.real_points())) is not None:
            return point, ("Of the real gains found, this has the least Frobenius norm.",) * (zeros.count > 1)
        if zeros.certified:
            raise system.infeasible(zeros)
    check_coefficients(system)
    random = Random(seed)
    attempts = cheap_attempts(system, random, guess, partial(_by_boxes, system, seed, floats))
    with runtime.stage("a gain by cheap means"):
        point = next((p for p in attempts if p is not None), None)
    if (small or point is None) and _can_shrink(system, point):
        point = _by_local_search(system, point, seed, floats)
    if point is None and guess and not system.roots and (answer := guess()):
        point = answer.controller.point
    if point is None and system.reduced.equations:
        with runtime.stage("a gain on a slice"):
            point = next((p for p in _on_slices(system, system.reduced, random, seed) if p is not None), None)
    if point is None:
        point = _decide(system, StrataSearch(seed))
    if not system.reduced.equations and point.rational is None:
        point = _rational_nearby(system, point)
    return point, _ONE_OF_MANY


def _can_shrink(system: GainEquations, known: Point | None) -> bool:
    """Whether a local search applies, and may do better. In an affine space the known gain is the least."""
    is_affine = not (system.reduced.equations or system.roots or system.problem.inequalities)
    return system.n == system.problem.gain.unknowns and not (is_affine and known is not None)


def check_coefficients(system: GainEquations) -> None:
    """Raise Infeasible if the region needs a sign of a coefficient that no gain changes."""
    for _, a, sign in unfoldings(system.roots.region, system.roots.quotient) if system.roots else ():
        for c in (system.reduced.pull(embed(c * sign, system.n)) for c in a):
            if c.is_constant() and (constant_term(c) < 0 or (system.stable_roots and not c)):
                why = "A coefficient that the region needs positive is the same for every gain, and is not."
                raise system.infeasible(None, why)


def _by_boxes(system: GainEquations, seed: int, floats: bool) -> Point | None:
    """A brief try, before the long searches."""
    if system.n > system.problem.gain.unknowns or not 1 < system.reduced.n <= _MOST_FOR_BOXES:
        return None
    from exactpole.methods.static import by_certificates

    return by_certificates.found_or_refuted(system, seed, floats, thorough=False)


def _by_local_search(system: GainEquations, known: Point | None, seed: int, floats: bool) -> Point | None:
    """A small gain, or the known one. Where there is neither, boxes or sums of squares may show that none exists."""
    from exactpole.methods.static import by_certificates
    from exactpole.methods.static.small_gain import SmallGain

    point = SmallGain(system, seed, floats).best(known)
    if point is None and system.reduced.n > _MOST_FOR_CELLS:
        point = by_certificates.found_or_refuted(system, seed, floats, thorough=True)
    return point


def cheap_attempts(
    system: GainEquations,
    random: Random,
    guess: Guess | None = None,
    by_boxes: Callable[[], Point | None] | None = None,
) -> Iterator[Point | None]:
    """Rational gains, from affine families."""
    families = list(islice(affine_families(system, random), _FAMILIES))
    starts = [least_point(system, family) for family in families]
    yield system.least([rational_point(x).map(f.images) for f, x in zip(families, starts, strict=True)])
    for family, start in zip(families, starts, strict=True) if system.can_degenerate else ():
        yield system.least([rational_point([x + random.randint(1, 9) for x in start]).map(family.images)])
    searches = [(RegionSearch(system, f, random), x) for f, x in zip(families, starts, strict=True) if f.n]
    searches *= bool(system.roots or system.problem.inequalities)
    for search, start in searches[:2]:
        yield search.run(start, fmpq(1, 4), 150 * (len(start) + 1))
    if system.roots:
        yield from _with_all_poles(system, random)
        if guess and (answer := guess()):
            yield answer.controller.point
    if by_boxes and searches:
        yield by_boxes()
    # In few unknowns the general method is quicker than a long search.
    tries = 0 if system.reduced.n <= 2 or not searches else 2 if system.reduced.n <= _MOST_FOR_CELLS else len(_SCALES)
    for attempt, scale in enumerate(_SCALES[:tries]):
        search, start = searches[attempt % len(searches)]
        moved = [x + scale * random.randint(-2, 2) for x in start]
        for begin, step in ((search.drawn_in(moved, attempt), fmpq(1, 64)), (moved, scale)):
            yield search.run(begin, step, 500 * (len(start) + 1))


def _with_all_poles(system: GainEquations, random: Random) -> Iterator[Point | None]:
    """Choose the other poles too, where that leaves the equations linear or nearly so."""
    assert system.roots is not None
    fixed = minimal_part(system.problem.plant)[1]
    fixed //= fixed.gcd(system.problem.target)
    count = len(system.roots.quotient) - 1 - fixed.degree()
    more = prod((fmpq_poly([-pole, 1]) for pole in system.roots.region.inner_points(count)), start=fixed)
    full = GainEquations.of(system.problem.with_poles(system.problem.target * more, None))
    families = islice(affine_families(full, random), _FAMILIES)
    yield system.least([rational_point(least_point(full, family)).map(family.images) for family in families])


def _on_slices(system: GainEquations, reduced: Reduced, random: Random, seed: int) -> Iterator[Point | None]:
    """Fix as many unknowns as there are to spare, and solve for the rest."""
    spare = max(1, reduced.n - len(reduced.equations))
    for attempt in range(_SLICES):
        chosen = random.sample(ring(reduced.n).gens(), spare)
        cuts = [x - random.randint(-(2**attempt) + 1, 2**attempt - 1) for x in chosen]
        zeros = solve_if_finite([*reduced.equations, *cuts], reduced.n, certify=False, seed=seed)
        if not isinstance(zeros, SeemsInfinite):
            yield system.least([point.map(reduced.images) for point in zeros.real_points()])


def _decide(system: GainEquations, search: StrataSearch) -> Point:
    """The general method, which always decides."""
    reduced, gains = system.reduced, system.gains
    if system.is_open:
        edge = system.edge
        by_edge_alone = system.stable_roots and not system.problem.inequalities
        if by_edge_alone and not reduced.equations and reduced.n <= _MOST_FOR_CELLS:
            if (point := next(filter(gains.passes, _in_each_cell(reduced, edge)), None)) is not None:
                return point
            raise system.infeasible(
                None, "The edge of stability cuts the gains into cells, and a point of each is unstable."
            )
        point = open_point(gains, edge, search)
    else:
        point = closed_point(gains, search)
    if point is None:
        raise system.infeasible(
            None, f"The gain nearest to a centre would be a critical point, and none is ({search})."
        )
    return point


def _in_each_cell(space: Reduced, positive: list[fmpq_mpoly]) -> Iterator[Point]:
    """A rational point in each connected component of the part of an affine space where polynomials are positive."""
    from exactpole.real.cells.decomposition import Decomposition
    from exactpole.real.cells.logic import POSITIVE, all_of, signed

    cells = Decomposition(all_of(signed(space.pull(p), POSITIVE) for p in positive), space.n)
    for cell in cells.true_cells(cells.origin, cells.formula, complete=False):
        yield cell.point.plain.map(space.images)


def _rational_nearby(system: GainEquations, point: Point) -> Point:
    """In an affine space, a rational point of the set close to this one. An open set always has one."""
    reduced = system.reduced
    for bits in precisions(4):
        balls = point.balls(2 * bits)
        near = rational_point([rounded(balls[i].mid().fmpq(), bits) for i in reduced.kept]).map(reduced.images)
        if system.gains.passes(near):
            return near
        if bits > 256 and (system.problem.inequalities or not system.stable_roots):
            break
    return point
