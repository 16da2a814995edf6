"""A rotation-invariant matrix whose Haar factors are revealed only along the directions in which they are asked.

A Haar matrix that is known to map some orthonormal vectors to others is still Haar between their complements. So a new
direction goes to a uniformly random unit vector that is orthogonal to the images so far. The same holds backwards.
"""

import numpy as np

from gamp.internal import Array, Factored, ScalarVariances
from validation._trials.directions import NEW_DIRECTION, Directions
from validation._trials.gaussian import gaussian


class MatrixFreeInvariant(Factored):
    """U diag(values) Vᵀ. After k products it holds at most 2k (m + n) numbers."""

    precision = NEW_DIRECTION

    def __init__(self, shape: tuple[int, int], values: Array, rng: np.random.Generator, dtype: type = float) -> None:
        left, right = (_first_columns(size, values.size, rng, dtype) for size in shape)
        super().__init__(left, values, right)
        self.dtype, self.is_complex = np.dtype(dtype), dtype is complex

    def __matmul__(self, x: Array) -> Array:
        return self.matvec(x)


def _first_columns(size: int, count: int, rng: np.random.Generator, dtype: type) -> ScalarVariances:
    """Of a square Haar matrix."""
    inputs, images = Directions(size, dtype), Directions(size, dtype)

    def apply(x: Array, side: Directions, other: Directions) -> Array:
        if np.iscomplexobj(x) and dtype is float:
            return apply(x.real, side, other) + 1j * apply(x.imag, side, other)
        if not np.abs(x).max() < 1e290:
            return np.full(size, np.nan)
        coordinates, is_new = side.coordinates(x.astype(dtype, copy=False))
        if is_new:
            # While there are few directions, a random vector is nearly orthogonal to them already.
            other.coordinates(gaussian(rng, size, dtype), passes=1 if 10 * other.count < size else 2)
        result: Array = np.zeros(size, dtype)
        other.add_to(result, coordinates)
        return result

    return ScalarVariances(
        (size, count),
        lambda x: apply(np.pad(x, (0, size - count)), inputs, images),
        lambda s: apply(np.asarray(s), images, inputs)[:count],
        count,
    )
