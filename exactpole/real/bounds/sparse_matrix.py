"""A sparse matrix that multiplies the solvers' arrays, in their own kind of number."""

from __future__ import annotations

from operator import matmul
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from exactpole.real.bounds.fixed_point import Array
from exactpole.real.bounds.semidefinite import EXPONENT, Sparse


class SparseMatrix:
    """The `entries`, in units of 2^`exponent`. Weights, like all vectors, are columns."""

    def __init__(self, entries: Sparse, width: int, kind: type[Array], exponent: int = EXPONENT) -> None:
        order = np.lexsort((entries.columns, entries.rows))
        self.height, self.width = entries.height, width
        self._rows, self._columns = entries.rows[order], entries.columns[order]
        self._starts = np.searchsorted(self._rows, np.arange(self.height + 1))
        self._values = kind.of(entries.values[order], exponent)
        self._matrix = self._values.laid_out(self._layout)
        self._transpose = self._values.laid_out(lambda values: self._layout(values).T)

    def _layout(self, values: Any) -> Any:
        return csr_array((values, self._columns, self._starts), (self.height, self.width))

    def __matmul__(self, x: Array) -> Array:
        return self._matrix.products(x, matmul)

    def adjoint(self, x: Array) -> Array:
        return self._transpose.products(x, matmul)

    def gram_of_rows(self, weights: Array) -> Array:
        weighted = self._values.entrywise(weights[self._columns, 0]).laid_out(self._layout)
        return weighted.products(self._transpose, _dense_product)

    def gram_of_columns(self, weights: Array) -> Array:
        weighted = self._values.entrywise(weights[self._rows, 0]).laid_out(self._layout)
        return self._transpose.products(weighted, _dense_product)


def _dense_product(a: Any, b: Any) -> Any:
    return (a @ b).toarray()
