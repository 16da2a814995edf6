"""A point mass at 0 beside any other prior."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from gamp._models.learning import Average, with_learned
from gamp._models.model import UndefinedError
from gamp._numerics.tilted import SPREAD, Tilted, log_normal, mix
from gamp._types import Array, Method, PerComponent
from gamp.priors._prior import Prior, beside, columns, require_real_law


@dataclass(frozen=True, eq=False)
class SpikeSlab(Prior):
    """A sparse version of any real prior.

    Each unknown is 0 with probability 1 − rho, and otherwise is drawn from `slab`. With δ for a point mass at 0, which
    is called the spike,

        p(x) = (1 − rho) δ(x) + rho p_slab(x)

    Learning estimates rho, and keeps the slab as it is. Max-sum needs rho = 1 or a discrete slab. In a spec or on the
    command line, write `"spike-slab rho=0.1 slab.name=laplace slab.rate=2"`.

    Parameters
    ----------
    rho : float or array of shape (n,)
        The probability of a draw from the slab, in (0, 1]. A vector gives each unknown its own.
    slab : Prior
        Any real, separable prior that is a probability distribution.

    Examples
    --------
    A tenth of these unknowns are exponential with mean 1, and the rest are 0.

    >>> from scipy import stats
    >>> from gamp import priors
    >>> sparse = priors.SpikeSlab(0.1, priors.from_scipy(stats.expon()))
    >>> print("mean {:.2f}, variance {:.2f}".format(*sparse.moments()))
    mean 0.10, variance 0.19
    """

    rho: PerComponent
    slab: Prior

    _normalised = True
    _component_fields = _learned_fields = ("rho",)

    def __post_init__(self) -> None:
        require_real_law("slab", self.slab)
        try:
            self.slab.sample(np.random.default_rng(0), self.slab.size or 1)
        except UndefinedError as error:
            raise UndefinedError(f"slab must be a distribution, or rho would have no meaning: {error}") from None
        self._keep_components(rho="in (0, 1]")

    @property
    def _is_log_concave(self) -> bool:  # type: ignore[override]
        return self._is_slab() and self.slab._is_built_in and self.slab._is_log_concave

    @property
    def _is_standard(self) -> bool:
        return super()._is_standard and self.slab._is_standard

    def log_density(self, x: Array) -> Array:
        """Return the log-density at x, in the shape of x. On a point mass, return the log of its probability."""
        if self._is_slab():
            return self.slab.log_density(x) - self.slab._log_normaliser()
        has_own = self.slab._has_atom_at_zero()
        # A density may be infinite or undefined at 0, where it is not needed.
        with np.errstate(all="ignore"):
            slab = np.log(self.rho) + self.slab.log_density(x) - self.slab._log_normaliser()
            at_zero = np.logaddexp(np.log1p(-self.rho), np.where(has_own, slab, -np.inf))
        return np.where((x == 0) & (self.rho < 1), at_zero, slab)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        return np.where(rng.random(n) < self.rho, self.slab.sample(rng, n), 0.0)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        mean, var = self.slab.moments()
        return self.rho * mean, self.rho * (var + (1 - self.rho) * mean**2)

    def integrate(self, r: Array, tau: Array) -> Tilted:
        return self.slab.integrate(r, tau) if self._is_slab() else mix(*self._parts(r, tau))

    def maximize(self, r: Array, tau: Array) -> Tilted:
        if self._is_slab():
            return self.slab.maximize(r, tau).weighted(-self.slab._log_normaliser())
        return super().maximize(r, tau)

    def atoms(self) -> Array:
        return self.slab.atoms() if self._is_slab() else np.union1d(self.slab.atoms(), [0.0])

    def kinks(self) -> Array:
        return beside(self.slab.kinks(), np.zeros(1))

    def landmarks(self, tau: float) -> Array:
        # The estimate turns from the spike to the slab within the spike's tail, so that gets finer panels.
        return beside(self.slab.landmarks(tau), np.sqrt(tau) * np.append(SPREAD, [-6.0, -2.0, 2.0, 6.0]))

    def corners(self, tau: float, method: Method) -> Array:
        return self.slab.corners(tau, method)

    def _parts(self, r: Array, tau: Array) -> tuple[Tilted, Tilted, Array]:
        """The slab, the spike, and the log-odds of the first."""
        slab, zero = self.slab.integrate(r, tau).weighted(np.log(self.rho)), np.zeros_like(r)
        with np.errstate(all="ignore"):
            spike = Tilted(np.log1p(-self.rho) + log_normal(r, tau), zero, zero, -r / tau, 1 / tau)
            log_odds = slab.log_evidence - spike.log_evidence
        # Where both underflow, the nearer part wins.
        return (
            slab,
            spike,
            np.where(np.isnan(log_odds), np.where(np.sign(slab.mean) == np.sign(r), np.inf, -np.inf), log_odds),
        )

    def _is_slab(self) -> bool:
        return bool(np.all(self.rho == 1))

    def _is_discrete(self) -> bool:
        return self.slab._is_discrete()

    def _max_sum_start(self) -> tuple[PerComponent, PerComponent]:
        return self.slab.start("max-sum") if self._is_slab() else super()._max_sum_start()

    def _em_step(self, average: Average) -> Self:
        (rho,) = average(lambda r, tau: special.expit(self._parts(r, tau)[2])[None])
        return with_learned(self, rho=min(float(rho), 1.0) if self.rho < 1 else 1.0)

    def _resolved(self, r: Array, tau: Array) -> Self:
        # As for a mixture: EM never leaves a weight of 0, so the slab keeps that of one unknown.
        return self if self.rho >= (least := 1 / max(r.size, 2)) else replace(self, rho=least)

    def _varying(self) -> dict[str, Array]:
        return super()._varying() | {f"slab.{name}": value for name, value in self.slab._varying().items()}

    def _take(self, index: Array | slice) -> Self:
        if self.size is None:
            return self
        return self._with(
            rho=self.rho[index] if isinstance(self.rho, np.ndarray) else self.rho, slab=self.slab._take(index)
        )

    def _component(self, index: int) -> Self:
        rho = float(columns(self.rho)[index if np.ndim(self.rho) else 0, 0])
        return self._with(rho=rho, slab=self.slab._component(index))
