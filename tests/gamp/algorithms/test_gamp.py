"""`solve` with damping=0 against `gamp.reference`, with nonlinear functions that are written out here."""

from itertools import count

import numpy as np
import pytest
import scipy.sparse
from scipy import special, stats
from scipy.sparse.linalg import aslinearoperator
from threadpoolctl import threadpool_limits

import gamp
from gamp import channels, priors, reference
from gamp._operators import dense


def by_reference(A, y, g_in, g_out, x, tau_x, iterations, scalar):
    algorithm, inputs, outputs = reference.algorithm_2 if scalar else reference.algorithm_1, count(), count()
    timed = lambda *at: g_in(next(inputs), *at), lambda *at: g_out(next(outputs), *at)
    return algorithm(A, y, *timed, x, tau_x, iterations)


def spike_and_slab(t, r, tau):
    half = 1 if np.iscomplexobj(r) else 0.5
    active = special.expit(np.log(0.2 / 0.8) + half * (np.log(tau / (1 + tau)) + abs(r) ** 2 / (tau * (1 + tau))))
    mean = r / (1 + tau)
    return active * mean, active * (tau / (1 + tau) + (1 - active) * abs(mean) ** 2)


def soft_threshold(t, r, tau):
    return np.sign(r) * np.maximum(abs(r) - 5 * tau, 0), tau * (abs(r) > 5 * tau)


def shrinking_with_time(t, r, tau):
    return np.tanh(r) / (1 + 1 / (t + 1)), tau / np.cosh(r) ** 2 / (1 + 1 / (t + 1))


def awgn(t, p, y, tau):
    return (y - p) / (0.02 + tau), 1 / (0.02 + tau)


def probit(t, p, y, tau):
    sd = np.sqrt(0.02 + tau)
    hazard = np.exp(stats.norm.logpdf(p / sd) - stats.norm.logcdf(y * p / sd))
    return y * hazard / sd, hazard * (hazard + y * p / sd) / sd**2


SPARSE, NOISE = priors.BernoulliGaussian(0.2), channels.AWGN(0.02)
CASES = {
    "sparse": (SPARSE, NOISE, "sum-product", spike_and_slab, awgn, 0.2),
    "probit": (SPARSE, channels.Probit(0.02), "sum-product", spike_and_slab, probit, 0.2),
    "lasso": (priors.Laplace(5), NOISE, "max-sum", soft_threshold, awgn, 0.0),
    "bare": (priors.FromEstimator(shrinking_with_time), NOISE, "max-sum", shrinking_with_time, awgn, 1.0),
}
FORMS = {
    "c": lambda A: A,
    "fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "single": lambda A: A.astype(np.complex64 if np.iscomplexobj(A) else np.float32),
    "sparse": scipy.sparse.coo_array,
}


def instance(channel, complex_A=False, complex_x=False):
    rng = np.random.default_rng(0)
    # Exact in single precision, so that every form holds the same matrix.
    A = (rng.standard_normal((2, 101, 131)) / 10).astype(np.float32).astype(float)
    A = A[0] + 1j * A[1] if complex_A else A[0]
    x = SPARSE.sample(rng, 131) * (np.exp(2j * np.pi * rng.random(131)) if complex_x else 1)
    return A, channel.sample(rng, A @ x)


def assert_follows(result, expected):
    for record, values in zip(result.history, expected, strict=True):
        for name, value in values._asdict().items():
            np.testing.assert_allclose(getattr(record, name), value, 1e-10, 1e-10 * np.abs(value).max(), err_msg=name)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("variances", ["vector", "scalar"])
@pytest.mark.parametrize("case", CASES)
def test_every_iteration_is_the_papers(case, variances, form):
    prior, channel, method, g_in, g_out, tau_x = CASES[case]
    A, y = instance(channel)
    result = gamp.solve(FORMS[form](A), y, prior, channel, method, variances, 0, max_iter=15, tol=0, history=True)
    assert_follows(result, by_reference(A, y, g_in, g_out, 0.0, tau_x, 15, variances == "scalar"))
    assert (result.status, result.iterations) == ("max-iter", 15)
    np.testing.assert_array_equal(result.x, result.history[-1].x_hat)
    np.testing.assert_allclose(result.z, A @ result.x, atol=1e-12)


@pytest.mark.parametrize("form", [*FORMS, "operator"])
@pytest.mark.parametrize("complex_A", [True, False])
def test_complex_data_use_the_conjugate(form, complex_A):
    A, y = instance(NOISE, complex_A, complex_x=True)
    given = aslinearoperator(A) if form == "operator" else FORMS[form](A)
    result = gamp.solve(given, y, SPARSE, NOISE, damping=0, max_iter=10, tol=0, history=True)
    assert_follows(result, by_reference(A, y, spike_and_slab, awgn, 0.0, 0.2, 10, form == "operator"))


@pytest.mark.parametrize("order", ["C", "F"])
def test_blocks_give_the_same_bits_on_any_number_of_threads(order, monkeypatch):
    monkeypatch.setattr(dense, "_BLOCK_ENTRIES", 1000)
    rng = np.random.default_rng(0)
    A, x, s = np.asarray(rng.standard_normal((301, 203)), order=order), rng.random(203), rng.random(301)
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(np.concatenate([*dense.Dense(A).forward(x, x), *dense.Dense(A).backward(s, s)]))
    np.testing.assert_array_equal(*results)
    np.testing.assert_allclose(results[0], np.concatenate([A @ x, A**2 @ x, s @ A, s @ A**2]), atol=1e-11)
