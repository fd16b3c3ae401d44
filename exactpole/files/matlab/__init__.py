"""The reader of MATLAB's language, for scripts and problem files alike. Nothing is ever run.

`statements` parses a script, `interpreter` follows it, and `evaluator` computes their values from
`scalars`, `arrays`, `models` and the tables in `functions`. Start with `calls`: what does each call of `place` or
`acker` ask for? What is added to a table needs a case in `test_against_octave.py`.
"""
