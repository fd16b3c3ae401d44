"""Random plants with a gain planted in them."""

import numpy as np
import sympy

s = sympy.Symbol("s")


def plant(seed, states, inputs, outputs):
    """A, B, C, a gain K, and the polynomial of A - B K C."""
    random = np.random.default_rng(seed)
    shapes = [(states, states), (states, inputs), (outputs, states), (inputs, outputs)]
    A, B, C, K = (sympy.Matrix(random.integers(-4, 5, shape)) for shape in shapes)
    return A, B, C, K, sympy.Poly((A - B * K * C).charpoly(s).as_expr(), s)


def floats(matrix):
    return np.array(sympy.Matrix(matrix).evalf(30).tolist(), dtype=float)


def norm(K, kind):
    return abs(K).max() if kind == "max" else np.linalg.norm(K, np.inf if kind == "inf" else kind)


def closed_loop_poles(A, B, C, design):
    return np.linalg.eigvals(floats(A) - floats(B) @ floats(design.K) @ floats(C))
