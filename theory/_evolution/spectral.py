"""The scalar channel of the spectral start, as n → ∞.

With the ratio R = E[Z² | Y]/E Z² and h = T/(1 − b T), an eigenvalue stands out of the bulk if b E h (R − 1) = β has a
root with k E h² < 1, where k = b²/β. The eigenvector's squared overlap with x is then
(1 − k E h²)/(1 + k E h² (R − 1)).
"""

import numpy as np
from scipy import optimize

from gamp import Tilted
from gamp.internal import Array, fitted_scale, power_ratios, row_weights, traits
from theory._evolution.outputs import ScalarChannel, expect
from theory._evolution.predictions import Predictions
from theory._evolution.recursion import Recursion


def spectral_channel(recursion: Recursion, assumed_power: float) -> ScalarChannel | None:
    """R̂(−1), or None if the eigenvector holds nothing of x. `assumed_power` is the estimator's first E X²."""
    if recursion.inputs.dimensions == 2 and not traits.is_radial(recursion.channel):
        raise ValueError(
            f'for a complex z, the theory of start="spectral" is for magnitudes, not {recursion.channel!r:.80}'
        )
    beta, (truth, postulate) = recursion.beta, recursion.pairs[0]
    power = recursion.gain * recursion.inputs.second_moment
    k_p, first = Predictions(0.0, 0.0, power), recursion.gain * assumed_power

    def mean_ratio(scale: float) -> float:
        return float(expect(lambda p, y, true: power_ratios(postulate, y, scale * first)[None], truth, k_p)[0])

    fitted = first * fitted_scale(mean_ratio)

    def moments(b: float) -> Array:
        """b E h (R − 1)/β, k E h² and k E h² (R − 1)."""

        def functions(p: Array, y: Array, true: Tilted) -> Array:
            weights = row_weights(power_ratios(postulate, y, fitted), beta)
            excess = (true.mean**2 + true.var) / power - 1
            # The bulk's edge comes before any pole that has weight; beyond it, only the excess of k E h² counts.
            h = b * weights / np.maximum(1 - b * weights, 1e-3)
            return np.array([h * excess, h**2, h**2 * excess]) / beta

        return expect(functions, truth, k_p)

    top, given = 1.0, recursion.postulated_channel
    while moments(top)[1] < 1:
        if (top := 2 * top) > 1e8:
            raise ValueError(f'start="spectral" needs a y that depends on |z|, but under {given!r:.80} it does not')
    edge = optimize.brentq(lambda b: moments(b)[1] - 1, 0, top, rtol=1e-10)
    if moments(edge)[0] <= 1:
        return None
    _, noise, coupling = moments(optimize.brentq(lambda b: moments(b)[0] - 1, 0, edge, rtol=1e-10))
    overlap = (1 - noise) / (1 + coupling)
    xi_r = (1 - overlap) / overlap * fitted / recursion.gain
    return ScalarChannel(xi_r, xi_r, float(np.sqrt(fitted / power)))
