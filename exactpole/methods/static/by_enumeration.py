"""The least gain, from a list of every critical point (Röbenack and Gerbet, section III)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import compare
from exactpole.algebra.numbers.rounding import decimal_bounds
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.errors import OnBoundary, Undecided
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.static.one_gain import find_gain
from exactpole.model.answers import Answer, Bounds
from exactpole.real import norms
from exactpole.real.critical import existence
from exactpole.real.critical.infimum import lower_limit
from exactpole.real.critical.minimum import StrataSearch, value_at
from exactpole.real.critical.sampling import squared_distance, with_inverses
from exactpole.real.sets import Inequality, Set

_GROWS = "It grows without bound, so a minimum exists"
NO_MINIMUM = (
    "Gains exist, but the cost has no minimum among them. "
    "Add a term that grows with the gain, or bound the gain with subject_to."
)

# A point of the system's set, for a seed; or Infeasible.
Find = Callable[[GainEquations, int], Point]


def _found(system: GainEquations, seed: int) -> Point:
    return find_gain(system, seed)[0]


def enumerated(
    system: GainEquations, cost: str | fmpq_mpoly, *, seed: int = 0, certify: bool = True, find: Find = _found
) -> Answer:
    """The gain at which a norm, or a polynomial in the unknowns, is least. Of several, the one with the least unknowns.

    The design of an OnBoundary is an Answer here.
    """
    name = norms.NAMES[cost] if isinstance(cost, str) else "cost"
    zeros = system.zeros(seed, certify)
    if isinstance(zeros, SeemsInfinite):
        answer = _by_simplex(system, cost) or _Minimiser(system, cost, name, StrataSearch(seed, certify), find).run()
    else:
        points, answer = zeros.real_points(), None
        if (best := system.least(points, cost)) is not None:
            proof = f"Least {name}, by exact comparison of all real gains ({len(points)}). {zeros.proof}"
            answer = exact_answer(system, cost, best, proof, zeros.certified)
        elif zeros.certified:
            raise system.infeasible(zeros)
    # An error is always proved, so an unproved search that found nothing is run again.
    return answer or enumerated(system, cost, seed=seed, find=find)


def exact_answer(
    system: GainEquations, cost: str | fmpq_mpoly, point: Point, proof: str, certified: bool = True
) -> Answer:
    """For a minimiser. It has bounds if it is certified."""
    controller = system.controller(point)
    if not certified:
        return Answer(controller, proof, False)
    name, value = (cost, controller.norm(cost)) if isinstance(cost, str) else ("cost", value_at(point, cost))
    return Answer(controller, proof, bounds=Bounds(name, *decimal_bounds(value), True))


def on_boundary(system: GainEquations, cost: str | fmpq_mpoly, limit: Point, proof: str) -> OnBoundary:
    """The error for an infimum that lies at an ill-posed loop, or on the edge of stability."""
    name = norms.NAMES[cost] if isinstance(cost, str) else "cost"
    if value_at(limit, system.nonzero).sign() == 0:
        note = "This gain is a limit: its loop is ill-posed."
        message = (
            f"Gains exist, but their least {name} is only approached, as the loop becomes ill-posed. The "
            "limit is this error's .design. For a true minimum, keep the gain away from it with subject_to."
        )
    else:
        margin = "Disc(0.99)" if system.problem.plant.discrete else "HalfPlane(-0.01)"
        note = "This gain is a limit: it has a pole on the edge of stability."
        message = (
            f"Stable gains exist, but their least {name} is only approached, as a pole nears the edge of "
            f"stability. The limit is this error's .design. For a true minimum ask for a margin: others={margin}, say."
        )
    return OnBoundary(message, Answer(system.controller(limit), proof, notes=(note,)))


def _by_simplex(system: GainEquations, cost: str | fmpq_mpoly) -> Answer | None:
    """The minimum of a polyhedral norm where every condition is linear. Its faces are too many to visit them all."""
    reduced, problem = system.reduced, system.problem
    if not isinstance(cost, str) or cost in ("fro", "2") or not system.is_polyhedron:
        return None
    x = ring(system.n).gens()
    equations = [
        v - substitute(p, [x[i] for i in reduced.kept], system.n) for v, p in zip(x, reduced.images, strict=True)
    ]
    constraints = [*problem.inequalities, *equations, *(-p for p in equations)]
    point = norms.least_on_polyhedron(problem.gain.rows, cost, constraints, system.n)
    proof = (
        f"Global minimum of the {norms.NAMES[cost]}. The conditions are linear, and the simplex method ended, in exact "
        "arithmetic, at a feasible vertex from which every edge ascends."
    )
    return None if point is None else exact_answer(system, cost, point, proof)


@dataclass
class _Minimiser:
    """The search over infinitely many complex gains."""

    system: GainEquations
    cost: str | fmpq_mpoly
    name: str
    search: StrataSearch
    find: Find

    def run(self) -> Answer | None:
        """The answer; or None, without `certify`, in place of an error."""
        system, search = self.system, self.search
        closed, objective = self._graph(system.closed_gains)
        proper = isinstance(self.cost, str) or existence.is_coercive(
            system.reduced.pull(objective), system.reduced.n, search
        )
        best = search.minimisers(closed, [objective] if proper else [objective, squared_distance(closed.n, 0)])
        inside = [point for point in best if not system.is_open or system.gains.passes(point)]
        if inside and (why := _GROWS if proper else self._exists(closed, objective, best[0])):
            return self._placement(inside[0], why)
        if not search.certify:
            return None
        if not best and proper:
            raise system.infeasible(
                None, f"A gain of least {self.name} would be a critical point, and none is ({search})."
            )
        if proper:
            return self._with_open_region(self._graph(system.gains)[0], closed, objective, best)
        return self._without_growth(closed, objective, best)

    def _without_growth(self, closed: Set, objective: fmpq_mpoly, best: list[Point]) -> Answer:
        """A cost that may not be coercive, where no candidate allowed was shown to be least on the closed set."""
        system, search = self.system, self.search
        known = value_at(self.find(system, search.seed), objective)
        if system.is_open:
            cheaper = Inequality(known.enclosure(1)[1].ceil() + 1 - objective)
            if best and existence.is_bounded(closed.within(cheaper), search):
                return self._with_open_region(system.gains.within(cheaper), closed.within(cheaper), objective, best)
            gains = with_inverses(system.gains, system.edge)
            objective = embed(objective, gains.n)
            best = search.minimisers(gains, [objective, squared_distance(gains.n, 0)])
            if best and (why := self._exists(gains, objective, best[0])):
                return self._placement(best[0], why)
        raise Undecided(NO_MINIMUM)

    def _graph(self, gains: Set) -> tuple[Set, fmpq_mpoly]:
        if isinstance(self.cost, str):
            return norms.on_graph(gains, self.system.problem.gain.rows, self.cost)
        return gains, embed(self.cost, gains.n)

    def _placement(self, point: Point, why: str) -> Answer:
        checked = (
            "Each system's solutions were verified by substitution and proved complete, and compared exactly."
            if self.search.certify
            else "That no system's solutions were missed is not proved."
        )
        proof = (
            f"Global minimum of the {self.name}. {why}, and it is a KKT point, or one where the constraint "
            f"qualification fails, on some stratum of the gains allowed ({self.search}). {checked}"
        )
        return exact_answer(self.system, self.cost, point, proof, self.search.certify)

    def _exists(self, closed: Set, objective: fmpq_mpoly, best: Point) -> str | None:
        """Why a cost that is not coercive has a minimum, at its least candidate; None if some point costs less."""
        value = value_at(best, objective)
        if existence.is_bounded(closed.within(Inequality(value.enclosure(1)[1].ceil() - objective)), self.search):
            return "The gains of no greater cost are proved bounded, so a minimum exists"
        if existence.point_below(closed, objective, value, self.search) is None:
            return "It is proved that no gain costs less, so a minimum exists"
        return None

    def _with_open_region(self, opened: Set, closed: Set, objective: fmpq_mpoly, best: list[Point]) -> Answer:
        """Every minimiser `best` found in the closed set has poles on the edge of stability, or is ill-posed."""
        system, search = self.system, self.search
        h = embed(system.clearance, opened.n)
        # Among stable minimisers, if there are any, one makes h greatest, and so keeps clear of the edge.
        inside = search.minimisers(opened, [objective, -h]) if h else []
        attained = value_at(inside[0], objective) if inside else None
        if attained is not None and compare(attained, value_at(best[0], objective)) == 0:
            return self._placement(inside[0], "The edge of the gains allowed holds nothing less, so a minimum exists")
        limit = next((point for point in best if self._is_limit(point, closed.n)), None)
        if limit is None:
            if not inside:
                self.find(system, search.seed)
            limit = lower_limit(opened, closed, h, objective, attained, search)
        if limit is None:
            return self._placement(inside[0], "No gain allowed near the edge is as small, so a minimum exists")
        proof = f"The infimum of the {self.name} over the gains allowed, which none attains, lies here ({search})."
        raise on_boundary(system, self.cost, limit, proof)

    def _is_limit(self, point: Point, n: int) -> bool:
        """The first-order test, without the norm's own variable: a norm is continuous."""
        system, x = self.system, ring(len(point)).gens()
        if not (roots := system.stable_roots) or value_at(point, system.nonzero).sign() == 0:
            return False
        active = [p for p in system.problem.inequalities if value_at(point, p).sign() == 0]
        held = [*system.equations, *active, *ring(system.n).gens()[: len(system.gains.constants or ())]]
        return roots.is_limit(point.map([*x[: system.n], *x[n:]]), system.n, held)
