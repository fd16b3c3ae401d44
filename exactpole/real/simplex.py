"""Linear programs, exactly, for constraints that are too many to list: a polyhedral norm on an affine space."""

from __future__ import annotations

from collections.abc import Callable

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import constant_term

Oracle = Callable[[list[fmpq]], fmpq_mpoly | None]

_LARGEST_BOX_BITS = 1 << 16


def lexicographic_minimum(violated: Oracle, order: list[int], is_nonnegative: bool = False) -> list[fmpq] | None:
    """The point of a polyhedron at which the variables in `order`, all of them, are least in turn. None proves nothing.

    `violated` gives, for a point outside, one of the polyhedron's constraints p >= 0 that it breaks. The dual simplex
    method keeps a cone of constraints around the polyhedron, with edges that all ascend. Once the cone's vertex is
    feasible it is therefore the minimum. The first cone is an artificial corner, moved out until none of it is left;
    or the orthant, if the polyhedron `is_nonnegative`.
    """
    n, bits = len(order), _LARGEST_BOX_BITS if is_nonnegative else 64
    while bits <= _LARGEST_BOX_BITS:
        vertex = [fmpq(0) if is_nonnegative else -(fmpq(2) ** bits)] * n
        edges = [[fmpq(int(i == j)) for i in range(n)] for j in range(n)]
        artificial = set() if is_nonnegative else set(range(n))
        while (constraint := violated(vertex)) is not None:
            runtime.spend(100 + 5 * n * n)
            normal = [constant_term(constraint.derivative(i)) for i in range(n)]
            rates = [sum(a * d for a, d in zip(normal, edge, strict=True)) for edge in edges]
            usable = [j for j in range(n) if rates[j] > 0]
            if not usable:
                break
            leaving = min(usable, key=lambda j: [edges[j][i] / rates[j] for i in order])
            entering, shortfall = [d / rates[leaving] for d in edges[leaving]], -constraint(*vertex)
            vertex = [v + shortfall * d for v, d in zip(vertex, entering, strict=True)]
            edges = [
                [a - r * d for a, d in zip(edge, entering, strict=True)] for edge, r in zip(edges, rates, strict=True)
            ]
            edges[leaving] = entering
            artificial.discard(leaving)
        if constraint is None and not artificial:
            return vertex
        bits *= 4
    return None
