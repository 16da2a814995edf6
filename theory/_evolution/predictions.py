"""The joint law of Z and its prediction P̂."""

from typing import NamedTuple

import numpy as np

# A subnormal power has too few digits to divide by, and such a P̂ is 0 to any channel.
LEAST_POWER = np.finfo(float).tiny
# Multiples of P̂'s deviation at which quadrature panels start.
PREDICTION_SPREAD = np.array([-8.5, -4.0, -2.0, 0.0, 2.0, 4.0, 8.5])


class Predictions(NamedTuple):
    """K^p as a regression: P̂ ~ N(0, power), and Z given P̂ is N((1 + bias) P̂, var)."""

    power: float
    bias: float
    var: float

    @classmethod
    def of(cls, mse: float, cross: float, power: float) -> "Predictions":
        """From E (Z − P̂)², E P̂ (Z − P̂) and E P̂². K^p may be singular."""
        if power < LEAST_POWER:
            return cls(0.0, 0.0, mse)
        bias = cross / power
        # When Z is a multiple of P̂, rounding alone decides the sign of the difference.
        return cls(power, bias, max(mse - bias * cross, 1e-14 * mse))

    def power_of(self, factor: float) -> float:
        """E (factor P̂)². For a tiny P̂ the bias is huge, and its square alone would overflow."""
        return factor * self.power * factor
