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
    """The rows x̂(0), ..., x̂(iterations) of v = y − A x̂ + β ⟨η′⟩ v and x̂ = η(x̂ + Aᵀv), for unit columns.

    η is the prior's g_in, at a variance that follows τ = noise_var + β τ ⟨η′⟩; or for level="residual" at ‖v‖²/m.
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
