"""A well-conditioned copy of a linear section, found in integer arithmetic before anything is rounded.

Two things make the conditions of a placement problem useless in floats. Those at neighbouring poles are nearly
dependent, which orthonormalising them cures. And units, or poles far from the plant's, crowd all solutions into one
corner of the variety. The cure for that is the transformation of the variety that makes the volume spanned by the
conditions least: the logarithm of the volume is convex along the group (Kempf and Ness), so Newton's method finds it.
Floats choose each step, and the step is then applied exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import prod

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from exactpole import runtime
from exactpole.algebra.homotopy.arrays import Array
from exactpole.algebra.homotopy.varieties import Axis

_ROUNDS = 150
_BALANCED = 0.1  # the gradient at which to stop: nothing is gained by a closer minimum
_LONGEST_STEP = 4.0  # in natural logarithms, summed over the axes; floats still resolve the transformed conditions

_to_integers = np.frompyfunc(int, 1, 1)


@dataclass(frozen=True)
class Balanced:
    """The point y satisfies `conditions` exactly when its image under `transforms` satisfies the original ones."""

    conditions: Array  # rational, with rows orthonormal to about six digits
    transforms: list[Array]  # integer, one for each axis


def balance(conditions: fmpq_mat, axes: Sequence[Axis], rng: np.random.Generator) -> Balanced:
    """The section in a random real chart in which it is balanced. The conditions must be independent."""
    rows = _orthonormalise(_to_integers(np.array(conditions.numer_denom()[0].tolist(), dtype=object)))
    transforms = [np.identity(axis.size, dtype=object) for axis in axes]
    generators = [_generators(axis) for axis in axes]
    rotations = [np.linalg.qr(rng.standard_normal((axis.size, axis.size))).Q for axis in axes]
    for remaining in reversed(range(_ROUNDS)):
        descent = _descend(_floats(rows), axes, generators) if remaining else None
        steps = [_rounded(step, 20) for step in descent or rotations]
        rows = _orthonormalise(_transform(rows, axes, steps))
        transforms = [total @ step for total, step in zip(transforms, steps, strict=True)]
        if descent is None:
            break
    scales = [1 << _bits(row) for row in rows]
    lengths = np.linalg.norm(_floats(rows), axis=1)
    exact = [
        [fmpq(entry << 24, scale * round(length * 2**24)) for entry in row]
        for row, scale, length in zip(rows, scales, lengths, strict=True)
    ]
    return Balanced(np.array(exact, dtype=object), transforms)


def _bits(row: Array) -> int:
    return max(abs(entry) for entry in row).bit_length()


def _floats(rows: Array) -> Array:
    """Integer rows, each scaled by a power of two to about unit size."""
    return np.array([row / (1 << _bits(row)) for row in rows], dtype=float)


def _rounded(matrix: Array, bits: int) -> Array:
    return _to_integers(np.rint(matrix * (2.0**bits / abs(matrix).max())))


def _orthonormalise(rows: Array) -> Array:
    """Nearly orthogonal integer rows with the same span. Each round removes up to 15 digits of dependence."""
    while True:
        runtime.checkpoint()
        left, sizes, _ = np.linalg.svd(_floats(rows), full_matrices=False)
        spread = sizes[0] / max(sizes[-1], sizes[0] * 2.0**-40)
        lengths = [_bits(row) for row in rows]
        shifts = np.array([1 << (max(lengths) - length) for length in lengths], dtype=object)
        mixing = _rounded(left.T, 20 + int(np.log2(spread))) * shifts
        rows = _to_integers(np.array((fmpz_mat(mixing.tolist()) * fmpz_mat(rows.tolist())).tolist(), dtype=object))
        if spread < 2**20:
            return rows


def _act(rows: Array, axes: Sequence[Axis], index: int, matrix: Array) -> Array:
    """The rows times a matrix that acts on one axis of the coordinates."""
    after = prod(axis.length for axis in axes[index + 1 :])
    return (matrix.T @ rows.reshape(-1, axes[index].length, after)).reshape(rows.shape)


def _transform(rows: Array, axes: Sequence[Axis], matrices: Sequence[Array]) -> Array:
    for index, (axis, g) in enumerate(zip(axes, matrices, strict=True)):
        rows = _act(rows, axes, index, axis.represent(g))
    return rows


def _generators(axis: Axis) -> list[tuple[Array, Array]]:
    """Symmetric matrices that span those of trace zero, each with the derivative of the action along it."""
    identity, found = np.identity(axis.size), []
    for a, b in combinations_with_replacement(range(axis.size), 2):
        direction = np.zeros_like(identity)
        direction[a, b] = direction[b, a] = 1 if a == b else 0.5**0.5
        direction -= identity * direction.trace() / axis.size
        found.append((direction, axis.represent(identity + 1e-20j * direction).imag * 1e20))
    return found


def _descend(rows: Array, axes: Sequence[Axis], generators: list[list[tuple[Array, Array]]]) -> list[Array] | None:
    """One matrix for each axis that lowers the volume of the rows, or None if they are balanced."""
    rows = np.linalg.qr(rows.T).Q.T
    moved = np.array([_act(rows, axes, i, action) for i, pairs in enumerate(generators) for _, action in pairs])
    inside = moved @ rows.T
    gradient = np.trace(inside, axis1=1, axis2=2)
    if np.linalg.norm(gradient) < _BALANCED:
        return None
    outside = (moved - inside @ rows).reshape(len(moved), -1)
    hessian = 2 * outside @ outside.T + np.identity(len(moved)) * np.linalg.norm(gradient) / (4 * _LONGEST_STEP)
    weights = iter(np.linalg.solve(hessian, -gradient))
    spectra = [np.linalg.eigh(sum(next(weights) * direction for direction, _ in pairs)) for pairs in generators]
    length = min(1, _LONGEST_STEP / sum(abs(values).max() for values, _ in spectra))
    for _ in range(8):
        steps = [(vectors * np.exp(length * values)) @ vectors.T for values, vectors in spectra]
        if np.log(np.linalg.svd(_transform(rows, axes, steps), compute_uv=False)).sum() < -1e-3:
            return steps
        length /= 2
    return None
