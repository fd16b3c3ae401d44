"""The compensators of one order, as left fractions D(s)^-1 N(s) in echelon form.

Row i has the degree q_i, and these sum to the order. D_ii is monic of degree q_i. Every other entry D_ij has a degree
below q_j, and at most q_i, or below q_i if j > i. Row i of N has a degree of at most q_i. Theorem (Popov): each proper
transfer matrix has exactly one coprime fraction of this form. So the choices of degrees cut the compensators into
cells, each an affine space, in which no change of state coordinates is left.

The same numbers make a realisation, with the states H_i F^k z for k < q_i: the free coefficients of D fill F and H, and
the first Markov parameters K, H G, H F G, ... of row i are its rows of K and G.
"""

from collections.abc import Iterator, Sequence
from itertools import count

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import Matrix, embed, ring
from exactpole.algebra.basics.ring_matrices import determinant, product
from exactpole.algebra.basics.schubert import balanced, compositions

Degrees = tuple[int, ...]


def all_degrees(order: int, rows: int) -> Iterator[Degrees]:
    """The degrees of every cell, the generic one first."""
    generic = balanced(order, rows)
    yield generic
    yield from (degrees for degrees in compositions(order, rows) if degrees != generic)


class Cell:
    """The fractions with these row degrees and `width` columns in N, with polynomials in `unknowns` variables in them.

    Without `direct`, the unknowns are the free coefficients, row by row, which keeps the closed loop's polynomial
    affine in each row. With it, K is that matrix of polynomials in the first unknowns, and the others are entries of
    the realisation. The ring has `extra` more variables at its end, which the cell does not use.
    """

    def __init__(self, degrees: Degrees, width: int, direct: Matrix | None = None, extra: int = 0) -> None:
        self.degrees, self.width, self.order = degrees, width, sum(degrees)
        self._states = [(i, k) for i, degree in enumerate(degrees) for k in range(degree)]
        below = [[(j, k) for j, k in self._states if (k, j) < (degree, i)] for i, degree in enumerate(degrees)]
        first = 0 if direct is None else direct[0][0].context().nvars()
        self.sizes = [len(free) + width * (d + (direct is None)) for free, d in zip(below, degrees, strict=True)]
        self.unknowns = first + sum(self.sizes)
        self.variables = self.unknowns + extra
        self._zero = ring(self.variables).constant(0)
        fresh = (ring(self.variables).gen(index) for index in count(first))

        # _lower[i][j, k] is the coefficient of s^k in D_ij, and _top[i][e] is row i of N's coefficient of s^(q_i - e).
        self._lower: list[dict[tuple[int, int], fmpq_mpoly]] = []
        chosen = []
        for i, degree in enumerate(degrees):
            self._lower.append({state: next(fresh) for state in below[i]})
            given = [] if direct is None else [[embed(entry, self.variables) for entry in direct[i]]]
            chosen.append(given + [[next(fresh) for _ in range(width)] for _ in range(degree + 1 - len(given))])
        self._chosen, self._is_direct = chosen, direct is not None

    def _both(self) -> tuple[list[list[list[fmpq_mpoly]]], list[list[list[fmpq_mpoly]]]]:
        """N's coefficients from the top, and the Markov parameters, for each row: N = D (K + H G / s + ...).

        A coefficient of N is its Markov parameter plus terms in earlier ones, so either set gives the other.
        """
        top, markov = ([[list(row) for row in rows] for rows in self._chosen] for _ in range(2))
        for e, i in sorted((e, i) for i, degree in enumerate(self.degrees) for e in range(degree + 1)):
            power = self.degrees[i] - e
            for column in range(self.width):
                terms = (c * markov[j][k - power][column] for (j, k), c in self._lower[i].items() if k >= power)
                if self._is_direct:
                    top[i][e][column] = markov[i][e][column] + sum(terms, self._zero)
                else:
                    markov[i][e][column] = top[i][e][column] - sum(terms, self._zero)
        return top, markov

    def rows(self) -> list[list[list[fmpq_mpoly]]]:
        """`rows()[i][k]` is row i of the coefficient of s^k in [D N]."""
        top = self._both()[0] if self._is_direct else self._chosen
        return [
            [
                [self._lower[i].get((j, k), self._zero + int((j, k) == (i, degree))) for j in range(len(self.degrees))]
                + top[i][degree - k]
                for k in range(degree + 1)
            ]
            for i, degree in enumerate(self.degrees)
        ]

    def realisation(self) -> list[list[fmpq_mpoly]]:
        """[[K, H], [G, F]]. The pair (F, H) is observable, and det(sI - F) = det D."""
        markov = self._both()[1]

        def row(i: int, k: int) -> list[fmpq_mpoly]:
            if k < self.degrees[i]:
                return markov[i][k] + [self._zero + int(state == (i, k)) for state in self._states]
            return markov[i][k] + [-self._lower[i].get(state, self._zero) for state in self._states]

        return [row(i, 0) for i in range(len(self.degrees))] + [row(i, k + 1) for i, k in self._states]


def coprimality_minors(controller: Matrix, rows: int, width: int) -> Iterator[fmpq_mpoly]:
    """Polynomials that all vanish exactly where the (F, G) of [[K, H], [G, F]] is uncontrollable.

    On a cell that is where D and N have a common factor. A controllable pair has a basis made of the first few of
    g_j, F g_j, F^2 g_j, ... for each column g_j, so the determinants of such choices suffice.
    """
    F, powers = [row[width:] for row in controller[rows:]], [[list(row[:width]) for row in controller[rows:]]]
    if not F:
        yield controller[0][0] * 0 + 1
        return
    while len(powers) < len(F):
        powers.append(product(F, powers[-1]))
    for lengths in all_degrees(len(F), width):
        yield determinant([[row[j] for row in powers[k]] for j, length in enumerate(lengths) for k in range(length)])


def with_hidden_states(controller: Matrix, hidden: Sequence[fmpq_mpoly]) -> list[list[fmpq_mpoly]]:
    """[[K, H], [G, F]] with more states that nothing reaches or sees, whose monic polynomial is `hidden`."""
    zero, size = hidden[0] * 0, len(hidden) - 1
    shift = [[zero + int(j == i + 1) for j in range(size)] for i in range(size - 1)]
    companion = [*shift, [-c for c in hidden[:-1]]] if size else []
    return [[*row, *[zero] * size] for row in controller] + [[*[zero] * len(controller[0]), *row] for row in companion]
