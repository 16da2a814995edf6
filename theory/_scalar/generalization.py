"""The error of predicting a new measurement from an estimate."""

from functools import lru_cache

import numpy as np

from gamp.channels import Channel
from gamp.internal import SPREAD, Array, log_normal, traits
from theory._evolution.landmarks import landmarks
from theory._evolution.outputs import expect
from theory._evolution.predictions import Predictions
from theory._evolution.quadrature import integrate, within

# The work grows as the square of the number of labels. A round number, at which it takes seconds.
_MAX_LABELS = 256
# Pairs of a label and a prediction that are taken at once. A round number, which bounds memory.
_BATCH_PAIRS = 500_000


# A run that has settled asks for the same value at every iteration.
@lru_cache(8)
def generalization_error(channel: Channel, mse: float, cross: float, power: float) -> float:
    """For Gaussian (Z, Ẑ) with E (Z − Ẑ)², E Ẑ (Z − Ẑ) and E Ẑ² as given, and Y from Z through the channel.

    If Y is one of a few labels: the chance that it is not the likeliest one at z = Ẑ. Otherwise E (Y − f(Ẑ))².
    """
    if linear := traits.linear_form(channel):
        return linear.gain**2 * mse + linear.var
    k_p = Predictions.of(mse, cross, power)
    if (labels := labels_of(channel)) is not None:
        # Labels need no lower bound on the variance, and would show one as an error.
        return _wrong_label(channel, labels, k_p._replace(var=max(mse - k_p.bias * cross, 0.0)))
    try:
        channel.signal(np.zeros(1))
    except ValueError:
        raise ValueError(
            f"a generalization error needs a few labels, or y = f(z) + noise, but the channel is {channel!r:.80}"
        ) from None
    if not mse and "noise" in vars(channel):
        mean, var = vars(channel)["noise"].moments()
        return float(mean**2 + var)
    if not mse and channel.sharp and not vars(channel).get("var"):
        return 0.0
    return float(expect(lambda p, y, true: ((y - traits.forecast(channel, p)) ** 2)[None], channel, k_p)[0])


@lru_cache(256)
def labels_of(channel: Channel) -> Array | None:
    """The values of y, if there are only a few."""
    labels, edges, *_ = channel.outputs(np.zeros(1), 1.0)
    return labels if edges is None else None


def _wrong_label(channel: Channel, labels: Array, k_p: Predictions) -> float:
    if labels.size > _MAX_LABELS:
        raise ValueError(f"a generalization error is predicted for at most {_MAX_LABELS} labels, not {labels.size:,}")
    slope = 1 + k_p.bias

    def given(z_hat: Array) -> Array:
        if z_hat.size * labels.size > _BATCH_PAIRS:
            return np.concatenate([given(half) for half in np.array_split(z_hat, 2)])
        y, z_hat = np.broadcast_arrays(labels[:, None], z_hat)
        logs = channel.log_evidence(slope * z_hat, y, k_p.var) if k_p.var else channel.log_likelihood(y, slope * z_hat)
        is_wrong = y != labels[channel.log_likelihood(y, z_hat).argmax(axis=0)]
        return np.asarray(np.sum(np.exp(logs) * is_wrong, axis=0))

    if not k_p.power:
        return float(given(np.zeros(1))[0])
    marks = np.append(landmarks(channel, 0.0, channel, k_p), landmarks(channel, k_p.var, channel, k_p) / (slope or 1.0))
    edges = within(np.sqrt(k_p.power) * SPREAD[None], marks[None])
    # Beside an edge between two labels, double precision places no error below the floor.
    total = integrate(lambda z, _: given(z)[None] * np.exp(log_normal(z, k_p.power)), edges, lambda size: size + 1e-6)
    return float(total[0, 0])
