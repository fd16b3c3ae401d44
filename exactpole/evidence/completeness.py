"""Evidence that a list has every real gain: a representation of all complex ones, and a bound on their number."""

from __future__ import annotations

from functools import cached_property, reduce
from math import prod
from operator import mod
from typing import Any

from flint import fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.schubert import schubert_number
from exactpole.algebra.numbers import root_isolation
from exactpole.algebra.numbers.rur import Rur
from exactpole.algebra.solving.zeros import Zeros
from exactpole.checker import counting
from exactpole.checker.algebra import in_span
from exactpole.checker.statement import Statement
from exactpole.checker.witnesses import Representation
from exactpole.evidence.gain_witnesses import interval, representation
from exactpole.real.critical.minimum import by_coordinates

_MOST_MULTIPLICITY = 64


class Listing:
    """The evidence for some zeros, of which the checker will say whether they are all."""

    def __init__(self, statement: Statement, rur: Rur) -> None:
        self._statement, self._rur = statement, rur
        self._points = representation(rur.polynomial, rur.numerators, rur.denominator if rur.count else fmpq_poly([1]))
        gains = [point.map(statement.entries) for point in Zeros(rur, (), False, "").real_points()]
        self._order = sorted(range(len(gains)), key=lambda k: by_coordinates(gains[k]))

    def evidence(self, bits: int, by_theorem: bool) -> dict[str, Any]:
        """With the real solutions in the order of their gains."""
        rur = self._rur
        brackets = root_isolation.brackets(rur.polynomial) if rur.count else []
        return {
            "representation": self._points,
            "form": [*map(str, rur.form)],
            "bound": self.theorem if by_theorem else self._steps,
            "roots": [interval(brackets[k], bits) for k in self._order],
        }

    @property
    def theorem(self) -> str | None:
        """The name of a bound that the count reaches."""
        statement, count = self._statement, self._rur.count
        if count and count == prod(p.total_degree() for p in statement.reduced.equations):
            return "Bezout"
        return "Schubert" if count == schubert_number(*statement.shape, 0) else None

    @cached_property
    def _steps(self) -> list[Any]:
        """Multiples of rising degree, until the staircase is as small as the count. Multiple solutions keep it larger,
        and then polynomials that vanish to some power are added."""
        Representation(self._statement, self._points)  # or the staircase might never come down
        reduced, count, steps = self._statement.reduced, self._rur.count, list[Any]()
        polys, n, top = reduced.equations, reduced.n, 2
        while (size := counting.staircase(polys, n, _MOST_MULTIPLICITY * (count + 1))) > count:
            runtime.checkpoint()
            if len(more := counting.derived(polys, top, n)) > len(polys):
                polys, steps = more, [*steps, top]
                continue
            root = self._nilpotent(polys, size) if count and size <= _MOST_MULTIPLICITY * (count + 1) else None
            if root is not None and in_span([root * root], polys):
                steps.append({"root": str(root)})
                polys = counting.derived(polys, steps[-1], n)
            else:
                top += 1
        return steps

    def _nilpotent(self, polys: list[fmpq_mpoly], size: int) -> fmpq_mpoly | None:
        """The last power of one of the representation's own equations that is not zero modulo the polynomials."""
        rur, reduced = self._rur, self._statement.reduced
        zero = ring(reduced.n).constant(0)
        t = sum((p * c for p, c in zip(reduced.images, rur.form, strict=True)), zero)

        def at_t(f: fmpq_poly) -> fmpq_mpoly:
            value = zero
            for c in reversed(f.coeffs()):
                value = _remainder(value * t + c, polys)
            return value

        unknowns = zip(ring(reduced.n).gens(), reduced.kept, strict=True)
        for p in [
            at_t(fmpq_poly(rur.polynomial)),
            *(x * at_t(rur.denominator) - at_t(rur.numerators[i]) for x, i in unknowns),
        ]:
            power = root = _remainder(p, polys)
            for _ in range(size if root else 0):
                if not (following := _remainder(power * root, polys)):
                    return power
                power = following
        return None


def _remainder(p: fmpq_mpoly, polys: list[fmpq_mpoly]) -> fmpq_mpoly:
    while (rest := reduce(mod, reversed(polys), p)) != p:
        p = rest
    return p
