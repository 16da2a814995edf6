"""A state together with the parameters that are being learned, so that acceleration can move both."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gamp._solver.acceleration import Coordinates
from gamp._solver.models import Models
from gamp._solver.step import Iteration
from gamp._types import Array
from gamp.channels import Channel
from gamp.priors import Prior, ScaleMixture

# A change of 1 in a parameter's logarithm counts as so many deviations of one unknown.
_UNIT = 3.0


class Tracked(NamedTuple):
    position: Any
    prior: Prior
    channel: Channel

    @property
    def x_hat(self) -> Array:
        return self.position.x_hat  # type: ignore[no-any-return]

    @property
    def s_hat(self) -> Array:
        return self.position.s_hat  # type: ignore[no-any-return]


class Tracking:
    """Only a `ScaleMixture`, with the noise of AWGN, has parameters that are free to move. Else it adds nothing."""

    def __init__(self, models: Models, inner: Callable[[Any, Iteration], Coordinates]) -> None:
        self._models, self._inner = models, inner
        self._is_on = models.learns_prior and isinstance(models.prior, ScaleMixture)
        self._has_noise = models.learns_channel and bool(models.channel.linear_gaussian)

    def joined(self, position: Any) -> Any:
        """With the models as they stand."""
        return Tracked(position, self._models.prior, self._models.channel) if self._is_on else position

    def parted(self, state: Any) -> Any:
        """The position. Its models become those of the run."""
        if not isinstance(state, Tracked):
            return state
        self._models.prior, self._models.channel = state.prior, state.channel
        return state.position

    def coordinates(self, state: Any, record: Iteration) -> Coordinates:
        if not self._is_on:
            return self._inner(state, record)
        inner = self._inner(state.position, record)

        def pack(state: Tracked) -> Array:
            return np.append(inner.pack(state.position), self._parameters(state))

        def unpack(vector: Array, like: Tracked) -> Tracked:
            moved = self._moved(like, np.clip(vector[-4:].real - self._parameters(like), -1, 1))
            return moved._replace(position=inner.unpack(vector[:-4], like.position))

        return Coordinates(np.append(inner.units, np.full(4, _UNIT)), pack, unpack)

    def temper(self, before: Any, record: Iteration, damping: float) -> None:
        """Take the models only part of the way from those `before` to what the step has learned.

        The prior and the noise each make up for all that y's power is off by, so their whole steps would overshoot.
        """
        if not self._is_on:
            return
        step = self._parameters(self.joined(None)) - self._parameters(before)
        if self._has_noise:
            _, gain, var = before.channel.linear_gaussian
            # With few rows the likelihood is often largest at no noise. This adds log(var/(var + τ^p)) to it.
            misfit = np.sum(var * np.abs(record.s_hat / gain) ** 2)
            # Against very few rows its push would have no end.
            push = min(2 * np.mean(record.tau_p * record.tau_s), (record.s_hat.size - 1) / 4)
            step[3] += np.log1p(push / misfit) if misfit else 0.0
        share = (1 - damping) / (1 + self._has_noise)
        self.parted(self._moved(before, share * step))

    def _moved(self, state: Tracked, step: Array) -> Tracked:
        assert isinstance(state.prior, ScaleMixture)
        channel = (
            state.channel.with_noise(state.channel._noise_var() * np.exp(step[3])) if self._has_noise else state.channel
        )
        return Tracked(state.position, state.prior._moved(step[:3]), channel)

    def _parameters(self, state: Tracked) -> Array:
        assert isinstance(state.prior, ScaleMixture)
        return np.append(state.prior._place(), np.log(np.mean(state.channel._noise_var())) if self._has_noise else 0.0)
