"""The strategies spread as they say, when drawn as the claims draw them."""

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

from validation._claims.support.strategies import BETAS, VARIANCES, between
from validation._ledger.examples import drive

DRAWS = 600
# The strategy, the scale on which it is even, and its ends on that scale.
RANGES = {
    "variances": (VARIANCES, np.log10, -8, 4),
    "betas": (BETAS, np.log10, -1, 1),
    "positive": (between(0.2, 0.8), np.array, 0.2, 0.8),
    "negative": (between(-40, -3), np.array, -40, -3),
}


def drawn(strategy, examples):
    """With a second argument, as in a claim: `drive` skips an example that it has seen."""
    found = []
    for seed in range(DRAWS // examples):
        drive(found.append, st.tuples(strategy, st.integers(0, 2**32 - 1)), seed, examples)
    return [value for value, _ in found]


@pytest.mark.parametrize("name", RANGES)
def test_each_sixth_of_a_range_gets_its_share(name):
    strategy, scale, low, high = RANGES[name]
    values = scale(drawn(strategy, 200))
    assert low <= values.min() and values.max() <= high
    shares = np.histogram(values, 6, (low, high))[0] / DRAWS
    # Nine in ten are even, and the tenth may fall anywhere. A share has a deviation of 0.015.
    assert shares.min() > 0.15 - 0.06 and shares.max() < 0.25 + 0.06


@pytest.mark.parametrize("examples", [3, 25])
@pytest.mark.parametrize("strategy", [VARIANCES, BETAS], ids=["variances", "betas"])
def test_few_values_are_so_near_1_that_a_power_or_an_inverse_would_pass(strategy, examples):
    assert 0.01 < np.mean(np.abs(np.log(drawn(strategy, examples))) < 1e-4) < 0.13


def test_they_also_spread_under_the_search_of_hypothesis_itself():
    values = []

    @hypothesis.settings(max_examples=300, derandomize=True, database=None, deadline=None)
    @hypothesis.given(VARIANCES)
    def draw(value):
        values.append(value)

    draw()
    assert np.mean(np.abs(np.log(values)) < 1e-2) < 0.13


def test_one_in_ten_is_an_end_or_a_breaking_value():
    values = np.array(drawn(between(0.2, 0.8), 200))
    assert {0.2, 1 / 3, 0.5, 0.8} <= set(values)
    assert 0.05 < np.isin(values, [0.2, 1 / 3, 0.5, 0.8]).mean() < 0.15


@pytest.mark.parametrize(("low", "high", "plainest"), [(-8, 4, 0), (2, 3, 2), (-3, -2, -2)])
def test_a_failure_shrinks_to_the_value_nearest_0(low, high, plainest):
    def fail(value):
        raise ArithmeticError(value)

    with pytest.raises(ArithmeticError) as failure:
        drive(fail, between(low, high), 0, 3)
    assert failure.value.args == (plainest,)
