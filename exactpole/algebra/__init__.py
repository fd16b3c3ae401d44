"""Polynomial systems over the rationals and real algebraic numbers. Knows neither control theory nor SymPy.

Each folder builds on those before it: basics, modular, groebner, numbers, solving, and then homotopy and parametric.
"""
