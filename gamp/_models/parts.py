"""Priors taken apart by component, and the rest of what theory needs of a model beyond its public methods."""

from numpy.typing import ArrayLike

from gamp._numerics.tilted import Tilted
from gamp._types import Array
from gamp.channels import Channel
from gamp.priors import Prior


def may_vary(prior: Prior | type[Prior]) -> tuple[str, ...]:
    """The parameters that may have one value for each component."""
    return prior._component_fields


def varying_parameters(prior: Prior) -> list[Array]:
    """The parameters that do have one value for each component."""
    return list(prior._varying().values())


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
