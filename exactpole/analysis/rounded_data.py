"""What the rounding of computed floats leaves open about a plant.

Each entry is shaken by some dozens of units in its last place, and what then changes altogether is taken for rounding.
That depends on no choice of units. It guides choices and refusals, and no proof rests on it.
"""

from random import Random

from flint import acb, acb_poly, arb, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis.controllability import decompose
from exactpole.analysis.modes import name_root
from exactpole.errors import InputError
from exactpole.model.answers import Answer
from exactpole.model.regions import Region, stable
from exactpole.model.system import System

_ULPS, _TRIALS = 128, 2


def _shaken(matrix: fmpq_mat, precision: int, random: Random) -> fmpq_mat:
    entries = [x + x * fmpq(random.randint(-_ULPS, _ULPS), 2**precision) for x in matrix.entries()]
    return fmpq_mat(matrix.nrows(), matrix.ncols(), entries)


def _modes(A: fmpq_mat) -> list[acb]:
    return [z.mid() for z, _ in complex_roots(A.charpoly())]


def _nearest(z: acb, others: list[acb]) -> acb:
    return min(others, key=lambda other: abs(other - z).mid())


def edge_margin(plant: System) -> fmpq:
    """Twice the distance from the edge of stability of the poles that only rounding keeps off it. 0 if none does."""
    if plant.precision is None or not plant.is_standard or not isinstance(plant.A, fmpq_mat):
        return fmpq(0)
    random, edge = Random(0), stable(plant.discrete)
    with runtime.precision(4 * plant.precision):
        modes = _modes(plant.A)
        scale = arb(1) if plant.discrete else max(abs(z).mid() for z in modes)
        if not (near := [z for z in modes if 0 < abs(edge.excess(z)).mid() < scale / 2**10]):
            return fmpq(0)
        trials = [_modes(_shaken(plant.A, plant.precision, random)) for _ in range(_TRIALS)]
        # An entry that should be zero may hold the rounding of the largest.
        floor, depths = scale * _ULPS / 2**plant.precision, []
        for z in near:
            if (depth := abs(edge.excess(z))) < floor + 4 * max(abs(_nearest(z, moved) - z).mid() for moved in trials):
                depths.append(depth.mid().fmpq())
    return power_of_two(magnitude(max(depths)) + 2) if depths else fmpq(0)


def nearly_fixed(A: fmpq_mat, B: fmpq_mat, precision: int) -> list[acb]:
    """The modes that feedback moves, but would not in a pair within rounding of this one.

    Such a mode is all but a root of the polynomial under any moderate gain, whose value there is mere rounding.
    """
    part, random = decompose(A, B), Random(0)
    if linear.rank(part.B) == part.dimension:
        return []
    A, B = part.A, part.B
    F = linear.random_matrix(B.ncols(), B.nrows(), random, 2**10) * power_of_two(_size(A) - _size(B) - 10)
    with runtime.precision(4 * precision + 8 * A.nrows()):
        closed, modes = acb_poly((A - B * F).charpoly()), _modes(A)
        reach = max(abs(z).mid() for z in modes) / 2 ** (precision // 4)
        doubtful = [z for z in modes if not z.imag < 0 and abs(closed(z)) < abs(closed.derivative()(z)) * reach]
        found = []
        for _ in range(_TRIALS if doubtful else 0):
            other_A, other_B = (_shaken(M, precision, random) for M in (A, B))
            other, moved = acb_poly((other_A - other_B * F).charpoly()), _modes(other_A)
            found += [z for z in doubtful if abs(other(_nearest(z, moved)) - closed(z)) > abs(closed(z)) / 2]
    return [z for z in doubtful if z in found]


def _size(matrix: fmpq_mat) -> int:
    """About the binary logarithm of the largest entry."""
    return max((magnitude(x) for x in matrix.entries() if x), default=0)


def check_gain(answer: Answer) -> None:
    """Raise InputError if the controller moves a mode that only the rounding of floats lets it move."""
    problem, plant = answer.posed, answer.posed.plant
    if (precision := plant.precision) is None or not (problem.is_rational and plant.is_standard):
        return
    poles = problem.target if answer.polynomial is None else answer.polynomial
    if not (problem.order or problem.law):
        # Such a mode takes a gain of about 2^precision, so that nearly every static design is cleared at once.
        gain = max(abs(x).mid() for x in answer.controller.point.balls(80))
        sizes = [magnitude(c) // (poles.degree() - k) for k, c in enumerate(poles.coeffs()[:-1]) if c]
        if gain < power_of_two(
            max(sizes, default=_size(plant.A)) - _size(plant.B) - _size(plant.C) + 2 * precision // 3
        ):
            return
    others = stable(plant.discrete) if problem.others == "keep" else problem.others
    if others == "free" and poles.degree() < problem.states + problem.order:
        return
    for kind, pair in (("uncontrollable", plant), ("unobservable", plant.dual)):
        for mode in nearly_fixed(pair.A, pair.B, precision):
            with runtime.precision(4 * precision):
                stays = any(abs(z - mode) <= abs(mode) / 2 ** (2 * precision // 3) for z, _ in complex_roots(poles))
                if isinstance(others, Region) and poles.degree() < problem.states + problem.order:
                    stays = stays or not others.excess(mode) > 0
            if not stays:
                raise InputError(
                    f"The mode at {name_root(mode)} is {kind} but for the rounding of the plant's floats, so no digit "
                    "of a gain that moves it would mean anything. Leave that mode where it is, as others can; or, if "
                    "the numbers are exact, give them as text or fractions."
                )
