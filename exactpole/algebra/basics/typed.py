"""Calls whose published types are wrong or too wide. mypy reads the right ones in `typed.pyi`."""

from math import prod
from operator import methodcaller

summed, multiplied, complex_roots = sum, prod, methodcaller("complex_roots")
