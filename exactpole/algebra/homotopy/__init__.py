"""Solving by homotopy: floats propose the solutions, and ball arithmetic proves them. Start with `homotopy_solver`.

The proof (docs/proofs/homotopy.md) rests on `krawczyk`, `certification` and `isolated_points`, on the degrees in
`varieties`, and on the equations as `arrays`, `float_balls`, `square_systems` and `tridiagonal` evaluate them. The rest
only proposes: `attempts` takes `start_systems` and `balancing` through `tracker` to `endpoints`.
"""
