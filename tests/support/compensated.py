"""The plants of Verschelde and Wang, "Computing dynamic output feedback laws", and an independent check."""

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

s = sp.Symbol("s")

SATELLITE = {
    "A": "0 1 0 0; 0.3578 0 0 0.8525; 0 0 0 1; 0 -0.5596 0 0",
    "B": "0 0; 1.3411 0; 0 0; 0 1.0867",
    "C": "0.1234 0.7934 0.8322 0.7979; 0.3434 0.4232 0.0233 0.9232",
    "poles": ["-0.8945+0.4472j", "-0.8945-0.4472j", -5, -7, -3],
}
EXAMPLE_A = {
    "A": "0 0 0 0 0 0; 1 0 0 0 0 -1; 0 1 0 0 0 0; 0 0 0 0 0 0; 0 0 0 1 0 0; 0 0 -1 0 1 0",
    "B": "-1 -3; 0 0; 0 1; 0 -1; 0 -1; 0 0",
    "C": "0 0 1 0 0 0; 0 0 0 0 0 1",
    "poles": ["-0.1", "-1.5", "-0.9", "-0.7", -6, "-3.5", -8],
}
EXAMPLE_B = {
    "A": "0 -1 0 0 0 0 0 1; 1 2 0 0 1 0 0 -2; 0 -1 0 0 5 0 0 0; 0 0 1 0 -7 0 0 -2;"
    "0 -1 0 1 4 0 0 2; 0 -2 0 0 2 0 0 3; 0 0 0 0 -1 1 0 -2; 0 -1 0 0 1 0 1 -1",
    "B": "0 1 2; 1 0 1; -1 -1 -3; 1 0 1; 0 2 4; 2 1 5; -1 1 1; 1 -1 -1",
    "C": "0 1 0 0 -2 0 0 0; 0 0 0 0 1 0 0 0; 0 0 0 0 0 0 0 1",
    "poles": [
        f"-{real}{sign}{imaginary}j"
        for real, imaginary in (("0.809", "0.5878"), ("0.9511", "0.309"), ("0.309", "0.9511"), ("0.5878", "0.809"))
        for sign in "+-"
    ],
}
AIRCRAFT = {
    "A": "-0.0558 -0.9968 0.0802 0.0415; 0.598 -0.115 -0.0318 0; -3.05 0.388 -0.465 0; 0 0.0805 1 0",
    "B": "0.0073 0; -0.475 0.0077; 0.153 0.143; 0 0",
    "C": "0 1 0 0; 0 0 0 1",
    "poles": ["-0.234", "-1+3.2j", "-1-3.2j", -3, -7],
}


def exact(value):
    if isinstance(value, str):
        return sp.Matrix([[sp.Rational(x) for x in row.split()] for row in value.split(";")])
    return sp.Matrix(value).applyfunc(lambda x: x if x.is_Rational else sp.Rational(sp.N(x, 70)))


def closed_loop(problem, compensator):
    """The polynomial by SymPy alone, with irrational entries taken to 70 digits."""
    A, B, C = (exact(problem[name]) for name in "ABC")
    F, G, H, K = map(exact, compensator)
    whole = sp.Matrix(sp.BlockMatrix([[A - B * K * C, -B * H], [G * C, F]])) if F.rows else A - B * K * C
    return sp.Poly([sp.QQ.to_sympy(c) for c in DomainMatrix.from_Matrix(whole).convert_to(sp.QQ).charpoly()], s)


def wanted(poles):
    if isinstance(poles, sp.Poly):
        return poles
    roots = [sp.sympify(str(pole).replace("j", "*I"), rational=True) for pole in poles]
    return sp.Poly(sp.expand(sp.prod(s - root for root in roots)), s, domain=sp.QQ)


def check_placed(problem, design):
    """Assert that the poles are placed, and return the others as floats."""
    polynomial = closed_loop(problem, design.compensator)
    rest, remainder = sp.div(polynomial, wanted(problem["poles"]))
    assert max(map(abs, remainder.all_coeffs())) <= max(map(abs, polynomial.all_coeffs())) / 10**40
    assert design.verify()
    return np.roots([float(c) for c in rest.all_coeffs()])


def seeded_plant(seed, n, m, p, bound=3):
    random = np.random.default_rng(seed)
    shapes = {"A": (n, n), "B": (n, m), "C": (p, n)}
    return {name: random.integers(-bound, bound + 1, shape).tolist() for name, shape in shapes.items()}


def planted(plant, compensator):
    """The problem whose poles are those that this compensator gives."""
    return plant | {"poles": closed_loop(plant, compensator)}


def response(compensator, place=1009):
    F, G, H, K = map(exact, compensator)
    return K + H * (place * sp.eye(F.rows) - F).inv() * G if F.rows else K


def same_law(one, other):
    return bool(max(map(abs, response(one) - response(other))) < sp.Rational(1, 10**40))
