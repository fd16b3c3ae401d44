"""State feedback for a problem: what is fixed, what is left open, and which route gives the gain."""

from collections.abc import Callable
from dataclasses import replace

from flint import acb, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.numbers.deferred_points import times
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.controllability import Decomposition, decompose
from exactpole.analysis.modes import movable_target, name_roots
from exactpole.analysis.stable_factor import StableFactor
from exactpole.errors import Infeasible
from exactpole.methods.free_poles import filled
from exactpole.methods.state.independent_parts import Part, assembled, count_of, parts_of, shared_out
from exactpole.methods.state.keep_stable import keep_stable
from exactpole.methods.state.search.multistart import Goal
from exactpole.methods.state.standard import has_polynomial, place_all_modes, place_controllable
from exactpole.methods.time_scales import poles_of
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Gain
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Region
from exactpole.model.requirements import JordanBlocks
from exactpole.model.system import System

Found = tuple[Point, str, tuple[str, ...]]


def place(problem: Problem, options: Options) -> Answer:
    """An unstructured gain for a plant whose C has full column rank, or Infeasible with the fixed modes by value."""
    plant, target = problem.plant, problem.target
    request = [pair for each in problem.of_kind(JordanBlocks) for pair in each.blocks]
    is_default = not (request or problem.objective)
    goal = Goal(seed=options.seed, discrete=plant.discrete) if is_default else Goal.of(problem, options)
    kind = "unobservable" if plant.is_dual else "uncontrollable"
    notes: tuple[str, ...] = ()
    polynomial = None
    if problem.others == "keep":
        found = _keeping_apart(plant, target, goal, kind) if is_default else None
        found = found or (*keep_stable(plant, StableFactor(plant), target, goal, request, kind), ())
    else:
        part = decompose(plant.A, plant.B)
        wanted = movable_target(target, part.fixed, part.dimension, problem.others, kind)
        if wanted.degree() < part.dimension:
            spare, notes = filled(problem, part.A.charpoly(), wanted, part.dimension)
            wanted *= spare
        if is_default:
            found = with_margin(plant, wanted, goal, part)
        else:
            found = (*place_all_modes(plant.A, plant.B, part, wanted * part.fixed, goal, request), ())
        polynomial = wanted * part.fixed
    point, proof, shares = found
    if isinstance(problem.others, Region):
        proof += f" An exact count of roots puts the others in {problem.others}."
    if linear.identity(plant.states) != plant.C:
        point = times(point, linear.left_inverse(plant.C))
    return Answer(Controller(point, plant.inputs, plant.outputs), proof, notes=notes + shares, polynomial=polynomial)


def with_margin(plant: System, wanted: fmpq_poly, goal: Goal, part: Decomposition | None = None) -> Found:
    """The choice of `place`, for a polynomial of all the poles of the controllable `part`."""
    part = part or decompose(plant.A, plant.B)
    found = None if has_polynomial(part.A, wanted) else _placing_apart(plant, wanted, goal)
    return found or (*place_controllable(part, wanted, goal), ())


def _movable_modes(plant: System) -> list[acb]:
    return poles_of(decompose(plant.A, plant.B).A.charpoly())


def _placing_apart(plant: System, wanted: fmpq_poly, goal: Goal) -> Found | None:
    def solve(own: System, share: fmpq_poly) -> tuple[Point, str]:
        return place_controllable(decompose(own.A, own.B), share, goal)

    return _apart(plant, parts_of(plant), wanted, _movable_modes, solve) if plant.inputs > 1 else None


def _keeping_apart(plant: System, target: fmpq_poly, goal: Goal, kind: str) -> Found | None:
    """The gain is zero on the stable modes of a source too, so a source belongs to the parts that it drives."""
    if len(parts := parts_of(plant, with_sources=True)) < 2 or not target.degree():
        return None
    (kept := StableFactor(plant)).check_target(target)
    if not kept.region.holds_roots(decompose(plant.A, plant.B).fixed):
        return None

    def unstable(own: System) -> list[acb]:
        """The exact count says how many there are, and the balls which."""
        poles = sorted(poles_of(own.A.charpoly()), key=lambda z: -kept.region.excess(z).mid())
        moved = own.states - StableFactor(own, kept.region).degree
        return next(poles[:k] for k in range(len(poles) + 1) if count_of(poles[:k]) >= moved)

    def solve(own: System, share: fmpq_poly) -> tuple[Point, str]:
        return keep_stable(own, StableFactor(own, kept.region), share, goal, (), kind)

    return _apart(plant, parts, target, unstable, solve)


def _apart(
    plant: System,
    parts: list[Part],
    target: fmpq_poly,
    modes: Callable[[System], list[acb]],
    solve: Callable[[System, fmpq_poly], tuple[Point, str]],
) -> Found | None:
    """A gain for each independent part, if there are several. The closed loop is block triangular in them."""
    if len(parts) < 2:
        return None
    shares = shared_out(target, parts, lambda part: modes(part.of(plant)), plant.discrete)
    solved = {part: solve(part.of(plant), share) for part, share in shares.items()}
    proof = " ".join(dict.fromkeys(proof for _, proof in solved.values()))
    noun = "output" if plant.is_dual else "input"
    told = (
        f"{noun}{'s' * (len(part.inputs) > 1)} {' and '.join(str(j + 1) for j in part.inputs)}: {name_roots(share)}"
        for part, share in sorted(shares.items(), key=lambda item: item[0].inputs)
    )
    if any(part not in parts for part in shares):
        note = "The plant has independent parts, but some had to be joined, as the poles have too few real factors."
    else:
        note = "The plant has independent parts, and they stay so."
    point = assembled({part: point for part, (point, _) in solved.items()}, plant)
    return point, f"{proof} This is for each independent part.", (f"{note} The poles of {'; '.join(told)}.",)


def within_structure(problem: Problem, options: Options) -> Answer | None:
    """The gain of independent parts, if the structure allows it. None proves nothing."""
    plant, gain = problem.plant, problem.gain
    is_mask = sum(not x.is_constant() for x in gain.entries) == gain.unknowns
    if problem.law or plant.D is not None or problem.equations or problem.inequalities or gain.is_full or not is_mask:
        return None
    if linear.rank(plant.C) < plant.states:
        if linear.rank(plant.B) < plant.states:
            return None
        form = Gain(tuple(zip(*gain.rows, strict=True)), gain.unknowns)
        dual = within_structure(replace(problem, plant=plant.dual, form=form, observer=None), options)
        return dual and replace(dual, controller=dual.controller.transposed)
    if len(parts := parts_of(plant)) < 2:
        return None
    _check_real_poles(problem, parts)
    answer = place(problem, options)
    pairs = zip(answer.controller.point.coordinates, gain.entries, strict=True)
    return answer if all(x.rational == constant_term(entry) for x, entry in pairs if entry.is_constant()) else None


def _check_real_poles(problem: Problem, parts: list[Part]) -> None:
    """Theorem: if no gain allowed joins two parts, each with an odd number of movable modes has a real pole."""
    plant, rows = problem.plant, problem.gain.rows
    joins = (rows[i][j] != 0 for a in parts for b in parts if a != b for i in a.inputs for j in b.states)
    if problem.others is not None or linear.identity(plant.states) != plant.C or any(joins):
        return
    wanted = problem.target // problem.target.gcd(decompose(plant.A, plant.B).fixed)
    odd = sum(decompose(own.A, own.B).dimension % 2 for own in (part.of(plant) for part in parts))
    if (real := sum(pole.imag == 0 for pole in poles_of(wanted))) < odd:
        raise Infeasible(
            f"No real gain of this structure places these poles. It keeps the plant's parts apart, and {odd} of them "
            f"have an odd number of poles to move, so each needs a real one. The poles have {real}."
        )
