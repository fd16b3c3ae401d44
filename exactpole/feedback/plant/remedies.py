"""What would help where no gain exists: how many poles the controller can place, and the order that is enough."""

from random import Random

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.feedback.plant.charpoly import TransferMinors, closed_polynomial
from exactpole.feedback.plant.controllability import decompose, minimal_part
from exactpole.feedback.plant.model import Specification
from exactpole.feedback.plant.modes import name_roots


def enough_order(spec: Specification) -> int:
    """The order at which a compensator places any poles: the lesser index of the plant, less 1 (Brasch and Pearson)."""
    part = minimal_part(spec.plant)[0]
    pairs = (part.A, part.B), (part.A.transpose(), part.C.transpose())
    return min(max(decompose(*pair).indices, default=1) for pair in pairs) - 1


def remedies(spec: Specification) -> str:
    """Sentences for the message of an Infeasible. They are advice, and no part of the proof."""
    closed, sentences = closed_polynomial(spec), []
    if spec.law is not None and (cancelled := _cancelled(spec)).degree() > 0:
        sentences.append(f"A zero of the plant cancels the controller's pole at {name_roots(cancelled)}, which stays.")
    count, asked = _freedom(closed, spec.gain.unknowns), spec.target.degree()
    if count < asked:
        kind = "controller" if spec.law else "gain"
        sentences.append(f"In general this {kind} places at most {count} of the {spec.states} poles, not {asked}.")
        if count:
            sentences.append(f'Give {count}, with others="stable" or "free" for the rest.')
    if order := enough_order(spec):
        instead = ", in place of controller," * bool(spec.law)
        sentences.append(f"With order={order}{instead} a compensator can place all {spec.plant.states + order} poles.")
    return " ".join(sentences)


def _freedom(closed: list[fmpq_mpoly], unknowns: int) -> int:
    """The dimension of the set of monic polynomials that the unknowns reach, by the rank at a random point."""
    random = Random(0)
    values = [random.randint(1, 2**30) for _ in range(unknowns)]
    rows = [[p(*values) for p in (c, *map(c.derivative, range(unknowns)))] for c in closed]
    return linear.rank(fmpq_mat(rows)) - 1


def _cancelled(spec: Specification) -> fmpq_poly:
    """The poles that the law has whatever its unknowns are, and that are zeros of the plant but not asked for."""
    assert spec.law is not None
    common = TransferMinors(spec.plant).minor((0,), (0,))
    for monomial in {m for c in spec.law.denominator for m in c.monoms()}:
        common = common.gcd(fmpq_poly([c[monomial] for c in spec.law.denominator]))
    return common // common.gcd(spec.target)
