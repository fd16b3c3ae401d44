"""Tracking and estimation: formulas that join systems, over any field. Start with `connections`."""
