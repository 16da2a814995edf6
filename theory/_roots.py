"""Roots whose order of magnitude is unknown."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from theory._resolution import ResolutionError

# The search ends at this |log|, just before exp overflows at 709.8.
_MAX_LOG = 700.0
# Its steps in the log double up to this. A judgement: longer ones would try values further beyond the root.
_MAX_LOG_STEP = 16.0


def positive_root(rising: Callable[[float], float], guess: float, name: str, accuracy: float = 1e-14) -> float:
    """Where a function of a positive number turns from negative to positive. `name` says what that number is."""

    def of_log(u: float) -> float:
        return rising(float(np.exp(u)))

    start = float(np.log(guess))
    step = 1.0 if of_log(start) < 0 else -1.0
    while abs(end := start + step) < _MAX_LOG:
        if step * of_log(end) >= 0:
            return float(np.exp(optimize.brentq(of_log, start, end, xtol=accuracy, maxiter=500)))
        start, step = end, float(np.clip(2 * step, -_MAX_LOG_STEP, _MAX_LOG_STEP))
    raise ResolutionError(f"{name} is too {'large' if step > 0 else 'small'} for double precision")
