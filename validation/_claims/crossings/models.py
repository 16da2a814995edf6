"""An ordinary member of each family of priors and of channels, and another that a mismatched estimator assumes.

They are mild on purpose: a fault where two features meet shows at any parameters, and mild ones need few trials.
"""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from gamp import channels, priors
from gamp.internal import CHANNEL_REGISTRY, PRIOR_REGISTRY, Array, Registry
from validation._claims.support.built_ins import is_distribution

# For each parameter, by its name or by its family and name: the truth, and the wrong postulate.
_OF_PRIORS: dict[str, tuple[Any, Any]] = {
    "alpha": (1.5, 1.5),
    "base": ("laplace rate=2", "laplace rate=2"),
    "length": (3, 3),
    "lower": (-1.5, -2.0),
    "means": ([-0.6, 0.6], [-0.3, 0.3]),
    "order": (9, 16),
    "power": (3.0, 2.2),
    "probs": ([0.25, 0.5, 0.25], [0.35, 0.3, 0.35]),
    "rate": (1.7, 1.1),
    "rho": (0.5, 0.75),
    "scale": (1.4, 2.0),
    "shape": (1.5, 1.5),
    "slab": ("laplace rate=1.5", "laplace rate=1.1"),
    "spread": (0.4, 0.4),
    "upper": (1.5, 2.0),
    "values": ([-1.2, 0.0, 1.2], [-1.2, 0.0, 1.2]),
    "var": (1.3, 2.6),
    "variances": ([0.5, 0.5], [1.2, 1.2]),
    "weights": ([0.5, 0.5], [0.5, 0.5]),
    "complex-laplace.rate": (2.6, 1.8),
    # Max-sum takes no point mass.
    "non-negative.rho": (1.0, 1.0),
    "psk.order": (5, 10),
}
_OF_CHANNELS: dict[str, tuple[Any, Any]] = {
    "a": (3.0, 2.0),
    "edges": ([-0.6, 0.1, 0.7], [-0.7, 0.0, 0.9]),
    "f": ("tanh", "tanh"),
    "lower": (-0.8, -0.8),
    "outlier_var": (2.0, 3.0),
    "rho": (0.15, 0.1),
    "upper": (1.0, 1.0),
    "var": (0.12, 0.3),
    "magnitude.var": (0.35, 0.5),
    "nonlinear.gain": (0.5, 0.6),
    "nonlinear.var": (0.08, 0.14),
    "poisson.gain": (0.7, 0.9),
    "poisson.offset": (0.8, 0.7),
}
# The truth for a postulate that is no distribution.
_SPARSE = "bernoulli-gaussian"
# The family of a prior that has no name in the registry.
DENOISER = "denoiser"


@cache
def prior_of(family: str, mean: float, *, is_wrong: bool) -> priors.Prior:
    """The mean goes into the family's own parameter, if it has one. A bare g_in takes none."""
    if family == DENOISER:
        return priors.FromDenoiser(_with_neighbours)
    spec = _spec(PRIOR_REGISTRY, _OF_PRIORS, family, is_wrong)
    parameters = inspect.signature(PRIOR_REGISTRY.models[family]).parameters
    if not mean or not is_distribution(priors.from_spec(spec)):
        return priors.from_spec(spec)
    if own := next((name for name in ("mean", "shift") if name in parameters), None):
        return priors.from_spec(spec | {own: mean})
    if own := next((name for name in ("means", "values") if name in parameters), None):
        return priors.from_spec(spec | {own: [value + mean for value in spec[own]]})
    return priors.Scaled(priors.from_spec(spec), 1, mean)


@cache
def true_prior_of(family: str, mean: float) -> priors.Prior:
    has_own = is_distribution(prior_of(family, 0, is_wrong=False))
    return prior_of(family if has_own else _SPARSE, mean, is_wrong=False)


@cache
def channel_of(family: str, *, is_wrong: bool) -> channels.Channel:
    return channels.from_spec(_spec(CHANNEL_REGISTRY, _OF_CHANNELS, family, is_wrong))


def _with_neighbours(r: Array, sigma: float) -> Array:
    return np.asarray((r + np.roll(r, 1) / 4) / (1 + 2 * sigma**2))


def _spec(registry: Registry[Any], table: Mapping[str, tuple[Any, Any]], family: str, is_wrong: bool) -> dict[str, Any]:
    spec = {"name": family}
    for name, slot in inspect.signature(registry.models[family]).parameters.items():
        if values := table.get(f"{family}.{name}", table.get(name)):
            spec[name] = values[is_wrong]
        elif slot.default is slot.empty:
            raise LookupError(f"the built-in {family!r} needs a value for its parameter {name!r}, in {__name__}")
    return spec
