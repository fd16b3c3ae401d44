"""The claims of the boxes, against a random search in NumPy that shares nothing with them."""

from concurrent.futures import ProcessPoolExecutor
from itertools import chain, islice
from random import Random

import numpy as np
import pytest
from flint import fmpq
from sympy import Matrix, Rational, diag, eye, symbols, zeros

import exactpole as ep
from exactpole.algebra.numbers.points import rational_point
from exactpole.convert.requests import pose
from exactpole.methods.static.by_certificates import minimisation
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.real.bounds.local_search import LocalSearch
from exactpole.real.bounds.prover import Prover
from exactpole.real.bounds.strict_minimum import strict_minimum
from exactpole.real.boxes import least

a, b, c = symbols("a b c")
# Each with how far a pole is outside. All hold the poles from -15/4 to -5/4, or those over 4 in sampled time.
REGIONS = [
    ({"others": ep.HalfPlane(-1)}, lambda z: z.real + 1),
    ({"others": ep.Disc(2, -2)}, lambda z: abs(z + 2) - 2),
    ({"others": "stable"}, lambda z: z.real),
    ({"others": "stable", "dt": 1}, lambda z: abs(z) - 1),
    ({"others": ep.HalfPlane(-1) & ep.Disc(4)}, lambda z: np.maximum(z.real + 1, abs(z) - 4)),
    ({"others": ep.RealInterval(-4, -1)}, lambda z: np.where(z.imag == 0, abs(z + 2.5) - 1.5, 1)),
    ({"others": ep.Sector("0.6")}, lambda z: z.real + 0.6 * abs(z)),
]
STRUCTURES = [Matrix([[a, b]]), diag(a, b), Matrix([a, b]), Matrix([[a, b], [-b, c + 1]])]
NORMS = {"fro": "fro", "2": 2, "max": None, "inf": np.inf, "1": 1}


class Planted:
    """A request that the unknowns `x` meet. Every other one has feedthrough, so that its loops can lose order."""

    def __init__(self, seed):
        random, (more, self._excess) = Random(seed), REGIONS[seed % len(REGIONS)]
        self.norm, self._structure = [*NORMS][seed % len(NORMS)], random.choice(STRUCTURES)
        self._names, (m, p), n = sorted(self._structure.free_symbols, key=str), self._structure.shape, 3

        def drawn(rows, columns):
            return Matrix(rows, columns, lambda i, j: random.choice([-3, -2, -1, 1, 2, 3]))

        self.x, B, C, D = list(drawn(1, len(self._names))), drawn(n, m), drawn(p, n), drawn(p, m) / 7 * (seed % 2)
        K = self._structure.subs(dict(zip(self._names, self.x, strict=True)))
        D = D if (eye(m) + K * D).det() else zeros(p, m)
        loop = diag(*(-Rational(k, 16 if "dt" in more else 4) for k in random.sample(range(5, 16), n)))
        A = loop + B * (eye(m) + K * D).inv() * K * C
        self.request = {"A": A, "B": B, "C": C, "D": D, "poles": [], "structure": self._structure} | more

    def prover(self):
        return Prover(minimisation(GainEquations.searched(pose(self.request)), self.norm))

    def values(self, X):
        """The norm for each row of unknowns; infinite if its loop is not clearly inside the region."""
        A, B, C, D = (np.array(self.request[key], float) for key in "ABCD")
        slopes = np.array([np.array(self._structure.diff(name), float) for name in self._names])
        K = np.array(self._structure.subs(dict.fromkeys(self._names, 0)), float) + np.einsum("nk,kij->nij", X, slopes)
        poles = np.linalg.eigvals(A - B @ np.linalg.solve(np.eye(K.shape[1]) + K @ D, K) @ C)
        norms = abs(K).max((1, 2)) if self.norm == "max" else np.linalg.norm(K, NORMS[self.norm], (1, 2))
        return np.where(self._excess(poles).max(1) < -1e-9, norms, np.inf)

    def least_found(self):
        draw, k = np.random.default_rng(0), len(self.x)
        X = np.vstack([np.array([self.x], float), draw.normal(size=(2000, k)) * 10 ** draw.uniform(-1, 1, (2000, 1))])
        for step in range(25):
            X = X[np.argsort(self.values(X))[:20]]
            moves = draw.normal(size=(200, k)) * 0.75**step * 10 ** draw.uniform(-2, 0, (200, 1))
            X = np.vstack([X, X[draw.integers(0, 20, 200)] + moves])
        return self.values(X).min()


def seeds(quick, count):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


@pytest.mark.parametrize("seed", seeds(6, 70))
def test_no_gain_that_a_search_finds_is_below_a_bound(seed):
    prover = (case := Planted(seed)).prover()
    if not prover.is_plain():
        list(islice(least.refuting(other := case.prover()), 2))
        assert not other.is_empty
        list(prover.search(1))
        list(islice(chain(least.widening(prover), least.bounding(prover, fmpq(0))), 8))
    assert float(prover.low) <= case.least_found() * (1 + 1e-9) < np.inf


@pytest.mark.parametrize("seed", seeds(5, 35))
def test_a_local_search_that_talks_nonsense_costs_no_truth(seed, monkeypatch):
    """Each descent ends at a random point. The planted gain is all that is known."""
    case, random = Planted(seed), Random(seed)
    monkeypatch.setattr(
        LocalSearch, "_descent", lambda self, x, *more: [fmpq(random.randint(-99, 99), 16) for _ in x]
    )  # fmt: skip
    prover = case.prover()
    prover.offer(rational_point([*map(int, case.x)]))
    list(islice(least.bounding(prover, fmpq(0)), 4))
    x = np.array([[float(ball.mid()) for ball in prover.point.balls(64)]])
    assert float(prover.low) <= case.least_found() * (1 + 1e-9)
    assert prover.is_least or case.values(x)[0] <= float(prover.high) * (1 + 1e-9)


def test_a_strict_local_minimum_is_not_taken_for_the_least(monkeypatch):
    """The loop is s^2 + (b - 1) s + a + 3, and a is kept out of (-2, 1). So (-2, 1) is least only near itself."""
    request = {"A": "0 1; -3 1", "B": "0; 1", "poles": [], "others": ep.HalfPlane(0), "structure": Matrix([[a, b]])}
    system = GainEquations.searched(pose(request | {"subject_to": [(a + 2) * (a - 1) >= 0]}))
    monkeypatch.setattr(LocalSearch, "_descent", lambda *arguments: None)
    monkeypatch.setattr(Prover, "start_at", lambda *arguments: None)
    prover = Prover(minimisation(system, "fro"))
    prover.offer(rational_point([-2, 1]))
    assert strict_minimum(prover.problem, prover.near, prover.units).point.rational == tuple(prover.near)
    list(islice(least.bounding(prover, fmpq(0)), 6))
    assert not prover.is_least and 1 < prover.low**2 <= 2


def test_the_ball_of_a_strict_minimum_leaves_out_a_rival():
    """The same, with a kept out of (1, 1 + e), and the cost (a - 1 - 0.6 e)^2 + b^2. The rival is e away."""
    request = {"A": "0 1; -3 1", "B": "0; 1", "poles": [], "others": ep.HalfPlane(0), "structure": Matrix([[a, b]])}
    for e in (Rational(1, 2), Rational(1, 16), Rational(1, 256)):
        system = GainEquations.searched(pose(request | {"subject_to": [(a - 1) * (a - 1 - e) >= 0]}))
        x, y = system.problem.gain.entries
        problem = minimisation(system, (x - 1 - fmpq(3, 5 * e.q)) ** 2 + y * y)
        near, rival = (problem.coordinates([k, fmpq(1)]) for k in (fmpq(1), 1 + fmpq(1, e.q)))
        found = strict_minimum(problem, near, [fmpq(1)] * 2)
        assert found.outside(*near) < 0 <= found.outside(*rival)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 4, 7])
def test_other_processes_and_a_timeout_give_the_same_answer(seed):
    case = Planted(seed)
    asked = case.request | {"norm": case.norm, "gap": "0.001"}
    with ProcessPoolExecutor(2) as executor:
        found = [ep.place_min_norm(**asked, **more) for more in ({}, {"executor": executor}, {"timeout": 3600})]
    assert len({(design.K, design.bounds, design.proof) for design in found}) == 1
