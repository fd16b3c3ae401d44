"""Placement where the data hold symbols. Start with `linear_constraints`; `luenberger` is for state feedback."""
