"""Saved proofs: an answer's evidence in the terms of the `checker`, which must confirm it. What it lacks is sought.

Start with `proof_files`. `statements` writes the problem, `gain_witnesses` and `completeness` write evidence from
points, and `sums_of_squares` from squares. `trees` writes a tree of boxes, and `tuned` the claims of tuning.
"""
