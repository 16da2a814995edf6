"""The complex Laplace prior, whose max-sum estimate is the complex LASSO."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gamp._models.learning import Average, with_learned
from gamp._numerics.radial import Radial, integrate_radial, phase_of
from gamp._numerics.tilted import Tilted, pinned
from gamp._types import Array, Method, PerComponent
from gamp.priors._penalty import require_penalty
from gamp.priors._prior import Prior, columns

# It is CN(0, 4g/rate²) with g ~ Gamma(3/2). The trapezoid rule in log g makes that a finite mixture, to 1e-9.
_GAMMAS = np.exp(np.arange(-16, 3.7, 0.4))
_SHARES = _GAMMAS**1.5 * np.exp(-_GAMMAS) / np.sum(_GAMMAS**1.5 * np.exp(-_GAMMAS))


@dataclass(frozen=True, eq=False)
class ComplexLaplace(Prior):
    """The Laplace prior for complex unknowns, whose max-sum estimate is the complex LASSO.

    Its density in the complex plane is

        p(x) = (rate²/(2π)) exp(−rate |x|)

    The variance is 6/rate². Max-sum keeps the phase of r, and shrinks |r| by rate · τ/2. `Laplace` turns into this
    prior when the data are complex.

    In a spec or on the command line, write `"complex-laplace rate=2"`.

    Parameters
    ----------
    rate : float or array of shape (n,)
        The weight of the penalty |x|, which is positive. A vector gives each unknown its own.

    Examples
    --------
    With rate · τ/2 = 1, the magnitude 5 shrinks to 4.

    >>> from gamp import priors
    >>> x_hat, _ = priors.ComplexLaplace(rate=2).mode(r=3 + 4j, tau=1.0)
    >>> print(f"{x_hat:.1f}")
    2.4+3.2j
    """

    rate: PerComponent

    supports_complex = _normalised = _is_log_concave = True
    _component_fields = _learned_fields = ("rate",)

    def __post_init__(self) -> None:
        require_penalty("rate", self.rate, vanishes_at=0)
        self._keep_components(rate="positive")

    def log_density(self, x: Array) -> Array:
        return np.asarray(self._log_height() - self.rate * np.abs(x))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        return np.asarray(rng.gamma(2.0, 1 / self.rate, n) * np.exp(2j * np.pi * rng.random(n)))

    def moments(self) -> tuple[PerComponent, PerComponent]:
        return 0j * self.rate, 6 / self.rate**2  # type: ignore[return-value]

    def integrate(self, r: Array, tau: Array) -> Tilted:
        return self._radial(r, tau).tilted.weighted(self._log_height())

    def maximize(self, r: Array, tau: Array) -> Tilted:
        r, level = r.astype(complex), self.rate * tau / 2
        size, score = np.maximum(np.abs(r), level), -self.rate / 2 * phase_of(r)
        x, bend = (size - level) * phase_of(r), self.rate / (4 * size)
        moving = Tilted(self.log_density(x) - level * self.rate / 2, x, tau * (1 - tau * bend), score, bend)
        return moving.where(size > level, pinned(self._log_height(), np.zeros_like(r), r, tau))

    def corners(self, tau: float, method: Method) -> Array:
        return columns(self.rate * tau / 2)

    def _radial(self, r: Array, tau: Array) -> Radial:
        return integrate_radial(0.0, 0.0, self.rate, r, tau)

    def _log_height(self) -> Array:
        return np.asarray(2 * np.log(self.rate) - np.log(2 * np.pi))

    def _em_step(self, average: Average) -> Self:
        return with_learned(self, rate=2 / average(lambda r, tau: self._radial(r, tau).excess[None])[0])

    def _gaussian_terms(self) -> tuple[Array, Array, Array]:
        variances = 4 * _GAMMAS / columns(self.rate) ** 2
        return np.broadcast_to(_SHARES, variances.shape), np.zeros(variances.shape, complex), variances

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        return 0j, 0.0  # type: ignore[return-value]
