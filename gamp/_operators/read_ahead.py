"""Both linear steps from one pass over A, where g_out is linear.

Row i of A gives p̂_i, and a linear g_out gives ŝ_i at once, so the row can be added into Aᵀŝ while it is in cache.
The step knows nothing of this. It computes ŝ itself, and gets the stored product only if that is the very same ŝ.
"""

from typing import NamedTuple

import numpy as np

from gamp._operators.dense import Dense
from gamp._operators.operator import Operator
from gamp._types import Array, PerComponent


class Forecast(NamedTuple):
    """What the output step will do: g_out for y = offset + gain z + N(0, var), and then the damping of its results."""

    y_less_offset: Array
    gain: float
    var: PerComponent
    s_hat: Array
    tau_s: Array
    s_damping: float
    tau_damping: float


class ReadAhead(Operator):
    """A, for one step."""

    def __init__(self, A: Dense, forecast: Forecast) -> None:
        self.shape, self._A, self._forecast = A.shape, A, forecast

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        y, gain, var, s_hat, tau_s, s_damping, tau_damping = self._forecast
        given = np.empty((self.shape[0], 4))
        given[:, 0], given[:, 1], given[:, 2], given[:, 3] = y, var, s_hat, tau_s
        rule = gain, gain**2, float(s_damping), float(tau_damping)
        (z_hat, tau_p, *self._outputs), self._products = self._A.round_trip(x_hat, tau_x, given, rule)
        return z_hat, tau_p

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        if s_hat.tobytes() == self._outputs[0].tobytes() and tau_s.tobytes() == self._outputs[1].tobytes():
            return self._products[0], self._products[1]
        return self._A.backward(s_hat, tau_s)
