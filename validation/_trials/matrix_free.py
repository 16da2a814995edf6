"""A Gaussian matrix that is revealed only along the directions in which it is asked.

Let the orthonormal columns of V and U span the queries so far to A and to Aᵀ. Given the answers, the part
(I − UUᵀ) A (I − VVᵀ) is still that of a fresh Gaussian matrix, which is the argument of Appendix F. So a new unit
direction v ⊥ V has A v = U UᵀA v + σ (I − UUᵀ) g, with the first term known and g new. The same holds for Aᵀ,
and with adjoints for a complex A.
"""

from typing import Any

import numpy as np

from gamp.internal import Array, ScalarVariances
from validation._trials.block_matrix import BlockMatrix
from validation._trials.directions import BLOCK_ROWS, NEW_DIRECTION, Directions, Rows
from validation._trials.gaussian import fill_gaussian


class _Side:
    """The directions asked from one side, and the Gaussian vector that each one drew."""

    def __init__(self, length: int, other_length: int, dtype: type) -> None:
        self.directions, self.draws = Directions(length, dtype), Rows(other_length, dtype)
        # Row k is draw k along the directions that the other side had by then. Storing it saves projecting.
        self._overlaps: Array = np.zeros((0, 0), dtype)

    def record(self, overlap: Array) -> None:
        """Keep the overlaps of the latest draw."""
        self.overlaps(overlap.size)[-1] = overlap

    def overlaps(self, columns: int) -> Array:
        if (size := max(self.draws.count, columns)) > len(self._overlaps):
            self._overlaps = np.pad(self._overlaps, (0, size + BLOCK_ROWS))
        return self._overlaps[: self.draws.count, :columns]


class MatrixFreeGaussian:
    """An m × n matrix of independent N(0, var) entries. After k products it holds k (m + n) numbers."""

    def __init__(self, shape: tuple[int, int], var: float, rng: np.random.Generator, dtype: type = float) -> None:
        self.shape, self._deviation, self._rng = shape, float(np.sqrt(var)), rng
        (m, n), self.dtype = shape, np.dtype(dtype)
        self.squared_norm = m * n * var
        self._right, self._left = _Side(n, m, dtype), _Side(m, n, dtype)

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
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self._apply(x.real, side, other) + 1j * self._apply(x.imag, side, other)
        x = x.astype(self.dtype, copy=False)
        if not np.abs(x).max() < 1e290:
            # As from a drawn matrix; the solver then reports divergence. What is known of A stays intact.
            return np.full(other.directions.length, np.nan)

        coordinates, is_new = side.directions.coordinates(x)
        if is_new:
            fill_gaussian(self._rng, draw := side.draws.new(), 1.0)
            side.record(other.directions.dot(draw))
        # A/σ = Σ (g − U a) vᵀ + Σ u (h − V b)ᵀ, for the draws g and h with overlaps a and b.
        along_other = (
            other.draws.dot(x)
            - other.overlaps(coordinates.size).conj() @ coordinates
            - coordinates @ side.overlaps(other.directions.count)
        )
        result = np.zeros(other.directions.length, self.dtype)
        side.draws.add_to(result, self._deviation * coordinates)
        other.directions.add_to(result, self._deviation * along_other)
        return result


def as_operator(A: Any) -> Any:
    """What `gamp.solve` should get. It would probe a user's operator, and each probe would reveal more of this one."""
    if not isinstance(A, MatrixFreeGaussian | BlockMatrix):
        return A
    operator = ScalarVariances(A.shape, A.matvec, A.rmatvec, A.squared_norm)
    operator.precision, operator.is_complex = NEW_DIRECTION, A.dtype.kind == "c"
    return operator
