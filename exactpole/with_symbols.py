"""The route that `place` and its kin take when the data hold symbols or irrational constants."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

import sympy
from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, Rows
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.errors import Infeasible, InputError, NotFinite, Undecided
from exactpole.feedback.servo.connections import System, around
from exactpole.feedback.servo.tracking import obstacle
from exactpole.feedback.symbolic.laws import LawProblem, any_compensator
from exactpole.feedback.symbolic.linear_constraints import (
    AffineStructure,
    Answer,
    Obstacle,
    SymbolicProblem,
    characteristic,
    solve_linear,
)
from exactpole.feedback.symbolic.luenberger import place_canonical
from exactpole.interop.arguments.costs_and_conditions import check_unknown
from exactpole.interop.arguments.matrices import entries, outermost
from exactpole.interop.arguments.options import to_norm, to_others
from exactpole.interop.arguments.plants import feedthrough_entries, plant_entries, to_time_base
from exactpole.interop.arguments.poles import is_polynomial, pole_entries
from exactpole.interop.arguments.sequences import listed
from exactpole.interop.arguments.structure import refuse_word, to_gain
from exactpole.interop.numbers.exact import to_sympy
from exactpole.interop.numbers.scalars import describe, to_expression
from exactpole.interop.specifications import check_controller, check_poles
from exactpole.interop.symbolic import exceptions
from exactpole.interop.symbolic.controllers import to_formula
from exactpole.interop.symbolic.formulas import affine_parts, to_coefficients, to_formulas
from exactpole.interop.symbolic.in_one_field import OneField, written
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
        self.shape, self.dt, self.order = (plant[1].cols, plant[2].rows), to_time_base(dt), given["order"]
        d, output = feedthrough_entries(given["D"], *self.shape[::-1]), given["tracked"]
        plant.append(sympy.ImmutableMatrix.zeros(*self.shape[::-1]) if d is None else to_formulas(d, "D"))
        period = to_expression(dt, "dt") if self.dt is True and isinstance(dt, sympy.Expr) else None
        parameters = set(given["symbols"]).union(*(x.free_symbols for x in (*plant, period or sympy.S.One)))
        poles = poles if is_polynomial(poles) else pole_entries(poles)
        target, roots, self.notes, divisors = to_coefficients(poles, parameters)
        self.notes = (*given["notes"], *self.notes)
        self.divisors = [*divisors, *exceptions.divisors(plant)]
        self.others = to_others(others, bool(self.dt))
        if self.order == "min" or (given["subject_to"] is not None and len(listed(given["subject_to"], "subject_to"))):
            raise InputError(
                'subject_to and order="min" are not linear, so they need rational data. Give the symbols values and '
                "round irrational constants."
            )
        if self.others == "keep":
            raise InputError(
                'others="keep" needs rational data, since which poles are stable is not a linear constraint. '
                "Give the symbols values and round irrational constants, or give every pole."
            )
        parameters = parameters.union(*(c.free_symbols for c in (*target, *divisors)))
        self.formula = None
        self.form: tuple[Any, ...] = ()
        if given["controller"] is not None:
            check_controller(given, *self.shape)
            self.formula = to_formula(given["controller"], bool(self.dt), parameters)
            self.unknowns, self.shape = self.formula.unknowns, (1, len(self.formula.unknowns))
        elif self.order:
            if min(self.shape) > 1 or structure is not None:
                raise InputError(
                    "With symbols, a compensator's equations must be linear: the plant needs one input or one output, "
                    "and no structure. Give the symbols values, or join place and place_observer with regulator."
                )
            self.shape = 1, self.order + (self.order + 1) * max(self.shape)
            self.unknowns = sympy.symbols(f"x:{self.shape[1]}", cls=sympy.Dummy)
        else:
            self.form, self.unknowns = self._form(structure, parameters)
        terms = (
            [_terms(part, self.unknowns) for part in (self.formula.denominator, self.formula.numerator)]
            if self.formula
            else []
        )
        self.given = [*(entry for matrix in (*plant, *self.form) for entry in matrix), *target]
        self.given += [c for part in terms for coefficient in part for _, c in coefficient]
        self.symbols = symbols = Symbols(self.given, spare=len(self.unknowns) + 1)
        A, B, C, D = map(symbols.rows, plant)
        self.system = SymbolicProblem(symbols.field, A, B, C, [symbols.fraction(c) for c in target])
        self.feedthrough, self.is_dual = None if d is None else Mat(symbols.field, D, len(B[0])), len(B[0]) > 1
        states = len(a) + self.order
        if self.formula or self.order:
            single = self.system.dual if self.is_dual else self.system
            law = partial(self._law_at, terms) if self.formula else any_compensator(self.order, len(single.C))
            self.system = LawProblem(
                single.field, single.A, single.B, single.C, single.target, transpose(D) if self.is_dual else D, law
            )
            general = [Fraction(x) for x in ring(symbols.field.variables).gens()[-1 - len(self.unknowns) : -1]]
            states = len(self.system.closed_loop([general])) - 1
        check_poles(given, len(target) - 1, states, complete=self.others is None)
        self.complete, self.states = len(target) - 1 == states, states
        self.data: dict[str, Any] = dict(zip("ABCD", plant, strict=True)) | {
            "target": target,
            "roots": roots,
            "period": period,
        }
        if output:
            self.data["tracked"] = to_formulas(output.C, "C"), to_formulas(output.D, "D")
            self.data["integrators"] = output.integrators

    def _law_at(self, terms: Sequence[Any], x: Row) -> Rows:
        def value(coefficient: Sequence[tuple[Sequence[int], Any]]) -> Fraction:
            products = (prod(map(pow, x, powers), start=self.symbols.fraction(c)) for powers, c in coefficient)
            return sum(products, self.symbols.field.number(0))

        return [[*map(value, part)] for part in terms]

    def _form(self, structure: Any, parameters: set[Any]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The structure's offset and directions, or nothing if every gain is allowed; and the gain's unknowns."""
        text, meanings = isinstance(structure, str), grammar.declared(parameters, grammar.unknowns)
        if text and structure.strip().lower() != "diagonal":
            refuse_word(structure)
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
        if self.form or isinstance(system, LawProblem):
            return None
        if system.field.rank(system.C) == n:
            return place_canonical(system, self.others, bool(self.dt), "uncontrollable")
        if system.field.rank(system.B) == n:
            dual = place_canonical(system.dual, self.others, bool(self.dt), "unobservable")
            return replace(dual, K=transpose(dual.K)) if isinstance(dual, Answer) else dual
        return None

    def linear(self, least_norm: bool) -> Answer | Obstacle:
        """The solution of the constraints, which must be linear."""
        for x in self.unknowns:
            check_unknown(x, "structure")
        if not self.complete and self.others != "free":
            raise InputError(
                "A region for the other poles is not a linear constraint here, so it needs rational data. "
                'Use others="free", or give the symbols values and round irrational constants. gain_set takes symbols.'
            )
        if self.feedthrough and not isinstance(self.system, LawProblem) and (least_norm or self.form):
            raise InputError("With feedthrough, a norm or a structure is not linear, so it needs rational data.")
        return solve_linear(self.system, self.structure, least_norm)

    @property
    def structure(self) -> AffineStructure:
        field, size = self.symbols.field, self.shape[0] * self.shape[1]
        parts = [[self.symbols.fraction(entry) for entry in matrix] for matrix in self.form]
        offset, *directions = parts or ([field.number(0)] * size, *field.identity(size))
        return AffineStructure(offset, directions, self.shape[1])

    def conditions(self, regular: Sequence[Fraction], defined: Sequence[Fraction] = ()) -> tuple[Any, ...]:
        """What must not vanish for the data and the `defined` fractions to have values, and the `regular` not zero."""
        field = self.symbols.field
        fractions = (x for x in (*map(self.symbols.fraction, self.given), *defined) if not field.is_zero(x))
        below = {str(p): Fraction(p) for p in (field.tidy(x).bottom for x in fractions)}
        return exceptions.conditions(self.symbols, [*regular, *below.values()], self.divisors)

    def _controller(self, answer: Answer) -> tuple[dict[str, Mat], list[Fraction]]:
        """The matrices that an answer stands for, and what must not vanish for its loop to be well-posed."""
        field, system = self.symbols.field, self.system
        K = Mat(field, answer.K, self.shape[1])
        if isinstance(system, LawProblem):
            (denominator, *numerators), closed = system.law(answer.K[0]), system.closed_loop(answer.K)
            needed = [closed[-1] if len(closed) > self.states else field.number(0), denominator[-1]]
            if self.order:
                dual = System.of_fraction(field, numerators, denominator)
                return dict(zip("FGHK", dual if self.is_dual else dual.T, strict=True)), needed
            return {"K": K}, needed
        if self.feedthrough is None:
            return {"K": K}, []
        needed = characteristic(field, (K @ self.feedthrough - K.eye(K.height)).rows)[:1]
        restored = around(System.static(K), -self.feedthrough)
        return {"K": K if restored is None else restored.D}, needed

    def design(self, answer: Answer, how: str) -> SymbolicDesign:
        matrices, needed = self._controller(answer)
        if any(map(self.symbols.field.is_zero, needed)):
            if answer.freedom or not isinstance(self.system, LawProblem):
                raise Undecided(
                    "The simplest controller that places these poles is ill-posed. Give the symbols values."
                )
            raise self.infeasible(
                "The one controller that solves the equations makes the loop ill-posed.", answer.regular
            )
        conditions = self.conditions([*answer.regular, *needed], [x for M in matrices.values() for x in M.entries])
        data = self.data | {name: written(self.symbols, M) for name, M in matrices.items()}
        if self.formula:
            formula = self.formula
            data["law"] = formula.expression, formula.unknowns, formula.numerator, formula.denominator
        has_symbols = any(x.free_symbols for x in self.given)
        proof = (_IDENTITY if has_symbols else "The poles are placed exactly: ") + how
        options = {"dt": self.dt, "others": self.others, "structure": self.form}
        notes = self.notes + answer.notes
        return SymbolicDesign(conditions=conditions, proof=proof, notes=notes, **data, **options)

    def infeasible(self, reason: str, regular: Sequence[Fraction]) -> Infeasible:
        message, conditions = self.general(reason, regular)
        error = Infeasible(message)
        error.conditions = conditions
        return error

    def general(self, claim: str, regular: Sequence[Fraction]) -> tuple[str, tuple[Any, ...]]:
        """A claim with the exceptions to it, and their conditions. Raises Undecided unless they are few."""
        conditions = self.conditions(regular)
        exceptions.require_rare(conditions)
        where = " or ".join(f"{describe(condition)} = 0" for condition in conditions)
        return claim + f" That holds except perhaps where {where}." * bool(conditions), conditions


def _terms(coefficients: Sequence[Any], unknowns: Sequence[Any]) -> list[Any]:
    return [sympy.Poly(c, *unknowns).terms() for c in coefficients]


def against_integrators(given: Mapping[str, Any]) -> str:
    """The sentence that starts an Infeasible, if the plant cannot hold every value of the output that is integrated."""
    n, output = given["tracked"].integrators, given["tracked"]
    A, B = (to_formulas(given[name], name) for name in "AB")
    matrices = A[:n, :n], B[:n, :], to_formulas(output.C, "integral_action")[:, :n], to_formulas(output.D, "D")
    reason = obstacle(*OneField(matrices).system(matrices), bool(to_time_base(given["dt"])))
    return f"Integral action cannot work: {reason}, so an integrator's pole cannot be moved. " if reason else ""


def place(given: Mapping[str, Any], norm: Any = None) -> SymbolicDesign:
    """One gain as a formula, or with `norm` the least."""
    if norm is not None and to_norm(norm) != "fro":
        raise InputError(
            'With symbols or irrational constants only norm="fro" is minimised, as only its minimum solves linear '
            "equations. Give the symbols values and round the constants to use another norm."
        )
    if norm is not None and given["order"] != 0:
        raise InputError("The least norm is only for a static gain or a controller, but there is an order. Use place")
    problem = _Problem(given)
    answer, how = problem.canonical() if norm is None else None, _CANONICAL
    if answer is None:
        answer, how = problem.linear(least_norm=norm is not None), _LINEAR + _LEAST * (norm is not None)
    if isinstance(answer, Obstacle):
        raise problem.infeasible(answer.reason, answer.regular)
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
            f"The gains form an affine space of dimension {answer.freedom}. Use place or gain_set, or a structure."
        )
        raise NotFinite(problem.general(message, answer.regular)[0], answer.freedom)
    proof = "The constraints are linear, and of full rank where the gain's conditions hold, so there is no other gain."
    try:
        design = problem.design(answer, _LINEAR)
    except Infeasible as error:
        return Solutions((), complex_count=0, certified=True, proof=str(error), conditions=error.conditions)
    return Solutions([design], complex_count=1, certified=True, proof=proof, conditions=design.conditions)


class GeneralLoop(NamedTuple):
    """The closed loop's polynomial over the target, for the general gain. Its unknowns are the field's spare variables.

    It holds where the `nonzero` polynomials and the `divisors`, which are in SymPy, do not vanish.
    """

    symbols: Symbols
    unknowns: Sequence[Any]
    parameters: Sequence[Any]
    quotient: Row
    remainder: Row
    nonzero: Sequence[fmpq_mpoly]
    divisors: Sequence[Any]
    others: Any


def general_loop(given: Mapping[str, Any]) -> GeneralLoop:
    problem = _Problem(given)
    field, system = problem.symbols.field, problem.system
    x = [Fraction(v) for v in ring(field.variables).gens()[-1 - len(problem.unknowns) : -1]]
    K, nonzero = problem.structure.at(field, x), []
    if isinstance(system, LawProblem):
        nonzero.append(system.law(x)[0][-1].top)
    elif D := problem.feedthrough:
        gain = Mat(field, K, problem.shape[1])
        nonzero.append(characteristic(field, (-(gain @ D) - gain.eye(gain.height)).rows)[0].top)
        K = K if (plain := around(System.static(gain), D)) is None else plain.D.rows
    closed = system.closed_loop(K)
    of_plant = {x for M in (*(problem.data[name] for name in "ABCD"), *problem.form) for x in M.free_symbols}
    divisors = problem.conditions(())
    every = {x for value in (*problem.given, *divisors) for x in value.free_symbols}
    parameters = sorted(every, key=lambda x: (x not in of_plant, str(x)))
    quotient, remainder = divide(closed, system.target)
    nonzero.append(closed[-1].top)
    return GeneralLoop(
        problem.symbols, problem.unknowns, parameters, quotient, remainder, nonzero, divisors, problem.others
    )


def steps(given: Mapping[str, Any]) -> tuple[Any, list[Any], list[Any], list[Any]]:
    """The gain in its unknowns, and the ascending coefficients of the closed loop, its quotient and its remainder."""
    problem = _Problem(given)
    if isinstance(problem.system, LawProblem) or problem.feedthrough:
        raise InputError("With symbols, the steps are shown only for a static gain without feedthrough.")
    K = sympy.ImmutableMatrix(*problem.shape, problem.unknowns) if not problem.form else problem.form[0]
    for x, direction in zip(problem.unknowns, problem.form[1:], strict=False):
        K += x * direction
    symbols = Symbols([*problem.given, *K])
    target = [symbols.fraction(c) for c in problem.data["target"]]
    A, B, C = (symbols.rows(problem.data[name]) for name in "ABC")
    closed = SymbolicProblem(symbols.field, A, B, C, target).closed_loop(symbols.rows(K))
    whole, quotient, remainder = ([*map(symbols.expression, part)] for part in (closed, *divide(closed, target)))
    return K, whole, quotient, remainder
