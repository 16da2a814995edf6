"""Under AWGN a dense A is read once in each iteration, with the results of reading it twice."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gamp
from gamp import channels, priors
from gamp._operators import dense
from gamp._operators.read_ahead import Forecast, ReadAhead

PRIOR = priors.BernoulliGaussian(0.3)


def problem(m, n, dtype=float):
    rng = np.random.default_rng(0)
    A = rng.normal(scale=m**-0.5, size=(m, n)).astype(dtype)
    return A, A @ PRIOR.sample(rng, n) + 0.1 * rng.standard_normal(m)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 2), (41, 30), (42, 60)])
@pytest.mark.parametrize("options", [{"damping": 0}, {"damping": 0.3}, {"damping": 0, "learn": "channel"}])
@pytest.mark.parametrize("varies", [False, True])
def test_one_pass_gives_what_two_give(shape, dtype, options, varies, monkeypatch):
    A, y = problem(*shape, dtype)
    channel = channels.AWGN(np.linspace(0.1, 0.2, len(y)) if varies else 0.1, -1.3, 0.2)
    twice = gamp.solve(np.asfortranarray(A), y, PRIOR, channel, max_iter=6, tol=0, **options)
    monkeypatch.setattr(dense, "add_rows", None)
    once = gamp.solve(A, y, PRIOR, channel, max_iter=6, tol=0, **options)
    np.testing.assert_allclose([once.x, once.x_var], [twice.x, twice.x_var], rtol=1e-11, atol=1e-14)


def test_default_options_take_one_pass(monkeypatch):
    monkeypatch.setattr(dense, "add_rows", None)
    assert gamp.solve(*problem(200, 300)).status == "converged"


@pytest.mark.parametrize("wrong", [0, 1])
def test_a_wrong_forecast_costs_only_time(wrong):
    A, y = problem(5, 7)
    reader = ReadAhead(dense.Dense(A), Forecast(y, 1.0, 0.5, np.zeros(5), np.zeros(5), 0, 0))
    z, tau_p = reader.forward(np.ones(7), np.ones(7))
    outputs = list(channels.AWGN(0.5).g_out(0, z, y, tau_p))
    outputs[wrong][3] *= 2
    np.testing.assert_allclose(reader.backward(*outputs), [outputs[0] @ A, outputs[1] @ A**2])


def test_the_bits_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(dense, "_BLOCK_ENTRIES", 1000)
    (A, y), found = problem(301, 203), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(gamp.solve(A, y, PRIOR, channels.AWGN(0.01)).x)
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], gamp.solve(np.asfortranarray(A), y, PRIOR, channels.AWGN(0.01)).x, atol=1e-9)
