"""The proof that a KKT point is the one global minimiser: the cost grows quadratically away from it.

Theorem. In y = x - x*, let r = L - L(x*) - squares - sum of <W_k - C_k, G_k> - sum of h_i equation_i, where L is the
Lagrangian and C_k = W_k(0). Suppose that the squares and the h_i vanish at 0, that each C_k lies in the corner in which
G_k(x*) vanishes, and that the multiplier M_k - C_k is semidefinite. Then r has no terms below degree two, and
cost - cost(x*) >= r at every feasible point. So it is enough that r >= c |y|^2 on a ball that holds them, with c > 0.

x* is irrational, so r is computed at a rational point nearby, and the difference is bounded. docs/proofs/bounds.md has
the details.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from flint import arb, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints, evaluate, power_of_two
from exactpole.algebra.basics.polys import constant_term, embed, ring, substitute
from exactpole.real.bounds.certificates import Certificate, is_definite, size
from exactpole.real.bounds.conditioning import length, stretched
from exactpole.real.bounds.kkt_points import KktPoint
from exactpole.real.bounds.program import Form, Program, entries, squared_length
from exactpole.real.bounds.relaxation import Relaxation
from exactpole.real.bounds.semidefinite import Solver

_BITS = 160
_CORNER = fmpq(15, 16)
_HOPELESS = power_of_two(-20)


class Growth:
    """The claim at `kkt`, for the feasible points of `scaled` within `radius` of the origin.

    `scaled` is in the variables x_i / `units`_i. Its first forms are those of the KKT point's program, and the others
    do not bind. Its equations span those of that program.
    """

    def __init__(self, kkt: KktPoint, scaled: Program, units: Sequence[fmpq], radius: fmpq) -> None:
        self._n, total, grid = scaled.n, len(kkt.point), power_of_two(-_BITS)
        wide = scaled.each(total, lambda p: embed(p, total))
        turned = [[[stretched(p, units) for p in row] for row in form] for form in kkt.forms]
        self._true = Program(
            total, stretched(kkt.lagrangian, units), wide.equations, [*turned, *wide.forms[len(turned) :]]
        )
        self.kkt, self.centre, self._error = kkt, [], fmpq(0)
        for ball, unit in zip(kkt.point.balls(_BITS + 32), [*units, *[fmpq(1)] * (total - self._n)], strict=True):
            low, high = (end / unit for end in endpoints(ball))
            self.centre.append((low / grid).floor() * grid)
            self._error = max(self._error, high - self.centre[-1])
        self._radius = radius + length(self.centre[: self._n]) + self._n * self._error

    @cached_property
    def _near(self) -> Program:
        """The program about the rational centre. Its cost is the Lagrangian."""
        y = [*ring(self._n).gens(), *[ring(self._n).constant(0)] * (len(self.centre) - self._n)]
        images = [v + c for v, c in zip(y, self.centre, strict=True)]
        return self._true.each(self._n, lambda p: substitute(p, images, self._n))

    def at_centre(self, matrix: Form) -> fmpq_mat:
        """A matrix of the KKT point's further coordinates."""
        return fmpq_mat([[p(*self.centre) for p in row] for row in matrix])

    def spare_multiplier(self, k: int, weight: Form) -> fmpq_mat:
        """M - C for a form that binds, at the centre."""
        M = self.at_centre(self.kkt.multipliers[k])
        return M - fmpq_mat([[constant_term(p) for p in row[: M.nrows()]] for row in weight[: M.nrows()]])

    @cached_property
    def _drifts(self) -> list[fmpq]:
        """For the cost, each equation and each entry of a form: how much the sum of its absolute coefficients in y can
        change between the centre and the KKT point. The slope of its majorant bounds that."""
        drifts = []
        with runtime.precision(64):
            corner = [arb(abs(c) + 1 + self._error) for c in self.centre]
            for p in [self._true.cost, *self._true.equations, *(p for form in self._true.forms for p in entries(form))]:
                majorant = p.context().from_dict({m: abs(c) for m, c in p.terms()})
                drifts.append(endpoints(evaluate(majorant, corner))[1] * max(int(p.total_degree()), 0) * self._error)
        return drifts

    def is_proved_by(self, certificate: Certificate, rate: fmpq) -> bool:
        """The exact check, whatever the certificate is. It should leave about `rate` |y|^2."""
        near = self._near
        coranks = [0, *(len(self.kkt.multipliers.get(k, ())) for k in range(len(near.forms)))]
        for squares, corank in zip([certificate.squares, *certificate.weights], coranks, strict=True):
            if any(place >= corank and not any(monomial) for place, monomial in squares.basis):
                return False
        if any(map(constant_term, certificate.multipliers)):
            return False
        matrices = certificate.matrices(near)
        for k in self.kkt.multipliers:
            error = linear.identity(coranks[k + 1]) * (coranks[k + 1] * self._error)
            if not is_definite(self.spare_multiplier(k, matrices[k]) - error):
                return False
        matrices = [[[p - constant_term(p) for p in row] for row in matrix] for matrix in matrices]
        factors = [ring(self._n).constant(1), *certificate.multipliers, *(p for W in matrices for p in entries(W))]
        originals = [self._true.cost, *self._true.equations, *(p for form in self._true.forms for p in entries(form))]
        drift = fmpq(0)
        for factor, p, change in zip(factors, originals, self._drifts, strict=True):
            excess = max(int(factor.total_degree() + p.total_degree()) - 2, 0)
            drift += sum(map(abs, factor.coeffs()), fmpq(0)) * change * max(self._radius, fmpq(1)) ** excess
        rest = certificate.residual(near, matrices) - squared_length(self._n) * rate
        return bool(rate > size(rest, self._radius, 2) + drift)

    def prove(self, order: int, solver: Solver) -> tuple[Certificate, fmpq] | None:
        """A certificate of degree 2 `order` with its rate, if one is found."""
        corners = {k: (self.at_centre(M) * _CORNER).tolist() for k, M in self.kkt.multipliers.items()}
        relaxation, tried = Relaxation(self._near, order, corners, self._radius), None
        for proposal in relaxation.proposals(solver):
            if proposal.limit is not None and proposal.limit < _HOPELESS * relaxation.unit:
                break
            # A check costs about as much as a step, so it waits until the error has halved.
            if proposal.value > proposal.error and (tried is None or 2 * proposal.error <= tried):
                if self.is_proved_by(certificate := relaxation.certificate(proposal), proposal.value):
                    return certificate, proposal.value
                tried = proposal.error or None
        return None
