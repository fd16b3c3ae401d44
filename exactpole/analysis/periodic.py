"""The motion of a periodic plant over its steps."""

from collections.abc import Sequence

from flint import fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear

Steps = Sequence[fmpq_mat]


def monodromy(As: Steps) -> fmpq_mat:
    """The product of the steps, the first one on the right."""
    product = As[0]
    for A in As[1:]:
        runtime.checkpoint()
        product = A * product
    return product


def trajectory(As: Steps, Bs: Steps, start: int, length: int) -> tuple[list[fmpq_mat], list[fmpq_mat]]:
    """The states and inputs of x[k+1] = A_k x[k] - B_k g[k] from step `start` on, as linear maps.

    They act on one column that holds the first state and then each g. There is one more state than inputs.
    """
    steps = [(start + j) % len(As) for j in range(length)]
    n = As[0].nrows()
    unknowns = linear.identity(n + sum(Bs[k].ncols() for k in steps))
    states, inputs, used = [linear.submatrix(unknowns, range(n))], [], n
    for k in steps:
        runtime.checkpoint()
        inputs.append(linear.submatrix(unknowns, range(used, used + Bs[k].ncols())))
        states.append(As[k] * states[-1] - Bs[k] * inputs[-1])
        used += Bs[k].ncols()
    return states, inputs
