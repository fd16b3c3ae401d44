"""The checker of saved proofs. It shares no code with the solver, and needs only Python and python-flint.

Copied anywhere, it runs as ``python -m checker FILE``. docs/saved-proofs.md has the format and the theorems.
Start with `verdict`. It reads the file through `untrusted`, and rebuilds the equations in `statement`. `witnesses` show
that gains exist, `counting` that a list is complete, and `squares` that nothing is smaller. `regions` and `algebra`
serve them. `boxes` reads a tree, with its `cuts`. `best` takes bounds on `measures` of `loops`, and `tolerances`
a box of plants.
"""
