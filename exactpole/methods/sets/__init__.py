"""The gains that work, as a formula of `real.cells`. `root_conditions` has the atom that holds poles in a region.

`real_count` is about the symbols alone: for which values there are so many gains.
"""
