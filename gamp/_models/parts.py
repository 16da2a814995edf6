"""Priors taken apart by component, and the rest of what theory needs of a model beyond its public methods."""

from typing import TypeVar

from numpy.typing import ArrayLike

from gamp._models.learning import Average, Measurements
from gamp._numerics.tilted import Tilted
from gamp._types import Array
from gamp.channels import Channel
from gamp.priors import Prior

_M = TypeVar("_M", Prior, Channel)


def components(prior: Prior, index: Array) -> Prior:
    """The prior of the components `index`, with parameters in the shape of `index`."""
    return prior._take(index)


def component(prior: Prior, index: int) -> Prior:
    """The prior of one component, with plain numbers as its parameters."""
    return prior._component(index)


def log_probability(prior: Prior, x: Array) -> Array:
    """`log_density`, normalised."""
    return prior.log_density(x) - prior._log_normaliser()


def input_maximum(prior: Prior, r: ArrayLike, tau: ArrayLike) -> Tilted:
    """`prior.maximize`, for arguments of any shape."""
    return prior._tilt(r, tau, "max-sum")


def output_posterior(channel: Channel, p: Array, y: Array, tau: Array) -> Tilted:
    """`channel.integrate`, also where τ is 0."""
    return channel._tilt(p, y, tau, "sum-product")


def em_step(model: _M, data: Average | Measurements) -> _M:
    """One step of EM, from averages that may be those of n → ∞."""
    return model._em_step(data)  # type: ignore[arg-type]
