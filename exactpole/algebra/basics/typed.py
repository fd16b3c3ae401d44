"""Calls whose published types are wrong or too wide. mypy reads the right ones in `typed.pyi`."""

from math import prod

summed, multiplied = sum, prod
