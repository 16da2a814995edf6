"""Priors: distributions of the unknowns, with their estimation functions g_in.

A prior says what is known of each unknown x_j before any measurement. The same object draws a random x, gives GAMP its
denoiser g_in, and describes x to state evolution. `Prior` explains the methods that all priors share. Every parameter
called `var` is a variance. Numbers in brackets, such as (8), are equations of the paper, arXiv:1010.5141.

Sparse signals have `BernoulliGaussian`, `SpikeSlab`, `ScaleMixture` and `NonNegative`. Dense signals have `Gaussian`
and `GaussianMixture`. Symbols have `Discrete`, `PSK` and `QAM`. Under max-sum, `Laplace`, `ComplexLaplace` and
`GeneralizedGaussian` act as penalties, and `Flat` as no penalty. `Scaled` shifts and scales any prior, and
`SoftThreshold` is a denoiser with no distribution.

Three priors couple the unknowns. `Sections` is that of a superposition code. `FromDenoiser` wraps a denoiser of the
whole signal, and `FromSignal` a true signal such as an image.

To make a prior of your own, use `from_scipy`, `FromLogDensity` or `FromEstimator`, or subclass `Prior`. `from_spec`
builds a prior from the text that stands for it in a spec or on the command line.
"""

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
from gamp.priors._sections import Sections
from gamp.priors._spike_slab import SpikeSlab
from gamp.priors._whole_signal import FromDenoiser, FromSignal

__all__ = [
    "PSK",
    "QAM",
    "BernoulliGaussian",
    "ComplexLaplace",
    "Discrete",
    "Flat",
    "FromDenoiser",
    "FromEstimator",
    "FromLogDensity",
    "FromSignal",
    "Gaussian",
    "GaussianMixture",
    "GeneralizedGaussian",
    "Laplace",
    "NonNegative",
    "Prior",
    "ScaleMixture",
    "Scaled",
    "Sections",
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
        "sections": Sections,
        "soft-threshold": SoftThreshold,
        "spike-slab": SpikeSlab,
    },
)


def from_spec(spec: str | Mapping[str, Any]) -> Prior:
    """Build a prior from its name and parameters, as a spec or the command line gives them.

    Parameters
    ----------
    spec : str or mapping
        Text of the form `"name key=value ..."`, or a mapping such as `{"name": "laplace", "rate": 2}`. The name of a
        built-in prior is that of its class in lower case, with hyphens between the words. In text, commas separate the
        entries of a list, and a key such as `slab.rate` sets a parameter of an inner prior.

        The name may also be `"module:attribute"`. The attribute is then your own prior, or a class or function that
        makes one from the keys.

    Returns
    -------
    Prior
        The prior that `spec` describes.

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

    >>> from gamp import priors
    >>> priors.from_spec("laplace rate=2")
    Laplace(rate=2.0)
    >>> priors.from_spec({"name": "discrete", "values": [-1, 1], "probs": [0.5, 0.5]})
    Discrete(values=(-1.0, 1.0), probs=(0.5, 0.5))
    >>> priors.from_spec("spike-slab rho=0.1 slab.name=laplace slab.rate=2")
    SpikeSlab(rho=0.1, slab=Laplace(rate=2.0))
    """
    return _REGISTRY.build(spec)
