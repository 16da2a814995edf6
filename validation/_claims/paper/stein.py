"""Stein's lemma, its use in (53d), and what it says of the models' own g_in and g_out."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

import theory
from gamp import channels, priors
from gamp.internal import Array, Method, log_normal
from validation._checks import brute_force
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY
from validation._claims.support import direct_sums
from validation._claims.support.built_ins import POSTULATES
from validation._claims.support.direct_sums import MODERATE_CHANNELS, SIZES
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import FACTORS, arrays, between, decades
from validation._ledger.authoring import Claim, Subject, for_all


@cache
def _gaussian_grid(*counts: int) -> tuple[Array, Array]:
    """A product of trapezoid rules for independent standard Gaussians: one row of nodes for each, and weights."""
    nodes = np.array([axis.ravel() for axis in np.meshgrid(*(np.linspace(-8, 8, count) for count in counts))])
    return nodes, special.softmax(-0.5 * (nodes**2).sum(axis=0))


@for_all(
    mixing=arrays(4, 3),
    squeeze=decades(-8, 0),
    scale=decades(-4, 4),
    means=arrays(4, bound=3),
    waves=arrays(3, 2),
    phases=arrays(3, bound=3),
)
def matrix_form(
    subject: Subject, mixing: Array, squeeze: float, scale: float, means: Array, waves: Array, phases: Array
) -> Iterator[Comparison]:
    """(Z₁, Z₂) in R² × R², mixed from three Gaussians so that K is singular; `squeeze` makes Cov Z₂ nearly so.

    φ_k(z) = sin(w_k · z + b_k) + (w_k · z)³. Its mean Jacobian is the ξ of the vector-valued state evolution.
    """
    factor = scale * mixing * [1, squeeze, squeeze]
    nodes, weights = _gaussian_grid(33, 33, 33)
    z_1, z_2 = np.split(scale * means[:, None] + factor @ nodes, 2)
    w = waves / scale
    phi = np.sin(w @ z_2 + phases[:, None]) + (w @ z_2) ** 2 * (w @ z_2)

    def G_out(t: int, centred: Array, theta: Array) -> tuple[Array, Array]:
        u = centred @ w.T + waves @ means[2:]
        return np.sin(u + phases) + u**2 * u, (np.cos(u + phases) + 3 * u**2)[:, :, None] * w

    def G_in(t: int, d: Array, theta: Array) -> tuple[Array, Array]:
        return np.zeros((len(d), 2)), np.zeros((len(d), 2, 3))

    beta, no_theta = 2.0, ([0.0], [1.0])
    moments = factor[2:] @ factor[2:].T / beta
    jacobian = subject.version_of(theory.vector_evolution)(G_in, G_out, moments, no_theta, no_theta, beta, 1, 1600).xi[
        0
    ]
    found = factor[:2] @ factor[2:].T @ jacobian.T
    allowed = 1e-9 * scale * (1 + np.abs(phi) @ weights)
    for name, first in (("corrected", z_1 - scale * means[:2, None]), ("printed", z_1)):
        yield compare(name, found, first * weights @ phi.T, allowed, rtol=1e-9, quantity="Cov(Z₁, Z₂) E[∂φ/∂z₂]ᵀ")


def _robust_g_out(stiffness: float, t: int, p: Array, y: Array, tau: Array) -> tuple[Array, Array]:
    clipped = np.tanh(stiffness * (y - p))
    return clipped - 0.2 * p, stiffness * (1 - clipped**2) + 0.2


@for_all(
    share=0.25,
    mean=between(-1, 1),
    var=decades(-6, 0),
    start=between(-1, 1),
    gain=decades(-1, 0.2),
    noise=decades(-6, -0.5),
    stiffness=decades(-1, 0),
)
def sensitivity(
    subject: Subject, mean: float, var: float, start: float, gain: float, noise: float, stiffness: float
) -> Iterator[Comparison]:
    """y = tanh(gain z) + noise, read by a g_out that is no channel's. K^p is singular at start = 0, nearly so
    at a small var."""
    postulate = channels.FromEstimator(partial(_robust_g_out, stiffness))
    truth = priors.Gaussian(mean, var), channels.Nonlinear(np.tanh, noise, gain)
    row = subject.state_evolution(*truth, 1.0, 1, priors.Gaussian(start), postulate, iterations=0).table.iloc[0]

    (u, v, w), weights = _gaussian_grid(101, 81, 33)
    signal = np.tanh(gain * (mean * u + np.sqrt(var) * v))
    slope_in_y = stiffness / np.cosh(stiffness * (signal + np.sqrt(noise) * w - start * u)) ** 2
    expected = weights @ (slope_in_y * gain * (1 - signal**2))
    yield close("(53d)", row["alpha_r"] / row["tau_r"], expected, 1e-6, where="t = 0", quantity="alpha_r/tau_r")


def _mistaken(spec: Spec, error: float) -> channels.Channel:
    """A channel of the same family, all of whose continuous parameters are wrong. A sign without noise gets some."""
    wrong: Spec = {key: error * value for key, value in spec.items() if isinstance(value, float)}
    if "edges" in spec:
        wrong["edges"] = [edge + (error - 1) / 2 for edge in spec["edges"]]
    return channels.from_spec(spec | wrong | ({"var": error / 4} if spec.get("var") == 0 else {}))


def _output_side(
    subject: Subject, method: Method, channel: Spec, error: float, beta: float, z_power: float
) -> Iterator[Comparison]:
    truth, postulate, scale = channels.from_spec(channel), _mistaken(channel, error), z_power / beta
    models = priors.BernoulliGaussian(0.6, 0.8, 1.0), truth, beta, scale, priors.Gaussian(0.3, 1.2), postulate
    result = subject.state_evolution(*models, method, iterations=1)
    row = result.table.iloc[1]
    grid = direct_sums.grid(truth, result.k_p[1], row["tau_p"])
    s_hat, tau_s = subject.channel(postulate).g_out(1, grid.p, grid.y, row["tau_p"], method)
    tau_r = 1 / (scale * grid.mass @ tau_s)
    expected = {
        "tau_r": tau_r,
        "xi_r": scale * tau_r**2 * grid.mass @ s_hat**2,
        "alpha_r": scale * tau_r * grid.slope @ s_hat,
    }
    for name, value in expected.items():
        yield close(name, row[name], value, ACCURACY, where=f"t = 1, {method}")


_MISMATCH: dict[str, Any] = {"error": between(0.7, 0.9) | between(1.1, 1.4), "beta": between(1.2, 3), "z_power": SIZES}


@for_all(share=0.05, channel=MODERATE_CHANNELS, **_MISMATCH)
def mean_output(subject: Subject, **example: Any) -> Iterator[Comparison]:
    yield from _output_side(subject, "sum-product", **example)


@for_all(share=0.02, channel=MODERATE_CHANNELS.only("awgn", "probit", "quantizer", "logistic", "poisson"), **_MISMATCH)
def mode_output(subject: Subject, **example: Any) -> Iterator[Comparison]:
    yield from _output_side(subject, "max-sum", **example)


def _input_side(
    subject: Subject, method: Method, prior: priors.Prior, beta: float, noise: float, gain: float
) -> Iterator[Comparison]:
    """X is a mixture of two Gaussians on the postulate's scale. Within each, E[V | R̂] is linear in R̂."""
    centre, var = map(float, prior.start())
    shares, means, variances = [0.3, 0.7], centre + np.sqrt(var) * np.array([-1, 0.5]), var * np.array([0.2, 1])
    truth = priors.GaussianMixture(shares, means.tolist(), variances.tolist()), channels.AWGN(noise * var)
    postulates = subject.prior(prior), channels.AWGN(var / 2, gain)
    table = subject.state_evolution(*truth, beta, 1, *postulates, method, iterations=2).table
    for t, (tau, xi, alpha) in enumerate(table[["tau_r", "xi_r", "alpha_r"]].to_numpy()[:2]):
        totals = alpha**2 * variances + xi
        edges = alpha * means + np.outer(np.linspace(-8, 8, 41), np.sqrt(totals))
        bends = brute_force.graded(prior.corners(tau, method)[0], np.sqrt(tau))
        r, weights = brute_force.rule(np.union1d(edges, np.clip(bends, edges.min(), edges.max())))
        offsets = r[:, None] - alpha * means
        noise_times_density = (xi * offsets / totals * np.exp(log_normal(offsets, totals))) @ shares
        expected = tau / xi * (weights * noise_times_density) @ (prior.g_in(t, r, tau, method)[0] - centre)
        yield close("tau_x", table["tau_x"][t + 1], expected, ACCURACY, 1e-6 * var, f"t = {t + 1}, {method}")


_LINEAR: dict[str, Any] = {"beta": decades(-0.5, 0.5), "noise": decades(-1, 0), "gain": between(0.8, 1.3)}


@for_all(share=0.1, prior=POSTULATES["sum-product"], **_LINEAR)
def mean_input(subject: Subject, **example: Any) -> Iterator[Comparison]:
    yield from _input_side(subject, "sum-product", **example)


@for_all(share=0.1, prior=POSTULATES["max-sum"].only("gaussian", "laplace", "non-negative", "flat"), **_LINEAR)
def mode_input(subject: Subject, **example: Any) -> Iterator[Comparison]:
    """These priors are log-concave. Where g_in jumps, the lemma is false."""
    yield from _input_side(subject, "max-sum", **example)


@for_all(signal=decades(-4, 4), beta=FACTORS, share_known=between(1e-6, 1 - 1e-6), z=between(-3, 3), p=between(-3, 3))
def stein_weight(
    subject: Subject, signal: float, beta: float, share_known: float, z: float, p: float
) -> Iterator[Comparison]:
    models = priors.Gaussian(0, signal / beta), channels.AWGN(signal), beta, 1
    k_p = subject.state_evolution(*models, iterations=0, start=share_known).k_p[0]
    known, point = share_known * signal, np.sqrt(signal) * np.array([z, p])
    rtol = 1e-14 / (share_known * (1 - share_known))
    allowed = 4 * rtol * (1 + abs(z) + abs(p)) / np.sqrt(signal) / share_known
    for name, sign, divisor in (("corrected", 1, known), ("printed", -1, signal - known)):
        found = point @ np.linalg.solve(k_p, [1, sign])
        yield compare(name, found, point[1] / divisor, allowed, "t = 0", rtol=rtol, quantity="(z, p̂) (K^p)⁻¹ (1, ±1)ᵀ")


_TOLERANCE = "1e-6 relative, state evolution's accuracy"

CLAIMS = (
    Claim(
        "stein.matrix",
        ("Lemma 4",),
        "E[(Z₁ − E Z₁) φ(Z₂)ᵀ] = Cov(Z₁, Z₂) E[∂φ/∂z₂]ᵀ for jointly Gaussian vectors, here with a sine plus a cubic"
        " as φ.",
        ("the right side, with the mean derivative from theory.vector_evolution", "quadrature of the left side"),
        "1e-9 of the terms' size; the rule's error is below 1e-12",
        matrix_form.check("corrected"),
        "The same with Z₁ not centred on the left.",
        matrix_form.check_printed("printed"),
    ),
    Claim(
        "stein.sensitivity",
        ("(53d)",),
        "For a tanh channel and a singular or nearly singular K^p, the first α^r is the same by"
        " Stein's lemma, as computed here, and by the derivative in z.",
        ("Algorithm 3", "a three-dimensional sum over the derivative itself"),
        _TOLERANCE,
        sensitivity.check("(53d)"),
    ),
    *(
        Claim(
            f"stein.{method}-output",
            ("(53)",),
            f"At t = 1, with a wrong prior and wrong parameters of the channel, {method}'s α^r is the same by Stein's"
            f" lemma and by the derivative in z, and τ^r and ξ^r obey (53), for {which}.",
            ("Algorithm 3", "sums over the built-in g_out, and finite differences in a shift of z"),
            _TOLERANCE,
            check.check("alpha_r", "tau_r", "xi_r"),
        )
        for method, which, check in (
            ("sum-product", "every named channel at a moderate noise", mean_output),
            ("max-sum", "five channels that are smooth and log-concave", mode_output),
        )
    ),
    *(
        Claim(
            f"stein.{method}-input",
            ("Lemma 4", "(54)"),
            f"At t = 1 and 2, under mismatch, {method}'s τ^x is τ^r E[V g_in(α^r X + V)]/ξ^r, where V is"
            f" Gaussian noise of variance ξ^r, for {which}.",
            ("Algorithm 3's mean of the slope of g_in", "a sum over the values of the built-in g_in"),
            _TOLERANCE,
            check.check("tau_x"),
        )
        for method, which, check in (
            ("sum-product", "every real named prior as the postulate", mean_input),
            ("max-sum", "four log-concave postulates", mode_input),
        )
    ),
    Claim(
        "stein.weight",
        ("(135)",),
        "For a matched K^p, (z, p̂) (K^p)⁻¹ (1, 1)ᵀ = p̂/(τ^z0 − τ^p), where τ^z0 is the mean square of z.",
        ("a linear solve with Algorithm 3's K^p", "the formula"),
        "rounding times the condition number of K^p",
        stein_weight.check("corrected"),
        "(z, p̂) (K^p)⁻¹ (1, −1)ᵀ = p̂/τ^p.",
        stein_weight.check_printed("printed"),
    ),
)
