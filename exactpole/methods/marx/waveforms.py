"""A circuit's voltages, currents and pseudospectra in floats, for plots. No proof rests on them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactpole.methods.marx.circuit_model import state_matrix
from exactpole.methods.marx.design_equations import ladder_diagonal

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Response:
    """The voltages and currents of a Marx generator over time, as float arrays whose last axis is time.

    Attributes
    ----------
    times : ndarray, shape (T,)
    parasitic, storage : ndarray, shape (n, T)
        The voltages of the parasitic and of the storage capacitors.
    load : ndarray, shape (T,)
        The voltage of the load capacitor. A design brings it to n times the stage voltage.
    currents : ndarray, shape (n + 1, T)
        The currents of the stages, and then the load's, which is counted the other way round.
    """

    times: Floats
    parasitic: Floats
    storage: Floats
    load: Floats
    currents: Floats


@dataclass(frozen=True, eq=False)
class Pseudospectrum:
    """The least singular value of z I - A on a grid. The epsilon-pseudospectrum is where it is at most epsilon.

    Attributes
    ----------
    real, imag : ndarray, shapes (X,) and (Y,)
        The grid.
    sigma : ndarray, shape (Y, X)
        ``matplotlib.pyplot.contour(real, imag, sigma)`` draws the pseudospectra.
    eigenvalues : ndarray
        The eigenvalues of the state matrix A.
    """

    real: Floats
    imag: Floats
    sigma: Floats
    eigenvalues: NDArray[np.complex128]


def modes(ratios: Floats) -> tuple[Floats, Floats]:
    """The harmonics a, and vectors u with (K + B) u = a^2 K u and u' K u = 1, as columns."""
    n, root = len(ratios), np.sqrt(ratios)
    ladder = np.diag([float(b) for b in ladder_diagonal(n)]) - np.eye(n, k=1) - np.eye(n, k=-1)
    values, vectors = np.linalg.eigh(ladder / np.outer(root, root))
    return np.sqrt(1 + values), vectors / root[:, None]


def response(ratios: Floats, c: float, l: float, times: Floats, v0: float) -> Response:
    """The free response from storage capacitors charged to `v0`, as a sum of modes; see docs/proofs/marx.md."""
    n, (harmonics, vectors) = len(ratios), modes(ratios)
    phase, stages = times / (np.sqrt(l) * np.sqrt(c)), np.arange(1, n + 1)
    shapes, angles = v0 * vectors * vectors[-1] / harmonics**2, np.outer(harmonics, phase)
    parasitic, rates = shapes @ (1 - np.cos(angles)), shapes * harmonics @ np.sin(angles)

    def along_ladder(fundamental: Floats, charges: Floats) -> tuple[Floats, Floats]:
        load = (fundamental - stages @ charges / n) / 2
        return -load - np.cumsum(charges[::-1], axis=0)[::-1], load

    storage, load = along_ladder(v0 * (1 - np.cos(phase)), ratios[:, None] * parasitic)
    currents = np.vstack(along_ladder(v0 * np.sin(phase), ratios[:, None] * rates)) * np.sqrt(c) / np.sqrt(l)
    return Response(times, parasitic, v0 + storage, n * load, currents)


def pseudospectrum(ratios: Floats, c: float, l: float, real: Floats | None, imag: Floats | None) -> Pseudospectrum:
    """The pseudospectra of the state matrix, by default on a grid around all of its eigenvalues."""
    matrix = np.array(state_matrix(list(ratios * c), c, l), dtype=float)
    frequencies = np.concatenate([[1], modes(ratios)[0]]) / (np.sqrt(l) * np.sqrt(c))
    reach = frequencies.max() + 3 * frequencies[0]
    real = np.linspace(-reach / 2, reach / 2, 60) if real is None else real
    imag = np.linspace(-reach, reach, 120) if imag is None else imag
    identity = np.identity(len(matrix))
    sigma = [np.linalg.svd((real + 1j * y)[:, None, None] * identity - matrix, compute_uv=False)[:, -1] for y in imag]
    spectrum = 1j * np.concatenate([-frequencies[::-1], np.zeros(len(ratios)), frequencies])
    return Pseudospectrum(real, imag, np.array(sigma), spectrum)
