"""How well an estimate fits the measurements that it was made from, by a measure that suits the channel."""

import numpy as np
from scipy import optimize

from gamp.channels import Channel
from gamp.internal import Array, traits
from validation._cli._solve.models import percent, three_digits

# A prior on z that is so many times as wide as the fitted z, in variance, leaves the likelihood to choose it.
_WIDE = 1e8


def fit_in_words(y: Array, z: Array, channel: Channel) -> str:
    """Empty for a channel that does not say which y it expects."""
    with np.errstate(over="ignore", invalid="ignore"):
        found = _measure(y, z, channel)
    return found and f"{found}, measured on the {y.size:,} fitted rows"


def _measure(y: Array, z: Array, channel: Channel) -> str:
    if traits.class_labels(channel) or traits.cells_of(channel):
        guess = _likeliest(z.real, channel) + (1j * _likeliest(z.imag, channel) if np.iscomplexobj(y) else 0)
        commonest = np.unique(y, return_counts=True)[1].max() / y.size
        right, kind = ("classified rightly", "class") if traits.class_labels(channel) else ("in the right cell", "cell")
        return f"{percent(np.mean(guess == y))} {right} (the commonest {kind} has {percent(commonest)})"
    if linear := traits.linear_form(channel):
        return _misfit(y, linear.offset + linear.gain * z)
    try:
        expected = traits.forecast(channel, z)
    except ValueError:
        return _deviance(y, z, channel) if traits.is_log_concave(channel) else ""
    return _misfit(y, expected)


def _likeliest(z: Array, channel: Channel) -> Array:
    labels = np.array(traits.class_labels(channel))
    if cells := traits.cells_of(channel):
        index = np.searchsorted(cells[0], z, side="right")
        return labels[index] if labels.size else index
    return np.asarray(
        labels[np.argmax([channel.log_likelihood(np.full(z.size, label), z) for label in labels], axis=0)]
    )


def _misfit(y: Array, expected: Array) -> str:
    """Against the y that z gives without noise, which for a magnitude is |z|."""
    unit = np.abs(y).max() or 1.0
    error, total = np.mean(np.abs((y - expected) / unit) ** 2), np.var(y / unit)
    if not np.isfinite(error):
        return ""
    misfit = f"root mean square misfit {three_digits(unit * np.sqrt(error))}"
    if (y == y[0]).all():
        return misfit
    share = round(1 - error / total, 12)
    return f"R squared {'over 0.999' if 0.9995 <= share < 1 else three_digits(share)}, {misfit}"


def _deviance(y: Array, z: Array, channel: Channel) -> str:
    """R squared for counts: how far the log-likelihood gets from the best constant z to the best z of each row."""

    def loss(values: Array | float) -> float:
        return -float(np.mean(channel.log_likelihood(y, np.broadcast_to(values, y.shape))))

    if (y == y[0]).all() or not np.isfinite(fitted := loss(z)):
        return ""
    own = channel.mode(z, y, _WIDE * (np.mean(z**2) + 1))[0]
    constant = optimize.minimize_scalar(loss, bounds=(own.min(), own.max()), method="bounded").fun
    return f"{percent((constant - fitted) / (constant - loss(own)))} of the deviance explained"
