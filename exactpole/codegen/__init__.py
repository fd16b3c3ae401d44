"""A controller as C. See docs/proofs/deployment.md.

A `program` is a sampled controller in matrices. `tustin` samples one, `coordinates` chooses its states and `windup`
what they do while u is limited. `floats`, `integers` and `formulas` write its statements, and `header` the rest.
"""
