"""The real solutions of a system with parameters, where those have values. `docs/proofs/symbols.md` has the proofs.

`solving` finds them at given constants, as the points of `points`. `counts` is the atom that says for which values
there are so many.
"""
