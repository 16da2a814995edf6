"""One step of Algorithm 3."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gamp import NumericalError
from gamp._types import Method
from gamp.channels import Channel
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.outputs import Predictions, output_moments


class ScalarChannel(NamedTuple):
    """R̂ = alpha_r X + N(0, xi_r), which g_in takes for X + N(0, tau_r)."""

    tau_r: float
    xi_r: float
    alpha_r: float


@dataclass(frozen=True)
class Recursion:
    """The two half-steps, for a matrix whose entries have variance matrix_scale/m."""

    inputs: InputSide
    channel: Channel
    postulated_channel: Channel
    beta: float
    matrix_scale: float
    method: Method

    @property
    def gain(self) -> float:
        """The factor from x's second moments to z's, (53a)."""
        return self.matrix_scale * self.beta

    def predictions(self, k_x: InputMoments) -> Predictions:
        """K^p of (53a)."""
        return Predictions.of(self.gain * k_x.mse, self.gain * k_x.cross, self.gain * k_x.power)

    def output_step(self, t: int, k_x: InputMoments) -> ScalarChannel:
        """Equations (53)."""
        tau_p, scale = self.gain * k_x.tau_x, self.matrix_scale
        g = output_moments(t, self.channel, self.postulated_channel, self.predictions(k_x), tau_p, self.method)
        if not any(g):
            return ScalarChannel(np.inf, np.inf, 1.0)
        if not 0 < g.curvature < np.inf:
            raise NumericalError(f"tau_r is not positive and finite: the mean of tau_s is {g.curvature:g}")
        tau_r = 1 / (scale * g.curvature)
        return ScalarChannel(tau_r, scale * tau_r * g.power * tau_r, scale * tau_r * g.sensitivity)

    def input_step(self, t: int, scalar: ScalarChannel) -> InputMoments:
        """Equations (54)."""
        return self.inputs.update(t, *scalar, self.method)
