"""Damping and accelerating the parameters that are learned, for a prior whose parameters are free to move.

They form one vector: the prior's `_free_parameters`, and then the logarithm of the noise of a linear channel.
"""

import numpy as np

from gamp._algorithms.protocol import Coordinates
from gamp._loop.acceleration import Point
from gamp._loop.run import Run, Step
from gamp._models.pair import Models
from gamp._types import Array

# A change of 1 in a parameter counts as so many deviations of one unknown. A judgement: it moves all the unknowns.
_PARAMETER_UNIT = 3.0


def damp_parameters(run: Run, step: Step) -> tuple[Run, Step]:
    """Take the models only part of the way to what the step has learned.

    The prior and the noise each make up for all that y's power is off by, so their whole steps would overshoot.
    """
    before, record = step.models, step.record
    move = _parameters(run.models) - _parameters(before)
    if linear := before.learns_channel and before.channel._linear:
        # With few rows the likelihood is often largest at no noise. This adds log(var/(var + τ^p)) to it.
        misfit = np.sum(linear.var * np.abs(record.s_hat / linear.gain) ** 2)
        # Against very few rows its push would have no end.
        push = min(2 * np.mean(record.tau_p * record.tau_s), (record.s_hat.size - 1) / 4)
        move[-1] += np.log1p(push / misfit) if misfit else 0.0
    # Any other channel takes its whole step. But a sign shows only the ratio of x to the noise, so its noise stays.
    elif not ((cells := before.channel._cells()) and cells[0].size == 1):
        before = before._replace(channel=run.models.channel)
    return run._replace(models=_moved(before, (1 - step.damping) / (1 + bool(linear)) * move)), step


def with_parameters(first: Models, inner: Coordinates[Point]) -> Coordinates[Point]:
    """The coordinates of a state, followed by the parameters. None of these moves by more than 1 in a step."""

    def pack(point: Point) -> Array:
        return np.append(inner.pack(point), _parameters(point.models or first))

    def unpack(vector: Array, like: Point) -> Point:
        models = like.models or first
        move = np.clip(vector[-count:].real - _parameters(models), -1, 1)
        return Point(inner.unpack(vector[:-count], like).state, _moved(models, move))

    count = _parameters(first).size
    return Coordinates(np.append(inner.units, np.full(count, _PARAMETER_UNIT)), pack, unpack)


def _has_noise(models: Models) -> bool:
    return models.learns_channel and bool(models.channel.linear_gaussian)


def _parameters(models: Models) -> Array:
    noise = np.log(np.mean(models.channel._noise_var())) if _has_noise(models) else 0.0
    return np.append(models.prior._free_parameters(), noise)


def _moved(models: Models, move: Array) -> Models:
    channel = models.channel
    channel = channel.with_noise(channel._noise_var() * np.exp(move[-1])) if _has_noise(models) else channel
    return models._replace(prior=models.prior._moved(move[:-1]), channel=channel)
