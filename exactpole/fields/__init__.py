"""Numbers and formulas: how they are read, computed with, and handed out. Nothing here knows control theory.

`scalars` reads one number, and `data` holds matrices and polynomials over whatever field their entries need.
`one_field` computes with formulas. `exact` and `algebraic` turn exact numbers into SymPy's.
"""
