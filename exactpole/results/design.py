"""One controller with its proof, and everything that follows from it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.rounding import decimal_bounds
from exactpole.convert.options import to_library, to_norm, to_search
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError, Undecided
from exactpole.fields import data
from exactpole.model.answers import Answer
from exactpole.model.best import Best
from exactpole.model.families import plants_of
from exactpole.model.forms import TransferFunction
from exactpole.model.regions import Sector
from exactpole.model.system import needs_finite_spectrum
from exactpole.results import summaries
from exactpole.results.as_array import AsArray
from exactpole.results.at_point import AtPoint
from exactpole.results.estimate import Estimate
from exactpole.results.saving import save
from exactpole.results.solved import Matrices
from exactpole.results.stored import Frozen
from exactpole.results.views import Summarised, Summary, proof_remarks, to_interval, to_width, unstable_note

if TYPE_CHECKING:
    from exactpole.analysis.measures.feedback_loop import FeedbackLoop
    from exactpole.results.expressions import Quotient
    from exactpole.results.in_formulas import InFormulas
    from exactpole.results.measuring import Measures
    from exactpole.results.references import Servo
    from exactpole.results.whole_controller import WholeController


@runtime.all_watched
class Design(Frozen, Summarised, AsArray):
    """An exact controller: the gain of ``u = -K y``, or the compensator ``z' = F z + G y``, ``u = -(H z + K y)``.

    Designs come from the ``place`` functions. A static one can stand for its gain: ``A - B @ design`` works with NumPy
    arrays, in rounded floats, and with SymPy matrices, exactly.

    With a `controller`, ``u = transfer_function (r - y)`` and `K` is the row of its unknowns. An observer's `K` is
    states x outputs, and its loop is that of the estimate's error. A descriptor design's poles are the finite ones. A
    periodic design's are its multipliers, and its closed loop is the lifted one. With symbols the design is a formula,
    which holds wherever no expression in `conditions` is zero.

    With tolerances or a list of systems, `is_stable`, `verify` and the measures speak of every plant. The poles and the
    closed loop are those of the centre of the box, or of the first system; `subs` gives the design on any other.
    """

    _answer: Answer

    def __init__(self, answer: Answer) -> None:
        self._set(_answer=answer)

    @cached_property
    def _solved(self) -> AtPoint | InFormulas:
        answer = self._answer
        is_rational = answer.posed.is_rational and data.is_rational(answer.controller.point) and not answer.conditions
        if plants_of(answer.posed):
            from exactpole.results.worst_cases import SeveralAtPoint, SeveralDelayed

            return SeveralDelayed(answer) if answer.posed.plant.delay else SeveralAtPoint(answer)
        if answer.posed.plant.delay:
            from exactpole.results.delayed import DelayedAtPoint, DelayedFormulas

            return DelayedAtPoint(answer) if is_rational else DelayedFormulas(answer)
        if is_rational:
            return AtPoint(answer)
        from exactpole.results.at_numbers import with_formulas

        return with_formulas(answer)

    @property
    def _law(self) -> TransferFunction | None:
        form = self._solved.problem.form
        return form if isinstance(form, TransferFunction) else None

    # What was proved

    @property
    def certified(self) -> bool:
        """Whether the claim of the call that made this design is proved."""
        return self._answer.certified

    @property
    def proof(self) -> str:
        """What was proved, and how."""
        return self._answer.proof

    @property
    def _notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self._solved.problem.notes, *self._answer.notes)))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about the input, what was chosen for the caller, and whether the loop is unstable."""
        problem = self._solved.problem
        with suppress(InputError, Undecided):  # there are formulas, or no loop, or it is too large to tell a tie
            if not (self._solved if problem.plant.delay else self._solved.exact).is_stable:
                return (unstable_note(problem.is_discrete, isinstance(problem.others, Sector)), *self._notes)
        return self._notes

    @property
    def conditions(self) -> tuple[sympy.Expr, ...]:
        """The expressions that must not vanish for the design to hold. There are none unless the input has symbols."""
        return self._answer.conditions

    @property
    def is_real(self) -> Any:
        """True, unless the design is a formula with square roots. It is then a condition under which they are real."""
        if data.is_rational(self._answer.controller):
            return True
        from exactpole.results.substitution import real_condition

        return real_condition(self._answer.controller)

    def verify(self) -> bool:
        """Recheck from the inputs, exactly, that the controller does what was asked.

        The closed loop is formed again, and the structure and each requirement are tested. That a gain is the
        smallest, or a list complete, is the claim of `proof` and is not checked again.
        """
        return self._solved.verify()

    def save_proof(self, path: Any, *, search: str = "rational", timeout: float | None = None) -> None:
        """Write a proof of this design's claim, which ``exactpole check`` confirms without the solver.

        The claim is that the controller meets the request; from `place_min_norm`, also that it is least, or its bounds.

        Parameters
        ----------
        path : str or path
            The JSON file. It is written whole or not at all.
        search : {"rational", "float"}
            How sums of squares are sought, if the design carries none. That can take as long as the design did.
        timeout : float, optional

        Raises
        ------
        Undecided
            The answer has no saved form, or time ran out. Nothing is written.
        """
        save(path, timeout, "of_design", self._answer, to_search(search))

    def subs(self, values: Mapping[Any, Any]) -> Design:
        """The design for these values of its symbols. With rational ones it has the whole closed-loop analysis.

        With tolerances or a list of systems, it is the controller on one plant, which is named as by `worst_case`.

        Parameters
        ----------
        values : dict
            Numbers or expressions, by symbol or by its name.

        Raises
        ------
        InputError
            If the values make one of `conditions` vanish, or break an assumption on a symbol that the design needs.
        """
        if plants_of(self._answer.posed):
            from exactpole.results.worst_cases import at_one_plant

            return Design(at_one_plant(self._answer, values))
        from exactpole.results.substitution import substituted

        return Design(substituted(self._answer, values))

    # The controller

    @property
    def matrices(self) -> dict[str, sympy.ImmutableMatrix]:
        """Every matrix of the controller, by name."""
        return dict(self._solved.matrices)

    @property
    def K(self) -> Any:
        """The gain, inputs x outputs: for a compensator its direct term, and for a periodic plant one for each step."""
        return tuple(self._solved.matrices.values()) if self._solved.plant.steps else self._solved.matrices["K"]

    @property
    def Kd(self) -> sympy.ImmutableMatrix:
        """The derivative gain. It is zero, except for a descriptor plant with ``derivative=True``."""
        return self._solved.matrices.get("Kd", sympy.ImmutableMatrix.zeros(*self.shape))

    @property
    def parameters(self) -> dict[str, sympy.Expr]:
        """The unknowns by name, as `subject_to` calls them. Those of `solve_for` come last."""
        gain = self._solved.problem.gain
        return dict(zip(map(str, gain.names), self._solved.unknowns, strict=False)) | summaries.solved_for(self._answer)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the gain: inputs x outputs."""
        return [*self._solved.shapes.values()][-1]

    @property
    def order(self) -> int:
        """The number of states of the compensator: 0 for a static gain."""
        return self._solved.controller.order

    @cached_property
    def _quotient(self) -> Quotient:
        """That of a `controller`."""
        from exactpole.results.expressions import Quotient

        assert self._law is not None
        return Quotient(*([*map(self._solved.value, part)] for part in (self._law.numerator, self._law.denominator)))

    @property
    def compensator(self) -> Matrices:
        """``(F, G, H, K)``. For a static gain the first three are empty.

        A controller with a pure derivative has none, nor has one with several gains.
        """
        return self._quotient.realised() if self._law else self._solved.compensator

    @cached_property
    def transfer_function(self) -> sympy.ImmutableMatrix:
        """The matrix for which u = -transfer_function y, such as ``K + H (sI - F)^-1 G`` or ``K + s Kd``.

        It is in the symbol ``s``, or in ``z`` if the plant is sampled. A periodic gain has none.
        """
        plant = self._solved.plant
        if plant.steps:
            raise InputError(
                "A periodic gain has no transfer function. Use .K, or .closed_loop() for the lifted system."
            )
        name = "z" if plant.discrete else "s"
        if self._law:
            return sympy.ImmutableMatrix([[self._quotient.written(name)]])
        return self._solved.transfer_matrix() if self.order else self.K + sympy.Symbol(name) * self.Kd

    def _pack(self, matrices: list[Any]) -> Any:
        return matrices[0] if len(matrices) == 1 and not self._solved.plant.steps else tuple(matrices)

    def enclosure(self, width: Any = "1e-15") -> Any:
        """Proved rational bounds on every entry, at most `width` apart.

        ``low, high = design.enclosure(width)[i][j]`` are SymPy rationals around ``K[i, j]``. A design with several
        matrices gives a tuple of such lists, in the order of `matrices`.
        """
        bounds = [*map(to_interval, self._solved.enclosures(to_width(width)))]
        return self._pack([*self._solved.named(bounds).values()])

    def norm(self, kind: Any = "fro") -> sympy.Expr:
        """The exact norm of the gain, or of the stack of several.

        For a compensator it is that of ``[[K, H], [G, F]]``; but where `place_min_norm` or `subject_to` spoke of the
        coefficients of its canonical form, it is that of their row.

        Parameters
        ----------
        kind : {"fro", 2, "max", "inf", 1}
            ``"inf"`` is the largest row sum and ``1`` the largest column sum. With symbols, the 2-norm needs a gain
            with at most two rows or two columns.
        """
        return self._solved.norm(to_norm(kind))

    @property
    def bounds(self) -> tuple[sympy.Rational, sympy.Rational]:
        """Rationals ``(low, high)``: no gain that meets the request has a norm below `low`, and this one's is `high`.

        Both are rounded outwards, past the 15th digit. They speak of the norm or the cost that was minimised. If none
        was, they are 0 and the Frobenius norm.

        From `tune` they enclose the best value of the objective over all real controllers of the form. This design's
        own is `high` when minimising and `low` when maximising. The other may be infinite.
        """
        if isinstance(best := self._answer.bounds, Best):
            endless = sympy.oo if best.is_maximised else -sympy.oo
            low, high = (endless if x is None else data.formula(x) for x in (best.low, best.high))
            return low, high
        if bounds := self._answer.bounds:
            return to_interval((bounds.low, bounds.high))
        if self._solved.plant.delay:
            squares = (max(map(abs, x)) ** 2 for x in self._solved.enclosures(fmpq(1, 10**40)))
            return to_interval((fmpq(0), decimal_bounds(reals.rational(sum(squares, fmpq(0))).sqrt())[1]))
        return to_interval((fmpq(0), decimal_bounds(self._solved.exact.answer.controller.norm("fro"))[1]))

    # The closed loop

    @property
    def charpoly(self) -> sympy.Poly:
        """The monic polynomial of the closed loop, in the symbol ``s``."""
        return self._solved.charpoly

    @property
    def poles(self) -> tuple[sympy.Expr, ...]:
        """The exact poles of the closed loop, repeats included, by real and then imaginary part.

        With symbols, those that were given as formulas come first.
        """
        return self._solved.poles

    @property
    def is_stable(self) -> Any:
        """Whether every pole lies strictly in the left half plane, or strictly in the unit disc in discrete time.

        With symbols it is the condition on them, in SymPy, unless their assumptions decide it.
        """
        return self._solved.is_stable

    @property
    def index(self) -> int:
        """The longest Jordan block at infinity of a descriptor loop. Up to 1, the loop has no impulses."""
        plant = self._solved.plant
        if plant.index > 1:
            raise Undecided(
                "The loop has an index of 2 or more. Its standard form, which was solved, does not say which."
            )
        pencil = None if plant.E is None else self._solved.exact.pencil
        return pencil.index if pencil else plant.index

    def hinf_norm(self) -> Estimate:
        """The H-infinity norm from w to y under ``u = -K y + w``. It is infinite unless the loop is stable and proper.

        References
        ----------
        Röbenack and Gerbet (see `place_min_norm`), equations (26) to (28).
        """
        if (plants := plants_of(self._answer.posed)) and any(x.plant.performance for x in plants.families):
            raise InputError(
                'hinf_norm is from u to y, and these plants have channels of their own. Use measure("hinf").'
            )
        if plants or self._solved.plant.delay:
            problem = self._answer.posed
            plain = replace(problem, plant=replace(problem.plant, performance=None))
            return Design(replace(self._answer, problem=plain)).measure("hinf")
        return self._solved.exact.hinf_norm()

    def condition(self) -> Estimate:
        """The largest of `pole_conditions`. That of a descriptor loop counts the poles at infinity too, as one."""
        return self._solved.exact.condition(None)

    def pole_conditions(self) -> tuple[Estimate, ...]:
        """The condition number of each pole, in the order of `poles`.

        For a simple pole it is ``1 / |w* v|``, with unit left and right eigenvectors of the closed loop. For a repeated
        pole it is the 2-norm of the spectral projector, or infinite if the pole has too few eigenvectors.
        """
        exact = self._solved.exact
        return tuple(x for k, pole in enumerate(exact.loop.poles) for x in [exact.condition(k)] * pole.multiplicity)

    # How good the loop is

    @cached_property
    def _loop(self) -> FeedbackLoop:
        from exactpole.results.measuring import feedback_loop

        return feedback_loop(self._answer)

    def measure(self, name: str, *, Cy: Any = None, timeout: float | None = None) -> Estimate:
        """One measure of the loop, between proved bounds that are as narrow as asked.

        The loop is broken at the plant's input. With several inputs a margin is the least over one loop at a time, and
        a step figure the worst over the outputs.

        Parameters
        ----------
        name : str
            One of those of `margins` and `step_info`; or "decay", "damping", "hinf", "h2", "gain" or "tolerance". With
            tolerances or a list of systems, each is its worst value.
        Cy : matrix, optional
            The output of a step figure, as for `reference_gain`.
        timeout : float, optional
            Seconds in which to find the nearest float.

        Raises
        ------
        InputError
            If the design holds symbols, or its loop has no such measure.
        Undecided
        """
        from exactpole.results.measuring import estimates

        (found,) = estimates(self, [name], Cy, timeout).values()
        return found

    def worst_case(self, name: str, *, Cy: Any = None, timeout: float | None = None) -> dict[str, Any]:
        """The value of each uncertain parameter where a measure is worst. With a list, "system" is the index of one.

        For "tolerance" it is where the loop turns unstable, which may be outside the box. The arguments are those of
        `measure`, and `subs` takes the result.
        """
        from exactpole.results.worst_cases import as_mapping

        if (plants := plants_of(self._answer.posed)) is None:
            raise InputError("worst_case is about tolerances or a list of systems, and this design is for one plant.")
        worst: Any = self.measure(name, Cy=Cy, timeout=timeout)._quantity
        return as_mapping(plants, worst.case)

    def margins(self, *, timeout: float | None = None) -> Measures:
        """The table of "gain_margin", "gain_margin_down", "phase_margin", "delay_margin", "sensitivity" and
        "complementary_sensitivity", with their frequencies. Each is as `measure` gives it."""
        from exactpole.analysis.measures.table import MARGINS
        from exactpole.results.measuring import Measures, estimates

        return Measures("Margins", estimates(self, MARGINS, None, timeout))

    def step_info(self, *, Cy: Any = None, timeout: float | None = None) -> Measures:
        """The table of "overshoot", "undershoot", "rise_time" and "settling_time", for the step of `tracking_loop`.

        They are per cent of the final value, the time from 10% to 90% of it, and the last exit from 2% around it.
        """
        from exactpole.analysis.measures.table import STEP_FIGURES
        from exactpole.results.measuring import Measures, estimates

        return Measures("Step response", estimates(self, STEP_FIGURES, Cy, timeout))

    @cached_property
    def _glance(self) -> dict[str, float]:
        from exactpole.results.measuring import glance

        with suppress(InputError, Undecided):
            solved: Any = self._solved
            return dict(solved.glance()) if plants_of(solved.problem) else glance(self._answer, self._loop)
        return {}

    # Following a reference

    def _servo(self, compensator: Matrices | None, Cy: Any) -> Servo:
        from exactpole.results.references import Servo

        return Servo(self._solved, compensator, Cy)

    def reference_gain(self, Cy: Any = None) -> sympy.ImmutableMatrix:
        """The exact N for which ``u = -K x + N r`` makes ``Cy x`` settle at a constant r, if the loop is stable.

        With output feedback or a compensator, ``N r`` is added to u in the same way. Of several, N is the least.
        The observer of a `regulator` is given the whole of u, so N and the response are those of its state feedback.

        Parameters
        ----------
        Cy : matrix, optional
            By default the plant's output, with its feedthrough.

        Raises
        ------
        InputError
            The plant has a zero or the loop a pole at rest, or the design has integral action.
        """
        at_rest = self._quotient.at_rest(self._solved.plant.discrete).realised() if self._law else None
        return self._servo(at_rest, Cy).reference_gain()

    def _tracking_matrices(self, Cy: Any) -> Matrices:
        if (plant := self._solved.plant).delay:
            raise needs_finite_spectrum("A closed loop in state space")
        if not (self._law or plant.acts_on_error):
            return self._servo(None, Cy).loop()
        if Cy is not None:
            raise InputError("This controller acts on r - y, so it tracks the plant's own output. Leave Cy out.")
        if self._law:
            return self._solved.state_space(from_reference=True)
        from exactpole.results.references import loop_on_error

        return loop_on_error(plant, self.compensator)

    def tracking_loop(self, library: str = "control", *, Cy: Any = None) -> Any:
        """The closed loop as a system from the reference r to the output that follows it.

        r enters the integrators of `integral_action`, the error r - y of a `controller` or of `loop`, or else
        `reference_gain`. `Cy` is as for that method, and `library` as for `controller`.
        """
        return self._system(self._tracking_matrices(Cy), library, closed=True, outputs=self._own_outputs(Cy))

    # For a processor

    def quantize(
        self, *, step: Any = None, digits: int | None = None, dtype: Any = None, timeout: float | None = None
    ) -> Design:
        """A design nearby whose numbers lie on a grid. The grid is searched; rounding each number is often far worse.

        It keeps stability, the structure, the integrators, a region, `subject_to` and tolerances, all proved. It keeps
        the poles as near as it can; or, if none were given, the objective. Give one of the three grids.

        Parameters
        ----------
        step : positive number, optional
            Multiples of this, such as ``2**-12``.
        digits : int, optional
            Numbers of so many significant decimal digits.
        dtype : {"float32", "float64"}, optional
        timeout : float, optional

        Raises
        ------
        InputError
            If the design holds symbols, or a gain is beyond the range of `dtype`.
        Infeasible
            It is proved that no point of the grid will do.
        Undecided
            None was found.
        """
        from exactpole.convert.number_grids import to_grid
        from exactpole.results.quantised import quantised

        found: Design = runtime.run(quantised, self, to_grid(step, digits, dtype), timeout=timeout)
        return found

    def to_c(self, name: str, dtype: Any = "double", *, period: Any = None, limits: Any = None, Cy: Any = None) -> str:
        """The text of a C99 header that runs the controller, with its integrators and its reference path.

        It has the type ``NAME_state``, which is at rest when zeroed, and ``void NAME_step(NAME_state *state, const T
        *y, const T *r, const T *p, T *u)``. ``p`` holds the design's symbols, sorted by name. ``r`` may be ``NULL`` for
        zero, and ``p`` if there are none. Without symbols, the loop of the coefficients as written is proved stable.

        Parameters
        ----------
        name : str
            A C identifier.
        dtype : {"double", "float", "int8", "int16", "int32"}
            Integers saturate, and are for a design that is quantised to a power of two.
        period : positive number, optional
            For a design in continuous time. One with states needs it, and is sampled by Tustin's rule. The sampled
            loop may miss a bound on a measure by 5%; the header then states the bound that is proved.
        limits : number or (low, high), optional
            The range of u, with anti-windup. Each end is a number, None, or a list with one for each input.
        Cy : matrix, optional
            The output that follows r, as for `reference_gain`.

        Raises
        ------
        InputError
            If the design is unstable, a gain is beyond the type's range, or the period is too slow.
        Undecided
            No numbers of the type were found whose loop meets the request.
        """
        from exactpole.results.c_code import to_c

        return runtime.run(to_c, self, name, dtype, period, limits, Cy)

    def _whole(self, Cy: Any) -> WholeController:
        from exactpole.results.whole_controller import WholeController

        return WholeController(self, Cy, for_code=False)

    def tracking_controller(self, library: str = "control", *, Cy: Any = None) -> Any:
        """The controller of `tracking_loop`, as a system from y and then the reference r to the plant's input u.

        y is as for `controller`, and the parameters are those of `tracking_loop`.
        """
        whole = self._whole(Cy)
        if whole.system.B.width == whole.plant.outputs + whole.plant.inputs:
            raise InputError(whole.reference)
        return self._system(whole.matrices(with_reference=True), library)

    # Floats and other libraries

    def _arrays(self, stacklevel: int) -> list[numpy.ndarray]:
        _warn(self._solved.nearby.gain_warning, stacklevel + 1)
        return [*map(numpy.array, self._solved.named(self._solved.floats).values())]

    def to_numpy(self) -> Any:
        """The gain in correctly rounded floats. Several matrices come as a tuple, in the order of `matrices`.

        Warns
        -----
        RuntimeWarning
            If rounding moves a closed-loop pole by more than a millionth of its size. The warning says how far.
        """
        return self._pack(self._arrays(stacklevel=3))

    def rounding_error(self) -> Estimate:
        """How far a pole moves when the controller is rounded to floats: the largest move, under the best pairing.

        It is infinite if the rounded controller makes the loop ill-posed, or changes its number of finite poles.
        """
        return self._solved.exact.rounding_error()

    def _own_outputs(self, Cy: Any = None) -> tuple[str, ...]:
        return self._solved.plant.signals[1] if Cy is None else ()

    @property
    def _fed_back(self) -> tuple[str, ...]:
        """The names of y, if that is the plant's own output."""
        plant = self._solved.plant
        return self._own_outputs() if plant.tracked and plant.tracked.C == plant.C else ()

    def _system(self, matrices: Matrices, library: str, closed: bool = False, **names: tuple[str, ...]) -> Any:
        """The state-space object of a library for the controller or a `closed` loop, in the plant's time base."""
        from exactpole.convert.system_objects import named, to_system

        if is_rounded := to_library(library) != "sympy":
            self._solved.floats  # noqa: B018  (raises if there are symbols, or an entry is too large)
        A, B, C, D = matrices
        system = named(to_system(A, B, C, D, self._solved.plant.dt, library), **names)
        if is_rounded:
            nearby = self._solved.nearby
            _warn(nearby.loop_warning(system.A) if closed else nearby.gain_warning, stacklevel=4)
        return system

    def controller(self, library: str = "control") -> Any:
        """The system from y to ``H z + K y``, so that ``control.feedback(plant, controller)`` closes the loop.

        A design for a `controller` gives a transfer function, and any other a state-space system. That holds the
        integrators of `integral_action`. If y does not tell an output that they integrate, those outputs follow y.

        Parameters
        ----------
        library : {"control", "scipy", "sympy"}
            Whose class to return. SymPy's is exact and can hold symbols; the others hold rounded floats.
        """
        if (first := self._solved.plant.integrators) is not None and first < self._solved.plant.states:
            return self._system(self._whole(None).matrices(with_reference=False), library)
        if not self._law:
            matrices = self.compensator if to_library(library) == "sympy" else self._solved.rounded_compensator()
            return self._system(matrices, library, inputs=self._fed_back)
        from exactpole.convert.system_objects import named, to_transfer_function

        system = named(to_transfer_function(*self._quotient, self._solved.plant.dt, library), inputs=self._fed_back)
        if library != "sympy" and not data.symbols_in(self._answer):
            _warn(self._solved.nearby.law_warning(system), stacklevel=3)
        return system

    def closed_loop(self, library: str = "control") -> Any:
        """The closed loop as a system from w to y under ``u = -K y + w``. The plant's states come first.

        A descriptor loop has one state for each finite pole. A periodic one takes a period's inputs to its states.
        `library` is as for `controller`.
        """
        inputs = self._solved.plant.signals[0]
        return self._system(self._solved.state_space(), library, closed=True, inputs=inputs, outputs=self._fed_back)

    def __len__(self) -> int:
        return self.shape[0]

    # Comparing and printing

    @runtime.watched
    def __eq__(self, other: object) -> bool:
        """Designs are equal when they are the same controller for the same plants."""
        if not isinstance(other, Design):
            return NotImplemented
        mine, theirs = (
            (x._solved.plant, x._solved.problem.observer, x._law, plants_of(x._answer.posed)) for x in (self, other)
        )
        return self is other or (mine == theirs and self._solved.has_controller_of(other._solved))

    def __hash__(self) -> int:
        return hash(self.shape)

    def _tables(self) -> list[tuple[str, list[list[str]]]]:
        return summaries.tables(self._shown)

    @property
    def _shown(self) -> AtPoint | InFormulas:
        """The gains for a dead time are long formulas, and their digits say more."""
        solved = self._solved
        return solved.nearby if solved.plant.delay and not data.symbols_in(self._answer) else solved

    def _summary(self) -> Summary:
        from exactpole.results import measuring

        headline = f"{summaries.title(self._shown)}, exact{' and proved' if self.certified else ', not certified'}"
        remarks = summaries.loop_remarks(self._solved) if isinstance(self._solved, AtPoint) else []
        remarks += summaries.formula_remarks(self._answer, self.is_real)
        if delay := self._solved.plant.delay:
            remarks.append(("Dead time", str(delay)))
        if plants := plants_of(self._answer.posed):
            first = "the first system" if len(plants.families) > 1 else "the centre"
            remarks.append(("For", f"{plants}. The poles are those of {first}, and the margins the worst"))
        remarks += measuring.remarks(self._glance)
        remarks += proof_remarks(self.certified, self.proof, self.notes, self.conditions)
        return Summary(headline, self._tables(), remarks)


def _warn(warning: str | None, stacklevel: int) -> None:
    if warning:
        warnings.warn(warning, RuntimeWarning, stacklevel=stacklevel + 1)
