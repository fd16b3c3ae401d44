"""Any form of controller as a static gain K on a larger plant, which has a channel for each measure.

The larger plant's inputs are u and the derivatives of the controller's states. Its outputs are y and as many of its
derivatives as the controller takes, then the controller's states, and then r with as many derivatives. A dead time is
replaced by Padé's approximant, which is good enough to propose.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb, perm
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import pseudo_divide
from exactpole.analysis.loop import pad
from exactpole.analysis.servo.tracking import tracked_output
from exactpole.errors import InputError
from exactpole.model.forms import Canonical, Form, Law, TransferFunction
from exactpole.model.system import Performance, System

Ratio = tuple[fmpq_mpoly, fmpq_mpoly]


class StaticForm(NamedTuple):
    """The entries of K in the unknowns, for a controller with so many states that takes so many derivatives of y."""

    rows: list[list[Ratio]]
    order: int = 0
    derivatives: int = 0
    has_reference: bool = False


def static_form(form: Form) -> StaticForm:
    one = form.gain.entries[0] ** 0
    if isinstance(form, Law) and form.loops:
        return _side_by_side(form.loops, one)
    if isinstance(form, Canonical):
        (m, p), entries = form.direct.shape, [*map(form.in_unknowns, form.realisation)]
        width = p + form.added
        rows = [entries[i * width : (i + 1) * width] for i in range(m + form.added)]
        return StaticForm([[(x if i < m else -x, one) for x in row] for i, row in enumerate(rows)], form.added)
    return StaticForm([[(x, one) for x in row] for row in form.gain.rows])


def _side_by_side(loops: Sequence[TransferFunction], one: fmpq_mpoly) -> StaticForm:
    """Each in observer form, with its polynomial part on the derivatives."""
    m, order = len(loops), sum(len(law.denominator) - 1 for law in loops)
    derivatives = max(0, *(len(law.numerator) - len(law.denominator) for law in loops))
    signals = m * (derivatives + 1)
    rows, first = [[(one * 0, one)] * (2 * signals + order) for _ in range(m + order)], 0
    for i, law in enumerate(loops):
        *lower, leading = below = law.denominator
        for above, column, sign in ((law.numerator, i, 1), (law.reference or law.numerator, signals + order + i, -1)):
            quotient, remainder = pseudo_divide(above, below)
            common = leading ** len(quotient)
            for k, c in enumerate(quotient):
                rows[i][column + k * m] = sign * c, common
            for k, c in enumerate(remainder):
                rows[m + first + k][column] = -sign * c, common * leading
        last = signals + first + len(lower) - 1
        for k, c in enumerate(lower):
            rows[i][last], rows[m + first + k][last] = (one, one), (c, leading)
            if k:
                rows[m + first + k][signals + first + k - 1] = -one, one
        first += len(lower)
    return StaticForm(rows, order, derivatives, True)


@dataclass(frozen=True)
class GeneralisedPlant:
    """x' = A x + B u and y = C x + D u, under u = -K y. `plant` is the caller's, with the dead time as states."""

    plant: System
    form: StaticForm
    A: fmpq_mat
    B: fmpq_mat
    C: fmpq_mat
    D: fmpq_mat

    @classmethod
    def of(cls, plant: System, form: StaticForm, pade: int) -> GeneralisedPlant:
        plant, q = _with_pade(plant, pade) if plant.delay else plant, form.order
        height, n, m = len(form.rows[0]), plant.states, plant.inputs
        seen = linear.stack([plant.C * plant.A**k for k in range(form.derivatives + 1)])
        direct = _direct(plant, form, plant.B, plant.feedthrough)
        C, D = _widened(pad(seen, q, 1), height, n + q), _widened(direct, height, m + q)
        return cls(plant, form, pad(plant.A, q, 0), pad(plant.B, q, 1), C, D)

    def channel(self, name: str | int) -> Performance:
        """That of a peak's name, of "hinf", or of "step"; or, for the number of an input, its own sensitivity."""
        plant, n, m = self.plant, self.plant.states, self.plant.inputs
        if name == "step":
            return self._from_reference()
        if name == "hinf":
            D = plant.feedthrough
            return self._fitted(plant.performance or Performance(plant.B, plant.C, D, D, D))
        at = linear.submatrix(linear.identity(m), None, [name] if isinstance(name, int) else None)
        own = linear.identity(at.ncols()) * int(name != "complementary_sensitivity")
        return self._fitted(
            Performance(plant.B * at, fmpq_mat(at.ncols(), n), own, at.transpose(), plant.feedthrough * at)
        )

    def _fitted(self, own: Performance) -> Performance:
        """A channel of the plant, as one of the larger plant."""
        n, z, w = self.A.nrows(), own.C1.nrows(), own.B1.ncols()
        D21 = _widened(_direct(self.plant, self.form, own.B1, own.D21), self.C.nrows(), w)
        D12 = _widened(own.D12, z, self.B.ncols())
        return Performance(_widened(own.B1, n, w), _widened(own.C1, z, n), own.D11, D12, D21)

    def _from_reference(self) -> Performance:
        """From r and its derivatives; or from a signal added to u, where r enters through a reference gain."""
        plant = self.plant
        if self.form.has_reference:
            count, height = plant.outputs * (self.form.derivatives + 1), self.C.nrows()
            zeros = [fmpq_mat(rows, count) for rows in (plant.states, plant.outputs)]
            own = self._fitted(Performance(zeros[0], plant.C, zeros[1], plant.feedthrough, zeros[1]))
            return replace(own, D21=linear.submatrix(linear.identity(height), None, range(height - count, height)))
        output = tracked_output(plant)
        if (first := plant.integrators) is None:
            return self._fitted(Performance(plant.B, output.C, output.D, output.D, plant.feedthrough))
        count = output.C.nrows()
        entering = -linear.submatrix(linear.identity(plant.states), None, range(first, first + count))
        zeros = [fmpq_mat(rows, count) for rows in (count, plant.outputs)]
        return self._fitted(Performance(entering, output.C, zeros[0], output.D, zeros[1]))


def _direct(plant: System, form: StaticForm, entering: fmpq_mat, direct: fmpq_mat) -> fmpq_mat:
    """The feedthrough to y and its derivatives, of a signal that enters the state and y through these."""
    parts = [direct, *(plant.C * plant.A**k * entering for k in range(form.derivatives))]
    if not all(map(linear.is_zero, parts[:-1])):
        raise InputError(
            "This controller differentiates a signal that reaches y directly, so the loop's gain grows without bound "
            'at high frequencies. Filter the derivative, as controller="PIDF" does'
        )
    return linear.stack(parts)


def _widened(matrix: fmpq_mat, height: int, width: int) -> fmpq_mat:
    """With zeros below it and to its right."""
    rows = [row + [0] * (width - len(row)) for row in matrix.tolist()]
    return fmpq_mat(rows + [[0] * width] * (height - len(rows)))


def _with_pade(plant: System, order: int) -> System:
    """The plant behind Padé's approximant at each input, whose even order gives it a feedthrough of 1."""
    below = fmpq_poly([fmpq(comb(order, k), perm(2 * order, k)) * order**k for k in range(order + 1)])
    below /= below[order]
    rest, speed = below(fmpq_poly([0, -1])) - below, order / plant.delay
    m, n, size = plant.inputs, plant.states, plant.inputs * order

    def repeated(block: list[list[Any]]) -> fmpq_mat:
        zeros = [0] * len(block[0])
        return fmpq_mat([zeros * i + row + zeros * (m - 1 - i) for i in range(m) for row in block])

    shift = [[int(j == i + 1) for j in range(order)] for i in range(order - 1)]
    F = repeated([*shift, [-c for c in below.coeffs()[:-1]]]) * speed
    G, H = repeated([[0]] * (order - 1) + [[speed]]), repeated([[rest[k] for k in range(order)]])

    def seen(C: fmpq_mat, D: fmpq_mat) -> fmpq_mat:
        return linear.beside([C, D * H])

    own, tracked = plant.performance, plant.tracked
    return replace(
        plant,
        A=linear.stack([seen(plant.A, plant.B), linear.beside([fmpq_mat(size, n), F])]),
        B=linear.stack([plant.B, G]),
        C=seen(plant.C, plant.feedthrough),
        tracked=tracked and replace(tracked, C=seen(tracked.C, tracked.D)),
        performance=own and replace(own, B1=_widened(own.B1, n + size, own.B1.ncols()), C1=seen(own.C1, own.D12)),
    )
