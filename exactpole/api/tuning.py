"""The best controller under bounds on the measures of its loop."""

from __future__ import annotations

from typing import Any, Unpack

from exactpole.api.calls import result, takes_keys
from exactpole.convert.requests import to_request
from exactpole.keys import Keys
from exactpole.results import Design


@takes_keys
def tune(system: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Design:
    """A controller that is proved to meet the request, with proved bounds on the best value of an objective.

    A seeded local search proposes, and exact arithmetic decides. The effort is counted in work and not in seconds, so
    the same call always gives the same answer.

    Parameters
    ----------
    system : System, transfer function, or a system of python-control, SciPy or SymPy
        Matrices may be given by name instead, as `A`, `B` and `C`.
    poles : sequence of numbers, optional
        Poles that are placed exactly. The `others` are stable by default.
    minimize, maximize : str or SymPy expression, optional
        One of `measures`, the name of a norm of the gain, or a polynomial in the unknowns, such as ``"ki"``. With
        neither, the controller has small peaks of S and T, and is not needlessly slow or large.
    subject_to : sequence of SymPy relations or texts
        Bounds on `measures`, such as ``"phase_margin >= 60"``, and conditions on the unknowns. A bound on a margin, a
        peak, a norm of the loop or the step asks for a stable loop too.
    gap : number above 0 and up to 1, optional
        The demand that ``high - low <= gap * max(abs(low), abs(high))`` for `Design.bounds`. By default a modest
        effort goes into 1%, and the design is returned with the bounds that it has. 1 asks for no bound.
    The other parameters are those of `place`.

    Returns
    -------
    Design
        Its unknowns are its ``.parameters``.

    Raises
    ------
    Infeasible
        It is proved that no real controller of this form meets the request.
    Undecided
        No controller was found, or the gap was not reached. Its ``design`` is the best one found, if there is one.
    InputError

    Examples
    --------
    >>> design = ep.tune("1/(s + 1)^3", controller="PI", maximize="ki", subject_to=["sensitivity <= 1.4"])
    >>> round(float(design.parameters["ki"]), 3)
    0.325
    """
    return result("tune", "tune", to_request(keys, A=system, poles=poles))
