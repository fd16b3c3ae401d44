"""Numbers, matrices and conditions written as text, in MATLAB's notation.

Text never reaches `eval` or `sympify`. Start with `grammar`, which parses the `tokens`; `arithmetic` does the exact
sums and products that it spells out, within a fixed budget.
"""
