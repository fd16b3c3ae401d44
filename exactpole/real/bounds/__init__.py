"""Minima beyond enumeration: find the minimiser locally, and prove that nothing is lower.

Start with `prover`, which takes a `minimisation` and writes it as a `program` by `conditioning` its equations.

- From above: `local_search` moves on a `manifold`; `kkt_points` and `exact_points` make the result exact.
- From below: `lower_bounds` and `growth` ask a `relaxation` for sums of squares, and `certificates` checks them
  exactly. `sign_symmetry` breaks ties.
- Only proposing: `solvers` gives a `semidefinite` program to `first_order` or `interior_point`, and counts their work.
  Both run on `fixed_point` arrays and the `sparse_matrix`.
"""
