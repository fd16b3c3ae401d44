"""Arithmetic on formulas: they become fractions of polynomials in their simplest parts, and come back in SymPy."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from math import prod
from operator import add, mul
from typing import Any, NamedTuple, Self

import sympy
from flint import fmpq, fmpq_mpoly

from exactpole import limits, runtime
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Fraction, Row
from exactpole.algebra.basics.polys import ring
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.exact import from_polynomial, to_sympy
from exactpole.fields.identities import vanishes
from exactpole.fields.scalars import describe
from exactpole.real.cells.cut_polynomials import coefficients_in

# Past this many terms no form of a formula is readable, so none is searched for.
_SHORT = 200
# SymPy's work on each term of a formula.
_TERM_WORK = 300


def _as_powers(part: Any) -> list[tuple[Any, int]]:
    """A part that is no sum, product or integer power, as a product of integer powers of generators."""
    base, exponent = part.as_base_exp()
    coefficient, rest = exponent.as_coeff_Mul(rational=True)
    # Roots of primes have no relations but their own, so sqrt(6) is better read as sqrt(2) * sqrt(3).
    splits = base.is_Integer and base > 1 and rest == 1 and base < 2**64
    bases = sorted(sympy.factorint(int(base)).items()) if splits else [(base, 1)]
    if abs(coefficient.p) > limits.EXPONENT:
        return [(part, 1)]
    powers = [(sympy.Pow(b, rest / coefficient.q), int(coefficient.p) * int(k)) for b, k in bases]
    # SymPy may rewrite a root, and then the part stands for itself.
    return powers if sympy.Mul(*(g**k for g, k in powers)) == part else [(part, 1)]


def _generators(expression: Any) -> Iterator[Any]:
    if expression.is_Add or expression.is_Mul:
        for part in expression.args:
            yield from _generators(part)
    elif expression.is_Pow and expression.exp.is_Integer:
        yield from _generators(expression.base)
    elif not expression.is_Rational:
        for generator, _ in _as_powers(expression):
            yield generator
            if _is_root_of_polynomial(generator):
                yield from _generators(generator.base)


def _is_root_of_polynomial(x: Any) -> bool:
    """Whether it is the square root of a formula that divides by nothing, and is no algebraic number."""
    if not (x.is_Pow and x.exp is sympy.S.Half and (x.free_symbols or x.base.is_algebraic is False)):
        return False
    return not any(part.as_base_exp()[1].could_extract_minus_sign() for part in x.atoms(sympy.Pow, sympy.exp))


class _Product(NamedTuple):
    """A number times powers of polynomials. Forms are compared as these, since SymPy is slow to build each."""

    number: fmpq
    powers: list[tuple[fmpq_mpoly, int]]

    @classmethod
    def of(cls, p: fmpq_mpoly) -> Self:
        content, parts = p.factor()
        return cls(content, [(f, int(power)) for f, power in parts])

    def over(self, other: Self) -> Self:
        powers = [(f, power - next((k for g, k in other.powers if g == f), 0)) for f, power in self.powers]
        powers += [(g, -k) for g, k in other.powers if all(g != f for f, _ in self.powers)]
        return type(self)(self.number / other.number, [pair for pair in powers if pair[1]])

    @property
    def operations(self) -> int:
        """How many signs it takes to write."""
        inner = (_operations(c, [e for e in m if e]) + 1 for f, _ in self.powers for m, c in f.terms())
        return sum(inner) - len(self.powers) + _operations(self.number, [power for _, power in self.powers])


def _operations(number: fmpq, exponents: Sequence[Any]) -> int:
    """Those of a number times some powers, but for its sign."""
    factors = len(exponents) + (abs(number.p) != 1 or not any(e > 0 for e in exponents)) + (number.q != 1)
    return int(factors - 1 + sum(abs(e) > 1 for e in exponents))


class OneField:
    """The field of the formulas in some records or matrices, and of the expressions `also`.

    Its variables are the `generators`, the `unknowns`, and then `s`.
    """

    def __init__(self, *records: Any, unknowns: int = 0, also: Iterable[Any] = ()) -> None:
        self.generators = self._generators_of([*data.formulas(records), *also])
        self._ring = ring(len(self.generators) + unknowns + 1)
        *self.unknowns, self.s = map(Fraction, self._ring.gens()[len(self.generators) :])
        self._variables = dict(zip(self.generators, self._ring.gens(), strict=False))
        self._zeros: dict[str, bool] = {}
        self._radicals = [
            x**g.exp.q - fmpq(g.base.p, g.base.q)
            for g, x in self._variables.items()
            if g.is_Pow and g.base.is_Rational and g.exp.is_Rational and g.exp.p == 1
        ]
        self._circles = [
            x**2 + self._variables[sympy.cos(*g.args)] ** 2 - 1
            for g, x in self._variables.items()
            if isinstance(g, sympy.sin) and sympy.cos(*g.args) in self._variables
        ]
        self.field = Field(self._ring.nvars(), self._vanishes, self._lowest_terms, lambda x: str(self.expression(x)))

    def _generators_of(self, formulas: Sequence[Any]) -> list[Any]:
        found = {generator for x in formulas for generator in _generators(x)}
        return sorted(found, key=lambda g: (isinstance(g, sympy.cos), sympy.default_sort_key(g)))

    def _generator(self, g: Any) -> Fraction:
        return Fraction(self._variables[g])

    @cached_property
    def _squares(self) -> list[tuple[int, fmpq_mpoly]]:
        """The variables that are square roots of polynomials, with those. A root comes before any within it."""
        roots = sorted(filter(_is_root_of_polynomial, self.generators), key=lambda g: -len(g.atoms(sympy.Pow)))
        squares = ((self.generators.index(g), self.fraction(g.base)) for g in roots)
        return [(i, square.top) for i, square in squares if square.bottom.is_one()]

    def fraction(self, expression: Any) -> Fraction:
        """One of the expressions, in the field."""
        if expression.is_Rational:
            return self.field.number(fmpq(expression.p, expression.q))
        if expression.is_Add or expression.is_Mul:
            return reduce(add if expression.is_Add else mul, map(self.fraction, expression.args))
        if not (expression.is_Pow and expression.exp.is_Integer):
            return reduce(mul, (self._generator(g) ** power for g, power in _as_powers(expression)))
        base, power = self.fraction(expression.base), int(expression.exp)
        if abs(power) > limits.STATES and len(base.top) + len(base.bottom) > 2:
            raise InputError(f"{describe(expression)} has an exponent past the limit of {limits.STATES}")
        if power < 0 and self.field.is_zero(base):
            raise InputError(f"{describe(expression)} divides by zero")
        return base**power

    def element(self, x: data.Scalar) -> Fraction:
        return self.field.number(x) if isinstance(x, fmpq) else self.fraction(x)

    def exact(self, matrix: Any) -> Mat:
        """A matrix of `data` or of SymPy."""
        width = matrix.cols if hasattr(matrix, "cols") else matrix.ncols()
        return Mat(self.field, [[*map(self.element, row)] for row in matrix.tolist()], width)

    def value(self, p: data.Multivariate, x: Sequence[Fraction]) -> Fraction:
        products = (
            prod((v ** int(e) for v, e in zip(x, m, strict=True) if e), start=self.element(c)) for m, c in p.terms()
        )
        return sum(products, self.field.number(0))

    def terms(self, value: Fraction) -> dict[tuple[int, ...], Fraction]:
        """The coefficients that are not zero of a polynomial in the unknowns, by their monomials."""
        first = len(self.generators)
        groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
        for monomial, c in value.top.terms():
            groups.setdefault(monomial[first:-1], {})[(*monomial[:first], *[0] * (len(self.unknowns) + 1))] = c
        parts = {m: Fraction(self._ring.from_dict(terms), value.bottom) for m, terms in groups.items()}
        return {m: part for m, part in parts.items() if not self.field.is_zero(part)}

    def by_powers(self, p: fmpq_mpoly) -> Row:
        """The coefficients of a polynomial in `s`, from the constant one up to the last that is not zero."""
        coefficients = [*map(Fraction, coefficients_in(p, self.field.variables - 1))]
        while len(coefficients) > 1 and not self.terms(coefficients[-1]):
            coefficients.pop()
        return coefficients or [Fraction(p)]

    def _reduced(self, p: fmpq_mpoly) -> fmpq_mpoly:
        for i, square in self._squares:
            if p.degrees()[i] > 1:
                root = self._ring.gen(i)
                p = sum((c * root ** (j % 2) * square ** (j // 2) for j, c in enumerate(coefficients_in(p, i))), p * 0)
        return reduce(lambda rest, relation: rest % relation, self._radicals + self._circles, p)

    def _vanishes(self, p: fmpq_mpoly) -> bool:
        p = self._reduced(p)
        if all(g.is_Symbol for g in self.used(p)):
            return bool(p.is_zero())
        if (key := str(p)) not in self._zeros:
            self._zeros[key] = vanishes(p, self.generators)
        return self._zeros[key]

    def used(self, p: fmpq_mpoly) -> list[Any]:
        """The generators that occur in a polynomial."""
        return [g for g, degree in zip(self.generators, p.degrees(), strict=False) if degree > 0]

    def _polynomial(self, p: fmpq_mpoly) -> Any:
        return from_polynomial(p, self.generators)

    def _lowest_terms(self, x: Fraction) -> Fraction:
        """The fraction with low powers of its radicals and sines, and no square root in a numerical denominator."""
        if not (self._radicals or self._circles or self._squares):
            return x
        x = Fraction(self._reduced(x.top), self._reduced(x.bottom))
        for relation in self._radicals:
            index = next(i for i, degree in enumerate(relation.degrees()) if degree)
            root = self._ring.gens()[index]
            if relation.total_degree() == 2 and x.bottom.degrees()[index] and self._is_algebraic(x.bottom):
                conjugate = x.bottom - 2 * root * x.bottom.derivative(index)
                if not self._vanishes(conjugate):
                    x = Fraction(self._reduced(x.top * conjugate), self._reduced(x.bottom * conjugate))
        return x

    def _is_algebraic(self, p: fmpq_mpoly) -> bool:
        return all(g.is_number and g.is_algebraic for g in self.used(p))

    def expression(self, x: Fraction) -> Any:
        """A fraction in SymPy, in the shortest of a few forms: factored, expanded, or by the powers of one symbol."""
        if self.field.is_zero(x):
            return sympy.S.Zero
        x = self._lowest_terms(x)
        runtime.spend(_TERM_WORK * (len(x.top) + len(x.bottom)))
        if x.bottom.is_one() and self._is_algebraic(x.top):
            return self._polynomial(x.top)
        forms = [[_Product(fmpq(1), [(x.top, 1)])]] if x.bottom.is_one() and len(x.top) <= _SHORT else []
        below = _Product.of(x.bottom)
        forms.append([_Product.of(x.top).over(below)])
        if 4 < len(x.top) <= _SHORT:
            forms += [self._collected(x.top, below, i) for i, degree in enumerate(x.top.degrees()) if degree > 0]
        shortest = min(forms, key=lambda terms: sum(term.operations + 1 for term in terms))
        return sympy.Add(*map(self._product, shortest))

    def _product(self, x: _Product) -> Any:
        return sympy.Mul(data.formula(x.number), *(self._polynomial(f) ** power for f, power in x.powers))

    def _collected(self, top: fmpq_mpoly, below: _Product, i: int) -> list[_Product]:
        terms = (c * self._ring.gen(i) ** k for k, c in enumerate(coefficients_in(top, i)) if c)
        return [_Product.of(term).over(below) for term in terms]

    def factors(self, p: fmpq_mpoly) -> list[Any]:
        """The irreducible factors of a polynomial, in SymPy."""
        return [self._polynomial(f) for f, _ in p.factor()[1]]

    def written(self, matrix: Mat) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix(matrix.height, matrix.width, [*map(self.expression, matrix.entries)])

    def point(self, values: Iterable[Fraction]) -> data.Coordinates:
        return data.point(map(self.expression, values))


def coordinates(point: data.Coordinates) -> list[data.Scalar]:
    """Those of any point, as rationals or formulas."""
    if isinstance(point, data.SymbolicPoint):
        return list(point.coordinates)
    return list(point.rational or (data.scalar(to_sympy(x)) for x in point.coordinates))


def image(point: data.SymbolicPoint, polys: Sequence[data.Multivariate]) -> data.Coordinates:
    """The values of polynomials at a point with formulas."""
    scope = OneField(point, polys)
    x = [*map(scope.element, point.coordinates)]
    return scope.point(scope.value(p, x) for p in polys)
