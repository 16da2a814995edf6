"""The non-negative prior."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy
from scipy import special

from gamp._models.learning import Average, with_learned
from gamp._models.model import UndefinedError
from gamp._numerics.interval import integrate_half_line, integrate_half_normal
from gamp._numerics.tilted import SPREAD, NumericalError, Tilted, log_normal, mix, pinned
from gamp._types import Array, Method, PerComponent
from gamp.priors._prior import Prior, columns

# The least mean/√var that is learned. Data that spread as widely as an exponential law would take it to −∞. It is a
# round number, at which the law's deviation is already 99% of its mean.
_MIN_STANDARD_MEAN = -10.0


@dataclass(frozen=True, eq=False)
class NonNegative(Prior):
    """A prior for signals that cannot be negative, and may be sparse.

    Each unknown is 0 with probability 1 − rho. Otherwise it is a Gaussian that is cut off below 0. With δ for a point
    mass at 0, and Φ for the standard normal distribution function,

        p(x) = (1 − rho) δ(x) + rho N(x; mean, var)/Φ(mean/√var),  for x ≥ 0

    Max-sum needs rho = 1. For the constraint x ≥ 0 alone, use `Flat(lower=0)`. In a spec or on the command line, write
    `"non-negative rho=0.2"`.

    Parameters
    ----------
    mean : float or array of shape (n,), default 0.0
        The mean of the Gaussian before it is cut off. For each parameter, a vector gives each unknown its own value.
    var : float or array of shape (n,), default 1.0
        The variance of the Gaussian before it is cut off. It is positive.
    rho : float or array of shape (n,), default 1.0
        The probability that an unknown is not 0, in (0, 1].

    Examples
    --------
    The estimate is positive even where r is negative.

    >>> from gamp import priors
    >>> print(priors.NonNegative(rho=0.5).posterior(r=[-0.5, 0.5, 2.0], tau=0.1)[0].round(3))
    [0.015 0.316 1.818]
    """

    mean: PerComponent = 0.0
    var: PerComponent = 1.0
    rho: PerComponent = 1.0

    _normalised = True
    _component_fields = _learned_fields = ("mean", "var", "rho")

    def __post_init__(self) -> None:
        self._keep_components(mean="finite", var="positive", rho="in (0, 1]")

    @property
    def _is_log_concave(self) -> bool:  # type: ignore[override]
        return bool(np.all(self.rho == 1))

    def log_density(self, x: Array) -> Array:
        """Return the log-density at x, in the shape of x. On a point mass at 0, return the log of its probability."""
        density = np.where(x >= 0, log_normal(x - self.mean, self.var) + self._log_weight(), -np.inf)
        with np.errstate(divide="ignore"):
            return np.where((x == 0) & (self.rho < 1), np.log1p(-self.rho), density)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        sd = np.sqrt(self.var)
        tail = special.log_ndtr(self.mean / sd) - rng.exponential(size=n)
        return np.where(rng.random(n) < self.rho, np.abs(self.mean - sd * special.ndtri_exp(tail)), 0.0)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        centre, tau, rho = columns(self.mean, self.var, self.rho).T
        part, _ = integrate_half_line(centre, tau)
        mean, var = rho * part.mean, rho * (part.var + (1 - rho) * part.mean**2)
        return (mean, var) if self.size else (mean.item(), var.item())

    def integrate(self, r: Array, tau: Array) -> Tilted:
        slab, log_odds = self._slab(r, tau)
        if np.all(self.rho == 1):
            return slab
        with np.errstate(divide="ignore"):
            log_empty = np.log1p(-self.rho)
        spike = Tilted(log_empty + log_normal(r, tau), np.zeros_like(r), np.zeros_like(r), -r / tau, 1 / tau)
        return mix(slab, spike, log_odds)

    def maximize(self, r: Array, tau: Array) -> Tilted:
        self._require_no_atom()
        total, zero = self.var + tau, np.zeros_like(r)
        x, score = (self.var * r + tau * self.mean) / total, (self.mean - r) / total
        with np.errstate(over="ignore"):
            moving = Tilted(self.log_density(x) - tau * score**2 / 2, x, self.var * tau / total, score, 1 / total)
        return moving.where(x > 0, pinned(self.log_density(zero), zero, r, tau))

    def atoms(self) -> Array:
        return np.zeros(1 if np.any(self.rho < 1) else 0)

    def landmarks(self, tau: float) -> Array:
        top, sd = np.hsplit(columns(np.maximum(self.mean, 0.0), np.sqrt(self.var + tau)), 2)
        return np.column_stack([top + sd * SPREAD, 0 * top + np.sqrt(tau) * SPREAD])

    def corners(self, tau: float, method: Method) -> Array:
        return columns(-tau * self.mean / self.var)

    def _slab(self, r: Array, tau: Array) -> tuple[Tilted, Array]:
        """The part x > 0, and its log-odds."""
        part, _, log_mills = integrate_half_normal(self.mean, self.var, r, tau)
        slab, product_var = part.weighted(self._log_weight()), self.var / (self.var + tau) * tau
        slab_at_zero = log_normal(np.asarray(self.mean), self.var) + self._log_weight()
        with np.errstate(divide="ignore"):
            return slab, slab_at_zero + log_mills + 0.5 * np.log(product_var) - np.log1p(-self.rho)

    def _em_step(self, average: Average) -> Self:
        def moments(origin: float) -> tuple[float, float, float]:
            def rows(r: Array, tau: Array) -> Array:
                slab, log_odds = self._slab(r, tau)
                shift = slab.mean - origin
                return np.asarray(special.expit(log_odds) * np.array([np.ones(r.size), shift, shift**2 + slab.var]))

            rho, first, second = average(rows)
            if not rho > 0:
                raise NumericalError("the learned prior has no weight off 0")
            return min(rho, 1.0), origin + first / rho, second / rho - (first / rho) ** 2

        rho, mean, var = moments(0.0)
        if var < 1e-3 * mean**2:
            rho, mean, var = moments(mean)
        return with_learned(self, rho=rho if self.rho < 1 else 1.0, **_maximum_likelihood(mean, var))

    def _resolved(self, r: Array, tau: Array) -> Self:
        # As for a mixture: the weight of one unknown, and a variance of at least its own standard error.
        rho = max(float(self.rho), 1 / max(r.size, 2))
        error = np.sqrt(2 / max(rho * r.size, 1) / np.mean((tau.min() / tau) ** 2)) * tau.min()
        var = max(float(self.var), float(error))
        return self if (rho, var) == (self.rho, self.var) else replace(self, rho=rho, var=var)

    def _log_weight(self) -> Array:
        return np.asarray(np.log(self.rho) - special.log_ndtr(self.mean / np.sqrt(self.var)))

    def _require_no_atom(self) -> None:
        if np.any(self.rho < 1):
            raise UndefinedError(
                f"max-sum is undefined for {self!r}: a point mass outweighs any density. Use sum-product, or rho=1"
            )

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        self._require_no_atom()
        return np.maximum(self.mean, 0.0), self.var


def _maximum_likelihood(mean: float, var: float) -> dict[str, float]:
    """The parameters of the truncated Gaussian that has these moments, which maximise its likelihood."""

    def excess(ratio: float) -> float:
        part, _ = integrate_half_line(np.array([ratio]), np.ones(1))
        return float(var * part.mean[0] ** 2 - mean**2 * part.var[0])

    if not 0 < var < np.inf:
        raise NumericalError(f"the learned variance is {var:g}")
    if excess(9.0) <= 0:
        # The truncation takes nothing.
        return {"mean": mean, "var": var}
    least = _MIN_STANDARD_MEAN
    ratio = least if excess(least) >= 0 else scipy.optimize.brentq(excess, least, 9.0, xtol=1e-14)
    sd = (np.sqrt((ratio**2 + 4) * mean**2 + 4 * var) - ratio * mean) / 2
    return {"mean": ratio * sd, "var": sd**2}
