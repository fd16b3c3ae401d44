"""The peaks of the sensitivities, the two norms from w to z, and the size of the controller."""

from collections.abc import Callable

from flint import arb, arb_mat

from exactpole.algebra.basics.schubert import balanced
from exactpole.analysis.measures.attempts import Attempt, in_balls
from exactpole.analysis.measures.delayed_energy import energy
from exactpole.analysis.measures.enclosures import INFINITE, ZERO, Enclosure, greatest
from exactpole.analysis.measures.margins import frequency
from exactpole.analysis.measures.peaks import Matrix, peak
from exactpole.analysis.measures.polynomials import Polynomial, added, like, mirrored
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.stability import characteristic
from exactpole.analysis.measures.transfers import Transfers
from exactpole.errors import InputError


def on_axis(transfers: Transfers, name: str) -> tuple[Matrix, Quasi]:
    """The numerators and the denominator of a proper matrix, which is the member of that name."""
    above = [[transfers.on_axis(f.truncated(transfers.degree)) for f in row] for row in getattr(transfers, name)]
    return above, transfers.on_axis(transfers.characteristic)


def peak_of(name: str) -> Callable[[Attempt], Enclosure]:
    def measure(attempt: Attempt) -> Enclosure:
        if not attempt.has_degree(lambda t: getattr(t, name), attempt.transfers.degree):
            return INFINITE
        above, below = attempt.balls(lambda t: on_axis(t, name))
        found = peak(above, below, attempt)
        return found if found.at is None else found._replace(at=frequency(attempt.loop, found.at))

    return measure


def energy_equations(transfers: Transfers) -> tuple[list[list[Polynomial]], list[list[Polynomial]], Polynomial]:
    """A matrix, a column and a divisor: the squared H2 norm is the last entry of the solution, over the divisor.

    Theorem: if X(s) d(-s) + X(-s) d(s) is the sum of all n(s) n(-s), then X / d has half of |T|^2 as its real part on
    the axis. So the mean of |T|^2 is the limit of s X / d. On the circle the measure is 2 dw / (1 + w^2).
    """
    above, below = on_axis(transfers, "performance")
    d, squares = below[0], added([f[0] * mirrored(f[0]) for row in above for f in row])
    if transfers.loop.plant.discrete:
        d, squares = d * like(d, [1, 1]), squares * 2
    n = d.degree()
    rows = [[d[2 * i - j] * (2 * (-1) ** j) if 2 * i >= j else d[0] * 0 for j in range(n)] for i in range(n)]
    return rows, [[squares[2 * i]] for i in range(n)], d[n]


def h2(attempt: Attempt) -> Enclosure:
    plant, degree = attempt.loop.plant, attempt.transfers.degree
    if not attempt.has_degree(lambda t: t.performance, degree if plant.discrete else degree - 1):
        if plant.discrete:
            return INFINITE
        raise InputError(
            "h2 is infinite in continuous time where w reaches z directly, as it does in this loop: D11, or a path "
            "through D21, the controller and D12, is not zero. Filter w or z, or measure hinf."
        )
    entries = attempt.transfers.performance
    if all(f.degree() < 0 for row in entries for f in row):
        return ZERO
    if plant.delay:
        above = [f.truncated(degree - 1) for row in in_balls(entries) for f in row]
        square = energy(above, characteristic(attempt), attempt)
    else:
        rows, right, divisor = energy_equations(attempt.transfers)
        square = arb_mat(rows).solve(arb_mat(right))[len(rows) - 1, 0] / divisor
    found = Enclosure.of(square)
    return Enclosure(max(found.low, arb(0)).sqrt().lower(), found.high.sqrt().upper())


def gain(attempt: Attempt) -> Enclosure:
    """The largest of the controller's unknowns. Those of a compensator are the coefficients of its canonical form."""
    loop, balls = attempt.loop, Transfers(attempt.loop, attempt.bits)
    own = loop.controller
    if loop.coefficients is not None:
        found = [*loop.coefficients.balls(attempt.bits)]
    elif not own.order:
        found = [*map(balls.ball, loop.entries_to(attempt.bits))]
    elif min(own.inputs, own.outputs) == 1:
        below, above = balls.controller
        found = [*below.coeffs()[:-1], *(c for row in above for p in row for c in p.coeffs())]
    else:
        F, G, H, K = (arb_mat([[*map(balls.ball, row)] for row in M]) for M in balls.realisation)
        found = [*canonical_coefficients(F, G, H, K, attempt.is_exact), *K.entries()]
    return greatest([ZERO, *(Enclosure.of(abs(x)) for x in found)])


def canonical_coefficients(F: arb_mat, G: arb_mat, H: arb_mat, K: arb_mat, is_last: bool = False) -> list[arb]:
    """Those of D and the lower ones of N, for D^-1 N in Popov's generic form, in the order of `Canonical`.

    Row i of D says how H_i F^q_i depends on the H_j F^k with k < q_j, and N is the polynomial part of D times the
    series.
    """
    if K.nrows() > K.ncols():
        F, G, H, K = (M.transpose() for M in (F, H, G, K))
    degrees, powers = balanced(F.nrows(), H.nrows()), [H]
    for _ in range(degrees[0]):
        powers.append(powers[-1] * F)
    places = [(j, k) for j, q in enumerate(degrees) for k in range(q)]
    basis = arb_mat([powers[k].tolist()[j] for j, k in places])
    if is_last and basis.det().is_zero():
        raise InputError("This compensator has no canonical form, and so no gain. Its norm() is that of its matrices.")
    lower = -arb_mat([powers[q].tolist()[i] for i, q in enumerate(degrees)]) * basis.inv()
    series, found = [M.tolist() for M in (K, *(power * G for power in powers))], [*lower.entries()]
    for i, power in sorted(places, key=lambda place: place[1]):
        terms = [(i, degrees[i], arb(1)), *((j, k, c) for (j, k), c in zip(places, lower.tolist()[i], strict=True))]
        found += [added([c * series[k - power][j][x] for j, k, c in terms if k >= power]) for x in range(K.ncols())]
    return found
