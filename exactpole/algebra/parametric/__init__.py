"""Polynomial systems whose coefficients hold parameters. `docs/proofs/symbols.md` has the proofs.

A polynomial is in `ring(k + n)`: the k parameters, and then the n unknowns. A `Case` in `cases` says which
coefficients vanish, and records what a result rests on. Start with `representation`, which solves the linear equations
(`elimination`) and finds a Gröbner basis of the rest (`bases`). The linear algebra is in `rows` and `vectors`.
"""
