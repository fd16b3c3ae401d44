"""Placement where the data hold formulas. Start with `formula_gains`, which rests on the other two."""
