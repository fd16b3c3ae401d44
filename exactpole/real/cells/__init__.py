"""Cylindrical algebraic decomposition, and the elimination of quantifiers by it. `docs/proofs/cells.md` has the proofs.

Start with `quantifiers`, which answers questions about a formula of `logic`. It solves the linear equations
(`linear_pieces`) and hands the rest to `decomposition`. That takes its cuts from `projection`, and lifts
`sample_points` through the roots that `branches` isolates. A projection is kept as `cylinders`, and `sign_conditions`
writes it as inequalities.
"""
