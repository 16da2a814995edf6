"""The flat prior, with or without bounds."""

from dataclasses import dataclass

import numpy as np

from gamp._models.model import UndefinedError
from gamp._numerics.interval import integrate_interval, maximize_interval
from gamp._numerics.tilted import SPREAD, Tilted
from gamp._types import Array, Method, PerComponent
from gamp.priors._prior import Prior


@dataclass(frozen=True, eq=False)
class Flat(Prior):
    """A constant density, which says nothing of x except its bounds.

        p(x) ∝ 1,  for lower ≤ x ≤ upper

    With this prior, max-sum finds the maximum-likelihood estimate within the bounds. With two finite bounds, it is the
    uniform distribution.

    In a spec or on the command line, write `"flat"` or `"flat lower=0"`.

    Parameters
    ----------
    lower : float, default -inf
        The least value of x.
    upper : float, default inf
        The greatest value of x. It must be above `lower`.

    Notes
    -----
    If a bound is infinite, the prior has no moments and cannot draw an x. It can then only be a postulate, which is the
    model that an estimator assumes. GAMP starts at the allowed point nearest 0. State evolution takes τ^x(0) = 1 there,
    and `gamp.solve` takes a variance that suits y. Only the prior without any bound accepts complex data.

    Examples
    --------
    Max-sum moves r to the nearest allowed point.

    >>> from gamp import priors
    >>> print(priors.Flat(0, 1).mode(r=[-0.5, 0.3, 2.0], tau=1.0)[0])
    [0.  0.3 1. ]
    """

    lower: float = -np.inf
    upper: float = np.inf

    _normalised = _is_circular = _is_log_concave = True

    def __post_init__(self) -> None:
        self._keep_number("lower", "a number")
        self._keep_number("upper", "a number")
        if self.lower >= self.upper:
            raise ValueError(f"lower must be below upper, but lower = {self.lower} and upper = {self.upper}")

    @property
    def supports_complex(self) -> bool:  # type: ignore[override]
        return self.lower == -np.inf and self.upper == np.inf

    def log_density(self, x: Array) -> Array:
        return np.where((np.real(x) >= self.lower) & (np.real(x) <= self.upper), self._log_height(), -np.inf)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        self._require_proper()
        return rng.uniform(self.lower, self.upper, n)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        self._require_proper()
        return (self.lower + self.upper) / 2, (self.upper - self.lower) ** 2 / 12

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return self.moments() if self._is_proper() else (min(max(0.0, self.lower), self.upper), 1.0)

    def _starts_without_scale(self, method: Method) -> bool:
        return not (self._is_proper() or self._replaces(["start"]))

    def integrate(self, r: Array, tau: Array) -> Tilted:
        if np.iscomplexobj(r):
            return Tilted(np.zeros(r.size), r, tau, np.zeros_like(r), np.zeros(r.size))
        return integrate_interval(self.lower, self.upper, r, tau).weighted(self._log_height())

    def maximize(self, r: Array, tau: Array) -> Tilted:
        if np.iscomplexobj(r):
            return self.integrate(r, tau)
        return maximize_interval(self.lower, self.upper, r, tau).weighted(self._log_height())

    def kinks(self) -> Array:
        return np.array([[bound for bound in (self.lower, self.upper) if np.isfinite(bound)]])

    def landmarks(self, tau: float) -> Array:
        return np.asarray(np.add.outer(self.kinks()[0], np.sqrt(tau) * SPREAD)).reshape(1, -1)

    def _is_proper(self) -> bool:
        return bool(np.isfinite(self.upper - self.lower))

    def _log_height(self) -> float:
        return -float(np.log(self.upper - self.lower)) if self._is_proper() else 0.0

    def _require_proper(self) -> None:
        if not self._is_proper():
            raise UndefinedError(f"{self!r} is not a distribution, so it can be a postulate but not the truth")
