"""Matrices outside the paper's assumptions, for `Problem(matrix=...)`."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gamp._types import Array

Draw: TypeAlias = Callable[[np.random.Generator, int, int], Array]


def with_mean(ratio: float) -> Draw:
    """Gaussian entries of variance 1/m, with a mean of `ratio` standard deviations."""
    return lambda rng, m, n: (rng.standard_normal((m, n)) + ratio) / np.sqrt(m)


def with_condition(number: float) -> Draw:
    """Random singular vectors, singular values in a geometric series with this spread, and ‖A‖²_F = n."""

    def draw(rng: np.random.Generator, m: int, n: int) -> Array:
        left, right = (np.linalg.qr(rng.standard_normal((size, min(m, n))))[0] for size in (m, n))
        values = np.geomspace(1, 1 / number, min(m, n))
        return np.asarray(left * (values * np.sqrt(n) / np.linalg.norm(values)) @ right.T)

    return draw
