"""What the fast rules of state evolution may assume of a model. Of a user's subclass, which may differ, nothing."""

import numpy as np

from gamp._types import Array
from gamp.channels import AWGN, Channel, Magnitude
from gamp.channels._additive import _Additive
from gamp.channels._magnitude import _OnRay
from gamp.channels._quantizer import _Cells
from gamp.priors import Prior
from gamp.priors._mixture import Mixture


def mixture_table(prior: Prior) -> Array | None:
    """Rows of weights, means and variances, for a real mixture that is the same for all components."""
    if not (is_built_in(prior) and isinstance(prior, Mixture)):
        return None
    table = np.concatenate(prior.terms())
    return table if len(table) == 3 and table.dtype == float else None


def cells_of(channel: Channel) -> tuple[Array, float] | None:
    """The edges and the noise variance of a sign or a quantizer."""
    return (channel._edges(), channel.var) if is_built_in(channel) and isinstance(channel, _Cells) else None


def magnitude_noise(channel: Channel) -> float | None:
    return channel.var if type(channel) is Magnitude else None


def is_additive(channel: Channel) -> bool:
    """Whether the likelihood depends on y − z alone."""
    return channel.gain == 1 if type(channel) is AWGN else is_built_in(channel) and isinstance(channel, _Additive)


def sharpness(channel: Channel, z: Array) -> Array | None:
    """On a fine grid, one over the squared width of the likelihoods near each z; if they are expected to be smooth."""
    return channel._sharpness(z) if is_built_in(channel) else None


def is_built_in(model: Prior | Channel) -> bool:
    if isinstance(model, _OnRay):
        return is_built_in(model.whole)
    return type(model).__module__.startswith("gamp.")
