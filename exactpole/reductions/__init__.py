"""A problem as a plainer one, and its answer back. The plainer one goes through the table again, so they compose.

`duality`, `feedthrough`, `canonical_form` and `standard_form` are rows of `methods/table.py`. `integrators` and
`observers` change what the gain is, so they are applied as a problem is posed.
"""

from typing import Any, Protocol

from exactpole.model.answers import Answer
from exactpole.model.problem import Options, Problem


class Solver(Protocol):
    """Answers the question that the reduction was asked, for another problem."""

    @property
    def is_for_one(self) -> bool: ...

    @property
    def is_for_set(self) -> bool: ...

    def __call__(self, problem: Problem, options: Options) -> Any: ...

    def one(self, problem: Problem, options: Options) -> Answer:
        """One controller, whatever the question."""
