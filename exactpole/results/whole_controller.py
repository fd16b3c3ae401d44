"""All that a design computes, from y and the reference: its feedback, its integrators and its reference path."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, cast

from flint import fmpq

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Row
from exactpole.analysis.servo.connections import Realisation
from exactpole.analysis.servo.tracking import reference_path
from exactpole.codegen import windup
from exactpole.codegen.last_input import with_last_input
from exactpole.codegen.program import Program
from exactpole.codegen.tustin import tustin, with_differences
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.one_field import OneField
from exactpole.model.families import plants_of
from exactpole.model.system import System, Tracked, unless_zero
from exactpole.reductions.standard_form import standard
from exactpole.results.references import with_scope


def without_integrators(plant: System, measures_them: bool) -> System:
    """The plant itself, where its last states are a controller's integrators. Their input may be measured after y."""
    own, n = plant.tracked, plant.integrators
    assert own is not None and n is not None
    p, count = plant.outputs - own.C.nrows(), own.C.nrows() * measures_them
    tracked = Tracked(data.matrix(row[:n] for row in own.C.tolist()), own.D)
    A, C = (data.matrix(row[:n] for row in M.tolist()[:rows]) for M, rows in ((plant.A, n), (plant.C, p)))
    C = data.matrix([*C.tolist(), *tracked.C.tolist()[:count]])
    D = unless_zero(data.matrix([*plant.feedthrough.tolist()[:p], *own.D.tolist()[:count]]))
    if (channels := plant.performance) is not None:
        D21 = data.matrix([*channels.D21.tolist()[:p], *channels.B1.tolist()[n : n + count]])
        channels = replace(channels.first_states(n), D21=D21)
    return replace(plant, A=A, B=data.matrix(plant.B.tolist()[:n]), C=C, D=D, tracked=tracked, performance=channels)


def _feedthrough(plant: System) -> data.Matrix | None:
    """What u adds to y at once."""
    try:
        return None if plant.delay else standard(plant).D
    except InputError:
        raise InputError(
            "This descriptor plant has no standard form, so no y is defined under an input that is held or sampled. No "
            "code is written for it."
        ) from None


class WholeController:
    """`system` goes from y, r and the excess u - v of a limit to -v. A law may add the `derivatives` of those.

    `plant` has none of the controller's states. `measured` and `reference` say in words what y and r are.
    """

    def __init__(self, design: Any, Cy: Any, for_code: bool = True) -> None:
        # Code needs the fractions. A system for a library is made in balls, if there are no symbols.
        self._in_balls = not for_code and Cy is None and not data.symbols_in(design._answer)
        self._design, self.plant = design, design._solved.plant
        self._design_D = _feedthrough(self.plant) if for_code else None
        self.derivatives: list[Mat] = []
        self.measures_integrated = False
        plant, self._phases = self.plant, max(len(self.plant.steps), 1)
        if Cy is not None and (design._law or plant.acts_on_error or plant.integrators is not None):
            raise InputError("This controller acts on an error, so it tracks that output. Leave Cy out.")
        self.reference = "what y is to follow"
        self.system = self._of_law() if design._law else self._of_matrices(Cy)

    @property
    def measured(self) -> str:
        plant = self.plant
        is_state = plant.D is None and plant.C.tolist() == [
            [int(i == j) for j in range(plant.states)] for i in range(plant.states)
        ]
        own = "the plant's states" if is_state and not plant.is_transfer else "the plant's outputs"
        names = "".join(f", {name}" for name in self._design._fed_back)
        return own + names + ", and then those that are integrated" * self.measures_integrated

    def _of_law(self) -> Realisation:
        """In observer form. If it is sampled, that is in z - 1, so an integrator is a row of zeros in F - I."""
        numerator, denominator = self._design._quotient
        weighted = [*map(self._design._solved.value, self._design._law.reference)] or numerator
        self._scope = scope = OneField(self._design_D, also=[*numerator, *denominator, *weighted])
        field, zero = scope.field, scope.field.number(0)
        below = [*map(scope.fraction, denominator)]
        while field.is_zero(below[-1]):
            below.pop()
        above, reference = ([scope.fraction(c) / below[-1] for c in part] for part in (numerator, weighted))
        parts = [[c / below[-1] for c in below], above, [-c for c in reference], [zero]]
        below, *tops = map(_about_one, parts) if self.plant.discrete else parts
        size = max(map(len, (below, *tops)))
        wholes, rests = zip(*(divide([*top, *[zero] * (size - len(top))], below) for top in tops), strict=True)
        direct, *self.derivatives = (Mat(field, [list(row)], len(tops)) for row in zip(*wholes, strict=True))
        while self.derivatives and self.derivatives[-1].is_zero:
            self.derivatives.pop()
        if self.derivatives and self.plant.discrete:
            raise InputError(
                "This controller has more zeros than poles in z, so it needs outputs that are yet to come."
            )
        if len(below) == 1:
            return Realisation.static(direct)
        F, G, H, _ = Realisation.of_fraction(field, list(rests), below).T
        return Realisation(F + F.eye(F.height, int(self.plant.discrete)), G, H, direct)

    def _of_matrices(self, Cy: Any) -> Realisation:
        design, plant = self._design, self.plant
        if plant.steps:
            self._scope = scope = OneField()
            self.reference = "A periodic gain follows no reference."
            K = Mat.blocks([[scope.exact(K)] for K in design.K])
            return Realisation.static(Mat.blocks([[K, K.zeros(K.height, plant.inputs)]]))
        N = None if plant.acts_on_error or plant.integrators is not None else self._reference_gain(Cy)
        path = reference_path(plant)
        own = None if self._in_balls else design.compensator
        more = plant.matrices, plant.tracked, own and N, path, self._design_D
        scope, (F, G, H, K) = with_scope(design._solved, own, more)
        self._scope = scope
        L = F.zeros(F.height, plant.inputs)
        if path:  # an observer is told of what a limit adds to u
            L = scope.exact(path[1]) @ cast(Mat, scope.exact(path[0]).solve(F.eye(plant.inputs)))
        if plant.acts_on_error:
            Gr, Kr = -G, -K
        elif plant.tracked is None or plant.integrators is None:
            Kr = K.zeros(K.height, 0) if N is None else -scope.exact(N)
            Gr = F.zeros(F.height, Kr.width)
            if path:
                Kr, Gr = scope.exact(path[0]) @ Kr, -(scope.exact(path[1]) @ Kr)
        else:
            count, self.reference = plant.tracked.C.nrows(), "what the integrated outputs are to follow"
            if plant.integrators < plant.states:
                F, G, H, K = self._with_integrators(Realisation(F, G, H, K), count)
                L = F.zeros(F.height, plant.inputs)
            Gr, Kr = -F.eye(F.height).part(None, range(F.height - count, F.height)), K.zeros(K.height, count)
        return Realisation(F, Mat.blocks([[G, Gr, L]]), H, Mat.blocks([[K, Kr, K.zeros(K.height, K.height)]]))

    def _reference_gain(self, Cy: Any) -> Any:
        try:
            N = self._design._servo(None, Cy).gain() if self._in_balls else self._design.reference_gain(Cy)
        except InputError as error:
            if Cy is not None:
                raise
            self.reference = f"{str(error).rstrip('.')}."
            return None
        self.reference = "where the tracked outputs are to settle, through the reference gain"
        return N

    def _with_integrators(self, own: Realisation, count: int) -> Realisation:
        """They sum what is measured. The controller's own u would not do for a feedthrough: it lacks the load."""
        whole = self.plant
        plant, p, (F, G, H, K) = without_integrators(whole, False), whole.outputs - count, own
        mix = self._mix(plant)
        self.measures_integrated, more = mix is None, count * (mix is None)
        if mix is None:
            plant, mix = without_integrators(whole, True), F.eye(p + count).part(range(p, p + count))
        self.plant = plant
        (Gy, Gz), (Ky, Kz) = ((M.part(None, range(p)), M.part(None, range(p, p + count))) for M in (G, K))
        F = Mat.blocks([[F, Gz], [F.zeros(count, F.width), F.eye(count, int(plant.discrete))]])
        G = Mat.blocks([[Mat.blocks([[Gy, F.zeros(Gy.height, more)]])], [mix]])
        H, K = Mat.blocks([[H, Kz]]), Mat.blocks([[Ky, F.zeros(Ky.height, more)]])
        return Realisation(F, G, H, K)

    def _mix(self, plant: System) -> Mat | None:
        """The sums of y that are the outputs to integrate, if the same will do for every plant of the design."""
        families = plants.families if (plants := plants_of(self._design._answer.posed)) else ()
        corners = (x.at(values) for x in families for values in (x.centre, *product(*zip(x.low, x.high, strict=True))))
        every: list[Any] = [plant, *(without_integrators(x, False) for x in corners)]
        fed = [self._scope.exact(M) for x in every for M in (x.C, x.feedthrough)]
        tracked = [self._scope.exact(M) for x in every for M in (x.tracked.C, x.tracked.D)]
        found = Mat.blocks([fed]).T.solve(Mat.blocks([tracked]).T)
        return found and found.T

    def matrices(self, with_reference: bool) -> tuple[Any, ...]:
        """For `to_system`: from y to -u; or, with the reference, from y and r to u."""
        if self.derivatives:
            raise InputError("This controller differentiates, so it has no state-space form. It acts on r - y.")
        F, G, H, K = self.system
        signals = range(G.width - self.plant.inputs if with_reference else self.plant.outputs)
        G, K = G.part(None, signals), K.part(None, signals)
        return tuple(map(self._scope.written, (F, G, -H, -K) if with_reference else (F, G, H, K)))

    @property
    def has_states(self) -> bool:
        return bool(self.system.A.height or self.derivatives)

    @cached_property
    def feedthrough(self) -> Mat | None:
        """The plant's, if the controller would hear its own u through it."""
        if (own := _feedthrough(self.plant)) is None:
            return None
        D, y = self._scope.exact(own), range(self.plant.outputs)
        is_heard = any(not (M.part(None, y) @ D).is_zero for M in (self.system.B, self.system.D, *self.derivatives))
        return D if is_heard else None

    @property
    def sampled_by(self) -> str:
        if not self.has_states:
            return ""
        return ". It is sampled by Tustin's rule" + ", and its derivative by a backward difference" * bool(
            self.derivatives
        )

    def program(self, period: fmpq | None, has_limits: bool = False) -> Program:
        """Sampled with that period, if there is one. `has_limits` asks for a schedule's anti-windup."""
        system: Realisation | None = self.system
        if self.has_states and not self.plant.discrete:
            if period is None:
                raise InputError(
                    "This controller has states and is in continuous time, so its code needs a period. Give period=, "
                    "or design for System.sample(period)."
                )
            if (system := tustin(self.system, period)) is None:
                raise InputError(f"period is {period}, at which Tustin's rule sends a pole to infinity. Shorten it.")
            system = with_differences(system, self.derivatives, period) if self.derivatives else system
        assert system is not None
        if self.feedthrough is not None:
            if not (period or self.plant.discrete):
                raise InputError(
                    "This plant has a feedthrough, so the code keeps its last u and needs a period. Give period=, or "
                    "design for System.sample(period)."
                )
            if (system := with_last_input(system, self.feedthrough)) is None:
                raise InputError("With this period the loop through the plant's feedthrough is ill-posed. Shorten it.")
        F, G, H, K = system
        signals, excess = range(G.width - self.plant.inputs), range(G.width - self.plant.inputs, G.width)
        L = windup.for_integrators(F, H, G.part(None, excess)) if has_limits and F.height else G.part(None, excess)
        outputs, updates = Mat.blocks([[H, K.part(None, signals)]]), Mat.blocks([[F, G.part(None, signals), L]])
        self._written = [*outputs.entries, *updates.entries]
        rows = ([[*map(self._scalar, row)] for row in M.rows] for M in (outputs, updates))
        return Program(next(rows), next(rows), self.plant.outputs, self._phases)

    def _scalar(self, x: Any) -> data.Scalar:
        if x.top.is_constant() and x.bottom.is_constant():
            return fmpq(0) if x.top.is_zero() else x.top.coeffs()[0] / x.bottom.coeffs()[0]
        return data.scalar(self._scope.expression(x))

    @cached_property
    def divisors(self) -> list[Any]:
        """The factors with symbols by which the latest program divides."""
        found = {f for x in self._written for f in self._scope.factors(self._scope.field.tidy(x).bottom)}
        return sorted((f for f in found if f.free_symbols), key=str)


def _about_one(p: Row) -> Row:
    """The coefficients of p(1 + x), by Horner's rule."""
    p = list(p)
    for first in range(len(p)):
        for k in range(len(p) - 2, first - 1, -1):
            p[k] = p[k] + p[k + 1]
    return p
