"""What the calls return: immutable views of exact data that convert to SymPy and NumPy only when asked.

Start with `design`, which reads its answer through `at_point` or `in_formulas`. `stored` is the form in which results
pickle, and `migrations` reads the earlier forms.
"""

from exactpole.results.design import Design
from exactpole.results.estimate import Estimate
from exactpole.results.solutions import Solutions

__all__ = ["Design", "Estimate", "Solutions"]
