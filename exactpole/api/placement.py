"""The three main calls: one gain, every gain, and the smallest gain."""

from __future__ import annotations

from typing import Any, Unpack

from exactpole.api.calls import result, takes_keys
from exactpole.convert.requests import to_request
from exactpole.keys import Keys
from exactpole.results import Design, Solutions


@takes_keys
def place(A: Any = None, B: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Design:
    """One real gain K for which ``A - B K C`` has the given poles, or the proof that there is none.

    Where the poles are not all given, it seeks a loop that settles, with small peaks of S and T. A state feedback
    keeps independent parts apart, and has a small peak of the sensitivity. A compensator spends spare unknowns on
    that too. Any other gain is the smallest found, or near it, and rational if that is easy; only `place_min_norm`
    proves that none is smaller.

    Every call takes every keyword, as a problem file has them. One that it cannot take into account is an `InputError`
    that says why. Only a preference of another call, such as `norm`, is passed over, with a note.

    Parameters
    ----------
    A, B, C : matrices
        Nested lists, NumPy, SymPy or FLINT matrices, or text such as ``"0 1; -2 -3"``. ``C=None`` is state feedback.
        A float means the shortest decimal that prints it. A system may stand for the matrices, as in
        ``place(system, poles)``: a `System`, one of python-control, SciPy or SymPy, or a transfer function in ``s``
        or ``z``. That may also be given as `transfer_function`. With C and no B, K is the gain of an observer.
    poles : sequence of numbers, or a polynomial of SymPy or NumPy
        In any order and with any repeats; complex ones in conjugate pairs.
    D : matrix, optional
        Feedthrough: ``u = -K (C x + D u)``, where ``I + K D`` is invertible.
    E, derivative, As, Bs : optional
        A descriptor plant, as for `place_descriptor`; or a periodic one, as for `place_periodic`.
    feedback : {"state", "output"}, optional
        What is fed back. The default is y if `C`, a transfer function or a `controller` is given, and else the state.
    structure : "diagonal", a mask of the free entries, or a SymPy matrix that is affine in its symbols
    controller : "P", "PI", "PD", "PID", "PIDF", or a rational function with unknowns
        For one input and one output. The gain is then the row of unknowns: ``kp, ki, kd, tf``, or else sorted by name.
        "PIDF" has ``kd s / (tf s + 1)``. With several loops, each gets a PI or a filtered PID: ``kp1, ki1, kp2``, ...
    setpoint_weight : number or "free", optional
        For a PI or a PID: its proportional term acts on ``weight r - y``, and its derivative on y alone. If free, the
        weight is the last unknown, ``beta``, from 0 to 1.
    integral_action : matrix or True, optional
        The rows Cy of ``z' = Cy x - r``, with ``u = -K [x; z]``. True takes the plant's output. Each brings a pole.
    reference_gain : matrix or True, optional
        The rows Cy that `Design.reference_gain` and `Design.tracking_loop` then take by default.
    observer_poles, reduced : optional
        Feed the state back through an observer on y with these poles. The result is the `regulator` of the two.
    others : None, "free", "stable", "keep", HalfPlane, Disc, Sector, RealInterval, or several joined by ``&``
        The poles not given: there are none, they lie anywhere, they are strictly stable, they are the stable open-loop
        poles, or they lie in this closed region.
    subject_to : sequence of SymPy relations or texts
        Polynomial equations and non-strict inequalities in the symbols of `structure`, or in ``k11``, ``k12``, ...
        With an `order` they may also hold the coefficients ``den0``, ``num0``, ... of its canonical form.
        A bound on one of `measures`, such as ``"phase_margin >= 60"``, is met by the search of `tune`.
    jordan : dict, optional
        As for `place_robust`.
    order : int or "min"
        The states of the compensator ``z' = F z + G y``, ``u = -(H z + K y)``. Each brings one more pole.
    dt : number or True
        0 in continuous time; else the sampling period, or True. A system brings its own.
    symbols : str or sequence, optional
        Names that text may use as symbols, as in ``"m k T"``.
    solve_for : str or sequence, optional
        Symbols of the plant or the poles that are unknowns too. Their values are in the design's `parameters`.
    added_poles : sequence of numbers, optional
        For ``order="min"``: where the poles go that the compensator's states bring.
    search : {"rational", "float"}
        The numbers in which a local search runs. Floats are faster and only propose: the answer is exact either way.
    timeout : float, optional
        Seconds after which the call ends in `Undecided`.
    progress : bool, optional
        Whether a long call shows a bar. By default it does in a terminal or a notebook.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where independent tasks run. By default long calls use the local cores.
    seed : int
        For every choice that is random. The same call always gives the same answer.
    certify : bool
        False skips the proof that no solution was missed. An error is proved regardless.

    Returns
    -------
    Design
        The gain is its ``.K``, and a compensator its ``.compensator``.

    Raises
    ------
    Infeasible
        It is proved that no real gain exists.
    InputError, Undecided

    Examples
    --------
    >>> ep.place([[0, 1], [100, 0]], [0, 1], [-20 + 10j, -20 - 10j]).K
    Matrix([[600, 40]])
    >>> ep.place("1/(s^2 + s)", [-10 + 5j, -10 - 5j], controller="PD").transfer_function
    Matrix([[19*s + 125]])
    """
    return result("place", "place", to_request(keys, A=A, B=B, poles=poles))


@takes_keys
def place_all(A: Any = None, B: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Solutions[Design]:
    """Every real gain that places the poles, with the proof that none is missing. The list is empty if there is none.

    Parameters
    ----------
    cut : int, optional
        A seed for conditions that use up spare freedom, so that the list is finite. It is complete for that cut only.
    method : {"rur", "homotopy"}
        "rur" stays in rational arithmetic. With "homotopy" floats propose the solutions, and exact tests prove them.
    The other parameters are those of `place`.

    Returns
    -------
    Solutions of Design

    Raises
    ------
    NotFinite
        There are infinitely many complex solutions.
    InputError, Undecided

    Examples
    --------
    >>> found = ep.place_all("0 1; 0 0", "1 0; 0 1", [-1, -2], structure="diagonal")
    >>> [design.K.diagonal() for design in found]
    [Matrix([[1, 2]]), Matrix([[2, 1]])]
    """
    return result("all", "place_all", to_request(keys, A=A, B=B, poles=poles))


@takes_keys
def place_min_norm(A: Any = None, B: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Design:
    """The real gain of least norm that places the poles, with the proof that the minimum is global.

    Of several minimisers it is the one whose unknowns, row by row, come first in ascending order; with
    ``others="stable"``, one that is stable. It is the same on every run. With an `order`, the norm is that of the row
    of coefficients of the compensator's transfer function, in canonical form.

    Parameters
    ----------
    norm : {"fro", 2, "max", "inf", 1}
        Frobenius, spectral, largest entry, largest row sum, largest column sum.
    gap : number from 0 to 1
        0 asks for the exact minimiser. Otherwise the gain places the poles exactly, and its ``bounds`` are proved and
        have ``low >= (1 - gap) * high``. With 1 it is the best that the local search finds.
    The other parameters are those of `place`.

    Returns
    -------
    Design

    Raises
    ------
    Infeasible
        It is proved that no real gain exists.
    OnBoundary
        With ``others="stable"``: stable gains exist, but none attains their least norm.
    Undecided
        Time ran out, or the gap could not be closed. Its ``design`` is the best gain found, with its ``bounds``.
    InputError

    References
    ----------
    K. Röbenack and D. Gerbet, "Full and partial eigenvalue placement for minimum norm static output feedback control".

    Examples
    --------
    >>> design = ep.place_min_norm("0 1; 0 0", [0, 1], [-2], others="free")
    >>> design.K, design.norm("fro")
    (Matrix([[-4/5, 8/5]]), 4*sqrt(5)/5)
    """
    return result("min-norm", "place_min_norm", to_request(keys, A=A, B=B, poles=poles))
