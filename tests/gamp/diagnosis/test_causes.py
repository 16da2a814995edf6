"""Each cause is named where it is the cause and nowhere else, and its advice works."""

import numpy as np
import pylops
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import gamp
from gamp import channels, priors

RNG = np.random.default_rng(0)
SPARSE, NOISE = priors.BernoulliGaussian(0.1, var=25), channels.AWGN(0.01)
X, G = SPARSE.sample(RNG, 200), RNG.standard_normal((200, 200))
CAUSES = ("symmetric", "very sparse", "no optimum", "correlated", "have a mean", "noise or rounding", "is unknown")


def named(result):
    return [cause for cause in CAUSES if cause in result.message]


def failed(*arguments, **options):
    result = gamp.solve(*arguments, **{"warn": False, "max_iter": 300} | options)
    assert result.status != "converged"
    return result


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("A", [np.eye(200), np.eye(200)[::-1] + 1e-4 * G, np.eye(200) - np.eye(200, k=1)])
def test_a_very_sparse_matrix(A, form):
    result = failed(form(A), NOISE.sample(np.random.default_rng(0), A @ X), SPARSE, NOISE, max_iter=2)
    assert named(result) == ["very sparse"]


def test_a_matrix_with_many_zeros_and_enough_entries_is_not_blamed():
    assert named(failed(G * (np.abs(G[::-1]) > 1), G @ X, SPARSE, NOISE, max_iter=2)) == []


def test_a_symmetric_start():
    A, models = G[:, :50], (priors.Gaussian(), channels.Magnitude())
    result = failed(A, np.abs(A @ G[0, :50]), *models, start=(0, 1))
    assert named(result) == ["symmetric"] and 'start="spectral"' in result.message
    assert gamp.solve(A, np.abs(A @ G[0, :50]), *models, start="spectral").status == "converged"


def test_too_few_magnitudes():
    assert (
        "found little of x" in failed(G[:60], np.abs(G[:60] @ G[-1]), priors.Gaussian(), channels.Magnitude()).message
    )


@pytest.mark.parametrize("max_iter", [50, 2000])
@pytest.mark.parametrize("case", ["separated", "one group separated", "one group of zero counts"])
def test_no_optimum(case, max_iter):
    A, group = G[:100, :5].copy(), np.arange(100) < 15
    y, channel = 1.0 * (A[:, 0] > 0), channels.Logistic()
    if case != "separated":
        A[:, 0], y = group, 1.0 * ((G[-1, :100] > 0) | group)
    if "counts" in case:
        y, channel = np.round(np.abs(3 * G[-1, :100])) * ~group, channels.Poisson()
    result = failed(A, y, priors.Flat(), channel, "max-sum", max_iter=max_iter)
    assert named(result) == ["no optimum"] and "max_iter" not in result.message
    assert gamp.solve(A, y, priors.Gaussian(), channel, "max-sum").status == "converged"


@pytest.mark.parametrize("is_separated", [False, True])
def test_an_optimum_that_exists_only_needs_more_iterations(is_separated):
    A = G[:100, :20]
    y, prior = (A[:, 0] > 0, priors.Gaussian(0, 100)) if is_separated else (G[-1, :100] > 0, priors.Flat())
    result = failed(A, y, prior, channels.Logistic(), "max-sum", max_iter=5)
    assert named(result) == [] and "larger max_iter" in result.message


@pytest.mark.parametrize("damping", [0, "auto"])
def test_a_blow_up_returns_an_estimate_that_fits(damping):
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 200)
    amounts = 1 + 0.1 * rng.standard_normal((60, 6))
    A = amounts @ np.exp(-((grid - rng.random((6, 1))) ** 2) / 0.02) + 1e-3 * rng.standard_normal((60, 200))
    y = 87 + 10 * (amounts[:, 0] - 1)
    result = failed(A, y, damping=damping, max_iter=1000)
    assert np.sum((y - A @ result.x) ** 2) <= np.sum(y**2) and "max_iter" not in result.message
    np.testing.assert_allclose(result.z, A @ result.x, atol=1e-9)


@pytest.mark.parametrize("channel", [channels.Logistic(), channels.Probit(), channels.LaplaceNoise(1)])
def test_a_blow_up_is_seen_through_a_bounded_score(channel):
    A = G[:, :100] + 2 * np.outer(G[:, -1], np.sign(G[-1, :100]))
    y = channel.sample(np.random.default_rng(0), A @ G[-2, :100] / 10)
    result = failed(A, y, priors.Gaussian(0, 0.01), channel, damping=0, max_iter=40)

    def fit(x):
        return channel.log_evidence(A @ x, y, 5.0).mean()

    assert fit(result.x) > fit(0 * result.x) - 1


def test_a_run_that_is_cut_short_keeps_its_last_estimate():
    """Its start fits y exactly, and better than it should."""
    y = NOISE.sample(np.random.default_rng(0), G @ X)
    result = failed(G, y, SPARSE, NOISE, start=(np.linalg.solve(G, y), 1), max_iter=3)
    assert result.status == "max-iter" and result.x is result.last.x_hat


def test_magnitudes_that_fit_are_not_worse_than_a_start_near_0():
    A, x = G[:, :40], G[-1, :40]
    result = failed(A, np.abs(A @ x), priors.Gaussian(), channels.Magnitude(), start=(0.3 * x, 1), max_iter=21)
    assert result.status == "max-iter" and np.abs(result.x - x).max() < 1e-3


def test_a_column_whose_precision_cancels():
    """With slopes of both signs, the column that weighs the negative ones more has a negative sum."""
    slopes = np.where(np.arange(200) < 40, -1.0, 1.0)
    channel = channels.FromEstimator(lambda t, p, y, tau: ((y - p) / (1 + tau), slopes / (1 + tau)))
    A = G[:, :50].copy()
    A[:40, 0] *= 4
    arguments = A, G[-1], priors.Gaussian(0, 1e-3), channel
    assert 'variances="scalar"' in failed(*arguments, algorithm="gamp").message
    assert gamp.solve(*arguments, variances="scalar").status == "converged"


def test_an_unknown_cause_is_called_unknown():
    restless = priors.FromEstimator(lambda t, r, tau: (r / 2 + 0.1 * np.cos(t), tau / 2))
    result = failed(G, G @ X, restless, NOISE)
    assert named(result) == ["is unknown"] and "Try" not in result.message


@pytest.mark.parametrize(
    ("models", "expected"),
    [
        ((), [1, -2]),
        ((priors.Gaussian(), NOISE), [200 / 201, -400 / 201]),
        ((priors.Laplace(1), NOISE, "max-sum"), [0.995, -1.995]),
    ],
)
def test_the_fourier_transform_of_a_real_signal(models, expected):
    """The transform keeps lengths, so each unknown is seen by itself, in half of the circular noise."""
    F = pylops.signalprocessing.FFT(64, real=True)
    result = gamp.solve(F, F @ np.pad([1.0, -2], (0, 62)), *models)
    assert (result.status, result.x.dtype) == ("converged", float)
    np.testing.assert_allclose(result.x, np.pad(expected, (0, 62)), atol=1e-5)
    np.testing.assert_allclose(result.z, F @ result.x, atol=1e-12)


def test_an_operator_that_conjugates_is_refused_with_that_reason():
    with pytest.raises(ValueError, match="linear over the reals only"):
        gamp.solve(pylops.Conj(8), np.ones(8))
    with pytest.raises(ValueError, match="takes a real x"):
        gamp.solve(pylops.signalprocessing.FFT(8, real=True), np.ones(5), priors.Gaussian(1j), NOISE)


@pytest.mark.parametrize("m", [50, 300])
def test_more_free_unknowns_than_measurements(m):
    A = np.random.default_rng(1).standard_normal((m, 120))
    result = failed(A, A[:, 0] ** 2, priors.Flat(), NOISE, "max-sum", max_iter=7)
    assert ("unknowns free" in result.message) == (m == 50)
