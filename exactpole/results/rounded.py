"""The warning that floats which are handed out do not place the poles."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

from flint import fmpq

from exactpole.results.estimate import Estimate

if TYPE_CHECKING:
    from exactpole.feedback.analysis.displacement import Displacement

# The share of its own size by which a pole may move without a warning.
_NOTICEABLE = fmpq(1, 10**6)


def exactly(floats: Iterable[float]) -> list[fmpq]:
    """Their binary values."""
    return [fmpq(*x.as_integer_ratio()) for x in floats]


def rounding_warning(moved: Displacement | None) -> str | None:
    """What there is to say of a move of the poles. None stands for a rounded loop that is ill-posed."""
    if moved is None or moved.exact.states != moved.rounded.states:
        return "Rounding this design to floats makes the loop ill-posed. Keep the exact entries, or move the poles."
    if not moved.exceeds(_NOTICEABLE):
        return None
    return (
        f"Rounding this design to floats moves a closed-loop pole by {Estimate('rounding error', moved):.2g}. "
        "Keep the exact entries, or choose poles that are further apart or nearer to the plant's own."
    )


def warn(warning: str | None, stacklevel: int) -> None:
    if warning:
        warnings.warn(warning, RuntimeWarning, stacklevel=stacklevel + 1)
