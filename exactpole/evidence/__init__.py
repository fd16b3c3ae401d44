"""Saved proofs: the evidence for a claim, found anew in the terms of the `checker`, which must confirm it.

Start with `proof_files`. `gain_witnesses` and `completeness` write evidence from points, and `sums_of_squares`
from squares.
"""
