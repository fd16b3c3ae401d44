"""F4's symbolic preprocessing: from multiples of polynomials to the matrix that reduces them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exactpole import runtime
from exactpole.algebra.groebner.monomials import Order
from exactpole.algebra.groebner.replay import ONE, Panel, Reduction
from exactpole.algebra.modular.prime_fields import Indices

_PANEL_WIDTH = 96


@dataclass(frozen=True, eq=False)
class Row:
    """A monic polynomial. Its tail is `terms` of `support`, with coefficients in the pool from `start` on.

    The rows of one step share their `support`, so its product with a monomial is worked out once for them all.
    """

    lead: int
    support: list[int]
    terms: Indices
    start: int


Multiple = tuple[int, Row]
UNIT = Row(0, [], np.zeros(0, dtype=np.intp), ONE)


class Numbering(dict[int, int]):
    """Numbers monomials as they turn up. The matrices of one run share it, as they share most multiples of rows."""

    def __init__(self) -> None:
        super().__init__()
        self.monomials: list[int] = []
        self._shifted: dict[tuple[int, int], tuple[list[int], Indices]] = {}

    def __missing__(self, monomial: int) -> int:
        self[monomial] = number = len(self.monomials)
        self.monomials.append(monomial)
        return number

    def tail(self, multiplier: int, row: Row) -> Indices:
        """The numbers of the monomials in a multiple of a row's tail."""
        key = (id(row.support), multiplier)
        if key not in self._shifted:
            products = map(self.__getitem__, map(multiplier.__add__, row.support))
            # The support is kept, so that no other list can come to have its id.
            self._shifted[key] = row.support, np.fromiter(products, np.int32, len(row.support))
        return self._shifted[key][1][row.terms].astype(np.intp)


def _close(
    numbers: Numbering, found: list[Indices], basis: Sequence[Row], chosen: dict[int, Row], order: Order
) -> tuple[dict[int, tuple[Indices, int]], list[int]]:
    """Reducers for the monomials in `found`, and for theirs in turn; and the monomials that have none."""
    reducers, free = {}, []
    leads = _exponents([row.lead for row in basis], order.n)
    seen = np.zeros(0, dtype=bool)
    while found:
        fresh = np.zeros(len(numbers), dtype=bool)
        fresh[np.concatenate(found)] = True
        before, seen = seen, fresh.copy()
        seen[: len(before)] |= before
        fresh[: len(before)] &= ~before
        found = []
        new = np.flatnonzero(fresh).tolist()
        monomials = [numbers.monomials[number] for number in new]
        divisors = _first_divisors(_exponents(monomials, order.n), leads)
        for number, monomial, k in zip(new, monomials, divisors, strict=True):
            reducer = chosen.get(monomial) or (basis[k] if k < len(basis) else None)
            if reducer is None:
                free.append(number)
                continue
            found.append(numbers.tail(monomial - reducer.lead, reducer))
            reducers[number] = (found[-1], reducer.start)
        runtime.spend(60 + 12 * len(new) + sum(map(len, found)) // 8)
    return reducers, free


def _exponents(monomials: Sequence[int], n: int) -> Indices:
    """One row for each variable."""
    data = b"".join([m.to_bytes(2 * n, "little") for m in monomials])
    return np.frombuffer(data, dtype="<u2").reshape(len(monomials), n).T.copy()


def _first_divisors(monomials: Indices, leads: Indices) -> list[int]:
    """For each monomial the first lead that divides it, or else the number of leads."""
    divides = np.ones((monomials.shape[1], leads.shape[1] + 1), dtype=bool)
    for own, needed in zip(monomials, leads, strict=True):
        divides[:, :-1] &= own[:, None] >= needed
    return divides.argmax(axis=1).tolist()


def reduction(
    rows: Sequence[Multiple],
    basis: Sequence[Row],
    order: Order,
    chosen: dict[int, Row] | None = None,
    numbers: Numbering | None = None,
) -> tuple[Reduction, list[int]]:
    """The reduction of `rows` by `basis`, and the monomials of the remainders, descending.

    A monomial is reduced by its row in `chosen`, or else by the first row of `basis` that can.
    """
    numbers = Numbering() if numbers is None else numbers
    leads = np.array([numbers[multiplier + row.lead] for multiplier, row in rows], dtype=np.intp)
    tails = [numbers.tail(multiplier, row) for multiplier, row in rows]
    reducers, free = _close(numbers, [leads, *tails], basis, chosen or {}, order)
    monomials = numbers.monomials
    free.sort(key=lambda number: order.key(monomials[number]), reverse=True)
    cleared = sorted(reducers, key=lambda number: order.key(monomials[number]), reverse=True)

    # Reducers of one depth do not touch each other's leading monomials, so they can be applied together.
    depth = np.zeros(len(monomials), dtype=np.int32)
    for number in cleared:
        touched = reducers[number][0]
        depth[touched] = np.maximum(depth[touched], depth[number] + 1)
    depths = depth.tolist()
    cleared.sort(key=depths.__getitem__)
    column = np.zeros(len(monomials), dtype=np.intp)
    column[cleared + free] = np.arange(len(cleared) + len(free))

    runtime.spend(600 + (len(cleared) + len(free)) * len(rows) * (500 + len(rows) + len(cleared) // 4) // 10_000)
    places = np.zeros((len(cleared) + len(free), len(rows)), dtype=np.int32)
    owners, columns, pool_places = _entries(tails, [row.start for _, row in rows], column)
    places[columns, owners] = pool_places
    places[column[leads], np.arange(len(rows))] = ONE
    panels = _panels([reducers[k] for k in cleared], [depths[k] for k in cleared] + [-1] * len(free), column)
    return Reduction(places, len(cleared), panels), [monomials[number] for number in free]


def _entries(tails: Sequence[Indices], starts: Sequence[int], column: Indices) -> tuple[Indices, Indices, Indices]:
    """For every term of every tail: which tail, its column, and its place in the pool."""
    lengths = np.array([len(tail) for tail in tails], dtype=np.intp)
    offsets = np.array(starts, dtype=np.intp) - (np.cumsum(lengths) - lengths)
    places = np.repeat(offsets.astype(np.int32), lengths) + np.arange(lengths.sum(), dtype=np.int32)
    return np.repeat(np.arange(len(tails), dtype=np.int32), lengths), column[np.concatenate(tails)], places


def _panels(reducers: list[tuple[Indices, int]], depths: list[int], column: Indices) -> tuple[Panel, ...]:
    """Cut the reducers' matrix where the depth changes, and wherever a panel would grow too wide to be dense."""
    if not reducers:
        return ()
    starts = [0]
    for k in range(1, len(depths)):
        if depths[k] != depths[k - 1] or k - starts[-1] == _PANEL_WIDTH:
            starts.append(k)
    stops = [*starts[1:], len(depths)]
    owners, columns, places = _entries([tail for tail, _ in reducers], [start for _, start in reducers], column)
    numbers = np.arange(len(starts), dtype=np.min_scalar_type(len(starts)))
    panel_of = np.repeat(numbers, np.subtract(stops, starts))[columns]
    by_panel = np.argsort(panel_of, kind="stable")
    ends = np.cumsum(np.bincount(panel_of, minlength=len(starts))).tolist()
    panels = []
    for start, stop, first, last in zip(starts, stops, [0, *ends], ends, strict=False):
        if first < last:
            runtime.checkpoint()
            own = by_panel[first:last]
            ascending = owners[own]
            is_new = np.concatenate([[True], ascending[1:] != ascending[:-1]])
            sources = ascending[is_new].astype(np.intp)
            block = np.zeros((stop - start, len(sources)), dtype=np.int32)
            block[columns[own] - start, np.cumsum(is_new) - 1] = places[own]
            panels.append(Panel(start, stop, sources, block))
    return tuple(panels)
