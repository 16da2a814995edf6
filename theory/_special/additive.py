"""Sections VI-A to VI-C: y = z + w, read as if w were Gaussian. Only the variance of w enters.

Each function returns a table whose row t has the same meaning as in `state_evolution`, and so has `on_jump`.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gamp.internal import Array, Method, argument, require_models, traits
from gamp.priors import FromEstimator, Prior
from theory._evolution.assumptions import Assumptions, OnJump
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import ScalarChannel
from theory._progress import shows_progress
from theory._resolution import FLOOR, vanishes
from theory._roots import positive_root
from theory._scalar.expectation import over_channel

# Below this share of E X², rounding X + V hides the error, and only the prior's posterior moments still have it.
# A judgement: V is then 1e-7 of X and keeps nine digits, one more than the quadrature asks for.
DENSITY_FLOOR = 1e-14


@shows_progress
def amp_evolution(
    prior: Prior,
    denoiser: Callable[[int, Array, float], ArrayLike],
    beta: float,
    noise_var: float,
    iterations: int = 20,
) -> pd.DataFrame:
    """Bayati and Montanari's (63), from x̂ = 0: ξ(t + 1) = noise_var + β E[X − denoiser(t, X + N(0, ξ), ξ)]²."""
    require_models(prior=prior)
    beta, noise_var = checked_setting(beta, noise_var)

    def g_in(t: int, r: Array, xi: Array) -> tuple[Array, float]:
        return argument.array("the denoiser's result", denoiser(t, r, float(xi.flat[0]))), 0.0

    inputs = InputSide.of(prior, FromEstimator(g_in))
    # The denoiser reports no slope, and (63) takes its Onsager term to be right.
    errors, assumptions = [inputs.second_moment], Assumptions("ignore")
    for t in range(argument.integer("iterations", iterations)):
        xi = noise_var + beta * errors[-1]
        assumptions.at_input(inputs, t, ScalarChannel(xi, xi, 1.0), "sum-product", beta)
        errors.append(_step(inputs, "sum-product", t, xi, xi, 0.0 if noise_var else beta)[0])
    return pd.DataFrame({"mse": errors, "xi_r": noise_var + beta * np.array(errors)}).rename_axis("t")


@shows_progress
def guo_verdu(
    prior: Prior,
    beta: float,
    noise_var: float,
    postulated_prior: Prior | None = None,
    postulated_noise_var: float | None = None,
    iterations: int = 20,
    *,
    on_jump: OnJump = "warn",
) -> pd.DataFrame:
    """Guo and Verdú's equations (67) and (68) for the posterior mean under postulated models, iterated."""
    return _two_variances(
        "sum-product", prior, beta, noise_var, postulated_prior, postulated_noise_var, iterations, on_jump
    )


@shows_progress
def replica_map(
    prior: Prior,
    beta: float,
    noise_var: float,
    postulated_prior: Prior | None = None,
    postulated_noise_var: float | None = None,
    iterations: int = 20,
    *,
    on_jump: OnJump = "warn",
) -> pd.DataFrame:
    """The replica equations (71) for the MAP estimate under postulated models, iterated."""
    return _two_variances(
        "max-sum", prior, beta, noise_var, postulated_prior, postulated_noise_var, iterations, on_jump
    )


def tse_hanly(var: ArrayLike, beta: float, noise_var: float) -> float:
    """The τ^r of linear MMSE estimation: τ = noise_var + β E[v τ/(v + τ)], over the variances v in `var`."""
    var, (beta, noise_var) = argument.array("var", var, "positive"), checked_setting(beta, noise_var)
    if not var.size:
        raise ValueError("var must hold at least one variance")
    if noise_var == 0 and beta <= 1:
        return 0.0

    def surplus(tau: float) -> float:
        # Each v/(v + τ) is split into 0 or 1 and a small rest, so that the sum keeps its digits at β = 1.
        is_large, ratio = var > tau, np.minimum(var, tau) / np.maximum(var, tau)
        rest = np.mean(np.where(is_large, 1, -1) * ratio / (1 + ratio))
        return float(1 - beta * is_large.mean() + beta * rest - noise_var / tau)

    return positive_root(surplus, noise_var or float(var.max()), "tau_r")


def _two_variances(
    method: Method,
    prior: Prior,
    beta: float,
    noise_var: float,
    postulate: Prior | None,
    assumed_var: float | None,
    iterations: int,
    on_jump: OnJump,
) -> pd.DataFrame:
    postulate = prior if postulate is None else postulate
    require_models(prior=prior, postulated_prior=postulate)
    traits.refuse_residual_level(postulate, "guo_verdu" if method == "sum-product" else "replica_map")
    beta, noise_var = checked_setting(beta, noise_var)
    assumed = noise_var if assumed_var is None else argument.number("postulated_noise_var", assumed_var, "non-negative")
    inputs, (x_hat, tau_x), (mean, var) = InputSide.of(prior, postulate), postulate.start(method), prior.moments()
    # With no noise assumed, a start at τ^x = 0 would give τ^r = 0.
    rows = [(float(np.mean(var + (mean - x_hat) ** 2)), float(np.mean(tau_x) or assumed == 0))]
    assumptions = Assumptions(on_jump)
    for t in range(argument.integer("iterations", iterations)):
        xi, tau = noise_var + beta * rows[-1][0], assumed + beta * rows[-1][1]
        assumptions.at_input(inputs, t, ScalarChannel(tau, xi, 1.0), method, beta)
        rows.append(_step(inputs, method, t, xi, tau, 0.0 if noise_var or assumed else beta))
    assumptions.report(stacklevel=4)
    table = pd.DataFrame(rows, columns=["mse", "tau_x"]).rename_axis("t")
    return table.assign(tau_r=assumed + beta * table["tau_x"], xi_r=noise_var + beta * table["mse"])


def _step(inputs: InputSide, method: Method, t: int, xi: float, tau: float, feedback: float) -> tuple[float, float]:
    """The MSE and τ^x of g_in(X + N(0, ξ), τ). With no noise at all, `feedback` times those are the next ξ and τ."""

    def estimate(r: Array, postulate: Prior) -> tuple[Array, Array]:
        return postulate.g_in(t, r, tau, method)

    def errors_at(share: float) -> tuple[float, float]:
        moments = inputs.update(t, share * tau, share * xi, 1.0, method)
        return moments.mse, moments.tau_x

    if xi > DENSITY_FLOOR * inputs.second_moment:
        mse, tau_x = over_channel(inputs, estimate, _errors, 1.0, xi, tau, method)
        return mse, tau_x
    size = max(xi, tau)
    is_small = feedback and 0 < size <= FLOOR * inputs.variance
    if is_small and vanishes(lambda error: feedback * max(errors_at(error / size)), size):
        return 0.0, 0.0
    return errors_at(1.0)


def _errors(x: Array, x_hat: Array, *believed: Array) -> Array:
    return np.array([(x - x_hat) ** 2, *believed])


def checked_setting(beta: float, noise_var: float) -> tuple[float, float]:
    return argument.number("beta", beta, "positive"), argument.number("noise_var", noise_var, "non-negative")
