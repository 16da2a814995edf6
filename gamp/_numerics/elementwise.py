"""Small compiled loops and their parts, for what every iteration does to every component."""

import math

import numpy as np

from gamp._numerics.compile import inlined, kernel
from gamp._types import PerComponent

# log 2 in two parts. The first has 32 bits, so that its multiples by any exponent are exact.
_LOG_2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
_LOG_2_LOW = -4.2009150726810846e-11
# 1/13!, ..., 1/2!. For |x| ≤ (log 2)/2, the series' next term is below 5e-18.
_SERIES = tuple(1 / math.factorial(k) for k in range(13, 1, -1))


@inlined
def exp(x: float) -> float:
    """To one unit in the last place, for an x that is not NaN. Unlike a call of libm's, it leaves a loop vectorised."""
    x = min(max(x, -746.0), 710.0)
    k = np.rint(x * (1 / math.log(2)))
    rest, series = (x - k * _LOG_2_HIGH) - k * _LOG_2_LOW, 0.0
    for coefficient in _SERIES:
        series = series * rest + coefficient
    # 2^k in two factors, so that it overflows and underflows only as the result does.
    half = np.int64(k) >> 1
    first, second = np.int64((half + 1023) << 52), np.int64((np.int64(k) - half + 1023) << 52)
    return (1 + (rest + rest * rest * series)) * first.view(np.float64) * second.view(np.float64)  # type: ignore[no-any-return]


@inlined
def square(value: complex) -> float:
    """|value|², for a real or a complex number."""
    return (value * value.conjugate()).real


@kernel
def are_sound(means: PerComponent, variances: PerComponent, lowest: float) -> bool:
    """Whether all are finite, and no variance is below `lowest`."""
    unsound = 0
    for mean in np.asarray(means).flat:
        unsound += mean - mean != 0
    for variance in np.asarray(variances).flat:
        unsound += not ((variance >= lowest) & (variance - variance == 0))
    return not unsound
