"""The route that `place` and its kin take when the data hold symbols or irrational constants."""

from collections.abc import Mapping
from typing import Any

import sympy

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.fraction_field import Rows
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.errors import Infeasible, InputError, NotFinite
from exactpole.feedback.state.state_gain import check_count
from exactpole.feedback.symbolic.linear_constraints import AffineStructure, Answer, SymbolicProblem, solve_linear
from exactpole.feedback.symbolic.luenberger import place_canonical
from exactpole.interop.arguments.matrices import entries, outermost
from exactpole.interop.arguments.options import to_norm, to_others
from exactpole.interop.arguments.plants import plant_entries, to_time_base
from exactpole.interop.arguments.poles import is_polynomial, pole_entries
from exactpole.interop.arguments.structure import to_gain
from exactpole.interop.numbers.exact import to_sympy
from exactpole.interop.symbolic.formulas import affine_parts, to_coefficients, to_formulas
from exactpole.interop.symbolic.symbols import Symbols
from exactpole.interop.text import grammar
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
        target, roots, self.notes = to_coefficients(poles if is_polynomial(poles) else pole_entries(poles), parameters)
        self.others = to_others(others, bool(self.dt))
        check_count(len(target) - 1, len(a), complete=self.others is None)
        self.complete = len(target) - 1 == len(a)
        if self.others == "keep":
            raise InputError(
                'others="keep" needs rational data, since which poles are stable is not a linear constraint. '
                "Give the symbols values and round irrational constants, or give every pole."
            )
        parameters = parameters.union(*(c.free_symbols for c in target))
        self.form, self.unknowns = self._form(structure, parameters)
        self.given = [*(entry for matrix in (*plant, *self.form) for entry in matrix), *target]
        self.symbols = symbols = Symbols(self.given, spare=len(self.unknowns) + 1)
        A, B, C = map(symbols.rows, plant)
        self.system = SymbolicProblem(symbols.field, A, B, C, [symbols.fraction(c) for c in target])
        self.data = dict(zip("ABC", plant, strict=True)) | {"target": target, "roots": roots}

    def _form(self, structure: Any, parameters: set[Any]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The structure's offset and directions, or nothing if every gain is allowed; and the gain's unknowns."""
        text = isinstance(structure, str)
        if text and structure.strip().lower() != "diagonal":
            structure, text = outermost(structure, "structure", grammar.symbols), False
        rows = (
            []
            if text or structure is None
            else entries(structure, "structure", "row" if self.shape[0] == 1 else "column")
        )
        if any(isinstance(x, sympy.Expr) and not x.is_Number for row in rows for x in row):
            matrix = to_formulas(rows, "structure")
            if matrix.shape != self.shape:
                raise InputError("structure is {} x {}, but the gain is {} x {}".format(*matrix.shape, *self.shape))
            return affine_parts(matrix, parameters)
        gain, names = to_gain(structure, *self.shape)
        taken = {x.name for x in parameters}
        unknowns = tuple((sympy.Dummy if str(name) in taken else sympy.Symbol)(str(name)) for name in names)
        if structure is None:
            return (), unknowns
        parts = [gain.entries, *([entry.derivative(j) for entry in gain.entries] for j in range(gain.unknowns))]
        matrices = (sympy.ImmutableMatrix(*self.shape, [to_sympy(constant_term(p)) for p in part]) for part in parts)
        return () if gain.is_full else tuple(matrices), unknowns

    def canonical(self) -> Rows | None:
        """The gain, if this is state feedback or its dual."""
        try:
            return self._canonical()
        except Infeasible:
            self.symbols.require_general()
            raise

    def _canonical(self) -> Rows | None:
        system, n = self.system, len(self.system.A)
        if self.form:
            return None
        if system.field.rank(system.C) == n:
            K, notes = place_canonical(system, self.others, bool(self.dt), "uncontrollable")
        elif system.field.rank(system.B) == n:
            dual, notes = place_canonical(system.dual, self.others, bool(self.dt), "unobservable")
            K = transpose(dual)
        else:
            return None
        self.notes += notes
        return K

    def linear(self, least_norm: bool) -> Answer:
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

    def design(self, answer: Answer, how: str) -> SymbolicDesign:
        assert answer.K is not None
        symbols = self.symbols
        K = sympy.ImmutableMatrix([[symbols.expression(x) for x in row] for row in answer.K])
        defined = [*map(symbols.fraction, self.given), *(x for row in answer.K for x in row)]
        conditions = symbols.conditions(defined, answer.regular)
        has_symbols = any(x.free_symbols for x in self.given)
        proof = (_IDENTITY if has_symbols else "The poles are placed exactly: ") + how
        options = {"dt": self.dt, "others": self.others, "structure": self.form}
        return SymbolicDesign(K=K, conditions=conditions, proof=proof, notes=self.notes, **self.data, **options)

    def refusal(self, answer: Answer) -> str:
        assert answer.obstacle is not None
        self.symbols.require_general()
        needed = sympy.numer(self.symbols.expression(answer.obstacle))
        reason = "No gain places these poles: the linear constraints contradict each other"
        return f"{reason}, except perhaps where {needed} = 0." if needed.free_symbols else f"{reason}."


def place(given: Mapping[str, Any], norm: Any = None) -> SymbolicDesign:
    """One gain as a formula, or with `norm` the least."""
    if norm is not None and to_norm(norm) != "fro":
        raise InputError(
            'With symbols or irrational constants only norm="fro" is minimised, as only its minimum solves linear '
            "equations. Give the symbols values and round the constants to use another norm."
        )
    problem = _Problem(given)
    if norm is None and (K := problem.canonical()) is not None:
        return problem.design(Answer(K), _CANONICAL)
    answer = problem.linear(least_norm=norm is not None)
    if answer.K is None:
        raise Infeasible(f"{problem.refusal(answer)} Ask for fewer poles, or free more entries of the gain.")
    return problem.design(answer, _LINEAR + _LEAST * (norm is not None))


def place_all(given: Mapping[str, Any]) -> Solutions[SymbolicDesign]:
    """The one gain or none that linear constraints have for general values of the symbols; or NotFinite."""
    problem = _Problem(given)
    answer = problem.linear(least_norm=False)
    if answer.K is None:
        return Solutions((), complex_count=0, certified=True, proof=problem.refusal(answer))
    if answer.freedom:
        message = (
            f"The gains form an affine space of dimension {answer.freedom}. Use place, or fix entries by structure."
        )
        raise NotFinite(message, answer.freedom)
    proof = (
        "The constraints are linear and, for general values of the symbols, of full rank, so there is no other gain."
    )
    return Solutions([problem.design(answer, _LINEAR)], complex_count=1, certified=True, proof=proof)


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
