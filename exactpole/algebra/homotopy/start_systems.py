"""Start systems: a generic section of a variety, with all of its points.

On a product of lines the equations can be products of linear factors, whose n! solutions are written down. Elsewhere
they come from one of them by monodromy: paths between two generic sections match their points, a different path
matches them differently, and the search ends when one section has as many points as the degree of the variety. The
sections are real and the paths complex, so each end brings its conjugate with it, which halves the work.
"""

from functools import reduce

import numpy as np

from exactpole import runtime
from exactpole.algebra.homotopy.arrays import Array, orderings
from exactpole.algebra.homotopy.endpoints import first_equal
from exactpole.algebra.homotopy.square_systems import Expansion, Section, SectionHomotopy
from exactpole.algebra.homotopy.tracker import QUICK, track
from exactpole.algebra.homotopy.varieties import Variety

_FIRST_ROUTES = 2
_MOST_ROUTES = 16


def start_section(variety: Variety, expansion: Expansion, rng: np.random.Generator) -> tuple[Array, Array] | None:
    """The conditions and their solutions, or None if the search stalls."""
    return _linear_products(variety, rng) if variety.is_lines else _monodromy(variety, expansion, rng)


def _linear_products(variety: Variety, rng: np.random.Generator) -> tuple[Array, Array]:
    """Equation i is the product of the y_j - r_ij, with the r_ij of each unknown spread round the unit circle."""
    n = variety.dimension
    roots = np.exp(2j * np.pi * (np.array([rng.permutation(n) for _ in range(n)]).T + rng.random((n, n)) / 2) / n)
    conditions = np.array([reduce(np.kron, [np.array([-r, 1]) for r in row]) for row in roots])
    on_blocks = roots[orderings(n), np.arange(n)[:, None]]
    unknowns = [block.columns[0][0][1].degrees().index(1) for block in variety.blocks]
    return _orthonormal(conditions, rng), on_blocks[np.argsort(unknowns)]


def _orthonormal(conditions: Array, rng: np.random.Generator) -> Array:
    """A random orthonormal basis of the same rows. It decides the route that a homotopy takes to them."""
    real, imag = rng.standard_normal((2, len(conditions), len(conditions)))
    return np.linalg.qr(conditions.T @ (real + 1j * imag)).Q.T


def _monodromy(variety: Variety, expansion: Expansion, rng: np.random.Generator) -> tuple[Array, Array] | None:
    n, width = variety.dimension, len(variety.coordinates)
    point = rng.standard_normal((n, 1)) / 2 + 0j
    image = Section(expansion, np.identity(width)).values(point).real
    sections = rng.standard_normal((2, n, width))
    sections[0] -= sections[0] @ image @ image.T / np.linalg.norm(image) ** 2
    points = [point, np.empty((n, 0), dtype=complex)]
    # A route is a basis of each section, with the points of each whose partners on that route are known.
    routes: list[tuple[list[Array], list[set[int]]]] = []
    with runtime.stage("solving a start system", variety.degree) as stage:
        while (best := max(side.shape[1] for side in points)) < variety.degree:
            choices = [(points[s].shape[1] - len(done[s]), -r, s) for r, (_, done) in enumerate(routes) for s in (0, 1)]
            if len(routes) < _FIRST_ROUTES or max(choices)[0] == 0:
                if len(routes) == _MOST_ROUTES:
                    return None
                routes.append(([_orthonormal(section, rng) for section in sections], [set(), set()]))
                continue
            _, route, here = max(choices)
            (bases, done), there = routes[-route], 1 - here
            pending = sorted(set(range(points[here].shape[1])) - done[here])
            homotopy = SectionHomotopy(expansion, bases[here], bases[there])
            ends = track(homotopy, points[here][:, pending], QUICK)
            points[there], reached = _merge(homotopy, points[there], ends[:, np.isfinite(ends).all(axis=0)])
            done[here].update(pending)
            done[there].update(reached)
            stage.advance(max(0, points[there].shape[1] - best))
    full = int(points[1].shape[1] > points[0].shape[1])
    return _orthonormal(sections[full], rng), points[full]


def _merge(homotopy: SectionHomotopy, known: Array, ends: Array) -> tuple[Array, list[int]]:
    """The known points followed by the new ends and their conjugates, and the place of each end among them."""
    points = np.concatenate([known, ends], axis=1)
    labels = np.concatenate(first_equal(homotopy, points, np.full(points.shape[1], 10 * QUICK.resolution)))
    first = labels == np.arange(len(labels))
    places = (np.cumsum(first) - 1)[labels[known.shape[1] : points.shape[1]]]
    return np.hstack([points, points.conj()])[:, first], places.tolist()
