"""Polynomials and conditions between SymPy and FLINT. Symbols are matched by name, but a Dummy is only itself."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import filterfalse
from typing import Any

from flint import fmpq_mpoly

from exactpole import limits
from exactpole.algebra.basics.polys import ring
from exactpole.convert.sequences import listed
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data, scalars
from exactpole.fields.scalars import NotRational, describe, is_instance, to_rational, without_domain
from exactpole.text import conditions, grammar
from exactpole.text.tokens import blamed_on, quote

# Expanding a product is refused if it could take more products of terms than this.
_MOST_PRODUCTS = 10**8


def identity(symbol: Any) -> Any:
    """What tells a symbol or a name from others: the name, whatever is assumed of it; for a Dummy, the Dummy.

    A constant that stands for a variable is itself too.
    """
    return symbol if getattr(symbol, "is_Dummy", False) or is_constant(symbol) else str(symbol)


def is_constant(coordinate: Any) -> bool:
    return bool(getattr(coordinate, "is_number", False))


def to_symbols(gens: Any, name: str, known: Sequence[Any] = ()) -> tuple[sympy.Symbol, ...]:
    """Distinct symbols, from symbols or names. A name means the `known` symbol that has it."""
    items = listed(gens.replace(",", " ").split() if isinstance(gens, str) else gens, name)
    lookup: Any = grammar.declared(known, lambda name: [[sympy.Symbol(name)]])
    with blamed_on(name):
        symbols = tuple(lookup(x)[0][0] if isinstance(x, str) and x.isidentifier() else x for x in items)
    seen = set()
    for k, x in enumerate(symbols):
        if not isinstance(x, sympy.Symbol):
            raise InputError(f"{name}[{k}] is {describe(x)}, but it must be a SymPy symbol or a name")
        if identity(x) in seen:
            raise InputError(f"{name}[{k}] is {x}, which is there twice")
        seen.add(identity(x))
    return symbols


def check_unknown(x: Any, where: str) -> None:
    if x.assumptions0.keys() - type(x)(x.name, real=True).assumptions0.keys() or x.is_real is False:
        raise InputError(
            f"The symbol {x} of {where} has assumptions beyond being real, but an unknown may take any real "
            f'value. Use a plain symbol, and give its sign in subject_to, as in "{x} >= 0"'
        )


def to_polynomial(value: Any, symbols: Sequence[Any], where: str) -> fmpq_mpoly:
    """A SymPy polynomial, a text or a number, as a polynomial in `symbols`, which are SymPy symbols or names."""
    if isinstance(value, str):
        with blamed_on(f"{where} is {quote(value)}"):
            value = grammar.parse_entry(value, grammar.declared(filterfalse(is_constant, symbols), grammar.symbols))
    value = without_domain(value, where)
    context = ring(len(symbols))
    variables = dict(zip(map(identity, symbols), context.gens(), strict=True))
    try:
        return context.constant(0) + _expand(value, variables, where)
    except NotRational as error:
        raise NotRational(f"{where} must have rational coefficients: {str(error).partition('. ')[0]}") from None


def constants_of(expression: Any) -> Iterator[Any]:
    """The irrational numbers of which a polynomial's coefficients are sums and products."""
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.free_symbols):
        for part in expression.args[:1] if expression.is_Pow else expression.args:
            yield from constants_of(part)
    elif not (expression.is_Number or expression.free_symbols):
        yield expression


def _expand(value: Any, variables: Mapping[Any, fmpq_mpoly], where: str) -> Any:
    """A polynomial or a rational. FLINT multiplies out, as SymPy would be slow at it."""
    is_number = is_instance(value, "sympy", "Expr") and not value.free_symbols
    if is_number and value in variables:
        return variables[value]
    has_constants = is_number and (value.is_Add or value.is_Mul) and any(map(is_constant, variables))
    if not is_instance(value, "sympy", "Basic") or (is_number and not has_constants):
        return to_rational(value, f"a number in {where}")
    if value.is_Symbol:
        if identity(value) not in variables:
            known = ", ".join(map(str, list(variables)[:12])) + ", ..." * (len(variables) > 12)
            raise InputError(f"{where} has the symbol {value}, which is not one of the unknowns ({known})")
        return variables[identity(value)]
    if value.is_Add:
        return sum(_expand(term, variables, where) for term in value.args)
    if value.is_Mul:
        parts = [_expand(factor, variables, where) for factor in value.args]
    elif value.is_Pow and value.exp.is_Integer and value.exp >= 0:
        parts = [_expand(value.base, variables, where)] * min(int(value.exp), limits.STATES + 1)
    else:
        raise InputError(
            f"{where} holds {describe(value)}, but it must be a polynomial: sums, products and whole powers"
        )
    if sum(p.total_degree() for p in parts if isinstance(p, fmpq_mpoly)) > limits.STATES or len(parts) > limits.STATES:
        raise InputError(f"{where} has a degree above the limit of {limits.STATES}")
    product, work = next(iter(variables.values())) * 0 + 1, 0
    for part in parts:
        work += len(product) * (len(part) if isinstance(part, fmpq_mpoly) else 1)
        if work > _MOST_PRODUCTS or len(product) > limits.OPERATIONS:
            raise InputError(f"{where} has too many terms when it is multiplied out")
        product = product * part
    return product


def to_multivariate(value: Any, symbols: Sequence[Any], where: str, parameters: Collection[Any]) -> data.Multivariate:
    """A polynomial in `symbols`, whose coefficients may be formulas in the `parameters`."""
    own: set[Any] = getattr(value, "free_symbols", set())
    if own.isdisjoint(parameters):
        with suppress(NotRational):
            return to_polynomial(value, symbols, where)
    named = {identity(x): x for x in own - set(parameters)}
    unknowns = [named.pop(identity(x), sympy.Dummy()) for x in symbols]
    if named:
        raise InputError(f"{where} has the symbol {min(map(str, named))}, which is neither an unknown nor the plant's")
    if (
        value.has(sympy.I)
        or any(x.is_real is False for x in constants_of(value))
        or not value.is_polynomial(*unknowns, sympy.Dummy())
    ):
        raise InputError(f"{where} is {describe(value)}, but it must be a real polynomial in the unknowns")
    return data.multivariate(len(unknowns), dict(sympy.Poly(value, *unknowns).terms()) if unknowns else {(): value})


def to_conditions(
    subject_to: Any, symbols: Sequence[Any], parameters: Collection[Any] = ()
) -> tuple[tuple[data.Multivariate, ...], ...]:
    """The polynomials that must be zero, and those that must not be negative."""
    if subject_to is None:
        subject_to = ()
    parameters = [x for x in parameters if identity(x) not in map(identity, symbols)]
    equations: list[data.Multivariate] = []
    inequalities: list[data.Multivariate] = []
    for index, item in enumerate(listed(subject_to, "subject_to")):
        where = f"subject_to[{index}]"
        for relation in to_relations(item, symbols, where, parameters):
            if relation.rel_op not in ("==", "<=", ">="):
                raise InputError(
                    f"{where} is {describe(relation)}, a strict comparison, under which a least gain need not exist; "
                    "use <= or >=, with a margin if need be"
                )
            above, below = (relation.rhs, relation.lhs) if relation.rel_op == "<=" else relation.args
            difference = scalars.to_expression(above, where) - scalars.to_expression(below, where)
            kind = equations if relation.rel_op == "==" else inequalities
            kind.append(to_multivariate(difference, symbols, where, parameters))
    return tuple(equations), tuple(inequalities)


def to_relations(item: Any, symbols: Sequence[Any], where: str, parameters: Collection[Any]) -> list[Any]:
    """They may be strict."""
    if isinstance(item, str):
        return conditions.to_conditions(item, where, grammar.declared([*symbols, *parameters], grammar.symbols))
    if isinstance(item, sympy.And):
        return [relation for part in item.args for relation in to_relations(part, symbols, where, parameters)]
    if item is sympy.true or item is sympy.false:
        raise InputError(
            f"{where} is {item}: SymPy decided the condition before it got here, perhaps from an assumption on a "
            "symbol. Use plain symbols, or give the condition as text"
        )
    if isinstance(item, sympy.Rel):
        for x in item.free_symbols - set(parameters):
            check_unknown(x, where)
        return [item]
    hint = "; Python's == compares at once, so write Eq(a, b)" * isinstance(item, bool)
    raise InputError(f"{where} is {describe(item)}, but it must be a polynomial Eq, >= or <={hint}")
