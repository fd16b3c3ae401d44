"""Plants and controllers that are given as rational functions, whose coefficients may hold symbols."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly

from exactpole import limits
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, as_rational
from exactpole.analysis.modes import name_roots
from exactpole.analysis.servo.connections import Realisation
from exactpole.errors import InputError
from exactpole.fields.one_field import OneField
from exactpole.fields.scalars import describe


class Quotient(NamedTuple):
    """A numerator and a denominator in SymPy. They may share a factor, and may be rational functions themselves."""

    above: Any
    below: Any

    @classmethod
    def written(cls, expression: Any) -> "Quotient":
        """The factors of an expression above and below its main bar."""
        above, below = [], []
        for factor in sympy.Mul.make_args(expression):
            if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        return cls(sympy.Mul(*above), sympy.Mul(*below))


class Functions:
    """The rational functions of one variable that some expressions generate."""

    def __init__(self, expressions: Sequence[Any], variable: Any, name: str) -> None:
        self.symbols, self._name = OneField(also=[variable, *expressions]), name
        for part in self.symbols.generators:
            if part != variable and any(x.name == variable.name for x in part.free_symbols):
                delay = ". Only the plant may have a dead time" * isinstance(part, sympy.exp)
                raise InputError(f"{name} holds {describe(part)}, so it is no rational function of {variable}{delay}")
            if part.is_number and part.is_real is False:
                raise InputError(f"{name} holds {describe(part)}, but its coefficients must be real. Multiply it out")
        self._index = self.symbols.generators.index(variable)

    def polynomials(self, quotient: Quotient) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """A numerator and a denominator, with the common factors that were written out."""
        above, below = map(self.symbols.fraction, quotient)
        if self.symbols.field.is_zero(below):
            raise InputError(f"{self._name} divides by zero")
        # Both parts of a function of 1/z have a power of z below them, which nobody wrote as a factor.
        common = above.bottom.gcd(below.bottom)
        return above.top * (below.bottom / common), below.top * (above.bottom / common)

    def characteristic(self, A: Mat) -> fmpq_mpoly:
        """det(sI - A), times its denominator."""
        field, known = A.field, A.rational
        coefficients = A.charpoly if known is None else list(map(field.number, known.charpoly().coeffs()))
        return self.polynomial(coefficients).top

    def polynomial(self, coefficients: Row) -> Fraction:
        """The polynomial with these coefficients, from the constant one up."""
        s = self.symbols.fraction(self.symbols.generators[self._index])
        return self.symbols.field.dot(coefficients, [s**k for k in range(len(coefficients))])

    def coefficients(self, p: fmpq_mpoly) -> Row:
        """From the constant one up to the last that is not zero."""
        if (degree := p.degrees()[self._index]) > limits.STATES:
            raise InputError(f"{self._name} has a degree above the limit of {limits.STATES}")
        terms: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(degree + 1)]
        for m, c in p.terms():
            terms[m[self._index]][(*m[: self._index], 0, *m[self._index + 1 :])] = c
        row = [Fraction(p.context().from_dict(part)) for part in terms]
        while row and self.symbols.field.is_zero(row[-1]):
            row.pop()
        return row

    def common_factor(self, a: fmpq_mpoly, b: fmpq_mpoly) -> Row:
        """The monic greatest common divisor. FLINT's own misses that s - sqrt(2) divides s^2 - 2."""
        field, common = self.symbols.field, a.gcd(b)
        if not all(g.is_Symbol for g in self.symbols.generators):
            rests = (field.monic(self.coefficients(p / common)) for p in (a, b))
            common *= self.polynomial(field.euclid(*rests)[0]).top
        return field.monic(self.coefficients(common))

    def beyond(self, a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
        """`a` without the roots that it shares with `b`, up to a factor that has none."""
        return self.polynomial(divide(self.coefficients(a), self.common_factor(a, b))[0]).top

    def multiple(self, polys: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
        """The least common one."""
        return reduce(lambda a, b: a * self.beyond(b, a), polys)


def realised(rows: Sequence[Sequence[Quotient]], variable: Any) -> tuple[list[list[list[Any]]], tuple[str, ...]]:
    """The rows of A, B, C and D for a transfer matrix, and notes on its hidden modes."""
    functions = Functions([part for row in rows for entry in row for part in entry], variable, "the plant")
    system, hidden = realisation(functions, [[functions.polynomials(entry) for entry in row] for row in rows])
    notes = (
        [] if len(rows) == len(rows[0]) == 1 else [f"The transfer matrix was realised with {system.A.height} states."]
    )
    if len(hidden) > 1:
        known = as_rational(hidden)
        factor = sum(functions.symbols.expression(c) * variable**k for k, c in enumerate(hidden))
        where = f"the roots of {factor}" if known is None else name_roots(known)
        notes.append(
            f"The plant's numerator and denominator have a common factor. It was kept, as a hidden mode at {where}, "
            "which no feedback moves. Cancel it if the plant has no such mode."
        )
    return [[list(map(functions.symbols.expression, row)) for row in matrix.rows] for matrix in system], tuple(notes)


def realisation(
    functions: Functions, pairs: Sequence[Sequence[tuple[fmpq_mpoly, fmpq_mpoly]]]
) -> tuple[Realisation, Row]:
    """A system with these numerators and denominators, and the polynomial of its hidden modes.

    One function gets its controller form. A matrix gets a minimal realisation, and beside it the roots of the
    denominators that this lacks.
    """
    for i, row in enumerate(pairs):
        for j, pair in enumerate(row):
            above, below = (len(functions.coefficients(p)) - 1 for p in pair)
            if above > below:
                where = "The plant" if len(pairs) == len(row) == 1 else f"Entry [{i}, {j}] of the plant"
                raise InputError(
                    f"{where} is improper: its numerator has degree {above}, and its denominator only {below}. "
                    "Add the fast poles that the model leaves out"
                )
    if len(pairs) > 1 or len(pairs[0]) > 1:
        return _with_fewest_states(functions, pairs)
    return _column(functions, pairs[0]), functions.common_factor(*pairs[0][0])


def pole_polynomial(functions: Functions, G: Mat, denominators: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
    """The polynomial of the modes that `realisation` gives a matrix, which may be improper, with these denominators."""

    def strictly_proper(x: Fraction) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        above, below = functions.coefficients(x.top), functions.coefficients(x.bottom)
        if len(above) >= len(below):
            x -= functions.polynomial(divide(above, G.field.monic(below))[0]) / below[-1]
        return x.top, x.bottom

    A = _with_fewest_states(functions, [[*map(strictly_proper, row)] for row in G.rows])[0].A
    return functions.multiple([functions.characteristic(A), *denominators])


def _column(functions: Functions, pairs: Sequence[tuple[fmpq_mpoly, fmpq_mpoly]]) -> Realisation:
    common = reduce(lambda a, b: a * (b / a.gcd(b)), (below for _, below in pairs))
    numerators = [functions.coefficients(above * (common / below)) for above, below in pairs]
    return Realisation.of_fraction(functions.symbols.field, numerators, functions.coefficients(common))


def side_by_side(systems: Sequence[Realisation]) -> Realisation:
    """The sum of the outputs of systems that have inputs of their own."""
    A, B, C, D = zip(*systems, strict=True)
    return Realisation(_diagonal(A), _diagonal(B), Mat.blocks([C]), Mat.blocks([D]))


def _diagonal(blocks: Sequence[Mat]) -> Mat:
    return Mat.blocks(
        [[a if i == j else a.zeros(a.height, b.width) for j, b in enumerate(blocks)] for i, a in enumerate(blocks)]
    )


def _with_fewest_states(
    functions: Functions, pairs: Sequence[Sequence[tuple[fmpq_mpoly, fmpq_mpoly]]]
) -> tuple[Realisation, Row]:
    """A factor that cancels in one entry is a hidden mode only if it is not a pole of another."""
    lowest = [[Fraction(*pair) for pair in row] for row in pairs]
    A, B, C, D = side_by_side(
        [_column(functions, [(x.top, x.bottom) for x in column]) for column in zip(*lowest, strict=True)]
    )
    seen, pivots = C.echelon()
    while (larger := Mat.blocks([[seen], [seen @ A]]).echelon())[1] != pivots:
        seen, pivots = larger
    A, B, C = (seen @ A).part(None, pivots), seen @ B, C.part(None, pivots)
    written = functions.multiple([below for row in pairs for _, below in row])
    hidden = A.field.monic(functions.coefficients(functions.beyond(written, functions.characteristic(A))))
    idle = Realisation.of_fraction(A.field, [], hidden).A
    B, C = Mat.blocks([[B], [A.zeros(idle.height, B.width)]]), Mat.blocks([[C, A.zeros(C.height, idle.height)]])
    return Realisation(_diagonal([A, idle]), B, C, D), hidden
