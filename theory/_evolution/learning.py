"""Adaptive GAMP (Kamilov, Rangan, Fletcher and Unser, arXiv:1207.3859), with the solver's own steps of EM.

Each step reads averages over the components. As n → ∞ those are expectations under the scalar models of the same
iteration, so the parameters follow a path that no longer depends on the data.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Method, argument, em_step, traits
from gamp.priors import Prior
from theory._evolution.inputs import InputMoments
from theory._evolution.outputs import Postulate, ScalarChannel, expect
from theory._resolution import FLOOR
from theory._scope import NoPredictionError

if TYPE_CHECKING:
    from theory._evolution.recursion import Recursion, Row

Learn: TypeAlias = bool | Literal["prior", "channel"]

# Below this share of E X², the square of |z| − y is too grainy to learn from. A round number, well above FLOOR.
_LEAST_RESIDUAL = 1e-9


def what_to_learn(learn: Learn, prior: Prior, channel: Channel, method: Method) -> tuple[str, ...]:
    """The names of the models that learn. Raises if one of them cannot."""
    if not isinstance(learn, bool):
        argument.choice("learn", learn, ("prior", "channel"))
    if learn and method != "sum-product":
        raise ValueError('learning needs method="sum-product"')
    models = {name: model for name, model in (("prior", prior), ("channel", channel)) if learn in (True, name)}
    for model in models.values():
        if traits.has_own_learning(model):
            raise NoPredictionError(f"{model!r:.80} has its own `learned`, of which state evolution knows nothing")
        model.check_learnable()
    return tuple(models)


def after_learning(recursion: Recursion, row: Row) -> Recursion:
    """With the postulates that the row's iteration leaves."""
    inputs, channel = recursion.inputs, recursion.postulated_channel
    if "prior" in recursion.learns:
        parts = [(part.inputs, scalar) for part, _, scalar in recursion.input_parts(row)]
        prior = em_step(inputs.postulate, lambda rows: np.mean([side.average(rows, *at) for side, at in parts], axis=0))
        inputs = replace(inputs, postulate=prior)
    if "channel" in recursion.learns:
        channel = _learned_channel(recursion, row)
    return replace(recursion, inputs=inputs, postulated_channel=channel)


def _learned_channel(recursion: Recursion, row: Row) -> Channel:
    channel, k_z, parts = recursion.postulated_channel, row.k_z, recursion.output_parts(row)
    size, least = max(k_z.mse, k_z.tau_x), _LEAST_RESIDUAL * recursion.inputs.second_moment
    if traits.is_radial(channel) and recursion.channel == channel.with_noise(0.0) and 0 < size < least:
        # |z| − y has too few digits here. But without true noise the step is the same at every small scale.
        factor = least / size
        larger = replace(recursion, postulated_channel=channel.with_noise(factor * vars(channel)["var"]))
        parts = [
            (InputMoments(factor * k.tau_x, factor * k.mse, factor**0.5 * k.cross, k.power), at) for k, at in parts
        ]
        learned = em_step(larger.postulated_channel, _Measurements(larger, parts))
        return channel.with_noise(vars(learned)["var"] / factor)
    # As in the solver, an exact fit shows no noise to measure.
    is_inexact = all(scalar.xi_r for _, scalar in parts)
    return em_step(channel, _Measurements(recursion, parts)) if is_inexact else channel


def at_no_error(recursion: Recursion, size: float) -> Recursion:
    """Without a learned noise that is of the `size` of the error, and vanishes with it."""
    channel = recursion.postulated_channel
    if "channel" in recursion.learns:
        gain = linear.gain if (linear := traits.linear_form(channel)) else 1.0
        if vars(channel)["var"] <= 1e4 * gain**2 * recursion.gain * size:
            with suppress(ValueError):
                return replace(recursion, postulated_channel=channel.with_noise(0.0))
    return recursion


def parameters(recursion: Recursion) -> dict[str, float]:
    """What is learned, under names such as "prior.rho"."""
    models: dict[str, Prior | Channel] = {"prior": recursion.inputs.postulate, "channel": recursion.postulated_channel}
    return {
        f"{which}.{name}": value
        for which in recursion.learns
        for name, value in traits.learned_parameters(models[which]).items()
    }


def parameter_change(new: Recursion, old: Recursion, first: Recursion) -> float:
    """The largest relative change. A mean counts beside X, and what tends to 0 beside its first value."""
    before, start, sd = parameters(old), parameters(first), new.inputs.second_moment**0.5
    changes = [
        abs(value - before[name]) / (abs(value) + (sd if "mean" in name else FLOOR**0.5 * start[name]))
        for name, value in parameters(new).items()
        if value != before[name]
    ]
    return max(changes, default=0.0)


@dataclass(frozen=True)
class _Measurements:
    """One output step, as n → ∞."""

    recursion: Recursion
    parts: list[tuple[InputMoments, ScalarChannel]]

    def scores(self) -> tuple[float, float]:
        tau_r, xi_r, _ = np.transpose([scalar for _, scalar in self.parts])
        curvatures = 1 / (self.recursion.matrix_scale * tau_r)
        return float(np.mean(curvatures * xi_r / tau_r)), float(curvatures.mean())

    def average(self, rows: Callable[[Array, Array, Array], Array]) -> Array:
        return np.asarray(np.mean([self._over_part(rows, k_z) for k_z, _ in self.parts], axis=0))

    def _over_part(self, rows: Callable[[Array, Array, Array], Array], k_z: InputMoments) -> Array:
        recursion, least = self.recursion, self.recursion.inputs.least_error
        # Only a real channel and the magnitude learn from more than their scores, and each makes one pair.
        ((truth, postulate),), kind = recursion.pairs, recursion.inputs.mean.dtype
        k_p = recursion.predictions(k_z._replace(mse=max(k_z.mse, least)))
        tau_p = recursion.gain * max(k_z.tau_x, least)
        return expect(
            lambda p, y, _: rows(p.astype(kind), y, np.full(p.size, tau_p)),
            *(truth, k_p, Postulate(postulate, tau_p, "sum-product")),
        )
