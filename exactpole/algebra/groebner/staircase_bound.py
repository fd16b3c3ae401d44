"""The proof that nothing was missed: from a run modulo one prime to a bound over the rationals.

Suppose some polynomials of the ideal have no p in their denominators, and that modulo p their top-degree forms generate
an ideal holding the monomials M. Rank can only drop modulo p, so over the rationals the quotient has, up to each
degree, at most as many dimensions as there are monomials outside M. If those are finitely many, the quotient over the
integers localised at p is a finite module, and its dimension over the rationals is at most its dimension modulo p.

A row of an F4 step that keeps the step's degree has a top form in the ideal of the earlier top forms. A row whose
degree fell may have done so only modulo p. So the steps up to the last such fall are replayed over the rationals.
"""

from exactpole.algebra.groebner.f4 import Run
from exactpole.algebra.groebner.monomials import is_finite


def steps_to_replay(run: Run) -> int:
    """How many steps of a run in a graded order must be checked over the rationals before its staircase is a bound."""
    leads = [row.lead for row in run.generators.rows]
    needed = 0
    for count, found in enumerate(run.found, start=1):
        if is_finite(leads, run.order.n):
            break
        if found.fell:
            needed = count
        leads += found.leads
    return needed


def prove_bound(run: Run) -> str:
    """Prove that the run's staircase bounds the dimension, and the number of solutions if finite. Says how.

    Raises Unlucky if it does not hold that way at the run's prime.
    """
    steps = steps_to_replay(run)
    if steps == 0:
        return f"the top-degree forms of the equations bound the quotient by its size modulo {run.fields.moduli[0]}"
    run.replay_exactly(steps)
    return (
        f"the useful rows of F4 up to its last fall in degree (step {steps} of {len(run.steps)}), "
        "replayed over the rationals, lie in the ideal, so its staircase is a bound"
    )
