"""The proof that nothing was missed: from a run modulo one prime to a bound over the rationals.

The staircase modulo p bounds the quotient over the rationals if the leading monomials come from top-degree forms of
members of the ideal with no p in their denominators, or if the equations are triangular (docs/proofs/solving.md). A
degree may fall only modulo p, so the steps up to the last fall are replayed over the rationals.
"""

from collections.abc import Sequence

from flint import fmpq_mpoly

from exactpole.algebra.groebner.f4 import Run
from exactpole.algebra.groebner.monomials import Lexicographic, degree, is_finite


def triangular_order(polys: Sequence[fmpq_mpoly], n: int) -> Lexicographic | None:
    """An order in which a power of each variable leads one of the polynomials, if there is a lexicographic one."""
    ranking: list[int] = []
    while len(ranking) < n:
        choices = []
        for p in polys:
            fresh = [(i, e) for i, e in enumerate(p.degrees()) if e > 0 and i not in ranking]
            if len(fresh) == 1 and all(sum(m) == e for i, e in fresh for m in p.monoms() if m[i] == e):
                choices.append(fresh[0][0])
        if not choices:
            return None
        ranking.insert(0, max(choices))
    return Lexicographic(ranking)


def steps_to_replay(run: Run) -> int:
    """How many steps of a run must be checked over the rationals before its staircase is a bound."""
    leads = [row.lead for row in run.generators.rows]
    needed = 0
    graded = not isinstance(run.order, Lexicographic)
    for count, found in enumerate(run.found, start=1):
        # The rows that kept the step's degree need no replay, and may be enough.
        if is_finite(leads + [lead for lead in found.leads if graded and degree(lead) == found.height], run.order.n):
            break
        if found.fell or not graded:
            needed = count
        leads += found.leads
    return needed


def replay_seconds(run: Run) -> float:
    """A rough guess at the time of `prove_bound`, from the entries that it computes and the length of the input."""
    steps = run.steps[: steps_to_replay(run)]
    entries = sum(step.reduction.places.size for step in steps)
    return entries * (1 + run.generators.mean_height / 32) * 2e-6


def prove_bound(run: Run) -> str:
    """Prove that the run's staircase bounds the dimension, and the number of solutions if finite. Says how.

    Raises Unlucky if it does not hold that way at the run's prime.
    """
    steps = steps_to_replay(run)
    if isinstance(run.order, Lexicographic):
        run.replay_exactly(steps)
        return f"the equations are triangular, so the quotient is at most as large as modulo {run.fields.moduli[0]}"
    if steps == 0:
        return f"the top-degree forms of the equations bound the quotient by its size modulo {run.fields.moduli[0]}"
    run.check_degrees(steps)
    return (
        f"the useful rows of F4 up to its last fall in degree (step {steps} of {len(run.steps)}), "
        "replayed over the rationals, lie in the ideal, so its staircase is a bound"
    )
