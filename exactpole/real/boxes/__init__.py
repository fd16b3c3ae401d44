"""Branch and bound. A cut is a polynomial, or a matrix of them, that is not negative at any point that is sought.

Start with `tree`, which splits each `box` that `closing` leaves open. One cut closes a box if its `bernstein`
coefficients are negative. Otherwise a relaxation, `lifted` or in all monomials, proposes a combination of cuts, which
is checked exactly. The caller gives the cuts box by box; `sublevel` has those of a `Minimisation`.
"""
