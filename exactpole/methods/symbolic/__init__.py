"""Placement where the data hold formulas. `docs/proofs/symbols.md` has the proofs.

Start with `with_symbols` or `with_constants`. Both first try `formula_gains`, which solves linear equations, and then
take the `polynomial_form` of the problem. `descriptor` and `periodic` rest on `one_row`.
"""
