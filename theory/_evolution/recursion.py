"""One step of Algorithm 3."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gamp.channels import Channel
from gamp.internal import Method
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.limit import Approach
from theory._evolution.linear import linear_channel
from theory._evolution.outputs import Predictions, ScalarChannel, output_moments


class Row(NamedTuple):
    """X̂(t), and the R̂(t) that follows. K^p and τ^p are `gain` times `k_z`, which for GAMP is `k_x`.

    `memory` is whatever else an algorithm carries to the next row.
    """

    k_x: InputMoments
    scalar: ScalarChannel
    k_z: InputMoments
    memory: Any = None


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

    def row(self, t: int, k_x: InputMoments, previous: Row | None) -> Row:
        return Row(k_x, self.output_step(t, k_x), k_x)

    def output_step(self, t: int, k_x: InputMoments) -> ScalarChannel:
        """Equations (53)."""
        channels = self.channel, self.postulated_channel
        state = self.predictions(k_x), self.gain * k_x.tau_x
        truth, postulate = (channel.linear_gaussian for channel in channels)
        if truth and postulate:
            unit = linear_channel(truth, postulate, *state)
        elif k_x.mse < self.inputs.least_error:
            unit = self._near_zero(t, k_x)
        else:
            unit = output_moments(t, *channels, *state, self.method).channel()
        return ScalarChannel(unit.tau_r / self.matrix_scale, unit.xi_r / self.matrix_scale, unit.alpha_r)

    def input_step(self, t: int, scalar: ScalarChannel) -> InputMoments:
        """Equations (54)."""
        return self.inputs.update(t, *scalar, self.method)

    def _near_zero(self, t: int, k_x: InputMoments) -> ScalarChannel:
        """The output step as a point on the way from the least error to none."""
        floor = self.inputs.least_error
        stays = k_x.tau_x >= floor
        size = k_x.mse if stays else max(k_x.mse, k_x.tau_x)
        # The way keeps the ratio of τ^x to the MSE, up to 100: the smaller of them needs digits too.
        mse, tau_x = (floor * max(value / size, 0.01) if size else floor for value in (k_x.mse, k_x.tau_x))
        cross = k_x.cross / k_x.mse**0.5 * mse**0.5 if k_x.mse else 0.0
        first = InputMoments(k_x.tau_x if stays else tau_x, mse, cross, k_x.power)
        models = self.channel, self.postulated_channel, self.method
        return Approach(t, *models, self.predictions(first), self.gain * first.tau_x, stays).at(size / floor)
