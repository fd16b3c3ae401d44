"""The S-pairs still to be reduced, thinned by the criteria of Gebauer and Möller."""

from exactpole.algebra.groebner.macaulay import Multiple, Row
from exactpole.algebra.groebner.monomials import Order, degree


class Pairs:
    """A growing basis and its pending pairs. `basis` holds the rows whose leading monomial no later row's divides."""

    def __init__(self, order: Order) -> None:
        self.order = order
        self.basis: list[Row] = []
        self._pending: list[tuple[int, Row, Row]] = []

    def add(self, new: Row) -> None:
        order, lead, guard = self.order, new.lead, self.order.guard
        self._pending = [
            pair
            for pair in self._pending
            if ((pair[0] | guard) - lead) & guard != guard
            or pair[0] in (order.lcm(pair[1].lead, lead), order.lcm(pair[2].lead, lead))
        ]
        partners: dict[int, Row] = {}
        coprime = set()
        for row in self.basis:
            common = order.lcm(row.lead, lead)
            partners[common] = row
            if common == row.lead + lead:
                coprime.add(common)
        self._pending += [(m, partners[m], new) for m in order.minimal(partners) if m not in coprime]
        self.basis = [row for row in self.basis if not order.is_multiple(row.lead, [lead])] + [new]

    def lowest_degree(self) -> int | None:
        return min((degree(pair[0]) for pair in self._pending), default=None)

    def take(self, wanted: int) -> tuple[list[Multiple], dict[int, Row]]:
        """Remove the pairs of one degree. Of the rows that meet at a monomial, one reduces the others."""
        meeting: dict[int, dict[Row, None]] = {}
        for common, first, second in self._pending:
            if degree(common) == wanted:
                meeting.setdefault(common, {}).update({first: None, second: None})
        self._pending = [pair for pair in self._pending if degree(pair[0]) != wanted]
        rows, chosen = [], {}
        for common in sorted(meeting, key=self.order.key):
            chosen[common], *others = sorted(meeting[common], key=lambda row: len(row.terms))
            rows += [(common - row.lead, row) for row in others]
        return rows, chosen
