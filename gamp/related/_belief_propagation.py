"""Loopy belief propagation with a Gaussian message on every edge: what Appendices C and D simplify to GAMP."""

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.start import default_start
from gamp._models.traits import refuse_residual_level, require_models
from gamp._numerics.tilted import NumericalError
from gamp._types import Array, Method
from gamp.channels import Channel
from gamp.priors import Prior
from gamp.related._data import checked


def belief_propagation(
    A: ArrayLike, y: ArrayLike, prior: Prior, channel: Channel, method: Method = "sum-product", iterations: int = 20
) -> Array:
    """The rows x̂(0), ..., x̂(iterations). Each message leaves out its receiver, so there is no Onsager term.

    It keeps mn messages, and calls g_in and g_out on all of them.
    """
    require_models(prior=prior, channel=channel)
    refuse_residual_level(prior, "belief_propagation")
    A, y = checked(A, y=(channel.check_observations(y), 0))
    prior.check_size(A.shape[1])
    x_edges, tau_edges = (np.full(A.shape, value, float) for value in default_start(prior, channel, method))
    estimates = [x_edges[0]]
    for t in range(_arguments.integer("iterations", iterations)):
        # (108), then the expansion (114) of H around x_j = 0, then (116) and (117).
        p_hat, tau_p = _others(A * x_edges, axis=1), _others(A**2 * tau_edges, axis=1)
        s_hat, tau_s = channel.g_out(t, p_hat, y.reshape(-1, 1), tau_p, method)
        pull, stiffness = A * s_hat, A**2 * tau_s
        precision = _others(stiffness, axis=0)
        if not (precision > 0).all():
            raise NumericalError(f"at iteration {t}, a message's tau_r is not a positive finite number")
        x_edges, tau_edges = prior.g_in(t, _others(pull, axis=0) / precision, 1 / precision, method)
        total = stiffness.sum(axis=0)
        estimates.append(prior.g_in(t, pull.sum(axis=0) / total, 1 / total, method)[0])
    return np.array(estimates)


def _others(terms: Array, axis: int) -> Array:
    return np.asarray(terms.sum(axis=axis, keepdims=True) - terms)
