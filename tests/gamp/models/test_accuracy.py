"""Both rows of Table I against 40-digit arithmetic, for variances from 1e-8 to 1e4 and out to 40 sigma."""

import numpy as np
import pytest
from scipy import stats

from gamp import channels, priors
from tests.gamp.models import high_precision
from tests.gamp.models.definitions import CASES, CLOSED, NUMERICAL

VARIANCES = (1e-8, 1e-4, 0.05, 3.0, 1e4)
SIGMAS = (-40, -2.5, 0.3, 40)
EPS = np.finfo(float).eps


def grid(case, sigmas=SIGMAS):
    """Predictions so many deviations of (prediction − observation) from the factor's first feature."""
    pairs = [(case.points[0] + k * np.sqrt(tau + case.scale**2), tau) for tau in VARIANCES for k in sigmas]
    return np.array(pairs).T


def call(case, name, centre, tau):
    function = getattr(case.model, name)
    return function(centre, tau) if case.y is None else function(centre, case.y, tau)


@pytest.mark.parametrize("name", CASES)
def test_posterior(name):
    case = CASES[name]
    for centre, tau in grid(case).T:
        log_evidence, mean, var = high_precision.posterior(case.log_f, case.points, case.atoms, centre, tau)
        got_mean, got_var = call(case, "posterior", centre, tau)
        where = f"centre {centre}, tau {tau}"
        # No double is nearer the mean than its own rounding, and none holds a variance below 1e-308.
        assert abs(float(got_mean) - mean) <= case.tolerance * var**0.5 + 2 * EPS * abs(mean) + 1e-300, where
        assert abs(float(got_var) - var) <= case.tolerance * var + 1e-60 * tau, where
        got = float(call(case, "log_evidence", centre, tau))
        assert abs(got - log_evidence) <= case.tolerance * max(1, abs(log_evidence)), where
        if case.y is not None:
            score, curvature = (mean - centre) / tau, (1 - var / tau) / tau
            s_hat, tau_s = map(float, case.model.g_out(0, centre, case.y, tau))
            unit = 1 / (tau + max(case.scale, 1e-2) ** 2)
            assert abs(s_hat - score) <= 1e-6 * (abs(score) + unit**0.5), where
            assert abs(tau_s - curvature) <= 1e-6 * (abs(curvature) + score**2 + unit), where


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.atoms])
def test_mode_is_the_global_maximum(name):
    case = CASES[name]
    centres, taus = grid(case)
    for centre, tau, got, got_var in zip(centres, taus, *call(case, "mode", centres, taus), strict=True):
        step = high_precision.mp.mpf(1e-8) * tau**0.5
        best = high_precision.maximum(case.log_f, case.points, centre, tau)
        moved = high_precision.maximum(case.log_f, case.points, centre + step, tau)
        var = tau * (moved - best) / step
        where = f"centre {centre}, tau {tau}"
        assert abs(got - best) <= NUMERICAL * abs(var) ** 0.5 + 1e-12 * max(abs(best), tau**0.5), where
        assert abs(got_var - var) <= NUMERICAL * abs(var) + 1e-11 * tau, where


@pytest.mark.parametrize("name", CASES)
def test_further_out_results_stay_finite(name):
    case = CASES[name]
    centres, taus = grid(case, (-1e12, -1e6, -1e3, 1e3, 1e6, 1e12))
    for function in ("posterior",) if case.atoms else ("posterior", "mode"):
        mean, var = call(case, function, centres, taus)
        assert np.isfinite(mean).all() and np.isfinite(var).all() and (var >= 0).all()


@pytest.mark.parametrize(
    ("c", "mean", "var"),
    [  # Z ~ N(−c, 1) given Z > 0, computed apart from this project in 60-digit arithmetic.
        (5, 0.186503967125842, 0.0326964346171122),
        (40, 0.0249688472072637, 6.22668378591389e-4),
        (10_000, 9.99999980000001e-5, 9.99999940000005e-9),
    ],
)
def test_tails_of_the_sign_channel(c, mean, var):
    np.testing.assert_allclose(channels.Probit().posterior(-c, 1, 1), (mean, var), rtol=CLOSED)


@pytest.mark.parametrize("method", ["sum-product", "max-sum"])
@pytest.mark.parametrize("tau", [0.0, 1e-300, 1e-30, 1e-16, 1e-12])
@pytest.mark.parametrize(
    "name", ["awgn", "laplace-noise", "outlier-noise", "logistic-1", "probit", "magnitude-noisy", "poisson-3", "tanh"]
)
def test_g_out_tends_to_the_slope_of_the_log_likelihood(name, tau, method):
    case, p = CASES[name], 0.3
    slope, bend = map(float, high_precision.derivatives(case.log_f, p))
    np.testing.assert_allclose(case.model.g_out(0, p, case.y, tau, method), (slope, -bend), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("tau", [1e-5, 1e-4, 1e-3, 1e-2, 1e-1])
def test_a_kink_is_noticed_wherever_it_falls_between_nodes(tau):
    """The likelihood of y = relu(z) + noise is constant below 0 and Gaussian above, so the posterior is known."""
    channel, rng = channels.Nonlinear("relu", 0.01), np.random.default_rng(0)
    for _ in range(60):
        p = rng.uniform(-7, 7, 300) * np.sqrt(tau)
        y = channel.sample(rng, p)
        pieces = [(p, -1, tau), ((0.01 * p + tau * y) / (0.01 + tau), 1, 0.01 * tau / (0.01 + tau))]
        weights = np.exp([channels.Probit().log_evidence(*piece) for piece in pieces])
        weights *= [stats.norm.pdf(y, 0, 0.1), stats.norm.pdf(y, p, np.sqrt(0.01 + tau))]
        means, variances = zip(*(channels.Probit().posterior(*piece) for piece in pieces), strict=True)
        var = np.average(variances + (means - np.average(means, 0, weights)) ** 2, 0, weights)
        np.testing.assert_allclose(channel.posterior(p, y, tau)[1], var, rtol=NUMERICAL)


def test_a_sparse_mode_is_exactly_zero_however_near_zero_r_is():
    r = np.outer([-1, 1], 10.0 ** np.arange(-300, 0))
    assert not np.any(priors.GeneralizedGaussian(0.5).mode(r, 1))


@pytest.mark.parametrize("shape", [1.001, 1.5, 1.984375, 2.0, 2.5, 40.0])
@pytest.mark.parametrize("tau", [1e-8, 1.0, 100.0])
def test_the_generalized_gaussian_mode_keeps_its_digits_near_zero(shape, tau):
    """From the mode, r follows with no equation to solve."""
    x = np.outer([-1, 1], [1e-100, 1e-20, 1e-10, 1e-3, 2.0])
    r = x + tau * shape * np.sign(x) * np.abs(x) ** (shape - 1)
    var = tau / (1 + tau * shape * (shape - 1) * np.abs(x) ** (shape - 2))
    np.testing.assert_allclose(priors.GeneralizedGaussian(shape).mode(r, tau), (x, var), rtol=CLOSED)


@pytest.mark.parametrize(("shape", "var"), [(0.5, 0), (1, 0), (1.984375, 0), (2, 100 / 201), (2.01, 100)])
def test_the_generalized_gaussian_mode_at_zero(shape, var):
    np.testing.assert_allclose(priors.GeneralizedGaussian(shape).mode(0, 100), (0, var), rtol=CLOSED)


@pytest.mark.parametrize(("shape", "threshold", "jump"), [(0.5, 1.5, 1), (1, 1, 0)])
def test_the_generalized_gaussian_threshold(shape, threshold, jump):
    """At r = 1.5, both x = 0 and x = 1 give √x + (x − r)²/2 = 9/8."""
    modes, _ = priors.GeneralizedGaussian(shape).mode([threshold - 1e-12, threshold + 1e-12], 1)
    assert modes[0] == 0 < modes[1] == pytest.approx(jump, abs=1e-11)


def test_a_mode_is_smooth_in_r_where_the_values_around_it_tie():
    """The far component has no say, so the mode is a Gaussian's."""
    mean, offsets = -1.357, np.outer([-1, 1], np.geomspace(1e-11, 1e-6, 60))
    modes, _ = priors.GaussianMixture([0.1, 0.9], [mean, 1.8], [1e-4, 2e-3]).mode(mean + offsets, 3e-3)
    np.testing.assert_allclose(modes - mean, offsets / 31, rtol=0, atol=1e-12)


def test_a_noiseless_magnitude_is_met_exactly():
    y = np.random.default_rng(0).random(100)
    assert (channels.Magnitude().mode(0.3, y, np.sqrt(10))[0] == y).all()


@pytest.mark.parametrize("y", [1e-3, 6e-5, 1e-9])
def test_a_mode_between_two_close_points_that_are_no_kinks(y):
    channel = channels.FromLogLikelihood(lambda y, z: stats.norm.logpdf(y, z))
    assert channel.mode(0.3 * y, y, 1.0)[1] == pytest.approx(0.5, rel=1e-7)


def test_a_small_curvature_beside_a_steep_slope():
    channel = channels.FromLogLikelihood(lambda y, z: 2 * z - 0.005 * z**2 - z**4 / 4)
    assert channel.g_out(0, np.array(1e-7), np.array(0.0), 0.0)[1] == pytest.approx(0.01, rel=1e-8)


def test_a_mode_at_a_jump_stays_on_its_high_side():
    channel = channels.FromLogLikelihood(lambda y, z: np.where(y * z > 0, 0.0, -3.0))
    assert 0 < channel.mode(-0.5, 1, 1.0)[0] < 1e-9


def test_a_ripple_is_seen_whatever_its_period():
    z = np.linspace(5, 40, 4000)
    channel = channels.FromLogLikelihood(lambda y, z: np.cos(10 * z) - z**4 / 4)
    np.testing.assert_allclose(channel.g_out(0, z, 0 * z, 0.0)[0], -10 * np.sin(10 * z) - z**3, atol=1e-3)
