"""A learned noise is the likeliest, and a converged run fits y within it."""

import numpy as np
import pytest
from scipy import fft, linalg, optimize

import gamp
from gamp import channels, priors


@pytest.mark.parametrize("algorithm", ["gamp", "vamp"])
@pytest.mark.parametrize(("least", "most"), [(1, 3), (50, 500)])
def test_counts_learn_the_likeliest_noise_of_so_many_copies(least, most, algorithm):
    rng = np.random.default_rng(0)
    A, x, counts = rng.standard_normal((60, 40)), rng.standard_normal(40), rng.integers(least, most + 1, 60)
    y, channel = A @ x + 0.5 * rng.standard_normal(60) / np.sqrt(counts), channels.Weighted(channels.AWGN(1), counts)

    def deviance(log_var):
        covariance = A @ A.T + np.diag(np.exp(log_var) / counts)
        return np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y) + (counts.sum() - 60) * log_var

    result = gamp.solve(A, y, priors.Gaussian(), channel, learn="channel", algorithm=algorithm)
    best = np.exp(optimize.minimize_scalar(deviance, bounds=(-15, 5)).x)
    assert result.status == "converged" and result.channel.base.var == pytest.approx(best, rel=0.01)


def test_a_constant_matrix_fits_a_constant_y():
    result = gamp.solve(np.ones((60, 12)), np.full(60, 5.0))
    assert result.status == "converged" and np.mean((result.z - 5) ** 2) <= 1.001 * result.channel.var < 1e-18


@pytest.mark.parametrize("algorithm", ["gamp", "vamp"])
@pytest.mark.parametrize("noise", [0, 1e-6, 0.3])
@pytest.mark.parametrize("kind", ["ones", "rows", "columns"])
def test_a_run_that_drifts_along_a_null_space_has_not_converged(kind, noise, algorithm):
    rng = np.random.default_rng(0)
    G = rng.standard_normal((60, 12))
    A = {"ones": np.ones((60, 12)), "rows": G[np.arange(60) % 3], "columns": G[:, np.arange(12) % 3]}[kind]
    y = A @ rng.standard_normal(12) + noise * rng.standard_normal(60)
    result = gamp.solve(A, y, algorithm=algorithm, max_iter=350, warn=False)
    fits = np.mean((y - result.z) ** 2) <= 1.001 * result.channel.var <= 2 * noise**2 + 1e-13
    assert fits or result.status != "converged"


@pytest.mark.parametrize("seed", [1, 4])
def test_auto_turns_to_vamp_where_gamp_creeps(seed):
    """On/off Hadamard patterns of a bright scene that is sparse in cosines."""
    rng = np.random.default_rng(seed)
    patterns = (linalg.hadamard(256)[np.r_[0, 1 + rng.choice(255, 99, replace=False)]] + 1) / 2
    A, x = patterns[:, rng.permutation(256)] @ fft.idct(np.eye(256), axis=0, norm="ortho"), np.zeros(256)
    x[rng.choice(256, 12, replace=False)] = 100 * rng.standard_normal(12)
    x[0] = 2000
    y = A @ x + rng.standard_normal(100)
    result = gamp.solve(A, y)
    assert (result.status, result.algorithm) == ("converged", "vamp") and result.iterations < 500
    np.testing.assert_allclose(result.x, gamp.solve(A, y, algorithm="vamp").x, atol=1e-5)
