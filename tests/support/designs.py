"""Designs built straight from a gain, for the tests of results and analyses."""

from flint import fmpq_poly, fmpz_poly

from exactpole.algebra.numbers.points import rational_point, real_points
from exactpole.feedback.plant.model import Controller, Gain, Placement, Specification
from exactpole.interop.arguments.matrices import to_matrix
from exactpole.interop.arguments.plants import to_plant
from exactpole.interop.arguments.poles import to_target
from exactpole.results import Design


def design_at(A, B, C, point, *, poles=(), others="free", order=0, dt=0, **more):
    plant = to_plant(A, B, C, dt)
    more.setdefault("gain", Gain.full(plant.inputs, plant.outputs))
    spec = Specification(plant, to_target(list(poles))[0], others=others, **more)
    return Design(spec, Placement(Controller(point, plant.inputs, plant.outputs, order), "Given by the test."))


def rational_design(A, B, C, gain, **options):
    """`gain` is K, or [[K, H], [G, F]]."""
    return design_at(A, B, C, rational_point(to_matrix(gain, "K").entries()), **options)


def algebraic_design(A, B, C, f, entries, **options):
    """The entries are polynomials in the largest real root of f. All coefficients ascend."""
    point = real_points(fmpz_poly(f), [fmpq_poly(entry) for entry in entries], fmpq_poly([1]))[-1]
    return design_at(A, B, C, point, **options)
