"""Each interval misses as often as it says.

Of 2,000 intervals at a rate of 5%, between 61 and 139 miss, but for a chance of 1e-4. Those of a rate of 10% pass
with a chance of 1e-6.
"""

import numpy as np
import pytest

from validation._statistics import (
    adjusted_mean_interval,
    fitted_intercept,
    fitted_slope,
    mean_interval,
    median_interval,
    scatter_exponent,
)

X = np.array([1.0, 2.0, 5.0])


def line(rng):
    """Nearly all the variance is in one sample, where the cautious degrees of freedom are exact."""
    samples = [rng.normal(2 - 3 * x, 1 if x == 5 else 0.01, 6) for x in X]
    return fitted_intercept(X, samples, 0.05), fitted_slope(X, samples, 0.05)


def adjusted(rng, mix):
    """Each covariate is a row of `mix` times two Gaussians, which cause nearly all of the scatter."""
    causes = rng.standard_normal((24, 2))
    return adjusted_mean_interval(rng.normal(7 + causes @ [3, -1], 0.1), causes @ np.transpose(mix), 0.05)


def of_sparse_signals(rng):
    """As in the claims, the covariates are moments of a sparse x, and the values are not linear in them."""
    x = rng.standard_normal((24, 200)) * (rng.random((24, 200)) < 0.2)
    power = np.mean(x**2, axis=1)
    return adjusted_mean_interval(power * rng.chisquare(200, 24) / 200, np.c_[x.mean(axis=1), power - 0.2], 0.05)


CASES = {
    "median": (lambda rng: median_interval(rng.standard_cauchy(1000), 0.05), 0),
    "mean": (lambda rng: mean_interval(rng.normal(7, 3, 4), 0.05), 7),
    "adjusted": (lambda rng: adjusted(rng, [[1, 0], [1, 2]]), 7),
    "adjusted by twins": (lambda rng: adjusted(rng, [[1, 0], [2, 0]]), 7),
    "adjusted by constants": (lambda rng: adjusted(rng, np.zeros((2, 2))), 7),
    "adjusted for a sparse x": (of_sparse_signals, 0.2),
    "intercept": (lambda rng: line(rng)[0], 2),
    "slope": (lambda rng: line(rng)[1], -3),
    "exponent": (lambda rng: scatter_exponent(X, [rng.normal(0, x**-0.5, int(80 / x)) for x in X], 0.05), -0.5),
}


@pytest.mark.parametrize("name", CASES)
def test_an_interval_keeps_its_promise(name):
    (interval, truth), rng = CASES[name], np.random.default_rng(0)
    assert 61 <= sum(not low < truth < high for _, low, high in (interval(rng) for _ in range(2000))) <= 139


def test_covariates_take_their_scatter_away():
    widths = [np.ptp(adjusted(np.random.default_rng(0), mix)) for mix in (np.eye(2), np.zeros((2, 2)))]
    assert widths[0] < widths[1] / 10


def test_covariates_that_vary_only_by_rounding_change_nothing():
    values, rounding = np.random.default_rng(0).standard_normal((2, 30))
    found = adjusted_mean_interval(values, 1e-16 * (rounding[:, None] + 5), 0.05)
    np.testing.assert_allclose(found, mean_interval(values, 0.05))


@pytest.mark.parametrize(
    "interval", [mean_interval, median_interval, lambda values, miss: adjusted_mean_interval(values, np.eye(3), miss)]
)
def test_a_missing_trial_is_an_error(interval):
    with pytest.raises(ValueError, match="a trial has no"):
        interval(np.array([1.0, np.nan, 2.0]), 0.05)


def test_covariates_whose_mean_is_not_zero_adjust_nothing():
    rng = np.random.default_rng(0)
    power = 0.06 + 0.026 * rng.standard_normal((32, 1))
    values = 1 + power[:, 0] + 0.01 * rng.standard_normal(32)
    assert adjusted_mean_interval(values, power, 1e-4) == mean_interval(values, 1e-4)
    assert mean_interval(values, 1e-4).low > 1.02
    power[0] = np.nan
    assert adjusted_mean_interval(values, power, 1e-4) == mean_interval(values, 1e-4)
