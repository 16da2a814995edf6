"""Expectation-maximisation against its formulas: one step of each model, and where `solve` ends."""

import numpy as np
import pytest
from scipy import special

import gamp
from gamp import channels, priors

GUESSES = {
    "gaussian": priors.Gaussian(0.3, 2.0),
    "bernoulli-gaussian": priors.BernoulliGaussian(0.4, 0.7, 1.5),
    "mixture": priors.GaussianMixture([0.5, 0.3, 0.2], [0.0, 1.0, -2.0], [0.0, 0.5, 0.2]),
}
CASES = [*((name, float) for name in GUESSES), ("gaussian", complex), ("bernoulli-gaussian", complex)]


def normal(rng, shape, kind):
    real, imaginary = rng.standard_normal((2, *np.atleast_1d(shape)))
    return real if kind is float else (real + 1j * imaginary) / np.sqrt(2)


def terms(prior):
    """A row of weight, mean and variance for each term."""
    if isinstance(prior, priors.Gaussian):
        return np.array([(1, prior.mean, prior.var)])
    if isinstance(prior, priors.BernoulliGaussian):
        return np.array([(1 - prior.rho, 0, 0), (prior.rho, prior.mean, prior.var)])
    return np.transpose([prior.weights, prior.means, prior.variances])


def em_step(prior, r, tau):
    """Each term takes the share, the mean and the variance of the x that the posterior gives to it."""
    power, logs, posteriors = 1 if np.iscomplexobj(r) else 0.5, [], []
    for weight, mean, var in terms(prior):
        total = var.real + tau
        logs.append(np.log(weight.real) - power * (np.log(total) + abs(r - mean) ** 2 / total))
        posteriors.append(((var.real * r + tau * mean) / total, var.real * tau / total))
    rows = []
    for share, (mean, var) in zip(special.softmax(logs, axis=0), posteriors, strict=True):
        centre = np.average(mean, weights=share)
        rows.append((share.mean(), centre, np.average(abs(mean - centre) ** 2 + var, weights=share)))
    return np.array(rows)


def em_noise(channel, y, p, tau):
    """The posterior mean of |y − offset − gain z|², given z ~ N(p, τ)."""
    kept = channel.var / (channel.var + channel.gain**2 * tau)
    return np.mean(abs(kept * (y - channel.offset - channel.gain * p)) ** 2 + channel.gain**2 * kept * tau)


def instance(prior, channel, kind=float, shape=(240, 120)):
    rng = np.random.default_rng(0)
    A = normal(rng, shape, kind) / np.sqrt(shape[0])
    return A, channel.sample(rng, A @ prior.sample(rng, shape[1]))


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_a_step_of_the_prior(name, kind):
    rng = np.random.default_rng(0)
    r, tau = 0.5 + 2 * normal(rng, 50, kind), rng.uniform(0.1, 1, 50)
    np.testing.assert_allclose(terms(GUESSES[name].learned(r, tau)), em_step(GUESSES[name], r, tau), 1e-12, 1e-14)


def test_a_term_that_explains_nothing_stays_put_and_loses_its_weight():
    guess = priors.GaussianMixture([0.5, 0.5], [0, 1e3], [1, 2])
    learned = guess.learned(np.array([-1.0, 1.0]), np.ones(2))
    np.testing.assert_allclose(terms(learned), [(1, 0, 0.75), (0, 1e3, 2)], atol=1e-100)


@pytest.mark.parametrize("kind", [float, complex])
def test_with_z_known_one_step_finds_the_noise(kind):
    rng, guess = np.random.default_rng(0), channels.AWGN(3.0, -2, 0.5)
    z, noise = normal(rng, (2, 50), kind)
    learned = guess.learned(*guess.g_out(0, z, 0.5 - 2 * z + noise, 0.0))
    assert (learned.var, learned.gain, learned.offset) == pytest.approx((np.mean(abs(noise) ** 2), -2, 0.5), rel=1e-12)


@pytest.mark.parametrize("guess", [1e-3, 0.5, 0.7, 100])
def test_a_step_of_the_noise_goes_at_least_as_far_as_em_and_not_past_its_fixed_point(guess):
    """Residuals of ±1 at τ = 0.4 are likeliest with a noise variance of 0.6."""
    channel, p, y = channels.AWGN(guess), np.zeros(2), np.array([-1.0, 1.0])
    low, high = sorted([em_noise(channel, y, p, 0.4), 0.6])
    assert low <= channel.learned(*channel.g_out(0, p, y, 0.4)).var <= high


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_solve_ends_at_a_fixed_point_of_em(name, kind):
    sparse = priors.BernoulliGaussian(0.3, kind(1.5), 0.5)
    truth = GUESSES[name] if name == "mixture" else sparse
    A, y = instance(truth, channels.AWGN(0.05, 2, 0.5), kind)
    result = gamp.solve(A, y, GUESSES[name], channels.AWGN(0.3, 2, 0.5), tol=1e-10, learn=True)
    last = result.last
    np.testing.assert_allclose(terms(result.prior), em_step(result.prior, last.r_hat, last.tau_r), 1e-6, 1e-12)
    assert result.channel.var == pytest.approx(em_noise(result.channel, y, last.p_hat, last.tau_p), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "learned"),
    [
        ({}, (False, False)),
        ({"learn": True}, (True, True)),
        ({"learn": "prior"}, (True, False)),
        ({"learn": "channel"}, (False, True)),
        ({"prior": None}, (True, False)),
        ({"channel": None}, (False, True)),
    ],
)
def test_only_what_is_asked_for_is_learned(options, learned):
    models = {"prior": GUESSES["bernoulli-gaussian"], "channel": channels.AWGN(0.05)}
    A, y = instance(*models.values())
    before, after = (gamp.solve(A, y, **models | options, max_iter=count, tol=0) for count in (0, 3))
    assert (before.prior != after.prior, before.channel != after.channel) == learned


@pytest.mark.parametrize("shape", [(60, 120), (120, 30)])
@pytest.mark.parametrize("channel", [None, channels.AWGN(1e-3, -3, 50)])
def test_the_first_guesses_account_for_the_power_of_y(channel, shape):
    truth = channel or channels.AWGN(1e-3)
    A, y = instance(priors.Gaussian(0, 40), truth, shape=shape)
    guess = gamp.solve(7 * A, y, channel=channel, max_iter=0)
    power = np.mean((y - truth.offset) ** 2)
    assert truth.gain**2 * np.mean((7 * A) ** 2 @ guess.x_var) == pytest.approx(power, rel=0.05)
    assert guess.channel.var < power / 10
    # No more non-zeros than there are measurements to find them with.
    assert guess.prior.rho < min(1, shape[0] / shape[1])


@pytest.mark.parametrize(("of_A", "of_y"), [(1e-6, 1), (1, 1e6), (1e3, 1e-3)])
def test_learning_does_not_depend_on_units(of_A, of_y):
    A, y = instance(priors.BernoulliGaussian(0.2), channels.AWGN(0.01))
    plain, scaled = (gamp.solve(a * A, b * y, max_iter=8, tol=0) for a, b in ((1, 1), (of_A, of_y)))
    np.testing.assert_allclose(scaled.x * of_A / of_y, plain.x, atol=1e-8)
    assert scaled.channel.var / of_y**2 == pytest.approx(plain.channel.var, rel=1e-8)


def test_empty_columns_take_no_part():
    models = GUESSES["bernoulli-gaussian"], channels.AWGN(0.05)
    A, y = instance(*models)
    plain, padded = (gamp.solve(M, y, *models, max_iter=5, tol=0, learn=True) for M in (A, np.pad(A, ((0, 0), (9, 0)))))
    np.testing.assert_allclose(terms(padded.prior), terms(plain.prior), rtol=1e-9)


@pytest.mark.parametrize(
    ("prior", "channel", "learn"),
    [
        (priors.Gaussian(np.zeros(2)), channels.AWGN(1), "prior"),
        (priors.Flat(0, 1), channels.AWGN(1), "prior"),
        (priors.Gaussian(), channels.AWGN(0), "channel"),
        (priors.Gaussian(), channels.Logistic(), "channel"),
    ],
)
def test_what_cannot_be_learned_is_refused(prior, channel, learn):
    with pytest.raises(gamp.UndefinedError, match="cannot be learned"):
        gamp.solve(np.eye(2), [1, 1], prior, channel, learn=learn)


@pytest.mark.parametrize("s_hat", [0.0, np.inf])
def test_a_degenerate_noise_variance_is_a_numerical_failure(s_hat):
    with pytest.raises(gamp.NumericalError):
        channels.AWGN(1).learned(np.array([s_hat]), np.ones(1))
