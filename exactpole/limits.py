"""The largest input that exactpole accepts. Each limit is checked before the work or the memory is spent.

They bound what is read, not what can be solved: the cost of a problem depends on its unknowns. Use `timeout` for that.
"""

FILE_BYTES = 16 * 2**20
"""The size of a problem file, of a matrix given as text, and of the unpacked contents of an .npz file or a workbook."""

NESTING = 32
"""Brackets within brackets."""

STATES = 500
"""States, inputs, outputs, poles and the steps of a period: either side of any matrix, and any degree."""

DIGITS = 10_000
"""The digits of a number as it is written."""

EXPONENT = 10_000
"""The size of a number's decimal exponent."""

BITS = (DIGITS + EXPONENT) * 10 // 3
"""The length of a numerator or a denominator, however it was given. Every number within the limits above fits."""

OPERATIONS = 2_000_000
"""The items in one text, and the arithmetic that it may ask for, counted in operations on small numbers."""

ITEMS = 10_000
"""The polynomials, conditions or designs in one list."""
