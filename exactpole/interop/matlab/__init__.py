"""Whole MATLAB and Octave scripts: what does each call of `place` or `acker` ask for? Nothing is ever run.

Start with `posed_calls`. `syntax` parses a script, and `flow` gives each variable a value that is only computed when a
call needs it. `evaluator` computes it from `exact_arrays`, `models` and the table of functions in `toolbox`.
"""
