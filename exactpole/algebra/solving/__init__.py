"""Every solution of a polynomial system, as a proved rational univariate representation (RUR).

Start with `solver`. `multimodular` is its general case, which guesses by `krylov` and `rur_lifting` and then proves.
"""
