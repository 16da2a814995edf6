"""Additive noise that is not Gaussian."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.learning import Measurements, rescaled, with_learned
from gamp._numerics.tilted import NumericalError, Tilted
from gamp._types import Array, Method
from gamp.channels._channel import Channel, Outputs
from gamp.priors import Flat, GaussianMixture, Laplace, Prior
from gamp.priors._prior import beside, require_real_law


class _Additive(Channel):
    """y = z + w. Estimating z from p is estimating w from y − p, so the noise is described as a prior."""

    _is_additive = True

    @property
    def _noise(self) -> Prior:
        raise NotImplementedError

    @property
    def _is_log_concave(self) -> bool:  # type: ignore[override]
        return self._noise._is_built_in and self._noise._is_log_concave

    @property
    def _is_standard(self) -> bool:
        return super()._is_standard and self._noise._is_standard

    def signal(self, z: Array) -> Array:
        return z

    def log_likelihood(self, y: Array, z: Array) -> Array:
        return self._noise.log_density(y - z)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        z = _arguments.array("z", z)
        return np.asarray(z + self._noise.sample(rng, z.size).reshape(z.shape))

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        return _for_z(self._noise.integrate(y - p, tau), p, y, tau)

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        return _for_z(self._noise.maximize(y - p, tau), p, y, tau)

    def kinks(self, y: Array) -> Array:
        return np.asarray(y[:, None] - self._noise.kinks())

    def outputs(self, p: Array, tau: float) -> Outputs:
        return Outputs(edges=p[:, None] + self._noise.landmarks(tau))

    def corners(self, p: Array, tau: float, method: Method) -> Array:
        return np.asarray(p[:, None] + self._noise.corners(tau, method))

    @property
    def sharp(self) -> bool:
        return True

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        return self._noise._factor().subset(np.zeros(p.size, int)).at_point(y - p).mapped(y, -1.0)._replace(mean=p)


def _for_z(noise: Tilted, p: Array, y: Array, tau: Array) -> Tilted:
    """The result for z = y − w. Its mean is measured from the nearer of y and p, which keeps the digits."""
    result = noise.mapped(y, -1.0)
    shift = tau * result.score
    return result._replace(mean=np.where(np.abs(shift) < np.abs(noise.mean), p + shift, result.mean))


@dataclass(frozen=True, eq=False)
class FromNoise(_Additive):
    """A channel that adds noise of any distribution.

        y = z + w

    You describe the noise w by a prior. Estimating z from its prediction p is the same task as estimating w from y − p,
    so the channel uses the prior's own denoiser, with any closed forms. State evolution then needs one integral, where
    `FromLogLikelihood` needs two.

    Parameters
    ----------
    noise : Prior
        The distribution of w. It may be a built-in prior, a result of `priors.from_scipy`, a `priors.FromLogDensity` or
        your own subclass. It must be real and separable, have a log-density, and be the same for all measurements.

    Notes
    -----
    The channel takes its likelihood, its sampler and its kinks from `noise`, and normalises the density for you. It can
    therefore be the truth as well as a postulate. The library assumes that the entries of w are independent of each
    other and of z.

    The noise may have point masses. For example, `FromNoise(priors.BernoulliGaussian(0.1))` corrupts a tenth of the
    measurements and leaves the rest exact. Noise with point masses needs sum-product, unless it is wholly discrete, and
    `Weighted` refuses it.

    To use the channel in a spec or on the command line, assign it to a name in a Python file, and write
    `module:attribute`.

    Examples
    --------
    Student's t noise has heavy tails. The channel believes a y near the prediction, and takes a distant y for an
    outlier.

    >>> from scipy import stats
    >>> from gamp import channels, priors
    >>> heavy = channels.FromNoise(priors.from_scipy(stats.t(df=3, scale=0.1)))
    >>> print(heavy.posterior(p=0.0, y=[1.0, 20.0], tau=1.0)[0].round(2))
    [0.98 0.2 ]
    """

    noise: Prior

    def __post_init__(self) -> None:
        require_real_law("noise", self.noise)
        if self.noise.size is not None:
            raise ValueError(f"noise must be real, and the same for all measurements, but it is {self.noise!r:.80}")
        self.noise._log_normaliser()

    def log_likelihood(self, y: Array, z: Array) -> Array:
        """Return the noise's log-density at y − z. On a point mass of the noise, return the log of its probability."""
        noise = y - z
        for atom in self.noise.atoms():
            # Rounding must not take the difference off its atom.
            noise = np.where((y == z + atom) | (z == y - atom), atom, noise)
        return self.noise.log_density(noise) - self.noise._log_normaliser()

    def kinks(self, y: Array) -> Array:
        return np.asarray(y[:, None] - beside(self.noise.kinks(), self.noise.atoms()))

    def _noise_atoms(self) -> Array:
        return self.noise.atoms()

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        if self.noise.atoms().size:
            raise NumericalError(f"g_out is undefined at tau = 0, since the noise {self.noise!r:.80} has atoms")
        return super()._at_zero_variance(p, y)

    def outputs(self, p: Array, tau: float) -> Outputs:
        return super().outputs(p, tau)._replace(open_ended=True)

    @property
    def _noise(self) -> Prior:
        return self.noise


@dataclass(frozen=True, eq=False)
class UniformNoise(_Additive):
    """Additive noise that is uniform, so that no error exceeds a known bound.

        y = z + w,  with w uniform on [−√(3 var), √(3 var)]

    In a spec or on the command line, write `"uniform-noise var=0.01"`.

    Parameters
    ----------
    var : float
        The variance of the noise, which is positive.

    Examples
    --------
    A variance of 1/3 bounds the noise by 1. Max-sum moves the prediction 0 only as far as it must to come within 1 of
    y.

    >>> from gamp import channels
    >>> print(channels.UniformNoise(1 / 3).mode(p=0.0, y=[0.5, 3.0], tau=1.0)[0].round(2))
    [0. 2.]
    """

    var: float

    def __post_init__(self) -> None:
        self._keep_number("var", "positive")

    @cached_property
    def _noise(self) -> Prior:
        return Flat(-np.sqrt(3 * self.var), np.sqrt(3 * self.var))


@dataclass(frozen=True, eq=False)
class LaplaceNoise(_Additive):
    """Additive Laplace noise, with which max-sum fits by least absolute deviations.

        y = z + w,  with p(w) ∝ exp(−√(2/var) |w|)

    In a spec or on the command line, write `"laplace-noise var=0.01"`.

    Parameters
    ----------
    var : float
        The variance of the noise, which is positive.

    Examples
    --------
    Max-sum follows a nearby y exactly. A distant y can move the estimate by no more than τ √(2/var), which is 1 here.

    >>> from gamp import channels
    >>> print(channels.LaplaceNoise(2.0).mode(p=0.0, y=[0.5, 3.0, 100.0], tau=1.0)[0])
    [0.5 1.  1. ]
    """

    var: float

    def __post_init__(self) -> None:
        self._keep_number("var", "positive")

    @cached_property
    def _noise(self) -> Prior:
        return Laplace(np.sqrt(2 / self.var))


@dataclass(frozen=True, eq=False)
class OutlierNoise(_Additive):
    """Additive Gaussian noise in which a share of the measurements are outliers.

        y = z + w,  with p(w) = (1 − rho) N(w; 0, var) + rho N(w; 0, outlier_var)

    In a spec or on the command line, write `"outlier-noise var=0.01 rho=0.05 outlier_var=100"`.

    Parameters
    ----------
    var : float
        The variance of the ordinary noise, which is positive.
    rho : float
        The probability that a measurement is an outlier, in [0, 1].
    outlier_var : float
        The variance of an outlier's noise, which is positive.

    Examples
    --------
    The channel believes a y near the prediction 0, and almost ignores a distant y.

    >>> from gamp import channels
    >>> channel = channels.OutlierNoise(var=0.01, rho=0.05, outlier_var=100)
    >>> print(channel.posterior(p=0.0, y=[1.0, 10.0], tau=1.0)[0].round(2))
    [0.98 0.1 ]
    """

    var: float
    rho: float
    outlier_var: float

    _learned_fields = ("var", "rho", "outlier_var")

    def __post_init__(self) -> None:
        self._keep_number("var", "positive")
        self._keep_number("rho", "in [0, 1]")
        self._keep_number("outlier_var", "positive")

    @property
    def sharp(self) -> bool:
        return False

    @cached_property
    def _noise(self) -> GaussianMixture:
        return GaussianMixture([1 - self.rho, self.rho], [0.0, 0.0], [self.var, self.outlier_var])

    def _em_step(self, seen: Measurements) -> Self:
        variances = np.array([self.var, self.outlier_var])

        def rows(p: Array, y: Array, tau: Array) -> Array:
            shares, total = self._noise._shares(y - p, tau), variances[:, None] + tau
            return np.concatenate([shares, shares * ((y - p) / total) ** 2, shares / total])

        shares, powers, curvatures = seen.average(rows).reshape(3, 2)
        # A kind of noise that no measurement has keeps its variance.
        var, outlier_var = (
            rescaled(old, power, curvature) if power and curvature else old
            for old, power, curvature in zip(variances, powers, curvatures, strict=True)
        )
        return with_learned(self, var=var, rho=shares[1] / shares.sum(), outlier_var=outlier_var)
