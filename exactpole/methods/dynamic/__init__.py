"""Dynamic output feedback: the compensator z' = F z + G y, u = -(H z + K y), found as a matrix fraction.

With the plant as N_p(s) D_p(s)^-1 and the compensator as D(s)^-1 N(s), the closed loop's polynomial is
det(D D_p + N N_p). Start with `task`, which poses that equation on the `popov_cells`. `every_compensator`,
`one_compensator` and `least_order` answer the calls. docs/proofs/compensators.md has the proofs.

J. Verschelde and Y. Wang, "Computing dynamic output feedback laws".
"""
