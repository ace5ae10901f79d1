"""A fixed matrix that each tick multiplies by a vector, in the form that is quickest."""

import numpy as np
from scipy import sparse

from delay_mpc_ros.arrays import Array

_SMALL = 20_000  # entries, up to which the dense product is quicker than calling the sparse one
_DENSE = 0.15  # the part of the entries that are not zero


class _Sparse:
    def __init__(self, matrix: Array):
        self._matrix, self._zeros = sparse.csr_array(matrix), np.zeros(matrix.shape[1])

    def dot(self, vector: Array) -> Array:
        """As with the dense product, one entry that is not finite spoils the whole result."""
        result: Array = self._matrix @ vector
        return result if self._zeros.dot(vector) == 0 else result + np.nan

    def __matmul__(self, matrix: Array) -> Array:
        """Here such an entry spoils its column."""
        result: Array = self._matrix @ matrix
        result += self._zeros @ matrix
        return result


Factor = Array | _Sparse


def for_products(matrix: Array) -> Factor:
    dense = matrix.size <= _SMALL or np.count_nonzero(matrix) > _DENSE * matrix.size
    return matrix if dense else _Sparse(matrix)
