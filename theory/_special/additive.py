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
    """Predict the error of AMP with any denoiser, by the recursion of Bayati and Montanari.

    The measurements are y = A x + w, where A has Gaussian entries of variance 1/m. Only the variance of the noise w
    matters. The recursion is equation (63) of the paper. With η for the denoiser, and from the start x̂(0) = 0,

        ξ(t) = noise_var + β mse(t)
        mse(t + 1) = E [X − η(t, X + N(0, ξ(t)), ξ(t))]²

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    denoiser : callable
        `denoiser(t, r, xi)` gets the iteration t, an array r of noisy values of X, and their noise variance as a float.
        It returns the estimates, in the shape of r, and must treat each component by itself. It reports no slope: the
        recursion assumes that AMP's Onsager term is right, and does not look for jumps.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    noise_var : float
        The variance of the noise w in y = A x + w. It may be 0.
    iterations : int, default 20
        The number of iterations.

    Returns
    -------
    pandas.DataFrame
        One row for each t from 0 to `iterations`, with the error `mse` of x̂(t) and the noise variance `xi_r`, ξ(t).

    See Also
    --------
    gamp.related.amp : The iteration that this recursion describes.
    state_evolution : The general recursion.

    Examples
    --------
    The error of AMP with a soft threshold at 1.5 standard deviations of the noise:

    >>> import numpy as np
    >>> import theory
    >>> from gamp import priors
    >>> def soft(t, r, xi):
    ...     return np.sign(r) * np.maximum(np.abs(r) - 1.5 * np.sqrt(xi), 0)
    >>> table = theory.amp_evolution(priors.BernoulliGaussian(0.1), soft, beta=2, noise_var=0.01, iterations=3)
    >>> print(table["mse"].round(4).tolist())
    [0.1, 0.0421, 0.0232, 0.0153]
    """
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
    """Iterate the equations of Guo and Verdú for the posterior mean under postulated models.

    The measurements are y = A x + w, where A has Gaussian entries of variance 1/m. The estimator may assume a wrong
    prior and a wrong noise variance. Equations (67) and (68) of the paper track the true noise variance ξ^r in
    R̂ = X + N(0, ξ^r), and the variance τ^r that the estimator believes in:

        τ^r(t + 1) = postulated_noise_var + β E v(R̂, τ^r(t))
        ξ^r(t + 1) = noise_var + β E [X − x̂(R̂, τ^r(t))]²

    Here x̂(r, τ) and v(r, τ) are the mean and the variance of X given X + N(0, τ) = r, under the postulated prior. This
    recursion is the special case of `state_evolution` for sum-product with a Gaussian postulated channel.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    noise_var : float
        The true variance of the noise w. It may be 0. Nothing else about the noise matters.
    postulated_prior : Prior, optional
        The prior that the estimator assumes. The default is the true prior. A prior with level="residual" is refused.
    postulated_noise_var : float, optional
        The variance of the Gaussian noise that the estimator assumes. The default is `noise_var`.
    iterations : int, default 20
        The number of iterations.
    on_jump : {"warn", "raise", "ignore"}, default "warn"
        What to do if an estimation function jumps or reports a wrong slope, in which case the result describes no run.
        "warn" issues a `JumpWarning`, "raise" raises `NoPredictionError`, and "ignore" skips the test.

    Returns
    -------
    pandas.DataFrame
        One row for each t from 0 to `iterations`. The columns `mse`, `tau_x`, `tau_r` and `xi_r` have the same meaning
        as in `StateEvolution.table`.

    See Also
    --------
    replica_map : The same for the posterior mode.

    Examples
    --------
    An estimator that assumes a tenth of the true noise variance is overconfident: it reports an error `tau_x` far below
    its true error `mse`.

    >>> import theory
    >>> from gamp import priors
    >>> sparse = priors.BernoulliGaussian(0.1)
    >>> last = theory.guo_verdu(sparse, beta=2, noise_var=0.1, postulated_noise_var=0.01, iterations=3).iloc[-1]
    >>> print(f"{last['tau_x']:.3f} {last['mse']:.3f}")
    0.038 0.069
    """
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
    """Iterate the replica equations for the maximum a posteriori (MAP) estimate under postulated models.

    The measurements are y = A x + w, where A has Gaussian entries of variance 1/m. Equations (71) of the paper track
    the true noise variance ξ^r in R̂ = X + N(0, ξ^r), and the variance τ^r that the estimator believes in:

        τ^r(t + 1) = postulated_noise_var + β τ^r(t) E ∂x̂(R̂, τ^r(t))/∂r
        ξ^r(t + 1) = noise_var + β E [X − x̂(R̂, τ^r(t))]²

    Here x̂(r, τ) is the x that maximises log p(x) − (r − x)²/(2τ), for the postulated prior p. This recursion is the
    special case of `state_evolution` for max-sum with a Gaussian postulated channel.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    noise_var : float
        The true variance of the noise w. It may be 0. Nothing else about the noise matters.
    postulated_prior : Prior, optional
        The prior that the estimator assumes. The default is the true prior. A prior with level="residual" is refused.
    postulated_noise_var : float, optional
        The variance of the Gaussian noise that the estimator assumes. The default is `noise_var`.
    iterations : int, default 20
        The number of iterations.
    on_jump : {"warn", "raise", "ignore"}, default "warn"
        What to do if an estimation function jumps or reports a wrong slope, in which case the result describes no run.
        "warn" issues a `JumpWarning`, "raise" raises `NoPredictionError`, and "ignore" skips the test.

    Returns
    -------
    pandas.DataFrame
        One row for each t from 0 to `iterations`. The columns `mse`, `tau_x`, `tau_r` and `xi_r` have the same meaning
        as in `StateEvolution.table`.

    See Also
    --------
    guo_verdu : The same for the posterior mean.

    Examples
    --------
    With a Laplace postulate, the MAP estimate is a LASSO. Its penalty is the rate times the noise variance, here 0.1,
    and the recursion approaches the error that `lasso` gives.

    >>> import theory
    >>> from gamp import priors
    >>> sparse = priors.BernoulliGaussian(0.1)
    >>> table = theory.replica_map(sparse, beta=2, noise_var=0.01, postulated_prior=priors.Laplace(10))
    >>> print(f"{table['mse'].iloc[-1]:.4f} {theory.lasso(sparse, beta=2, noise_var=0.01, penalty=0.1).mse:.4f}")
    0.0068 0.0068
    """
    return _two_variances(
        "max-sum", prior, beta, noise_var, postulated_prior, postulated_noise_var, iterations, on_jump
    )


def tse_hanly(var: ArrayLike, beta: float, noise_var: float) -> float:
    """Solve the equation of Tse and Hanly for the effective noise of linear MMSE estimation.

    The measurements are y = A x + w, where A has entries of variance 1/m, and each unknown has a known variance v. In a
    large problem, the best linear estimator does as well as if it saw each unknown alone, in noise of variance τ, where

        τ = noise_var + β E[v τ/(v + τ)]

    The expectation is over the variances v. An unknown of variance v then has the mean squared error v τ/(v + τ).

    Parameters
    ----------
    var : float or array of shape (k,)
        The positive variances v of the unknowns. Each entry has the same weight.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    noise_var : float
        The variance of the noise w in y = A x + w. It may be 0.

    Returns
    -------
    float
        The solution τ, which is the τ^r at which state evolution ends for a Gaussian prior.

    Examples
    --------
    With v = β = noise_var = 1 the equation is τ² = τ + 1, whose solution is the golden ratio.

    >>> import theory
    >>> print(f"{theory.tse_hanly(var=1, beta=1, noise_var=1):.4f}")
    1.6180
    """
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
