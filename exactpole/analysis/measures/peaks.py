"""The peak over frequency of the largest singular value of a transfer matrix, between proved bounds.

The lower bound is the gain at one frequency. The upper bound is a level that no singular value reaches at any. Where a
level fails, the frequencies at which it is crossed say where to look for a better lower bound, as in the iteration of
Boyd and Balakrishnan.
"""

from itertools import islice, pairwise
from typing import Any

from flint import acb, acb_mat, arb, arb_poly, ctx

from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.analysis.ball_matrices import largest_eigenvalue
from exactpole.analysis.measures.enclosures import INFINITY, ZERO, Effort, Enclosure, TooWide, greatest
from exactpole.analysis.measures.polynomials import Polynomial, added, expansion, in_squares, like, times
from exactpole.analysis.measures.quasi import Quasi, zeros_within
from exactpole.analysis.measures.real_zeros import not_positive

Matrix = list[list[Quasi]]

_NEWTON_STEPS = 16


def levels(above: Matrix, below: Quasi) -> list[Any]:
    """The c_k for which the sum of c_k (-t)^(m - k) vanishes on the axis just where t is a squared singular value.

    The sum is |below|^2 det(T* T - t I), since each minor of T times `below` has no denominator. With no dead time
    they are polynomials in w^2.
    """
    tall = above if len(above) >= len(above[0]) else transpose(above)
    gram, square = times([[f.mirror for f in column] for column in transpose(tall)], tall), below.square
    if not below.delay:
        return [*map(in_squares, expansion([[f[0] for f in row] for row in gram], square[0]).determinant)]
    found = expansion(gram, Quasi({0: like(square.zero, [1])}, below.delay), divides=False).determinant
    for k in range(2, len(found)):
        found[k:] = [((f // below).mirror // below).mirror for f in found[k:]]
    return [square, *found[1:]]


def at_level(coefficients: list[Any], square: Any) -> Polynomial:
    """What is positive while every singular value is below the root of `square`."""
    m = len(coefficients) - 1
    return added([c * (square ** (m - k) * (-1) ** k) for k, c in enumerate(coefficients)])


def _largest(gram: acb_mat) -> arb:
    """The largest eigenvalue of a Hermitian matrix. For two rows a formula is quicker, most of all at a tie."""
    if gram.nrows() > 2:
        return largest_eigenvalue(gram)
    a, b = gram[0, 0].real / 2, gram[1, 1].real / 2
    return a + b + abs(acb(a - b, abs(gram[0, 1])))


class _Gain:
    """The square of the largest singular value of above / below on the axis."""

    def __init__(self, above: Matrix, below: Quasi) -> None:
        self._above, self._below = above, below

    def _of(self, rows: list[list[acb]], below: acb) -> arb:
        if len(rows) == 1 or len(rows[0]) == 1:
            value = added([(z * z.conjugate()).real for row in rows for z in row])
        else:
            T = acb_mat(rows)
            adjoint = T.conjugate().transpose()
            value = _largest(adjoint * T if T.nrows() > T.ncols() else T * adjoint)
        square: arb = value / (below * below.conjugate()).real
        if not square.is_finite():
            raise TooWide
        return square

    def __call__(self, w: arb) -> arb:
        s = acb(0, w)
        return self._of([[f(s) for f in row] for row in self._above], self._below(s))

    def at_infinity(self, sign: int) -> arb:
        """The limit along the frequencies at which the dead time's factor is 1, or -1."""
        n = self._below.degree()

        def top(f: Quasi) -> acb:
            return acb(added([p[n] * sign ** abs(k) for k, p in f.terms.items()]))

        return self._of([[*map(top, row)] for row in self._above], top(self._below))

    def climbed(self, w: arb, effort: Effort) -> tuple[arb, arb]:
        """The gain and the frequency after Newton's steps towards a peak. Near a resonance 1 / gain is a parabola."""
        value, share = self(w), arb(2) ** -(effort.accuracy // 2 + 8)
        for _ in range(_NEWTON_STEPS):
            effort.spend()
            h = w * share
            before, after = 1 / self(w - h), 1 / self(w + h)
            if not (curvature := before + after - 2 / value) > 0:
                break
            step = (h * (before - after) / (2 * curvature)).mid()
            if not abs(step) < w or (better := self((w + step).mid())) < value:
                break
            w, value = (w + step).mid(), better
            if abs(step) < h:
                break
        return value.lower(), w


def _blocks(above: Matrix) -> list[Matrix]:
    """The parts that share no row and no column, without those that are zero."""
    parts: list[tuple[list[int], set[int]]] = []
    for i, row in enumerate(above):
        if columns := {j for j, f in enumerate(row) if f.degree() >= 0}:
            met = [part for part in parts if part[1] & columns]
            joined = [i, *(k for rows, _ in met for k in rows)], columns.union(*(own for _, own in met))
            parts = [*(part for part in parts if part not in met), joined]
    return [[[above[i][j] for j in sorted(columns)] for i in rows] for rows, columns in parts]


def peak(above: Matrix, below: Quasi, effort: Effort, share: arb | None = None) -> Enclosure:
    """For a proper matrix in balls, whose denominator has no zero on the axis. A `share` asks for wider bounds."""
    return greatest([_peak(block, below, effort, share) for block in _blocks(above)] or [ZERO])


def _peak(above: Matrix, below: Quasi, effort: Effort, share: arb | None) -> Enclosure:
    """Theorem: singular values are continuous in the frequency. So if they are below a level at 0, and none equals it
    at any frequency, they are below it everywhere."""
    gain, coefficients, p = _Gain(above, below), levels(above, below), below.at_zero_delay
    at_rest, start = gain(arb(0)), arb(0)
    tried = [(at_rest.lower(), arb(0)), *((gain.at_infinity(sign).lower(), INFINITY) for sign in (1, -1))]
    guesses = [(arb(2) ** k / below.delay).mid() for k in range(-10, 5)] if below.delay else []
    if p.degree() > 0 and (typical := abs(p[0] / p[p.degree()])) > 0:
        guesses.append(typical.root(p.degree()).mid())
    # Three coefficients in a row stand for a pair of poles, and a loop's peak is mostly near its slowest.
    pairs = (abs(p[k] / p[k + 2]).sqrt() for k in range(min(p.degree() - 1, 3)))
    guesses += [w.mid() for w in pairs if w > 0 and w.is_finite()]
    if guesses:
        tried.append(gain.climbed(max(guesses, key=lambda w: gain(w).mid()), effort))
    best, at = max(tried, key=lambda pair: pair[0])
    while True:
        level = (
            best * (1 + (effort.tolerance if share is None else share)) if best > 0 else effort.tolerance**2
        ).upper()
        if not at_rest < level:
            raise TooWide
        if below.delay:
            start, places = _first_excess(at_level(coefficients, level), start, effort)
        else:
            places = _excesses(at_level(coefficients, level), at, effort)
        if not places:
            return Enclosure(max(best, arb(0)).sqrt().lower(), level.sqrt().upper(), at)
        better, at = gain.climbed(max(places, key=lambda w: gain(w).mid()), effort)
        if not better > (best + level) / 2:
            raise TooWide
        best = better


def _excesses(p: arb_poly, near: arb, effort: Effort) -> list[arb]:
    """A frequency in each band in which the polynomial in w^2 may not be positive."""
    bands = not_positive(p, effort, [(near * near).mid()] if near.is_finite() else [])
    # The geometric mean crosses a band of many decades in few steps.
    squares = [b / 4 if a.is_zero() else a * 4 if b == INFINITY else (a * b).sqrt() for a, b in bands]
    if not all(x.is_finite() for x in squares):
        raise TooWide
    return [x.sqrt().mid() for x in squares]


def _first_excess(f: Quasi, start: arb, effort: Effort) -> tuple[arb, list[arb]]:
    """A frequency up to which f is positive on the axis, given one; and some beyond it at which it may not be."""
    order = 10 + 2 * max(f.terms) + ctx.prec // 128
    model, windows = f.on_axis(order=order), f.windows(effort)
    for first in zeros_within(model, windows, start, f.delay, effort):
        # The band may be endless, so its end is sought for one turn of the dead time only.
        end = (first + 6 / arb(f.delay)).upper()
        found = [first, *islice(zeros_within(model, [(first.upper(), end)], start, f.delay, effort), 3), end]
        return max(start, first.lower()), [first.mid(), *(((a + b) / 2).mid() for a, b in pairwise(found))]
    return start, []
