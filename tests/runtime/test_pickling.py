"""FLINT's types survive plain pickle."""

import pickle

import flint
import pytest

from exactpole.algebra.basics.polys import ring

X, Y = ring(2).gens()


@pytest.mark.parametrize(
    "value",
    [
        flint.fmpz_poly([1, -(10**50)]),
        flint.fmpq_poly([1, 2], 3),
        flint.fmpq_poly(),
        flint.nmod(3, 7),
        flint.nmod_poly([1, 2], 7),
        flint.nmod_mat([[1, 2]], 7),
        flint.fmpz_mat([[1], [2]]),
        flint.fmpq_mat([[flint.fmpq(1, 3), 2]]),
        flint.fmpq_mat(0, 3),
        X**2 / 6 - Y / 4,
        X * 0,
        ring(0).constant(5),
        flint.fmpz_mpoly_ctx.get(("u", "v"), "lex").gen(1) * 3,
    ],
    ids=lambda value: type(value).__name__,
)
def test_exact_values(value):
    copy = pickle.loads(pickle.dumps(value))
    assert type(copy) is type(value) and copy == value


def test_balls_keep_their_centre_and_do_not_shrink():
    with flint.ctx.workprec(500):
        ball = flint.arb(2).sqrt()
    real, whole, matrix = pickle.loads(pickle.dumps((ball, flint.acb(1, ball), flint.arb_mat([[ball]]))))
    for copy in (real, whole.imag, matrix[0, 0]):
        assert copy.contains(ball) and copy.rel_accuracy_bits() > 490
    assert not pickle.loads(pickle.dumps(flint.arb(1) / 0)).is_finite()
