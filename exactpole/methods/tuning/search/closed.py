"""The loop of a generalised plant at one point, in rounded numbers: its poles, its channels and its H2 norm."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from flint import acb, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.complex_kinds import Numbers
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.linear_equations import Reduced
from exactpole.algebra.basics.number_kinds import Array, Scalar
from exactpole.algebra.basics.polys import constant_term
from exactpole.methods.tuning.search.generalised_plant import GeneralisedPlant, StaticForm
from exactpole.real.newton import PolynomialMap

_MOST_DOUBLINGS = 60


class Piece(NamedTuple):
    """The value of a measure, and the gradient in the free unknowns of the smooth function that it is nearby."""

    value: Scalar
    slope: Callable[[], Array]


class Polynomials:
    """Some polynomials in the free unknowns. Most are affine, and then one matrix holds them."""

    def __init__(self, polys: Sequence[fmpq_mpoly], n: int, numbers: Numbers) -> None:
        self._numbers = numbers
        self._map = PolynomialMap(polys, n, numbers) if any(p.total_degree() > 1 for p in polys) else None
        if self._map is None:
            rows = [{m.index(1): c for m, c in p.terms() if any(m)} for p in polys]
            self._slopes = numbers.matrix(len(polys), n, [row.get(j, 0) for row in rows for j in range(n)])
            self._offsets = numbers.vector([*map(constant_term, polys)])

    def __call__(self, x: Array) -> list[Scalar]:
        numbers = self._numbers
        return numbers.values(self._map(x) if self._map else numbers.product(self._slopes, x) + self._offsets)

    def slope(self, x: Array, weights: Sequence[Scalar]) -> Array:
        """That of their weighted sum."""
        gradients = self._map.gradients(x) if self._map else self._slopes.transpose()
        return self._numbers.product(gradients, self._numbers.vector(weights))


class GainMap:
    """From the free unknowns to K."""

    def __init__(self, form: StaticForm, free: Reduced, numbers: Numbers) -> None:
        self._numbers, self._shape = numbers, (len(form.rows), len(form.rows[0]))
        ratios = [(free.pull(top), free.pull(bottom)) for row in form.rows for top, bottom in row]
        ratios = [(p / q, q**0) if q.total_degree() == 0 else (p, q) for p, q in ratios]
        tops, bottoms = zip(*ratios, strict=True)
        self._tops = Polynomials(tops, free.n, numbers)
        self._bottoms = None if all(q.is_one() for q in bottoms) else Polynomials(bottoms, free.n, numbers)

    def __call__(self, x: Array) -> Array:
        entries = self._tops(x)
        if self._bottoms:
            bottoms = self._bottoms(x)
            if not all(abs(q) > 0 for q in bottoms):
                raise ZeroDivisionError
            entries = [p / q for p, q in zip(entries, bottoms, strict=True)]
        return self._numbers.matrix(*self._shape, entries)

    def slope(self, x: Array, by_entries: Array) -> Array:
        weights = self._numbers.values(by_entries)
        if self._bottoms is None:
            return self._tops.slope(x, weights)
        parts = [*zip(weights, self._tops(x), self._bottoms(x), strict=True)]
        above = self._tops.slope(x, [w / q for w, _, q in parts])
        return above - self._bottoms.slope(x, [w * p / (q * q) for w, p, q in parts])


class Channel(NamedTuple):
    """B, C and D are the plant's or the closed loop's. The other two say how K changes them."""

    B: Array
    C: Array
    D: Array
    D12: Array
    D21: Array
    shape: tuple[int, int]


class Scenario:
    """A generalised plant in rounded numbers. The roots of `placed` are poles of every loop that is closed on it."""

    def __init__(self, exact: GeneralisedPlant, gain: GainMap, placed: fmpq_poly, numbers: Numbers) -> None:
        self.exact, self.gain, self.numbers, self.states = exact, gain, numbers, int(exact.A.nrows())
        self.A, self.B, self.C = map(numbers.rounded, (exact.A, exact.B, exact.C))
        self.D = None if linear.is_zero(exact.D) else numbers.rounded(exact.D)
        self.placed = [self.complex(z) for z, count in complex_roots(placed) for _ in range(count)]
        self.period = numbers.scalar(exact.plant.rough_period) if exact.plant.discrete else None
        self.tiny = numbers.scalar(power_of_two(-numbers.bits * 3 // 4))
        self._channels: dict[str | int, Channel] = {}

    def complex(self, z: acb) -> Scalar:
        return self.numbers.number(self.numbers.scalar(z.real), self.numbers.scalar(z.imag))

    def channel(self, name: str | int) -> Channel:
        if name not in self._channels:
            own = self.exact.channel(name)
            B, C, D, D12, D21 = map(self.numbers.rounded, (own.B1, own.C1, own.D11, own.D12, own.D21))
            self._channels[name] = Channel(B, C, D, D12, D21, (own.C1.nrows(), own.B1.ncols()))
        return self._channels[name]


class Closed:
    """A loop that is ill-posed raises ZeroDivisionError."""

    def __init__(self, scenario: Scenario, x: Array) -> None:
        self.scenario, self.x, self.numbers = scenario, x, scenario.numbers
        product, self._K = self.numbers.product, scenario.gain(x)
        if scenario.D is not None:
            identity = self.numbers.identity(scenario.exact.B.ncols())
            self._absorbing = self.numbers.inverse(identity + product(self._K, scenario.D))
            self._K = product(self._absorbing, self._K)
        self._BK = product(scenario.B, self._K)
        self.A = self.numbers.trim(scenario.A - product(self._BK, scenario.C))

    def channel(self, name: str | int) -> Channel:
        own, product = self.scenario.channel(name), self.numbers.product
        fed = product(own.D12, self._K)
        B, C = own.B - product(self._BK, own.D21), own.C - product(fed, self.scenario.C)
        return own._replace(B=B, C=C, D=own.D - product(fed, own.D21))

    def slope(self, change: Array) -> Array:
        """The gradient of a function that falls by the trace of `change` dK, where K has absorbed the feedthrough."""
        product, D = self.numbers.product, self.scenario.D
        if D is not None:
            change = product(change - product(D, product(self._K, change)), self._absorbing)
        return -self.scenario.gain.slope(self.x, change.transpose())

    # The poles

    @cached_property
    def others(self) -> list[Scalar]:
        """The poles that are not placed. One that is real but for the rounding is made so."""
        numbers, found = self.numbers, self.numbers.eigenvalues(self.A)
        for pole in self.scenario.placed:
            found.pop(min(range(len(found)), key=lambda k: abs(found[k] - pole)))
        return [numbers.number(z.real, 0) if abs(z.imag) * 2**36 < abs(z.real) else z for z in found]

    @property
    def poles(self) -> list[Scalar]:
        return [*self.others, *self.scenario.placed]

    def continuous(self, pole: Scalar) -> Scalar:
        """The pole itself, or log(z) / dt."""
        if (period := self.scenario.period) is None:
            return pole
        numbers = self.numbers
        return numbers.number(numbers.log(abs(pole) + self.scenario.tiny), abs(numbers.angle(pole))) / period

    def worst(self, badness: Callable[[Scalar], Scalar], with_placed: bool = True) -> Piece | None:
        """The greatest value of a function on the poles. A simple one moves by tr(R dA) / tr(R), R = (sI - A)^-1."""
        numbers, scenario = self.numbers, self.scenario
        valued = [(numbers.trim(badness(z)), k, z) for k, z in enumerate(self.poles if with_placed else self.others)]
        if not valued:
            return None
        value, k, pole = max(valued, key=lambda item: item[0])

        def slope() -> Array:
            if k >= len(self.others):
                return self.x * 0
            h = (abs(pole) + scenario.tiny) / 2**20
            steps = numbers.number(h, 0), numbers.number(0, h)
            across, up = ((badness(pole + d) - badness(pole - d)) / (2 * h) for d in steps)
            R = numbers.resolved(self.A, pole + h / 2**20, numbers.identity(scenario.states))
            moved = numbers.product(numbers.product(numbers.complex(scenario.C), R), numbers.complex(scenario.B))
            return self.slope((moved * (numbers.number(across, -up) / R.trace())).real)

        return Piece(value, slope)

    @cached_property
    def decay(self) -> Piece:
        return self._least(lambda s: -s.real)

    def damping(self) -> Piece:
        return self._least(lambda s: -s.real / (abs(s) + self.scenario.tiny))

    def _least(self, figure: Callable[[Scalar], Scalar]) -> Piece:
        found = self.worst(lambda pole: -figure(self.continuous(pole)))
        assert found is not None
        return Piece(-found.value, lambda: -found.slope())

    # The H2 norm

    def h2(self) -> Piece:
        """By Smith's doubling, after Cayley's transform in continuous time. There a feedthrough is not counted."""
        numbers, scenario, own = self.numbers, self.scenario, self.channel("hinf")
        product, is_sampled = numbers.product, scenario.period is not None
        step, B, C, sizes = self.A, own.B, own.C, [*map(abs, self.poles)]
        if not is_sampled:
            shift, identity = numbers.sqrt(min(sizes) * max(sizes)), numbers.identity(scenario.states)
            inverse, root = numbers.inverse(numbers.trim(identity * shift - self.A)), numbers.sqrt(2 * shift)
            step, B, C = inverse * (2 * shift) - identity, product(inverse, B) * root, product(C, inverse) * root
            sizes = [abs((shift + z) / (shift - z)) for z in self.poles]
        powers, reach = [step], 2 * (1 - max(sizes))
        while reach < 16 + scenario.states and len(powers) < _MOST_DOUBLINGS:
            powers.append(product(powers[-1], powers[-1]))
            reach *= 2

        def gramian(first: Array, steps: Sequence[Array]) -> Array:
            total = product(first, first.transpose())
            for power in steps:
                total = total + product(product(power, total), power.transpose())
            return total

        P = gramian(B, powers)
        square = product(product(own.C, P), own.C.transpose()).trace()
        square += product(own.D, own.D.transpose()).trace() if is_sampled else 0
        value = numbers.sqrt(abs(square) + scenario.tiny**2)

        def slope() -> Array:
            Q, seen = gramian(C.transpose(), [power.transpose() for power in powers]), product(scenario.C, P)
            to_state = product(seen, self.A.transpose()) if is_sampled else seen
            to_state, to_output = to_state + product(own.D21, own.B.transpose()), product(seen, own.C.transpose())
            if is_sampled:
                to_output = to_output + product(own.D21, own.D.transpose())
            return self.slope(product(product(to_state, Q), scenario.B) + product(to_output, own.D12)) * (1 / value)

        return Piece(value, slope)
