"""Single numbers of every kind that users hold, as exact rationals."""

import cmath
import numbers
import sys
from decimal import Decimal
from typing import Any, NamedTuple, cast

from flint import acb, arb, fmpq, fmpz

from exactpole import limits
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.text.arithmetic import as_sympy
from exactpole.text.grammar import parse_entry
from exactpole.text.tokens import SIGNED_NUMERAL, TextError, blamed_on, decimal, quote


class NotRational(InputError):
    """An entry holds a symbol or an irrational constant. A caller that can work with those catches this."""


class Complex(NamedTuple):
    """A complex rational number. `precision` is the width in bits of the float that it came from, if it did."""

    real: fmpq
    imag: fmpq = fmpq(0)
    precision: int | None = None


def is_instance(value: object, module: str, *names: str) -> bool:
    """`isinstance` for the classes of a library that need not be loaded: if it is not, the value is not from it."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple([getattr(loaded, name, ()) for name in names]))


def describe(value: object) -> str:
    """A value as a message shows it, in a few words."""
    if isinstance(value, str):
        return quote(value)
    try:
        text = " ".join(str(value).split())
    except ValueError:  # Python refuses to print very long integers
        return "a very long number"
    return text if len(text) <= 60 else text[:57] + "..."


def without_domain(value: Any, where: str) -> Any:
    """A SymPy polynomial as an expression, and anything else as it is. The numbers must be ordinary complex ones."""
    with blamed_on(where):
        return _as_expression(value)


def _as_expression(value: Any) -> Any:
    _check_domain(value)
    is_element = is_instance(value, "sympy.polys.rings", "PolyElement") or is_instance(
        value, "sympy.polys.fields", "FracElement"
    )
    return value.as_expr() if is_element or is_instance(value, "sympy", "Poly") else value


def _check_domain(value: Any) -> None:
    """Residues, and classes modulo a polynomial, turn into plain numbers and symbols as soon as they are taken out."""
    if not str(type(value).__module__).startswith("sympy.polys"):
        return
    owner = getattr(value, "ring", None) or getattr(value, "field", None) or value
    domain = ground = getattr(owner, "domain", None)
    while any(getattr(ground, kind, False) for kind in ("is_PolynomialRing", "is_FractionField")):
        ground = cast("Any", ground).domain
    if ground is not None and (ground.is_FiniteField or not (ground.is_Numerical or ground.is_EX or ground.is_EXRAW)):
        raise TextError(f"it is over {domain}, but only real and complex numbers have a meaning here")


def to_rational(value: object, where: str) -> fmpq:
    """The exact value of a real number. `where` names it in errors, as in "A[0, 1]".

    A float means the shortest decimal that prints it at its own width. `NotRational` is raised for a symbol or an
    irrational constant, and `InputError` for anything else that is no finite real number.
    """
    number = to_complex(value, where, real=True)
    if number.imag:
        raise InputError(f"{where} is {describe(value)}, but it must be real")
    return number.real


def of_float(value: float) -> fmpq:
    """The shortest decimal that prints a finite double."""
    mantissa, _, exponent = float.__repr__(value).partition("e")
    whole, _, part = mantissa.partition(".")
    places = len(part) - int(exponent) if exponent else len(part)
    return fmpq(int(whole + part), 10**places) if places > 0 else fmpq(int(whole + part) * 10**-places)


def to_complex(value: object, where: str, real: bool = False) -> Complex:
    """The exact value of a complex number. With `real`, an irrational one is `NotRational` only if it may be real."""
    if isinstance(value, float | complex) and cmath.isfinite(value):
        return Complex(of_float(value.real), of_float(value.imag), 53)
    number = _read(value, where)
    if isinstance(number, Complex):
        return number
    if real and not number.free_symbols and number.is_real is False:
        raise InputError(f"{where} is {describe(value)}, but it must be real")
    raise NotRational(
        f"{where} is {describe(number)}, which is not rational. Symbols and irrational constants are not accepted "
        "here; give a number, or round it to a decimal"
    )


def to_expression(value: object, where: str) -> Any:
    """Any entry or pole as a SymPy expression without floats. It may be complex, and may hold symbols."""
    number = _read(value, where)
    return as_sympy(number.real) + sympy.I * as_sympy(number.imag) if isinstance(number, Complex) else number


def to_integer(value: object, where: str, least: int = 0) -> int:
    """A whole number that is at least `least`."""
    number = _read(value, where)
    if not isinstance(number, Complex) or number.imag or number.real.q != 1 or number.real < least:
        raise InputError(f"{where} is {describe(value)}, but it must be a whole number, {least} or more")
    return int(number.real.p)


def _read(value: Any, where: str) -> Any:
    """A `Complex` if the value is one, and otherwise a SymPy expression."""
    try:
        number = _convert(value)
        if isinstance(number, Complex) and max(number.real.height_bits(), number.imag.height_bits()) > limits.BITS:
            raise TextError(f"it has more digits than the limit of {limits.DIGITS + limits.EXPONENT}; round it")
    except TextError as error:
        raise InputError(f"{where}: {error}") from None
    return number


def _convert(value: Any) -> Any:
    if isinstance(value, bool) or is_instance(value, "numpy", "bool_"):
        raise TextError(f"{value} is a truth value, not a number")
    if isinstance(value, int | fmpz | fmpq):
        return Complex(fmpq(value))
    if isinstance(value, str):
        return _convert(parse_entry(value))
    if isinstance(value, float):
        return Complex(_numeral(float.__repr__(value)), precision=53)
    if isinstance(value, Decimal):
        return Complex(_numeral(str(value)))
    value = _as_expression(value)
    if is_instance(value, "sympy", "Expr") and not value.is_Matrix:
        return _from_sympy(value)
    if is_instance(value, "numpy", "floating"):
        return Complex(_numeral(numpy.format_float_scientific(value)), precision=numpy.finfo(value.dtype).nmant + 1)
    if is_instance(value, "numpy", "ndarray") and value.ndim == 0 and not is_instance(value[()], "numpy", "ndarray"):
        return _convert(value[()])
    if isinstance(value, arb):
        if not (value.is_finite() and value.is_exact()):
            raise TextError(f"{describe(value)} is an interval, not a number; give its .mid()")
        mantissa, exponent = map(int, value.man_exp())
        _check_binary_exponent(exponent)
        return Complex(mantissa * fmpq(2) ** exponent)
    if is_instance(value, "gmpy2", "mpfr"):
        if not value.is_finite():
            raise TextError(f"{value} is not a finite number")
        mantissa, exponent = value.as_mantissa_exp() if value else (0, 0)
        return _shortest(int(mantissa), int(exponent), value.precision)
    if is_instance(value, "mpmath", "mpf"):
        return _from_mpf(value._mpf_, value.context.prec)
    if is_instance(value, "numpy", "timedelta64"):
        raise TextError(f"{value} has a unit; give a plain number")
    if isinstance(value, numbers.Rational) or is_instance(value, "sympy.external.pythonmpq", "PythonMPQ"):
        return Complex(fmpq(int(value.numerator), int(value.denominator)))
    if isinstance(value, numbers.Complex | acb) and not isinstance(value, numbers.Real):
        real, imag = _convert(value.real), _convert(value.imag)
        return Complex(real.real, imag.real, real.precision)
    raise TextError(f"expected a number, but found {describe(value)} ({type(value).__name__})")


def _numeral(text: str) -> fmpq:
    if not SIGNED_NUMERAL.fullmatch(text):
        raise TextError(f"{text[:20]} is not a finite number")
    return decimal(text)


def _check_binary_exponent(exponent: int) -> None:
    if abs(exponent) > limits.BITS:
        raise TextError(f"its exponent is past the limit of {limits.EXPONENT}; change the units")


def _from_mpf(parts: tuple[int, int, int, int], precision: int) -> Complex:
    sign, mantissa, exponent, length = parts
    if not mantissa and exponent:
        raise TextError("it is not a finite number")
    return _shortest(-int(mantissa) if sign else int(mantissa), int(exponent), max(precision, int(length)))


def _shortest(mantissa: int, exponent: int, precision: int) -> Complex:
    """The shortest decimal that rounds to mantissa * 2^exponent at `precision` bits."""
    from mpmath import libmp

    _check_binary_exponent(exponent)
    if precision > limits.DIGITS * 3:
        raise TextError(f"it has more digits than the limit of {limits.DIGITS}; round it")
    binary = libmp.from_man_exp(mantissa, exponent)
    exact = mantissa * fmpq(2) ** exponent

    def rounded(digits: int) -> fmpq:
        unit = fmpq(10) ** (magnitude - digits)
        return round(exact / unit) * unit

    magnitude = len(str(abs(exact.p))) - len(str(exact.q)) + 1
    too_few, enough = 0, precision // 3 + 4
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        trial = rounded(middle)
        if libmp.from_rational(int(trial.p), int(trial.q), precision, libmp.round_nearest) == binary:
            enough = middle
        else:
            too_few = middle
    return Complex(rounded(enough), precision=precision)


def _from_sympy(value: Any) -> Any:
    if value.is_Rational:
        return Complex(fmpq(value.p, value.q))
    if value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise TextError(f"{describe(value)} is not a finite number")
    if any(max(x.p.bit_length(), x.q.bit_length()) > limits.BITS for x in value.atoms(sympy.Rational)):
        raise TextError(f"it holds a number of more digits than the limit of {limits.DIGITS + limits.EXPONENT}")
    floats = {x: _from_mpf(x._mpf_, x._prec) for x in value.atoms(sympy.Float)}
    value = value.xreplace({x: as_sympy(number.real) for x, number in floats.items()})
    if value.free_symbols or any(x.exp.is_Rational and abs(x.exp) > limits.STATES for x in value.atoms(sympy.Pow)):
        return value
    real, rest = value.expand().as_coeff_Add()
    imag = rest / sympy.I
    if not (real.is_Rational and imag.is_Rational):
        return value
    precision = min((x._prec for x in floats), default=None)
    return Complex(fmpq(real.p, real.q), fmpq(imag.p, imag.q), precision)
