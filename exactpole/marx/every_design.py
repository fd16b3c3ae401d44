"""From a number of stages and their harmonics to every design."""

from math import factorial, lgamma, log
from typing import Any

from exactpole import limits, runtime
from exactpole.convert.matrices import outermost
from exactpole.convert.options import to_choice, to_flag
from exactpole.errors import InputError
from exactpole.fields.scalars import describe, to_integer
from exactpole.marx.marx_design import Design
from exactpole.methods.marx.capacitor_ratios import PRACTICAL_STAGES, all_ratios
from exactpole.results import Solutions
from exactpole.results.representation import represent

# The starts of the paths alone fill 7 GB here.
_MOST_STAGES = 11


def designs(
    n: int,
    harmonics: Any = None,
    *,
    method: str = "rur",
    insist: bool = False,
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int = 0,
    certify: bool = True,
) -> Solutions[Design]:
    """Every real design of a Marx generator, exactly, with a proof that none is missing.

    Parameters
    ----------
    n : int
        The number of stages.
    harmonics : sequence of int, optional
        The circuit's resonances as multiples of 1 / sqrt(l c): n distinct positive even integers, in any order. The
        default is the lowest choice, 2, 4, ..., 2n.
    method : {"rur", "homotopy"}
        ``"rur"`` stays in rational arithmetic and reaches six stages. With ``"homotopy"`` floats propose and ball
        arithmetic proves, which reaches nine.
    insist : bool
        Start even on a size that takes minutes to hours with this method.
    timeout, progress, executor, seed, certify
        As in `exactpole.place_all`.

    Returns
    -------
    Solutions of Design
        In ascending order of the last capacitor. There are n! complex solutions, with multiplicity, and there may be no
        real one.

    Raises
    ------
    InputError
        If the harmonics are not as above, or the size is refused.
    Undecided
        If time runs out, or the homotopy cannot prove its list.

    Examples
    --------
    >>> [[round(4 * float(k), 5) for k in design.k] for design in ep.marx.designs(2)]
    [[1.50213, 0.4734], [0.6312, 1.1266]]
    """
    n, seed = to_integer(n, "n", least=1), to_integer(seed, "seed")
    method, certify = to_choice(method, "method", tuple(PRACTICAL_STAGES)), to_flag(certify, "certify")
    alphas = to_harmonics(harmonics, n)
    _check_size(n, method, to_flag(insist, "insist"))
    found = runtime.run(
        all_ratios, alphas, method, seed, certify, timeout=timeout, progress=progress, executor=executor
    )
    items = [Design(point, alphas, found.certified, found.proof) for point in found.points]
    rur = represent(found.rur, [f"k{i + 1}" for i in range(n)])
    return Solutions(items, complex_count=found.count, certified=found.certified, proof=found.proof, rur=rur)


def to_harmonics(harmonics: Any, n: int) -> tuple[int, ...]:
    """Those given for `n` stages, ascending; or the lowest."""
    if n > limits.STATES:
        raise InputError(f"n is {describe(n)}, but designs are listed for at most {_MOST_STAGES} stages.")
    if harmonics is None:
        return tuple(range(2, 2 * n + 1, 2))
    given = outermost(harmonics, "harmonics")
    if len(given) != n:
        raise InputError(f"harmonics has {len(given)} entries, but it needs one for each stage, and n is {n}.")
    alphas: list[int] = []
    for index, value in enumerate(given):
        alpha = to_integer(value, f"harmonics[{index}]", least=1)
        if alpha % 2:
            raise InputError(
                f"harmonics[{index}] is {describe(alpha)}, but it must be even: an odd harmonic is out of phase at the "
                "transfer time, and keeps energy from the load."
            )
        if alpha in alphas:
            raise InputError(
                f"harmonics[{index}] repeats {describe(alpha)}, but the harmonics must be distinct: the circuit has no "
                "double resonance."
            )
        alphas.append(alpha)
    return tuple(sorted(alphas))


def _check_size(n: int, method: str, insist: bool) -> None:
    if n <= (_MOST_STAGES if insist else PRACTICAL_STAGES[method]):
        return
    count = f"{factorial(n):,}" if n <= 15 else f"about 1e{round(lgamma(n + 1) / log(10))}"
    if n > _MOST_STAGES:
        advice = (
            f"too many to hold. The limit is {_MOST_STAGES} stages, and marx.Circuit analyses given parts at any size"
        )
    elif n <= PRACTICAL_STAGES["homotopy"]:
        advice = (
            'hours of work for method="rur". Use method="homotopy", which proves the same list, or pass insist=True'
        )
    elif method == "rur":
        advice = 'far too many for method="rur". To try, use method="homotopy" and pass insist=True'
    else:
        advice = "which takes minutes to hours, and gigabytes. Pass insist=True to start all the same"
    raise InputError(f"{n} stages have {count} complex solutions, {advice}.")
