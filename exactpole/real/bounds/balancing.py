"""A congruence that gives a form one size in every direction. It only conditions: any congruence keeps it semidefinite.

Write the form as a sum of matrices G_k times monomials. It is balanced if the squares of the G_k add up to the
identity: Gurvits's operator scaling. T does that if W = (T T')^-1 is the sum of the G_k W^-1 G_k.
"""

from __future__ import annotations

from contextlib import suppress

from flint import arb, arb_mat, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.real.bounds.conditioning import PrecisionLost
from exactpole.real.bounds.program import Form, entries

_ROUNDS, _HALVINGS, _BITS = 10, 200, 16


def cholesky(S: arb_mat) -> arb_mat:
    """The lower triangular factor. If balls are given, it proves that each symmetric matrix in them is definite."""
    rows: list[list[arb]] = []
    for i, row in enumerate(S.tolist()):
        own: list[arb] = []
        for j in range(i):
            own.append((row[j] - sum(map(arb.__mul__, own, rows[j]))) / rows[j][j])
        if not (square := row[i] - sum(x * x for x in own)) > 0:
            raise PrecisionLost
        rows.append([*own, square.sqrt(), *[arb(0)] * (len(row) - i - 1)])
    return arb_mat(rows)


def inverse(S: arb_mat) -> arb_mat:
    return S.solve(arb_mat(S.nrows(), S.nrows(), 1), algorithm="approx")


def balancing(form: Form, near: fmpq_mat | None = None) -> fmpq_mat | None:
    """A short T, without the directions in which the form vanishes. `near` may be that of a similar form."""
    terms = [p.to_dict() for p in entries(form)]
    monomials, size = list({m: None for row in terms for m in row}), len(form)
    flat = [row.get(m, 0) for row in terms for m in monomials]
    if near is None:
        kept = linear.modular_pivots(fmpq_mat(size, size * len(monomials), flat).transpose()) if monomials else []
    else:
        kept = [i for i, row in enumerate(near.tolist()) if any(row)]
    runtime.spend(500 + len(flat) * (2 + size * size // 40))
    with runtime.precision(128 + 32 * size), suppress(PrecisionLost, ZeroDivisionError):
        rows = [flat[(i * size + j) * len(monomials) :][: len(monomials)] for i in kept for j in kept]
        if not rows:
            return None
        gram = (arb_mat(rows) * arb_mat(rows).transpose()).tolist()
        count = range(len(kept))
        pairs = [(i, j) for i in count for j in count]
        image = arb_mat([[gram[i * len(kept) + j][k * len(kept) + m] for j, k in pairs] for i, m in pairs])
        if near is None:
            sizes = [gram[k][k] if gram[k][k] > 0 else arb(1) for k in range(0, len(rows), len(kept) + 1)]
            W = arb_mat([[sizes[i].sqrt() * int(i == j) for j in count] for i in count]).mid()
        else:
            start = arb_mat(linear.submatrix(near, kept))
            W = inverse((start * start.transpose()).mid())
        for _ in range(_ROUNDS):
            other = arb_mat(len(kept), len(kept), (image * arb_mat(len(rows), 1, inverse(W).entries())).entries())
            if _are_near(W, other := other.mid(), 4):
                break
            W = _geometric_mean(W, other)
        T = inverse(cholesky(W).mid()).transpose().tolist()
        units = [power_of_two(-magnitude(W[i, i].fmpq()) // 2 - _BITS) for i in count]
        short = {i: [round(x.fmpq() / unit) * unit for x in row] for i, row, unit in zip(kept, T, units, strict=True)}
        return fmpq_mat([short.get(i, [fmpq(0)] * len(kept)) for i in range(size)])
    return None


def _are_near(A: arb_mat, B: arb_mat, slack: fmpq | int) -> bool:
    ratio = A.solve(B, algorithm="approx")
    return bool(ratio.trace() + inverse(ratio).trace() < 2 * A.nrows() + slack)


def _geometric_mean(A: arb_mat, B: arb_mat) -> arb_mat:
    """By arithmetic and harmonic means, after both are given one determinant."""
    scale = abs(B.det() / A.det()).mid().root(2 * A.nrows()).mid()
    if not scale > 0:
        raise PrecisionLost
    A, B = (A * scale).mid(), (B / scale).mid()
    for _ in range(_HALVINGS):
        mean = ((A + B) / 2).mid()
        if _are_near(A, B, 1):
            break
        harmonic = A * mean.solve(B, algorithm="approx")
        A, B = mean, ((harmonic + harmonic.transpose()) / 2).mid()
    return mean
