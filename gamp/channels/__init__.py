"""Channels: distributions of a measurement y given z, with their estimation functions g_out.

A channel says how each measurement y_i arises from the entry z_i of z = A x. The same object draws a random y, gives
GAMP its function g_out, and describes y to state evolution. `Channel` explains the methods that all channels share.
Every parameter called `var` is a variance. Numbers in brackets, such as (6), are equations of the paper,
arXiv:1010.5141.

Added noise has `AWGN`, `LaplaceNoise`, `HuberNoise`, `UniformNoise` and `OutlierNoise`. Labels and counts have
`Logistic`, `Probit` and `Poisson`. Sensors that distort z have `Quantizer`, `Clipped`, `Magnitude` and `Nonlinear`.
`Shifted` and `Weighted` give any channel a threshold or a weight for each measurement.

To make a channel of your own, use `FromNoise`, `FromLogLikelihood` or `FromEstimator`, or subclass `Channel`.
`from_spec` builds a channel from the text that stands for it in a spec or on the command line.
"""

from collections.abc import Mapping
from typing import Any

from gamp._models.registry import Registry
from gamp.channels._additive import FromNoise, LaplaceNoise, OutlierNoise, UniformNoise
from gamp.channels._awgn import AWGN
from gamp.channels._channel import Channel, Outputs
from gamp.channels._clipped import Clipped
from gamp.channels._custom import FromEstimator, FromLogLikelihood
from gamp.channels._huber import HuberNoise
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
    "HuberNoise",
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
        "huber-noise": HuberNoise,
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
    """Build a channel from its name and parameters, as a spec or the command line gives them.

    Parameters
    ----------
    spec : str or mapping
        Text of the form `"name key=value ..."`, or a mapping such as `{"name": "awgn", "var": 0.01}`. The name of a
        built-in channel is that of its class in lower case, with hyphens between the words. In text, commas separate
        the entries of a list. `Shifted` and `Weighted` have no such name.

        The name may also be `"module:attribute"`. The attribute is then your own channel, or a class or function that
        makes one from the keys.

    Returns
    -------
    Channel
        The channel that `spec` describes.

    Raises
    ------
    ValueError
        If the name or a key is unknown, or a parameter is missing or out of its range.

    Notes
    -----
    Naming a module imports it, which runs its code. No other text is evaluated.

    Examples
    --------
    Text is what the command line takes, and a mapping is what a table in a spec gives.

    >>> from gamp import channels
    >>> channels.from_spec("awgn var=0.01")
    AWGN(var=0.01, gain=1.0, offset=0.0)
    >>> channels.from_spec({"name": "quantizer", "edges": [-1, 0, 1]})
    Quantizer(edges=(-1.0, 0.0, 1.0), var=0.0)
    """
    return _REGISTRY.build(spec)
