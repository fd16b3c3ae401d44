"""A controller whose numbers lie on a grid. See docs/proofs/deployment.md.

Start with `search`, which proposes points by lattice reduction and has each tested exactly. `pole_moves` is its measure
of nearness. Where it finds nothing, `branching` finds a point or proves that there is none.
"""
