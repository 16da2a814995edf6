"""`gamp.related` against its equations, written out one term at a time."""

import numpy as np
import pytest

import gamp
from gamp import channels, priors, related

M, N = 7, 5
_RNG = np.random.default_rng(0)
A, Y = _RNG.standard_normal((M, N)) / np.sqrt(M), _RNG.standard_normal(M)
PRIOR, CHANNEL = priors.Gaussian(0.5, 2), channels.AWGN(0.3)


def test_amp_with_a_linear_denoiser():
    x, v, slope, tau = [np.full(N, 0.5)], 0, 0, 0.3 + N / M * 2
    for _ in range(20):
        v = Y - A @ x[-1] + N / M * slope * v
        slope = 2 / (2 + tau)
        x.append(0.5 + slope * (x[-1] + v @ A - 0.5))
        tau = 0.3 + N / M * tau * slope
    np.testing.assert_allclose(related.amp(A, Y, PRIOR, 0.3), x, atol=1e-12)


def test_belief_propagation_edge_by_edge():
    x, tau, estimates = np.full((M, N), 0.5), np.full((M, N), 2.0), [np.full(N, 0.5)]
    pull, stiffness = np.empty((2, M, N))
    for _ in range(20):
        for i, j in np.ndindex(M, N):
            others = np.arange(N) != j
            spread = 0.3 + A[i, others] ** 2 @ tau[i, others]
            pull[i, j], stiffness[i, j] = A[i, j] * (Y[i] - A[i, others] @ x[i, others]) / spread, A[i, j] ** 2 / spread
        for i, j in np.ndindex(M, N):
            others = np.arange(M) != i
            tau[i, j] = 1 / (0.5 + stiffness[others, j].sum())
            x[i, j] = tau[i, j] * (0.25 + pull[others, j].sum())
        estimates.append((0.25 + pull.sum(axis=0)) / (0.5 + stiffness.sum(axis=0)))
    np.testing.assert_allclose(related.belief_propagation(A, Y, PRIOR, CHANNEL), estimates, atol=1e-12)


def test_belief_propagation_refuses_a_message_with_no_information():
    with pytest.raises(gamp.NumericalError, match="tau_r"):
        related.belief_propagation(A[:1], Y[:1], PRIOR, CHANNEL)


def linear(matrix):
    """G(t, a, θ) = (t + 1) · matrix a + θ."""

    def G(t, arguments, theta):
        slope = (t + 1) * matrix
        return arguments @ slope.T + theta[:, None], np.broadcast_to(slope, (len(theta), *slope.shape))

    return G


@pytest.mark.parametrize("expected", [False, True])
def test_the_vector_recursion_with_linear_functions(expected):
    rng = np.random.default_rng(0)
    inward, outward, u, theta_u = (rng.standard_normal(shape) for shape in ((2, 3), (3, 2), (N, 2), N))
    xi, lam = [(t + 1) * outward for t in range(3)], [N / M * (t + 1) * inward for t in range(3)]
    given = {}
    if expected:
        xi, lam = rng.standard_normal((3, 3, 2)), rng.standard_normal((3, 2, 3))
        given = {"xi": xi, "lam": lam}
    found = related.vector_amp(A, linear(inward), linear(outward), u, theta_u, Y, 3, **given)
    b = A @ u
    for t in range(3):
        v = (t + 1) * b @ outward.T + Y[:, None]
        d = A.T @ v - u @ xi[t].T
        for values, right in zip(found, (u, b, v, d), strict=True):
            np.testing.assert_allclose(values[t], right, rtol=1e-10)
        u = (t + 1) * d @ inward.T + theta_u[:, None]
        b = A @ u - v @ lam[t].T


def run_vector(G_out=None, u0=None, iterations=1):
    G = linear(np.eye(1))
    return related.vector_amp(A, G, G_out or G, np.ones(N) if u0 is None else u0, np.ones(N), Y, iterations)


def test_a_vector_start_is_one_column():
    np.testing.assert_allclose(run_vector().b, A.sum(axis=1).reshape(1, M, 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: related.amp(A[0], Y, PRIOR, 0.3), "A must be a matrix"),
        (lambda: related.amp(A, Y[:N], PRIOR, 0.3), rf"y must have length {M}, but it has shape \({N},\)"),
        (lambda: related.amp(A, Y, PRIOR, -1), "var = -1"),
        (lambda: related.amp(A, Y, PRIOR, 0.3, iterations=-1), "iterations = -1"),
        (lambda: related.belief_propagation(A, Y, PRIOR, channels.Probit()), r"y\[0\]"),
        (lambda: related.belief_propagation(A, Y, priors.Gaussian(np.zeros(M)), CHANNEL), f"{N} unknowns"),
        (lambda: run_vector(u0=Y), f"u0 must have length {N}"),
        (lambda: run_vector(iterations=0), "iterations = 0"),
        (lambda: run_vector(lambda t, b, w: (b[:, 0], b)), "G_out must return shapes"),
        (lambda: run_vector(lambda t, b, w: (b[1:], b[1:, None])), "G_out must return shapes"),
        (lambda: run_vector(lambda t, b, w: (b, b)), "G_out must return shapes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
