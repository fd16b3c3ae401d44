"""One exact design of a Marx generator."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.rounding import to_float
from exactpole.deferred import numpy, sympy
from exactpole.fields.exact import to_sympy
from exactpole.marx.circuit import Circuit, to_positive, to_positive_expression, transfer_time
from exactpole.methods.marx.circuit_model import Sensitivity
from exactpole.methods.marx.design_equations import convexity, equations
from exactpole.results import Estimate
from exactpole.results.stored import Frozen
from exactpole.results.views import Summarised, Summary, counted, number_text, proof_remarks, to_interval, to_width


class Design(Frozen, Summarised):
    """Parasitic capacitors c_i, as ratios to the storage capacitors c, that move all the energy to the load.

    Designs come from `exactpole.marx.designs`. One holds for every c and every inductance l, with a load of c / n
    behind an inductance of n l.

    Attributes
    ----------
    harmonics : tuple of int
        The resonances above the fundamental, as multiples of 1 / sqrt(l c), in ascending order.
    certified : bool
        Whether the claim of the call that made this design is proved.
    proof : str
        What was proved, and how.
    notes : tuple of str
        What was assumed about the input.
    """

    _point: Point
    harmonics: tuple[int, ...]
    certified: bool
    proof: str
    notes: tuple[str, ...] = ()

    def __init__(self, point: Point, harmonics: tuple[int, ...], certified: bool, proof: str) -> None:
        self._set(_point=point, harmonics=harmonics, certified=certified, proof=proof)

    @property
    def stages(self) -> int:
        """The number n of stages."""
        return len(self.harmonics)

    @cached_property
    def k(self) -> tuple[sympy.Expr, ...]:
        """The exact ratios c_i / c, from the first stage to the one next to the load."""
        return tuple(to_sympy(k) for k in self._point.coordinates)

    def enclosure(self, width: Any = "1e-15") -> list[tuple[sympy.Rational, sympy.Rational]]:
        """Proved rational bounds ``(low, high)`` on each ratio, at most `width` apart."""
        exact = to_width(width)
        return [to_interval(k.enclosure(exact)) for k in self._point.coordinates]

    def to_numpy(self) -> numpy.ndarray:
        """The ratios in correctly rounded floats."""
        return numpy.array([to_float(k) for k in self._point.coordinates])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> numpy.ndarray:
        return self.to_numpy().astype(dtype or float)

    @cached_property
    def is_regular(self) -> bool:
        """Whether c_i is a convex function of i, as in the designs that Galeani et al. find least sensitive.

        With fewer than three stages there is no condition, and every design is regular.
        """
        return all(self._point.sign(p) >= 0 for p in convexity(self.stages))

    def condition(self) -> Estimate:
        """The largest condition number of an eigenvalue of B F: the last column of the paper's Table 1."""
        return Estimate("condition number", Sensitivity(self._point, self.harmonics))

    def capacitors(self, c: Any) -> tuple[sympy.Expr, ...]:
        """The exact parasitic capacitors c_i, in the unit of the storage capacitance `c`, which may be a formula."""
        exact = to_positive_expression(c, "c")
        if not exact.is_Rational:
            return tuple(exact * k for k in self.k)
        return tuple(to_sympy(self._point.value(k * to_positive(exact, "c"))) for k in ring(self.stages).gens())

    def transfer_time(self, c: Any, l: Any) -> sympy.Expr:
        """The time pi sqrt(l c) at which all the energy is in the load.

        `c` and `l` are as for `Circuit`, and may also be formulas.
        """
        return transfer_time(c, l)

    def circuit(self, c: Any = 1, l: Any = 1) -> Circuit:
        """The circuit with exactly these ratios, for the capacitance `c` and the inductance `l` of each stage."""
        return Circuit(self._point, c, l)

    def verify(self) -> bool:
        """Recheck exactly that the ratios are positive and give the harmonics."""
        positive = all(k.sign() > 0 for k in self._point.coordinates)
        return positive and all(self._point.sign(p) == 0 for p in equations(self.harmonics))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return self.harmonics == other.harmonics and (self._point == other._point or self.k == other.k)

    def __hash__(self) -> int:
        return hash(self.harmonics)

    def _tables(self) -> list[tuple[str, list[list[str]]]]:
        return [("k", [[number_text(k) for k in self._point.coordinates]])]

    def _summary(self) -> Summary:
        headline = f"Marx generator of {counted(self.stages, 'stage')}, harmonics {', '.join(map(str, self.harmonics))}"
        return Summary(headline, self._tables(), proof_remarks(self.certified, self.proof, self.notes))
