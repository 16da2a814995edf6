"""Appendix A's state evolution, and Appendix B's embedding of GAMP in the recursion that it describes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gamp.internal import Array, VectorFunction, argument, evaluate
from theory._evolution.result import StateEvolution

_MOST_NODES_ON_AN_AXIS = 400


class VectorEvolution(NamedTuple):
    """K^b(t), K^d(t), and the expected ξ(t) and λ(t + 1) of (90), each stacked over t."""

    k_b: Array
    k_d: Array
    xi: Array
    lam: Array


def vector_evolution(
    G_in: VectorFunction,
    G_out: VectorFunction,
    u0_moments: ArrayLike,
    theta_u: tuple[ArrayLike, ArrayLike],
    theta_v: tuple[ArrayLike, ArrayLike],
    beta: float,
    iterations: int,
    nodes: int = 20_000,
) -> VectorEvolution:
    """Equations (87) to (90), for the functions that `gamp.related.vector_amp` takes. `u0_moments` is E[U₀ U₀ᵀ].

    The laws of θ^u and θ^v are (values, probabilities), such as a quadrature rule. Each Gaussian vector gets a
    product rule of about `nodes` points; raise it until the digits that you need stay put.
    """
    beta, nodes = argument.number("beta", beta, "positive"), argument.integer("nodes", nodes, 2)
    k_b, rows = beta * argument.array("u0_moments", u0_moments), []
    if k_b.ndim != 2 or k_b.shape != k_b.T.shape or not np.allclose(k_b, k_b.T):
        raise ValueError(f"u0_moments must be a symmetric matrix, but it is {u0_moments!r:.80}")
    for t in range(argument.integer("iterations", iterations, 1)):
        k_d, xi = _moments("G_out", G_out, t, k_b, _law("theta_v", theta_v), nodes)
        k_u, slope = _moments("G_in", G_in, t, k_d, _law("theta_u", theta_u), nodes)
        rows.append((k_b, k_d, xi, beta * slope))
        k_b = beta * k_u
    return VectorEvolution(*map(np.array, zip(*rows, strict=True)))


def embedding(evolution: StateEvolution, h: Callable[[Array, Array], Array]) -> tuple[VectorFunction, VectorFunction]:
    """G_in and G_out of (93), for y = h(z, w) with a smooth h: u = (x, x̂), b = (z, p̂), θ^u = x and θ^v = w."""
    recursion, table = evolution._recursion, evolution.table
    if recursion.matrix_scale != 1 or recursion.inputs.shares.size > 1:
        raise ValueError("the embedding is for matrix_scale = 1 and one prior for all components")
    if recursion.inputs.dimensions == 2 or recursion.learns:
        raise ValueError("the embedding is for real runs that do not learn")

    def G_in(t: int, d: Array, x: Array) -> tuple[Array, Array]:
        tau_r, alpha = table["tau_r"][t], table["alpha_r"][t]
        level = recursion.inputs.level(tau_r, table["xi_r"][t])
        x_hat, tau_x = recursion.inputs.postulate.g_in(t, tau_r * d[:, 0] + alpha * x, level, recursion.method)
        return np.column_stack([x, x_hat]), np.column_stack([0 * x, tau_x * (tau_r / level)])[:, :, None]

    def G_out(t: int, b: Array, w: Array) -> tuple[Array, Array]:
        def g_out(z: Array) -> tuple[Array, Array]:
            return recursion.postulated_channel.g_out(t, b[:, 1], h(z, w), table["tau_p"][t], recursion.method)

        (s_hat, tau_s), step = g_out(b[:, 0]), 1e-5 * np.sqrt(evolution.k_p[0, 0, 0])
        slope = (g_out(b[:, 0] + step)[0] - g_out(b[:, 0] - step)[0]) / (2 * step)
        return s_hat[:, None], np.column_stack([slope, -tau_s])[:, None, :]

    return G_in, G_out


def _moments(
    name: str, G: VectorFunction, t: int, covariance: Array, law: tuple[Array, Array], nodes: int
) -> tuple[Array, Array]:
    """E G Gᵀ and the mean Jacobian."""
    points, weights = _gaussian_rule(covariance, nodes)
    second, slope = [], []
    for theta in law[0]:
        values, jacobians = evaluate(name, G, t, points, np.repeat(np.asarray(theta)[None], weights.size, axis=0))
        second.append(values.T * weights @ values)
        slope.append(np.tensordot(weights, jacobians, 1))
    return np.tensordot(law[1], second, 1), np.tensordot(law[1], slope, 1)


def _gaussian_rule(covariance: Array, nodes: int) -> tuple[Array, Array]:
    """Gauss–Hermite points along the principal axes. The covariance may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    if variances[0] < -1e-9 * variances[-1]:
        raise ValueError(f"a matrix of second moments has the negative eigenvalue {variances[0]:g}")
    used = variances > 1e-14 * variances[-1]
    points, weights = np.zeros((1, len(covariance))), np.ones(1)
    line, shares = special.roots_hermitenorm(
        min(max(2, round(nodes ** (1 / max(used.sum(), 1)))), _MOST_NODES_ON_AN_AXIS)
    )
    line, shares = line[shares > 1e-18], shares[shares > 1e-18]
    for axis in (axes[:, used] * np.sqrt(variances[used])).T:
        points = (points[:, None] + np.outer(line, axis)).reshape(-1, axis.size)
        weights = np.outer(weights, shares).ravel()
    return points, weights / weights.sum()


def _law(name: str, law: tuple[ArrayLike, ArrayLike]) -> tuple[Array, Array]:
    values, shares = np.asarray(law[0]), argument.array(f"{name}[1]", law[1], "in [0, 1]")
    if shares.shape != values.shape[:1] or abs(shares.sum() - 1) > 1e-9:
        raise ValueError(f"{name} must be (values, probabilities), of one length and with a total probability of 1")
    return values, shares
