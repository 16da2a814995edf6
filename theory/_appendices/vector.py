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
    """The state evolution of the vector-valued AMP recursion, as `vector_evolution` returns it.

    This is a named tuple of arrays, each stacked over the iterations t = 0, 1, …. The vectors b and d of one component
    have n_b and n_d entries.

    Attributes
    ----------
    k_b : array of shape (iterations, n_b, n_b)
        K^b(t), the covariance of B(t).
    k_d : array of shape (iterations, n_d, n_d)
        K^d(t), the covariance of D(t).
    xi : array of shape (iterations, n_d, n_b)
        ξ(t), the expected Jacobian of G_out in equation (90).
    lam : array of shape (iterations, n_b, n_d)
        λ(t + 1), which is β times the expected Jacobian of G_in.

    Examples
    --------
    If both functions return their argument, every Jacobian is 1. Then ξ is 1, λ is β, and each iteration multiplies the
    variance by β.

    >>> import numpy as np
    >>> import theory
    >>> def same(t, values, theta):
    ...     return values, np.ones((len(values), 1, 1))
    >>> unused = [0.0], [1.0]
    >>> found = theory.vector_evolution(same, same, [[1.0]], unused, unused, beta=2, iterations=3, nodes=10)
    >>> print(found.k_b.ravel().round(3), found.xi.ravel().round(3), found.lam.ravel().round(3))
    [2. 4. 8.] [1. 1. 1.] [2. 2. 2.]
    """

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
    """Compute the state evolution of the vector-valued AMP recursion in the paper's Appendix A.

    The paper analyses GAMP as a special case of this recursion, which `gamp.related.vector_amp` runs. Each measurement
    carries a vector b of n_b entries, and each unknown a vector d of n_d entries. In a large problem with a Gaussian
    matrix, these behave as B(t) ~ N(0, K^b(t)) and D(t) ~ N(0, K^d(t)). Equations (87) to (90) are

        K^b(0) = β E[U₀ U₀ᵀ]
        K^d(t) = E[G_out G_outᵀ],  ξ(t) = E[∂G_out/∂b],  at (t, B(t), θ^v)
        K^b(t + 1) = β E[G_in G_inᵀ],  λ(t + 1) = β E[∂G_in/∂d],  at (t, D(t), θ^u)

    Here U₀ is a row of the starting array, and θ^u and θ^v are random parameters of each unknown and each measurement.

    Parameters
    ----------
    G_in : callable
        `G_in(t, d, theta)` gets d of shape (k, n_d) and k values of θ^u, one row for each of k points. It returns the
        values, of shape (k, n_b), and their Jacobians in d, of shape (k, n_b, n_d). It must treat each row by itself.
    G_out : callable
        `G_out(t, b, theta)` likewise gets b of shape (k, n_b) and k values of θ^v. It returns the values, of shape (k,
        n_d), and their Jacobians in b, of shape (k, n_d, n_b).
    u0_moments : array of shape (n_b, n_b)
        The symmetric matrix E[U₀ U₀ᵀ].
    theta_u, theta_v : (array, array)
        The laws of θ^u and θ^v, each as (values, probabilities), such as a quadrature rule. The values lie along the
        first axis, and the probabilities sum to 1.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    iterations : int
        The number of iterations, at least 1.
    nodes : int, default 20,000
        Each Gaussian vector gets a product Gauss–Hermite rule of about this many points. Raise it until the digits that
        you need stop changing.

    Returns
    -------
    VectorEvolution
        K^b(t), K^d(t), ξ(t) and λ(t + 1), for t from 0 to `iterations` − 1.

    Notes
    -----
    The paper prints (90) without the factor β in λ. The factor is needed, since (85) sums n Jacobians and divides by m.

    See Also
    --------
    embedding : The functions G_in and G_out that make this recursion GAMP.

    Examples
    --------
    With G_out = b + θ^v for θ^v = ±1, and G_in = d/2, the variance follows K^b(t + 1) = β (K^b(t) + 1)/4.

    >>> import numpy as np
    >>> import theory
    >>> def G_in(t, d, theta):
    ...     return d / 2, np.full((len(d), 1, 1), 0.5)
    >>> def G_out(t, b, theta):
    ...     return b + theta[:, None], np.ones((len(b), 1, 1))
    >>> unused, signs = ([0.0], [1.0]), ([-1.0, 1.0], [0.5, 0.5])
    >>> found = theory.vector_evolution(G_in, G_out, [[1.0]], unused, signs, beta=2, iterations=3, nodes=10)
    >>> print(found.k_b.ravel().round(3))
    [2.   1.5  1.25]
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
    """Write GAMP as a case of the vector-valued AMP recursion, as the paper's Appendix B does.

    The paper derives GAMP's state evolution from this embedding. It sets u = (x, x̂), b = (z, p̂), θ^u = x and θ^v = w,
    where w is the channel's noise. Equation (93) then defines

        G_in(t, d, x) = (x, g_in(τ^r d + α^r x, τ^r))
        G_out(t, (z, p̂), w) = g_out(p̂, h(z, w), τ^p)

    The numbers τ^r, α^r and τ^p come from row t of a state evolution.

    Parameters
    ----------
    evolution : StateEvolution
        A result of `state_evolution`. The run must be real, must not learn, and must have `matrix_scale` = 1 and one
        prior for all components.
    h : callable
        The true channel as a function: `h(z, w)` gets two arrays of shape (k,) and returns y in that shape. It must be
        smooth, because the slope in z is taken by a central difference.

    Returns
    -------
    G_in, G_out : callable
        The functions that `vector_evolution` and `gamp.related.vector_amp` take, with n_b = 2 and n_d = 1.

    Raises
    ------
    ValueError
        If the run does not meet those conditions.

    Examples
    --------
    The vector recursion reproduces state evolution: its K^b is GAMP's K^p. The noise here is ±0.3, which gives the same
    result as Gaussian noise of that variance, since g_out is linear.

    >>> import numpy as np
    >>> import theory
    >>> from gamp import channels, priors
    >>> se = theory.state_evolution(priors.Discrete([-1, 1], [0.5, 0.5]), channels.AWGN(0.09), beta=1, iterations=2)
    >>> G_in, G_out = theory.embedding(se, lambda z, w: z + w)
    >>> x, w = ([-1.0, 1.0], [0.5, 0.5]), ([-0.3, 0.3], [0.5, 0.5])
    >>> found = theory.vector_evolution(G_in, G_out, se.k_x[0], x, w, beta=1, iterations=3, nodes=400)
    >>> print(np.allclose(found.k_b, se.k_p))
    True
    """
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
