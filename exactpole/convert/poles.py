"""The poles asked for, as the monic rational polynomial that has them as roots."""

from collections.abc import Mapping, Sequence, Set
from math import prod
from typing import Any

from flint import fmpq, fmpq_poly, fmpz_poly

from exactpole import limits, runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.convert.matrices import entries, is_plain, outermost
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.fields.scalars import (
    Complex,
    NotRational,
    describe,
    is_instance,
    to_complex,
    to_expression,
    to_integer,
    to_rational,
    without_domain,
)
from exactpole.text import grammar
from exactpole.text.arithmetic import Arithmetic, Quotients, as_sympy
from exactpole.text.grids import shape
from exactpole.text.tokens import blamed_on

# How far a float may be from its partner's conjugate, in units in the last place of its modulus.
_LAST_PLACE_UNITS = 8
# SymPy's minimal polynomials take seconds past this degree of the field, and nothing could interrupt them here.
_MOST_FIELD_DEGREE = 32

_UNPAIRED = (
    "poles[{}] is {}, and its conjugate is missing. A real gain places complex poles in conjugate pairs: add the "
    "conjugate, as often as the pole itself"
)


def to_target(poles: object) -> tuple[fmpq_poly, tuple[str, ...]]:
    """The monic polynomial with these roots, and a note for each float that was moved to make it real.

    `poles` is a collection of numbers, a mapping from poles to multiplicities, or the polynomial itself. Irrational
    poles are fine where the polynomial is rational. Where it is not, `NotRational` is raised.
    """
    poles = written_polynomial(poles)
    if is_polynomial(poles):
        return _from_polynomial(poles), ()
    target, notes, irrational = split_poles(poles)
    return target * _irrational_product(irrational), notes


def variable_names(declared: Sequence[Any]) -> list[str]:
    """What the variable of a polynomial or a transfer function may be called, beside these symbols."""
    return [name for name in "sz" if name not in map(str, declared)]


def written_polynomial(poles: Any, declared: Sequence[Any] = (), arithmetic: Arithmetic | None = None) -> Any:
    """Text in s or z as the polynomial that it spells, and any other poles as they are."""
    letters = variable_names(declared)
    if not isinstance(poles, str) or set(letters).isdisjoint(poles):
        return poles
    with blamed_on("poles"):
        if not (used := grammar.names_in(poles).intersection(letters)):
            return poles
        rows = grammar.parse_matrix(poles, grammar.declared([*declared, *used]), arithmetic or Quotients(), True)
    if shape(rows) != (1, 1) or len(used) > 1 or not as_sympy(rows[0][0]).has(*map(sympy.Symbol, used)):
        raise InputError(
            "poles must be numbers, or one polynomial in s such as 's^2 + 2s + 2'. Outside parentheses a space parts "
            "entries"
        )
    return rows[0][0]


def is_polynomial(poles: Any) -> bool:
    """Whether `poles` is the target polynomial itself, and not its roots."""
    if isinstance(poles, fmpq_poly | fmpz_poly) or is_instance(poles, "sympy", "Poly"):
        return True
    if is_instance(poles, "sympy.polys.rings", "PolyElement") or _is_numpys(poles):
        return True
    return is_instance(poles, "sympy", "Expr") and not poles.is_Matrix and bool(poles.free_symbols)


def _is_numpys(poles: Any) -> bool:
    return is_instance(poles, "numpy", "poly1d") or is_instance(poles, "numpy.polynomial._polybase", "ABCPolyBase")


def _numpy_coefficients(polynomial: Any) -> list[Any]:
    """A series in another basis or on another domain is converted by NumPy, in floats."""
    if isinstance(polynomial, numpy.poly1d):
        return list(polynomial.coeffs[::-1])
    is_plain = type(polynomial) is numpy.polynomial.Polynomial and (polynomial.domain == polynomial.window).all()
    return list((polynomial if is_plain else polynomial.convert(kind=numpy.polynomial.Polynomial)).coef)


def pole_entries(poles: Any) -> list[Any]:
    """The poles of a collection, each as often as it is asked for, as they were given."""
    if isinstance(poles, Mapping):
        counts = {
            pole: to_integer(count, f"the multiplicity of {describe(pole)} in poles") for pole, count in poles.items()
        }
        if sum(counts.values()) > limits.STATES:
            raise InputError(f"poles has more entries than the limit of {limits.STATES}")
        poles = [pole for pole, count in counts.items() for _ in range(count)]
    elif isinstance(poles, Set) or is_instance(poles, "sympy", "FiniteSet"):
        poles = sorted(poles, key=describe)
    elif is_plain(poles) and poles.ndim == 1 and len(poles) <= limits.STATES:
        return list(poles.tolist())
    items = outermost(poles, "poles")
    if not items or (len(items) == 1 and isinstance(items[0], list) and not items[0]):
        return []
    rows = entries(items, "poles", "row")
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError(f"poles is a {len(rows)} x {len(rows[0])} matrix; give a flat list, as in [-1, -2+1j, -2-1j]")
    flat = [pole for row in rows for pole in row]
    if any(is_instance(pole, "sympy", "Poly") for pole in flat):
        raise InputError("poles is a list of polynomials; give their product, or its roots")
    return flat


def split_poles(poles: object) -> tuple[fmpq_poly, tuple[str, ...], dict[int, Any]]:
    """The polynomial of the complex rational poles, the notes on them, and the others in SymPy by their positions."""
    given = pole_entries(poles)
    numbers, irrational = {}, {}
    for index, pole in enumerate(given):
        try:
            numbers[index] = to_complex(pole, f"poles[{index}]")
        except NotRational:
            irrational[index] = to_expression(pole, f"poles[{index}]")
    target, notes = _pair_up(numbers, given)
    return target, notes, irrational


def _factor(pole: Complex) -> fmpq_poly:
    """The real polynomial of a real pole, or of a complex one and its conjugate."""
    return fmpq_poly([pole.real**2 + pole.imag**2, -2 * pole.real, 1] if pole.imag else [-pole.real, 1])


def _miss(pole: Complex, other: Complex) -> fmpq | None:
    """The squared distance from a pole to the conjugate of another, if rounding can account for it."""
    widths = [x.precision for x in (pole, other) if x.precision]
    distance = (pole.real - other.real) ** 2 + (pole.imag + other.imag) ** 2
    allowed = fmpq(2 * _LAST_PLACE_UNITS, 2 ** min(widths)) ** 2 * (pole.real**2 + pole.imag**2) if widths else 0
    return distance if distance <= allowed else None


def _pair_up(numbers: dict[int, Complex], given: Sequence[object]) -> tuple[fmpq_poly, tuple[str, ...]]:
    factors = [_factor(pole) for pole in numbers.values() if not pole.imag]
    left = {index: pole for index, pole in numbers.items() if pole.imag}
    # Exact pairs are the rule, and they need no distances.
    waiting: list[int] = []
    for index, pole in list(left.items()):
        twin = next((k for k in waiting if left[k].real == pole.real and left[k].imag == -pole.imag), None)
        if twin is None:
            waiting.append(index)
        else:
            factors.append(_factor(pole))
            waiting.remove(twin)
            del left[twin], left[index]
    upper = [(index, pole) for index, pole in left.items() if pole.imag > 0]
    lower = [(index, pole) for index, pole in left.items() if pole.imag < 0]
    # The closest first; ties go by value, so that the order given does not matter.
    matches = sorted(
        (miss, one[:2], other[:2], i, j)
        for i, one in upper
        for j, other in lower
        if (miss := _miss(one, other)) is not None
    )
    notes = []
    for miss, _, _, i, j in matches:
        if i in left and j in left:
            kept, moved = sorted((i, j), key=lambda k: left[k].real.q * left[k].imag.q)
            factors.append(_factor(left[kept]))
            del left[i], left[j]
            if miss:
                notes.append(
                    f"poles[{moved}] = {describe(given[moved])} was paired with poles[{kept}] = "
                    f"{describe(given[kept])} and taken as its conjugate, which it misses only by rounding."
                )
    for index, pole in left.items():
        if _miss(pole, pole) is None:
            raise InputError(_UNPAIRED.format(index, describe(given[index])))
        factors.append(_factor(Complex(pole.real)))
        notes.append(
            f"poles[{index}] = {describe(given[index])} was taken as real: it has no conjugate, and its imaginary "
            "part is of the size of rounding."
        )
    return linear.product_of_irreducibles(factors), tuple(notes)


def _irrational_product(poles: dict[int, Any]) -> fmpq_poly:
    """The polynomial of irrational poles, where it is rational: they must be all the roots of some polynomials."""
    # Their sum would be rational too, and SymPy often sees at once that it is not.
    if poles and sympy.Add(*poles.values()).is_rational is False and all(x.is_real for x in poles.values()):
        raise _not_rational(poles, next(iter(poles)))
    target = fmpq_poly([1])
    groups: dict[tuple[fmpq, ...], list[int]] = {}
    for index, pole in poles.items():
        minimal = _minimal_polynomial(pole, len(poles))
        if minimal is None:
            raise _not_rational(poles, index)
        groups.setdefault(tuple(minimal.coeffs()), []).append(index)
    for coefficients, indices in groups.items():
        minimal = fmpq_poly(list(coefficients))
        counts = None if len(indices) % minimal.degree() else _multiplicities(minimal, [poles[k] for k in indices])
        if counts is None or len(set(counts)) != 1:
            raise _not_rational(poles, indices[0])
        target *= minimal ** (len(indices) // minimal.degree())
    return target


def _minimal_polynomial(pole: Any, most: int) -> fmpq_poly | None:
    """The monic minimal polynomial, or None: there is none, or it is costly to find for `most` poles."""
    from sympy.polys.polyerrors import BasePolynomialError

    from exactpole.fields.algebraic import Algebraic

    if pole.free_symbols:
        return None
    parts = [x._real.small_polynomial(most**2) for x in pole.atoms(Algebraic)]
    if any(part is None for part in parts):
        return None
    degrees = [part.degree() for part in parts] + [x.exp.q for x in pole.atoms(sympy.Pow) if x.exp.is_Rational]
    if not isinstance(pole, Algebraic) and prod(degrees) > _MOST_FIELD_DEGREE:
        return None
    pole = pole.xreplace({x: x.as_crootof() for x in pole.atoms(Algebraic)})
    try:
        minimal = pole.poly if isinstance(pole, sympy.CRootOf) else sympy.minimal_polynomial(pole, polys=True)
    except (BasePolynomialError, NotImplementedError):
        return None
    return fmpq_poly([fmpq(c.p, c.q) for c in reversed(minimal.monic().all_coeffs())])


def _multiplicities(minimal: fmpq_poly, poles: Sequence[Any]) -> list[int] | None:
    """How often each root of `minimal` is among `poles`, which are roots of it; None if they cannot be told apart."""
    from exactpole.fields.enclosures import ball

    for bits in (200, 2000, 20000):
        with runtime.precision(bits):
            roots = [root for root, _ in complex_roots(minimal)]
            found = [[k for k, root in enumerate(roots) if root.overlaps(near)] for near in map(ball, poles)]
        if all(len(near) == 1 for near in found):
            return [found.count([k]) for k in range(len(roots))]
    return None


def _not_rational(poles: dict[int, Any], index: int) -> InputError:
    """The error for poles whose polynomial is not rational: worse than `NotRational` if it is not even real."""
    constants = {k: complex(pole) for k, pole in poles.items() if pole.is_number}
    if len(constants) == len(poles):
        for k, z in constants.items():
            # Only a clear miss is reported here. The symbolic route decides the rest exactly.
            same, mirrored = (sum(abs(w - x) <= 1e-9 * abs(z) for w in constants.values()) for x in (z, z.conjugate()))
            if same and not mirrored:
                return InputError(_UNPAIRED.format(k, describe(poles[k])))
    return NotRational(
        f"poles[{index}] is {describe(poles[index])}, so the polynomial of the poles is not rational. Symbols and "
        "irrational constants are not accepted here; round it to a decimal"
    )


def _degree_bound(expression: Any) -> int:
    """No less than the total degree, found without expanding anything."""
    if expression.is_Pow and expression.exp.is_Integer:
        return abs(int(expression.exp)) * _degree_bound(expression.base)
    degrees = [_degree_bound(part) for part in expression.args]
    return sum(degrees) if expression.is_Mul else max(degrees, default=int(expression.is_Symbol))


def _from_polynomial(polynomial: Any) -> fmpq_poly:
    if isinstance(polynomial, fmpq_poly | fmpz_poly):
        coefficients = polynomial.coeffs()
    elif _is_numpys(polynomial):
        coefficients = _numpy_coefficients(polynomial)
    else:
        coefficients = _sympy_coefficients(polynomial)
    if len(coefficients) > limits.STATES + 1:
        raise InputError(f"poles is a polynomial whose degree is past the limit of {limits.STATES}")
    target = fmpq_poly([to_rational(c, f"the coefficient of degree {k} in poles") for k, c in enumerate(coefficients)])
    if target.is_zero():
        raise InputError("poles is the zero polynomial, which has every number as a root")
    return target / target.leading_coefficient()


def _sympy_coefficients(polynomial: Any) -> list[Any]:
    plain = without_domain(polynomial, "poles")
    if isinstance(polynomial, sympy.Poly) and polynomial.is_univariate:
        return polynomial.all_coeffs()[::-1]
    # Floats become decimals before anything is multiplied out, so that (s + 0.1)**2 has a double root.
    expression = to_expression(plain, "poles")
    if len(expression.free_symbols) > 1:
        raise NotRational(f"poles is {describe(expression)}, a polynomial in several symbols; give them values")
    if _degree_bound(expression) > limits.STATES:
        raise InputError(f"poles is a polynomial whose degree is past the limit of {limits.STATES}")
    if not expression.is_polynomial():
        raise InputError(f"poles is {describe(expression)}, which is neither a polynomial nor a list of poles")
    return sympy.Poly(expression, *expression.free_symbols or [sympy.Dummy()]).all_coeffs()[::-1]
