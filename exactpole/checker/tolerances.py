"""Evidence that one rational controller keeps the poles of every plant of some boxes in a region.

Theorem. A box is connected, and roots move continuously while the degree stays. So if the unfolded polynomial is stable
at the centre, it is everywhere unless its first or last coefficient vanishes, or its even and odd parts do at once.
A tree of smaller boxes rules out each of those: on each leaf, a combination has only negative Bernstein coefficients.
"""

import re
from functools import reduce
from math import prod
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from .algebra import degree, times
from .regions import Region, _unfolded
from .statement import _target
from .untrusted import (
    BITS,
    ENTRIES,
    expect,
    grid,
    height,
    items,
    limit,
    need,
    number,
    numbers,
    polynomial,
    ring,
    table,
    whole,
)

KIND, FORMAT = "robust", 3
_SIDE, _PARAMETERS, _PLANTS, _COEFFICIENTS = 64, 32, 200, 300_000

Box = list[list[fmpq]]
Pair = tuple[fmpq_mpoly, fmpq_mpoly]


def _determinant(rows: list[list[fmpq_mpoly]]) -> fmpq_mpoly:
    """Up to its sign, by Bareiss's elimination."""
    previous = rows[0][0] ** 0
    while rows:
        pivot, *top = rows.pop(min(range(len(rows)), key=lambda i: len(rows[i][0]) or BITS))
        need(pivot, "a loop is ill-posed")
        rows = [
            [(times(pivot, a) - times(first, b)) / previous for a, b in zip(rest, top, strict=True)]
            for first, *rest in rows
        ]
        previous = pivot
    return previous


class Family:
    """The plants of a box under u = -controller y. Polynomials are in the parameters x0, x1, ..., and last in s."""

    def __init__(self, plant: Any, controller: Any) -> None:
        plant = table(plant, "names box A B C D")
        self.names = items(plant["names"], _PARAMETERS)
        expect(all(isinstance(x, str) and re.fullmatch(r"\w{1,100}", x) for x in self.names), "a name is no word")
        self.n = n = len(self.names)
        self.box = [numbers(side, 2) for side in items(plant["box"], n, n)]
        expect(all(low < high for low, high in self.box), "an interval of the box is empty")
        self._variables, self._one = [*(f"x{j}" for j in range(n)), "s"], ring(n + 1).constant(1)
        A, B, C, D = ([[*map(self._fraction, row)] for row in grid(plant[key], _SIDE)] for key in "ABCD")
        states, m, p = len(A), len(B[0]), len(C)
        shapes = [(len(M), len(M[0])) for M in (A, B, C, D)]
        expect(shapes == [(states, states), (states, m), (p, states), (p, m)], "A, B, C and D do not fit")
        own, order = self._controller(controller, m, p)
        limit(size := states + len(own[0]), _SIDE, "the states, inputs and outputs of a loop with tolerances")
        s, zero = ring(n + 1).gen(n), self._one * 0
        self.divisors = [*{str(d): d for M in (A, B, C, D) for row in M for _, d in row if degree(d)}.values()]
        # The columns are x, u, y and the controller's states; the rows say A x + B u = s x, and C x + D u = y.
        rows = [[zero] * states + row for row in own]
        for i, (left, right) in enumerate([*zip(A, B, strict=True), *zip(C, D, strict=True)]):
            common = reduce(times, {str(d): d for _, d in left + right}.values())
            row = [times(top, common / d) for top, d in left + right] + [zero] * (size - states - m)
            row[i if i < states else i + m] -= common * (s if i < states else 1)
            rows.append(row)
        closed = _determinant(rows)
        for d in self.divisors:
            while degree(common := closed.gcd(d)):
                closed = closed / common
        need(closed.degrees()[n] >= states + order, "a loop is ill-posed")
        self.coefficients = []
        while closed:
            closed, rest = divmod(closed, s)
            self.coefficients.append(rest)

    def _fraction(self, entry: Any) -> Pair:
        """A polynomial in the parameters, or a list of a numerator and a denominator."""
        top, bottom = (
            polynomial(x, self._variables) for x in ([entry, "1"] if isinstance(entry, str) else items(entry, 2, 2))
        )
        expect(bottom and max(top.degrees()[-1], bottom.degrees()[-1]) <= 0, "an entry of a plant is not known")
        return top, bottom

    def _controller(self, controller: Any, m: int, p: int) -> tuple[list[list[fmpq_mpoly]], int]:
        """Its equations in u, y and its own states; and its number of poles."""
        one, s = self._one, ring(self.n + 1).gen(self.n)
        if "gain" in table(controller, "", "gain numerators denominators"):
            rows = [[one * number(x) for x in row] for row in grid(table(controller, "gain")["gain"], _SIDE)]
            expect(0 <= (order := len(rows) - m) == len(rows[0]) - p, "the gain does not fit a plant")
            for k in range(order):
                rows[m + k][p + k] -= s
            return [[one * int(i == j) for j in range(m)] + row for i, row in enumerate(rows)], order
        controller = table(controller, "numerators denominators")
        above, below = (
            [polynomial(x, [*[""] * self.n, "s"]) for x in items(controller[key], m, p)]
            for key in ("numerators", "denominators")
        )
        expect(m == p and all(below), "the controller does not fit a plant")
        rows = [[part[i] * int(i == j) for part in (below, above) for j in range(m)] for i in range(m)]
        return rows, sum(map(degree, below))

    def at_centre(self) -> fmpq_poly:
        centre = [(low + high) / 2 for low, high in self.box]
        limit(sum(len(c) * degree(c) for c in self.coefficients) * height(centre), BITS, "the bits of a value")
        found = fmpq_poly([c(*centre, fmpq(0)) for c in self.coefficients])
        need(found.length() == len(self.coefficients), "a loop is ill-posed")
        return found

    def claims(self, region: Region) -> list[Pair]:
        """Pairs that must have no common zero on the box, with the last variable, w^2 or 1 / w^2, from 0 to 1."""
        if not self.n:
            return []
        region._afford(self.coefficients)
        x, zero = ring(self.n + 1).gen(self.n), self._one * 0
        found = [(zero, p) for p in (*self.divisors, self.coefficients[-1])]
        for a in (_unfolded(part, self.coefficients) for part in region.parts):
            found += [(zero, a[0]), (zero, a[-1])]
            for way in (1, -1):
                even, odd = (sum((c * (-x) ** k for k, c in enumerate(a[j::2][::way])), zero) for j in (0, 1))
                found.append((even, odd))
        return found


def _excluded(pair: Pair, box: Box, nodes: Any) -> None:
    """Each node is the axis across which its box is halved, and then come the two halves; or it is two weights.

    With t in place of (x - low) / (high - x), a polynomial has Bernstein's coefficients times positive numbers.
    """
    n, degrees = len(box), [max(int(a), int(b), 0) for a, b in zip(*(p.degrees() for p in pair), strict=True)]
    limit(size := prod(d + 1 for d in degrees), _COEFFICIENTS, "the coefficients on a box")
    limit(size * len(items(nodes, ENTRIES, 1)), 10 * ENTRIES, "the coefficients of a tree")
    f, g = (
        ring(2 * n).from_dict({(*m, *(d - e for d, e in zip(degrees, m, strict=True))): c for m, c in p.terms()})
        for p in pair
    )
    pending, t, bits = [box], ring(n).gens(), height([*f.coeffs(), *g.coeffs()])
    for node in nodes:
        need(pending, "a tree has too many nodes")
        box = pending.pop()
        limit(
            size * (bits + (1 + sum(degrees)) * height([x for side in box for x in side])),
            BITS // 8,
            "the bits of a box",
        )
        if isinstance(node, list):
            a, b = numbers(node, 2)
            limit(size * height([a, b]), BITS // 8, "the bits of a combination")
            images = [*(low + high * x for (low, high), x in zip(box, t, strict=True)), *(1 + x for x in t)]
            found = (f * a + g * b).compose(*images, ctx=ring(n))
            need(len(found) == size and all(c < 0 for c in found.coeffs()), "a box may hold a pole on the edge")
        else:
            low, high = box[axis := whole(node, n - 1)]
            pending += [
                [*box[:axis], side, *box[axis + 1 :]] for side in ([(low + high) / 2, high], [low, (low + high) / 2])
            ]
    need(not pending, "a tree leaves a part of the box out")


def read(problem: Any) -> tuple[list[Family], Region]:
    problem = table(problem, "plants controller others", "dt poles")
    region = Region(problem["others"], problem.get("dt", "0"))
    expect(region.parts, "others must be a region")
    return [Family(plant, problem["controller"]) for plant in items(problem["plants"], _PLANTS, 1)], region


def confirm(proof: Any) -> str:
    """The statement of a proof of this kind, if it follows."""
    proof = table(proof, "format problem claim evidence")
    expect(proof["format"] == FORMAT and table(proof["claim"], "kind")["kind"] == KIND, "the claim is not known")
    problem, (families, region) = proof["problem"], read(proof["problem"])
    trees, is_open = items(table(proof["evidence"], "trees")["trees"], len(families), len(families)), region.is_open
    for family, own in zip(families, trees, strict=True):
        region.is_open = is_open or family.n > 0  # from the edge, a root could leave without crossing it
        constants = [fmpq_poly([c]) for c in family.at_centre().coeffs()]
        side = region.exact_side(constants, fmpq_poly([0, 1]), lambda c: (c[0] > 0) - (c[0] < 0))
        need(side > 0, "a pole at the centre of a box is not inside the region")
        claims = family.claims(region)
        for pair, nodes in zip(claims, items(own, len(claims), len(claims)), strict=True):
            _excluded(pair, [*family.box, [fmpq(0), fmpq(1)]], nodes)
    lines = [f"Confirmed. Under u = -controller y, every loop is well-posed and has all its poles {region.text}."]
    if "poles" in problem:
        need(families[0].at_centre() % _target(problem["poles"]) == 0, "the first centre lacks the poles")
        lines.append(f"  poles at the centre of the first plant: {problem['poles']}")
    lines += [f"  controller {key}: {value}" for key, value in problem["controller"].items()]
    for k, (family, plant) in enumerate(zip(families, problem["plants"], strict=True), start=1):
        sides = enumerate(zip(family.names, family.box, strict=True))
        lines.append(
            f"Plant {k}" + "".join(f", for all x{j} ({name}) in [{a}, {b}]" for j, (name, (a, b)) in sides) + ":"
        )
        lines += [f"  {key}: {plant[key]}" for key in "ABCD"]
    return "\n".join(lines).replace("'", "")
