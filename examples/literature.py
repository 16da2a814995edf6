"""Ten models from the literature, each through the public interface alone. Try one with, for example:

gamp check --channel examples.literature:ordered
"""

import numpy as np
from scipy import special, stats

from gamp import channels, priors

# Bernoulli-Laplace, the prior of empirical Bayes thresholding (Johnstone and Silverman, 2004).
bernoulli_laplace = priors.SpikeSlab(0.1, priors.Laplace(1))

# Sparse and positive, as spectra and images are.
bernoulli_exponential = priors.SpikeSlab(0.1, priors.from_scipy(stats.expon()))

# The horseshoe-like density of Bhadra, Datta, Polson and Willard (2021), cut off so that it has a variance.
horseshoe_like = priors.FromLogDensity(lambda x: np.log(np.log1p(0.01 / x**2)), support=(-5, 5))


class ZeroOneInflated(priors.Prior):
    """A proportion that is often exactly 0 or 1, and else follows a beta law (Ospina and Ferrari, 2010)."""

    def atoms(self):
        return [0, 1]

    def log_density(self, x):
        return np.select([x == 0, x == 1], np.log([0.6, 0.1]), np.log(0.3) + stats.beta.logpdf(x, 2, 3))


def dead_zone(width=0.2, sd=0.1):
    """A sensor that reads 0 unless z + noise exceeds the width: Rosett's model of friction (1959)."""

    def log_likelihood(y, z):
        outer, inner = special.log_ndtr((width - abs(z)) / sd), special.log_ndtr((-width - abs(z)) / sd)
        at_zero = outer + np.log1p(-np.exp(inner - outer))
        return np.select([y == 0, abs(y) > width], [at_zero, stats.norm.logpdf(y, z, sd)], -np.inf)

    return channels.FromLogLikelihood(log_likelihood, lambda rng, z: (y := rng.normal(z, sd)) * (abs(y) > width))


def ordered(gain=6):
    """Four ordered labels, by the proportional odds model (McCullagh, 1980)."""
    cuts = np.array([-np.inf, -2, 0, 2, np.inf])

    def log_likelihood(y, z):
        lower, upper = cuts[y.astype(int)] - gain * z, cuts[y.astype(int) + 1] - gain * z
        gap = np.diff(cuts)[y.astype(int)]
        return special.log_expit(upper) + special.log_expit(-lower) + np.log1p(-np.exp(-gap))

    return channels.FromLogLikelihood(
        log_likelihood, lambda rng, z: cuts.searchsorted(rng.logistic(gain * z)) - 1, range(4)
    )


def softplus_counts(gain=10):
    """Spike counts whose rate is a softplus of z, as in models of neurons (Paninski, 2004)."""
    return channels.FromLogLikelihood(
        lambda y, z: stats.poisson.logpmf(y, np.logaddexp(0, gain * z)),
        lambda rng, z: rng.poisson(np.logaddexp(0, gain * z)),
        values=range(300),
    )


def gamma_regression(shape=20):
    """A positive y of mean exp(z), as for insurance claims (Nelder and Wedderburn, 1972)."""
    return channels.FromLogLikelihood(
        lambda y, z: stats.gamma.logpdf(y, shape, scale=np.exp(z) / shape),
        lambda rng, z: rng.gamma(shape, np.exp(z) / shape),
    )


# A leaky rectifier (Maas, Hannun and Ng, 2013), seen through noise.
leaky_relu = channels.Nonlinear(lambda z: np.maximum(z, 0.1 * z), 0.001)

# Exact measurements, of which one in twenty is corrupted (Candès and Tao, 2005).
sparse_errors = channels.FromNoise(priors.SpikeSlab(0.05, priors.from_scipy(stats.t(df=5))))
