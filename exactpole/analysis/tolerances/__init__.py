"""What can be said of one controller on every plant of a box: stability, regions, and the worst value of a measure.

`box_loop` has the loop's polynomials in the parameters. `crossings` turns a region or a level into claims that some
polynomials have no common zero, which `real/boxes/exclusion.py` proves. `worst` finds the parameters to prove a level
for. The arguments are in docs/proofs/tolerances.md.
"""
