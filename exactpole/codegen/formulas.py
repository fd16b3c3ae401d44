"""The formulas of a schedule in C: factor by factor, each sum in Horner's form, with floats for coefficients.

A sum is divided by its largest coefficient, exactly, before anything is rounded. So long integers never reach C.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from flint import fmpq

from exactpole.codegen.header import added
from exactpole.errors import InputError
from exactpole.fields.constants import approximate
from exactpole.fields.scalars import describe

# A sum of products: the coefficient of each sorted tuple of names, with repeats for powers.
Terms = dict[tuple[str, ...], fmpq]

_FUNCTIONS = {
    **{getattr(sympy, name): name for name in ("exp", "log", "erf", "sin", "cos", "tan", "asin", "acos", "atan")},
    **{sympy.sinh: "sinh", sympy.cosh: "cosh", sympy.tanh: "tanh", sympy.gamma: "tgamma", sympy.Abs: "fabs"},
}


class Formulas:
    """Each part is computed once, in a constant of the C type `kind`. `statements` declare them."""

    def __init__(self, symbols: Sequence[Any], kind: str, literal: Callable[[fmpq], str]) -> None:
        self._symbols = {x: f"p_{k}" for k, x in enumerate(symbols)}
        self._kind, self._literal = kind, literal
        self._names: dict[str, str] = {}
        self.calls_library = False

    @property
    def statements(self) -> list[str]:
        return [f"const {self._kind} {name} = {text};" for text, name in self._names.items()]

    def name(self, formula: Any) -> str:
        """That of a constant which holds the value."""
        scale, above, below = self._product(formula)
        text = added([(self._literal(scale), " * ".join(above))])
        return self._named(f"{text} / {_grouped(below)}" if below else text)

    def _named(self, text: str) -> str:
        return text if text.isidentifier() else self._names.setdefault(text, f"c_{len(self._names)}")

    def _product(self, formula: Any) -> tuple[fmpq, list[str], list[str]]:
        """A number, and the names by which it is multiplied and divided."""
        scale, above, below = fmpq(1), [], []
        for factor in sympy.Mul.make_args(formula):
            if not factor.free_symbols:
                scale *= approximate(factor, 128)
                continue
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            size, name = self._sum(base) if base.is_Add else (fmpq(1), self._function(base))
            scale *= size ** int(power)
            above += [name] * int(power)
            below += [name] * -int(power)
        return scale, above, below

    def _sum(self, formula: Any) -> tuple[fmpq, str]:
        terms: Terms = defaultdict(fmpq)
        for scale, above, below in map(self._product, formula.as_ordered_terms()):
            inverses = [self._named(f"{self._literal(fmpq(1))} / {name}") for name in below]
            terms[tuple(sorted(above + inverses))] += scale
        size = max(terms.values(), key=abs) or fmpq(1)
        return size, self._named(self._horner({names: c / size for names, c in terms.items()}))

    def _horner(self, terms: Terms) -> str:
        """The name that most terms hold is taken out of those first."""
        counts = Counter(name for names in terms for name in dict.fromkeys(names))
        if len(terms) == 1 or not counts:
            ((names, c),) = terms.items()
            return added([(self._literal(c), " * ".join(names))])
        name = counts.most_common(1)[0][0]
        inner = {_without(names, name): c for names, c in terms.items() if name in names}
        rest = {names: c for names, c in terms.items() if name not in names}
        if len(inner) == 1:
            first = self._horner({(*names, name): c for names, c in inner.items()})
        else:
            text = self._horner(inner)
            first = f"{self._named(text) if text.count('(') > 30 else f'({text})'} * {name}"
        return f"{first} + {self._horner(rest)}".replace("+ -", "- ") if rest else first

    def _function(self, formula: Any) -> str:
        if formula in self._symbols:
            return self._symbols[formula]
        if formula.is_Mul or formula.is_Add:
            return self.name(formula)
        if formula.func is sympy.cot:
            return self._named(f"{self._literal(fmpq(1))} / {self._called('tan', *formula.args)}")
        if formula.is_Pow:
            return self._called("sqrt", formula.base) if 2 * formula.exp == 1 else self._called("pow", *formula.args)
        if formula.func not in _FUNCTIONS:
            raise InputError(f"This design holds {describe(formula)}, for which C has no function. Use .subs() first.")
        return self._called(_FUNCTIONS[formula.func], *formula.args)

    def _called(self, function: str, *arguments: Any) -> str:
        self.calls_library = True
        suffix = "f" if self._kind == "float" else ""
        return self._named(f"{function}{suffix}({', '.join(map(self.name, arguments))})")


def _without(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    k = names.index(name)
    return names[:k] + names[k + 1 :]


def _grouped(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"({' * '.join(names)})"
