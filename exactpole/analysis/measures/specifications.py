"""The exact test of a bound on a measure."""

from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.stability import is_stable
from exactpole.analysis.measures.table import MEASURES, Measured
from exactpole.errors import Undecided
from exactpole.model.requirements import Specification


def meets(loop: FeedbackLoop, wanted: Specification) -> bool:
    """A measure that only a stable loop has asks for a stable loop too. A tie with no exact test is `Undecided`."""
    if MEASURES[wanted.measure].unstable is not None and not is_stable(loop):
        return False
    side = Measured(loop, wanted.measure).compare(wanted.bound)
    if side is None:
        raise Undecided(f"Whether {wanted} holds was not decided: the two sides agree in every digit that was found.")
    return side <= 0 if wanted.is_upper else side >= 0
