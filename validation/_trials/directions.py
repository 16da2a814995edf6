"""The directions in which a matrix that is never drawn has been asked."""

import math

import numpy as np
from scipy.linalg.blas import dnrm2

from gamp.internal import Array

# A query that leaves the known directions by less than this share of its length does so by rounding.
NEW_DIRECTION = 1e-14
BLOCK_ROWS = 32


class Rows:
    """A growing list of long vectors. It grows by blocks, so nothing is ever copied."""

    def __init__(self, length: int, dtype: type = float) -> None:
        self.length, self.count = length, 0
        self._block: Array = np.empty((BLOCK_ROWS, length), dtype)
        self._filled = [self._block[:0]]

    def new(self) -> Array:
        """One more row, to be filled."""
        if len(self._filled[-1]) == BLOCK_ROWS:
            self._block = np.empty_like(self._block)
            self._filled.append(self._block[:0])
        self._filled[-1], self.count = self._block[: len(self._filled[-1]) + 1], self.count + 1
        return np.asarray(self._filled[-1][-1])

    def dot(self, x: Array) -> Array:
        """The inner product of each row with x."""
        x = x.conj()
        return np.concatenate([block @ x for block in self._filled]).conj()

    def add_to(self, total: Array, weights: Array) -> None:
        """Add the weighted sum of the rows to `total`."""
        for k, block in enumerate(self._filled):
            total += weights[k * BLOCK_ROWS : (k + 1) * BLOCK_ROWS] @ block


class Directions(Rows):
    """Orthonormal rows."""

    def coordinates(self, x: Array, passes: int = 2) -> tuple[Array, bool]:
        """x in this basis, and whether that took a new direction."""
        coordinates, rest = np.zeros(self.count, x.dtype), x.copy()
        # Near convergence the queries are almost parallel, and one pass of Gram–Schmidt leaves mostly rounding.
        for _ in range(passes):
            part = self.dot(rest)
            self.add_to(rest, -part)
            coordinates += part
        size = dnrm2(rest.view(float))
        is_rounding = size <= max(NEW_DIRECTION * math.hypot(*np.abs(coordinates)), 1e-300)
        if is_rounding or self.count == self.length:
            return coordinates, False
        np.multiply(rest, 1 / size, out=self.new())
        return np.append(coordinates, size), True
