"""The output side in closed form: both channels are y = offset + gain z + Gaussian noise, so g_out is linear."""

from typing import TypeAlias

from theory._evolution.outputs import ScalarChannel
from theory._evolution.predictions import Predictions
from theory._resolution import DivergenceError

# The offset, the gain and the noise variance.
Linear: TypeAlias = tuple[float, float, float]


def linear_channel(truth: Linear, postulate: Linear, k_p: Predictions, tau_p: float) -> ScalarChannel:
    """Equations (53b) to (53d), for matrix_scale = 1. They hold down to no error at all."""
    (offset, gain, noise), (assumed_offset, assumed_gain, assumed_noise) = truth, postulate
    misfit = gain * k_p.bias + (gain - assumed_gain)
    residual = abs(offset - assumed_offset) ** 2 + k_p.power_of(misfit) + gain**2 * k_p.var + noise
    total = assumed_noise + assumed_gain**2 * tau_p
    if total == 0 and residual:
        raise DivergenceError("g_out is undefined when the noise variance and tau_p are both 0")
    if total < 0:
        raise DivergenceError(f"tau_r is not positive, since tau_p = {tau_p:g}")
    return ScalarChannel(total / assumed_gain**2, residual / assumed_gain**2, gain / assumed_gain)


def linear_z_error(truth: Linear, postulate: Linear, k_p: Predictions, tau_p: float) -> float:
    """E (Z − P̂ − τ^p Ŝ)², as a sum of squares."""
    (offset, gain, noise), (assumed_offset, assumed_gain, assumed_noise) = truth, postulate
    if tau_p == 0:
        return k_p.var + k_p.power_of(k_p.bias)
    total = assumed_noise + assumed_gain**2 * tau_p
    taken = tau_p * assumed_gain / total
    kept = assumed_noise / total + taken * (assumed_gain - gain)
    misfit = kept * k_p.bias + taken * (assumed_gain - gain)
    return kept**2 * k_p.var + k_p.power_of(misfit) + taken**2 * (abs(offset - assumed_offset) ** 2 + noise)
