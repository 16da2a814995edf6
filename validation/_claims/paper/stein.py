"""Stein's lemma, and its use in (53d)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close, compare
from validation._claims.support.strategies import arrays, between, decades
from validation._ledger.authoring import Claim, Subject, for_all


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

    φ_k(z) = sin(w_k · z + b_k) + (w_k · z)³, whose mean Jacobian has a closed form.
    """
    factor = scale * mixing * [1, squeeze, squeeze]
    nodes, weights = _gaussian_grid(33, 33, 33)
    z_1, z_2 = np.split(scale * means[:, None] + factor @ nodes, 2)
    w = waves / scale
    phi = np.sin(w @ z_2 + phases[:, None]) + (w @ z_2) ** 3

    mean, var = waves @ means[2:], ((w @ factor[2:]) ** 2).sum(axis=1)
    jacobian = (np.cos(mean + phases) * np.exp(-var / 2) + 3 * (mean**2 + var))[:, None] * w
    right = factor[:2] @ factor[2:].T @ jacobian.T
    allowed = 1e-9 * scale * (1 + np.abs(phi) @ weights)
    yield compare("corrected", (z_1 - scale * means[:2, None]) * weights @ phi.T, right, allowed, rtol=1e-9)
    yield compare("printed", z_1 * weights @ phi.T, right, allowed, rtol=1e-9)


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
    yield close("(53d)", row["alpha_r"] / row["tau_r"], weights @ (slope_in_y * gain * (1 - signal**2)), 1e-6)


@for_all(signal=decades(-4, 4), share_known=between(1e-6, 1 - 1e-6), z=between(-3, 3), p=between(-3, 3))
def stein_weight(subject: Subject, signal: float, share_known: float, z: float, p: float) -> Iterator[Comparison]:
    known, point = share_known * signal, np.sqrt(signal) * np.array([z, p])
    k_p = np.array([[signal, known], [known, known]])
    rtol = 1e-14 * float(np.linalg.cond(k_p))
    allowed = rtol * (1 + abs(z) + abs(p)) / np.sqrt(signal) / share_known
    yield compare("corrected", point @ np.linalg.solve(k_p, [1, 1]), point[1] / known, allowed, rtol=rtol)
    yield compare("printed", point @ np.linalg.solve(k_p, [1, -1]), point[1] / (signal - known), allowed, rtol=rtol)


CLAIMS = (
    Claim(
        "stein.matrix",
        ("Lemma 4",),
        "E[(Z₁ − E Z₁) φ(Z₂)ᵀ] = Cov(Z₁, Z₂) E[∂φ/∂z₂]ᵀ for jointly Gaussian vectors, here with waves and cubics as φ.",
        ("quadrature of the left side", "a closed form of the right"),
        "1e-9 of the terms' size; the rule's error is below 1e-12",
        matrix_form.check("corrected"),
        "The same with Z₁ not centred on the left.",
        matrix_form.check_printed("printed"),
    ),
    Claim(
        "stein.sensitivity",
        ("(53d)",),
        "For a tanh channel, α^r is the same by Stein's lemma, as computed here, and by the derivative in z.",
        ("Algorithm 3", "a three-dimensional sum over the derivative itself"),
        "1e-6 relative, state evolution's accuracy",
        sensitivity.check("(53d)"),
    ),
    Claim(
        "stein.weight",
        ("(135)",),
        "For a matched K^p, (z, p̂) (K^p)⁻¹ (1, 1)ᵀ = p̂/(τ^z0 − τ^p).",
        ("a linear solve", "the formula"),
        "rounding times the condition number of K^p",
        stein_weight.check("corrected"),
        "(z, p̂) (K^p)⁻¹ (1, −1)ᵀ = p̂/τ^p.",
        stein_weight.check_printed("printed"),
    ),
)
