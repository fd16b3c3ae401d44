"""Whether a rational controller meets a bound on a measure. Each such question is about the roots of one polynomial."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from . import cuts, loops, squares
from .algebra import Polys, degree, height
from .loops import PEAKS, Loop
from .regions import Region
from .squares import Form
from .untrusted import BITS, expect, limit, need, number, ring

NORMS = ("fro", "2", "max", "inf", "1")
# Each measure, and whether a larger value is better.
MEASURES = {"decay": True, "damping": True, "gain_margin": True, "phase_margin": True, "gain_margin_down": False}
MEASURES |= dict.fromkeys((*PEAKS, "h2"), False)


class Bound(NamedTuple):
    """A measure, a norm or a polynomial is this value or better."""

    of: Any
    value: fmpq
    is_lower: bool

    def implies(self, of: Any, value: fmpq) -> bool:
        return bool(self.of == of and (self.value >= value if self.is_lower else self.value <= value))


def cosine(degrees: fmpq) -> arb:
    return arb(min(degrees, fmpq(180)) / 180).cos_pi()


def radius_for(loop: Loop, decay: fmpq) -> arb:
    dt = loop.statement.problem["dt"]
    return arb(-decay * (1 if dt is True else number(dt))).exp()


def region_for(loop: Loop, measure: str, value: fmpq, radius: fmpq) -> Region:
    expect(measure == "decay" or not loop.is_sampled, "a sampled loop's damping is not known")
    return Region(
        f"Sector({value})"
        if measure == "damping"
        else f"Disc({radius})"
        if loop.is_sampled
        else f"HalfPlane({-value})",
        "0",
    )


def is_inside(region: Region, p: Sequence[fmpq]) -> bool:
    return region.exact_side([fmpq_poly([c]) for c in p], fmpq_poly([0, 1]), lambda c: (c[0] > 0) - (c[0] < 0)) > 0


def _real_roots(p: fmpq_mpoly, j: int) -> list[arb]:
    """Of a polynomial in variable j alone."""
    need(p, "a measure is at its bound")
    limit(degree(p) ** 2 * height(p.coeffs()), BITS, "the work of some roots")
    terms = {m[j]: c for m, c in p.terms()}
    roots: Any = fmpq_poly([terms.get(k, 0) for k in range(degree(p) + 1)]).complex_roots()
    return [z.real for z, _ in roots if z.imag.contains(0)]


def norm_cuts(K: Form, norm: str, level: fmpq) -> list[Form]:
    lines = [[p for p in line if p] for line in squares.groups(K, norm)]
    if norm == "fro" or (norm == "2" and min(len(K), len(K[0])) == 1):
        return [[[level * abs(level) - loops.dot(flat := [p for row in K for p in row], flat)]]]
    if norm == "2":
        lines = squares.groups(K, norm)
        return [
            [
                [level * abs(level) * int(i == j) - loops.dot(a, b) for j, b in enumerate(lines)]
                for i, a in enumerate(lines)
            ]
        ]
    if sum(2 ** len(line) for line in lines if line) > 64:
        lines = [[p] for row in K for p in row if p]
    return [
        [[level - sum(terms[1:], terms[0])]] for line in lines if line for terms in product(*((p, -p) for p in line))
    ]


def meets(loop: Loop, x: Sequence[fmpq], bound: Bound) -> bool:
    """True only if the loop under these unknowns does. It is stable, if the measure needs that."""
    measure, value, (u, t) = bound.of, bound.value, ring(2).gens()
    if isinstance(measure, fmpq_mpoly):
        return bool(measure(*x) >= value if bound.is_lower else measure(*x) <= value)
    if measure in NORMS:
        K = loop.statement.rows([p(*x) for p in loop.statement.entries])
        if measure in ("max", "inf", "1"):
            return all(sum(map(abs, line)) <= value for line in squares.groups(K, measure))
        [form] = norm_cuts([[u * 0 + c for c in row] for row in K], measure, value)
        return all(c >= 0 for c in (-fmpq_mat([[p(x[0], x[0]) for p in row] for row in form])).charpoly().coeffs())
    if measure in ("decay", "damping"):
        closed, radius = (
            [c(*x) for c in loop.closed],
            radius_for(loop, value).lower().fmpq() if loop.is_sampled else value,
        )
        return is_inside(region_for(loop, measure, value, radius), closed) and (measure == "decay" or bool(closed[0]))
    if measure == "h2":
        above, V = loops.solved(loops.hermite(loop.closed, loop.is_sampled), loop.hinf, x)
        return bool(value >= 0 and sum(a * b for a, b in zip(above.entries(), V.entries(), strict=True)) <= value**2)
    if measure in PEAKS:  # value^2 |D|^2 I - N* N is definite at s = 0, and singular nowhere on the axis

        def at(p: Polys, sign: int) -> fmpq_mpoly:
            return sum((c(*x) * (sign * u) ** k for k, c in enumerate(loop.on_axis(p))), u * 0)

        N = getattr(loop, measure)
        N = N if len(N) <= len(N[0]) else [*zip(*N, strict=True)]
        limit(len(N), 10, "the smaller side of a peak")
        own = at(loop.closed, 1) * at(loop.closed, -1) * value**2
        gram = loops.product(
            [[at(p, 1) for p in row] for row in N], [[at(p, -1) for p in row] for row in zip(*N, strict=True)]
        )
        M = [[own * int(i == j) - p for j, p in enumerate(row)] for i, row in enumerate(gram)]
        at_rest = -fmpq_mat([[p(fmpq(0), fmpq(0)) for p in row] for row in M])
        in_squares = ring(2).from_dict({(m[0] // 2, 0): c for m, c in cuts.determinant(M).terms()})
        return (
            value > 0
            and all(c > 0 for c in at_rest.charpoly().coeffs())
            and all(r > 0 for r in _real_roots(in_squares, 0))
        )
    # A margin. No root meets the axis or infinity for any factor or cosine t between 1 and the end.
    end = arb(max(value, fmpq(1)) if bound.is_lower else min(value, fmpq(1)))
    if measure == "phase_margin":
        end = cosine(max(value, fmpq(0))) - fmpq(int(value > 180), 2**64)
    for i in range(len(loop.sensitivity)):
        a = loop.changed(i, measure == "phase_margin", t, lambda p: u * 0 + p(*x))
        even, odd = (sum((c * u**k for k, c in enumerate(a[j::2])), u * 0) for j in (0, 1))
        limit(len(a) ** 4 * height([*even.coeffs(), *odd.coeffs()]), 16 * BITS, "the work of a resultant")
        for p in (a[0], a[-1], even.resultant(odd, 0) if len(a) > 2 else a[0]):
            ends = (arb(1), end) if measure == "gain_margin" else (end, arb(1))
            if not all((r <= ends[0] or r >= ends[1]) and r != 1 for r in _real_roots(p, 1)):
                return False
    return value >= 0 or bound.is_lower
