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
    """Run loopy belief propagation, with a Gaussian message for every entry of A.

    This is the algorithm that the paper's Appendices C and D simplify to GAMP. Unknown j sends measurement i a mean
    x̂_ij and a variance τ^x_ij. From all the other unknowns, measurement i forms

        p̂_ij = Σ_k A_ik x̂_ik,    τ^p_ij = Σ_k A_ik² τ^x_ik,    over k ≠ j

    The channel's g_out turns these into ŝ_ij and τ^s_ij. From all the other measurements, unknown j forms

        1/τ^r_ij = Σ_k A_kj² τ^s_kj,    r̂_ij = τ^r_ij Σ_k A_kj ŝ_kj,    over k ≠ i

    The prior's g_in turns these into the next x̂_ij and τ^x_ij. The estimate of x_j uses the same sums over all k. Each
    message leaves out its receiver, so no Onsager term is needed. The price is that each iteration keeps mn messages,
    and calls g_in and g_out on all of them.

    Parameters
    ----------
    A : array of shape (m, n)
        A real, dense matrix.
    y : array of shape (m,)
        The measurements.
    prior : Prior
        The distribution of the unknowns. A `SoftThreshold` with `level="residual"` is refused.
    channel : Channel
        The distribution of y_i given z_i.
    method : {"sum-product", "max-sum"}, default "sum-product"
        Whether to aim at the posterior mean or at the most probable x.
    iterations : int, default 20
        The number of iterations to run.

    Returns
    -------
    array of shape (iterations + 1, n)
        The estimates x̂(0), ..., x̂(iterations), one in each row.

    Raises
    ------
    NumericalError
        If the variance τ^r of a message is not positive and finite.

    Examples
    --------
    Even with only 100 unknowns, GAMP's estimate is close to that of belief propagation. The number is their relative
    distance.

    >>> import numpy as np
    >>> import gamp
    >>> prior, channel = gamp.priors.BernoulliGaussian(0.2), gamp.channels.AWGN(0.01)
    >>> rng = np.random.default_rng(0)
    >>> A = rng.normal(0, 0.1, (100, 100))
    >>> y = channel.sample(rng, A @ prior.sample(rng, 100))
    >>> bp = gamp.related.belief_propagation(A, y, prior, channel)[-1]
    >>> print(f"{np.linalg.norm(gamp.solve(A, y, prior, channel).x - bp) / np.linalg.norm(bp):.3f}")
    0.004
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
