"""Algorithm 3 of S. Rangan, arXiv:1010.5141, in plain NumPy, with the paper's equation numbers.

This file needs nothing else of the project, so you can copy it out. Its Gauss–Hermite rules suit real models that are
smooth, at a moderate signal-to-noise ratio. `theory.state_evolution` takes any model, and is far faster.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = ["Row", "algorithm_3"]

Array = NDArray[Any]
# Pairs of a probability and a value.
Terms = list[tuple[Any, Any]]
Law = Callable[..., Terms]
Estimation = Callable[..., tuple[Any, Any]]

# Two rules must agree to this share of an integrand's size. It is far below what a plot in decibels shows.
_TOLERANCE = 1e-4
# Nodes of less weight, which lie over 8 deviations out, are left out. Together they weigh under 1e-13.
_MIN_WEIGHT = 1e-18
# Neighbouring nodes may lie so many deviations of the noise apart. Every point is then within 3 of some node.
_MAX_GAP = 6
_ADVICE = "Raise `nodes`, or use theory.state_evolution"


class Row(NamedTuple):
    """One iteration of `algorithm_3`: the error of x̂(t), and the scalar model that follows.

    The next estimate is g_in(R̂(t), τ^r), where X is the true unknown and

        R̂(t) = α^r X + N(0, ξ^r)

    Attributes
    ----------
    t : int
        The number of the iteration, counted from 0.
    mse : float
        The true mean squared error of x̂(t).
    tau_x : float
        τ^x(t), the error variance that GAMP reports for x̂(t).
    tau_p : float
        τ^p(t), the variance that GAMP gives to its prediction of z = A x.
    tau_r : float
        τ^r(t), the noise variance that GAMP assumes R̂(t) to have.
    xi_r : float
        ξ^r(t), the true noise variance of R̂(t).
    alpha_r : float
        α^r(t), the gain of R̂(t).

    Examples
    --------
    The noise has variance 0.1, but g_out assumes 0.5. GAMP therefore overestimates the noise in R̂.

    >>> from theory.reference import algorithm_3
    >>> prior = lambda u: [(1, u)]
    >>> channel = lambda z, w: [(1, z + 0.1**0.5 * w)]
    >>> g_in = lambda r, tau: (r / (1 + tau), tau / (1 + tau))
    >>> g_out = lambda p, y, tau: ((y - p) / (0.5 + tau), 1 / (0.5 + tau))
    >>> (row,) = algorithm_3(prior, channel, g_in, g_out, 0.5, 0, 1, iterations=0, nodes=20)
    >>> print(f"assumed {row.tau_r:.2f}, true {row.xi_r:.2f}")
    assumed 1.00, true 0.60
    """

    t: int
    mse: float
    tau_x: float
    tau_p: float
    tau_r: float
    xi_r: float
    alpha_r: float


def algorithm_3(
    prior: Law,
    channel: Law,
    g_in: Estimation,
    g_out: Estimation,
    beta: float,
    x_hat: float,
    tau_x: float,
    iterations: int,
    matrix_scale: float = 1,
    nodes: int = 400,
) -> list[Row]:
    """Predict GAMP's error at each iteration by state evolution: equations (52) to (54).

    This is the paper's Algorithm 3, for n → ∞ and a matrix of independent Gaussian entries. Let K^x be
    the 2 × 2 matrix of second moments of an unknown X and its estimate X̂, and let c be `matrix_scale`.
    Each iteration computes

        τ^p = c β τ^x,    K^p = c β K^x
        1/τ^r = c E[τ^s],    ξ^r = c (τ^r)² E[ŝ²],    α^r = c τ^r E[∂ŝ/∂z]
        (X̂, τ^x) = g_in(α^r X + N(0, ξ^r), τ^r),  with τ^x then averaged

    Here (ŝ, τ^s) = g_out(P̂, Y, τ^p), the pair (Z, P̂) is N(0, K^p), and the channel draws Y from Z.
    `Row` explains the other symbols.

    Parameters
    ----------
    prior : callable
        The true prior. `prior(u)` receives an array of standard normal values, and returns a list of
        pairs (probability, value of X). Each entry of a pair is a number or has the shape of u. The
        probabilities must sum to 1, and the values must be real.
    channel : callable
        The true channel. `channel(z, w)` receives an array of values of Z and an array of standard
        normal values, of one shape. It returns pairs (probability, value of Y) in the same way.
    g_in : callable
        The estimator's denoiser, as in `gamp.reference`. `g_in(r, tau_r)` receives an array and a
        number, and returns x̂ and τ^x = τ^r ∂x̂/∂r̂ for each entry. It need not match the true prior.
    g_out : callable
        The estimator's output function. `g_out(p, y, tau_p)` receives two arrays and a number, and
        returns ŝ and τ^s = −∂ŝ/∂p̂ for each entry. It need not match the true channel.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    x_hat, tau_x : float
        The estimator's start, x̂(0) and τ^x(0).
    iterations : int
        The number of iterations.
    matrix_scale : float, default 1
        The entries of A have variance `matrix_scale`/m.
    nodes : int, default 400
        The number of nodes of the Gauss–Hermite rules along each axis, at least 4. The input step has
        four times as many.

    Returns
    -------
    list of Row
        One row for each t from 0 to `iterations`.

    Raises
    ------
    ArithmeticError
        If the nodes are too few for the models, an expectation is not finite, or E[τ^s] is not
        positive.

    Examples
    --------
    Here x is 0 or N(0, 1) with equal probability, and the noise has variance 0.1. The estimator takes
    all of x for N(0, 1). These smooth functions need few nodes.

    >>> from theory.reference import algorithm_3
    >>> prior = lambda u: [(0.5, 0), (0.5, u)]
    >>> channel = lambda z, w: [(1, z + 0.1**0.5 * w)]
    >>> g_in = lambda r, tau: (r / (1 + tau), tau / (1 + tau))
    >>> g_out = lambda p, y, tau: ((y - p) / (0.1 + tau), 1 / (0.1 + tau))
    >>> rows = algorithm_3(prior, channel, g_in, g_out, 0.5, 0, 1, iterations=2, nodes=20)
    >>> [round(row.mse, 4) for row in rows]
    [0.5, 0.207, 0.1477]
    """
    _require_valid(beta, matrix_scale, tau_x, iterations, nodes)

    def start(u: Array) -> Terms:
        return [(share, _moments(x, x_hat, tau_x)) for share, x in _terms(prior, u)]

    *k_x, mse, tau = _mean(start, 1, nodes)  # (52)
    c, rows = matrix_scale, []
    for t in range(iterations + 1):
        tau_p, k_p = c * beta * tau, c * beta * np.array(k_x)  # (53a)
        outputs = partial(_outputs, channel, g_out, k_p, tau_p)
        tau_s, power, slope = _mean(outputs, 3, nodes)
        if not tau_s > 0:
            raise ArithmeticError(f"at t = {t}, the mean of tau_s is {tau_s:g}")
        tau_r = 1 / (c * tau_s)  # (53b)
        xi_r = c * tau_r**2 * power  # (53c)
        alpha_r = c * tau_r * slope  # (53d)
        rows.append(Row(t, mse, tau, tau_p, tau_r, xi_r, alpha_r))
        if t < iterations:
            inputs = partial(_inputs, prior, g_in, rows[-1])
            *k_x, mse, tau = _mean(inputs, 2, 4 * nodes)  # (54)
    return rows


def _outputs(
    channel: Law,
    g_out: Estimation,
    k_p: Array,
    tau_p: float,
    *normals: Array,
) -> Terms:
    """τ^s, ŝ² and ∂ŝ/∂z, where (Z, P̂) ~ N(0, K^p) as in (50)."""
    (u, v, w), (zz, zp, pp) = normals, k_p
    # Given P̂, Z is Gaussian with mean `gain` P̂ and deviation `sd`.
    p, gain = np.sqrt(pp) * u, zp / pp if pp else 0.0
    sd, terms = np.sqrt(max(zz - gain * zp, 0)), []
    _require_resolved(gain * p, u, sd)
    for share, y in _terms(channel, gain * p + sd * v, w):
        s_hat, tau_s = g_out(p, y, tau_p)
        # By Stein's lemma, ŝ v/sd has the same mean as ∂ŝ/∂z.
        terms.append((share, [tau_s, s_hat**2, s_hat * v / sd]))
    return terms


def _inputs(prior: Law, g_in: Estimation, row: Row, u: Array, v: Array) -> Terms:
    """The moments of X and X̂, where R̂ = α^r X + N(0, ξ^r) as in (49)."""
    sd, terms = np.sqrt(row.xi_r), []
    for share, x in _terms(prior, u):
        _require_resolved(row.alpha_r * x, u, sd)
        x_hat, tau_x = g_in(row.alpha_r * x + sd * v, row.tau_r)
        terms.append((share, _moments(x, x_hat, tau_x)))
    return terms


def _moments(x: Array, x_hat: Any, tau_x: Any) -> list[Any]:
    """Their means are K^x, which is not centred; the MSE; and τ^x."""
    return [x * x, x * x_hat, x_hat * x_hat, (x - x_hat) ** 2, tau_x]


def _mean(law: Law, dimensions: int, nodes: int) -> list[float]:
    """The expectations of some values, whose law depends on so many standard normals. A coarser rule checks them."""

    def by_rule(nodes: int) -> Array:
        points, weights = _rule(dimensions, nodes)
        shares, values = zip(*law(*points), strict=True)
        masses = np.concatenate([weights * share for share in shares])
        if not (abs(masses.sum() - 1) < 1e-9 and masses.min() >= 0):
            raise ValueError("the probabilities of the prior, and of the channel, must be at least 0 and sum to 1")
        table = np.hstack([np.broadcast_arrays(weights, *rows)[1:] for rows in values])
        return np.array([table @ masses, np.abs(table) @ masses])

    # One rule has a node at 0 and the other has none, so a narrow feature there cannot fool both alike.
    (means, sizes), (coarse, _) = by_rule(nodes), by_rule(nodes - 1 - nodes // 8 * 2)
    if not np.isfinite(means).all():
        raise ArithmeticError(f"an expectation is not finite: {means}")
    if not np.all((gaps := np.abs(means - coarse)) <= _TOLERANCE * sizes):
        gap = np.max(gaps[sizes > 0] / sizes[sizes > 0])
        raise ArithmeticError(f"two rules differ by {gap:.2g}: the models are not smooth enough for them. {_ADVICE}")
    # What cancels to the rules' rounding is 0.
    return list(np.where(np.abs(means) > 1e-11 * sizes, means, 0.0).tolist())


def _terms(law: Law, *arguments: Array) -> Terms:
    terms = law(*arguments)
    if not (isinstance(terms, list) and all(isinstance(term, tuple) and len(term) == 2 for term in terms)):
        raise ValueError(f"the prior and the channel must return a list of (probability, value), not {terms!r:.80}")
    if any(np.iscomplexobj(value) for _, value in terms):
        raise ValueError("the prior and the channel must be real; theory.state_evolution takes complex ones")
    return [(share, value + 0 * arguments[0]) for share, value in terms]


def _require_resolved(values: Array, u: Array, sd: float) -> None:
    """g_in and g_out can turn within one deviation `sd` of the noise. Two rules might both step over such a turn."""
    # The points come sorted by u. Those far out have too little weight to count.
    if not np.abs(np.diff(values[np.abs(u) < 3])).max() < _MAX_GAP * sd:
        raise ArithmeticError(f"an error of {sd:.2g} is too small beside the signal for these nodes. {_ADVICE}")


@cache
def _rule(dimensions: int, nodes: int) -> tuple[Array, Array]:
    """Points and weights for independent standard normals. NumPy's `hermegauss` overflows at some hundreds of nodes."""
    # Golub and Welsch: the nodes are the eigenvalues of the matrix of the polynomials' recurrence.
    axis, vectors = np.linalg.eigh(np.diag(np.sqrt(np.arange(1.0, nodes)), -1))
    points, weights = np.empty((0, 1)), np.ones(1)
    for _ in range(dimensions):
        old, new = np.nonzero(np.outer(weights, vectors[0] ** 2) > _MIN_WEIGHT)
        points, weights = np.vstack([points[:, old], axis[new]]), weights[old] * vectors[0, new] ** 2
    points.flags.writeable = False
    return points, weights


def _require_valid(beta: float, matrix_scale: float, tau_x: float, iterations: int, nodes: int) -> None:
    for name, value in {"beta": beta, "matrix_scale": matrix_scale}.items():
        if not 0 < value < np.inf:
            raise ValueError(f"{name} must be positive and finite, but {name} = {value!r}")
    for name, value, least in (("tau_x", tau_x, 0), ("iterations", iterations, 0), ("nodes", nodes, 4)):
        if not value >= least:
            raise ValueError(f"{name} must be at least {least}, but {name} = {value!r}")
