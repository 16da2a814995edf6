"""An exact recovery is a fixed point."""

import numpy as np
import pytest

import gamp
import theory
import validation
from gamp import channels, priors
from validation import Estimator, Problem

BINARY, SPARSE, EXACT = priors.Discrete([-1, 1], [0.5, 0.5]), priors.BernoulliGaussian(0.1), channels.AWGN(0)


def errors(problem, estimator=None, trials=10):
    runs = validation.simulate(problem, [estimator or Estimator("gamp")], trials=trials, iterations=300, seed=0)
    return runs.pivot(index="t", columns="trial", values="mse"), runs.groupby("trial")["status"].last()


def instance(prior=SPARSE, shape=(100, 200)):
    rng = np.random.default_rng(0)
    return rng.standard_normal(shape) / np.sqrt(shape[0]), prior.sample(rng, shape[1])


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (Problem(SPARSE, EXACT, 300, 2), {}),
        (Problem(SPARSE, EXACT, 300, 2, "matrix-free"), {}),
        (Problem(SPARSE, EXACT, 200, 2), {"damping": 0.3}),
        (Problem(SPARSE, channels.AWGN(1e-40), 200, 2), {"damping": "auto"}),
        (Problem(priors.Scaled(SPARSE, 1, 1e4), EXACT, 200, 2), {}),
        (Problem(priors.NonNegative(rho=0.2), EXACT, 200, 2), {}),
        (Problem(SPARSE, EXACT, 300, 1.5), {"prior": priors.SoftThreshold(1.2, 0.1)}),
        (Problem(priors.Gaussian(), channels.Magnitude(), 100, 0.4), {}),
        (Problem(BINARY, EXACT, 200, 1.3), {}),
        (Problem(BINARY, channels.Probit(), 500, 0.5), {}),
        (Problem(BINARY, channels.Probit(), 200, 0.4), {"damping": "auto"}),
        (Problem(BINARY, channels.UniformNoise(0.01), 200, 1), {}),
        (Problem(priors.Discrete([-3, -1, 1, 3], [0.25] * 4), channels.Quantizer(np.linspace(-2, 2, 7)), 200, 0.6), {}),
    ],
)
def test_a_recovery_is_kept_and_repeated(problem, options):
    mse, status = errors(problem, Estimator("gamp", **options), trials=5)
    assert (mse.loc[300] < 1e-20).all() and (mse.loc[300] == mse.loc[280]).all()
    assert (status == "max-iter").all()
    assert not ((mse.cummin() < 1e-20) & (mse > 1e-15)).any(axis=None)


@pytest.mark.parametrize(
    ("prior", "channel", "bracket"),
    [
        (priors.BernoulliGaussian(0.3), EXACT, (1.2, 3)),
        (BINARY, channels.Probit(), (0.5, 1)),
        (BINARY, channels.Quantizer([-0.7, 0, 0.7]), (0.8, 2.5)),
    ],
)
def test_the_share_of_recoveries_follows_the_threshold(prior, channel, bracket):
    """At 25% from the threshold a trial ends on the other side about once in 50, at most. So this fails by
    chance once in 200, and a true share of one half passes once in 9.
    """
    threshold = theory.threshold(prior, channel, bracket)
    easy, hard = (
        errors(Problem(prior, channel, 500, k * threshold), trials=6)[0].loc[300] < 1e-20 for k in (0.75, 1.25)
    )
    assert easy.sum() >= 5 and hard.sum() <= 1


def test_until_the_recovery_it_is_the_papers_iteration():
    A, x = instance()
    history = gamp.solve(A, A @ x, SPARSE, EXACT, damping=0, tol=0, max_iter=200, history=True).history
    x_hat, tau_x, s_hat, t = np.zeros(200), np.full(200, 0.1), 0, 0
    while np.abs(x_hat - x).max() > 1e-12:
        tau_p = A**2 @ tau_x
        s_hat, tau_r = (A @ (x - x_hat)) / tau_p + s_hat, 1 / ((1 / tau_p) @ A**2)
        x_hat, tau_x = SPARSE.posterior(x_hat + tau_r * (s_hat @ A), tau_r)
        np.testing.assert_allclose(history[t].x_hat, x_hat, atol=1e-13)
        t += 1
    assert [record.t for record in history] == list(range(200))


@pytest.mark.parametrize(("prior", "channel"), [(SPARSE, EXACT), (BINARY, channels.Probit())])
def test_a_recovery_converges_and_starts_a_run_that_keeps_it(prior, channel):
    A, x = instance(prior, (250, 100))
    y = channel.sample(np.random.default_rng(0), A @ x)
    first = gamp.solve(A, y, prior, channel)
    for start in (None, first, (x, 0)):
        result = gamp.solve(A, y, prior, channel, start=start)
        assert result.status == "converged" and "recovered" in result.message
        np.testing.assert_allclose(result.x, x, atol=1e-13)


@pytest.mark.parametrize(("prior", "channel"), [(SPARSE, EXACT), (BINARY, channels.Probit())])
@pytest.mark.parametrize("wrong", ["zero", "one entry"])
def test_a_certain_start_that_y_does_not_confirm_is_no_recovery(wrong, prior, channel):
    A, x = instance(prior, (250, 100))
    start = 0 * x if wrong == "zero" else np.append(x[:-1], 1 if x[-1] <= 0 else -1)
    result = gamp.solve(
        A, channel.sample(np.random.default_rng(0), A @ x), prior, channel, start=(start, 0), warn=False
    )
    assert result.status == "diverged" and "positive variance" in result.message


def test_data_in_single_precision_are_exact_to_their_own_rounding():
    A, x = instance()
    result = gamp.solve(A, (A @ x).astype(np.float32), SPARSE, EXACT, tol=1e-12)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize("digits", [3, 6])
def test_rounded_data_keep_their_estimate_and_are_named(digits):
    A, x = instance()
    result = gamp.solve(A, (A @ x).round(digits), SPARSE, EXACT, max_iter=400, warn=False)
    assert result.status == "max-iter" and "noise or rounding" in result.message
    np.testing.assert_allclose(result.x, x, atol=10.0 ** (1 - digits))


def test_a_recovery_through_a_large_mean_fits_y():
    A, x = instance()
    result = gamp.solve(A + 1e6, (A + 1e6) @ x, SPARSE, EXACT)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, x, atol=1e-6)
    np.testing.assert_allclose(result.z, (A + 1e6) @ x, atol=1e-5)


def test_a_discrete_prior_that_keeps_failing_gives_a_diverged_run():
    class Failing(priors.Discrete):
        def g_in(self, t, r, tau, method="sum-product"):
            if t >= 3:
                raise gamp.NumericalError("no integral")
            return super().g_in(t, r, tau, method)

    rng, prior = np.random.default_rng(0), Failing([-1, 1], [0.5, 0.5])
    A = rng.standard_normal((200, 50)) / 14
    result = gamp.solve(A, A @ prior.sample(rng, 50), prior, channels.AWGN(0.01), damping=0, warn=False)
    assert result.status == "diverged" and result.message.startswith("at iteration 3, no integral")
