"""Channels: distributions of a measurement y given z, with their estimation functions g_out."""

from collections.abc import Mapping
from typing import Any

from gamp._models.registry import Registry
from gamp.channels._additive import FromNoise, LaplaceNoise, OutlierNoise, UniformNoise
from gamp.channels._awgn import AWGN
from gamp.channels._channel import Channel, Outputs
from gamp.channels._clipped import Clipped
from gamp.channels._custom import FromEstimator, FromLogLikelihood
from gamp.channels._logistic import Logistic
from gamp.channels._magnitude import Magnitude
from gamp.channels._nonlinear import Nonlinear
from gamp.channels._per_measurement import Shifted, Weighted
from gamp.channels._poisson import Poisson
from gamp.channels._quantizer import Probit, Quantizer

__all__ = [
    "AWGN",
    "Channel",
    "Clipped",
    "FromEstimator",
    "FromLogLikelihood",
    "FromNoise",
    "LaplaceNoise",
    "Logistic",
    "Magnitude",
    "Nonlinear",
    "OutlierNoise",
    "Outputs",
    "Poisson",
    "Probit",
    "Quantizer",
    "Shifted",
    "UniformNoise",
    "Weighted",
    "from_spec",
]

_REGISTRY = Registry(
    Channel,
    {
        "awgn": AWGN,
        "clipped": Clipped,
        "laplace-noise": LaplaceNoise,
        "logistic": Logistic,
        "magnitude": Magnitude,
        "nonlinear": Nonlinear,
        "outlier-noise": OutlierNoise,
        "poisson": Poisson,
        "probit": Probit,
        "quantizer": Quantizer,
        "uniform-noise": UniformNoise,
    },
)


def from_spec(spec: str | Mapping[str, Any]) -> Channel:
    """The channel of `"awgn var=0.01"`, `{"name": "awgn", "var": 0.01}` or `"module:attribute"`."""
    return _REGISTRY.build(spec)
