"""A status describes GAMP. What the numerics cannot do is an error, and what they can they get right."""

import numpy as np
import pytest
from scipy import stats

import gamp
import theory
from gamp import channels, priors
from theory._evolution.outputs import output_moments
from theory._evolution.predictions import Predictions
from theory._evolution.quadrature import with_tails
from theory._resolution import DivergenceError, ResolutionError

NORMAL, NOISE = priors.Gaussian(), channels.AWGN(0.1)


def moments(truth, var, postulate=None):
    return output_moments(0, truth, postulate or truth, Predictions(1.0, 0.0, var), var, "sum-product")


def stripes(edges, flip=0.0, **options):
    """y is the parity of z's cell, flipped with some probability. Its edges are not named."""

    def log_likelihood(y, z):
        with np.errstate(divide="ignore"):
            return np.log(np.where(y == np.searchsorted(edges, z) % 2, 1 - flip, flip))

    return channels.FromLogLikelihood(log_likelihood, values=[0, 1], **options)


def test_a_steep_poisson_channel_is_predicted():
    """A matrix-free trial at n = 5,000 has 0.568 and 0.463."""
    result = theory.state_evolution(NORMAL, channels.Poisson(2), 1, iterations=2)
    assert result.status == "max-iter"
    np.testing.assert_allclose(result.table.mse, [1, 0.573375, 0.467341], rtol=1e-5)


def test_huge_counts_are_exact_measurements():
    counts, exact = (
        theory.state_evolution(NORMAL, channel, 0.5, iterations=3)
        for channel in (channels.Poisson(0.1, 40), channels.AWGN(0))
    )
    np.testing.assert_allclose(counts.table, exact.table, rtol=1e-8)


def test_the_range_of_p_hat_follows_an_exponential():
    """Under a linear g_out, E ŝ² has E y², whose mass lies six deviations out."""
    found = moments(channels.Poisson(3), 0.5, channels.AWGN(1.5)).power
    assert 4 * found == pytest.approx(np.exp(27) - 5 * np.exp(6.75) + 1, rel=1e-7)


@pytest.mark.parametrize("var", [1e-6, 1e-15])
def test_the_edges_of_a_users_likelihood_are_found(var):
    np.testing.assert_allclose(
        moments(stripes([-0.3, 1.234]), var), moments(channels.Quantizer([-0.3, 1.234]), var), 1e-7
    )


def test_so_are_those_of_a_postulate():
    """All of E ŝ² comes from the two sides of its edge, where y is 1 with probability 0.9."""
    u = np.linspace(-12, 12, 2001)
    evidence = 0.2 + 0.6 * stats.norm.cdf(u)
    layer = np.sum((0.6 * stats.norm.pdf(u)) ** 2 * (0.9 / evidence**2 + 0.1 / (1 - evidence) ** 2)) * (u[1] - u[0])
    found = moments(stripes([0.3], 0.1), 1e-12, stripes([1.234], 0.2)).power
    assert found == pytest.approx(layer * stats.norm.pdf(1.234) / 1e-6, rel=1e-6)


def test_a_binary_x_behind_a_door_is_recovered():
    binary, door = priors.Discrete([-1, 1], [0.5, 0.5]), stripes([-0.67449, 0.67449])
    result = theory.state_evolution(binary, door, 1 / 1.58, 1.58, start=1 - 1e-4, tol=1e-8)
    assert (result.status, result.table.mse.iloc[-1]) == ("recovered", 0)


def test_a_layer_that_was_missed_is_no_proof_that_y_tells_nothing(monkeypatch):
    expected = moments(stripes([0.77], 0.1), 1e-12)
    monkeypatch.setattr("theory._evolution.outputs.fast_moments", lambda *_: None)
    np.testing.assert_allclose(moments(stripes([0.77], 0.1), 1e-12), expected, 1e-6)
    monkeypatch.setattr("theory._evolution.outputs.landmarks", lambda channel, tau, *_: channel.landmarks(tau))
    with pytest.raises(ResolutionError, match="too narrow or too rare"):
        moments(stripes([0.77], 0.1), 1e-12)


@pytest.mark.parametrize(
    "postulates",
    [
        {"postulated_channel": channels.FromLogLikelihood(lambda y, z: np.where(z > 5, np.nan, -((y - z) ** 2)))},
        {"postulated_channel": channels.FromEstimator(lambda t, p, y, tau: (np.where(y > 7, np.inf, y - p), 1))},
        {"postulated_prior": priors.FromEstimator(lambda t, r, tau: (np.where(r > 7, np.nan, r / 2), tau / 2))},
    ],
)
def test_a_model_that_fails_in_a_far_tail_has_not_diverged(postulates):
    with pytest.raises(gamp.NumericalError, match="cannot be computed at iteration"):
        theory.state_evolution(NORMAL, NOISE, 1, iterations=1, **postulates)


def test_a_linear_g_out_diverges_under_cauchy_noise():
    """The search for the end of the tails goes far beyond where the Gaussian in the evidence can be resolved."""
    cauchy = channels.FromNoise(priors.from_scipy(stats.cauchy()))
    y = 10.0 ** np.arange(10, 44, 3)
    np.testing.assert_allclose(cauchy.log_evidence(0, y, 1), stats.cauchy.logpdf(y), atol=1e-6)
    assert theory.state_evolution(NORMAL, cauchy, 1, postulated_channel=NOISE, iterations=1).status == "diverged"


@pytest.mark.parametrize(("power", "error"), [(1.0, DivergenceError), (1.1, ResolutionError)])
def test_only_an_infinite_expectation_is_a_divergence(power, error):
    with pytest.raises(error, match="too heavy"):
        with_tails(lambda y, _: (1 + np.abs(y[None])) ** -power, np.array([[-1.0, 0, 1]]))


@pytest.mark.parametrize(
    ("noise", "postulate", "beta", "mse"), [(0.1, priors.Gaussian(0, 1e40), 2, 0.55), (1e40, priors.Flat(), 0.5, 2e40)]
)
def test_a_huge_variance_that_does_not_grow_has_not_diverged(noise, postulate, beta, mse):
    result = theory.state_evolution(NORMAL, channels.AWGN(noise), beta, 1, postulate)
    assert (result.status, result.table.mse.iloc[-1]) == ("max-iter", pytest.approx(mse, rel=1e-4))
