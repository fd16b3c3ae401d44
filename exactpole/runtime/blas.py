"""How NumPy is set up for many small products."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_KEPT_BYTES = 1 << 23


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A block in which BLAS has one thread: on small matrices the others only spin, on cores that workers need.

    Only a block that lowers the number puts it back, so those of several threads may overlap in any order.
    """
    libraries = _libraries() if "numpy" in sys.modules else []
    lowered = [(library, count) for library in libraries if (count := library.num_threads or 1) > 1]
    try:
        for library, _ in lowered:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in lowered:
            library.set_num_threads(count)


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Until then, it may hand every temporary
    # array back to the kernel, which takes as long as the arithmetic.
    bytes(_KEPT_BYTES)
    return list(ThreadpoolController().lib_controllers)
