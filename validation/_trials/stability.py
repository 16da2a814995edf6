"""Whether damped GAMP can rest at the fixed point of its state evolution.

Damping delays the Onsager term, so it can make a fixed point unstable where g_in or g_out is steep. Take a small swing
that grows by the factor ζ in each step. Damping d filters it by H = (1 − d)/(1 − d/ζ). With the slopes g of g_in and
σ of −g_out, an unknown responds to its field by 1/((ζ/(H g) − 1)/τ^r + Σ), and a measurement by
1/(1/(H σ) − τ^p/ζ + V). Here V is β times the first response's mean, and Σ is the second's (the cavity method).
The swing sustains itself if β times the product of their mean squares reaches 1. Without damping, that is the
condition of de Almeida and Thouless. A component also swings by itself if its g, or its 1 − τ^p σ, exceeds 1 + 1/d.
"""

from collections.abc import Callable

import numpy as np

import theory
from gamp import UndefinedError
from gamp.internal import Array, traits
from validation._trials.gaussian import gaussian
from validation._trials.solver import Solver

# Components that stand for all, which gives the gain to a few percent; and the bins that their slopes are put in.
_SAMPLE, _BINS = 5000, 200
# The swings that are tried, by their angle in each step. Heavy damping makes them slow.
_ZETAS = np.exp(1j * np.geomspace(0.005, np.pi, 60))
# Half steps towards V and Σ. Where the gain is below 0.9 they leave an error of a percent at most.
_STEPS = 100
# Components that swing by themselves may hold this share of the variance, which is 0.04 dB.
_NEGLIGIBLE = 0.01


def can_rest(solver: Solver, evolution: theory.StateEvolution, damping: float) -> bool:
    last, (prior, channel) = evolution.table.iloc[-1], evolution.models()
    if (traits.is_log_concave(prior) and traits.is_log_concave(channel)) or not (
        last.tau_p > 0 and 0 < last.xi_r < np.inf
    ):
        return True
    if solver.is_sampled or not prior.separable or solver.problem.ensemble.variance_profile:
        raise UndefinedError("those are of one component at a time, without a profile")
    (g, g_shares), (sigma, sigma_shares) = map(_binned, _slopes(solver, evolution))
    for slopes, shares in ((g, g_shares), (1 - last.tau_p * sigma, sigma_shares)):
        if (weights := np.abs(slopes) * shares)[slopes > 1 + 1 / damping].sum() > _NEGLIGIBLE * weights.sum():
            return False
    zeta, scale, beta = _ZETAS[:, None], solver.problem.matrix_scale, solver.problem.beta
    filtered = (1 - damping) / (1 - damping / zeta)
    field, spread = 1 / last.tau_r + 0 * zeta, last.tau_p / zeta
    for _ in range(_STEPS):
        of_inputs = filtered * g / ((zeta - filtered * g) / last.tau_r + filtered * g * field)
        spread = (spread + beta * scale * (of_inputs @ g_shares)[:, None]) / 2
        of_outputs = filtered * sigma / (1 + filtered * sigma * (spread - last.tau_p / zeta))
        field = (field + scale * (of_outputs @ sigma_shares)[:, None]) / 2
    gains = beta * scale**2 * (np.abs(of_inputs) ** 2 @ g_shares) * (np.abs(of_outputs) ** 2 @ sigma_shares)
    return bool(gains.max() < 1)


def _slopes(solver: Solver, evolution: theory.StateEvolution) -> tuple[Array, Array]:
    """Samples of g and of σ at the last row, with the means that state evolution gives them."""
    last, (prior, channel), problem = evolution.table.iloc[-1], evolution.models(), solver.problem
    rng, method, t = np.random.default_rng(0), solver.estimator.method, len(evolution.table) - 1
    dtype = complex if problem.field == "complex" else float
    x = problem.prior.sample(rng, problem.prior.size or prior.size or _SAMPLE)
    r = last.alpha_r * x + gaussian(rng, x.size, dtype, last.xi_r**0.5)
    (z_power, overlap), (_, p_power) = evolution.k_p[-1].real
    y = problem.channel.sample(rng, z := gaussian(rng, _SAMPLE, dtype, z_power**0.5))
    p = overlap / z_power * z + gaussian(rng, z.size, dtype, max(p_power - overlap**2 / z_power, 0) ** 0.5)
    level = last.xi_r if traits.reads_residual(prior) else last.tau_r
    g = _principal(lambda r: prior.g_in(t, r, level, method)[0], r, last.xi_r**0.5)
    sigma = _principal(lambda p: -channel.g_out(t, p, y, last.tau_p, method)[0], p, last.tau_p**0.5)
    means = last.tau_x / last.tau_r, 1 / (problem.matrix_scale * last.tau_r)
    return g + means[0] - g.mean(), sigma + means[1] - sigma.mean()


def _principal(function: Callable[[Array], Array], at: Array, unit: float) -> Array:
    """The slope at each point; for a complex function, those along both of its principal directions."""
    step, value = 1e-4 * unit, function(at)
    along = (function(at + step) - value) / step
    if not np.iscomplexobj(at):
        return np.asarray(along)
    across = (function(at + 1j * step) - value) / (1j * step)
    mean, half_gap = (along + across).real / 2, np.abs(along - across) / 2
    return np.concatenate([mean - half_gap, mean + half_gap])


def _binned(values: Array) -> tuple[Array, Array]:
    """The mean and the share of each bin that holds any."""
    bins = np.digitize(values, np.linspace(values.min(), values.max(), _BINS))
    counts, totals = np.bincount(bins), np.bincount(bins, values)
    return totals[counts > 0] / counts[counts > 0], counts[counts > 0] / values.size
