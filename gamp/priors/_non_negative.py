"""The non-negative prior."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gamp._models.model import UndefinedError
from gamp._numerics.interval import integrate_half_line
from gamp._numerics.tilted import SPREAD, Tilted, log_normal, mix, pinned
from gamp._types import Array, Method, PerComponent
from gamp.priors._prior import Prior, columns


@dataclass(frozen=True, eq=False)
class NonNegative(Prior):
    """N(mean, var) given x ≥ 0, with probability rho; else 0. For the bare constraint use Flat(lower=0)."""

    mean: PerComponent = 0.0
    var: PerComponent = 1.0
    rho: PerComponent = 1.0

    _normalised = True
    _component_fields = ("mean", "var", "rho")

    def __post_init__(self) -> None:
        self._keep_components(mean="finite", var="positive", rho="in (0, 1]")

    def log_density(self, x: Array) -> Array:
        """The log-density, and on the atom at 0 the log of its probability."""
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
        total = self.var + tau
        gain = self.var / total
        product_var = gain * tau
        part, log_mills = integrate_half_line(gain * r + tau / total * self.mean, product_var)
        slab = Tilted(
            part.log_evidence + log_normal(r - self.mean, total) + self._log_weight(),
            part.mean,
            part.var,
            (self.mean - r) / total + gain * part.score,
            1 / total + gain**2 * part.curvature,
        )
        if np.all(self.rho == 1):
            return slab
        with np.errstate(divide="ignore"):
            log_empty = np.log1p(-self.rho)
        spike = Tilted(log_empty + log_normal(r, tau), np.zeros_like(r), np.zeros_like(r), -r / tau, 1 / tau)
        slab_at_zero = log_normal(np.asarray(self.mean), self.var) + self._log_weight()
        return mix(slab, spike, slab_at_zero + log_mills + 0.5 * np.log(product_var) - log_empty)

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
