"""Polynomials, matrices and balls: the arithmetic that FLINT lacks. Start with `polys` and `linear`."""
