"""Hypothesis strategies for numbers and arrays. Each shrinks towards its plainest case."""

import numpy as np
from hypothesis import strategies as st

from gamp.internal import Array

# Sizes at which formulas tend to break.
_SPECIAL = (0.0, 2.0**-52, 1e-7, 1e-5, 1 / 3, 0.5, 1 - 1e-5, 1.0, 1.5, 2.0)
# Hypothesis favours small numbers. A stride of the golden ratio, prime to the number of places, scatters them evenly.
_EVEN_PLACES, _PLACES, _STRIDE = 9 * 10**6, 10**7, 6_180_339


def between(low: float, high: float) -> st.SearchStrategy[float]:
    """Nine in ten are spread evenly. The others are an end of the range, or a value at which formulas tend to break."""
    plainest, width = min(max(0.0, low), high), high - low
    special = sorted({low, high, *(value for size in _SPECIAL for value in (size, -size) if low < value < high)})

    def value(drawn: int) -> float:
        if (place := drawn * _STRIDE % _PLACES) >= _EVEN_PLACES:
            return float(special[place % len(special)])
        # Upwards from the plainest value, and then on from the lower end.
        even = plainest + width * place / _EVEN_PLACES
        return float(even if even <= high else max(even - width, low))

    return st.integers(0, _PLACES - 1).map(value)


def decades(low: float, high: float) -> st.SearchStrategy[float]:
    """10^low to 10^high, evenly in the exponent."""
    return between(low, high).map(lambda exponent: 10.0**exponent)


def arrays(*shape: int, bound: float = 1.0) -> st.SearchStrategy[Array]:
    size = int(np.prod(shape))
    return st.lists(between(-bound, bound), min_size=size, max_size=size).map(lambda v: np.reshape(v, shape))


VARIANCES = decades(-8, 4)
SIGMAS = between(-4, 4) | between(-40, 40)
SEEDS = st.integers(0, 2**32)
BETAS = decades(-1, 1)
# Never near 1 or 0, where code that ignores a factor or an offset would pass.
FACTORS = decades(0.1, 1) | decades(-1, -0.1)
OFFSETS = between(0.1, 2) | between(-2, -0.1)
