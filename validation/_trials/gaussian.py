"""Gaussian numbers in bulk, which are much of a trial's cost."""

import numpy as np

from gamp.internal import Array, kernel


def gaussian(rng: np.random.Generator, size: int, dtype: type, deviation: float = 1.0) -> Array:
    out: Array = np.empty(size, dtype)
    fill_gaussian(rng, out, deviation)
    return out


def fill_gaussian(rng: np.random.Generator, out: Array, deviation: float) -> None:
    """Fill a vector. Complex numbers are circular."""
    _fill(rng, out.view(float), deviation / np.sqrt(2) if np.iscomplexobj(out) else deviation)


@kernel
def _fill(rng: np.random.Generator, out: Array, deviation: float) -> None:
    """The numbers that rng.normal would give, about four times as fast."""
    for i in range(out.size):
        out[i] = deviation * rng.standard_normal()
