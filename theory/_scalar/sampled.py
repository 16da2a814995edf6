"""A user's metric of a complex X and X̂. That is a four-dimensional integral, taken on scrambled Sobol points."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gamp.internal import Array, argument
from theory._resolution import ResolutionError

# Independent sequences, whose scatter gives the standard error. A judgement: with more, each has fewer points.
_SCRAMBLINGS = 8
# Sampling stops at the first relative standard error, and fails if it ends above the second. Round numbers.
_TARGET_ERROR, _MAX_ERROR = 1e-5, 1e-3
# Points in each sequence, the most counted over all terms. Sobol's need powers of 2; more are slower and more exact.
_FIRST_POINTS, _MAX_POINTS = 2**9, 2**20
# Importance sampling: each Gaussian is drawn at this round multiple of its variance, so that its tails are seen.
_VARIANCE_FACTOR = 2.0


def sampled_mean(
    metric: Callable[[Array, Array], ArrayLike],
    terms: tuple[Array, Array, Array],
    alpha: float,
    xi: float,
    estimate: Callable[[Array], Array],
    may_vanish: bool,
) -> float:
    """E metric(X, estimate(αX + CN(0, ξ))), for the mixture with these weights, means and variances."""
    streams = [scipy.stats.qmc.Sobol(4, bits=52, seed=k) for k in range(_SCRAMBLINGS)]  # type: ignore[call-overload, unused-ignore]
    sums, count = np.zeros((_SCRAMBLINGS, 2)), 0
    while True:
        for k, stream in enumerate(streams):
            uniform = stream.random(count or _FIRST_POINTS).T
            squares = -_VARIANCE_FACTOR * np.log1p(-uniform[:2])
            signal, noise = np.sqrt(squares) * np.exp(2j * np.pi * uniform[2:])
            ratios = _VARIANCE_FACTOR * np.exp(squares * (1 / _VARIANCE_FACTOR - 1))
            for weight, mean, var in zip(*terms, strict=True):
                x = mean + np.sqrt(var) * signal
                values = np.asarray(metric(x, estimate(alpha * x + np.sqrt(xi) * noise)))
                if values.shape != x.shape:
                    raise ValueError(f"metric must return one value for each component, but it returned {values.shape}")
                values = argument.array("the metric", 1.0 * values) * ratios[1] * (ratios[0] if var else 1.0)
                sums[k] += weight * values.sum(), weight * np.abs(values).sum()
        count = 2 * count or _FIRST_POINTS
        (found, size), error = sums.mean(axis=0) / count, sums[:, 0].std(ddof=1) / count / _SCRAMBLINGS**0.5
        if error < _TARGET_ERROR * size or count * terms[0].size >= _MAX_POINTS:
            break
    if error > _MAX_ERROR * size:
        raise ResolutionError(f"the metric's mean is {found:.3g} ± {error:.1g}: it rests on too rare an event")
    if not (size or may_vanish or not xi):
        raise ResolutionError("the metric is 0 wherever it was tried, which misses rare events; points=[] accepts that")
    return float(found)
