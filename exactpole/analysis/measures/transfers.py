"""The transfer functions of a closed loop, as numerators over its characteristic quasi-polynomial.

The plant is N / a and the controller M / c, over their characteristic polynomials. Broken at the plant's input, the
loop is L = E M N / (a c), where E is the dead time. Each minor of M N / (a c) times a c is a polynomial, so every
division here is exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import arb, arb_mat, arb_poly, fmpq, fmpq_mat, fmpq_poly

from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.ring_matrices import product, resolvent, transpose
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.polynomials import (
    Expansion,
    Parametric,
    Polynomial,
    Rows,
    added,
    bilinear,
    expansion,
    like,
    times,
)
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.servo.tracking import reference_path, tracked_output
from exactpole.fields import data

Fraction = tuple[Polynomial, Rows]


class Transfers:
    """In balls of so many `bits`, or else exactly. Each member is found when it is first asked for."""

    def __init__(self, loop: FeedbackLoop, bits: int | None) -> None:
        self.loop, self._plant, self._bits = loop, loop.plant, bits

    # The plant and the controller

    def ball(self, x: Any) -> arb:
        point = self.loop.point
        return arb(x) if point is None or isinstance(x, fmpq) else evaluate(x, point.balls(self._bits or 0))

    def _polynomial(self, exact: Sequence[Any]) -> Polynomial:
        """With these exact coefficients, and its true degree."""
        if (point := self.loop.point) is None:
            return arb_poly(list(exact)) if self._bits else fmpq_poly(list(exact))
        exact = [c if isinstance(c, fmpq) or point.sign(c) else fmpq(0) for c in exact]
        return arb_poly([*map(self.ball, exact)]) if self._bits else Parametric(exact, ring(len(point)).constant(0))

    def _fraction(self, key: Any, A: Rows, B: Rows, C: Rows, D: Rows, is_scalar: bool = False) -> Fraction:
        """det(sI - A), and that times C (sI - A)^-1 B + D. `key` names A. A scalar one gets its true degree."""
        if not A:
            return self._polynomial([fmpq(1)]), [[self._polynomial([x]) for x in row] for row in D]
        memo, in_balls = self.loop.memo, self._bits and not is_scalar
        # A long controller's A comes in balls for one attempt, and exactly for another.
        if (is_rational := _is_rational(A)) and key not in memo:
            memo[key] = long_steps.charpoly(fmpq_mat(A)).coeffs()
        below: Any = memo.get(key)
        if in_balls or _is_rational(A, B, C):
            a: Any = fmpq_mat(A) if is_rational else self._matrix(A)
            b, c = (self._matrix(M) if in_balls else fmpq_mat(M) for M in (B, C))
            below = below or long_steps.ball_charpoly(a)
            terms: Any = [term.tolist() for term in linear.adjugate_times(a, below, b, c)]
        else:
            zero = ring(len(self.loop.point or ())).constant(0)
            A, B, C = ([[zero + x for x in row] for row in M] for M in (A, B, C))
            below, adjugate = resolvent(A)
            terms = [product(product(C, term), B) for term in adjugate]
        make: Any = arb_poly if in_balls else self._polynomial
        below, size = make(below), range(len(B[0]))
        return below, [
            [make([term[i][j] for term in terms]) + below * self._polynomial([row[j]]) for j in size]
            for i, row in enumerate(D)
        ]

    def _matrix(self, rows: Rows) -> Any:
        return arb_mat(rows if _is_rational(rows) else [[*map(self.ball, row)] for row in rows])

    def _of_plant(self, B: data.Matrix, C: data.Matrix, D: data.Matrix) -> Fraction:
        A, B, C, D = ([[*map(self.loop.exact, row)] for row in M.tolist()] for M in (self._plant.A, B, C, D))
        return self._fraction("plant", A, B, C, D, is_scalar=len(C) == len(B[0]) == 1)

    @cached_property
    def plant(self) -> Fraction:
        return self._of_plant(*self._plant.matrices[1:])

    @cached_property
    def realisation(self) -> tuple[Rows, Rows, Rows, Rows]:
        """F, G, H and K, for a controller that has no law."""
        own, x = self.loop.controller, self.loop.entries_to(self._bits)
        m, p, width = own.inputs, own.outputs, own.outputs + own.order
        rows = [x[first : first + width] for first in range(0, len(x), width)]
        left, right = [row[:p] for row in rows], [row[p:] for row in rows]
        return right[m:], left[m:], right[:m], left[:m]

    @cached_property
    def controller(self) -> Fraction:
        if (law := self.loop.law) is None:
            return self._fraction("controller", *self.realisation)
        below, above = (self._polynomial([*map(self.loop.value, p)]) for p in (law.denominator, law.numerator))
        return below, [[above]]

    # The loop

    @cached_property
    def expansion(self) -> Expansion:
        (a, N), (c, M) = self.plant, self.controller
        return expansion(times(M, N), a * c)

    @cached_property
    def degree(self) -> int:
        """The number of poles of a well-posed loop with no dead time."""
        return int(max(p.degree() for p in self.expansion.determinant[: 2 if self._plant.inputs == 1 else 1]))

    def _quasi(self, terms: Sequence[Polynomial], first: int = 0) -> Quasi:
        """With these coefficients of the powers of E, from the `first` on."""
        delay = self._plant.delay
        return Quasi(dict(enumerate(terms, start=first)) if delay else {0: added(terms)}, delay)

    def _matrix_of(self, terms: Sequence[Rows], first: int = 0) -> list[list[Quasi]]:
        return [[self._quasi(x, first) for x in zip(*rows, strict=True)] for rows in zip(*terms, strict=True)]

    def on_axis(self, f: Quasi) -> Quasi:
        """A numerator or the denominator, in the variable whose imaginary axis holds the frequencies."""
        return f.map(lambda p: bilinear(p, self.degree)) if self._plant.discrete else f

    @cached_property
    def characteristic(self) -> Quasi:
        return self._quasi(self.expansion.determinant)

    @cached_property
    def sensitivity(self) -> list[list[Quasi]]:
        return self._matrix_of(self.expansion.adjugate)

    @cached_property
    def complementary_sensitivity(self) -> list[list[Quasi]]:
        return self._matrix_of(self.expansion.product, 1)

    @cached_property
    def open_loops(self) -> list[tuple[Quasi, Quasi]]:
        """For each input, the numerator and denominator on the axis of the loop broken there, the others closed."""
        T, S = self.complementary_sensitivity, self.sensitivity
        return [(self.on_axis(T[i][i]), self.on_axis(S[i][i])) for i in range(len(S))]

    # From an input to an output. An output is the matrices of the state and of the plant's input, after the dead time.

    def _through(self, output: tuple[Any, Any], entering: Rows | None, below: Polynomial) -> list[Rows]:
        """By powers of E: the output's numerators times q adj(I + L) `entering`, over `below`."""
        N, terms = self._of_plant(self._plant.B, *output)[1], self.expansion.adjugate
        terms = terms if self._plant.delay else [[[x[0] for x in row] for row in self.sensitivity]]
        found = [times(N, T if entering is None else times(T, entering)) for T in terms]
        return [[[p // below for p in row] for row in rows] for rows in found]

    def _from_input(self, output: tuple[Any, Any]) -> list[list[Quasi]]:
        """From a signal that is added to u."""
        return self._matrix_of(self._through(output, None, self.plant[0]), 1)

    def _from_controller(self, output: tuple[Any, Any], entering: Rows) -> list[list[Quasi]]:
        """From a signal that reaches u through the controller, with these numerators."""
        return self._matrix_of(self._through(output, entering, self.expansion.determinant[0]), 1)

    def _from_added(self, output: tuple[Any, Any]) -> list[list[Quasi]]:
        """From the N r of a reference gain, of which an observer is told."""
        if (path := reference_path(self._plant)) is None:
            return self._from_input(output)
        E, M = ([[*map(self.loop.exact, row)] for row in matrix.tolist()] for matrix in path)
        F, _, H, _ = self.realisation
        return self._from_controller(output, self._fraction("controller", F, [[-x for x in row] for row in M], H, E)[1])

    def _from_plant(self, output: tuple[Any, Any], B: Any, to_y: Any, to_output: Any) -> list[list[Quasi]]:
        """From a signal that enters the plant's state through B, with these two feedthroughs."""
        (a, direct), (q, *rest) = self._of_plant(B, output[0], to_output), self.expansion.determinant
        fed = times(self.controller[1], self._of_plant(B, self._plant.C, to_y)[1])
        around = self._through(output, fed, like(q, [1]))
        terms = [[[p * self.controller[0] for p in row] for row in direct]]
        for e, rows in zip(rest if self._plant.delay else [added(rest)], around, strict=True):
            pairs = zip(direct, rows, strict=True)
            terms.append([[(p * e * q - x) // (a * q) for p, x in zip(*pair, strict=True)] for pair in pairs])
        return self._matrix_of(terms)

    @cached_property
    def performance(self) -> list[list[Quasi]]:
        """From w to z."""
        if (own := self._plant.performance) is None:
            return self._from_input((self._plant.C, self._plant.feedthrough))
        return self._from_plant((own.C1, own.D12), own.B1, own.D21, own.D11)

    @cached_property
    def _output(self) -> tuple[Any, Any]:
        plant = self._plant
        if self.loop.law or plant.acts_on_error:
            return plant.C, plant.feedthrough
        own = tracked_output(plant)
        return own.C, own.D

    @property
    def has_reference_gain(self) -> bool:
        return not (self.loop.law or self._plant.acts_on_error) and self._plant.integrators is None

    def from_reference(self, output: tuple[Any, Any]) -> list[list[Quasi]]:
        """From r. Where it enters through a reference gain, each column is a multiple of the true one."""
        plant, first, count = self._plant, self._plant.integrators, self._output[0].nrows()
        if self.has_reference_gain:
            return times(self._from_added(output), self._reference_gain)
        if first is None:
            own = self.loop.law.reference if self.loop.law else ()
            above = [[self._polynomial([*map(self.loop.value, own)])]] if own else self.controller[1]
            return self._from_controller(output, above)
        rows = range(plant.states + self.loop.controller.order)
        entering = [[fmpq(i == first + j) for j in range(count)] for i in rows]
        if first < plant.states:
            zeros = fmpq_mat(plant.outputs, count), fmpq_mat(output[0].nrows(), count)
            return self._from_plant(output, -fmpq_mat(entering[: plant.states]), *zeros)
        F, _, H, _ = self.realisation
        above = self._fraction("controller", F, entering[plant.states :], H, fmpq_mat(plant.inputs, count).tolist())[1]
        return self._from_controller(output, above)

    @cached_property
    def _reference_gain(self) -> Rows:
        """A positive multiple of P' (P P')^-1, for the numerators P at rest. With one input, 1 will do."""
        if self._plant.inputs == 1:
            return [[1]]
        P = [[like(f.zero, [self.at_rest(f)]) for f in row] for row in self._from_added(self._output)]
        one = like(P[0][0], [1])
        return times(transpose(P), expansion(times(P, transpose(P)), one, divides=False).adjugate[-1])

    def at_rest(self, f: Quasi) -> Any:
        """The value at s = 0, or at z = 1."""
        p = f.at_zero_delay
        return added([p[0] * 0, *p.coeffs()]) if self._plant.discrete else p[0]

    @cached_property
    def tracking(self) -> list[list[Quasi]]:
        """From r to the output that follows it, as `from_reference` gives it."""
        return self.from_reference(self._output)


def _is_rational(*matrices: Rows) -> bool:
    return all(isinstance(x, fmpq) for rows in matrices for row in rows for x in row)
