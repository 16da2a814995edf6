"""Sections VI-A to VI-C: y = z + w, read as if w were Gaussian. Only the variance of w enters.

Each function returns a table whose row t has the same meaning as in `state_evolution`.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from gamp import _arguments
from gamp._models.start import require_models
from gamp._types import Array, Method
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._scalar.expectation import over_channel

# Below this share of E X², rounding X + V hides the error.
RECOVERED = 1e-14


def amp_evolution(
    prior: Prior,
    denoiser: Callable[[int, Array, float], ArrayLike],
    beta: float,
    noise_var: float,
    iterations: int = 20,
) -> pd.DataFrame:
    """Bayati and Montanari's (63), from x̂ = 0: ξ(t + 1) = noise_var + β E[X − denoiser(t, X + N(0, ξ), ξ)]²."""
    require_models(prior=prior)
    beta, noise_var = _checked(beta, noise_var)
    inputs = InputSide.of(prior, prior)
    errors = [inputs.second_moment]
    for t in range(_arguments.integer("iterations", iterations)):
        xi = noise_var + beta * errors[-1]

        def estimate(r: Array, _: Prior, t: int = t, xi: float = xi) -> tuple[Array]:
            return (_arguments.array("the denoiser's result", denoiser(t, r, xi)),)

        is_exact = xi <= RECOVERED * inputs.second_moment
        errors.append(0.0 if is_exact else over_channel(inputs, estimate, _errors, 1.0, xi, xi, "sum-product")[0])
    return pd.DataFrame({"mse": errors, "xi_r": noise_var + beta * np.array(errors)}).rename_axis("t")


def guo_verdu(
    prior: Prior,
    beta: float,
    noise_var: float,
    postulated_prior: Prior | None = None,
    postulated_noise_var: float | None = None,
    iterations: int = 20,
) -> pd.DataFrame:
    """Guo and Verdú's equations (67) and (68) for the posterior mean under postulated models, iterated."""
    return _two_variances("sum-product", prior, beta, noise_var, postulated_prior, postulated_noise_var, iterations)


def replica_map(
    prior: Prior,
    beta: float,
    noise_var: float,
    postulated_prior: Prior | None = None,
    postulated_noise_var: float | None = None,
    iterations: int = 20,
) -> pd.DataFrame:
    """The replica equations (71) for the MAP estimate under postulated models, iterated."""
    return _two_variances("max-sum", prior, beta, noise_var, postulated_prior, postulated_noise_var, iterations)


def tse_hanly(var: ArrayLike, beta: float, noise_var: float) -> float:
    """The τ^r of linear MMSE estimation: τ = noise_var + β E[v τ/(v + τ)], over the variances v in `var`."""
    var, (beta, noise_var) = _arguments.array("var", var, "positive"), _checked(beta, noise_var)
    if noise_var == 0 and beta <= 1:
        return 0.0

    def surplus(tau: float) -> float:
        return float((noise_var / tau if noise_var else 0.0) + beta * np.mean(var / (var + tau)) - 1)

    return float(optimize.brentq(surplus, noise_var, 2 * (noise_var + beta * var.mean()), xtol=1e-300, maxiter=1000))


def _two_variances(
    method: Method,
    prior: Prior,
    beta: float,
    noise_var: float,
    postulate: Prior | None,
    assumed_var: float | None,
    iterations: int,
) -> pd.DataFrame:
    postulate = prior if postulate is None else postulate
    require_models(prior=prior, postulated_prior=postulate)
    beta, noise_var = _checked(beta, noise_var)
    assumed = (
        noise_var if assumed_var is None else _arguments.number("postulated_noise_var", assumed_var, "non-negative")
    )
    inputs, (x_hat, tau_x), (mean, var) = InputSide.of(prior, postulate), postulate.start(method), prior.moments()
    # With no noise assumed, a start at τ^x = 0 would give τ^r = 0.
    rows = [(np.mean(var + (mean - x_hat) ** 2), np.mean(tau_x) or float(assumed == 0))]
    for t in range(_arguments.integer("iterations", iterations)):
        xi, tau = noise_var + beta * rows[-1][0], assumed + beta * rows[-1][1]

        def estimate(r: Array, postulate: Prior, t: int = t, tau: float = tau) -> tuple[Array, Array]:
            return postulate.g_in(t, r, tau, method)

        is_exact = max(xi, tau) <= RECOVERED * inputs.second_moment
        rows.append((0.0, 0.0) if is_exact else tuple(over_channel(inputs, estimate, _errors, 1.0, xi, tau, method)))
    table = pd.DataFrame(rows, columns=["mse", "tau_x"]).rename_axis("t")
    return table.assign(tau_r=assumed + beta * table["tau_x"], xi_r=noise_var + beta * table["mse"])


def _errors(x: Array, x_hat: Array, *believed: Array) -> Array:
    return np.array([(x - x_hat) ** 2, *believed])


def _checked(beta: float, noise_var: float) -> tuple[float, float]:
    return _arguments.number("beta", beta, "positive"), _arguments.number("noise_var", noise_var, "non-negative")
