"""What is asked and what is found. Start with `problem`, which joins a `system`, a controller's form from `forms`,
`requirements` and one of the `objectives`. A method turns it into one of the `answers`.

`charpoly` closes the loop for a controller that is still unknown, and `general_loop` does so where the data hold
formulas. `regions` are the places for the poles that are not given.
"""
