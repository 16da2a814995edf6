"""Each interval misses as often as it says.

Of 2,000 intervals at a rate of 5%, between 61 and 139 miss, but for a chance of 1e-4. Those of a rate of 10% pass
with a chance of 1e-6.
"""

import numpy as np
import pytest

from validation._statistics import fitted_intercept, fitted_slope, mean_interval, median_interval, scatter_exponent

X = np.array([1.0, 2.0, 5.0])


def line(rng):
    """Nearly all the variance is in one sample, where the cautious degrees of freedom are exact."""
    samples = [rng.normal(2 - 3 * x, 1 if x == 5 else 0.01, 6) for x in X]
    return fitted_intercept(X, samples, 0.05), fitted_slope(X, samples, 0.05)


CASES = {
    "median": (lambda rng: median_interval(rng.standard_cauchy(1000), 0.05), 0),
    "mean": (lambda rng: mean_interval(rng.normal(7, 3, 4), 0.05), 7),
    "intercept": (lambda rng: line(rng)[0], 2),
    "slope": (lambda rng: line(rng)[1], -3),
    "exponent": (lambda rng: scatter_exponent(X, [rng.normal(0, x**-0.5, int(80 / x)) for x in X], 0.05), -0.5),
}


@pytest.mark.parametrize("name", CASES)
def test_an_interval_keeps_its_promise(name):
    (interval, truth), rng = CASES[name], np.random.default_rng(0)
    assert 61 <= sum(not low < truth < high for _, low, high in (interval(rng) for _ in range(2000))) <= 139


@pytest.mark.parametrize("interval", [mean_interval, median_interval])
def test_a_missing_trial_is_an_error(interval):
    with pytest.raises(ValueError, match="a trial has no"):
        interval(np.array([1.0, np.nan, 2.0]), 0.05)
