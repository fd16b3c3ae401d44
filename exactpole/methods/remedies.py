"""What would help where no gain exists: how many poles the controller can place, and the order that is enough."""

from random import Random

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.analysis.controllability import decompose, minimal_part
from exactpole.analysis.modes import name_roots
from exactpole.model.charpoly import numerators
from exactpole.model.forms import Canonical, TransferFunction
from exactpole.model.problem import Problem


def enough_order(problem: Problem) -> int:
    """The order at which a compensator places any poles: the lesser index of the plant, less 1 (Brasch and Pearson)."""
    part = minimal_part(problem.plant)[0]
    pairs = (part.A, part.B), (part.A.transpose(), part.C.transpose())
    return min(max(decompose(*pair).indices, default=1) for pair in pairs) - 1


def remedies(problem: Problem) -> str:
    """Sentences for the message of an Infeasible. They are advice, and no part of the proof."""
    closed, sentences = problem.characteristic, []
    if isinstance(law := problem.form, TransferFunction) and (cancelled := _cancelled(problem, law)).degree() > 0:
        sentences.append(f"A zero of the plant cancels the controller's pole at {name_roots(cancelled)}, which stays.")
    count, asked = _freedom(closed, problem.gain.unknowns), problem.target.degree()
    if count < asked:
        kind = "controller" if problem.law else "gain"
        sentences.append(f"In general this {kind} places at most {count} of the {problem.states} poles, not {asked}.")
        if count:
            sentences.append(f'Give {count}, with others="stable" or "free" for the rest.')
    if (order := enough_order(problem)) > (law.added if isinstance(law, Canonical) else 0):
        instead = ", in place of controller," * isinstance(law, TransferFunction)
        sentences.append(
            f"With order={order}{instead} a compensator can place all {problem.plant.states + order} poles."
        )
    return " ".join(sentences)


def _freedom(closed: list[fmpq_mpoly], unknowns: int) -> int:
    """The dimension of the set of monic polynomials that the unknowns reach, by the rank at a random point."""
    random = Random(0)
    values = [random.randint(1, 2**30) for _ in range(unknowns)]
    rows = [[p(*values) for p in (c, *map(c.derivative, range(unknowns)))] for c in closed]
    return linear.rank(fmpq_mat(rows)) - 1


def _cancelled(problem: Problem, law: TransferFunction) -> fmpq_poly:
    """The poles that the law has whatever its unknowns are, and that are zeros of the plant but not asked for."""
    common = numerators(problem.plant)[0][0]
    for monomial in {m for c in law.denominator for m in c.monoms()}:
        common = common.gcd(fmpq_poly([c[monomial] for c in law.denominator]))
    return common // common.gcd(problem.target)
