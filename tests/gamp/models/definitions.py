"""Every model once more, written from its formula in the manual for the high-precision integrator."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from scipy import stats

from gamp import channels, priors
from tests.gamp.models.high_precision import log_gauss, mp

CLOSED, NUMERICAL = 1e-9, 1e-6


@dataclass
class Case:
    """A prior, or a channel with its observation y. `scale` is the width of the factor's main feature."""

    model: object
    log_f: Callable | None
    points: list
    tolerance: float
    scale: float = 1.0
    y: float | None = None
    atoms: dict = field(default_factory=dict)

    def __post_init__(self):
        # Around `points`, every centre and variance asks for the same values.
        self.log_f = self.log_f and lru_cache(4096, typed=True)(self.log_f)


def inside(lower, upper, log_f=lambda x: mp.mpf(0)):
    return lambda x: log_f(x) if lower <= x <= upper else -mp.inf


def log_huber(z):
    size = 4 * abs(1 - z)
    total = mp.sqrt(2 * mp.pi) * (2 * mp.ncdf(1) - 1) + 2 * mp.exp(-0.5)
    return (-(size**2) / 2 if size < 1 else 0.5 - size) - mp.log(total / 4)


def log_mixture(*terms):
    return lambda x: mp.log(mp.fsum(w * mp.exp(log_gauss(x - mean, var)) for w, mean, var in terms))


def log_cell(lower, upper, var):
    def log_f(z):
        a, b = (lower - z) / mp.sqrt(var), (upper - z) / mp.sqrt(var)
        return mp.log(mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a))

    return log_f


def generalized(shape, scale):
    constant = mp.log(shape / (2 * scale * mp.gamma(1 / mp.mpf(shape))))
    model = priors.GeneralizedGaussian(shape, scale)
    return Case(model, lambda x: constant - abs(x / scale) ** shape, [0], NUMERICAL, scale)


def nonlinear(f, exact_f, var, y, points):
    return Case(channels.Nonlinear(f, var), lambda z: log_gauss(y - exact_f(z), var), points, NUMERICAL, var**0.5, y)


def poisson(y, offset):
    def log_f(z):
        # Far past its fall the exponential is capped, to spare numbers with a million digits of exponent.
        return y * (z + offset) - mp.exp(min(z + offset, 1e4)) - mp.loggamma(y + 1)

    peak = np.log(max(y, 1)) - offset
    return Case(channels.Poisson(offset=offset), log_f, [peak], NUMERICAL, max(y, 1) ** -0.5, y)


def magnitude(var, y):
    return Case(channels.Magnitude(var), lambda z: log_gauss(y - abs(z), var), [y, 0, -y], CLOSED, var**0.5, y)


@cache
def student(df):
    constant = mp.loggamma((df + 1) / 2) - mp.loggamma(df / 2) - mp.log(df * mp.pi) / 2
    return lambda x: constant - (df + 1) / 2 * mp.log1p(x**2 / df)


CASES = {
    "gaussian": Case(priors.Gaussian(0.5, 2), lambda x: log_gauss(x - 0.5, 2), [0.5], CLOSED),
    "bernoulli-gaussian": Case(
        priors.BernoulliGaussian(0.125, 1, 0.5), log_mixture((0.125, 1, 0.5)), [0, 1], CLOSED, 0.0, atoms={0: 0.875}
    ),
    "gaussian-mixture": Case(
        priors.GaussianMixture([0.25, 0.75], [-1, 2], [1e-4, 1]),
        log_mixture((0.25, -1, 1e-4), (0.75, 2, 1)),
        [-1, 2],
        CLOSED,
    ),
    "discrete": Case(
        priors.Discrete([-1, 1, 3], [0.25, 0.25, 0.5]), None, [0], CLOSED, 0.0, atoms={-1: 0.25, 1: 0.25, 3: 0.5}
    ),
    "laplace": Case(priors.Laplace(2), lambda x: -2 * abs(x), [0], CLOSED, 0.7),
    "laplace-narrow": Case(priors.Laplace(1e4), lambda x: mp.log(5e3) - 1e4 * abs(x), [0], CLOSED, 1e-4),
    "generalized-0.6": generalized(0.6, 0.5),
    "generalized-1.5": generalized(1.5, 1.0),
    "generalized-6": generalized(6, 2.0),
    "non-negative": Case(
        priors.NonNegative(-1, 2),
        inside(0, mp.inf, lambda x: log_gauss(x + 1, 2) - mp.log(mp.ncdf(-1 / mp.sqrt(2)))),
        [0],
        CLOSED,
        0.0,
    ),
    "non-negative-sparse": Case(
        priors.NonNegative(rho=0.25),
        inside(0, mp.inf, lambda x: log_gauss(x, 1) + mp.log(0.5)),
        [0],
        CLOSED,
        0.0,
        atoms={0: 0.75},
    ),
    "flat": Case(priors.Flat(), lambda x: mp.mpf(0), [0], CLOSED),
    "uniform": Case(priors.Flat(-1, 3), inside(-1, 3, lambda x: -mp.log(4)), [-1, 3], CLOSED, 0.0),
    "scaled": Case(priors.Scaled(priors.Laplace(1), 2, 1), lambda x: -abs(x - 1) / 2 - mp.log(4), [1], CLOSED),
    "spike-laplace": Case(
        priors.SpikeSlab(0.25, priors.Laplace(2)),
        lambda x: mp.log(0.25) - 2 * abs(x),
        [0],
        CLOSED,
        0.0,
        atoms={0: 0.75},
    ),
    "spike-exponential": Case(
        priors.SpikeSlab(0.25, priors.from_scipy(stats.expon())),
        inside(0, mp.inf, lambda x: mp.log(0.25) - x),
        [0],
        NUMERICAL,
        0.0,
        atoms={0: 0.75},
    ),
    "own-student": Case(priors.from_scipy(stats.t(5)), student(5), [0], NUMERICAL),
    "own-gamma": Case(
        priors.from_scipy(stats.gamma(2)), inside(1e-300, mp.inf, lambda x: mp.log(x) - x), [0, 1], NUMERICAL, 0.0
    ),
    "own-undeclared-kink": Case(
        priors.FromLogDensity(lambda x: -2 * np.abs(x - 0.7)), lambda x: -2 * abs(x - 0.7), [0.7], NUMERICAL
    ),
    "awgn": Case(channels.AWGN(0.01, -2, 0.5), lambda z: log_gauss(1 + 2 * z, 0.01), [-0.5], CLOSED, 0.05, 1.5),
    "uniform-noise": Case(
        channels.UniformNoise(0.25**2 / 3), inside(0.75, 1.25, lambda z: mp.log(2)), [0.75, 1.25], CLOSED, 0.0, 1.0
    ),
    "laplace-noise": Case(channels.LaplaceNoise(0.02), lambda z: mp.log(5) - 10 * abs(1 - z), [1], CLOSED, 0.14, 1.0),
    "huber-noise": Case(channels.HuberNoise(0.0625, 1), log_huber, [0.75, 1.25], CLOSED, 0.25, 1.0),
    "outlier-noise": Case(
        channels.OutlierNoise(1e-4, 0.125, 25), log_mixture((0.875, 1, 1e-4), (0.125, 1, 25)), [1], CLOSED, 0.01, 1.0
    ),
    "logistic-1": Case(channels.Logistic(3), lambda z: -mp.log1p(3 * mp.exp(-z)), [0], NUMERICAL, y=1.0),
    "logistic-0": Case(channels.Logistic(), lambda z: -mp.log1p(mp.exp(z)), [0], NUMERICAL, y=0.0),
    "sign": Case(channels.Probit(), inside(-mp.inf, 0), [0], CLOSED, 0.0, -1.0),
    "probit": Case(channels.Probit(0.25), log_cell(0, mp.inf, 0.25), [0], CLOSED, 0.5, 1.0),
    "quantizer": Case(channels.Quantizer([-1, 0.5, 0.501]), inside(0.5, 0.501), [0.5, 0.501], CLOSED, 0.0, 2.0),
    "quantizer-noisy": Case(channels.Quantizer([-1, 0.5], 1e-4), log_cell(-1, 0.5, 1e-4), [-1, 0.5], CLOSED, 0.01, 1.0),
    "clipped-between": Case(channels.Clipped(0.25, -1, 2), lambda z: log_gauss(1.5 - z, 0.25), [1.5], CLOSED, 0.5, 1.5),
    "clipped-above": Case(channels.Clipped(0.25, -1, 2), log_cell(2, mp.inf, 0.25), [2], CLOSED, 0.5, 2.0),
    "tobit": Case(channels.Clipped(1e-4, 0.5), log_cell(-mp.inf, 0.5, 1e-4), [0.5], CLOSED, 0.01, 0.5),
    "clipped-noiseless": Case(channels.Clipped(0, upper=0.5), inside(0.5, mp.inf), [0.5], CLOSED, 0.0, 0.5),
    "magnitude": Case(channels.Magnitude(), None, [0, 1.5], CLOSED, 0.0, 1.5, {-1.5: 1, 1.5: 1}),
    "magnitude-noisy": magnitude(0.01, 0.5),
    "magnitude-negative": magnitude(0.01, -4.0),
    "poisson-0": poisson(0, 0.0),
    "poisson-3": poisson(3, 0.5),
    "poisson-huge": poisson(10**7, 15.0),
    "tanh": nonlinear(np.tanh, mp.tanh, 0.01, 0.6, [np.arctanh(0.6)]),
    "tanh-narrow": nonlinear(np.tanh, mp.tanh, 1e-8, 0.6, [np.arctanh(0.6)]),
    "tanh-out-of-range": nonlinear(np.tanh, mp.tanh, 0.01, 5.0, [0]),
    "steep-step": nonlinear(lambda z: np.tanh(50 * (z - 3)), lambda z: mp.tanh(50 * (z - 3)), 1e-4, 0.0, [3]),
    "square": nonlinear(np.square, lambda z: z**2, 1e-4, 2.25, [1.5, -1.5]),
    "relu": nonlinear("relu", lambda z: max(z, 0), 0.01, 0.1, [0, 0.1]),
    "own-two-peaks": Case(
        channels.FromLogLikelihood(lambda y, z: stats.norm.logpdf(y, (z - 1) ** 2, 1e-3)),
        lambda z: log_gauss(9 - (z - 1) ** 2, 1e-6),
        [-2, 4],
        NUMERICAL,
        1e-3,
        9.0,
    ),
    "own-cauchy": Case(
        channels.FromLogLikelihood(lambda y, z: stats.cauchy.logpdf(y, z, 0.01)),
        lambda z: student(1)((2 - z) / 0.01) - mp.log(0.01),
        [2],
        NUMERICAL,
        0.01,
        2.0,
    ),
}
