"""The checks that these plain iterations share."""

from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._types import Array


def checked(A: ArrayLike, **vectors: tuple[ArrayLike, int]) -> list[Array]:
    """A real, dense A, and arrays whose length is that of the given axis of A."""
    arrays = [matrix := _arguments.array("A", A)]
    if matrix.ndim != 2:
        raise ValueError(f"A must be a matrix, but it has shape {matrix.shape}")
    for name, (values, axis) in vectors.items():
        arrays.append(_arguments.array(name, values))
        if arrays[-1].shape[:1] != (matrix.shape[axis],):
            raise ValueError(f"{name} must have length {matrix.shape[axis]}, but it has shape {arrays[-1].shape}")
    return arrays
