"""A closed loop whose matrices are polynomials, taken at an algebraic point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from flint import acb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Fraction
from exactpole.algebra.basics.polys import Matrix, constants, ring
from exactpole.algebra.basics.ring_matrices import product, resolvent
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.analysis.feedthrough import absorbing
from exactpole.errors import InputError
from exactpole.model.answers import Controller
from exactpole.model.charpoly import characteristic
from exactpole.model.forms import Gain
from exactpole.model.regions import stable
from exactpole.model.system import System

if TYPE_CHECKING:
    from exactpole.analysis.spectrum import Pole

# With this many states to an input, and bits in a gain's denominator, updating the plant's polynomial beats the
# loop's own determinant.
_STATES_PER_INPUT = 8
_LONG_BITS = 512


class IllPosed(InputError):
    """A controller closes no loop. Only the limit in an `OnBoundary`, or a rounded controller, can be such a one."""

    def __init__(self, message: str = "This controller makes the loop ill-posed, so it has no closed loop.") -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Loop:
    """x' = A x + B w, y = C x + D w, with entries in ring(len(point)). B, C and D are empty where they are not needed.

    `factor` is a monic rational polynomial that the caller knows to divide the characteristic one. With `pool`, the
    caller also knows the other poles: they are the stable roots of that polynomial, and irrational. `plant` and `gain`,
    if given, are such that A is plant.A - plant.B gain plant.C, which leads to that polynomial sooner.
    """

    point: Point
    A: Matrix
    B: Matrix = ()
    C: Matrix = ()
    discrete: bool = False
    D: Matrix = ()
    factor: fmpq_poly | None = None
    plant: System | None = None
    gain: Matrix = ()
    pool: fmpq_poly | None = None

    def having(self, factor: fmpq_poly, pool: fmpq_poly | None = None) -> Loop:
        """This loop, with a factor of its polynomial that is taken on trust."""
        return replace(self, factor=factor, pool=pool)

    @property
    def states(self) -> int:
        return len(self.A)

    @cached_property
    def rational_A(self) -> fmpq_mat | None:
        return self._rational(self.A)

    def _rational(self, matrix: Matrix) -> fmpq_mat | None:
        values = self.point.rational
        return None if values is None else fmpq_mat([[entry(*values) for entry in row] for row in matrix])

    def balls(self, matrix: Matrix, bits: int) -> arb_mat:
        """One of the loop's matrices in balls that shrink to it as `bits` and the working precision grow."""
        values = self.point.balls(bits)
        return arb_mat([[evaluate(entry, values) for entry in row] for row in matrix])

    @cached_property
    def characteristic(self) -> list[fmpq_mpoly]:
        """The coefficients of det(sI - A), from the constant one up."""
        constant = ring(len(self.point)).constant
        if self.factor is not None and self.factor.degree() == self.states:
            return [constant(c) for c in self.factor.coeffs()]
        plant = self.plant
        K = self._rational(self.gain) if plant and plant.inputs * _STATES_PER_INPUT <= plant.states else None
        if plant and K is not None and K.numer_denom()[1].bit_length() >= _LONG_BITS:
            return [constant(c) for c in linear.updated_charpoly(plant.A, plant.B, K * plant.C).coeffs()]
        if self.rational_A is not None:
            return [constant(c) for c in self.rational_A.charpoly().coeffs()]
        return characteristic(plant, self.gain) if plant else resolvent(self.A)[0]

    @cached_property
    def parts(self) -> tuple[fmpq_poly, list[fmpq_mpoly]]:
        """The characteristic polynomial as a rational polynomial times the rest: 1, or irrational and not 0 at 0."""
        known = fmpq_poly([1]) if self.factor is None else self.factor
        rest = divide(self.characteristic, known)[0]
        while self.point.sign(rest[0]) == 0:
            known, rest = known.left_shift(1), rest[1:]
        values = self.point.map(rest).rational
        return (known, rest) if values is None else (known * fmpq_poly(list(values)), rest[-1:])

    @cached_property
    def is_stable(self) -> bool:
        region = stable(self.discrete)
        if self.factor is not None and self.pool is not None:
            return region.holds_roots(self.factor)
        known, rest = self.parts
        return region.holds_roots(known) and region.holds(rest, self.point)

    def jordan_sizes(self, factor: fmpq_poly) -> tuple[int, ...]:
        """The blocks of A at each root of an irreducible polynomial, largest first, from the ranks of its powers."""
        field = Field(len(self.point), lambda p: self.point.sign(p) == 0, lambda x: x, str)
        A = Mat(field, [[*map(Fraction, row)] for row in self.A], self.states)
        step = A.zeros(self.states, self.states)
        for c in reversed(factor.coeffs()):
            step = step @ A + Mat.of(field, linear.identity(self.states) * c)
        power, previous, counts = step, self.states, []
        while (rank := power.rank) < previous:
            counts.append((previous - rank) // factor.degree())
            power, previous = power @ step, rank
        return linear.conjugate_partition(counts)

    def approximate_poles(self) -> list[tuple[acb, int]]:
        """Each with its multiplicity, for showing. Those that were not asked for are not proved."""
        known = fmpq_poly([1]) if self.factor is None else self.factor
        rest = self.point.map(divide(self.characteristic, known)[0]).balls(64 + 32 * self.states)
        with runtime.precision(64):
            return [
                *complex_roots(known),
                *complex_roots(fmpq_poly([0 if c.contains(0) else c.mid().fmpq() for c in rest])),
            ]

    @cached_property
    def poles(self) -> tuple[Pole, ...]:
        """The distinct poles, by real and then imaginary part."""
        from exactpole.analysis.spectrum import distinct_roots, with_stable_roots

        if self.factor is not None and self.pool is not None:
            return with_stable_roots(self.factor, self.pool, self.discrete)
        return distinct_roots(*self.parts, self.point)


def rational_loop(matrices: Sequence[fmpq_mat], discrete: bool) -> Loop:
    """The loop with the matrix A, or with A, B, C and D."""
    A, B, C, D = (constants(matrices[k], 1) if k < len(matrices) else () for k in range(4))
    return Loop(rational_point([0]), A, B, C, discrete, D)


def with_polynomial(polynomial: fmpq_poly, discrete: bool) -> Loop:
    """A loop with this monic polynomial, and neither inputs nor outputs."""
    return rational_loop([linear.companion(polynomial)], discrete).having(polynomial)


def pad(matrix: fmpq_mat, size: int, diagonal: int) -> fmpq_mat:
    """The block diagonal matrix of `matrix` and a multiple of the identity."""
    rows = [row + [0] * size for row in matrix.tolist()]
    return fmpq_mat(rows + [[0] * matrix.ncols() + [diagonal * (i == j) for j in range(size)] for i in range(size)])


def augment(plant: System, order: int) -> System:
    """The plant with `order` integrators beside it. Under the static gain [[K, H], [-G, -F]] it is the closed loop."""
    if not order:
        return plant
    D = None if plant.D is None else pad(plant.D, order, 0)
    return System(pad(plant.A, order, 0), pad(plant.B, order, 1), pad(plant.C, order, 1), plant.dt, D)


def close_loop(plant: System, point: Point, order: int = 0) -> Loop:
    """The loop from w to y under u = -(H z + K y) + w, where `point` holds [[K, H], [G, F]] row by row."""
    if plant.D is not None:
        return _with_feedthrough(plant, plant.D, Controller(point, plant.inputs, plant.outputs, order))
    wide, m, p = augment(plant, order), plant.inputs, plant.outputs
    values = point.rational
    if values is not None:
        point = rational_point([fmpq(0)])

    n = len(point)
    B, C = [row[:m] for row in constants(wide.B, n)], constants(wide.C, n)[:p]
    if values is not None:
        signed = [x if k < m * (p + order) else -x for k, x in enumerate(values)]
        K = fmpq_mat(m + order, p + order, signed)
        A = constants(wide.A - wide.B * (K * wide.C), n)
        return Loop(point, A, B, C, plant.discrete, plant=wide, gain=constants(K, n))
    gain = [[x if i < m else -x for x in row] for i, row in enumerate(Gain.full(m + order, p + order).rows)]
    feedback = product(product(constants(wide.B, n), gain), constants(wide.C, n))
    rows = [[a - f for a, f in zip(*pair, strict=True)] for pair in zip(constants(wide.A, n), feedback, strict=True)]
    return Loop(point, rows, B, C, plant.discrete, plant=wide, gain=gain)


def _with_feedthrough(plant: System, D: fmpq_mat, controller: Controller) -> Loop:
    """The states are those of the plant without D, under the controller that absorbs it. There w acts as D w would in
    y, and y = C x + D u gains the term D u."""
    if (absorbed := absorbing(controller, D)) is None:
        raise IllPosed
    loop = close_loop(replace(plant, D=None), absorbed.point, controller.order)
    assert loop.plant is not None
    n, m, p = len(loop.point), plant.inputs, plant.outputs
    direct = constants(D, n)
    # The response to w of the inputs of the plant with integrators, and that of u to the states.
    fed = product([row[:p] for row in loop.gain], direct)
    inputs = [[int(i == j) - x for j, x in enumerate(row)] for i, row in enumerate(fed)]
    lost = product(direct, product(loop.gain[:m], constants(loop.plant.C, n)))
    C = [[c - x for c, x in zip(*pair, strict=True)] for pair in zip(loop.C, lost, strict=True)]
    return replace(loop, B=product(constants(loop.plant.B, n), inputs), C=C, D=product(direct, inputs[:m]))
