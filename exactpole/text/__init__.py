"""Numbers, matrices and conditions written as text, in MATLAB's notation. Text never reaches `eval` or `sympify`.

`syntax` parses the `tokens` into a tree, here and for scripts. Start with `grammar`, which gives the tree its value by
`arithmetic` on the entries of `grids`, within a fixed budget.
"""
