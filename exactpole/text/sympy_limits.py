"""Two places where SymPy fails on numbers that our results hold."""

from collections.abc import Callable
from functools import cache
from typing import Any

from flint import fmpq, fmpz

from exactpole.deferred import sympy

# Python refuses to print an integer of more digits than its limit, which is 640 at the least.
_ALWAYS_PRINTED_BITS = 2100
_FACTORED_BITS = 180


def rational(q: fmpq) -> Any:
    """The number in SymPy. It prints, however long it is."""
    if q.height_bits() > _ALWAYS_PRINTED_BITS:
        _print_long_numbers()
    return sympy.Rational.from_coprime_ints(int(q.p), int(q.q))


def square_root(n: fmpz) -> Any | None:
    """The root of an integer in SymPy, or None if SymPy cannot hold it.

    SymPy looks for square factors, and fails where the number is the product of two close ones that are not prime. It
    does not look where it has been told the primes.
    """
    try:
        return sympy.sqrt(int(n))
    except ValueError:
        if n.bit_length() > _FACTORED_BITS:
            return None
    sympy.factor_cache.add(abs(int(n)), [int(p) for p, _ in n.factor()])
    return sympy.sqrt(int(n))


@cache
def _print_long_numbers() -> None:
    """Have SymPy's printers take their digits from FLINT where Python refuses. Python's limit stays as it is."""
    from sympy.printing.latex import LatexPrinter
    from sympy.printing.pretty.pretty import PrettyPrinter
    from sympy.printing.pretty.stringpict import prettyForm
    from sympy.printing.repr import ReprPrinter
    from sympy.printing.str import StrPrinter

    forms: dict[Any, Callable[[fmpq], Any]] = {
        StrPrinter: str,
        ReprPrinter: lambda q: f"Rational({q.p}, {q.q})",
        PrettyPrinter: lambda q: prettyForm(str(q), binding=prettyForm.ADD if q < 0 else prettyForm.DIV),
        LatexPrinter: lambda q: str(q) if q.q == 1 else rf"{'- ' * (q < 0)}\frac{{{abs(q.p)}}}{{{q.q}}}",
    }
    for printer, form in forms.items():
        for name in {"_print_Rational", "_print_Integer"} & set(dir(printer)):
            setattr(printer, name, _or_else(getattr(printer, name), form))


def _or_else(method: Callable[..., Any], form: Callable[[fmpq], Any]) -> Callable[..., Any]:
    def printed(printer: Any, number: Any) -> Any:
        try:
            return method(printer, number)
        except ValueError:
            return form(fmpq(number.p, number.q))

    return printed
