"""The design whose gain is a formula in symbols or irrational constants."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn, cast

import sympy
from flint import fmpq, fmpq_mat, fmpq_poly
from sympy import ImmutableMatrix as Matrix

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Row, Rows
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import rational_point
from exactpole.errors import InputError
from exactpole.feedback.plant.model import Controller, Gain, Law, Placement, Plant, Specification, Tracked
from exactpole.feedback.plant.pole_regions import Region
from exactpole.feedback.servo import connections
from exactpole.feedback.servo.connections import System
from exactpole.feedback.symbolic.laws import LawProblem
from exactpole.feedback.symbolic.linear_constraints import as_rational, characteristic
from exactpole.interop.arguments.options import to_norm
from exactpole.interop.arguments.plants import to_time_base
from exactpole.interop.numbers.scalars import to_expression
from exactpole.interop.symbolic import exceptions
from exactpole.interop.symbolic.constants import approximate, enclose, nearest_float
from exactpole.interop.symbolic.in_one_field import OneField, written
from exactpole.interop.symbolic.symbols import Symbols
from exactpole.interop.system_objects import to_transfer_function
from exactpole.results import expressions
from exactpole.results.base_design import BaseDesign
from exactpole.results.design import Design
from exactpole.results.law_design import LawDesign, design_of
from exactpole.results.references import Setting
from exactpole.results.rounded import warn
from exactpole.results.variants import ObserverDesign
from exactpole.results.views import Block, Summary, compensator_blocks, counted, proof_remarks, to_interval, to_width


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

    def __init__(self, **data: Any) -> None:
        """Takes A, B, C, K, dt, target, roots, others, structure, conditions, proof and notes.

        It may also take D; F, G and H; a `law`, as its formula, its unknowns and the coefficients above and below; a
        `period` that is a formula; `tracked` and `integrators`, as in a `Setting`; and what an observer `observed`.
        """
        self._set(_data=data, proof=data["proof"], notes=tuple(data["notes"]), conditions=tuple(data["conditions"]))

    def _arguments(self) -> dict[str, Any]:
        return dict(self._data)

    def _as_observer(self, observed: Any) -> SymbolicDesign:
        return SymbolicDesign(**self._data, observed=observed or (self._data["A"], self._data["C"], None, False))

    @property
    def _observed(self) -> Any:
        return self._data.get("observed")

    @property
    def _unknowns(self) -> tuple[str, ...]:
        return tuple(map(str, self._data["law"][1])) if "law" in self._data else ()

    @property
    def _notes(self) -> tuple[str, ...]:
        return self.notes

    @property
    def order(self) -> int:
        """The number of states of the compensator: 0 for a static gain."""
        return int(self._data["F"].rows) if "F" in self._data else 0

    @property
    def _blocks(self) -> dict[str, Block]:
        m, p = self.K.shape
        return compensator_blocks(m, p, self.order) if self.order else {"K": Block.at(0, m, p)}

    @cached_property
    def _matrices(self) -> dict[str, Matrix]:
        return {name: self._data[name] for name in "FGHK" if name in self._data}

    @property
    def _whole(self) -> Matrix:
        """[[K, H], [G, F]]."""
        F, G, H, K = super().compensator
        return K.row_join(H).col_join(G.row_join(F)) if self.order else K

    @property
    def _dt(self) -> Any:
        return self._data.get("period") or self._data["dt"]

    @property
    def _is_plain_gain(self) -> bool:
        return not self.order and "law" not in self._data

    @property
    def _setting(self) -> Setting:
        A, B, C = (self._data[name] for name in "ABC")
        plant = A, B, C, self._data.get("D", Matrix.zeros(C.rows, B.cols))
        return Setting(plant, self._dt, self._data.get("tracked"), self._data.get("integrators"))

    @property
    def _polynomials(self) -> tuple[list[Any], list[Any]]:
        """Of a law: the coefficients above and below, with the values of its unknowns."""
        _, unknowns, *parts = self._data["law"]
        values = dict(zip(unknowns, self.K, strict=True))
        above, below = ([sympy.factor(c.xreplace(values)) for c in part] for part in parts)
        return above, below

    @property
    def compensator(self) -> tuple[Matrix, ...]:
        """``(F, G, H, K)``. For a static gain the first three are empty."""
        return expressions.realised(*self._polynomials) if "law" in self._data else super().compensator

    @property
    def _at_rest(self) -> tuple[Matrix, ...]:
        return expressions.at_rest(*self._polynomials, bool(self._dt)) if "law" in self._data else self.compensator

    @cached_property
    def transfer_function(self) -> Matrix:
        """The matrix for which u = -transfer_function y, in ``s``; that of a sampled `controller` is in ``z``."""
        if "law" in self._data:
            return Matrix([[expressions.quotient(*self._polynomials, "z" if self._dt else "s")]])
        if not self.order:
            return self.K
        F, G, H, K = self.compensator
        field = OneField([H, resolvent := self._variable * Matrix.eye(self.order) - F, G, K])
        solved = field.exact(resolvent).solve(field.exact(G))
        assert solved is not None
        return field.written(field.exact(K) + field.exact(H) @ solved)

    def controller(self, library: str = "control") -> Any:
        """The system from y to -u. Only SymPy's systems can hold symbols."""
        if "law" not in self._data:
            return self._system(self.compensator, library)
        system = to_transfer_function(*self._polynomials, self._dt, library)
        if library != "sympy" and not self._symbols:
            warn(cast(LawDesign, self._nearby)._law_warning(system), stacklevel=2)
        return system

    @property
    def _expressions(self) -> list[Any]:
        matrices = [*self._setting.plant, *self._matrices.values(), *(self._data.get("tracked") or ())]
        law = [c for part in self._polynomials for c in part] if "law" in self._data else []
        return [*(entry for matrix in matrices for entry in matrix), *self._data["target"], *law]

    @property
    def _symbols(self) -> set[Any]:
        return set().union(*(expression.free_symbols for expression in self._expressions))

    @property
    def _variable(self) -> Any:
        return sympy.Dummy("s") if any(x.name == "s" for x in self._symbols) else sympy.Symbol("s")

    def _loop_in(self, symbols: Symbols, by_reference: bool = False) -> System:
        """The closed loop from w to y; or under a law, if `by_reference`, from r."""
        field, plant = (
            symbols.field,
            System(*(Mat(symbols.field, symbols.rows(M), M.cols) for M in self._setting.plant)),
        )
        if "law" not in self._data:
            F, G, H, K = (Mat(field, symbols.rows(M), M.cols) for M in self.compensator)
            loop = connections.closed(plant, System(F, G, H, K))
            assert loop is not None
            return connections.seen_by(loop, plant.C, plant.D)
        above, below = ([*map(symbols.fraction, part)] for part in self._polynomials)
        A, B, C, D = (M.rows for M in plant)
        laws = [below, above], [[], above if by_reference else below]
        closed, through = (LawProblem(field, A, B, C, [], D, partial(_fixed, law)).closed_loop([[]]) for law in laws)
        return System.of_fraction(field, [through], closed)

    def _division(self) -> tuple[Symbols, Row, Row, Row]:
        """From the formulas as they are printed: the closed loop's polynomial, its quotient and its remainder."""
        symbols = Symbols(self._expressions)
        closed = characteristic(symbols.field, self._loop_in(symbols).A.rows)
        return symbols, closed, *divide(closed, [symbols.fraction(c) for c in self._data["target"]])

    def _has_pole(self, value: int) -> bool:
        at = self.charpoly.as_expr().subs(self.charpoly.gen, value)
        symbols = Symbols([at])
        return symbols.field.is_zero(symbols.fraction(at))

    def _tracking_matrices(self, Cy: Any) -> tuple[Matrix, ...]:
        if "law" not in self._data or Cy is not None:
            return super()._tracking_matrices(Cy)
        symbols = Symbols(self._expressions)
        return tuple(written(symbols, M) for M in self._loop_in(symbols, by_reference=True))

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
        needed = [*conditions, *exceptions.divisors(exact.values())]
        data = {**self._data, "conditions": exceptions.conditions(Symbols(()), (), needed)}

        def put(item: Any) -> Any:
            if isinstance(item, tuple | list):
                return tuple(map(put, item))
            if not hasattr(item, "subs"):
                return item
            # Conjugate values for two poles give real entries only once they are multiplied out.
            result = item.subs(exact, simultaneous=True)
            return result.expand() if result.has(sympy.I) else result

        held = {*"ABCDFGHK", "target", "roots", "structure", "period", "law", "tracked", "observed"}
        data |= {name: put(item) for name, item in data.items() if name in held}
        if data.get("period") is not None and not data["period"].free_symbols:
            data["dt"], data["period"] = to_time_base(data["period"]), None
            if not data["dt"]:
                raise InputError("The design does not hold for these values: its sampling period is then zero.")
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
        period = self._data.get("period") or sympy.S.One
        own = self._symbols.union(*(x.free_symbols for x in (*self._structure_entries, *self.conditions, period)))
        meant = [x for x in own if key in (x, x.name)]
        if len(meant) > 1:
            raise InputError(f"This design has several symbols named {key}. Give the symbol itself.")
        if not meant:
            raise InputError(f"This design has no symbol {key}.")
        return meant[0]

    def _rational(self, bits: int | None) -> Design:
        """This design in rational numbers: exactly, or to so many bits with no claim on its poles."""

        def value(x: Any) -> fmpq:
            return approximate(x, bits or 0)

        def matrix(M: Any) -> fmpq_mat:
            return fmpq_mat(M.rows, M.cols, [*map(value, M)])

        A, B, C, D = map(matrix, self._setting.plant)
        target = fmpq_poly([1] if bits else list(map(value, self._data["target"])))
        others: Any = "free" if bits else self._data["others"]
        gain = Gain.full(*self.K.shape) if bits or not self._data["structure"] else _to_gain(*self._data["structure"])
        output = self._data.get("tracked")
        tracked = output and Tracked(matrix(output[0]), matrix(output[1]), self._data.get("integrators"))
        plant = Plant(A, B, C, self._data["dt"], D if any(D.entries()) else None)
        spec = Specification(plant, target, gain, others, tracked=tracked)
        if "law" in self._data:
            formula, unknowns, *parts = self._data["law"]
            terms = [[sympy.Poly(c, *unknowns).terms() for c in part] for part in parts]
            above, below = (
                tuple(ring(len(unknowns)).from_dict({m: value(c) for m, c in p}) for p in part) for part in terms
            )
            added = self.charpoly.degree() - A.nrows()
            spec = replace(spec, law=Law(above, below, tuple(map(str, unknowns)), added, str(formula)))
        controller = Controller(rational_point(matrix(self._whole).entries()), self.K.rows, self.K.cols, self.order)

        def design(polynomial: fmpq_poly | None) -> Design:
            placement = Placement(controller, self.proof, notes=self.notes, polynomial=polynomial)
            return ObserverDesign(spec, placement, self._observed) if self._observed else design_of(spec, placement)

        if not bits:
            return design(None)
        # Numbers that are rounded one by one would move the poles: off zero, or far where long terms cancel.
        asked = fmpq_poly([*map(value, self._data["target"])])
        if self._data["others"] is None:
            return design(asked)
        return design(asked * _without_noise(design(None)._loop.parts[0] // asked, bits - 48))

    def _require_numbers(self) -> None:
        if symbols := sorted(map(str, self._symbols)):
            raise InputError(f"This design holds the symbols {', '.join(symbols)}. Give them values with .subs().")

    def enclosure(self, width: Any = "1e-15") -> Any:
        """Proved rational bounds on every entry, at most `width` apart. The design must hold no symbols."""
        self._require_numbers()
        exact = to_width(width)
        entries = [to_interval(enclose(x, lambda a, b: b - a <= exact)) for x in self._whole]
        return self._pack([block.pick(entries) for block in self._blocks.values()])

    @cached_property
    def _nearby(self) -> Design:
        """Whether rounding to floats moves a pole is the same for a design that is nearer by far."""
        self._require_numbers()
        return self._rational(128 + 32 * self._data["A"].rows)

    @cached_property
    def _floats(self) -> list[float]:
        self._nearby._floats  # noqa: B018  (raises if an entry is too large)
        return [nearest_float(x) for x in self._whole]

    @cached_property
    def _rounding_warning(self) -> str | None:
        return self._nearby._rounding_warning

    def _loop_warning(self, A: Any) -> str | None:
        return self._nearby._loop_warning(A)

    def norm(self, kind: Any = "fro") -> sympy.Expr:
        """The norm of the gain, as a formula. The 2-norm needs a gain with at most two rows or two columns."""
        kind, K = to_norm(kind), self._whole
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
        if self._data["others"] is not None:
            symbols, closed, _, _ = self._division()
            coefficients = [symbols.expression(c) for c in closed]
        return sympy.Poly(list(coefficients)[::-1], self._variable)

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
        return self._system(self._closed_matrices, library, closed=True)

    @property
    def _closed_matrices(self) -> tuple[Matrix, ...]:
        symbols = Symbols(self._expressions)
        return tuple(written(symbols, M) for M in self._loop_in(symbols))

    def __eq__(self, other: object) -> bool:
        """Designs are equal when they are the same formula for the same plant."""
        if not isinstance(other, SymbolicDesign):
            return NotImplemented
        same = all(self._data.get(name) == other._data.get(name) for name in ("F", "G", "H", "K", "dt", "law"))
        return same and self._setting.plant == other._setting.plant

    __hash__ = Design.__hash__

    def _tables(self) -> list[tuple[str, list[list[str]]]]:
        if "law" in self._data:
            return [(str(name), [[str(x)]]) for name, x in zip(self._data["law"][1], self.K, strict=True)]
        tables = []
        for name, M in self._matrices.items():
            rows = [[str(x) for x in row] for row in M.tolist()]
            apart = [(f"{name}[{i}, {j}]", [[x]]) for i, row in enumerate(rows) for j, x in enumerate(row)]
            tables += [(name, rows)] if sum(map(len, rows[0])) < 80 else apart
        return tables

    def _summary(self) -> Summary:
        title = f"Symbolic gain, {counted(self.K.rows, 'row')} x {counted(self.K.cols, 'column')}"
        title = f"Symbolic compensator with {counted(self.order, 'state')}" if self.order else title
        title = f"Symbolic controller {self._data['law'][0]}" if "law" in self._data else title
        remarks = [("Must not vanish", ", ".join(map(str, self.conditions)))] if self.conditions else []
        return Summary(
            f"{title}, exact and proved", self._tables(), remarks + proof_remarks(True, self.proof, self.notes)
        )


def _without_noise(f: fmpq_poly, bits: int) -> fmpq_poly:
    """The monic f, with its roots that are zero to so many bits put there."""
    low = next(k for k, c in enumerate(f.coeffs()) if abs(c) * 2**bits > 1)
    return f.right_shift(low).left_shift(low)


def _fixed(law: Rows, _: Row) -> Rows:
    return law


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


def _is_positive(value: Any) -> bool | None:
    """The sign of a value that is known not to be zero; None if it depends on the symbols."""
    if value.free_symbols:
        return value.is_positive
    return bool(enclose(value, lambda low, high: low * high > 0)[0] > 0)
