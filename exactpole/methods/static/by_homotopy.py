"""Every static gain by homotopy, on the variety on which the poles are linear conditions for the gain's structure.

The closed loop's polynomial is linear in the minors of K. If the free entries of K form full blocks that share no row
or column, those minors are products of the Plücker coordinates of the blocks: one block is a full gain, blocks of one
entry are a diagonal gain, and the rest is decentralised control. Fixed entries, zero or not, only change the plant.
"""

from collections.abc import Sequence

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import constant_term, substitute
from exactpole.algebra.homotopy.homotopy_solver import by_rur, solve_section
from exactpole.algebra.homotopy.varieties import Curves, Variety
from exactpole.algebra.solving.zeros import RealZeros
from exactpole.model.forms import Gain
from exactpole.model.problem import Problem


def variety_of(gain: Gain) -> Variety | None:
    """The product of Grassmannians whose chart is the gain's unknowns, or None if its structure is of another kind."""
    blocks: dict[tuple[int, ...], list[list[fmpq_mpoly]]] = {}
    for row in gain.rows:
        free = {j: entry - constant_term(entry) for j, entry in enumerate(row) if not entry.is_constant()}
        if any(len(term) > 1 for term in free.values()):
            return None
        if free:
            blocks.setdefault(tuple(free), []).append([_unknown(term) for term in free.values()])
    columns = [j for used in blocks for j in used]
    entries = sum(len(row) for rows in blocks.values() for row in rows)
    if not blocks or len(set(columns)) < len(columns) or entries != gain.unknowns:
        return None
    return Variety(tuple(Curves.planes(rows) for rows in blocks.values()))


def widened(problem: Problem) -> Problem:
    """The same problem for a full gain with equations that fix some entries, where that is a section worth counting.

    A fixed entry is one more linear condition on the minors. Two in one row or column always leave solutions at
    infinity, so such a problem is returned as it is.
    """
    gain = problem.gain
    fixed = [(i, j) for i, row in enumerate(gain.rows) for j, entry in enumerate(row) if entry.is_constant()]
    if any(len(set(lines)) < len(fixed) for lines in zip(*fixed, strict=True)):
        return problem
    if len(gain.entries) - len(fixed) != gain.unknowns or any(len(p - constant_term(p)) > 1 for p in gain.entries):
        return problem
    full = Gain.full(problem.plant.inputs, problem.plant.outputs)
    values = gain.unknowns_in(full.entries)
    equations = [k - constant_term(p) for k, p in zip(full.entries, gain.entries, strict=True) if p.is_constant()]
    equations += [substitute(p, values, full.unknowns) for p in problem.equations]
    inequalities = [substitute(p, values, full.unknowns) for p in problem.inequalities]
    return problem.with_unknowns(full, equations, inequalities)


def _unknown(term: fmpq_mpoly) -> fmpq_mpoly:
    """The unknown of a term, with its sign."""
    return term / abs(term.leading_coefficient())


def prepared(problem: Problem) -> Problem:
    """The problem in the unknowns that suit `solve`."""
    if problem.law is not None or problem.plant.D is not None:
        return problem
    return widened(problem) if problem.gain.is_full or variety_of(problem.gain) is None else problem


def solve(problem: Problem, equations: Sequence[fmpq_mpoly], n: int, certify: bool, seed: int) -> RealZeros:
    """The solutions of the problem's equations. Where no count proves a list, they come from the RUR."""
    if problem.law is not None or problem.plant.D is not None:
        reason = "its count cannot leave out the loops that feedthrough or a controller makes ill-posed"
    elif (variety := variety_of(problem.gain)) is None or variety.dimension != n:
        reason = "the unknowns are not the entries of full blocks of the gain"
    else:
        return solve_section(equations, variety, certify=certify, seed=seed)
    return by_rur(equations, n, reason, certify, seed)
