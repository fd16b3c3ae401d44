"""A gain that differs from a simple one in one row. The closed loop's polynomial is linear in that row."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from random import Random

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row
from exactpole.fields import data
from exactpole.methods.symbolic.formula_gains import IDENTITY
from exactpole.model.answers import Answer, Controller
from exactpole.model.general_loop import GeneralLoop

_RANDOM_STARTS = 8

# A stack of gains, and for some of them the direction among the inputs in which a row is added.
Start = tuple[Mat, Sequence[int], Mat]


def starts(loop: GeneralLoop, gains: int, choices: Sequence[Sequence[int]], seed: int | None) -> Iterator[Start]:
    """With no seed: no feedback, and each input alone. Otherwise random feedbacks and directions, ever more general.

    Of the stack of so many `gains`, those of one of the `choices` are varied at a time.
    """
    m, n = loop.B.width, loop.A.height
    if seed is None:
        yield from ((loop.A.zeros(gains * m, n), x, loop.A.eye(m).part(None, [i])) for x in choices for i in range(m))
        return
    random = Random(seed)
    for attempt in range(_RANDOM_STARTS):
        base, direction = (linear.random_matrix(*shape, random, 2**attempt) for shape in ((gains * m, n), (m, 1)))
        yield from ((Mat.of(loop.field, base), x, Mat.of(loop.field, direction)) for x in choices)


def in_one_row(closed: Callable[[Mat], Row], start: Start, target: Row) -> tuple[Mat, Fraction] | None:
    """A stack whose polynomial is a multiple of the target, and that factor, which is not zero. None proves nothing."""
    base, varied, direction = start
    field, m, n = base.field, direction.height, base.width
    places = base.eye(base.height)
    moves = [
        places.part(None, range(k * m, (k + 1) * m)) @ direction @ base.eye(n).part([j])
        for k in varied
        for j in range(n)
    ]

    def column(p: Row) -> Mat:
        return Mat(field, [[c] for c in (*p, *[field.number(0)] * (n + 1 - len(p)))], 1)

    own, wanted = column(closed(base)), column(target)
    slopes = [column(closed(base + move)) - own for move in moves]
    # Where the factor is free it is 1. Otherwise it is the last unknown, and has one value.
    if (weights := Mat.blocks([slopes]).solve(wanted - own)) is not None:
        factor = field.number(1)
    elif (weights := Mat.blocks([[*slopes, -wanted]]).solve(-own)) is None or field.is_zero(
        factor := weights.entries[-1]
    ):
        return None
    for weight, move in zip(weights.entries, moves, strict=False):
        base += Mat(field, [[weight * x for x in row] for row in move.rows], n)
    return base, factor


def answer(loop: GeneralLoop, stack: Mat, factor: Fraction, how: str, notes: tuple[str, ...]) -> Answer:
    proof = IDENTITY if data.symbols_in(loop.problem) else "The poles are placed exactly: "
    controller = Controller(loop.point(stack.entries), stack.height, stack.width)
    return Answer(controller, proof + how, notes=notes, conditions=loop.conditions([factor], [*stack.entries, factor]))
