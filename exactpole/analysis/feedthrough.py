"""A plant with feedthrough as one without. A controller acts on C x + D u as another one acts on C x alone.

The direct terms K and K0 of the two satisfy (I + K D) K0 = K. That equation makes I + K D invertible, since a row v
with v (I + K D) = 0 has v K = 0, and so is zero. Then I - K0 D is its inverse.
"""

from dataclasses import replace

from flint import fmpq_mat

from exactpole.algebra.basics.polys import constants, ring
from exactpole.algebra.basics.ring_matrices import product, resolvent
from exactpole.algebra.numbers.quotients import ratios
from exactpole.model.answers import Controller
from exactpole.model.charpoly import return_difference
from exactpole.model.forms import Gain


def absorbing(controller: Controller, D: fmpq_mat) -> Controller | None:
    """The controller that does to y what this one does to y + D u; None if I + K D is singular. -D undoes it."""
    m, p, q, point = controller.inputs, controller.outputs, controller.order, controller.point
    whole = Gain.full(m + q, p + q).rows
    if (values := point.rational) is not None:
        point = point.map([ring(len(point)).constant(0)])
        whole = tuple(map(tuple, constants(fmpq_mat(m + q, p + q, list(values)), 1)))
    first, direct = [row[:p] for row in whole], constants(D, len(point))
    # At s = 0, the resolvent of minus a matrix holds that matrix's determinant and adjugate.
    (below, *_), (adjugate, *_) = resolvent([[-x for x in row] for row in return_difference(first[:m], direct)])
    if not point.sign(below):
        return None
    change = product(product(first, direct), product(adjugate, whole[:m]))
    above = [x * below - y for pair in zip(whole, change, strict=True) for x, y in zip(*pair, strict=True)]
    return replace(controller, point=ratios(point, above, below))
