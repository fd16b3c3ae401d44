"""The loop of a problem under a controller without formulas, whatever its plant and its form."""

from collections.abc import Sequence
from typing import cast

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import divide, multiply
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.deferred_points import matrix_at
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.analysis import pencils
from exactpole.analysis.kept_gain import KeptGain
from exactpole.analysis.loop import IllPosed, Loop, close_loop, rational_loop
from exactpole.analysis.spectrum import gcd
from exactpole.analysis.stable_factor import StableFactor
from exactpole.model.answers import Controller
from exactpole.model.charpoly import TransferMinors
from exactpole.model.forms import TransferFunction
from exactpole.model.problem import Problem
from exactpole.model.requirements import Poles
from exactpole.model.system import System, needs_finite_spectrum


def closed_loop(problem: Problem, controller: Controller) -> Loop:
    """From an input w that is added to u, to y. A law in canonical form is given by its realisation.

    A descriptor loop has one state for each finite pole. A periodic one is lifted: it takes the inputs of one period
    to the states at each step.
    """
    plant = problem.plant
    if plant.delay:
        raise needs_finite_spectrum("A closed loop in state space")
    if isinstance(problem.form, TransferFunction):
        return law_loop(problem, controller.point, problem.form.denominator)
    if plant.E is not None:
        parts, C = split(plant, controller), Deferred.known(plant.C)
        return rational_loop((parts.A, parts.B, C @ parts.C, C @ parts.D), plant.discrete)
    if not plant.steps:
        return close_loop(plant, controller.point, controller.order)
    n, m, last = plant.states, plant.inputs, plant.states * len(plant.steps)
    # Each state is a linear map of the first state and then all the inputs.
    unknowns, steps = Deferred.known(linear.identity(n + controller.inputs)), []
    for k, (pair, K) in enumerate(zip(plant.steps, _gains(plant, controller), strict=True)):
        A, B = map(Deferred.known, pair)
        steps.append((A - B @ K, B @ unknowns.part(range(n + k * m, n + k * m + m))))
    states = unknowns.part(range(n)).followed(steps)
    sides = range(n), range(n, unknowns.width)
    lifted = [states.part(rows, side) for rows in (range(last, last + n), range(last)) for side in sides]
    return rational_loop(lifted, discrete=True)


def _gains(plant: System, controller: Controller) -> list[Deferred]:
    stack, m = matrix_at(controller.point, controller.inputs, controller.outputs), plant.inputs
    assert stack is not None
    return [stack.part(range(first, first + m)) for first in range(0, controller.inputs, m)]


def split(plant: System, controller: Controller) -> pencils.Split:
    """Of the pencil s (E + B Kd C) - (A - B K C)."""
    E, A, B, C = map(Deferred.known, (cast(fmpq_mat, plant.E), plant.A, plant.B, plant.C))
    K, *Kd = (gain @ C for gain in _gains(plant, controller))
    if (parts := pencils.decomposition(E + B @ Kd[0] if Kd else E, A - B @ K, B)) is None:
        raise IllPosed
    return parts


def law_loop(problem: Problem, point: Point, numerator: Sequence[fmpq_mpoly]) -> Loop:
    """For the plant b / a under the law n / d: b `numerator` / (a d + b n), in controller form.

    With d that is the loop from w to y, and with n from r to y.
    """
    if not point.sign(problem.well_posed):
        raise IllPosed
    closed, b = problem.characteristic, TransferMinors(problem.plant).minor((0,), (0,))
    above, n = multiply(numerator, b.coeffs() or [fmpq(0)]), len(closed) - 1
    point = ratios(point, [*closed[:n], *(above + [closed[0] * 0] * (n + 1))[: n + 1]], closed[n])
    if n and (values := point.rational) is not None:
        own, row = fmpq_poly([*values[:n], 1]), [c - values[-1] * a for c, a in zip(values[n:-1], values, strict=False)]
        B = linear.submatrix(linear.identity(n), None, [n - 1])
        matrices = linear.companion(own), B, fmpq_mat([row]), fmpq_mat([[values[-1]]])
        return rational_loop(matrices, problem.plant.discrete).having(own)
    *x, direct = ring(2 * n + 1).gens()
    lower, zero = x[:n], direct * 0
    A = [*([zero + int(j == i + 1) for j in range(n)] for i in range(n - 1)), [-c for c in lower]]
    C = [[c - direct * a for c, a in zip(x[n:], lower, strict=True)]]
    return Loop(point, A, [[zero + int(i == n - 1)] for i in range(n)], C, problem.plant.discrete, [[direct]])


def has_poles(loop: Loop, plant: System, poles: Poles) -> bool:
    """This test shares nothing with the search but the closed loop's formula, and that of a `KeptGain`."""
    if poles.target.degree() > loop.states:
        return False
    if poles.others == "keep" and not isinstance(loop.A, Deferred):
        source, entries = loop.point.origin([entry for row in loop.A for entry in row])
        rows = [entries[first : first + loop.states] for first in range(0, len(entries), loop.states)]
        if isinstance(source, KeptGain) and source.closes(rows, plant, poles.target):
            return True
    quotient, remainder = divide(loop.characteristic, poles.target)
    if any(loop.point.sign(c) for c in remainder):
        return False
    if poles.others == "free":
        return True
    if poles.others is None:
        return len(quotient) == 1
    if poles.others != "keep":
        return poles.others.holds(quotient, loop.point)
    if (quick := (kept := StableFactor(plant)).equals(quotient, loop.point)) is not None:
        return quick
    # A stable divisor of the plant's polynomial, of as high a degree as there are stable poles, has just those.
    open_loop = [quotient[0] * 0 + c for c in plant.A.charpoly().coeffs()]
    divides = len(gcd(open_loop, quotient, loop.point)[0]) == len(quotient)
    return divides and kept.region.holds(quotient, loop.point)
