"""The gains that work, as a formula of `real.cells`. `root_conditions` has the atom that holds poles in a region."""
