"""Functions for workers to run. They are in a module of their own so that a new interpreter can import them."""

import os
import signal
import time
import warnings
from fractions import Fraction
from pathlib import Path

from flint import arb, fmpz

from exactpole import runtime
from exactpole.errors import NotFinite


def where(shared, item):
    time.sleep(0.02)
    return shared * item, os.getpid()


def stuck(*_):
    """One call into FLINT that never returns: the factors of a product of two large primes."""
    return fmpz((2**521 - 1) * (2**607 - 1)).factor()


class Unreadable(Fraction):
    """A number that takes for ever to read."""

    numerator = property(stuck)


def announce(*_):
    os.write(1, b"stuck\n")
    stuck()


def fail(shared, item):
    time.sleep(shared.get(item, 0))
    if item in shared:
        raise NotFinite(f"item {item}", item)
    return item


def die_once(folder, item):
    marker = Path(folder[0], "died")
    if item == 3 and not marker.exists():
        marker.touch()
        die()
    return item * item


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def nested(shared, item):
    inner = runtime.map_tasks(where, 1, range(2), seconds=10)
    return runtime.worker_count(), {pid for _, pid in inner} == {os.getpid()}


def accuracy(shared, bits):
    with runtime.precision(bits):
        time.sleep(0.005)
        return arb(2).sqrt().rel_accuracy_bits()


def accuracy_at(bits, item):
    return accuracy(None, bits)


def blas_threads(shared, item):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    return max((pool["num_threads"] for pool in threadpool_info()), default=1)


def spread(function, shared, count):
    with runtime.stage("spreading", count) as stage:
        values = runtime.map_tasks(function, shared, range(count), stage=stage, seconds=10)
    assert stage.done == count
    return values


def staged(seconds):
    with runtime.stage("outer", 2) as outer:
        outer.advance()
        with runtime.stage("inner"):
            for _ in range(10):
                time.sleep(seconds / 10)
                runtime.checkpoint()


def warn():
    warnings.warn("mind this", UserWarning, stacklevel=1)


def give_up_then_go_on():
    """An inner deadline ends one batch; the next must not see its late outcomes."""
    from exactpole.errors import Undecided

    try:
        with runtime.session(timeout=0.1):
            spread(where, 1, 1000)
    except Undecided:
        return [value for value, _ in spread(where, 3, 4)]


class Counted:
    """Large shared data that leave a mark each time they are unpickled."""

    def __init__(self, folder):
        self.folder, self.padding = folder, bytes(100_000)

    def __setstate__(self, state):
        self.__dict__.update(state)
        with open(Path(self.folder, "loads"), "a") as marks:
            marks.write(f"{os.getpid()}\n")

    def __mul__(self, item):
        return item
