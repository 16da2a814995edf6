"""One step of Algorithm 3, for a state of one error and one variance."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from gamp import NumericalError
from gamp.channels import Channel
from gamp.internal import BLUR_SHARE, Array, Method, traits
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.learning import after_learning, at_no_error, parameter_change
from theory._evolution.limit import SmallErrorLimit
from theory._evolution.linear import linear_channel
from theory._evolution.loop import Step, Summary, Watch
from theory._evolution.outputs import ScalarChannel, output_moments, real_pairs
from theory._evolution.predictions import Predictions
from theory._evolution.recovery import UNDERFLOW, tends_to_zero
from theory._resolution import FLOOR
from theory._scope import NoPredictionError

# The phase of E X̂* X, and the relative distance from a matched state, that count as 0: ten times quadrature's error.
_NO_TURN = _MATCHED = 1e-7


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
    # Which of the postulates, "prior" and "channel", change after each step.
    learns: tuple[str, ...] = field(default=(), kw_only=True)

    # Whether a state describes all unknowns as one.
    is_whole: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.inputs.dimensions == 2:
            traits.require_complex(self.channel)
            traits.require_complex(self.postulated_channel)

    @cached_property
    def pairs(self) -> list[tuple[Channel, Channel]]:
        """The true and the postulated channel, as real ones."""
        return real_pairs(self.channel, self.postulated_channel, self.inputs.dimensions)

    @property
    def gain(self) -> float:
        """The factor from x's second moments to z's, (53a)."""
        return self.matrix_scale * self.beta

    @property
    def signal_power(self) -> float:
        return self.inputs.second_moment or 1.0

    def predictions(self, k_x: InputMoments) -> Predictions:
        """K^p of (53a)."""
        return Predictions.of(self.gain * k_x.mse, self.gain * k_x.cross, self.gain * k_x.power)

    def at_channel(self, k_x: InputMoments, previous: Row | None) -> InputMoments:
        """The `k_z` of the row that would follow."""
        return k_x

    def first_state(self, of_part: "Callable[[Recursion, Callable[[Array], Array]], InputMoments]") -> Any:
        """From the start of each part of x. `of_part` also gets the function that cuts that part out of a vector."""
        return of_part(self, np.asarray)

    def state_of(self, row: Row) -> Any:
        return row.k_x

    def mapped(self, change: "Callable[[Recursion, InputMoments], InputMoments]", k_x: Any) -> Any:
        """The state, with this change made to each part of x."""
        return change(self, k_x)

    def watched(self, watch: Watch) -> Watch:
        """For a watch that examines the half-steps of one part at a time."""
        return watch

    def row(self, t: int, k_x: InputMoments, previous: Row | None) -> Row:
        return Row(k_x, self.output_step(t, k_x), k_x)

    def following(self, t: int, row: Row) -> InputMoments:
        return self.input_step(t, row.scalar)

    def learned(self, t: int, row: Row) -> Self:
        return cast(Self, after_learning(self, row)) if self.learns else self

    def output_of(self, row: Row) -> ScalarChannel:
        """What the row's output step gave. For GAMP, that is R̂ itself."""
        return row.scalar

    def input_parts(self, row: Row) -> "list[tuple[Recursion, InputMoments, ScalarChannel]]":
        """For each equal part of x: its recursion, its X̂(t) and its R̂(t)."""
        return [(self, row.k_x, row.scalar)]

    def output_parts(self, row: Row) -> list[tuple[InputMoments, ScalarChannel]]:
        """For each equal part of y: what its output step started from, and what that gave."""
        return [(row.k_z, self.output_of(row))]

    def advanced(self, t: int, k_x: Any) -> Any:
        """The state after one step of GAMP."""
        return self.input_step(t, self.output_step(t, k_x))

    def exact_row(self, t: int, k_x: Any) -> Row:
        return Row(k_x, self.output_step(t, k_x), k_x)

    def exact(self, t: int, k_x: InputMoments) -> Step[Self] | None:
        if not (size := self.vanishing_size(k_x)) <= FLOOR * self.inputs.variance:
            return None
        limit = cast(Self, at_no_error(self, size))
        keeps_step_size = self.inputs.reads_residual and not limit.postulated_channel.sharp
        none = self.mapped(lambda part, k: part.inputs.matched(0.0)._replace(tau_x=k.tau_x * keeps_step_size), k_x)
        row = limit.exact_row(t, none) if tends_to_zero(limit, t, k_x) else None
        return row and Step(limit, row)

    def size(self, k_x: InputMoments) -> float:
        return max(k_x.mse, k_x.tau_x)

    def vanishing_size(self, k_x: InputMoments) -> float:
        """What a recovery takes to 0. At the residual's level τ^x is a step size, which need not go with the error."""
        return k_x.mse if self.inputs.reads_residual else self.size(k_x)

    def blurred(self, k_x: InputMoments) -> InputMoments:
        """The state that g_out sees. As in the solver, a sharp channel's τ^p stays above 0 while there is an error."""
        is_blurred = self.inputs.reads_residual and self.postulated_channel.sharp
        return k_x._replace(tau_x=k_x.tau_x + BLUR_SHARE * k_x.mse) if is_blurred else k_x

    def summary(self, row: Row) -> Summary:
        if math.isnan(sum(row.scalar)):
            raise NumericalError(f"the output step gives {row.scalar}")
        noise = max(row.scalar.xi_r, row.scalar.tau_r)
        is_negligible = self.size(row.k_x) <= FLOOR * min(self.inputs.variance, noise)
        return Summary(row.k_x.mse, is_negligible, row.scalar.tau_r == np.inf, noise)

    def change(self, steps: list[Step[Self]]) -> tuple[float, bool]:
        (before, old), (_, new) = steps[-2:]
        drift = parameter_change(self, before, steps[0].recursion) if self.learns else 0.0
        repeats = new.scalar == old.scalar and drift <= 1e-12
        return max(distance(new.k_x, old.k_x, self.inputs.variance), drift), repeats

    def output_step(self, t: int, k_x: InputMoments) -> ScalarChannel:
        """Equations (53)."""
        k_x = self.blurred(k_x)
        truth, postulate = self.channel.linear_gaussian, traits.linear_postulate(self.postulated_channel)
        if truth and postulate:
            unit = linear_channel(truth, postulate, self.predictions(k_x), self.gain * k_x.tau_x)
        else:
            # Two parts differ only under a linear postulate, whose τ^r they share. So their channels average.
            parts = [self._integrated(t, k_x, *pair) for pair in self.pairs]
            unit = parts[0] if len(parts) == 1 else ScalarChannel(*np.mean(parts, axis=0).tolist())
        return ScalarChannel(unit.tau_r / self.matrix_scale, unit.xi_r / self.matrix_scale, unit.alpha_r)

    def input_step(self, t: int, scalar: ScalarChannel) -> InputMoments:
        """Equations (54)."""
        return self.inputs.update(t, *scalar, self.method)

    def _integrated(self, t: int, k_x: InputMoments, truth: Channel, postulate: Channel) -> ScalarChannel:
        # To a part of z, the other part of P̂ is mere noise. A magnitude would pass the turn on, as a complex α^r.
        if traits.is_radial(truth) and abs(k_x.turn) > _NO_TURN * (k_x.power * self.inputs.second_moment) ** 0.5:
            raise NoPredictionError(
                "x_hat is turned in phase against x, and state evolution does not follow that through a magnitude;"
                " give a start and a postulated prior that are in phase with the true one"
            )
        if traits.is_on_ray(truth) and truth == postulate and self.method == "sum-product":
            k_x = _kept_matched(k_x)
        if k_x.mse < self.inputs.least_error:
            return self._near_zero(t, k_x, truth, postulate)
        return output_moments(t, truth, postulate, self.predictions(k_x), self.gain * k_x.tau_x, self.method).channel()

    def _near_zero(self, t: int, k_x: InputMoments, truth: Channel, postulate: Channel) -> ScalarChannel:
        """The output step as a point on the way from the least error to none."""
        floor = self.inputs.least_error
        stays = k_x.tau_x >= floor
        size = k_x.mse if stays else max(k_x.mse, k_x.tau_x)
        # The way keeps the ratio of τ^x to the MSE, up to 100: the smaller of them needs digits too.
        mse, tau_x = (floor * max(value / size, 0.01) if size else floor for value in (k_x.mse, k_x.tau_x))
        cross = k_x.cross / k_x.mse**0.5 * mse**0.5 if k_x.mse else 0.0
        first = InputMoments(k_x.tau_x if stays else tau_x, mse, cross, k_x.power)
        models = truth, postulate, self.method
        return SmallErrorLimit(t, *models, self.predictions(first), self.gain * first.tau_x, stays).at(size / floor)


def _kept_matched(k_x: InputMoments) -> InputMoments:
    """A state that is matched but for quadrature, made so exactly.

    Under a complex magnitude, an error in the scale of X̂ changes its sign at each step, and can grow.
    """
    is_matched = abs(k_x.tau_x - k_x.mse) <= _MATCHED * k_x.mse and k_x.cross**2 <= _MATCHED**2 * k_x.mse * k_x.power
    return k_x._replace(tau_x=k_x.mse, cross=0.0) if is_matched else k_x


def distance(new: InputMoments, old: InputMoments, variance: float) -> float:
    """The largest relative change. E X̂² counts on its own scale, so a small overlap that grows is no fixed point."""
    # Either of τ^x and the MSE may tend to 0 while the other does not.
    floor = FLOOR * min(variance, max(abs(new.tau_x), new.mse)) + UNDERFLOW
    power = new.power + FLOOR * variance + UNDERFLOW
    cross = (new.mse + FLOOR * power) ** 0.5 * power**0.5
    sizes = abs(new.tau_x) + floor, new.mse + floor, cross, power, cross
    return float(max(map(abs, map(operator.truediv, map(operator.sub, new, old), sizes))))
