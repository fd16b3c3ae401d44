"""Designs built straight from a gain, for the tests of results and analyses."""

from flint import fmpq_poly, fmpz_poly

from exactpole.algebra.numbers.points import rational_point, real_points
from exactpole.convert.matrices import to_matrix
from exactpole.convert.plants import of_matrices, with_time_base
from exactpole.convert.poles import to_target
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Compensator, Gain
from exactpole.model.problem import Problem
from exactpole.model.requirements import Poles
from exactpole.results import Design


def plant_of(A, B, C=None, dt=0):
    return with_time_base(of_matrices({"A": A, "B": B, "C": C}), dt, ())


def design_at(A, B, C, point, *, poles=(), others="free", order=0, dt=0, gain=None, equations=(), inequalities=()):
    plant = plant_of(A, B, C, dt)
    gain = gain or Gain.full(plant.inputs, plant.outputs)
    problem = Problem(plant, gain, (Poles(to_target(list(poles))[0], others),))
    problem = problem.with_unknowns(Compensator(gain, order) if order else gain, equations, inequalities)
    return Design(Answer(Controller(point, plant.inputs, plant.outputs, order), "Given by the test.", problem=problem))


def rational_design(A, B, C, gain, **options):
    """`gain` is K, or [[K, H], [G, F]]."""
    return design_at(A, B, C, rational_point(to_matrix(gain, "K").entries()), **options)


def algebraic_design(A, B, C, f, entries, **options):
    """The entries are polynomials in the largest real root of f. All coefficients ascend."""
    point = real_points(fmpz_poly(f), [fmpq_poly(entry) for entry in entries], fmpq_poly([1]))[-1]
    return design_at(A, B, C, point, **options)
