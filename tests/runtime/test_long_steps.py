"""A step of FLINT that is long, or that outgrows memory, never holds or ends the caller's process."""

import os
import signal
import sys
import time
from random import Random

import pytest
from flint import fmpq, fmpq_poly, fmpz_poly

import exactpole as ep
from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.polys import ring
from exactpole.runtime import sessions, tasks

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits memory")


def too_large():
    return (fmpz_poly([1, 1]) ** 2**20).degree()


def interrupts_its_caller(caller):
    os.kill(caller, signal.SIGINT)
    signal.pause()


def test_only_a_long_step_leaves_the_process():
    assert runtime.apart(0.01, os.getpid) == os.getpid() != runtime.apart(60, os.getpid)


@on_linux
def test_a_step_that_flint_aborts_is_undecided():
    with runtime.memory_limit(2**29), pytest.raises(ep.Undecided, match="memory"):
        runtime.apart(60, too_large)


@on_linux
def test_ctrl_c_ends_a_step_that_would_never_end(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        runtime.apart(60, interrupts_its_caller, os.getpid())


@on_linux
def test_a_call_that_keeps_growing_ends_while_there_is_room(monkeypatch):
    ticks, kept, start = iter(range(10**6)), [], time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: start + next(ticks))
    with runtime.memory_limit(2**29), pytest.raises(ep.Undecided, match="outgrows memory"), runtime.session():
        while True:
            kept.append(bytes(2**24))
            runtime.checkpoint()
    assert sessions._NOTABLE_BYTES < len(kept) * 2**24 < 2**29 - 2**26


def test_steps_give_the_same_apart(monkeypatch):
    matrix, right = (linear.random_matrix(4, width, Random(width), 99) / 7 for width in (4, 2))
    monkeypatch.setattr(tasks, "_LONG_STEP", 0)
    monkeypatch.setattr(long_steps, "_modular_seconds", lambda _: 9)
    assert long_steps.charpoly(matrix) == matrix.charpoly()
    assert matrix * long_steps.solution(matrix, right) == right
    assert long_steps.factored(fmpz_poly([-1, 0, 1]) ** 2) == (fmpz_poly([-1, 0, 1]) ** 2).factor()[1]


@pytest.mark.parametrize("seed", range(12))
def test_an_interpolated_resultant_is_flints(seed, monkeypatch):
    random, (y, _, x) = Random(seed), ring(3).gens()

    def polynomial(degree):
        lower = sum(fmpq(random.randint(-9, 9), 3) * x**i * y**j for i in range(degree) for j in range(3))
        return lower + x**degree * (y**3 - y) * random.choice([1, -2])

    monkeypatch.setattr(long_steps, "_INTERPOLATED_BYTES", 0)
    f, g = polynomial(2 + seed % 3), polynomial(2 + seed % 4)
    assert long_steps.resultant(f, g, 2) == f.resultant(g, 2)
    assert long_steps.resultant(f * g, g, 2).is_zero()
    assert long_steps.discriminant(f, 2) in (f.discriminant(2), -f.discriminant(2))


@pytest.mark.parametrize("seed", range(20))
def test_screening_by_primes_gives_the_factors_that_flint_does(seed, monkeypatch):
    random, y = Random(seed), ring(2).gen(1)
    monkeypatch.setattr(long_steps, "_SCREENED_SIZE", 0)
    f, g = (fmpz_poly([*(random.randint(-9, 9) for _ in range(4)), random.choice([-2, 1009])]) for _ in range(2))
    for p in (6 * f, f * g, f * f, fmpz_poly([1, 0, -10, 0, 1])):
        for own in (p, fmpq_poly(p) / 7, sum(c * y**k for k, c in enumerate(p.coeffs())) / -7):
            assert long_steps.factored(own) == own.factor()[1]


@pytest.mark.parametrize("rank", [3, 9])
def test_a_long_echelon_form_is_flints(rank, monkeypatch):
    monkeypatch.setattr(long_steps, "_LONG_BITS", 0)
    matrix = linear.random_matrix(9, rank, Random(0), 99) * linear.random_matrix(rank, 12, Random(1), 99) / -7
    assert long_steps.echelon(matrix) == matrix.rref()
