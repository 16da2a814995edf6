"""`solve` learns each model that can be learned, from a start that is far off."""

import numpy as np
import pytest

import gamp
from gamp import channels, priors
from gamp.internal import traits

CELLS, NOISE, WIDE = [-0.5, 0, 0.5], channels.AWGN(0.01), priors.Gaussian(0.5)


@pytest.mark.parametrize(
    ("truth", "first", "is_complex"),
    [
        (priors.Laplace(2), priors.Laplace(20), False),
        (priors.ComplexLaplace(2), priors.Laplace(0.2), True),
        (priors.Discrete([-1, 1], [0.3, 0.7]), priors.Discrete([-1, 1], [0.9, 0.1]), False),
        (priors.NonNegative(2, 1, 0.7), priors.NonNegative(0, 3, 0.2), False),
        (channels.Probit(0.05), channels.Probit(0.5), True),
        (channels.Quantizer(CELLS, 0.05), channels.Quantizer(CELLS, 1), False),
        (channels.OutlierNoise(0.01, 0.2, 4), channels.OutlierNoise(0.1, 0.5, 1), False),
        (channels.Magnitude(0.01), channels.Magnitude(0.1), False),
        (channels.Magnitude(0.01), channels.Magnitude(0.1), True),
    ],
)
def test_the_parameters_come_near_the_truth(truth, first, is_complex):
    rng, is_prior = np.random.default_rng(0), isinstance(truth, priors.Prior)
    prior, channel = (truth, NOISE) if is_prior else (WIDE, truth)
    m, n = (1500, 1000) if is_prior else (4000, 500)
    A = rng.standard_normal((m, n, 2)) @ [1, 1j] / np.sqrt(2 * m) if is_complex else rng.normal(0, m**-0.5, (m, n))
    y = channel.sample(rng, A @ (prior.as_complex() if is_complex else prior).sample(rng, n))
    models, steps = (first, channel) if is_prior else (prior, first), []
    learn = "prior" if is_prior else "channel"
    result = gamp.solve(A, y, *models, learn=learn, tol=1e-5, on_learning=lambda *models: steps.append(models))
    assert (result.status, steps[-1]) == ("converged", (result.prior, result.channel))
    # Standard errors are below 8%, and each start is off by a factor of at least 2.5.
    assert traits.learned_parameters(getattr(result, learn)) == pytest.approx(traits.learned_parameters(truth), rel=0.3)


@pytest.mark.parametrize(
    ("truth", "first", "expected"),
    [
        (channels.OutlierNoise(0.01, 0.1, 4), channels.OutlierNoise(1, 0.3, 20), 0.01),
        (channels.Quantizer([-1, 0, 1], 0.05), channels.Quantizer([-1, 0, 1], 1), 0.05),
        (channels.Probit(0.1), channels.Probit(1), 1),
    ],
)
def test_a_regression_learns_a_channel_that_is_not_linear_unless_it_hides_the_scale(truth, first, expected):
    """With 2,000 rows the variance is known to about a tenth, and the start is 20 times too large or more."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((2000, 10))
    y = truth.sample(rng, A @ rng.normal(0, 0.3, 10) + 0.2)
    result = gamp.solve(A, y, None, first, learn="channel", intercept=True)
    assert result.status == "converged"
    assert result.channel.var == pytest.approx(expected, rel=0.4)
