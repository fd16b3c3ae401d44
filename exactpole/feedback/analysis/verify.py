"""A controller against its specification. This check shares nothing with the search but the closed loop's formula."""

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.feedback.analysis.loop import Loop
from exactpole.feedback.analysis.spectrum import gcd
from exactpole.feedback.plant.model import Controller, Specification
from exactpole.feedback.plant.pole_regions import stable
from exactpole.feedback.plant.stable_factor import StableFactor


def meets(spec: Specification, controller: Controller, loop: Loop) -> bool:
    """Whether the loop that the controller closes has the poles asked for, and the controller the form."""
    return has_poles(spec, loop) and (spec.is_unconstrained or _has_form(spec, controller))


def has_poles(spec: Specification, loop: Loop) -> bool:
    if spec.target.degree() > loop.states:
        return False
    quotient, remainder = divide(loop.characteristic, spec.target)
    if any(loop.point.sign(c) for c in remainder):
        return False
    if spec.others == "free":
        return True
    if spec.others is None:
        return len(quotient) == 1
    if spec.others != "keep":
        return spec.others.holds(quotient, loop.point)
    if (quick := StableFactor(spec.plant).equals(quotient, loop.point)) is not None:
        return quick
    # A stable divisor of the plant's polynomial, of as high a degree as there are stable poles, has just those.
    open_loop = [quotient[0] * 0 + c for c in spec.plant.A.charpoly().coeffs()]
    divides = len(gcd(open_loop, quotient, loop.point)[0]) == len(quotient)
    return divides and stable(spec.plant.discrete).holds(quotient, loop.point)


def _has_form(spec: Specification, controller: Controller) -> bool:
    n, x, entries = len(controller.point), ring(len(controller.point)).gens(), spec.gain.entries
    K = [
        x[i * (controller.outputs + controller.order) + j]
        for i in range(controller.inputs)
        for j in range(controller.outputs)
    ]
    unknowns = spec.gain.unknowns_in(K)
    zeros = [k - substitute(e, unknowns, n) for k, e in zip(K, entries, strict=True)]
    zeros += [substitute(p, unknowns, n) for p in spec.equations]
    return not any(controller.point.sign(p) for p in zeros) and all(
        controller.point.sign(substitute(p, unknowns, n)) >= 0 for p in spec.inequalities
    )
