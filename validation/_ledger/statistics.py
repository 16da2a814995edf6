"""Tests and intervals from independent trials, each at a stated false-alarm rate."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from gamp._types import Array
from validation._checks.comparison import Comparison, compare


class Interval(NamedTuple):
    """An estimate, and the confidence interval around it."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def numbers(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def median_interval(values: Array, false_alarm: float) -> Interval:
    """The median between two order statistics. It misses with probability ≤ false_alarm, for any distribution."""
    if np.isnan(values).any():
        raise ValueError("a trial has no result, so the median is unknown")
    padded = np.concatenate([[-np.inf], np.sort(values), [np.inf]])
    k = int(stats.binom.ppf(false_alarm / 2, values.size, 0.5))
    middle = padded[(values.size + 1) // 2], padded[values.size // 2 + 1]
    # Between −∞ and ∞ there is no mean; the worse one stands.
    median = middle[1] if middle[1] == np.inf else (middle[0] + middle[1]) / 2
    return Interval(float(median), float(padded[k]), float(padded[-1 - k]))


def means_match(
    samples: Mapping[tuple[str, str], tuple[Array, Array]], false_alarm: float, rounding: float = 1e-9
) -> Iterator[Comparison]:
    """Student's tests that means over trials equal their predictions, at one rate for all (Bonferroni).

    `samples` maps (name, where) to an array with a row for each trial, and a prediction for its columns.
    Every entry is itself a mean over hundreds of components or more, so it is close to Gaussian.
    """
    count = sum(np.size(predicted) for _, predicted in samples.values())
    for (name, where), (values, predicted) in samples.items():
        trials = len(values)
        limit = stats.t.isf(false_alarm / (2 * count), trials - 1) * values.std(axis=0, ddof=1) / np.sqrt(trials)
        yield compare(name, values.mean(axis=0), predicted, limit + rounding * (1e-3 + np.abs(predicted)), where)


def power_law(sizes: Array, log_values: Array, variances: Array, false_alarm: float) -> Interval:
    """The exponent of values against sizes, by weighted least squares on logarithms of known variance."""
    x, weights = np.log(sizes), 1 / variances
    x = x - np.average(x, weights=weights)
    precision = weights @ x**2
    slope, limit = (weights * x) @ log_values / precision, stats.norm.isf(false_alarm / 2) / np.sqrt(precision)
    return Interval(float(slope), float(slope - limit), float(slope + limit))
