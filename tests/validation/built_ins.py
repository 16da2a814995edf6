"""A typical instance of each built-in model, and of each way to give one's own."""

import numpy as np
from scipy import stats

from gamp import channels, priors
from gamp._types import Array


def _student_noise(y: Array, z: Array) -> Array:
    return np.asarray(np.log(0.375 / 0.3) - 2.5 * np.log1p(((y - z) / 0.3) ** 2 / 4))


def _add_student_noise(rng: np.random.Generator, z: Array) -> Array:
    return np.asarray(z + 0.3 * rng.standard_t(4, z.shape))


def _huber(x: Array) -> Array:
    return np.where(np.abs(x) < 1, -(x**2) / 2, 0.5 - np.abs(x))


PRIORS: dict[str, priors.Prior] = {
    "gaussian": priors.Gaussian(0.5, 2),
    "bernoulli-gaussian": priors.BernoulliGaussian(0.2, 0.5),
    "gaussian-mixture": priors.GaussianMixture([0.3, 0.7], [-1, 1], [0.1, 0.5]),
    "discrete": priors.Discrete([-1, 0, 2], [0.3, 0.5, 0.2]),
    "laplace": priors.Laplace(2),
    "generalized-gaussian": priors.GeneralizedGaussian(1.5),
    "non-negative": priors.NonNegative(0.5),
    "non-negative, sparse": priors.NonNegative(rho=0.3),
    "flat": priors.Flat(),
    "flat, bounded": priors.Flat(-1, 2),
    "scale-mixture": priors.ScaleMixture(0.4, 0.5, 1.5),
    "scaled": priors.Scaled(priors.Discrete([-1, 1], [0.5, 0.5]), 2.0, 0.5),
    "soft-threshold": priors.SoftThreshold(1.5),
    "spike-slab": priors.SpikeSlab(0.2, priors.from_scipy(stats.expon())),
    "from a log-density": priors.FromLogDensity(_huber, points=[-1, 1]),
    "from SciPy": priors.from_scipy(stats.logistic(0.3, 0.5)),
}

COMPLEX_PRIORS = [priors.PSK(8), priors.QAM(16), priors.ComplexLaplace(2)]

CHANNELS: dict[str, channels.Channel] = {
    "awgn": channels.AWGN(0.05, 1.5, 0.2),
    "uniform-noise": channels.UniformNoise(0.05),
    "laplace-noise": channels.LaplaceNoise(0.05),
    "huber-noise": channels.HuberNoise(0.05),
    "outlier-noise": channels.OutlierNoise(0.02, 0.1, 2),
    "logistic": channels.Logistic(2),
    "probit": channels.Probit(0.1),
    "sign": channels.Probit(),
    "quantizer": channels.Quantizer([-1, 0, 1], 0.02),
    "magnitude": channels.Magnitude(0.05),
    "magnitude, noiseless": channels.Magnitude(),
    "clipped": channels.Clipped(0.05, -0.5, 1),
    "poisson": channels.Poisson(0.7, 1),
    "nonlinear": channels.Nonlinear(np.tanh, 0.02, 1.5),
    "from a log-likelihood": channels.FromLogLikelihood(_student_noise, _add_student_noise),
}
