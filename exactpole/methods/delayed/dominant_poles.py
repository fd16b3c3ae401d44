"""A controller that gives a loop with a dead time some poles exactly, with the proof of where all the others lie.

The loop's quasi-polynomial is affine in the unknowns. So is its remainder modulo the poles' polynomial, in which the
dead time is a polynomial whose coefficients are exponentials, sines and cosines.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Row
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.rounding import decimal_text, to_decimals
from exactpole.analysis.loop import IllPosed
from exactpole.analysis.measures.attempts import Attempt, exact_transfers, settled
from exactpole.analysis.measures.delayed_poles import delay_modulo
from exactpole.analysis.measures.delayed_roots import rightmost
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.specifications import check_on_one_plant, meets
from exactpole.analysis.measures.stability import characteristic, is_stable, others_within
from exactpole.analysis.modes import name_roots
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.fields.constant_points import sign_of_constant
from exactpole.fields.one_field import OneField
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import TransferFunction
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import HalfPlane
from exactpole.model.requirements import Conditions, Specification
from exactpole.model.system import needs_finite_spectrum

_PROOF = "The poles are roots of the loop's quasi-polynomial, exactly."
_COUNTED = " The argument principle, in balls, shows that all its other roots lie in the region."
_LOSES_POLE = "The leading coefficient of its denominator would be zero."
# Poles that are left open are tried at these multiples of the fastest given, or of the dead time's own rate.
_MULTIPLES = [fmpq(*pair) for pair in ((2, 1), (3, 2), (3, 1), (6, 5), (5, 1), (8, 1))]
_MULTIPLES += [fmpq(2, 3) ** k for k in range(1, 18)]


def loop_at(problem: Problem, unknowns: list[fmpq]) -> FeedbackLoop:
    point = rational_point([entry(*unknowns) for entry in problem.gain.entries])
    return FeedbackLoop.of(problem, Controller(point, *problem.gain.shape))


def affine_parts(problem: Problem) -> tuple[Quasi, list[Quasi]]:
    """The loop's quasi-polynomial where the unknowns are zero, and what each of them adds to it."""
    form, count = problem.form, problem.gain.unknowns
    if isinstance(form, TransferFunction):
        if any(c.total_degree() > 1 for c in (*form.numerator, *form.denominator)):
            raise InputError(
                "Beside a dead time, a controller's coefficients must be linear in its unknowns. Write a lead as "
                '"(b1*s + b0)/(s + a0)".'
            )
    elif min(problem.plant.inputs, problem.plant.outputs) > 1:  # the determinant then multiplies unknowns together
        raise InputError(
            "With a dead time, several inputs and several outputs, no poles can be placed and no range of gains found. "
            "Ask tune for a controller, or make the dead time into states with System.sample."
        )
    points = [[fmpq(0)] * count, *linear.identity(count).tolist()]
    offset, *moved = (exact_transfers(loop_at(problem, x)).characteristic for x in points)
    return offset, [f - offset for f in moved]


class _Solution(NamedTuple):
    """One of a family with so much `freedom`, and whether it meets the conditions on the unknowns.

    Its law `loses_pole` if the top of its denominator vanishes, and `all_lose` one if that holds all over the family.
    """

    controller: Controller
    freedom: int
    is_allowed: bool
    loses_pole: bool
    all_lose: bool


def _solution(problem: Problem, parts: list[Quasi], target: fmpq_poly) -> _Solution | None:
    """A controller with these poles that meets the linear conditions. The last of the `parts` is the offset."""
    factors = [(f**power, delay_modulo(f, power, problem.plant.delay)) for f, power in linear.monic_factors(target)]
    scope, count = OneField(also=[c for _, E in factors for c in E]), len(parts) - 1
    field, rows, conditions = scope.field, list[Row](), problem.of_kind(Conditions)
    for modulus, E in factors:
        weights = [field.number(1), *map(scope.fraction, E)]
        columns = [[f[0] % modulus, *(f[1].left_shift(i) % modulus for i in range(len(E)))] for f in parts]
        rows += [[field.dot(weights, [field.number(p[k]) for p in x]) for x in columns] for k in range(len(E))]
    equations: list[Any] = [p for each in conditions for p in each.equations]

    def row_of(p: Any) -> Row:
        return [field.number(constant_term(q)) for q in (*map(p.derivative, range(count)), p)]

    rows += [row_of(p) for p in equations if p.total_degree() <= 1]
    whole = Mat(field, rows or [[field.number(0)] * len(parts)], len(parts))
    if (found := (left := whole.part(None, range(count))).solve(-whole.part(None, [count]))) is None:
        return None
    sides = (scope.expression(scope.value(p, found.entries)) for each in conditions for p in each.inequalities)
    is_allowed = all(field.is_zero(scope.value(p, found.entries)) for p in equations)
    point = scope.point(scope.value(entry, found.entries) for entry in problem.gain.entries)
    is_allowed = is_allowed and all(sign_of_constant(x) >= 0 for x in sides)
    top = problem.law and problem.law.in_unknowns(problem.law.leading)
    loses_pole = top is not None and field.is_zero(scope.value(top, found.entries))
    all_lose = loses_pole and Mat(field, [*rows, row_of(top)], len(parts)).rank == left.rank
    return _Solution(Controller(point, *problem.gain.shape), count - left.rank, is_allowed, loses_pole, all_lose)


def _spare_poles(problem: Problem, count: int) -> Iterator[fmpq_poly]:
    rates = [abs(z.real).upper().fmpq() for z, _ in complex_roots(problem.target)]
    edge = problem.others.edge if isinstance(problem.others, HalfPlane) else fmpq(0)
    base = max([*rates, -edge]) if max([*rates, -edge]) > 0 else 1 / (4 * problem.plant.delay)
    for multiple in _MULTIPLES:
        spare = fmpq_poly([1])
        for rate in to_decimals([base * multiple * (1 + fmpq(k, 4)) for k in range(count)], 3):
            spare *= fmpq_poly([rate, 1])
        yield spare


def _fault(problem: Problem, found: _Solution) -> str | None:
    """Why a controller with the poles will not do, if it will not."""
    if not found.is_allowed:
        return "It breaks subject_to."
    if found.loses_pole:
        return _LOSES_POLE
    loop = FeedbackLoop.of(problem, found.controller, problem.target)
    try:
        if not isinstance(problem.others, HalfPlane):
            is_stable(loop)
        elif not others_within(loop, problem.others):
            return "Its loop has others outside the region: the dead time is too long for them. Ask for slower poles."
    except IllPosed:
        return "Its loop is ill-posed."
    missed = (wanted for wanted in problem.of_kind(Specification) if not meets(loop, wanted))
    return next((f"Its loop misses {wanted}." for wanted in missed), None)


def _where_the_rest_lie(attempt: Attempt) -> str:
    given = complex_roots(attempt.loop.known or fmpq_poly([1]))
    clusters, line = rightmost(characteristic(attempt), attempt, deep=True)
    others = [x for x in clusters if not any(count == x.size and x.ball.contains(z) for z, count in given)]
    bound: arb = max([line, *(x.ball.real.upper() for x in others)])
    verdict = "dominate" if all(z.real > bound for z, _ in given) else "are not proved to dominate"
    if any(x.ball.real > z.real for x in others for z, _ in given):
        verdict = "do not all dominate"
    return f"Every other pole has Re s <= {decimal_text(bound.fmpq(), 4, up=True)}, so those given {verdict}."


def place(problem: Problem, options: Options) -> Answer:
    if not (problem.others == "free" or isinstance(problem.others, HalfPlane)):
        raise needs_finite_spectrum(f"others={problem.others}")
    check_on_one_plant(problem, [x.measure for x in problem.of_kind(Specification)])
    offset, slopes = affine_parts(problem)
    if (first := _solution(problem, parts := [*slopes, offset], problem.target)) is None:
        beside = " and the equations of subject_to" if any(x.equations for x in problem.of_kind(Conditions)) else ""
        raise Infeasible(
            f"No controller of this form has these {problem.target.degree()} poles{beside}: with the dead time they "
            f"are linear equations in its {len(slopes)} unknowns, which have no solution. Give fewer poles."
        )
    if first.all_lose:
        raise Infeasible(f"No controller of this form has these poles and is well-posed. {_LOSES_POLE}")
    if not first.freedom:
        if fault := _fault(problem, first):
            raise Infeasible(f"Just one controller of this form has these poles. {fault}")
        return _answer(problem, first.controller, ())
    for spare in _spare_poles(problem, first.freedom):
        with suppress(Undecided):
            if (found := _solution(problem, parts, problem.target * spare)) and not _fault(problem, found):
                note = f"Poles that were left open are placed at {name_roots(spare)}."
                return _answer(problem, found.controller, (note,))
        runtime.checkpoint()
    is_asked = any(isinstance(x, Conditions | Specification) for x in problem.requirements)
    wish = "meets subject_to and " if is_asked else ""
    raise Undecided(
        f"No controller was found that {wish}keeps the other poles in the region. Give {first.freedom} more of them; "
        "or none, to tune."
    )


def _answer(problem: Problem, controller: Controller, notes: tuple[str, ...]) -> Answer:
    loop = FeedbackLoop.of(problem, controller, problem.target)
    with suppress(Undecided, InputError):
        if problem.target.degree() and is_stable(loop):
            notes += (settled(loop, _where_the_rest_lie),)
    runtime.checkpoint()
    return Answer(controller, _PROOF if problem.others == "free" else _PROOF + _COUNTED, notes=notes, problem=problem)
