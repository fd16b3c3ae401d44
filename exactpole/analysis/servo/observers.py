"""Luenberger's observers, of full and of reduced order, and the compensator that feeds their estimate back."""

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.analysis.servo.connections import Realisation, around
from exactpole.errors import InputError


def _unmeasured(C: Mat) -> tuple[Mat, Mat]:
    """The rows R that pick the states which complete y = C x to all of x, and the V with C V = 0 and R V = I."""
    pivots = C.echelon()[1]
    return C.eye(C.width).part([j for j in range(C.width) if j not in pivots]), C.kernel()


def reduced_pair(A: Mat, C: Mat) -> tuple[Mat, Mat]:
    """(A22, A12): an observer gain for this pair is that of a reduced observer. It has the same unobservable modes."""
    R, V = _unmeasured(C)
    if not R.height:
        raise InputError("C measures every state, so a reduced observer has nothing to estimate. Feed y back directly.")
    return R @ A @ V, C @ A @ V


def estimator(plant: Realisation, K: Mat, reduced: bool) -> Realisation:
    """The observer with the gain K, as a system from [u; y] to the estimate of x.

    A reduced one has the state (R - K C) x. Together with C x that gives x.
    """
    A, B, C, D = plant
    one = A.eye(A.height)
    if reduced:
        R, V = _unmeasured(C)
        L = R - K @ C
        transposed = C.T.solve((one - V @ R).T)
        assert transposed is not None
        direct = transposed.T + V @ K
        F, G, from_input, H = L @ A @ V, L @ A @ direct, L @ B, V
    else:
        F, G, from_input, H, direct = A - K @ C, K, B, one, A.zeros(A.height, C.height)
    return Realisation(F, Mat.blocks([[from_input - G @ D, G]]), H, Mat.blocks([[-(direct @ D), direct]]))


def regulator(
    plant: Realisation, observer: Realisation, K: Mat, Cy: Mat, Dy: Mat, discrete: bool
) -> tuple[Realisation, Mat]:
    """The compensator for u = -K [estimate; z], where z integrates Cy x + Dy u. Without integrators Cy has no rows.

    An output that is measured is integrated as measured, so that an error in the model leaves none in the steady state.
    The estimate's error obeys the observer's matrix alone, so the loop has the poles of the two designs.

    The second result is [E; M], by which a signal w that is added to u enters u and the compensator's states.
    """
    C, D = plant.C, plant.D
    n, m, q, order = C.width, D.width, Cy.height, observer.A.height
    if (mix := C.T.solve(Cy.T)) is not None:
        from_states, from_signals = C.zeros(q, order), Mat.blocks([[Dy - mix.T @ D, mix.T]])
    else:
        from_states, from_signals = Cy @ observer.C, Cy @ observer.D + Mat.blocks([[Dy, C.zeros(q, C.height)]])
    own = K.part(None, range(n))
    both = Realisation(
        Mat.blocks([[observer.A, C.zeros(order, q)], [from_states, C.eye(q, int(discrete))]]),
        Mat.blocks([[observer.B], [from_signals]]),
        Mat.blocks([[own @ observer.C, K.part(None, range(n, n + q))]]),
        own @ observer.D,
    )
    # Its inputs are [u; y], of which it makes the first itself.
    joined = around(both, C.eye(m + C.height).part(None, range(m)))
    if joined is None:
        raise InputError(
            "These two designs make an ill-posed loop: through D, the estimate holds the very input that it is to "
            "give. Use a full observer, or move a pole."
        )
    measured = range(m, m + C.height)
    path = Mat.blocks([[C.eye(m) - joined.D.part(None, range(m))], [joined.B.part(None, range(m))]])
    return Realisation(joined.A, joined.B.part(None, measured), joined.C, joined.D.part(None, measured)), path
