"""A plant with feedthrough, in code that reads y before it sets u.

What is read is C x + D w, where w is the last u. The design is for C x + D u, and no code can wait for that.
"""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq_mat

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.analysis.servo.connections import Realisation
from exactpole.fields import data
from exactpole.model.system import System


def as_read(plant: System) -> System:
    """A sampled plant with w as its last states. Its entries are only moved."""
    m = plant.inputs

    def wider(M: data.Matrix) -> data.Matrix:
        return data.matrix([*row, *[0] * m] for row in M.tolist())

    def taller(M: data.Matrix) -> data.Matrix:
        return data.matrix([*M.tolist(), *fmpq_mat(m, M.ncols()).tolist()])

    B = data.matrix([*plant.B.tolist(), *([int(i == j) for j in range(m)] for i in range(m))])
    C = data.matrix([*c, *d] for c, d in zip(plant.C.tolist(), plant.feedthrough.tolist(), strict=True))
    tracked, channels = plant.tracked, plant.performance
    tracked = tracked and replace(tracked, C=wider(tracked.C))
    channels = channels and replace(channels, B1=taller(channels.B1), C1=wider(channels.C1))
    return replace(plant, A=taller(wider(plant.A)), B=B, C=C, D=None, tracked=tracked, performance=channels)


def with_last_input(system: Realisation, D: Mat) -> Realisation | None:
    """A sampled controller from y, r and u - v to -v, which keeps w and acts on y + D (u - w). None if it is ill-posed.

    Around the plant `as_read`, it gives the states and the u of the loop that was designed. The other poles are at 0.
    """
    F, G, H, K = system
    q, m, y = F.height, D.width, range(D.height)
    KD, GD = K.part(None, y) @ D, G.part(None, y) @ D
    if (M := (F.eye(m) + KD).solve(F.eye(m))) is None:
        return None
    H, K = M @ Mat.blocks([[H, -KD]]), M @ K
    entering, excess = Mat.blocks([[GD], [F.eye(m)]]), Mat.blocks([[F.zeros(m, G.width - m), F.eye(m)]])
    F, G = Mat.blocks([[F, -GD], [F.zeros(m, q), F.zeros(m, m)]]), Mat.blocks([[G], [F.zeros(m, G.width)]])
    return Realisation(F - entering @ H, G + entering @ (excess - K), H, K)
