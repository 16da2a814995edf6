"""Default options outside the paper's assumptions. Runs are paired by x and noise; the bounds are requirements."""

from functools import cache

import numpy as np
import pytest

import gamp
from benchmarks.matrices import MATRICES, PRIOR, draw, gaussian, outcomes, spread
from gamp import channels, priors


@cache
def plain():
    return outcomes(gaussian, 20, damping=0)


@pytest.mark.parametrize("name", ["0/1", "Gaussian × 1e3", "Gaussian × 1e-3"])
def test_the_error_is_close_to_the_gaussian_one(name):
    found = outcomes(MATRICES[name], 20)
    assert found.converged.all()
    assert found.error_db.median() < plain().error_db.median() + 1.5


def test_spread_singular_values_cost_no_more_than_they_must():
    """Such a matrix holds less information: even an oracle told the support loses about 0.8 dB.

    The yardstick is the same problem rotated to orthogonal rows, where GAMP's variances are right.
    """
    gaps = []
    for seed in range(20):
        A, x, y, channel = draw(MATRICES["singular values over 10"], seed)
        U = np.linalg.eigh(A @ A.T)[1]
        direct, rotated = gamp.solve(A, y, PRIOR, channel), gamp.solve(U.T @ A, U.T @ y, PRIOR, channel, warn=False)
        assert direct.status == "converged"
        gaps.append(20 * np.log10(np.linalg.norm(direct.x - x) / np.linalg.norm(rotated.x - x)))
    assert np.median(gaps) < 0.3


def test_a_gaussian_matrix_costs_few_more_iterations():
    assert (outcomes(gaussian, 20).iterations <= 1.5 * plain().iterations).all()


def test_learning_is_almost_as_good_as_knowing():
    assert outcomes(gaussian, 20, known=False).error_db.median() < plain().error_db.median() + 0.5


@pytest.mark.parametrize("is_complex", [False, True])
def test_learned_parameters_are_the_true_ones(is_complex):
    rng, n = np.random.default_rng(0), 2000
    truth = priors.BernoulliGaussian(0.25, 2 + 0j if is_complex else 2, 0.5)
    A, x = rng.standard_normal((n, n)) / np.sqrt(n), truth.sample(rng, n)
    result = gamp.solve(A, channels.AWGN(0.01).sample(rng, A @ x))
    # Five standard errors each, for 500 non-zeros and 1,500 residual dimensions: a false alarm twice in a million.
    assert result.prior.rho == pytest.approx(0.25, abs=0.05)
    assert result.prior.mean == pytest.approx(2, abs=0.16)
    assert result.prior.var == pytest.approx(0.5, abs=0.17)
    assert result.channel.var == pytest.approx(0.01, rel=0.19)


def test_a_mixture_is_learned_and_its_atom_stays():
    rng, n = np.random.default_rng(0), 2000
    truth = priors.GaussianMixture([0.7, 0.2, 0.1], [0, 1, -2], [0, 0.01, 0.04])
    A, x, channel = rng.standard_normal((1400, n)) / np.sqrt(1400), truth.sample(rng, n), channels.AWGN(0.003)
    y, guess = channel.sample(rng, A @ x), priors.GaussianMixture([0.5, 0.25, 0.25], [0, 0.5, -0.5], [0, 1, 1])
    learned, known = gamp.solve(A, y, guess, channel, learn="prior"), gamp.solve(A, y, truth, channel)
    assert learned.channel == channel
    assert (learned.prior.means[0], learned.prior.variances[0]) == (0, 0)
    assert 10 * np.log10(np.sum((learned.x - x) ** 2) / np.sum((known.x - x) ** 2)) < 0.5


@pytest.mark.parametrize("damping", [0, 0.999, "auto"])
@pytest.mark.parametrize("case", ["ill-conditioned", "outliers"])
def test_the_status_is_true(case, damping):
    A, _, y, channel = draw(gaussian if case == "outliers" else lambda rng: spread(rng, 1e4), 0)
    y[:3] += 1e6 * (case == "outliers")
    result = gamp.solve(A, y, PRIOR, channel, damping=damping, max_iter=300, warn=False)
    assert np.isfinite([result.x, result.x_var]).all()
    if result.status == "diverged":
        assert np.sum((y - result.z) ** 2) <= np.sum(y**2) < np.sum((y - A @ result.last.x_hat) ** 2)
        # Adaptive damping holds a run that fails below that size.
        assert damping == "auto" or np.abs(result.last.x_hat).max() > 1e3
    else:
        following = gamp.solve(
            A, y, PRIOR, channel, damping=0, max_iter=1, tol=0, start=result, algorithm=result.algorithm
        )
        has_settled = np.linalg.norm(following.x - result.x) < 1e-6 * np.linalg.norm(result.x)
        assert has_settled == (result.status == "converged")


@pytest.mark.parametrize(
    ("make", "cause"), [(MATRICES["0/1"], "have a mean"), (lambda rng: spread(rng, 1e4), "ill-conditioned")]
)
def test_a_failure_warns_and_names_its_cause(make, cause):
    A, _, y, channel = draw(make, 0)
    with pytest.warns(gamp.ConvergenceWarning, match=f"diverged.*{cause}"):
        result = gamp.solve(A, y, PRIOR, channel, damping=0)
    assert result.status == "diverged"
    assert np.isfinite(result.x).all()


def test_a_sound_matrix_is_not_blamed():
    A, _, y, channel = draw(gaussian, 0)
    with pytest.warns(gamp.ConvergenceWarning, match="stopped after 2 .*Nothing is unusual"):
        assert gamp.solve(A, y, PRIOR, channel, max_iter=2).status == "max-iter"


def test_a_matrix_of_almost_rank_one_reaches_the_ridge_estimate():
    rng = np.random.default_rng(0)
    A = np.outer(rng.standard_normal(300), rng.choice([-1, 1], 300)) + 1e-3 * rng.standard_normal((300, 300))
    y = A @ rng.standard_normal(300)
    result = gamp.solve(A, y, priors.Gaussian(), channels.AWGN(1.0), max_iter=20_000, history=True, warn=False)
    assert [record.t for record in result.history] == list(range(result.iterations))
    np.testing.assert_allclose(result.x, np.linalg.solve(A.T @ A + np.eye(300), A.T @ y), atol=1e-5)
