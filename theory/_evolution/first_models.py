"""The models from which the solver starts to learn when it is given none, as n → ∞."""

import numpy as np

from gamp.channels import Channel
from gamp.internal import Field, first_channel, first_z_power, is_blind, power_ratios, sparse_guess, traits
from gamp.priors import Prior
from theory._evolution.outputs import expect, real_pairs
from theory._evolution.predictions import Predictions


def first_models(
    truth: Channel,
    prior: Prior | None,
    channel: Channel | None,
    z_power: float,
    beta: float,
    matrix_scale: float,
    field: Field,
) -> tuple[Prior, Channel]:
    """`prior` and `channel`, or their replacements. Only a linear truth may leave out the channel."""
    k_p, dimensions = Predictions(0.0, 0.0, z_power), 1 + (field == "complex")

    def power_about(offset: complex) -> float:
        """E |Y − offset|²."""
        if linear := traits.linear_form(truth):
            return abs(linear.offset - offset) ** 2 + linear.gain**2 * z_power + linear.var
        part = real_pairs(truth, truth, dimensions)[0][0]
        parts = [offset.real, offset.imag][:dimensions]
        return float(expect(lambda p, y, _: np.subtract.outer(parts, y) ** 2, part, k_p).sum())

    channel = channel or first_channel(power_about(0.0))
    if prior is not None:
        return prior, channel
    if linear := traits.linear_form(channel):
        seen = power_about(linear.offset) / linear.gain**2
    else:
        true, assumed = real_pairs(truth, channel, dimensions)[0]

        def mean_ratio(tau: float) -> float:
            return float(expect(lambda p, y, _: power_ratios(assumed, y, tau)[None], true, k_p)[0])

        sighted = expect(lambda p, y, _: np.full((1, y.size), 1.0 - is_blind(assumed, y, 1.0)), true, k_p)[0]
        seen = first_z_power(mean_ratio, not sighted)
    return sparse_guess(seen / (beta * matrix_scale), beta), channel
