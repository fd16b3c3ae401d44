"""Gröbner bases. Start with `bases`, which proves the basis and the dimension; `elimination` gives other orders.

`f4` runs at one prime, on `monomials`, `s_pairs` and `macaulay`, and `replay` repeats that run at other primes.
`exact_replay` repeats it over the rationals, as far as `staircase_bound` needs for its proof.
"""
