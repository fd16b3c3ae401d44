"""SymPy's interconnections have the modes of their parts, and no others."""

from random import Random

import control
import numpy as np
import pytest
import sympy
from sympy.physics.control import (
    Feedback,
    MIMOFeedback,
    MIMOParallel,
    MIMOSeries,
    Parallel,
    Series,
    StateSpace,
    TransferFunction,
    TransferFunctionMatrix,
)

import exactpole as ep

s, m = sympy.symbols("s m")


def tf(above, below=1):
    return TransferFunction(above, below, s)


def drawn(random, depth, size, kinds):
    """An interconnection in SymPy, and the same in python-control."""

    def matrix(rows, columns):
        return sympy.Matrix(rows, columns, lambda *_: random.randint(1, 4))

    if depth:
        (a, x), (b, y) = (drawn(random, random.randrange(depth), size, kinds) for _ in range(2))
        series, parallel, feedback = (
            (Series, Parallel, Feedback) if size == 1 else (MIMOSeries, MIMOParallel, MIMOFeedback)
        )
        sign = random.choice([-1, 1])
        joins = [lambda: (series(a, b), y * x), lambda: (parallel(a, b), x + y)]
        return random.choice([*joins, lambda: (feedback(a, b, sign), x.feedback(y, sign))])()
    n = random.randint(1, 2)
    A, B, C = sympy.diag(*random.sample(range(-3, 3), n)), matrix(n, size), matrix(size, n)
    D = matrix(size, size) * random.choice([0, sympy.Rational(1, 17)])
    peer = control.ss(*(np.array(M, float) for M in (A, B, C, D)))
    if random.choice(kinds) == "states":
        return StateSpace(A, B, C, D), peer
    rows = [[tf(*sympy.fraction(sympy.cancel(x))) for x in row] for row in (C * (s * A**0 - A).inv() * B + D).tolist()]
    return rows[0][0] if size == 1 else TransferFunctionMatrix(rows), peer


@pytest.mark.parametrize("kinds", [["transfer"], ["states"], ["transfer", "states"]])
@pytest.mark.parametrize(("size", "depth"), [(1, 2), (2, 1)])
@pytest.mark.parametrize("seed", range(6))
def test_against_python_control(seed, size, depth, kinds):
    system, peer = drawn(Random(seed), depth, size, kinds)
    ours = control.ss(*(np.array(getattr(ep.System(system), name), float) for name in "ABCD"))
    assert ours.nstates == peer.nstates and np.allclose(np.poly(ours.A), np.poly(peer.A))
    assert np.allclose(ours(1 + 2j), peer(1 + 2j))
    assert kinds != ["states"] or np.allclose(ours.A, peer.A)


INNER = Feedback(tf(1, s - 1), tf(3))
LAG = StateSpace(*map(sympy.Matrix, ([1], [1], [1], [0])))


@pytest.mark.parametrize(
    ("system", "modes"),
    [
        (INNER, s + 2),
        (Feedback(LAG, tf(3)), s + 2),
        (Series(tf(2), LAG), s - 1),
        (Feedback(tf(1, m * s**2), tf(s + 1)), s**2 + s / m + 1 / m),
        (Series(tf(1, s - 1), tf(s - 1, s + 2)), (s - 1) * (s + 2)),
        (Parallel(tf(1, s - 1), tf(1, s - 1)), (s - 1) ** 2),
        (TransferFunctionMatrix([[INNER, tf(1, s)]]), s * (s + 2)),
        (TransferFunctionMatrix([[tf(s - 1, s**2 - 1), tf(1, s)]]), s * (s**2 - 1)),
        (
            MIMOFeedback(
                TransferFunctionMatrix([[tf(1, s**2)], [tf(1, s**2)]]), TransferFunctionMatrix([[tf(s), tf(1)]])
            ),
            s**2 + s + 1,
        ),
    ],
)
def test_the_modes(system, modes):
    assert sympy.expand(ep.System(system).A.charpoly(s).as_expr() - modes) == 0


def test_only_a_true_hidden_mode_stands_in_the_way():
    assert ep.gain_set(INNER) == ep.RealSet("k11 > -2", "k11") and not ep.place(INNER, [-5]).notes
    assert ep.gain_set(Series(tf(1, s - 1), tf(s - 1, s + 2))).is_empty


def test_a_set_leaves_out_a_part_that_divides_by_zero():
    assert ep.gain_set(Series(tf(0.5, m), tf(2 * m, s + m))) == ep.RealSet("k11 + m > 0, m != 0", "k11 m")
    assert ep.gain_set(tf(1, 0.5 * s + m)) == ep.RealSet("k11 + m > 0", "k11 m")
