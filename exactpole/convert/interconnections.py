"""SymPy's Series, Parallel and Feedback, built from their parts.

Their own `doit` multiplies in factors, and gives a constant a state. Both would pass for hidden modes. Here the modes
are those of the parts, moved by the loops that close around them.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import sympy
from sympy.physics.control import lti

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.analysis.servo.connections import Realisation, closed, seen_by
from exactpole.convert.rational_functions import Functions, Quotient, pole_polynomial, realisation, side_by_side
from exactpole.errors import InputError
from exactpole.fields.scalars import to_expression

_SERIES, _PARALLEL = (lti.Series, lti.MIMOSeries), (lti.Parallel, lti.MIMOParallel)
_FEEDBACK = lti.Feedback, lti.MIMOFeedback
_ILL_POSED = "The plant holds a feedback loop that is ill-posed"


def _parts(system: Any) -> Sequence[Any]:
    """Those of a series are in the order in which the signal passes them."""
    if isinstance(system, lti.TransferFunctionMatrix):
        return [entry for row in system.args[0] for entry in row]
    if isinstance(system, _FEEDBACK):
        return system.args[:2]
    return system.args if isinstance(system, _SERIES + _PARALLEL) else ()


def _leaves(system: Any) -> Iterator[Any]:
    if not _parts(system):
        yield system
    for part in _parts(system):
        yield from _leaves(part)


def _is_state_space(system: Any) -> bool:
    return hasattr(system, "state_matrix")


def _data(leaf: Any) -> list[Any]:
    """The four matrices, or the numerator and the denominator, without floats."""
    if _is_state_space(leaf):
        return [M.applyfunc(lambda x: to_expression(x, "the plant")) for M in leaf.args[:4]]
    return [sympy.Matrix([to_expression(x, "the plant")]) for x in (leaf.num, leaf.den)]


def _in_series(first: Realisation, second: Realisation) -> Realisation:
    A = Mat.blocks([[first.A, first.A.zeros(first.A.height, second.A.width)], [second.B @ first.C, second.A]])
    B, C = Mat.blocks([[first.B], [second.B @ first.D]]), Mat.blocks([[second.D @ first.C, second.C]])
    return Realisation(A, B, C, second.D @ first.D)


class Interconnection:
    """A system of SymPy in one field. It `has_states` of its own if a part is in state space."""

    def __init__(self, system: Any) -> None:
        leaves = list(_leaves(system))
        self._system, self.has_states = system, any(map(_is_state_space, leaves))
        self.variable = next((x.var for x in leaves if not _is_state_space(x)), sympy.Dummy("s"))
        self.dt = getattr(leaves[0], "sampling_time", self.variable.name == "z")
        self._functions = Functions([x for leaf in leaves for M in _data(leaf) for x in M], self.variable, "the plant")
        self._symbols, self._field = self._functions.symbols, self._functions.symbols.field

    def quotients(self) -> list[list[Quotient]]:
        """The transfer matrix, with the polynomial of all modes below each entry."""
        G, modes = self._transfer(self._system)
        below = self._symbols.expression(modes)
        return [[Quotient(self._symbols.expression(x * modes), below) for x in row] for row in G.rows]

    def matrices(self) -> list[Any]:
        """A, B, C and D, with the states of the parts in their order."""
        return [self._symbols.written(M) for M in self._states(self._system)]

    def _transfer(self, system: Any) -> tuple[Mat, Fraction]:
        """The transfer matrix and the characteristic polynomial. A part may be improper, as a PD controller is."""
        if _is_state_space(system):
            A, B, C, D = self._states(system)
            s = self._symbols.fraction(self.variable)
            pencil = Mat(self._field, [[s * x for x in row] for row in A.eye(A.height).rows], A.height) - A
            return C @ self._solved(pencil, B) + D, Fraction(self._functions.characteristic(A))
        if not _parts(system):
            above, below = self._functions.polynomials(Quotient(*(M[0] for M in _data(system))))
            return Mat(self._field, [[Fraction(above, below)]], 1), Fraction(below)
        gains, modes = zip(*map(self._transfer, _parts(system)), strict=True)
        if isinstance(system, _SERIES):
            return reduce(lambda first, second: second @ first, gains), reduce(mul, modes)
        if isinstance(system, _PARALLEL):
            return reduce(add, gains), reduce(mul, modes)
        if isinstance(system, _FEEDBACK):
            loop = gains[0] @ (gains[1] if system.sign < 0 else -gains[1])
            difference = loop.eye(loop.height) + loop
            determinant = difference.determinant
            return self._solved(difference, gains[0]), modes[0] * modes[1] * determinant
        width = system.num_inputs
        G = Mat.blocks([gains[k : k + width] for k in range(0, len(gains), width)])
        return G, Fraction(pole_polynomial(self._functions, G, [x.top for x in modes]))

    def _solved(self, left: Mat, right: Mat) -> Mat:
        if (inverse := left.solve(left.eye(left.height))) is None:
            raise InputError(_ILL_POSED)
        return inverse @ right

    def _states(self, system: Any) -> Realisation:
        if _is_state_space(system):
            return Realisation(*(self._symbols.exact(M) for M in _data(system)))
        if isinstance(system, lti.TransferFunctionMatrix) or not any(map(_is_state_space, _leaves(system))):
            G, modes = self._transfer(system)
            pairs = [[(x * modes, modes) for x in row] for row in G.rows]
            return realisation(
                self._functions, [[(a.top * b.bottom, b.top * a.bottom) for a, b in row] for row in pairs]
            )[0]
        parts = [self._states(part) for part in _parts(system)]
        if isinstance(system, _SERIES):
            return reduce(_in_series, parts)
        if isinstance(system, _PARALLEL):
            A, _, C, _ = side_by_side(parts)
            return Realisation(A, Mat.blocks([[x.B] for x in parts]), C, reduce(add, (x.D for x in parts)))
        forward, back = parts
        if (loop := closed(forward, back if system.sign < 0 else back._replace(C=-back.C, D=-back.D))) is None:
            raise InputError(_ILL_POSED)
        return seen_by(loop, forward.C, forward.D)
