"""Small problems for the claims that run the solver, and the comparison of their vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from gamp.internal import Array
from validation._checks.comparison import Comparison, close

# Each form of A has its own code for its products.
STORAGE: dict[str, Callable[[Any], Any]] = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "sparse": sparse.csr_array,
    "operator": aslinearoperator,
}


def normal(rng: np.random.Generator, *shape: int, is_complex: bool = False) -> Array:
    """Of variance 1, and circular if complex."""
    values = rng.standard_normal(shape)
    return np.asarray((values + 1j * rng.standard_normal(shape)) / np.sqrt(2) if is_complex else values)


def same_vector(name: str, found: Any, expected: Any, rtol: float, where: str, floor: float = 0.0) -> Comparison:
    """The worst real or imaginary part, to `rtol` of the largest expected entry plus the floor."""
    left, right = (np.append(np.real(side), np.imag(side)) for side in np.broadcast_arrays(found, expected))
    k = np.abs(left - right).argmax()
    return close(name, left[k], right[k], rtol, np.abs(right).max() - abs(right[k]) + floor, where)
