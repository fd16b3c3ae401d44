"""A closed loop whose matrices are polynomials, taken at an algebraic point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any, cast

from flint import acb, arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Fraction
from exactpole.algebra.basics.polys import Matrix, constants, ring
from exactpole.algebra.basics.ring_matrices import product, resolvent
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.deferred_points import DeferredPoint, entries_of, matrix_at
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.analysis.feedthrough import absorbing
from exactpole.analysis.servo.connections import Realisation, around, closed, seen_by
from exactpole.errors import InputError
from exactpole.model.answers import Controller
from exactpole.model.charpoly import characteristic
from exactpole.model.forms import Gain
from exactpole.model.regions import stable
from exactpole.model.system import System

if TYPE_CHECKING:
    from exactpole.analysis.spectrum import Pair, Pole

# With this many states to an input, and bits in a gain's denominator, updating the plant's polynomial beats the
# loop's own determinant.
_STATES_PER_INPUT = 8
_LONG_BITS = 512
# Up to this many states, a gain is checked by its own fractions, however long they are.
_FEW_STATES = 24
# From about this many bits in its coefficients, a loop's stability is decided in balls first.
_LONG_POLYNOMIAL = 40_000


class IllPosed(InputError):
    """A controller closes no loop. Only the limit in an `OnBoundary`, or a rounded controller, can be such a one."""

    def __init__(self, message: str = "This controller makes the loop ill-posed, so it has no closed loop.") -> None:
        super().__init__(message)


class _Coefficients(DeferredPoint):
    """Those of a rational matrix's polynomial, from the constant one up."""

    def __init__(self, matrix: Deferred) -> None:
        self.matrix = matrix

    def __len__(self) -> int:
        return self.matrix.height + 1

    def _approximate(self, precision: int) -> list[arb]:
        with runtime.precision(precision):
            return long_steps.ball_charpoly(self.matrix.balls(precision) * 1)

    def _expand(self) -> list[fmpq]:
        return long_steps.charpoly(self.matrix.exact).coeffs()


@dataclass(frozen=True)
class Loop:
    """x' = A x + B w, y = C x + D w, with entries in ring(len(point)). B, C and D are empty where they are not needed.

    A rational loop has `Deferred` matrices. Read them through `balls`, since their rows write every fraction out.

    `factor` is a monic rational polynomial that the caller knows to divide the characteristic one. With `pool`, the
    caller also knows the other poles: they are the stable roots of that polynomial, and irrational. `plant` and `gain`,
    if given, are such that A is plant.A - plant.B gain plant.C, which leads to that polynomial sooner. `pairs` are
    distinct poles that the caller knows too. One that knows all of an irrational polynomial gives it as `polynomial`.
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
    pairs: tuple[Pair, ...] = ()
    polynomial: Sequence[fmpq_mpoly] = ()

    def having(self, factor: fmpq_poly, pool: fmpq_poly | None = None) -> Loop:
        """This loop, with a factor of its polynomial that is taken on trust, unless it knows the whole already."""
        is_known = self.factor is not None and self.factor.degree() == self.states
        return self if is_known else replace(self, factor=factor, pool=pool)

    @property
    def states(self) -> int:
        return len(self.A)

    @cached_property
    def rational_A(self) -> fmpq_mat | None:
        return self._rational(self.A)

    def _rational(self, matrix: Matrix) -> fmpq_mat | None:
        if isinstance(matrix, Deferred):
            return matrix.exact
        values = self.point.rational
        return None if values is None else fmpq_mat([[entry(*values) for entry in row] for row in matrix])

    def balls(self, matrix: Matrix, bits: int) -> arb_mat:
        """One of the loop's matrices in balls that shrink to it as `bits` and the working precision grow."""
        if isinstance(matrix, Deferred):
            return matrix.balls(bits)
        values = self.point.balls(bits)
        return arb_mat([[evaluate(entry, values) for entry in row] for row in matrix])

    def entries(self, matrix: Matrix) -> Point:
        """Those of one of the loop's matrices, row by row."""
        if isinstance(matrix, Deferred):
            return entries_of(matrix)
        return self.point.map([entry for row in matrix for entry in row])

    def checked(self, polynomial: fmpq_poly) -> Loop:
        """This loop, which knows its polynomial if a quick exact test proves that it is this one."""
        A, B = self.A, self.B
        if not (isinstance(A, Deferred) and isinstance(B, Deferred) and A.is_long and B.width):
            return self
        if len(A) > _FEW_STATES and self._follows_from_gain(polynomial):
            return self.having(polynomial)
        start = (B @ Deferred.known(linear.random_matrix(B.width, 1, Random(0), 999))).exact
        return (
            self.having(polynomial) if polynomial.degree() == len(A) and A.has_polynomial(polynomial, start) else self
        )

    def _follows_from_gain(self, polynomial: fmpq_poly) -> bool:
        """Whether the formula of a state feedback or an observer's gain proves it, and balls of the loop agree."""
        plant, one = self.plant, linear.identity(self.states)
        if plant is None or not isinstance(self.gain, Deferred):
            return False
        gain: Deferred = self.gain
        if gain.operation == "transpose":
            plant, gain = plant.dual, gain.operands[0]
        if gain.operation != "point" or one != plant.C or not gain.detail.places(plant.A, plant.B, polynomial):
            return False
        with runtime.precision(bits := 128 + 8 * self.states):
            return linear.may_have_polynomial(self.balls(self.A, bits), polynomial.coeffs())

    @cached_property
    def characteristic(self) -> list[fmpq_mpoly]:
        """The coefficients of det(sI - A), from the constant one up."""
        constant = ring(len(self.point)).constant
        if self.factor is not None and self.factor.degree() == self.states:
            return [constant(c) for c in self.factor.coeffs()]
        if self.polynomial:
            return list(self.polynomial)
        plant = self.plant
        K = self._rational(self.gain) if plant and plant.inputs * _STATES_PER_INPUT <= plant.states else None
        if plant and K is not None and K.numer_denom()[1].bit_length() >= _LONG_BITS:
            return [constant(c) for c in linear.updated_charpoly(plant.A, plant.B, K * plant.C).coeffs()]
        if self.rational_A is not None:
            return [constant(c) for c in long_steps.charpoly(self.rational_A).coeffs()]
        return characteristic(plant, self.gain) if plant else resolvent(self.A)[0]

    def polynomial_in_balls(self, bits: int) -> list[arb]:
        """The same coefficients at the working precision. They are not written out for it, unless they are short."""
        is_known = self.factor is not None and self.factor.degree() == self.states
        if is_known or self.polynomial or not self.states or (isinstance(self.A, Deferred) and not self.A.is_long):
            return self.balls([self.characteristic], bits).entries()
        return long_steps.ball_charpoly(self.balls(self.A, bits))

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What several analyses of this loop share."""
        return {}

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
        A, is_open = self.A, not self.pairs and (self.factor is None or self.factor.degree() == 0)
        if is_open and isinstance(A, Deferred) and len(A) * A.bits > _LONG_POLYNOMIAL:
            return region.holds(ring(len(A) + 1).gens(), _Coefficients(A))
        if not all(pair.is_stable(self.discrete) for pair in self.pairs):
            return False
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
        if self.pool is not None or self.pairs:
            return [(pole.ball(64), pole.multiplicity) for pole in self.poles]
        known = fmpq_poly([1]) if self.factor is None else self.factor
        rest = self.point.map(divide(self.characteristic, known)[0]).balls(64 + 32 * self.states)
        with runtime.precision(64):
            return [
                *((z, power) for f, power in linear.monic_factors(known) for z, _ in complex_roots(f)),
                *complex_roots(fmpq_poly([0 if c.contains(0) else c.mid().fmpq() for c in rest])),
            ]

    @cached_property
    def poles(self) -> tuple[Pole, ...]:
        """The distinct poles, by real and then imaginary part."""
        from exactpole.analysis.spectrum import distinct_roots, with_stable_roots

        if self.factor is not None and self.pool is not None:
            return with_stable_roots(self.factor, self.pool, self.discrete)
        return distinct_roots(*self.parts, self.point, self.pairs)


def rational_loop(matrices: Sequence[fmpq_mat | Mat], discrete: bool) -> Loop:
    """The loop with the matrix A, or with A, B, C and D."""
    own = [M if isinstance(M, Mat) else Deferred.known(M) for M in matrices]
    A, B, C, D = cast(list[Matrix], [*own, (), (), ()][:4])
    return Loop(rational_point([0]), A, B, C, discrete, D)


def realisation(plant: System) -> Realisation:
    return Realisation(*map(Deferred.known, plant.matrices))


def compensator_in(whole: Mat, inputs: int, outputs: int) -> Realisation:
    """The parts of [[K, H], [G, F]]."""
    u, y, down, across = range(inputs), range(outputs), range(inputs, whole.height), range(outputs, whole.width)
    return Realisation(whole.part(down, across), whole.part(down, y), whole.part(u, across), whole.part(u, y))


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
    m, p, n = plant.inputs, plant.outputs, len(point)
    if (whole := matrix_at(point, m + order, p + order)) is not None:
        return _under_rational(plant, compensator_in(whole, m, p))
    if plant.D is not None:
        return _with_feedthrough(plant, plant.D, Controller(point, m, p, order))
    wide = augment(plant, order)
    B, C = [row[:m] for row in constants(wide.B, n)], constants(wide.C, n)[:p]
    gain = [[x if i < m else -x for x in row] for i, row in enumerate(Gain.full(m + order, p + order).rows)]
    feedback = product(constants(wide.B, n), product(gain, constants(wide.C, n)))
    rows = [[a - f for a, f in zip(*pair, strict=True)] for pair in zip(constants(wide.A, n), feedback, strict=True)]
    return Loop(point, rows, B, C, plant.discrete, plant=wide, gain=gain)


def _under_rational(plant: System, compensator: Realisation) -> Loop:
    if plant.D is None and not compensator.A.height:
        A, B, C = map(Deferred.known, (plant.A, plant.B, plant.C))
        found = rational_loop([A - B @ (compensator.D @ C), B, C], plant.discrete)
        return replace(found, plant=plant, gain=cast(Matrix, compensator.D))
    system = realisation(plant)
    if (absorbed := around(compensator, system.D)) is None or (loop := closed(system, compensator)) is None:
        raise IllPosed
    (F, G, H, K), matrices = absorbed, seen_by(loop, system.C, system.D)
    found = rational_loop(matrices[:3] if plant.D is None else matrices, plant.discrete)
    gain = cast(Matrix, Mat.blocks([[K, H], [-G, -F]]))
    return replace(found, plant=augment(replace(plant, D=None), F.height), gain=gain)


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
