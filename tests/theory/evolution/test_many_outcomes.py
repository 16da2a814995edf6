"""Quantizers of many cells and priors of many values, against the plain rules and the continuous limits."""

import tracemalloc

import numpy as np
import pytest
from scipy import special

import theory
from gamp import channels, priors
from theory._evolution.fast.cells import cell_moments
from theory._evolution.outputs import general_moments
from theory._evolution.predictions import Predictions

UNIFORM = np.linspace(-4, 4, 1001)
EDGES = {
    "uniform": UNIFORM,
    "companded": special.ndtri(np.linspace(0, 1, 1001)[1:-1]),
    "one wide cell": np.delete(UNIFORM, 571),
    "irregular": np.sort(np.random.default_rng(0).normal(size=100)) + np.linspace(0, 0.1, 100),
}


@pytest.mark.parametrize("name", EDGES)
@pytest.mark.parametrize(
    ("k_p", "tau_p"),
    [(Predictions(0, 0, 1.0), 1.0), (Predictions(0.5, 0.1, 0.3), 0.2), (Predictions(1, 1e-4, 1e-6), 2e-6)],
)
def test_a_few_cells_give_the_sum_over_all(name, k_p, tau_p):
    truth, postulate = (channels.Quantizer(EDGES[name], var) for var in (0, 1e-7))
    found = general_moments(0, truth, postulate, k_p, tau_p, "sum-product")
    np.testing.assert_allclose(found, cell_moments(EDGES[name], 0.0, 1e-7, k_p, tau_p)[1:], rtol=1e-7)


def test_sixteen_bits_start_as_uniform_noise_in_little_memory():
    fine = channels.Quantizer.uniform(16, 0.5, step=2e-4)
    tracemalloc.start()
    found = theory.state_evolution(priors.Gaussian(), fine, 0.5, iterations=2, start=1 - 1e-6).table
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    noisy = theory.state_evolution(priors.Gaussian(), channels.AWGN(4e-8 / 12), 0.5, iterations=2, start=1 - 1e-6)
    np.testing.assert_allclose(found, noisy.table, rtol=1e-4)
    assert peak < 2e8


def test_vamps_first_message_keeps_a_noise_that_is_tiny_beside_tau_p():
    fine, noise = channels.Quantizer.uniform(16, step=3e-4, var=1e-9), channels.AWGN(1e-9 + 9e-8 / 12)
    found, expected = (theory.vamp_evolution(priors.Gaussian(), c, 0.5, [1, 2], iterations=0) for c in (fine, noise))
    np.testing.assert_allclose(found.table, expected.table, rtol=1e-6)


def test_many_values_that_the_noise_blurs_are_a_density():
    values = np.linspace(-9, 9, 2001)
    grid = priors.Discrete(values, special.softmax(-(values**2) / 2))
    found, expected = (
        theory.state_evolution(prior, channels.AWGN(0.01), 0.1, iterations=2) for prior in (grid, priors.Gaussian())
    )
    np.testing.assert_allclose(found.table, expected.table, rtol=1e-7)


@pytest.mark.parametrize("method", ["integrate", "maximize"])
@pytest.mark.parametrize(("tau", "turn"), [(1e-7, 1), (1e-3, 1), (1e-3, 1j)])
def test_the_near_values_give_what_all_give(method, tau, turn):
    rng = np.random.default_rng(0)
    weights = np.exp(-30 * rng.random(200)) * (rng.random(200) > 0.1)
    row = getattr(priors.Discrete(turn * rng.normal(size=200), weights / weights.sum()), method)
    r, tau = turn * 2 * rng.normal(size=3000), tau * (1 + rng.random(3000))
    few_at_once = np.hstack([row(r[k : k + 100], tau[k : k + 100]) for k in range(0, r.size, 100)])
    np.testing.assert_allclose(np.array(row(r, tau))[:4], few_at_once[:4], rtol=1e-9, atol=1e-290)
