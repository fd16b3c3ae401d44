"""Branch and bound. A cut is a polynomial, or a matrix of them, that is not negative at any point that is sought.

A `box` is closed by one cut that is negative all over it, which its `bernstein` coefficients show.
"""
