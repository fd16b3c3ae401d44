"""State feedback over a field of symbols, by Luenberger's controller form. With one input it is Ackermann's formula.

Nothing can be optimised without numbers, so with symbols this gain is chosen to be short: where the target's factors
allow, each input gets poles of its own.
"""

from collections.abc import Callable
from itertools import accumulate

from flint import fmpq_mat, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Fraction, Row, Rows, as_rational, common_bottom
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.analysis.modes import movable_target, name_roots
from exactpole.analysis.servo.connections import Realisation
from exactpole.errors import Infeasible
from exactpole.fields.one_field import OneField
from exactpole.methods.free_poles import spare_poles
from exactpole.methods.symbolic.linear_constraints import Found, NotLinear, Obstacle
from exactpole.methods.symbolic.rounded_choices import closing_rows, has_numbers, rounded_polynomial
from exactpole.model.irrational_regions import holds_constants
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import Others
from exactpole.model.system import System
from exactpole.real.cells.cut_polynomials import coefficients_in


def place_canonical(
    scope: OneField, system: Realisation, target: Row, others: Others, discrete: bool, kind: str
) -> Found | Obstacle:
    """An unstructured gain where C has full column rank, with notes on the poles that were chosen."""
    field, A, B, n = system.A.field, system.A.rows, system.B.rows, system.A.height
    chains, spare = _chains(field, A, B)
    used = [j for j, chain in enumerate(chains) if chain]
    lengths = [len(chains[j]) for j in used]
    reached = sum(lengths)
    basis = [vector for j in used for vector in chains[j]] + [field.identity(n)[i] for i in spare]
    # Of the basis's inverse only these rows are needed: the last of each chain, and those of the quotient.
    needed = [end - 1 for end in accumulate(lengths)] + list(range(reached, n))
    columns, scale, volume = field.scaled_solution(basis, transpose([field.identity(n)[i] for i in needed]))
    rows = transpose(columns)
    rest = [[field.tidy(field.dot(row, [a[j] for a in A]) / scale) for j in spare] for row in rows[len(used) :]]
    fixed = Mat(field, rest, len(rest)).charpoly
    shared = field.euclid(target, fixed)[0]
    missing, wanted = divide(fixed, shared)[0], divide(target, shared)[0]
    if reason := stuck(scope, missing, len(wanted) - 1 > reached, others, kind):
        return Obstacle(reason, (volume, field.euclid(wanted, missing)[1]))
    region = others if isinstance(others, Region) else stable(discrete)
    wanted, notes = filled(scope, lambda: divide(system.A.charpoly, fixed)[0], wanted, reached, region, discrete)
    K = [[field.number(0)] * n for _ in chains]
    if used:
        # Row j of the form says: the derivative of q_j A^(length - 1) x is q_j A^length x + q_j A^(length - 1) B u.
        # The scale of the q_j cancels. Without it the effect is triangular with a unit diagonal, so adds no condition.
        powers = [[q] for q in rows[: len(used)]]
        for own, length in zip(powers, lengths, strict=True):
            for _ in range(length):
                own += field.product(own[-1:], A)
        effect = field.product([own[-2] for own in powers], [[row[j] for j in used] for row in B])
        states = [row for own in powers for row in own[:-1]]
        has_choice = len(used) > 1 and reached == n and has_numbers(scope)
        chosen = closing_rows(scope, powers, effect, wanted, discrete) if has_choice else None
        lower = field.product(chosen or _short_rows(field, wanted, lengths), states)
        right = [[a + b for a, b in zip(own[-1], row, strict=True)] for own, row in zip(powers, lower, strict=True)]
        for j, row in zip(used, field.solve(effect, right)[0], strict=True):
            K[j] = row
    columns, minor = field.solve(system.C.T.rows, transpose(K))
    return Found(Mat(field, transpose(columns), system.C.height), (volume, minor), notes)


def _chains(field: Field, A: Rows, B: Rows) -> tuple[list[Rows], list[int]]:
    """For each input b the vectors b, Ab, ... that are new, level by level; and unit vectors that complete a basis."""
    chains: list[Rows] = [[] for _ in B[0]]
    waiting, n = list(enumerate(transpose(B))), len(A)
    reduced: dict[int, Row] = {}
    while waiting and len(reduced) < n:
        j, vector = waiting.pop(0)
        if chains[j]:
            vector = [field.dot(row, vector) for row in A]
        rest = vector
        for pivot, row in reduced.items():
            rest = field.cleared(rest, row, pivot)
        by_size = sorted(range(n), key=lambda i: rest[i].size)
        if (found := next((i for i in by_size if not field.is_zero(rest[i])), None)) is not None:
            reduced[found] = field.normalised(rest, found)
            chains[j].append(vector)
            waiting.append((j, vector))
    return chains, [i for i in range(n) if i not in reduced]


def _short_rows(field: Field, target: Row, lengths: list[int]) -> Rows:
    """Minus the last row of each block of a controller form with this polynomial."""
    zero, size = field.number(0), sum(lengths)
    rows = [[zero] * size for _ in lengths]
    shares = _split(field, target, lengths)
    for j, (end, length) in enumerate(zip(accumulate(lengths), lengths, strict=True)):
        if shares is not None:
            rows[j][end - length : end] = shares[j][:-1]
        elif end < size:
            rows[j][end] = field.number(-1)
        else:
            rows[j] = target[:-1]
    return rows


def _split(field: Field, target: Row, degrees: list[int]) -> Rows | None:
    """Monic factors of these degrees whose product is the target, if packing its irreducible ones finds them."""
    if len(degrees) == 1:
        return [target]
    s, below = ring(field.variables).gens()[-1], common_bottom(target)
    whole = sum(c.top * (below / c.bottom) * s**k for k, c in enumerate(target))
    factors = [f for f, power in whole.factor()[1] for _ in range(power) if f.degrees()[-1]]  # type: ignore[union-attr]
    shares, room = [s**0 for _ in degrees], list(degrees)
    for factor in sorted(factors, key=lambda f: -f.degrees()[-1]):
        j = room.index(max(room))
        shares[j], room[j] = shares[j] * factor, room[j] - factor.degrees()[-1]
    if any(room):
        return None
    return [field.monic([*map(Fraction, coefficients_in(share, field.variables - 1))]) for share in shares]


def stuck(scope: OneField, missing: Row, crowded: bool, others: Others, kind: str) -> str | None:
    """Why the fixed modes that the target lacks rule out a gain, if they do. `crowded`: too many poles would move."""
    field = scope.field
    if len(missing) > 1 and (others is None or crowded):
        return (
            f"No gain moves the {kind} {_modes(field, missing)}, which the poles asked for do not include. "
            "Include every fixed mode in the poles, or change the plant."
        )
    if isinstance(others, Region) and len(missing) > 1:
        if (known := as_rational(missing)) is None:
            values = [*map(scope.expression, missing)]
            if not any(x.free_symbols for x in values):
                reason = f"No gain moves the {kind} {_modes(field, missing)} into {others}. Change the plant."
                return None if holds_constants(others, values) else reason
            raise NotLinear(
                f"Whether the {kind} {_modes(field, missing)} may stay, in {others}, is not a linear constraint. "
                'Include every fixed mode in the poles, or use others="free".'
            )
        try:
            movable_target(known**0, known, 0, others, kind)
        except Infeasible as error:
            return str(error)
    return None


def filled(
    scope: OneField, open_loop: Callable[[], Row], wanted: Row, degree: int, region: Region, discrete: bool
) -> tuple[Row, tuple[str, ...]]:
    """The polynomial with further roots in the region, up to this degree; and a note on them.

    They are numbers, so with symbols they follow the pace of the given poles only if those are numbers too. Without,
    they follow the movable poles of the `open_loop` as well.
    """
    if not (missing := degree - (len(wanted) - 1)):
        return wanted, ()
    field, one, none = scope.field, fmpq_poly([1]), fmpq_mat(0, 0)
    own, given = one, as_rational(wanted) or one
    if has_numbers(scope):
        movable = open_loop()
        own, given = (
            rounded_polynomial(scope, p) for p in (divide(movable, field.euclid(movable, wanted)[0])[0], wanted)
        )
    spare = spare_poles(own, missing, region, given, System(none, none, none, discrete), is_rounded=True)
    zero, factors = field.number(0), [*map(field.number, spare.coeffs())]
    shifted = [[*[zero] * k, *wanted, *[zero] * (missing - k)] for k in range(missing + 1)]
    return field.product([factors], shifted)[0], (f"The poles that were left open are placed at {name_roots(spare)}.",)


def _modes(field: Field, polynomial: Row) -> str:
    if len(polynomial) == 2:
        return f"mode at {field.text(-polynomial[0])}"
    if (known := as_rational(polynomial)) is not None:
        return f"modes at {name_roots(known)}"
    return f"modes at the roots of the polynomial with coefficients [{', '.join(map(field.text, polynomial[::-1]))}]"
