"""A large dense A is read once in each iteration, with the very results of reading it twice."""

import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gamp
from gamp import channels, priors
from gamp._operators import dense, read_ahead

PRIOR = priors.BernoulliGaussian(0.3)


def problem(m, n, dtype=float):
    rng = np.random.default_rng(0)
    A = rng.normal(scale=m**-0.5, size=(m, n)).astype(dtype)
    return A, A @ PRIOR.sample(rng, n) + 0.1 * rng.standard_normal(m)


@pytest.fixture
def passes(monkeypatch):
    """Small matrices count as large, and any g_out as quick. It lists the separate backward passes."""
    for name, value in {"_BLOCK_ENTRIES": 500, "_MIN_BLOCK_ROWS": 5, "_CHUNK_ENTRIES": 300}.items():
        monkeypatch.setattr(dense, name, value)
    monkeypatch.setattr(read_ahead, "_MAX_OUTPUT_SHARE", np.inf)
    backward, calls = dense.Dense.backward, []
    monkeypatch.setattr(dense.Dense, "backward", lambda *arguments: calls.append(1) or backward(*arguments))
    return calls


def once_and_twice(A, y, channel, passes, monkeypatch, **options):
    """The number of steps that took a second pass. The results must be those of a run that never reads ahead."""
    options = {"max_iter": 6, "tol": 0, "damping": 0} | options
    once, count = gamp.solve(A, y, PRIOR, channel, **options), len(passes)
    monkeypatch.setattr("gamp._algorithms.gamp.ReadAhead", lambda A, is_quick: A)
    twice = gamp.solve(A, y, PRIOR, channel, **options)
    assert once.iterations == twice.iterations == 6
    # The compiled rule for real Gaussian noise sums in another order.
    slack = 1e-12 * bool(channel.linear_gaussian and np.isrealobj(y))
    np.testing.assert_allclose([once.x, once.x_var], [twice.x, twice.x_var], rtol=slack, atol=slack)
    return count


def own(g_out):
    return channels.FromEstimator(lambda t, p, y, tau: g_out(y - p, 0.1 + tau))


CHANNELS = {
    "awgn": channels.AWGN(0.1),
    "uneven": channels.AWGN(np.linspace(0.1, 0.2, 43), -1.3, 0.2),
    "probit": channels.Probit(0.1),
    "dithered": channels.Shifted(channels.Probit(0.1), np.linspace(-1, 1, 43)),
    "quantizer": channels.Quantizer([-0.5, 0, 0.5], 0.1),
    "own": own(lambda residual, var: (residual / var, 1 / var)),
}


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("damping", [0, 0.3, "auto"])
@pytest.mark.parametrize("name", CHANNELS)
def test_one_pass_gives_the_bits_of_two(name, damping, dtype, passes, monkeypatch):
    (A, y), channel = problem(43, 35, dtype), CHANNELS[name]
    y = y if name == "own" else channel.sample(np.random.default_rng(1), y)
    # Only a linear channel is known to be quick before its first step.
    assert once_and_twice(A, y, channel, passes, monkeypatch, damping=damping) == (not channel.linear_gaussian)


def test_with_complex_data_and_while_learning(passes, monkeypatch):
    A, y = problem(43, 35)
    A = A + 1j * A[::-1]
    assert once_and_twice(A, y + 1j * y[::-1], channels.AWGN(0.1), passes, monkeypatch, learn="channel") == 0
    for rows, columns in (dense.Dense(np.asarray(A, order=order)).margins for order in "CF"):
        np.testing.assert_allclose([*rows.sums, *columns.sums], [*A.sum(axis=1), *A.sum(axis=0)], atol=1e-13)


@pytest.mark.parametrize(
    "g_out",
    [
        lambda residual, var: (residual / var.mean(), 1 / var),
        lambda residual, var: (residual / var, 1 / var.mean() + 0 * var),
        lambda residual, var: (residual / (var + np.linspace(0, 1, 43)), 1 / var),
        lambda residual, var: (residual[np.arange(43)] / var, 1 / var),
    ],
    ids=["couples s_hat", "couples tau_s", "holds all rows", "indexes all rows"],
)
def test_a_g_out_that_needs_whole_vectors_costs_only_time(g_out, passes, monkeypatch):
    assert once_and_twice(*problem(43, 35), own(g_out), passes, monkeypatch) == 6


@pytest.mark.filterwarnings("ignore:Numpy has detected:DeprecationWarning")
def test_a_g_out_may_change_its_arguments(passes, monkeypatch):
    def g_out(t, p, y, tau):
        tau += 0.1
        return (y - p) / tau, 1 / tau

    assert once_and_twice(*problem(43, 35), channels.FromEstimator(g_out), passes, monkeypatch) == 1


def test_a_channel_that_is_not_separable_gets_whole_vectors_only(passes):
    class Coupled(channels.AWGN):
        separable = False

        def g_out(self, t, p, *rest):
            sizes.add(p.size)
            return super().g_out(t, p, *rest)

    sizes = set()
    gamp.solve(*problem(43, 35), PRIOR, Coupled(0.1), max_iter=4, tol=0)
    assert sizes == {43}


def test_a_slow_g_out_is_not_called_twice(passes, monkeypatch):
    clock, sizes = [0.0], set()

    def slow(residual, var):
        clock[0] += 1
        sizes.add(var.size)
        return residual / var, 1 / var

    monkeypatch.setattr(read_ahead, "_MAX_OUTPUT_SHARE", 0.1)
    monkeypatch.setattr(read_ahead, "perf_counter", lambda: clock[0])
    gamp.solve(*problem(43, 35), PRIOR, own(slow), max_iter=4, tol=0)
    assert sizes == {43}


def test_a_g_out_is_never_in_two_threads_at_once(passes, monkeypatch):
    inside, overlaps = threading.Lock(), []

    def alone(residual, var):
        if is_alone := inside.acquire(blocking=False):
            time.sleep(1e-3)
            inside.release()
        overlaps.append(not is_alone)
        return residual / var, 1 / var

    monkeypatch.setattr(dense, "kernel_threads", lambda: 2)
    gamp.solve(*problem(43, 35), PRIOR, own(alone), max_iter=4, tol=0)
    assert len(overlaps) > 20 and not any(overlaps)


def test_the_bits_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(dense, "_BLOCK_ENTRIES", 1000)
    (A, y), found = problem(301, 203), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(gamp.solve(A, y, PRIOR, channels.AWGN(0.01)).x)
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0], gamp.solve(np.asfortranarray(A), y, PRIOR, channels.AWGN(0.01)).x, atol=1e-9)
