"""Approximate message passing, as Donoho, Maleki and Montanari gave it."""

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.start import default_start
from gamp._models.traits import reads_residual
from gamp._types import Array, Method
from gamp.channels import AWGN
from gamp.priors import Prior
from gamp.related._data import checked


def amp(
    A: ArrayLike, y: ArrayLike, prior: Prior, noise_var: float, method: Method = "sum-product", iterations: int = 20
) -> Array:
    """Run the classic approximate message passing (AMP) of Donoho, Maleki and Montanari.

    AMP estimates x from y = A x + Gaussian noise, for a matrix whose columns have length 1. With v for the residual,
    β = n/m, η for the prior's denoiser g_in and ⟨η′⟩ for its mean slope in the step before, it repeats

        v ← y − A x̂ + β ⟨η′⟩ v
        x̂ ← η(x̂ + Aᵀv)

    The term β ⟨η′⟩ v is the Onsager term. The denoiser is given a noise variance τ, which follows

        τ ← noise_var + β τ ⟨η′⟩

    A `SoftThreshold` with `level="residual"` is given τ = ‖v‖²/m instead.

    Parameters
    ----------
    A : array of shape (m, n)
        A real, dense matrix, whose columns have a length of about 1.
    y : array of shape (m,)
        The measurements.
    prior : Prior
        The source of the denoiser and of the start.
    noise_var : float
        The variance of the noise in y.
    method : {"sum-product", "max-sum"}, default "sum-product"
        Whether the denoiser returns the posterior's mean or its peak.
    iterations : int, default 20
        The number of iterations to run.

    Returns
    -------
    array of shape (iterations + 1, n)
        The estimates x̂(0), ..., x̂(iterations), one in each row.

    Examples
    --------
    The mean squared error falls quickly, and then settles. Here it is after 0, 5 and 10 iterations.

    >>> import numpy as np
    >>> from gamp import priors, related
    >>> rng, prior = np.random.default_rng(0), priors.BernoulliGaussian(0.1)
    >>> A, x = rng.standard_normal((200, 400)) / np.sqrt(200), prior.sample(rng, 400)
    >>> y = A @ x + np.sqrt(0.001) * rng.standard_normal(200)
    >>> estimates = related.amp(A, y, prior, noise_var=0.001, iterations=10)
    >>> print(np.mean((estimates[::5] - x) ** 2, axis=1).round(4))
    [0.1169 0.0004 0.0002]
    """
    A, y = checked(A, y=(y, 0))
    (m, n), (x_hat, tau_x) = A.shape, default_start(prior, AWGN(noise_var), method)
    estimates, residual, onsager = [np.full(n, x_hat, float)], np.zeros(m), 0.0
    tau = noise_var + n / m * float(np.mean(tau_x))
    for t in range(_arguments.integer("iterations", iterations)):
        residual = y.ravel() - A @ estimates[-1] + onsager * residual
        tau = float(np.mean(residual**2) or np.finfo(float).tiny) if reads_residual(prior) else tau
        x_hat, tau_x = prior.g_in(t, estimates[-1] + A.T @ residual, tau, method)
        onsager = float(np.sum(tau_x / tau)) / m
        tau = noise_var + onsager * tau
        estimates.append(x_hat)
    return np.array(estimates)
