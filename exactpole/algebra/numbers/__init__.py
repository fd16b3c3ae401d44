"""Exact real algebraic numbers (`reals`) and points (`points`): their signs, order, digits and minimal polynomials.

Start with those two. `root_isolation` finds real roots, and `rootcount` counts roots in a region. `rur` is here, below
the solver, because minimal polynomials are proved by its `substitution` too.
"""
