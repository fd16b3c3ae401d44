"""Evidence from sums of squares, for the programs that the checker builds: a least norm, or no real gain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpz_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.checker import squares
from exactpole.checker.statement import Statement
from exactpole.checker.untrusted import Unproved
from exactpole.evidence.gain_witnesses import rows_of
from exactpole.real.bounds import lower_bounds
from exactpole.real.bounds.certificates import Certificate, Squares
from exactpole.real.bounds.conditioning import conditioned, normalised, orthonormalised, shortened, stretched
from exactpole.real.bounds.growth import Growth
from exactpole.real.bounds.kkt_points import kkt_point
from exactpole.real.bounds.local_search import LocalSearch
from exactpole.real.bounds.minimisation import Minimisation
from exactpole.real.bounds.program import Form, Program
from exactpole.real.bounds.prover import Proved
from exactpole.real.bounds.relaxation import solver_for
from exactpole.real.sets import Set

_ROOT_BITS = 200


def _problem(statement: Statement) -> Minimisation:
    return Minimisation(Set(statement.n, tuple(statement.equations)), statement.rows(statement.entries), "fro")


def _chart(problem: Minimisation, unit: fmpq, more: Sequence[fmpq] = ()) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly]]:
    """Images and conditioned equations for variables of size 1, with `more` variables of the sizes given."""
    units, n = [unit] * problem.n, problem.n + len(more)
    images = [embed(stretched(p, units), n) for p in problem.images]
    images += [t * size for t, size in zip(ring(n).gens()[problem.n :], more, strict=True)]
    return images, [embed(normalised(p), n) for p in orthonormalised([stretched(p, units) for p in problem.equations])]


def _texts(images: Sequence[fmpq_mpoly], equations: Sequence[fmpq_mpoly]) -> dict[str, Any]:
    return {"chart": [*map(str, images)], "equations": [*map(str, equations)]}


def _own(program: squares.Program) -> Program:
    return Program(program.n, program.cost, program.equations, program.forms)


def weight_of(weight: Squares, k: int, turn: fmpq_mat, scale: fmpq | int = 1) -> list[dict[str, Any]]:
    """The squares that multiply the checker's form k, where form -1 is the number 1."""
    if not weight.basis:
        return []
    written = {"form": k + 1, "turn": rows_of(turn), "scale": str(power_of_two(2 * weight.exponent) * scale)}
    return [written | {"basis": [[place, *m] for place, m in weight.basis], "factor": rows_of(weight.factor)}]


def _match(form: Form, known: Sequence[Form], near: int) -> tuple[int, fmpq_mat, fmpq]:
    """The nearest k, the diagonal T and the scale for which the form is scale T known[k] T."""
    for k, other in sorted(enumerate(known), key=lambda pair: abs(pair[0] - near)):
        if len(other) == len(form):
            pairs = ((row[i], other[i][i]) for i, row in enumerate(form))
            ratios = [p.leading_coefficient() / q.leading_coefficient() if p and q else fmpq(1) for p, q in pairs]
            d = [power_of_two((magnitude(ratio) - magnitude(ratios[0])) // 2) for ratio in ratios]
            scaled = [
                [p * (ratios[0] * a * b) for p, b in zip(row, d, strict=True)] for row, a in zip(other, d, strict=True)
            ]
            if ratios[0] > 0 and scaled == [*map(list, form)]:
                return k, fmpq_mat([[a * (i == j) for j in range(len(d))] for i, a in enumerate(d)]), ratios[0]
    raise Unproved("the certificate uses a form that the checker lacks")


def _written(
    certificate: Certificate, program: Program, known: Sequence[Form], growth: Growth | None = None
) -> dict[str, Any]:
    """A certificate for a program, in the `known` forms. A KKT point's multipliers of forms become part of it."""
    weights = weight_of(certificate.squares, -1, linear.identity(1))
    for k, (weight, form) in enumerate(zip(certificate.weights, program.forms, strict=True)):
        place, turn, scale = _match(form, known, k)
        if growth and k < len(growth.kkt.forms):
            turn, scale = linear.identity(len(form)), fmpq(1)
        if growth and k in growth.kkt.multipliers:
            turn, rest = (
                growth.at_centre(growth.kkt.turns[k]),
                growth.spare_multiplier(k, weight.matrix(len(form), program.n)),
            )
            corner = Squares([(a, (0,) * program.n) for a in range(rest.nrows())], _root(rest), -_ROOT_BITS)
            weights += weight_of(corner, place, turn)
        weights += weight_of(weight, place, turn, scale)
    return {"multipliers": [*map(str, certificate.multipliers)], "squares": weights}


def of_bound(statement: Statement, proved: Proved) -> dict[str, Any]:
    """What a prover found, as the checker reads it. A proof of growth becomes a plain certificate about its centre."""
    program, growth, units, n = proved.program, proved.growth, proved.units, proved.program.n
    x = [y * unit for y, unit in zip(ring(n).gens(), units, strict=True)]
    own = proved.images[0].context().nvars()
    images, level = [*(substitute(p, x[:own], n) for p in proved.images), *x[own:]], {"level": str(proved.level)}
    chart = _texts(images, program.equations)
    written = _written(proved.certificate, program, squares.below(statement, chart | level)[0].forms, growth)
    if growth:
        count, zeros = len(program.equations), [x[0] * 0] * (len(growth.centre) - n)
        held = [substitute(-growth.kkt.lagrangian.derivative(n + i), x + zeros, n) for i in range(count)]
        moved = [y + c for y, c in zip(ring(n).gens(), growth.centre, strict=False)]
        chart = _texts(*([substitute(p, moved, n) for p in part] for part in (images, [*program.equations, *held])))
        written["multipliers"] += map(str, growth.centre[n : n + count])
        written["rate"] = str(proved.rate)
    return chart | level | written


def _orders(program: Program) -> range:
    return range(1, max(program.least_order, 2) + 2)


def lower_bounds_of(
    statement: Statement, x: Sequence[fmpq], norm: fmpq, enough: fmpq, is_least: bool, floats: bool
) -> Iterator[dict[str, Any]]:
    """Certificates of rising order about the gain with the unknowns `x`. With a rate, one shows it least."""
    problem = _problem(statement)
    z, more = problem.coordinates(x), [shortened(norm, 4)] * squares.has_level(statement)
    unit = problem.unit(z)
    images, equations = _chart(problem, unit, more)
    top = shortened(norm * norm * fmpq(1025, 1024), 16)
    level = {"level": str(top)}
    checked = squares.below(statement, _texts(images, equations) | level)[0]
    program, point = _own(checked), [*(c / unit for c in z), *(norm / size for size in more)]
    if not program.n:
        yield _texts(images, equations) | level | {"multipliers": [], "squares": [], "rate": "1"}
        return
    with runtime.precision(256):
        radius = shortened(squares.radius(checked).fmpq() * fmpq(65, 64), 16)
    # The forms that the checker adds to the norm's own never bind, or repeat one that does.
    own = len(program.forms) - (1 if not more else 2 if statement.norm == "2" else 2 + _lines(statement))
    ones = [fmpq(1)] * program.n
    program = conditioned(program, ones) if statement.edge else program
    kkt = kkt_point(Program(program.n, program.cost, equations, checked.forms[:own]), point, ones) if is_least else None
    for order in _orders(program):
        if (solver := solver_for(program, order, floats)) is None:
            return
        growth = Growth(kkt, program, ones, radius) if kkt and order >= program.least_order else None
        if growth and (proved := growth.prove(order, solver)):
            yield of_bound(statement, Proved(images, ones, top, program, *proved, growth))
        is_early = kkt is not None and order < max(program.least_order, 2)
        if not is_early and (bound := lower_bounds.lower_bound(program, radius, order, solver, enough * enough)):
            yield of_bound(statement, Proved(images, ones, top, program, bound.certificate))


def _lines(statement: Statement) -> int:
    return sum(map(any, squares.groups(statement.rows(statement.entries), statement.norm)))


def _root(definite: fmpq_mat) -> fmpz_mat:
    """Cholesky's factor, in units of 2^-_ROOT_BITS."""
    size = definite.nrows()
    with runtime.precision(2 * _ROOT_BITS):
        L = [[arb(0)] * size for _ in range(size)]
        for i in range(size):
            for j in range(i + 1):
                rest = definite[i, j] - sum((L[i][k] * L[j][k] for k in range(j)), arb(0))
                L[i][j] = rest.sqrt() if i == j else rest / L[j][j]
    return fmpz_mat([[(c.mid().fmpq() * 2**_ROOT_BITS).floor() for c in row] for row in L])


def refutations(statement: Statement, floats: bool) -> Iterator[dict[str, Any]]:
    """Certificates of rising order, which may show that no point of the sphere stands for a real gain."""
    problem = _problem(statement)
    chart = _texts(*_chart(problem, LocalSearch(problem, 0, floats, False).first))
    program = _own(squares.on_sphere(statement, chart))
    for order in _orders(program):
        if (solver := solver_for(program, order, floats)) is None:
            return
        if (bound := lower_bounds.lower_bound(program, fmpq(1), order, solver, fmpq(17, 16))) and bound.value > 1:
            yield chart | _written(bound.certificate, program, program.forms)
