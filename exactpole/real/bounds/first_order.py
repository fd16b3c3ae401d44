"""Semidefinite programs too large for Newton's method, by SCS in floats. It is an extra."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from exactpole import runtime
from exactpole.real.bounds.fixed_point import Array, FloatArray, exact_float
from exactpole.real.bounds.semidefinite import EXPONENT, Proposal, Semidefinite, Sparse

_ITERATIONS, _ROUNDS = 250, 24


def is_installed() -> bool:
    return find_spec("scs") is not None


def _packing(size: int) -> tuple[Any, Any, Any]:
    """The places of a symmetric matrix that SCS lists, and their weights."""
    i, j = np.triu_indices(size)
    return i, j, np.where(i == j, 1, np.sqrt(2))


def solve(problem: Semidefinite) -> Iterator[Proposal]:
    """A proposal after every few hundred iterations."""
    import scs
    from scipy import sparse

    width = len(problem.cost)

    def matrix(entries: Sparse) -> Any:
        values = np.ldexp(entries.values.astype(float), EXPONENT)
        return sparse.csr_matrix((values, (entries.rows, entries.columns)), (entries.height, width))

    parts, sizes = [matrix(problem.rows)], []
    for block in problem.blocks:
        i, j, weights = _packing(len(block.index))
        forms = matrix(block.forms) if block.forms else sparse.identity(width, format="csr")
        for k in range(block.count):
            parts.append(sparse.diags(-weights) @ forms[block.index[i, j] + k * forms.shape[0] // block.count])
            sizes.append(len(block.index))
    A, c = sparse.vstack(parts, format="csc"), np.ldexp(problem.cost.astype(float), EXPONENT)
    b = np.eye(1, A.shape[0])[0]
    cone = {"z": problem.rows.height, "s": sizes}
    solver = scs.SCS({"A": A, "b": b, "c": c}, cone, max_iters=_ITERATIONS, eps_abs=1e-9, eps_rel=1e-9, verbose=False)
    for _ in range(_ROUNDS):
        runtime.checkpoint()
        found = solver.solve()
        if found["info"]["status_val"] == scs.SIGINT:  # SCS catches Ctrl-C itself
            raise KeyboardInterrupt
        y, dual = found["x"], found["y"]
        if not np.isfinite(dual).all():
            return
        value, error = -float(dual[0]), float(abs(A.T @ dual + c).max())
        moments = FloatArray(np.nan_to_num(y)[:, None])
        apart = float(np.nan_to_num(abs(A @ y + found["s"] - b).max(), nan=1))
        limit = exact_float(max(value, c @ y) + 100 * (apart + error)) if apart < 1e-4 else None
        yield Proposal(exact_float(value), exact_float(error), limit, moments, partial(_solution, problem, dual))
        if found["info"]["status"] == "solved":
            return


def _solution(problem: Semidefinite, dual: Any) -> tuple[Array, Sequence[Array]]:
    first, factors = problem.rows.height, []
    for block in problem.blocks:
        size = len(block.index)
        i, j, weights = _packing(size)
        grams = np.zeros((block.count, size, size))
        grams[:, j, i] = dual[first : first + block.count * len(i)].reshape(block.count, -1) / weights
        first += block.count * len(i)
        values, vectors = np.linalg.eigh(grams)
        factors.append(FloatArray(vectors * np.sqrt(values.clip(0))[:, None, :]))
    return FloatArray(-dual[: problem.rows.height, None]), factors
