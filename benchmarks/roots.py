"""Real roots and algebraic numbers on the polynomials of the Marx generator, beside Arb and SymPy.

Run: python benchmarks/roots.py [--quick]
"""

import sys
from math import factorial

import sympy
from harness import machine, measure, ratio, table

from exactpole.algebra.numbers import root_isolation
from exactpole.algebra.numbers.points import real_points
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import Bound
from exactpole.fields.exact import to_sympy
from exactpole.methods.marx.design_equations import equations

PATIENCE = 30


def isolate(f, method):
    return len(root_isolation.brackets(root_isolation.squarefree_part(f), method))


def isolate_by_arb(f):
    return sum(root.imag.is_zero() for root, _ in f.complex_roots())


def isolate_by_sympy(f):
    return len(sympy.Poly([int(c) for c in reversed(f.coeffs())], sympy.Symbol("t")).intervals(sqf=True, fast=True))


def points(rur, system):
    return real_points(rur.polynomial, rur.numerators, rur.denominator, equations=system)


def digits(rur, system):
    return len([sympy.N(to_sympy(x), 80) for point in points(rur, system) for x in point.coordinates])


def minimal_polynomial(rur, system):
    return points(rur, system)[0].coordinates[0].minimal_polynomial().degree()


def rows(sizes):
    for n in sizes:
        system = equations([2 * k for k in range(1, n + 1)])
        rur = solve(system, n, bound=Bound(factorial(n), "Bezout's bound")).rur
        f = rur.polynomial
        ours = measure(isolate, f, "descartes", repeat=3)
        limit = max(2.0, PATIENCE * ours.seconds)
        others = [
            measure(isolate, f, "sturm", limit=limit),
            measure(isolate_by_arb, f, limit=limit),
            measure(isolate_by_sympy, f, limit=limit),
        ]
        assert all(other.value == ours.value for other in others if other.finished)
        minimal = measure(minimal_polynomial, rur, system)
        size = f"{f.degree()}, {f.height_bits()}"
        ratios = [ratio(other, ours) for other in others]
        yield [size, ours, *ratios, measure(digits, rur, system), minimal, minimal.memory]


if __name__ == "__main__":
    print(machine(), end="\n\n")
    header = ["Degree, bits", "Descartes", "Sturm", "Arb, all roots", "SymPy"]
    header += ["80 digits of every coordinate", "A minimal polynomial", "Its memory"]
    table(header, rows([4, 5] if "--quick" in sys.argv else [4, 5, 6]))
