"""One unknown seen through Gaussian noise: the problem to which GAMP reduces all others."""

from dataclasses import dataclass

import numpy as np

from gamp.internal import Array, Field, argument, require_models
from gamp.priors import Prior
from theory._evolution.assumptions import require_componentwise
from theory._evolution.complex_inputs import input_side
from theory._evolution.inputs import InputSide
from theory._evolution.quadrature import integrate
from theory._progress import shows_progress
from theory._replica.information import information

# Below the first Var X/noise_var, R tells nothing, to rounding. Below the second, a round number, the entropies whose
# difference is the information leave it fewer than six digits.
_LEAST_SNR, _LOW_SNR = 1e-16, 1e-2


@dataclass(frozen=True)
class ScalarEstimation:
    """How well one unknown X can be estimated from R = X + N(0, noise_var), as `scalar_channel` returns it.

    Attributes
    ----------
    noise_var : float
        The variance of the noise.
    mmse : float
        The least mean squared error of any estimator, E Var(X | R).
    mutual_information : float
        I(X; R), in nats. Divide it by log 2 for bits.

    Examples
    --------
    A binary unknown carries one bit. Noise of variance 1 lets about half of that through.

    >>> import numpy as np
    >>> import theory
    >>> from gamp import priors
    >>> found = theory.scalar_channel(priors.Discrete([-1, 1], [0.5, 0.5]), noise_var=1)
    >>> print(f"{found.mutual_information / np.log(2):.3f} bits, mmse {found.mmse:.3f}")
    0.486 bits, mmse 0.450
    """

    noise_var: float
    mmse: float
    mutual_information: float


@shows_progress
def scalar_channel(prior: Prior, noise_var: float, *, field: Field | None = None) -> ScalarEstimation:
    """Compute the least mean squared error and the mutual information for one unknown in Gaussian noise.

    GAMP reduces each problem to this scalar problem. With h for the differential entropy,

        R = X + W,  W ~ N(0, noise_var)
        mmse = E Var(X | R)
        I(X; R) = h(R) − h(W)

    Parameters
    ----------
    prior : Prior
        The distribution of X. Parameters that differ by component are taken as known, and the results are averaged over
        the components.
    noise_var : float
        The variance of the noise, which must be positive.
    field : {"real", "complex"}, optional
        In the complex field the noise is circular. The default is "real", unless the prior is complex.

    Returns
    -------
    ScalarEstimation
        The `mmse`, and the `mutual_information` in nats.

    Examples
    --------
    For a standard Gaussian X in noise of variance 1, the results are 1/2 and log(2)/2.

    >>> import theory
    >>> from gamp import priors
    >>> found = theory.scalar_channel(priors.Gaussian(), noise_var=1)
    >>> print(f"{found.mmse:.4f} {found.mutual_information:.4f}")
    0.5000 0.3466
    """
    require_models(prior=prior)
    noise_var, inputs = argument.number("noise_var", noise_var, "positive"), input_side(prior, prior, field)
    require_componentwise(inputs)
    snr, half = inputs.variance / noise_var, inputs.dimensions / 2
    if snr < _LEAST_SNR:
        return ScalarEstimation(noise_var, inputs.variance, half * snr)
    mmse = inputs.update(0, noise_var, noise_var, 1.0, "sum-product").mse
    if snr > _LOW_SNR:
        return ScalarEstimation(noise_var, mmse, information(inputs, noise_var))
    # The information is a difference of two entropies, which cancel here. Its slope in 1/noise_var is half the MMSE.
    return ScalarEstimation(noise_var, mmse, half * _integrated_mmse(inputs, noise_var))


def _integrated_mmse(inputs: InputSide, noise_var: float) -> float:
    def mmse(precisions: Array, _: Array) -> Array:
        variances = 1 / np.maximum(precisions, _LEAST_SNR / inputs.variance)
        return np.array([[inputs.update(0, var, var, 1.0, "sum-product").mse for var in variances]])

    return float(integrate(mmse, np.array([[0.0, 1 / noise_var]]))[0, 0])
