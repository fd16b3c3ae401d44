"""Single numbers. Start with `scalars`, the way in; `exact` and `algebraic` are the way out, to SymPy."""
