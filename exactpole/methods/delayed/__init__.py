"""Designs for a plant with a dead time: its dominant poles, and the range of one gain."""
