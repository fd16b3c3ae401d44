"""The design whose gain is a formula in symbols or irrational constants."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import sympy
from flint import fmpq, fmpq_mat, fmpq_poly
from sympy import ImmutableMatrix as Matrix

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, precisions
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.fraction_field import Row, Rows
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.rounding import to_float
from exactpole.errors import InputError
from exactpole.feedback.plant.model import Controller, Gain, Placement, Plant, Specification
from exactpole.feedback.plant.pole_regions import Region
from exactpole.feedback.symbolic.linear_constraints import SymbolicProblem, as_rational
from exactpole.interop.arguments.options import to_norm
from exactpole.interop.numbers.scalars import to_expression
from exactpole.interop.symbolic import exceptions
from exactpole.interop.symbolic.identities import ball
from exactpole.interop.symbolic.symbols import Symbols
from exactpole.interop.system_objects import to_system
from exactpole.results.base_design import BaseDesign
from exactpole.results.design import Design
from exactpole.results.views import Block, Summary, counted, proof_remarks, to_interval, to_width


@Design.register
class SymbolicDesign(BaseDesign):
    """A gain that is a formula. It places the poles wherever no expression in `conditions` is zero.

    `subs` puts in values for the symbols, and with rational ones gives a design with the whole closed-loop analysis.
    It counts as a `Design` for `isinstance`, but has no point or exact loop, and so inherits nothing that needs one.
    """

    _data: dict[str, Any]
    proof: str
    notes: tuple[str, ...]
    conditions: tuple[sympy.Expr, ...]
    certified = True  # the placement is an identity in the symbols
    order = 0

    def __init__(self, **data: Any) -> None:
        """Takes A, B, C, K, dt, target, roots, others, structure, conditions, proof and notes."""
        self._set(_data=data, proof=data["proof"], notes=tuple(data["notes"]), conditions=tuple(data["conditions"]))

    def _arguments(self) -> dict[str, Any]:
        return dict(self._data)

    @property
    def _blocks(self) -> dict[str, Block]:
        return {"K": Block.at(0, *self.K.shape)}

    @cached_property
    def _matrices(self) -> dict[str, Matrix]:
        return {"K": self._data["K"]}

    @property
    def _expressions(self) -> list[Any]:
        return [*(entry for name in "ABCK" for entry in self._data[name]), *self._data["target"]]

    @property
    def _symbols(self) -> set[Any]:
        return set().union(*(expression.free_symbols for expression in self._expressions))

    def _division(self) -> tuple[Symbols, Row, Row, Row]:
        """From the formulas as they are printed: the closed loop's polynomial, its quotient and its remainder."""
        symbols = Symbols(self._expressions)
        A, B, C, K = (symbols.rows(self._data[name]) for name in "ABCK")
        system = SymbolicProblem(symbols.field, A, B, C, [symbols.fraction(c) for c in self._data["target"]])
        closed = system.closed_loop(K)
        return symbols, closed, *divide(closed, system.target)

    def verify(self) -> bool:
        """Recheck from the inputs that the formula has the structure and places the poles identically."""
        symbols, _, quotient, remainder = self._division()
        field, others = symbols.field, self._data["others"]
        if not self._has_structure():
            return False
        if isinstance(others, Region) and len(quotient) > 1:
            rest = Symbols(values := [symbols.expression(c) for c in quotient])
            known = as_rational([rest.fraction(value) for value in values])
            if known is None or not others.holds_roots(known):
                return False
        return all(map(field.is_zero, remainder))

    def _has_structure(self) -> bool:
        if not self._data["structure"]:
            return True
        offset, *directions = self._data["structure"]
        symbols = Symbols([*self.K, *self._structure_entries])
        span: Rows = [[symbols.fraction(entry) for entry in matrix] for matrix in directions]
        move = [symbols.fraction(a) - symbols.fraction(b) for a, b in zip(self.K, offset, strict=True)]
        return symbols.field.rank([*span, move]) == symbols.field.rank(span)

    @property
    def _structure_entries(self) -> list[Any]:
        return [entry for matrix in self._data["structure"] for entry in matrix]

    def subs(self, values: Mapping[Any, Any]) -> Design | SymbolicDesign:
        """The design for these values of the symbols.

        Parameters
        ----------
        values : dict
            Numbers or expressions, by symbol or by its name.

        Raises
        ------
        InputError
            If the values make one of `conditions` vanish, or break an assumption on a symbol that the design needs.
        """
        if not isinstance(values, Mapping):
            raise InputError("subs takes a dict from symbols or their names to values, as in {m: 2}.")
        exact = {self._symbol(key): to_expression(value, f"the value of {key}") for key, value in values.items()}
        conditions = [condition.subs(exact, simultaneous=True) for condition in self.conditions]
        for before, after in zip(self.conditions, conditions, strict=True):
            symbols = None if after.has(sympy.zoo, sympy.nan) else Symbols([after])
            if symbols is None or symbols.field.is_zero(symbols.fraction(after)):
                raise InputError(f"The design does not hold for these values: {before} is then zero or undefined.")
        written = [*conditions, *exceptions.divisors(exact.values())]
        data = {**self._data, "conditions": exceptions.conditions(Symbols(()), (), written)}

        def put(item: Any) -> Any:
            # Conjugate values for two poles give real entries only once they are multiplied out.
            result = item.subs(exact, simultaneous=True)
            return result.expand() if result.has(sympy.I) else result

        data |= {name: put(data[name]) for name in "ABCK"}
        for name in ("target", "roots", "structure"):
            data[name] = tuple(map(put, data[name]))
        design = SymbolicDesign(**data)
        entries = [*design._expressions, *design._structure_entries]
        if any(x.is_number and (x.is_real is False or x is sympy.nan) for x in entries):
            raise InputError("The design does not hold for these values: its data are then not real and finite.")
        if not design._has_structure():
            raise InputError("The design does not hold for these values: the structure then does not allow its gain.")
        doubtful = sorted(str(x) for x, value in exact.items() if not _fits(value, x))
        if doubtful and not design.verify():
            raise InputError(
                f"The design does not hold for these values: it rests on the assumptions on {', '.join(doubtful)}."
            )
        return design._rational(None) if all(x.is_Rational for x in entries) and not design.conditions else design

    def _symbol(self, key: Any) -> Any:
        """The symbol that is meant. It may have cancelled from everything but the structure or the conditions."""
        own = self._symbols.union(*(x.free_symbols for x in (*self._structure_entries, *self.conditions)))
        meant = [x for x in own if key in (x, x.name)]
        if len(meant) > 1:
            raise InputError(f"This design has several symbols named {key}. Give the symbol itself.")
        if not meant:
            raise InputError(f"This design has no symbol {key}.")
        return meant[0]

    def _rational(self, bits: int | None) -> Design:
        """This design in rational numbers: exactly, or to so many bits with no claim on its poles."""

        def value(x: Any) -> fmpq:
            if x.is_Rational:
                return fmpq(x.p, x.q)
            low, high = _enclose(x, lambda low, high: (high - low) * 2 ** (bits or 0) <= abs(low))
            return (low + high) / 2

        A, B, C, K = (fmpq_mat([list(map(value, row)) for row in self._data[name].tolist()]) for name in "ABCK")
        target = fmpq_poly([1] if bits else list(map(value, self._data["target"])))
        others: Any = "free" if bits else self._data["others"]
        gain = Gain.full(*self.K.shape) if bits or not self._data["structure"] else _to_gain(*self._data["structure"])
        spec = Specification(Plant(A, B, C, self._data["dt"]), target, gain, others)
        return Design(
            spec, Placement(Controller(rational_point(K.entries()), *self.K.shape), self.proof, notes=self.notes)
        )

    def _require_numbers(self) -> None:
        if symbols := sorted(map(str, self._symbols)):
            raise InputError(f"This design holds the symbols {', '.join(symbols)}. Give them values with .subs().")

    def enclosure(self, width: Any = "1e-15") -> Any:
        """Proved rational bounds on every entry, at most `width` apart. The design must hold no symbols."""
        self._require_numbers()
        exact = to_width(width)
        return [[to_interval(_enclose(x, lambda a, b: b - a <= exact)) for x in row] for row in self.K.tolist()]

    @cached_property
    def _nearby(self) -> Design:
        """Whether rounding to floats moves a pole is the same for a design that is nearer by far."""
        self._require_numbers()
        return self._rational(128 + 32 * self._data["A"].rows)

    @cached_property
    def _floats(self) -> list[float]:
        self._nearby._floats  # noqa: B018  (raises if an entry is too large)
        return [to_float(_enclose(x, _rounds_alike)[0]) for x in self.K]

    @cached_property
    def _rounding_warning(self) -> str | None:
        return self._nearby._rounding_warning

    def norm(self, kind: Any = "fro") -> sympy.Expr:
        """The norm of the gain, as a formula. The 2-norm needs a gain with at most two rows or two columns."""
        kind, K = to_norm(kind), self.K
        if kind in ("max", "inf", "1"):
            lines = {"max": [[x] for x in K], "inf": K.tolist(), "1": K.T.tolist()}[kind]
            return sympy.Max(*(sum(map(abs, line)) for line in lines))
        total = sum(x**2 for x in K)
        if kind == "fro" or min(K.shape) == 1:
            return sympy.sqrt(sympy.factor(total))
        if min(K.shape) > 2:
            raise InputError("The 2-norm of this gain has no short formula. Give the symbols rational values first.")
        gram = K * K.T if K.rows == 2 else K.T * K
        return sympy.sqrt((total + sympy.sqrt((gram[0, 0] - gram[1, 1]) ** 2 + 4 * gram[0, 1] ** 2)) / 2)

    @cached_property
    def charpoly(self) -> sympy.Poly:
        """The monic polynomial of the closed loop, in the symbol ``s``."""
        coefficients = self._data["target"]
        if len(coefficients) <= self._data["A"].rows:
            symbols, closed, _, _ = self._division()
            coefficients = [symbols.expression(c) for c in closed]
        s = sympy.Dummy("s") if any(x.name == "s" for x in self._symbols) else sympy.Symbol("s")
        return sympy.Poly(list(coefficients)[::-1], s)

    @cached_property
    def poles(self) -> tuple[sympy.Expr, ...]:
        """The poles of the closed loop, repeats included: those given as formulas first."""
        found, rest, s = list(self._data["roots"]), self.charpoly, self.charpoly.gen
        if found:
            rest = sympy.Poly(sympy.quo(rest.as_expr(), sympy.expand(sympy.prod(s - root for root in found)), s), s)
            rest = sympy.Poly([sympy.simplify(c) for c in rest.all_coeffs()], s)
        if rest.degree() > 0:
            found += rest.all_roots() if rest.domain.is_QQ or rest.domain.is_ZZ else sympy.roots(rest, multiple=True)
        if len(found) < self.charpoly.degree():
            raise InputError("These poles have no formula. Use .charpoly, or give the symbols values with .subs().")
        return tuple(found)

    @property
    def is_stable(self) -> bool:
        """Whether every pole is strictly stable, by Routh's test. With symbols, their assumptions must decide it."""
        polynomial, s = self.charpoly, self.charpoly.gen
        coefficients = polynomial.all_coeffs()
        if self._data["dt"]:
            n = polynomial.degree()
            mapped = sympy.expand(sum(c * (1 + s) ** (n - k) * (1 - s) ** k for k, c in enumerate(coefficients)))
            coefficients = [mapped.coeff(s, k) for k in range(n, -1, -1)]
        symbols = Symbols(coefficients)
        row, zero = [symbols.fraction(c) for c in coefficients], symbols.field.number(0)
        ratios = []
        while len(row) > 1:
            if symbols.field.is_zero(row[0]) or symbols.field.is_zero(row[1]):
                return False
            ratio = row[0] / row[1]
            ratios.append(symbols.expression(ratio))
            row = [c - ratio * [*row, zero][k + 1] if k % 2 == 0 else c for k, c in enumerate(row)][1:]
        signs = [_is_positive(ratio) for ratio in ratios]
        if False not in signs and None in signs:
            raise InputError(
                f"The loop is stable exactly where all of {ratios} are positive. Give the symbols values with .subs(), "
                "or assumptions such as positive=True."
            )
        return False not in signs

    def _needs_rationals(self, *_: Any) -> NoReturn:
        raise InputError(
            "The closed loop is analysed only for rational data. Give the symbols rational values with .subs(), and "
            "round irrational constants to decimals."
        )

    hinf_norm = condition = pole_conditions = rounding_error = _needs_rationals

    def closed_loop(self, library: str = "control") -> Any:
        """The closed loop as a system from w to y under ``u = -K y + w``. Only SymPy's systems can hold symbols."""
        A, B, C, K = (self._data[name] for name in "ABCK")
        return self._system((A - B * K * C, B, C, Matrix.zeros(C.rows, B.cols)), library)

    def _system(self, matrices: tuple[Matrix, ...], library: str) -> Any:
        if library != "sympy":
            self._arrays(stacklevel=3)
        A, B, C, D = matrices
        return to_system(A, B, C, D, self._data["dt"], library)

    def __eq__(self, other: object) -> bool:
        """Designs are equal when they are the same formula for the same plant."""
        if not isinstance(other, SymbolicDesign):
            return NotImplemented
        return all(self._data[name] == other._data[name] for name in ("A", "B", "C", "K", "dt"))

    __hash__ = Design.__hash__

    def _tables(self) -> list[tuple[str, list[list[str]]]]:
        if sum(len(str(x)) for x in self.K.row(0)) < 80:
            return [("K", [[str(x) for x in row] for row in self.K.tolist()])]
        return [(f"K[{i}, {j}]", [[str(x)]]) for i, row in enumerate(self.K.tolist()) for j, x in enumerate(row)]

    def _summary(self) -> Summary:
        headline = f"Symbolic gain, {counted(self.K.rows, 'row')} x {counted(self.K.cols, 'column')}, exact and proved"
        remarks = [("Must not vanish", ", ".join(map(str, self.conditions)))] if self.conditions else []
        return Summary(headline, self._tables(), remarks + proof_remarks(True, self.proof, self.notes))


def _to_gain(offset: Matrix, *directions: Matrix) -> Gain:
    """A rational structure, with an unknown for each direction that is independent of those before it."""
    kept = [directions[j] for j in Matrix([list(direction) for direction in directions]).T.rref()[1]]
    unknowns, zero = ring(len(kept)).gens(), ring(len(kept)).constant(0)

    def entry(i: int, j: int) -> Any:
        terms = zip((zero + 1, *unknowns), (offset, *kept), strict=True)
        return sum((x * fmpq(matrix[i, j].p, matrix[i, j].q) for x, matrix in terms), zero)

    return Gain(tuple(tuple(entry(i, j) for j in range(offset.cols)) for i in range(offset.rows)), len(kept))


def _fits(value: Any, symbol: Any) -> bool:
    """Whether a value is known to be real, and to meet the symbol's assumptions."""
    return all(getattr(value, f"is_{name}") == truth for name, truth in {"real": True, **symbol.assumptions0}.items())


def _enclose(number: Any, narrow: Any) -> tuple[fmpq, fmpq]:
    """The first bounds on a real constant that `narrow` accepts."""
    if number.is_Rational:
        return (fmpq(number.p, number.q),) * 2
    for bits in precisions():
        with runtime.precision(bits):
            value = ball(number).real
        # The last resort is for a zero or a tie in disguise, which no ball would ever settle.
        if value.is_finite() and (narrow(*endpoints(value)) or (bits > 2**17 and value.rad() * 2**2**16 < 1)):
            break
    return endpoints(value)


def _rounds_alike(low: fmpq, high: fmpq) -> bool:
    return bool(high - low < abs(low) and to_float(low) == to_float(high))


def _is_positive(value: Any) -> bool | None:
    """The sign of a value that is known not to be zero; None if it depends on the symbols."""
    if value.free_symbols:
        return value.is_positive
    return bool(_enclose(value, lambda low, high: low * high > 0)[0] > 0)
