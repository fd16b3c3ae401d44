"""Observers, and the robust, descriptor and periodic designs of Varga."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from flint import fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import rational_point
from exactpole.errors import InputError
from exactpole.feedback.plant import modes
from exactpole.feedback.plant.model import Controller, Gain, Placement, Plant, Specification
from exactpole.feedback.state import descriptor, periodic, state_gain
from exactpole.feedback.state.search import multistart
from exactpole.interop.arguments.eigenstructure import to_period, to_request
from exactpole.interop.arguments.matrices import to_matrix
from exactpole.interop.arguments.options import to_flag, to_others, to_search
from exactpole.interop.arguments.plants import (
    UNSTATED,
    Rows,
    feedthrough_entries,
    output_entries,
    square_entries,
    to_plant,
)
from exactpole.interop.arguments.poles import to_target
from exactpole.interop.arguments.timeouts import timed
from exactpole.interop.numbers.scalars import NotRational, describe, to_integer, to_rational
from exactpole.interop.requests import plant_and_poles, time_base_of, to_names, with_names
from exactpole.interop.specifications import to_specification
from exactpole.interop.system_objects import Model
from exactpole.problem import Problem
from exactpole.results import Design
from exactpole.results.variants import DescriptorDesign, ObserverDesign, PeriodicDesign


@timed
def place_observer(
    A: Any,
    C: Any = None,
    poles: Any = None,
    *,
    D: Any = None,
    reduced: bool = False,
    structure: Any = None,
    others: Any = None,
    dt: Any = UNSTATED,
    symbols: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int = 0,
    certify: bool = True,
) -> Design:
    """An observer gain K, states x outputs, that gives ``A - K C`` these poles exactly.

    Parameters
    ----------
    A, C : matrices
        The plant ``x' = A x + B u``, ``y = C x``. They may hold symbols. A flat `C` is a row. A state-space system
        may stand for them, as in ``place_observer(system, poles)``.
    poles : sequence or polynomial
        The poles of the estimation error, with any repeats.
    D : matrix, optional
        The plant's feedthrough. It changes no gain, but `regulator` allows for it.
    reduced : bool
        Estimate only what is not measured. For ``C = [I 0]`` the poles are then those of ``A22 - K A12``.
    structure : optional
        ``"diagonal"``, a mask or a SymPy matrix, of the shape of K.
    others : optional
        What becomes of the poles that are not given, as for `place`.
    dt : number or True
        0 in continuous time.
    symbols, timeout, progress, executor, seed, certify
        As for `place`.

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
    names = to_names(symbols)
    A, C, poles = plant_and_poles(A, C, poles, "C", names)
    if isinstance(A, Model):
        _require_states(A, "place_observer", D)
        A, C, D, dt = A.A, A.C, A.D, time_base_of(A, dt)
    a = square_entries(with_names(A, names, "A"), "A")
    c = output_entries(with_names(C, names, "C"), "C", len(a))
    d, observed = feedthrough_entries(with_names(D, names, "D"), len(c), None), None
    if to_flag(reduced, "reduced") or d is not None:
        observed, a, c = _estimated(a, c, d, bool(reduced))
    options: dict[str, Any] = {"timeout": timeout, "progress": progress, "executor": executor}
    problem = _observer_problem(a, c, poles, reduced, structure=structure, others=others, dt=dt, symbols=names)
    if (spec := problem._exact) is not None and structure is None:
        to_flag(certify, "certify")
        return ObserverDesign(spec, runtime.run(_observe, spec, to_integer(seed, "seed"), **options), observed)
    if spec is not None:
        modes.check_fixed_modes(spec)
    design: Any = problem.place(seed=seed, certify=certify, **options)
    return ObserverDesign(design._spec, design._placement, observed) if spec else design._as_observer(observed)


def _observer_problem(A: Rows, C: Rows, poles: Any, reduced: bool, **more: Any) -> Problem:
    try:
        return Problem(A, linear.identity(len(A)), poles, C=C, **more)
    except InputError as error:
        raise InputError(str(error).replace("the plant has", "a reduced observer has") if reduced else error) from None


def _estimated(A: Rows, C: Rows, D: Rows | None, reduced: bool) -> tuple[tuple[Any, ...], Rows, Rows]:
    """An observer's plant in SymPy, and the pair whose poles it has."""
    from exactpole.feedback.servo.observers import reduced_pair
    from exactpole.interop.symbolic.formulas import to_formulas
    from exactpole.interop.symbolic.in_one_field import OneField

    pair = to_formulas(A, "A"), to_formulas(C, "C")
    if reduced:
        field = OneField(pair)
        A, C = (field.written(M).tolist() for M in reduced_pair(*map(field.exact, pair)))
    return (*pair, D and to_formulas(D, "D"), reduced), A, C


def _require_states(model: Model, call: str, D: Any = None) -> None:
    if model.is_transfer:
        raise InputError(f"{call} is about the states, and a transfer function has none. Give a state-space system")
    if D is not None:
        raise InputError("D is given beside a whole system, which has its own. Give matrices, or leave it out")


def _observe(spec: Specification, seed: int) -> Placement:
    """State feedback for the dual plant, transposed."""
    plant = spec.plant
    n, p = plant.states, plant.outputs
    dual = replace(spec, plant=Plant(plant.A.transpose(), plant.C.transpose(), plant.B, plant.dt), gain=Gain.full(p, n))
    placement = state_gain.place(dual, seed=seed, kind="unobservable")
    k = ring(n * p).gens()
    point = placement.controller.point.map([k[j * n + i] for i in range(n) for j in range(p)])
    proof = f"K is the transpose of a state feedback for the dual pair (A^T, C^T), in whose terms: {placement.proof}"
    return replace(placement, controller=Controller(point, n, p), proof=proof)


@timed
def place_robust(
    A: Any,
    B: Any = None,
    poles: Any = None,
    *,
    weight: Any = 1,
    integral_action: Any = None,
    others: Any = None,
    jordan: Mapping[Any, Any] | None = None,
    dt: Any = UNSTATED,
    search: str = "rational",
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int = 0,
    certify: bool = True,
) -> Design:
    """The state feedback that places the poles exactly, at a local minimum of Varga's cost.

    The cost is ``weight * (|X|^2 + |X^-1|^2) / 2 + (1 - weight) * |K|^2 / 2`` in Frobenius norms, where X holds the
    closed loop's eigenvectors.

    Parameters
    ----------
    A, B : matrices
        The plant, in rational numbers. A state-space system may stand for them.
    poles : sequence or polynomial
        The poles, with any repeats.
    integral_action : optional
        As for `place`.
    weight : number from 0 to 1
        1 for the best conditioning, 0 for the smallest gain.
    others : optional
        As for `place`. With ``"keep"`` the cost is that of the unstable part alone, and the gain may be irrational.
    jordan : dict, optional
        The sizes of the Jordan blocks at repeated poles, as in ``{-1: [2, 1]}``. A complex pole speaks for its
        conjugate too. Poles that are not named get the shortest blocks that can be had.
    dt : number or True
        0 in continuous time.
    search : {"rational", "float"}
        The numbers in which the search runs. Floats are faster and only propose: the gain is exact either way.
    seed : int
        Chooses the starts of the search.
    timeout, progress, executor, certify
        As for `place`.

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
    problem = Problem(A, B, poles, integral_action=integral_action, others=others, dt=dt)
    if isinstance(model := problem._given["A"], Model):
        _require_states(model, "place_robust")
    spec = _rational("place_robust", lambda: problem._exact or to_specification(problem._plain)[0])
    find = partial(state_gain.place, goal=_goal(weight, search, seed, certify), request=to_request(jordan))
    with problem._refusals():
        return Design(spec, runtime.run(find, spec, timeout=timeout, progress=progress, executor=executor))


@timed
def place_descriptor(
    E: Any,
    A: Any,
    B: Any,
    poles: Any,
    *,
    derivative: bool = False,
    weight: Any = 1,
    dt: Any = 0,
    search: str = "rational",
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int = 0,
    certify: bool = True,
) -> DescriptorDesign:
    """Feedback for ``E x' = A x + B u`` that makes ``(E + B Kd) x' = (A - B K) x`` regular, with these finite poles.

    The other poles go to infinity, in the shortest Jordan blocks that can be had.

    Parameters
    ----------
    E, A, B : matrices
        The plant, in rational numbers. `E` may be singular, and so may the pencil ``s E - A``.
    poles : sequence or polynomial
        The finite poles, with any repeats.
    derivative : bool
        Whether ``u = -K x - Kd x'`` may use the derivative. Otherwise ``Kd`` is zero.
    weight, dt, search, timeout, progress, executor, seed, certify
        As for `place_robust`. The cost counts the left and right eigenvectors, and both gains.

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
    derivative = to_flag(derivative, "derivative")
    mass = _rational("place_descriptor", lambda: to_matrix(square_entries(E, "E"), "E"))
    spec = _rational("place_descriptor", lambda: _specification(to_plant(A, B, None, dt), poles, None))
    plant = spec.plant
    if mass.nrows() != plant.states:
        raise InputError(f"E is {mass.nrows()} x {mass.nrows()}, but A is {plant.states} x {plant.states}")
    arguments = mass, plant.A, plant.B, spec.target, derivative, _goal(weight, search, seed, certify)
    K, Kd, proof = runtime.run(
        descriptor.place_descriptor, *arguments, timeout=timeout, progress=progress, executor=executor
    )
    return DescriptorDesign(spec, Placement(_stacked([K, Kd] if derivative else [K]), proof), mass)


@timed
def place_periodic(
    As: Any,
    Bs: Any,
    poles: Any,
    *,
    weight: Any = 1,
    others: Any = None,
    search: str = "rational",
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int = 0,
    certify: bool = True,
) -> PeriodicDesign:
    """Gains ``u[k] = -K[k] x[k]`` for ``x[k+1] = As[k] x[k] + Bs[k] u[k]`` that place the multipliers exactly.

    The multipliers are the eigenvalues of the product of the ``As[k] - Bs[k] K[k]`` over one period.

    Parameters
    ----------
    As, Bs : sequences of matrices
        One of each for every step of the period, in rational numbers and all of one size. They may be singular.
    poles : sequence or polynomial
        The multipliers, with any repeats.
    others : optional
        ``"stable"``, ``"free"`` or a region, for the multipliers that are not given.
    weight, search, timeout, progress, executor, seed, certify
        As for `place_robust`. The cost is summed over the steps.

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
    steps, inputs = _rational("place_periodic", lambda: to_period(As, Bs))
    plant = Plant(periodic.monodromy(steps), inputs[0], linear.identity(steps[0].nrows()), True)
    spec = _rational("place_periodic", lambda: _specification(plant, poles, others))
    if spec.others == "keep":
        raise InputError(
            'place_periodic has no others="keep". others="stable" keeps the stable multipliers to 4 digits.'
        )
    arguments = steps, inputs, spec.target, spec.others, _goal(weight, search, seed, certify)
    gains, proof, notes = runtime.run(
        periodic.place_periodic, *arguments, timeout=timeout, progress=progress, executor=executor
    )
    return PeriodicDesign(spec, Placement(_stacked(gains), proof, notes=notes), steps, inputs)


def _specification(plant: Plant, poles: Any, others: Any) -> Specification:
    target, notes = to_target(poles)
    gain = Gain.full(plant.inputs, plant.outputs)
    return Specification(plant, target, gain, to_others(others, plant.discrete), notes=notes)


def _rational(name: str, read: Callable[[], Any]) -> Any:
    """What `read` returns, with the reason why symbols will not do if it meets one."""
    try:
        return read()
    except NotRational as error:
        reason = f"{name} minimises a cost, which is not a linear problem, so it needs rational numbers"
        raise InputError(f"{str(error).partition('. ')[0]}. {reason}; round it to a decimal.") from None


def _goal(weight: Any, search: Any, seed: Any, certify: Any) -> multistart.Goal:
    to_flag(certify, "certify")  # The proof costs next to nothing here, so it is never skipped.
    share = _rational("The search", lambda: to_rational(weight, "weight"))
    if not 0 <= share <= 1:
        raise InputError(
            f"weight is {describe(weight)}, but it must be from 0 (smallest gain) to 1 (best conditioning)"
        )
    return multistart.Goal(share, to_search(search), to_integer(seed, "seed"))


def _stacked(gains: list[fmpq_mat]) -> Controller:
    whole = linear.stack(gains)
    return Controller(rational_point(whole.entries()), whole.nrows(), whole.ncols())
