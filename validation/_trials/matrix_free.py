"""A Gaussian matrix that is revealed only along the directions in which it is asked.

Let the orthonormal columns of V and U span the queries so far to A and to Aᵀ. Given the answers, the part
(I − UUᵀ) A (I − VVᵀ) is still that of a fresh Gaussian matrix, which is the argument of Appendix F. So a new unit
direction v ⊥ V has A v = U UᵀA v + σ (I − UUᵀ) g, with the first term known and g new. The same holds for Aᵀ.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg.blas import dnrm2

from gamp.internal import Array, ScalarVariances
from validation._trials.gaussian import fill_gaussian

# A query that leaves the known directions by less than this share of its length does so by rounding.
NEW_DIRECTION = 1e-14
_BLOCK_ROWS = 32


class _Rows:
    """A growing list of long vectors. It grows by blocks, so nothing is ever copied."""

    def __init__(self, length: int) -> None:
        self.length, self.count = length, 0
        self._block = np.empty((_BLOCK_ROWS, length))
        self._filled = [self._block[:0]]

    def new(self) -> Array:
        """One more row, to be filled."""
        if len(self._filled[-1]) == _BLOCK_ROWS:
            self._block = np.empty_like(self._block)
            self._filled.append(self._block[:0])
        self._filled[-1], self.count = self._block[: len(self._filled[-1]) + 1], self.count + 1
        return np.asarray(self._filled[-1][-1])

    def dot(self, x: Array) -> Array:
        """The product of each row with x."""
        return np.concatenate([block @ x for block in self._filled])

    def add_to(self, total: Array, weights: Array) -> None:
        """Add the weighted sum of the rows to `total`."""
        for k, block in enumerate(self._filled):
            total += weights[k * _BLOCK_ROWS : (k + 1) * _BLOCK_ROWS] @ block


class _Side:
    """The directions asked from one side, and the Gaussian vector that each one drew."""

    def __init__(self, length: int, other_length: int) -> None:
        self.directions, self.draws = _Rows(length), _Rows(other_length)
        # Row k is draw k along the directions that the other side had by then. Storing it saves projecting.
        self._overlaps = np.zeros((0, 0))

    def coordinates(self, x: Array) -> tuple[Array, bool]:
        """x in the basis of the directions, and whether that took a new one."""
        coordinates, rest = np.zeros(self.directions.count), x.copy()
        # Near convergence the queries are almost parallel, and one pass of Gram–Schmidt leaves mostly rounding.
        for _ in range(2):
            part = self.directions.dot(rest)
            self.directions.add_to(rest, -part)
            coordinates += part
        size = dnrm2(rest)
        is_rounding = size <= max(NEW_DIRECTION * math.hypot(*coordinates), 1e-300)
        if is_rounding or self.directions.count == self.directions.length:
            return coordinates, False
        np.multiply(rest, 1 / size, out=self.directions.new())
        return np.append(coordinates, size), True

    def record(self, overlap: Array) -> None:
        """Keep the overlaps of the latest draw."""
        self.overlaps(overlap.size)[-1] = overlap

    def overlaps(self, columns: int) -> Array:
        if (size := max(self.draws.count, columns)) > len(self._overlaps):
            self._overlaps = np.pad(self._overlaps, (0, size + _BLOCK_ROWS))
        return self._overlaps[: self.draws.count, :columns]


class MatrixFreeGaussian:
    """An m × n matrix of independent N(0, var) entries. After k products it holds k (m + n) numbers."""

    dtype = np.dtype(float)

    def __init__(self, shape: tuple[int, int], var: float, rng: np.random.Generator) -> None:
        self.shape, self._deviation, self._rng = shape, float(np.sqrt(var)), rng
        m, n = shape
        self.squared_norm = m * n * var
        self._right, self._left = _Side(n, m), _Side(m, n)

    def matvec(self, x: Array) -> Array:
        """A x."""
        return self._apply(np.asarray(x), self._right, self._left)

    def rmatvec(self, s: Array) -> Array:
        """Aᵀ s."""
        return self._apply(np.asarray(s), self._left, self._right)

    __matmul__ = matvec

    def _apply(self, x: Array, side: _Side, other: _Side) -> Array:
        if x.shape != (side.directions.length,):
            raise ValueError(f"expected a vector of length {side.directions.length}, but its shape is {x.shape}")
        if np.iscomplexobj(x):
            return self._apply(x.real, side, other) + 1j * self._apply(x.imag, side, other)
        x = x.astype(float, copy=False)
        if not np.abs(x).max() < 1e290:
            # As from a drawn matrix; the solver then reports divergence. What is known of A stays intact.
            return np.full(other.directions.length, np.nan)

        coordinates, is_new = side.coordinates(x)
        if is_new:
            fill_gaussian(self._rng, draw := side.draws.new(), 1.0)
            side.record(other.directions.dot(draw))
        # A/σ = Σ (g − U a) vᵀ + Σ u (h − V b)ᵀ, for the draws g and h with overlaps a and b.
        along_other = (
            other.draws.dot(x)
            - other.overlaps(coordinates.size) @ coordinates
            - coordinates @ side.overlaps(other.directions.count)
        )
        result = np.zeros(other.directions.length)
        side.draws.add_to(result, self._deviation * coordinates)
        other.directions.add_to(result, self._deviation * along_other)
        return result


def as_operator(A: Any) -> Any:
    """What `gamp.solve` should get. It would probe a user's operator, and each probe would reveal more of this one."""
    if not isinstance(A, MatrixFreeGaussian):
        return A
    operator = ScalarVariances(A.shape, A.matvec, A.rmatvec, A.squared_norm)
    operator.precision = NEW_DIRECTION
    return operator
