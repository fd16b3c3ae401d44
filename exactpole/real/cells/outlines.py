"""A set in the plane as pieces to draw. What belongs to it is decided on its exact cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from flint import fmpq

from exactpole.real.cells import logic
from exactpole.real.cells.branches import Root
from exactpole.real.cells.decomposition import Cell, Decomposition, Fibre
from exactpole.real.cells.logic import Formula
from exactpole.real.cells.sample_points import Sample

_PLACES = 60

Range = tuple[fmpq, fmpq]


@dataclass(frozen=True)
class Column:
    """The stack over an interval, at the places `xs`; or over one point.

    `curves` has the height of each section at each place. `inside` has the truth of each cell from below, and `edges`
    says which cells lie on the edge of the set.
    """

    xs: list[fmpq]
    curves: list[list[fmpq]]
    inside: list[bool]
    edges: list[bool]


def columns(formula: Formula, across: Range, up: Range, constants: Sample) -> list[Column]:
    """Those that meet the window."""
    decomposition = Decomposition(formula, constants.level + 2, constants)
    return decomposition.settled(lambda: list(_columns(decomposition, across, up)))


def _near(root: Root, scale: fmpq) -> fmpq:
    return root.ball(48 + scale.height_bits()).mid().fmpq()


def _columns(decomposition: Decomposition, across: Range, up: Range) -> Iterator[Column]:
    formula, (left, right) = decomposition.formula, across
    cuts, width = decomposition.cuts(formula), right - left
    base = decomposition.fibre(decomposition.origin, cuts)
    places, origin = [_near(root, width) for root, _ in base.sections], decomposition.origin.point

    def truths(fibre: Fibre) -> list[bool]:
        return [decomposition.narrowed(formula, fibre[k]) is True for k in range(len(fibre))]

    def heights(fibre: Fibre) -> list[fmpq]:
        return [_near(root, up[1] - up[0]) for root, _ in fibre.sections]

    for k, (low, high) in enumerate(pairwise([left, *places, right])):
        low, high = max(low, left), min(high, right)
        if high - low > width / 2**24:
            # Curves turn back at the ends of the interval, so the places crowd there.
            shares = [fmpq(2 * j + 1, 2 * _PLACES) for j in range(_PLACES)]
            xs = [low + (high - low) * t * t * (3 - 2 * t) for t in shares]
            xs = [(x / width * 2**40).floor() * width / 2**40 for x in xs]
            stacks = [heights(decomposition.fibre(Cell(origin.extended(x)), cuts)) for x in xs]
            inside = truths(decomposition.fibre(base[2 * k], cuts))
            edges = [bool(j % 2) and len(set(inside[j - 1 : j + 2])) > 1 for j in range(len(inside))]
            yield Column(xs, [list(curve) for curve in zip(*stacks, strict=True)], inside, edges)
    for k, x in enumerate(places):
        if left <= x <= right:
            fibre = decomposition.fibre(base[2 * k + 1], cuts)
            inside, ys = truths(fibre), heights(fibre)
            ends = [min([up[0], *ys]) - 1, *ys, max([up[1], *ys]) + 1]
            middles = [ys[j // 2] if j % 2 else (ends[j // 2] + ends[j // 2 + 1]) / 2 for j in range(len(inside))]
            beside = [
                [logic.holds(formula, origin.extended(x + side * width / 2**20).extended(y)) for side in (-1, 1)]
                for y in middles
            ]
            edges = [inside[j] != all(pair) or inside[j] != any(pair) for j, pair in enumerate(beside)]
            # A point is marked only where it differs from all about it.
            for j in range(1, len(inside), 2):
                edges[j] = inside[j] not in (*beside[j], inside[j - 1], inside[j + 1])
            yield Column([x], [[y] for y in ys], inside, edges)
