"""How good a loop is: its margins, peaks, norms and step figures, each between proved bounds.

Start with `table`, which lists the measures and encloses or compares one, and `feedback_loop`, the record that they are
functions of. `transfers` has that loop's polynomials, and an `Attempt` reads them in balls, with exact algebra in
reserve. The arguments are in docs/proofs/measures.md and docs/proofs/delays.md.
"""
