"""One controller for every plant of a box or of a list.

`verdicts` tests a controller on them all. `designs` finds one, from ever more of the plants, and `sets` has all that
work. The arguments are in docs/proofs/tolerances.md.
"""
