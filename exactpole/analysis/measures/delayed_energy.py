"""The squared H2 norm with a dead time, from a boundary value problem on one dead time. See docs/proofs/delays.md.

Let u be the autocorrelation of the impulse response of 1 / f, for a stable f = p_0 + p_1 E + ... + p_m E^m. Time is
counted in dead times. The state holds the first n derivatives of each piece u(j + t), for j from -m to m - 1.
"""

from collections.abc import Sequence

from flint import arb, arb_mat, arb_poly

from exactpole.algebra.basics import linear
from exactpole.analysis.measures.enclosures import Effort
from exactpole.analysis.measures.polynomials import added, mirrored
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.real_zeros import root_bound


def energy(above: Sequence[Quasi], below: Quasi, effort: Effort) -> arb:
    """The integral of the squared impulse responses of strictly proper fractions in balls.

    Theorem: u is even, and f(D) u = 0 after 0. Its derivatives up to the order 2 n - 2 are continuous, and the next one
    jumps at 0 by (-1)^n / (a^2 - c^2), for the leading coefficients a and c of p_0 and p_1.
    """
    line, n = arb_poly([0, 1 / below.delay]), below.degree()
    f, squares = below.map(lambda p: p(line)), added([x.square for x in above]).map(lambda p: p(line))
    # The fastest mode grows over a dead time, and the bits that are lost with it.
    effort.spend(int(root_bound(f[0].coeffs()).ceil().upper().fmpq()) ** 2 // 40)
    m = max(1, *f.terms, *squares.terms)
    motion, one = _motion(f, n, m), linear.identity(m * n).tolist()
    # As u is even, the state halfway is given by that of the pieces after 0.
    mirror = [[x * (-1) ** i for x in one[j * n + i]] for j in reversed(range(m)) for i in range(n)]
    start, end = ((motion / half).exp() * arb_mat([*mirror, *one]) for half in (-2, 2))
    derivatives = [start]
    for _ in range(2 * n - 1):
        derivatives.append(motion * derivatives[-1])
    odd = [M.tolist()[m * n] for M in derivatives[1::2]]
    pairs = zip(end.tolist()[m * n : -n], start.tolist()[(m + 1) * n :], strict=True)
    joined = [[a - b for a, b in zip(*pair, strict=True)] for pair in pairs]
    right = arb_mat(m * n, 1)
    right[n - 1, 0] = (-1) ** n / (2 * (f[0][n] - f[1][n]) * (f[0][n] + f[1][n]))
    halfway = arb_mat([*odd, *joined]).solve(right)
    total = arb(0)
    for order, M in enumerate(derivatives[:-1]):
        values = M * halfway
        total += added([squares[k][order] * values[(m - k) * n, 0] * (2 if k else 1) for k in range(m + 1)])
    return total / below.delay


def _motion(f: Quasi, n: int, m: int) -> arb_mat:
    """The pieces after 0 obey f(D) u = 0, and those before it f(-D) u = 0."""
    tops, lower = arb_mat(2 * m, 2 * m), arb_mat(2 * m, 2 * m * n)
    for j in range(2 * m):
        for k, p in f.terms.items():
            piece, own = (j - k, p) if j >= m else (j + k, mirrored(p))
            tops[j, piece] = own[n]
            for i in range(n):
                lower[j, piece * n + i] = -own[i]
    last, one = tops.solve(lower).tolist(), linear.identity(2 * m * n).tolist()
    return arb_mat([one[i + 1] if (i + 1) % n else last[i // n] for i in range(2 * m * n)])
