"""The traits that models declare, as `theory` and `validation` read them. No code asks for a model's class.

The fast rules of state evolution trust only a built-in model, since a user's subclass may differ from its parent.
"""

import numpy as np

from gamp._types import Array
from gamp.channels import Channel
from gamp.channels._channel import LinearGaussian
from gamp.priors import Prior


def is_built_in(model: Prior | Channel) -> bool:
    return model._is_built_in


def has_own_learning(model: Prior | Channel) -> bool:
    """Whether a subclass has replaced `learned`, so that nothing is known of it."""
    return type(model).learned not in (Prior.learned, Channel.learned)


def gaussian_terms(prior: Prior) -> tuple[Array, Array, Array] | None:
    """Weights, means and variances of a mixture with the prior's expectations: one row, or one for each component."""
    return prior._gaussian_terms()


def mixture_table(prior: Prior) -> Array | None:
    """Rows of weights, means and variances, for a real mixture that is the same for all components."""
    if not (prior._is_built_in and prior._is_mixture):
        return None
    table = np.concatenate(prior._gaussian_terms() or ())
    return table if len(table) == 3 and table.dtype == float else None


def real_part(prior: Prior) -> Prior | None:
    """The prior of √2 Re X, if the two parts of a complex X are independent and alike."""
    return prior._real_part() if prior._is_built_in else None


def linear_form(channel: Channel) -> LinearGaussian | None:
    return channel._linear


def class_labels(channel: Channel) -> tuple[float, ...]:
    """The two values of y, if the channel is a classifier."""
    return channel._class_labels


def cells_of(channel: Channel) -> tuple[Array, float] | None:
    """The edges and the noise variance of a sign or a quantizer."""
    return channel._cells() if channel._is_built_in else None


def magnitude_noise(channel: Channel) -> float | None:
    return channel._noise_var() if channel._is_radial and channel._is_built_in and not is_on_ray(channel) else None


def is_additive(channel: Channel) -> bool:
    """Whether the likelihood depends on y − z alone."""
    return channel._is_additive and channel._is_built_in


def sharpness(channel: Channel, z: Array) -> Array | None:
    """On a fine grid, one over the squared width of the likelihoods near each z; if they are expected to be smooth."""
    return channel._sharpness(z) if channel._is_built_in else None


def real_forms(channel: Channel) -> tuple[Channel, ...]:
    """A channel of a complex z as real ones: of √2 Re z and of √2 Im z, or one of |z| that takes p̂ ≥ 0."""
    return channel._real_forms()


def is_radial(channel: Channel) -> bool:
    """Whether y depends on |z| alone."""
    return channel._is_radial


def is_on_ray(channel: Channel) -> bool:
    """Whether this is the real form of a complex magnitude, whose p̂ stands for |p̂|."""
    return channel._is_radial and not channel.supports_complex


def require_complex(channel: Channel) -> None:
    if not channel.supports_complex:
        raise channel._no_complex_form()
