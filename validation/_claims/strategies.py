"""Hypothesis strategies for models and their arguments. Each shrinks towards its plainest case."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from gamp import channels, priors
from gamp._types import Array

Strategy = st.SearchStrategy[Any]


def between(low: float, high: float) -> st.SearchStrategy[float]:
    return st.floats(low, high, allow_subnormal=False)


def decades(low: float, high: float) -> st.SearchStrategy[float]:
    """10^low to 10^high, evenly in the exponent."""
    return between(low, high).map(lambda exponent: 10.0**exponent)


def arrays(*shape: int, bound: float = 1.0) -> st.SearchStrategy[Array]:
    size = int(np.prod(shape))
    return st.lists(between(-bound, bound), min_size=size, max_size=size).map(lambda v: np.reshape(v, shape))


VARIANCES = decades(-8, 4)
SIGMAS = between(-4, 4) | between(-40, 40)
SEEDS = st.integers(0, 2**32)


def _normalised(weights: Sequence[float]) -> list[float]:
    return [weight / sum(weights) for weight in weights]


def _levels(most: int) -> Strategy:
    """Increasing values, from 0.01 to 3 apart."""
    gaps = st.lists(decades(-2, 0.5), min_size=1, max_size=most - 1)
    return st.builds(lambda first, gaps: (first + np.cumsum([0, *gaps])).tolist(), between(-2, 1), gaps)


@st.composite
def _discrete(draw: st.DrawFn) -> priors.Prior:
    values = draw(_levels(4))
    return priors.Discrete(values, _normalised([draw(decades(-3, 0)) for _ in values]))


@st.composite
def _mixture(draw: st.DrawFn) -> priors.Prior:
    means = draw(_levels(3))
    weights = _normalised([draw(decades(-3, 0)) for _ in means])
    return priors.GaussianMixture(weights, means, [draw(decades(-4, 1)) for _ in means])


_MEANS, _WIDTHS, _RHOS = between(-2, 2), decades(-2, 2), decades(-3, 0)

GAUSSIAN_PRIORS = st.builds(priors.Gaussian, _MEANS, _WIDTHS)
SMOOTH_PRIORS = GAUSSIAN_PRIORS | _mixture()
DENSITY_PRIORS = st.one_of(
    SMOOTH_PRIORS,
    st.builds(priors.Laplace, decades(-1, 2)),
    st.builds(priors.GeneralizedGaussian, between(0.5, 4), decades(-1, 1)),
    st.builds(priors.NonNegative, _MEANS, _WIDTHS),
    st.builds(lambda lower, width: priors.Flat(lower, lower + width), _MEANS, decades(-2, 1)),
)
_ATOM_PRIORS = st.one_of(
    st.builds(priors.BernoulliGaussian, _RHOS, _MEANS, _WIDTHS),
    _discrete(),
    st.builds(priors.NonNegative, _MEANS, _WIDTHS, _RHOS),
)
_PLAIN_PRIORS = st.one_of(DENSITY_PRIORS, _ATOM_PRIORS)
PRIORS = _PLAIN_PRIORS | st.builds(priors.Scaled, _PLAIN_PRIORS, decades(-1, 1), _MEANS)
MAX_SUM_PRIORS = st.one_of(DENSITY_PRIORS, _discrete(), st.just(priors.Flat()), st.just(priors.Flat(lower=0)))


def channel_strategy(noise: Strategy) -> Strategy:
    """Every built-in channel, with noise variances from `noise`."""
    or_none = st.just(0.0) | noise
    return st.one_of(
        st.builds(channels.AWGN, noise, decades(-1, 1), _MEANS),
        st.builds(channels.Probit, or_none),
        st.builds(channels.Logistic, decades(-2, 2)),
        st.builds(channels.Quantizer, _levels(4), or_none),
        st.builds(channels.UniformNoise, noise),
        st.builds(channels.LaplaceNoise, noise),
        st.builds(channels.OutlierNoise, noise, decades(-3, -0.5), decades(0, 2)),
        st.builds(channels.Magnitude, or_none),
        st.builds(channels.Poisson, decades(-1, 0), between(-2, 4)),
        st.builds(channels.Nonlinear, st.sampled_from(["tanh", "sigmoid", "arctan", "relu"]), noise, decades(-1, 1)),
    )


CHANNELS = channel_strategy(decades(-6, 2))
EVOLVING_CHANNELS = channel_strategy(decades(-4, 1))
CLOSED_FORM_PRIORS = st.one_of(SMOOTH_PRIORS, _ATOM_PRIORS, st.builds(priors.Laplace, decades(-1, 2)))
BETAS = decades(-1, 1)


def with_power(prior: priors.Prior, power: float) -> priors.Prior:
    """The prior scaled to E X² = power, so that the signal-to-noise ratio is the example's to set."""
    mean, var = prior.moments()
    return priors.Scaled(prior, np.sqrt(power / (mean**2 + var)))
