"""Learning neither collapses nor rests where another solution plainly fits better."""

import numpy as np
import pytest

import gamp
from gamp import channels, priors

SMALL = [1, -1, 0.8, -0.6, 0.5]


def regression(large, shape=(200, 50), noise=0.1, kind=float, small=SMALL, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if kind is complex else 0)
    A[:, 0] = 1
    x = np.pad([*large, *small], (0, shape[1] - len(large) - len(small)))
    return A, x, A @ x + noise * rng.standard_normal(shape[0])


@pytest.mark.parametrize("large", [[30], [1e3], [1e9], [1e5, -1e5], [1e8, 1e4], [1e3] * 10], ids=str)
@pytest.mark.parametrize(("shape", "kind"), [((200, 50), float), ((100, 200), float), ((200, 50), complex)])
def test_large_unknowns_do_not_hide_the_small_ones(large, shape, kind):
    A, x, y = regression(large, shape, kind=kind)
    result = gamp.solve(A, y, history=True)
    assert (result.status, result.iterations) == ("converged", len(result.history))
    np.testing.assert_array_equal(result.history[-1].x_hat, result.x)
    np.testing.assert_allclose(result.x, x, atol=0.05)
    assert result.channel.var == pytest.approx(0.01, rel=0.5)


@pytest.mark.parametrize("channel", [channels.LaplaceNoise(0.01), channels.FromEstimator(channels.AWGN(0.01).g_out)])
def test_with_other_channels_too(channel):
    A, x, y = regression([1e3])
    np.testing.assert_allclose(gamp.solve(A, y, channel=channel).x, x, atol=0.05)


def test_nor_do_they_hide_a_dense_signal():
    A, x, y = regression([1e9], small=np.random.default_rng(1).standard_normal(30))
    np.testing.assert_allclose(gamp.solve(A, y).x, x, atol=0.05)


@pytest.mark.parametrize(
    "guess", [priors.BernoulliGaussian(0.2, 0, 1e4), priors.GaussianMixture([0.8, 0.2], [0, 0], [0, 1e4])]
)
def test_a_given_family_is_kept(guess):
    A, x, y = regression([1e3])
    result = gamp.solve(A, y, guess, learn=True)
    assert type(result.prior) is type(guess) and result.prior.terms()[0].size == 2
    np.testing.assert_allclose(result.x, x, atol=0.05)


@pytest.mark.parametrize("noise", [0, 1e-12, 1e-2])
@pytest.mark.parametrize("truth", [priors.BernoulliGaussian(0.1), priors.BernoulliGaussian(0.1, 1, 1e-6)])
def test_where_bernoulli_gaussian_fits_it_is_returned(truth, noise):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        A, x = rng.standard_normal((120, 200)), truth.sample(rng, 200)
        result = gamp.solve(A, channels.AWGN(noise).sample(rng, A @ x))
        assert (result.status, type(result.prior)) == ("converged", priors.BernoulliGaussian)
        np.testing.assert_allclose(result.x, x, atol=0.06)


def test_with_few_unknowns_the_variances_are_honest():
    """If they are, 3 deviations miss at most 1% of 90 estimates, and this fails once in 3,000. It passes as rarely
    if they miss a fifth.
    """
    misses = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A, x = rng.standard_normal((100, 8)), np.array([0.55, 0.45, 0.5, 0, 0, 0, 0, 0])
        result = gamp.solve(A, A @ x + 0.7 * rng.standard_normal(100))
        assert result.status == "converged"
        # Three unknowns that were known to be equal could pool their data, and no more.
        assert (result.x_var[:3] > result.channel.var / np.sum(A[:, :3] ** 2)).all()
        misses += np.sum(np.abs(result.x - x)[:3] > 3 * np.sqrt(result.x_var[:3]))
    assert misses <= 5


def test_noise_alone_leaves_no_certainty():
    rng = np.random.default_rng(0)
    result = gamp.solve(rng.standard_normal((100, 20)), rng.standard_normal(100))
    assert result.status == "converged" and result.prior.rho > 0.04
    assert result.x_var.min() > 1e-4
