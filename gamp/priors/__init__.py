"""Priors: distributions of the unknowns, with their estimation functions g_in."""

from collections.abc import Mapping
from typing import Any

from gamp._models.registry import Registry
from gamp.priors._complex_laplace import ComplexLaplace
from gamp.priors._constellations import PSK, QAM
from gamp.priors._custom import FromLogDensity, from_scipy
from gamp.priors._discrete import Discrete
from gamp.priors._estimator import FromEstimator, SoftThreshold
from gamp.priors._flat import Flat
from gamp.priors._gaussian import BernoulliGaussian, Gaussian
from gamp.priors._gaussian_mixture import GaussianMixture
from gamp.priors._generalized_gaussian import GeneralizedGaussian
from gamp.priors._laplace import Laplace
from gamp.priors._non_negative import NonNegative
from gamp.priors._prior import Prior
from gamp.priors._scale_mixture import ScaleMixture
from gamp.priors._scaled import Scaled
from gamp.priors._spike_slab import SpikeSlab

__all__ = [
    "PSK",
    "QAM",
    "BernoulliGaussian",
    "ComplexLaplace",
    "Discrete",
    "Flat",
    "FromEstimator",
    "FromLogDensity",
    "Gaussian",
    "GaussianMixture",
    "GeneralizedGaussian",
    "Laplace",
    "NonNegative",
    "Prior",
    "ScaleMixture",
    "Scaled",
    "SoftThreshold",
    "SpikeSlab",
    "from_scipy",
    "from_spec",
]

_REGISTRY = Registry(
    Prior,
    {
        "bernoulli-gaussian": BernoulliGaussian,
        "complex-laplace": ComplexLaplace,
        "discrete": Discrete,
        "flat": Flat,
        "gaussian": Gaussian,
        "gaussian-mixture": GaussianMixture,
        "generalized-gaussian": GeneralizedGaussian,
        "laplace": Laplace,
        "non-negative": NonNegative,
        "psk": PSK,
        "qam": QAM,
        "scale-mixture": ScaleMixture,
        "scaled": Scaled,
        "soft-threshold": SoftThreshold,
        "spike-slab": SpikeSlab,
    },
)


def from_spec(spec: str | Mapping[str, Any]) -> Prior:
    """The prior of `"laplace rate=2"`, `{"name": "laplace", "rate": 2}` or `"module:attribute"`."""
    return _REGISTRY.build(spec)
