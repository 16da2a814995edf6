"""The Gaussian prior, dense or sparse."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gamp._numerics.mixture import spike_and_slab
from gamp._types import Array, PerComponent
from gamp.priors._mixture import Mixture
from gamp.priors._penalty import require_penalty
from gamp.priors._prior import columns


@dataclass(frozen=True, eq=False)
class Gaussian(Mixture):
    """The Gaussian prior, x ~ N(mean, var).

    Its denoiser is linear, and is the same for both methods. It is equation (44):

        x̂ = mean + (var/(var + τ)) (r − mean),    τ^x = var τ/(var + τ)

    With Gaussian noise, GAMP then performs ridge regression. With complex data the Gaussian is circular: its real and
    imaginary parts each have half of the variance.

    In a spec or on the command line, write `"gaussian"` or `"gaussian mean=1 var=2"`.

    Parameters
    ----------
    mean : number or array of shape (n,), default 0.0
        The mean, which may be complex. A vector gives each unknown its own.
    var : float or array of shape (n,), default 1.0
        The variance, which is positive and finite. For an infinite variance, use `Flat`.

    Examples
    --------
    The prior's variance is three times that of the noise, so the estimate keeps three quarters of r.

    >>> from gamp import priors
    >>> print("mean {:.2f}, variance {:.2f}".format(*priors.Gaussian(var=3).posterior(r=2.0, tau=1.0)))
    mean 1.50, variance 0.75
    """

    mean: PerComponent = 0.0
    var: PerComponent = 1.0

    supports_complex = _is_log_concave = True
    _component_fields = _learned_fields = ("mean", "var")
    _location = "mean"

    def __post_init__(self) -> None:
        require_penalty("var", self.var, vanishes_at=np.inf)
        self._keep_components(mean="finite", var="positive")

    def terms(self) -> tuple[Array, Array, Array]:
        table = columns(1.0, self.mean, self.var)
        return table[:, :1].real, table[:, 1:2], table[:, 2:].real

    def _with_terms(self, weights: Array, means: Array, variances: Array) -> Self:
        return replace(self, mean=means[0], var=variances[0])

    def _real_part(self) -> "Gaussian | None":
        return None if self.size or self.mean else Gaussian(0.0, self.var)


@dataclass(frozen=True, eq=False)
class BernoulliGaussian(Mixture):
    """The standard prior for sparse signals: each unknown is either 0 or Gaussian.

    With δ for a point mass at 0, it is equation (81):

        p(x) = (1 − rho) δ(x) + rho N(x; mean, var)

    Max-sum refuses it if rho < 1, since the point mass outweighs any density. Use `Laplace` for a sparse max-sum
    estimate. With complex data the Gaussian is circular.

    In a spec or on the command line, write `"bernoulli-gaussian rho=0.1"`.

    Parameters
    ----------
    rho : float or array of shape (n,)
        The probability that an unknown is not 0, in (0, 1]. For each parameter, a vector gives each unknown its own
        value.
    mean : number or array of shape (n,), default 0.0
        The mean of the unknowns that are not 0. It may be complex.
    var : float or array of shape (n,), default 1.0
        The variance of the unknowns that are not 0. It is positive.

    Examples
    --------
    The denoiser takes a small r for noise and returns almost 0. It keeps most of a large r.

    >>> from gamp import priors
    >>> sparse = priors.BernoulliGaussian(rho=0.1)
    >>> print(sparse.posterior(r=[0.3, 1.0, 3.0], tau=0.1)[0].round(2))
    [0.01 0.69 2.73]
    """

    rho: PerComponent
    mean: PerComponent = 0.0
    var: PerComponent = 1.0

    supports_complex = True
    _component_fields = _learned_fields = ("rho", "mean", "var")
    _location = "mean"

    def __post_init__(self) -> None:
        self._keep_components(rho="in (0, 1]", mean="finite", var="positive")

    def terms(self) -> tuple[Array, Array, Array]:
        table = columns(1 - self.rho, self.rho, 0.0, self.mean, 0.0, self.var)
        return table[:, :2].real, table[:, 2:4], table[:, 4:].real

    def moments(self) -> tuple[PerComponent, PerComponent]:
        if not self._is_plain:
            return super().moments()
        mean = self.rho * self.mean + 0.0
        return mean, (1 - self.rho) * (mean * mean) + self.rho * (self.var + (self.mean - mean) * (self.mean - mean))

    def atoms(self) -> Array:
        return np.zeros(int(self.rho < 1)) if self._is_plain else super().atoms()

    @property
    def _is_plain(self) -> bool:
        """Whether its parameters are three real numbers. Small problems would else spend their time on its terms."""
        return type(self.rho) is type(self.mean) is type(self.var) is float and self._is_built_in

    def posterior(self, r: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        rho, mean, var = self.rho, self.mean, self.var
        if type(r) is np.ndarray and r.ndim == 1 and type(rho) is type(mean) is type(var) is float:
            each = np.full(r.size, tau) if isinstance(tau, float) else tau
            if type(each) is np.ndarray and r.dtype == each.dtype == float and each.shape == r.shape:
                x_hat, tau_x = np.empty(r.size), np.empty(r.size)
                if spike_and_slab(rho, mean, var, r.ravel(), each.ravel(), x_hat, tau_x):
                    return x_hat, tau_x
        return super().posterior(r, tau)

    def _with_terms(self, weights: Array, means: Array, variances: Array) -> Self:
        return replace(self, rho=weights[1], mean=means[1], var=variances[1])
