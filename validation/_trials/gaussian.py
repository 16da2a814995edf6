"""Gaussian numbers in bulk, which are much of a trial's cost."""

import numpy as np

from gamp.internal import Array, kernel


@kernel
def fill_gaussian(rng: np.random.Generator, out: Array, deviation: float) -> None:
    """The numbers that rng.normal would give, about four times as fast."""
    for i in range(out.size):
        out[i] = deviation * rng.standard_normal()
