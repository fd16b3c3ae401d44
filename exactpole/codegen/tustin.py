"""A controller in continuous time, as a sampled one."""

from flint import fmpq

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.analysis.servo.connections import Realisation


def tustin(system: Realisation, period: fmpq) -> Realisation | None:
    """With (2 / period) (z - 1) / (z + 1) for s. None if it has a pole at 2 / period, which has no image."""
    F, G, H, K = system
    one = F.eye(F.height)
    half = Mat(F.field, [[x * F.field.number(period / 2) for x in row] for row in one.rows], F.width)
    if (M := (one - half @ F).solve(one)) is None:
        return None
    through = M @ half @ G
    return Realisation(M + M - one, M @ (through + through), H, K + H @ through)


def with_differences(system: Realisation, derivatives: list[Mat], period: fmpq) -> Realisation:
    """A sampled system with one output, plus the sum of derivatives[k] s^(k + 1), with (z - 1) / (period z) for s.

    Tustin's rule would give a derivative a pole at -1, which rings for ever. By Horner's rule, each new state holds the
    last value of the signal that is differenced.
    """
    F, G, H, K = system
    rate = Mat(F.field, [[F.field.number(1 / period)]], 1)
    count = len(derivatives)
    from_states, from_inputs = F.zeros(1, count), F.zeros(1, G.width)
    rows = []
    for k, gain in enumerate(reversed(derivatives)):
        from_inputs += gain
        rows.append([F.zeros(1, F.width), from_states, from_inputs])
        from_states, from_inputs = rate @ (from_states - F.eye(count).part([k])), rate @ from_inputs
    whole = Mat.blocks([[F, F.zeros(F.height, count), G], *rows])
    order = whole.height
    states, inputs = whole.part(None, range(order)), whole.part(None, range(order, whole.width))
    return Realisation(states, inputs, Mat.blocks([[H, from_states]]), K + from_inputs)
