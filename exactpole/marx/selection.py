"""Comparing designs: as a table, and by a cost under inequalities."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from flint import fmpq

from exactpole import limits, runtime
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import reals
from exactpole.convert.options import to_flag, to_search
from exactpole.convert.sequences import listed
from exactpole.deferred import sympy
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.fields.scalars import describe, to_integer
from exactpole.marx.every_design import to_harmonics
from exactpole.marx.marx_design import Design
from exactpole.methods.marx.design_equations import convexity, spread
from exactpole.methods.marx.least_cost import Request, least_cost
from exactpole.results import Solutions
from exactpole.results.views import counted

_MOST_DIGITS = 1000


def ratios(n: int) -> tuple[sympy.Symbol, ...]:
    """The symbols ``k1``, ..., ``kn`` for the ratios c_i / c, in which `choose` takes its cost and conditions.

    Parameters
    ----------
    n : int

    Returns
    -------
    tuple of sympy.Symbol

    Raises
    ------
    InputError
        If `n` is no whole number from 1 to 500.

    Examples
    --------
    >>> ep.marx.ratios(2)
    (k1, k2)
    """
    if (n := to_integer(n, "n", least=1)) > limits.STATES:
        raise InputError(f"n is {describe(n)}, which is past the limit of {limits.STATES} stages.")
    return tuple(sympy.Symbol(f"k{i + 1}") for i in range(n))


def table(designs: Iterable[Design], digits: int = 5) -> str:
    """The designs as a Markdown table, like Table 1 of Galeani et al.

    Each row holds a design's index, its n^2 c_i / c, its condition number and whether it is regular.

    Parameters
    ----------
    designs : sequence of Design
        All with the same number of stages.
    digits : int
        Decimal places of the capacitors, correctly rounded.

    Returns
    -------
    str

    Raises
    ------
    InputError
        If the designs differ in their stages, or `digits` is over 1000.

    Examples
    --------
    >>> print(ep.marx.table(ep.marx.designs(3)))
    | index | 9 c1/c  | 9 c2/c  | 9 c3/c  | condition | regular |
    |-------|---------|---------|---------|-----------|---------|
    | 0     | 1.49303 | 1.49229 | 0.41548 | 1.1557    | no      |
    | 1     | 0.84408 | 0.77662 | 1.41217 | 1.0387    | yes     |
    """
    items, digits = _to_designs(designs), to_integer(digits, "digits", least=1)
    if digits > _MOST_DIGITS:
        raise InputError(f"digits is {describe(digits)}, but a table has at most {_MOST_DIGITS}. Use design.k.")
    if not items:
        return "There is no real design."
    n = items[0].stages
    rows = [["index", *(f"{n * n} c{i + 1}/c" for i in range(n)), "condition", "regular"]]
    for index, design in enumerate(items):
        scaled = [_decimal(design._point.value(k * n * n), digits) for k in ring(n).gens()]
        rows.append([str(index), *scaled, f"{design.condition():.4f}", "yes" if design.is_regular else "no"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "|".join("-" * (width + 2) for width in widths) + "|", *lines[1:]])


def _decimal(x: reals.Real, digits: int) -> str:
    """A positive number to a fixed number of places. Halves round up."""
    unit = fmpq(1, 10**digits)
    whole = (x.enclosure(unit / 2)[0] / unit).floor()
    whole += reals.compare(x, reals.rational((2 * whole + 1) * unit / 2)) >= 0
    text = str(whole).zfill(digits + 1)
    return f"{text[:-digits]}.{text[-digits:]}"


def choose(
    designs: Iterable[Design] | int,
    cost: Any = None,
    subject_to: Any = (),
    *,
    regular: bool = False,
    harmonics: Any = None,
    search: str = "rational",
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int = 0,
) -> Design:
    """The design of least cost among those that meet the conditions, decided exactly.

    With ``regular=True`` and the default cost, this is problem (13) of Galeani et al.

    Parameters
    ----------
    designs : sequence of Design, or int
        All with the same number of stages, as `designs` gives them. Or that number, to choose among all designs. Sums
        of squares then spare the list where they can.
    cost : SymPy polynomial or str, optional
        In the ratios ``k1``, ..., ``kn``; see `ratios`. The default is the sum of all (k_i - k_j)^2, which favours
        equal capacitors. Of designs that tie, the first is chosen.
    subject_to : SymPy relations or str
        Polynomial equations and non-strict inequalities in the same symbols.
    regular : bool
        Accept only regular designs.
    harmonics : sequence of int, optional
        With a number of stages: as in `designs`.
    search : {"rational", "float"}
        With a number of stages: ``"float"`` lets floats propose, which reaches nine stages and not six.
    timeout, progress, executor, seed
        With a number of stages: as in `exactpole.place_all`.

    Returns
    -------
    marx.Design

    Raises
    ------
    Infeasible
        If no design meets the conditions.
    Undecided
        If none does but the list was not proved complete, or if the stages are too many.

    Examples
    --------
    >>> best = ep.marx.choose(ep.marx.designs(4), cost="k1 + k2 + k3 + k4", subject_to="k4 <= 1/20")
    >>> (16 * best.to_numpy()).round(5).tolist()
    [1.62611, 0.62549, 1.73482, 0.74862]
    >>> (25 * ep.marx.choose(5, regular=True).to_numpy()).round(5).tolist()
    [1.4748, 0.86342, 0.84481, 1.07344, 1.72179]
    """
    if not isinstance(designs, Design | Iterable):
        n = to_integer(designs, "designs, as a number of stages,", least=1)
        alphas, how = to_harmonics(harmonics, n), (to_integer(seed, "seed"), to_search(search))
        options: dict[str, Any] = {"timeout": timeout, "progress": progress, "executor": executor}
        point, proof = runtime.run(least_cost, alphas, _to_request(n, cost, subject_to, regular), *how, **options)
        return Design(point, alphas, True, proof)
    if harmonics is not None:
        raise InputError("harmonics goes with a number of stages. The designs of a list have their own.")
    items = _to_designs(designs)
    certified = designs.certified if isinstance(designs, Solutions) else all(item.certified for item in items)
    request = _to_request(items[0].stages, cost, subject_to, regular) if items else None
    allowed = request.allowed([design._point for design in items]) if request else []
    if not (request and allowed):
        fact = (
            f"None of the {counted(len(items), 'design')} meets the conditions" if items else "There is no real design"
        )
        if not certified:
            raise Undecided(f"{fact}, but the list is not proved complete. Compute it with certify=True.")
        raise Infeasible(f"{fact}. Try {'weaker conditions or ' if items else ''}other harmonics.")
    point = request.first_least(allowed)
    best = next(design for design in items if design._point is point)
    proof = f"Of the {counted(len(items), 'design')} given, {len(allowed)} met the conditions, and by exact comparison "
    return Design(point, best.harmonics, certified, f"{proof}none of those costs less. {best.proof}")


def _to_request(n: int, cost: Any, subject_to: Any, regular: Any) -> Request:
    from exactpole.convert.costs_and_conditions import to_conditions, to_polynomial

    objective = spread(n) if cost is None else to_polynomial(cost, ratios(n), "cost")
    equations, inequalities = to_conditions(subject_to, ratios(n))
    return Request(objective, equations, [*inequalities, *(convexity(n) if to_flag(regular, "regular") else ())])


def _to_designs(designs: Any) -> list[Design]:
    items = listed(designs, "designs")
    if not all(isinstance(item, Design) for item in items):
        raise InputError(f"designs is {describe(designs)}, but it must hold results of marx.designs.")
    if len({item.stages for item in items}) > 1:
        raise InputError("designs mixes different numbers of stages. Give those of one number at a time.")
    return items
