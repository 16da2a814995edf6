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
    """For R = X + N(0, noise_var): `mmse` is E Var(X | R), and `mutual_information` is I(X; R) in nats."""

    noise_var: float
    mmse: float
    mutual_information: float


@shows_progress
def scalar_channel(prior: Prior, noise_var: float, *, field: Field | None = None) -> ScalarEstimation:
    """The least mean squared error, and the mutual information, of X from `prior` seen through Gaussian noise.

    In the complex `field` the noise is circular. Parameters that differ by component are known, and averaged over.

    >>> from gamp import priors
    >>> found = scalar_channel(priors.Gaussian(), noise_var=1)
    >>> print(f"{found.mmse:.4f} {found.mutual_information:.4f}")  # 1/2, and log(2)/2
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
