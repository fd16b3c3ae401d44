"""First-order conditions for a minimum (Röbenack and Gerbet, section III-A).

At a local minimum of f where the constraints R vanish, either the gradients of R are dependent, or that of f is a
combination of them (Fritz John). Each case is a polynomial system, with multipliers or with minors in their place.
"""

from collections.abc import Sequence

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, jacobian, maximal_minors, ring


def lagrangian(objective: fmpq_mpoly, constraints: Sequence[fmpq_mpoly], n: int) -> fmpq_mpoly:
    """f + sum of lambda_i R_i, equation (29), with the multipliers after the `n` variables."""
    total = n + len(constraints)
    terms = (ring(total).gen(n + i) * embed(p, total) for i, p in enumerate(constraints))
    return sum(terms, embed(objective, total))


def stationary(objective: fmpq_mpoly, constraints: Sequence[fmpq_mpoly], n: int) -> list[fmpq_mpoly]:
    """The derivatives of the Lagrangian by the variables. With the constraints they generate the KKT ideal (31)."""
    return jacobian([lagrangian(objective, constraints, n)], n)[0]


def dependent(rows: Sequence[fmpq_mpoly], n: int) -> list[fmpq_mpoly]:
    """The minors that vanish where the gradients of at most `n` polynomials are dependent."""
    return list(maximal_minors(jacobian(rows, n)).values())
