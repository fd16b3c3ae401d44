"""Observers, and the robust, descriptor and periodic designs of Varga."""

from __future__ import annotations

from typing import Any, Unpack

from exactpole.api.calls import result, takes_keys
from exactpole.convert.requests import to_request
from exactpole.errors import InputError
from exactpole.keys import Keys
from exactpole.results import Design


@takes_keys
def place_observer(A: Any = None, C: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Design:
    """An observer gain K, states x outputs, that gives ``A - K C`` these poles exactly.

    Parameters
    ----------
    A, C : matrices
        The plant ``x' = A x + B u``, ``y = C x``. They may hold symbols. A flat `C` is a row. A state-space system
        may stand for them, as in ``place_observer(system, poles)``.
    poles : sequence or polynomial
        The poles of the estimation error.
    D : matrix, optional
        The plant's feedthrough. It changes no gain, but `regulator` allows for it.
    reduced : bool
        Estimate only what is not measured. For ``C = [I 0]`` the poles are then those of ``A22 - K A12``.
    The other parameters are those of `place`, such as `structure`, `others` and `subject_to`.

    Returns
    -------
    Design

    Raises
    ------
    Infeasible
        If an unobservable mode is not among the poles. The message gives its value.

    Examples
    --------
    >>> ep.place_observer([[0, 1], [0, 0]], [1, 0], [-2, -3]).K
    Matrix([
    [5],
    [6]])
    """
    return result("place", "place_observer", to_request(keys, A=A, C=C, poles=poles))


@takes_keys
def place_robust(A: Any = None, B: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Design:
    """The state feedback that places the poles exactly, at a local minimum of Varga's cost.

    The cost is ``weight * (|X|^2 + |X^-1|^2) / 2 + (1 - weight) * |K|^2 / 2`` in Frobenius norms, where X holds the
    closed loop's eigenvectors.

    Parameters
    ----------
    A, B, poles
        As for `place`, without symbols.
    weight : number from 0 to 1
        1 for the best conditioning, 0 for the smallest gain.
    others : optional
        As for `place`. With ``"keep"`` the cost is that of the unstable part alone, and the gain may be irrational.
    jordan : dict, optional
        The sizes of the Jordan blocks at repeated poles, as in ``{-1: [2, 1]}``. A complex pole speaks for its
        conjugate too. Poles that are not named get the shortest blocks that can be had.
    The other parameters are those of `place`. Here `seed` chooses the starts of the search.

    Returns
    -------
    Design

    Raises
    ------
    Infeasible
        If an uncontrollable mode is not among the poles, or `jordan` fails Rosenbrock's condition.

    References
    ----------
    A. Varga, "Robust pole assignment techniques via state feedback", equation (12).

    Examples
    --------
    >>> ep.place_robust("0 1 0; 0 0 1; 1 2 3", "0 0; 1 0; 0 1", [-1, -2, -3]).poles
    (-3, -2, -1)
    """
    return result("robust", "place_robust", to_request(keys, A=A, B=B, poles=poles))


@takes_keys
def place_descriptor(E: Any = None, A: Any = None, B: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Design:
    """Feedback for ``E x' = A x + B u`` that makes ``(E + B Kd) x' = (A - B K) x`` regular, with these finite poles.

    The other poles go to infinity, in the shortest Jordan blocks that can be had.

    Parameters
    ----------
    E, A, B : matrices
        The plant. `E` may be singular, and so may the pencil ``s E - A``.
    poles : sequence or polynomial
        The finite poles, with any repeats.
    derivative : bool
        Whether ``u = -K x - Kd x'`` may use the derivative. Otherwise ``Kd`` is zero.
    others : optional
        ``"stable"``, ``"free"`` or a region. The loop then has as many finite poles as it can.
    weight, search : optional
        As for `place_robust`. The cost counts the left and right eigenvectors, and both gains. With no `weight`, a
        plant with several inputs and index 0 or 1 that keeps its number of finite poles gets the choice of `place`.
    The other parameters are those of `place`. With `C`, `structure` and the like, the plant is put in standard form.

    Returns
    -------
    Design
        With the gains ``.K`` and ``.Kd``.

    Raises
    ------
    Infeasible
        If no feedback gives this many finite poles, a fixed mode is not among them, or no closed loop is regular.

    References
    ----------
    A. Varga, "Robust pole assignment techniques via state feedback", equation (15).

    Examples
    --------
    >>> ep.place_descriptor("1 0; 0 0", "0 1; 1 0", [0, 1], [-2]).poles
    (-2,)
    """
    request = to_request(keys, E=E, A=A, B=B, poles=poles)
    if "E" not in request:
        raise InputError("E is missing. Give E, A, B and the poles; place takes a descriptor System")
    return result("place", "place_descriptor", request)


@takes_keys
def place_periodic(As: Any = None, Bs: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> Design:
    """Gains ``u[k] = -K[k] x[k]`` for ``x[k+1] = As[k] x[k] + Bs[k] u[k]`` that place the multipliers exactly.

    The multipliers are the eigenvalues of the product of the ``As[k] - Bs[k] K[k]`` over one period.

    Parameters
    ----------
    As, Bs : sequences of matrices
        One of each for every step of the period, all of one size. They may be singular.
    poles : sequence or polynomial
        The multipliers, with any repeats.
    others : optional
        ``"stable"``, ``"free"`` or a region, for the multipliers that are not given.
    weight, search : optional
        As for `place_robust`. The cost is summed over the steps.
    The other parameters are those of `place`.

    Returns
    -------
    Design
        Its ``.K`` is a tuple with one gain for each step.

    Raises
    ------
    Infeasible
        If a multiplier that no feedback moves is not among the poles. The message gives its value.

    References
    ----------
    A. Varga, "Robust pole assignment techniques via state feedback", section 3.3.

    Examples
    --------
    >>> ep.place_periodic(["1 1; 0 1", "1 2; 0 1"], ["0; 1", "0; 1"], [0, "1/2"]).poles
    (0, 1/2)
    """
    return result("place", "place_periodic", to_request(keys, As=As, Bs=Bs, poles=poles))
