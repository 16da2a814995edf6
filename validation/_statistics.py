"""Confidence intervals from independent trials. Each misses the true value at the rate `miss`, half on each side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from gamp.internal import Array

# With fewer trials for each covariate, fitting its slope widens an interval by more than a sixth.
_TRIALS_PER_COVARIATE = 12
# A combination of covariates whose deviation is below this is constant but for rounding. A round number.
_LEAST_DEVIATION = 1e-9
# The share of an adjusted interval's miss rate that is spent on testing its covariates. A round number.
_GUARD_SHARE = 0.01


class Interval(NamedTuple):
    """An estimate, and the confidence interval around it."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def numbers(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def median_interval(values: Array, miss: float) -> Interval:
    """The median between two order statistics. The rate is a bound, for any distribution."""
    if np.isnan(values).any():
        raise ValueError("a trial has no result, so the median is unknown")
    padded = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    k = int(scipy.stats.binom.ppf(miss / 2, values.size, 0.5))
    middle = padded[(values.size + 1) // 2], padded[values.size // 2 + 1]
    # Between −∞ and ∞ there is no mean; the worse one stands.
    median = middle[1] if middle[1] == np.inf else (middle[0] + middle[1]) / 2
    return Interval(float(median), float(padded[k]), float(padded[-1 - k]))


def mean_interval(values: Array, miss: float) -> Interval:
    """Student's interval, for values that are nearly Gaussian or very many."""
    return sum_of_means([1.0], [values], miss)


def adjusted_mean_interval(values: Array, covariates: Array, miss: float) -> Interval:
    """The mean, less the scatter that goes with covariates of mean 0 and of about unit scale (control variates).

    `covariates` has a row for each trial. Let value = μ + b · covariates + noise. Then μ is the mean, and it is also
    the intercept of a regression. So it has Student's interval with a degree of freedom less for each slope, which
    is exact if the values and the covariates are jointly Gaussian. If the covariates plainly do not have mean 0, the
    interval is the plain one.
    """
    trials, offset = values.size, covariates.mean(axis=0)
    if trials < _TRIALS_PER_COVARIATE * offset.size or not np.isfinite(values + covariates.sum(axis=1)).all():
        return mean_interval(values, miss)
    # Wrong draws would shift the covariates and the values alike, and the adjustment would hide that.
    bound = -special.stdtrit(trials - 1, _GUARD_SHARE * miss / (2 * max(offset.size, 1)))
    if np.any(np.abs(offset) > bound * covariates.std(axis=0, ddof=1) / np.sqrt(trials) + _LEAST_DEVIATION):
        return mean_interval(values, miss)
    basis, lengths, axes = np.linalg.svd(covariates - offset, full_matrices=False)
    varies = lengths > _LEAST_DEVIATION * np.sqrt(trials)
    miss *= 1 - _GUARD_SHARE * varies.any()
    # In this basis the covariates are orthonormal, so each slope is an inner product with the noise's variance.
    basis, offset = basis[:, varies], axes[varies] @ offset / lengths[varies]
    slopes, freedom = (centred := values - values.mean()) @ basis, trials - 1 - offset.size
    noise = np.sum((centred - basis @ slopes) ** 2) / freedom
    mean = float(values.mean() - slopes @ offset)
    limit = float(-special.stdtrit(freedom, miss / 2) * np.sqrt(noise * (1 / trials + offset @ offset)))
    return Interval(mean, mean - limit, mean + limit)


def sum_of_means(weights: ArrayLike, samples: Sequence[Array], miss: float) -> Interval:
    """Σ weight · mean, over independent samples. The smallest sets the degrees of freedom, which is cautious."""
    if not all(np.isfinite(values).all() for values in samples):
        raise ValueError("a trial has no finite result, so the mean is unknown")
    weights = np.asarray(weights)
    total = float(weights @ [values.mean() for values in samples])
    deviation = np.sqrt(weights**2 @ [values.var(ddof=1) / values.size for values in samples])
    limit = float(-special.stdtrit(min(map(len, samples)) - 1, miss / 2) * deviation)
    return Interval(total, total - limit, total + limit)


def decibel_interval(errors: Array, powers: Array, miss: float) -> Interval:
    """10 log₁₀ of the mean error over the mean power. Student's interval for that, with the jackknife's deviation.

    Errors have a long upper tail, of which most samples show too little. So the upper end counts the worst trial
    twice, and has the first Cornish-Fisher term for the skew. No interval can know of a failure that no trial met.
    """
    if np.isinf(largest := errors.max()) or (largest and not powers.any()):
        return Interval(np.inf, np.inf if np.isinf(largest) else -np.inf, np.inf)
    if not largest:
        return Interval(-np.inf, -np.inf, np.inf)
    # In this unit no sum overflows.
    errors, unit = errors / largest, 10 * np.log10(largest)
    value, deviation = _jackknife(errors, powers)
    if np.count_nonzero(powers) < 2:
        return Interval(unit + value, -np.inf, np.inf)
    pulls, t = errors / errors.mean() - powers / powers.mean(), -special.stdtrit(errors.size - 1, miss / 2)
    skew = max(np.mean(pulls**3), 0) / (np.mean(pulls**2) ** 1.5 or 1)
    worse, spread = _jackknife(*(np.append(values, values[pulls.argmax()]) for values in (errors, powers)))
    high = worse + spread * (t + skew * (2 * t**2 + 1) / (6 * np.sqrt(errors.size)))
    return Interval(float(unit + value), float(unit + value - t * deviation), float(unit + max(high, value)))


def _jackknife(errors: Array, powers: Array) -> tuple[float, float]:
    """The ratio of their sums in dB, and its standard deviation. That is infinite if one trial has all of a sum."""

    def without_each(values: Array) -> Array:
        # The sum less each value would cancel where one trial outweighs the rest.
        return np.asarray(np.append(0, values[:-1].cumsum()) + np.append(values[:0:-1].cumsum()[::-1], 0))

    value, rests = float(10 * (np.log10(errors.sum()) - np.log10(powers.sum()))), map(without_each, (errors, powers))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = 10 * np.subtract(*map(np.log10, rests))
    return value, float(ratios.std() * np.sqrt(errors.size - 1)) if np.isfinite(ratios).all() else np.inf


def fitted_intercept(x: Array, samples: Sequence[Array], miss: float) -> Interval:
    """Of the least-squares line through the samples' means."""
    return sum_of_means(np.linalg.pinv(np.vander(x, 2))[1], samples, miss)


def fitted_slope(x: Array, samples: Sequence[Array], miss: float) -> Interval:
    """Of the same line."""
    return sum_of_means(np.linalg.pinv(np.vander(x, 2))[0], samples, miss)


def scatter_exponent(sizes: Array, samples: Sequence[Array], miss: float) -> Interval:
    """The power of the size by which the root mean square grows, for Gaussian samples of mean 0."""
    # A mean square is χ², so half its logarithm has a known bias and variance.
    halves = np.array([values.size / 2 for values in samples])
    logs = (np.log([np.mean(values**2) for values in samples]) - special.digamma(halves) + np.log(halves)) / 2
    weights = 4 / special.polygamma(1, halves)
    x = np.log(sizes) - np.average(np.log(sizes), weights=weights)
    precision = weights @ x**2
    slope, limit = (weights * x) @ logs / precision, scipy.stats.norm.isf(miss / 2) / np.sqrt(precision)
    return Interval(float(slope), float(slope - limit), float(slope + limit))


def binomial_interval(count: float, total: float, miss: float) -> Interval:
    """Clopper and Pearson's interval for a share. For whole numbers the rate is a bound."""
    low = special.betaincinv(count, total - count + 1, miss / 2) if count > 0 else 0.0
    high = special.betaincinv(count + 1, total - count, 1 - miss / 2) if count < total else 1.0
    return Interval(float(count / total), float(low), float(high))


def share_interval(shares: Array, size: int, miss: float) -> Interval:
    """For the mean of shares, each of `size` components, which within a trial may go wrong together.

    The interval is binomial, for as many independent components as would scatter alike (Korn and Graubard, Survey
    Methodology 24, 1998). With no scatter to measure, as when nothing went wrong, they count as independent.
    """
    mean, total = float(shares.mean()), float(size * shares.size)
    if shares.size > 1 and (variance := shares.var(ddof=1) / shares.size):
        doubt = (scipy.stats.norm.isf(miss / 2) / scipy.stats.t.isf(miss / 2, shares.size - 1)) ** 2
        total = min(total, doubt * mean * (1 - mean) / variance)
    return binomial_interval(mean * total, total, miss)._replace(value=mean)
