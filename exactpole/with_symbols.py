"""The route that `place` and its kin take when the data hold symbols or irrational constants."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.errors import Infeasible, InputError, NotFinite
from exactpole.feedback.state.state_gain import check_count
from exactpole.feedback.symbolic.linear_constraints import (
    AffineStructure,
    Answer,
    Obstacle,
    SymbolicProblem,
    solve_linear,
)
from exactpole.feedback.symbolic.luenberger import place_canonical
from exactpole.interop.arguments.matrices import entries, outermost
from exactpole.interop.arguments.options import to_norm, to_others
from exactpole.interop.arguments.plants import plant_entries, to_time_base
from exactpole.interop.arguments.poles import is_polynomial, pole_entries
from exactpole.interop.arguments.structure import to_gain
from exactpole.interop.numbers.exact import to_sympy
from exactpole.interop.numbers.scalars import describe
from exactpole.interop.symbolic import exceptions
from exactpole.interop.symbolic.formulas import affine_parts, to_coefficients, to_formulas
from exactpole.interop.symbolic.symbols import Symbols
from exactpole.interop.text import grammar
from exactpole.interop.text.tokens import blamed_on
from exactpole.results import Solutions
from exactpole.results.symbolic_design import SymbolicDesign

_IDENTITY = "The poles are placed identically in the symbols, wherever no expression in .conditions is zero: "
_LINEAR = "the remainder of the closed loop's polynomial by the target is linear in the gain, and was solved exactly."
_CANONICAL = "the gain makes the closed loop similar to a controller form with that polynomial."
_LEAST = " For real values of the symbols no such gain has a smaller Frobenius norm, by Lagrange's linear equations."


class _Problem:
    """The caller's arguments, in SymPy and in the field that they generate."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        poles, structure, others, dt = (given[name] for name in ("poles", "structure", "others", "dt"))
        a, b, c = plant_entries(given["A"], given["B"], given["C"])
        plant = [to_formulas(a, "A"), to_formulas(b, "B")]
        plant.append(sympy.ImmutableMatrix.eye(len(a)) if c is None else to_formulas(c, "C"))
        self.shape, self.dt = (plant[1].cols, plant[2].rows), to_time_base(dt)
        parameters = set().union(*(matrix.free_symbols for matrix in plant))
        poles = poles if is_polynomial(poles) else pole_entries(poles)
        target, roots, self.notes, divisors = to_coefficients(poles, parameters)
        self.divisors = [*divisors, *exceptions.divisors(plant)]
        self.others = to_others(others, bool(self.dt))
        check_count(len(target) - 1, len(a), complete=self.others is None)
        self.complete = len(target) - 1 == len(a)
        if self.others == "keep":
            raise InputError(
                'others="keep" needs rational data, since which poles are stable is not a linear constraint. '
                "Give the symbols values and round irrational constants, or give every pole."
            )
        parameters = parameters.union(*(c.free_symbols for c in (*target, *divisors)))
        self.form, self.unknowns = self._form(structure, parameters)
        self.given = [*(entry for matrix in (*plant, *self.form) for entry in matrix), *target]
        self.symbols = symbols = Symbols(self.given, spare=len(self.unknowns) + 1)
        A, B, C = map(symbols.rows, plant)
        self.system = SymbolicProblem(symbols.field, A, B, C, [symbols.fraction(c) for c in target])
        self.data = dict(zip("ABC", plant, strict=True)) | {"target": target, "roots": roots}

    def _form(self, structure: Any, parameters: set[Any]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The structure's offset and directions, or nothing if every gain is allowed; and the gain's unknowns."""
        text, meanings = isinstance(structure, str), grammar.declared(parameters, grammar.unknowns)
        if text and structure.strip().lower() != "diagonal":
            structure, text = outermost(structure, "structure", meanings), False
        rows = (
            []
            if text or structure is None
            else entries(structure, "structure", "row" if self.shape[0] == 1 else "column")
        )
        with blamed_on("structure"):
            rows = [[grammar.parse_entry(x, meanings) if isinstance(x, str) else x for x in row] for row in rows]
        if any(
            getattr(x, "free_symbols", None) or (isinstance(x, sympy.Expr) and not x.is_Number)
            for row in rows
            for x in row
        ):
            matrix = to_formulas(rows, "structure")
            if matrix.shape != self.shape:
                raise InputError("structure is {} x {}, but the gain is {} x {}".format(*matrix.shape, *self.shape))
            self.divisors += exceptions.divisors([matrix])
            return affine_parts(matrix, parameters)
        gain, names = to_gain(structure, *self.shape)
        taken = {x.name for x in parameters}
        unknowns = tuple((sympy.Dummy if str(name) in taken else sympy.Symbol)(str(name)) for name in names)
        if structure is None:
            return (), unknowns
        parts = [gain.entries, *([entry.derivative(j) for entry in gain.entries] for j in range(gain.unknowns))]
        matrices = (sympy.ImmutableMatrix(*self.shape, [to_sympy(constant_term(p)) for p in part]) for part in parts)
        return () if gain.is_full else tuple(matrices), unknowns

    def canonical(self) -> Answer | Obstacle | None:
        """The gain, if this is state feedback or its dual."""
        system, n = self.system, len(self.system.A)
        if self.form:
            return None
        if system.field.rank(system.C) == n:
            return place_canonical(system, self.others, bool(self.dt), "uncontrollable")
        if system.field.rank(system.B) == n:
            dual = place_canonical(system.dual, self.others, bool(self.dt), "unobservable")
            return replace(dual, K=transpose(dual.K)) if isinstance(dual, Answer) else dual
        return None

    def linear(self, least_norm: bool) -> Answer | Obstacle:
        """The solution of the constraints, which must be linear."""
        if not self.complete and self.others != "free":
            raise InputError(
                "A region for the other poles is not a linear constraint here, so it needs rational data. "
                'Use others="free", or give the symbols values and round irrational constants.'
            )
        field, size = self.symbols.field, self.shape[0] * self.shape[1]
        parts = [[self.symbols.fraction(entry) for entry in matrix] for matrix in self.form]
        offset, *directions = parts or ([field.number(0)] * size, *field.identity(size))
        return solve_linear(self.system, AffineStructure(offset, directions, self.shape[1]), least_norm)

    def conditions(self, regular: Sequence[Fraction], defined: Sequence[Fraction] = ()) -> tuple[Any, ...]:
        """What must not vanish for the data and the `defined` fractions to have values, and the `regular` not zero."""
        field = self.symbols.field
        fractions = (x for x in (*map(self.symbols.fraction, self.given), *defined) if not field.is_zero(x))
        below = {str(p): Fraction(p) for p in (field.tidy(x).bottom for x in fractions)}
        return exceptions.conditions(self.symbols, [*regular, *below.values()], self.divisors)

    def design(self, answer: Answer, how: str) -> SymbolicDesign:
        K = sympy.ImmutableMatrix([[self.symbols.expression(x) for x in row] for row in answer.K])
        conditions = self.conditions(answer.regular, [x for row in answer.K for x in row])
        has_symbols = any(x.free_symbols for x in self.given)
        proof = (_IDENTITY if has_symbols else "The poles are placed exactly: ") + how
        options = {"dt": self.dt, "others": self.others, "structure": self.form}
        notes = self.notes + answer.notes
        return SymbolicDesign(K=K, conditions=conditions, proof=proof, notes=notes, **self.data, **options)

    def general(self, claim: str, regular: Sequence[Fraction]) -> tuple[str, tuple[Any, ...]]:
        """A claim with the exceptions to it, and their conditions. Raises Undecided unless they are few."""
        conditions = self.conditions(regular)
        exceptions.require_rare(conditions)
        where = " or ".join(f"{describe(condition)} = 0" for condition in conditions)
        return claim + f" That holds except perhaps where {where}." * bool(conditions), conditions


def place(given: Mapping[str, Any], norm: Any = None) -> SymbolicDesign:
    """One gain as a formula, or with `norm` the least."""
    if norm is not None and to_norm(norm) != "fro":
        raise InputError(
            'With symbols or irrational constants only norm="fro" is minimised, as only its minimum solves linear '
            "equations. Give the symbols values and round the constants to use another norm."
        )
    problem = _Problem(given)
    answer, how = problem.canonical() if norm is None else None, _CANONICAL
    if answer is None:
        answer, how = problem.linear(least_norm=norm is not None), _LINEAR + _LEAST * (norm is not None)
    if isinstance(answer, Obstacle):
        message, conditions = problem.general(answer.reason, answer.regular)
        error = Infeasible(message)
        error.conditions = conditions
        raise error
    return problem.design(answer, how)


def place_all(given: Mapping[str, Any]) -> Solutions[SymbolicDesign]:
    """The one gain or none that linear constraints have for general values of the symbols; or NotFinite."""
    problem = _Problem(given)
    answer = problem.linear(least_norm=False)
    if isinstance(answer, Obstacle):
        proof, conditions = problem.general(answer.reason, answer.regular)
        return Solutions((), complex_count=0, certified=True, proof=proof, conditions=conditions)
    if answer.freedom:
        message = (
            f"The gains form an affine space of dimension {answer.freedom}. Use place, or fix entries by structure."
        )
        raise NotFinite(problem.general(message, answer.regular)[0], answer.freedom)
    proof = "The constraints are linear, and of full rank where the gain's conditions hold, so there is no other gain."
    design = problem.design(answer, _LINEAR)
    return Solutions([design], complex_count=1, certified=True, proof=proof, conditions=design.conditions)


def steps(given: Mapping[str, Any]) -> tuple[Any, list[Any], list[Any], list[Any]]:
    """The gain in its unknowns, and the ascending coefficients of the closed loop, its quotient and its remainder."""
    problem = _Problem(given)
    K = sympy.ImmutableMatrix(*problem.shape, problem.unknowns) if not problem.form else problem.form[0]
    for x, direction in zip(problem.unknowns, problem.form[1:], strict=False):
        K += x * direction
    symbols = Symbols([*problem.given, *K])
    target = [symbols.fraction(c) for c in problem.data["target"]]
    A, B, C = (symbols.rows(problem.data[name]) for name in "ABC")
    closed = SymbolicProblem(symbols.field, A, B, C, target).closed_loop(symbols.rows(K))
    whole, quotient, remainder = ([*map(symbols.expression, part)] for part in (closed, *divide(closed, target)))
    return K, whole, quotient, remainder
