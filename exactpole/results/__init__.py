"""What the calls return: immutable views of exact data that convert to SymPy and NumPy only when asked.

Start with `design`. `stored` is the form in which they pickle.
"""

from exactpole.results.design import Design
from exactpole.results.estimate import Estimate
from exactpole.results.solutions import Solutions

__all__ = ["Design", "Estimate", "Solutions"]
