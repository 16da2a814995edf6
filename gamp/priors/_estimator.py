"""Input functions g_in with no distribution behind them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.model import UndefinedError
from gamp._numerics.radial import phase_of
from gamp._numerics.tilted import Tilted
from gamp._types import Array, Method, PerComponent
from gamp.priors._prior import Prior, columns


class _Bare(Prior):
    """A postulate that is only a g_in, the same for both methods."""

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        raise self._no_distribution()

    def moments(self) -> tuple[PerComponent, PerComponent]:
        raise self._no_distribution()

    def integrate(self, r: Array, tau: Array) -> Tilted:
        raise self._no_distribution()

    def maximize(self, r: Array, tau: Array) -> Tilted:
        raise self._no_distribution()

    def _no_distribution(self) -> UndefinedError:
        return UndefinedError(f"{self!r} is a bare g_in: it has no distribution, and can only be a postulate")


@dataclass(frozen=True, eq=False)
class FromEstimator(_Bare):
    """Any g_in: `g(t, r, tau)` returns x̂ and τ ∂x̂/∂r, as in (8). GAMP starts at x0 and tau0."""

    g: Callable[[int, Array, Array], tuple[ArrayLike, ArrayLike]]
    x0: PerComponent = 0.0
    tau0: PerComponent = 1.0

    _component_fields = ("x0", "tau0")
    _is_standard = False

    def __post_init__(self) -> None:
        self._keep_function("g")
        self._keep_components(x0="finite", tau0="non-negative")

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return self.x0, self.tau0

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        return _arguments.pair("g", self.g(t, r, np.broadcast_to(tau, np.shape(r))), np.shape(r))


@dataclass(frozen=True, eq=False)
class SoftThreshold(_Bare):
    """Soft thresholding of |r̂| at alpha times the deviation of its noise. GAMP starts at 0 and tau0.

    level: where that deviation comes from.
        "variance" takes √τ^r, the noise that GAMP believes in. That depends on tau0 and on the channel's variance, and
        it is not the real noise, since a soft threshold is no posterior mean.
        "residual" measures the noise in each iteration, as the AMP of Donoho, Maleki and Montanari does. For AWGN and
        columns of length 1 the threshold is alpha ‖y − p̂‖/√m. This level ends at `theory.lasso(..., alpha=alpha)`,
        whatever tau0 and the assumed noise are. VAMP does not take it.

    A direct call of `g_in` thresholds at alpha √tau for both: the level says which variance an algorithm passes.

    >>> import theory
    >>> from gamp import channels, priors
    >>> sparse, noise = priors.BernoulliGaussian(0.1), channels.AWGN(0.01)
    >>> for level in ("variance", "residual"):
    ...     soft = priors.SoftThreshold(1.5, level=level)
    ...     end = theory.state_evolution(sparse, noise, 2, postulated_prior=soft, tol=1e-9).table.iloc[-1]
    ...     print(f"{level}: {end.mse:.5f}")
    variance: 0.00690
    residual: 0.00757
    >>> print(f"{theory.lasso(sparse, 2, 0.01, alpha=1.5).mse:.5f}")
    0.00757
    """

    alpha: float
    tau0: float = 1.0
    level: Literal["variance", "residual"] = field(default="variance", kw_only=True, repr=False)

    supports_complex = _is_circular = _is_log_concave = True

    def __post_init__(self) -> None:
        self._keep_number("alpha", "non-negative")
        self._keep_number("tau0", "non-negative")
        _arguments.choice("level", self.level, ("variance", "residual"))

    def __repr__(self) -> str:
        # Stored results hold this text, so the default level adds nothing to it.
        level = f", level={self.level!r}" * self._reads_residual
        return f"{type(self).__qualname__}(alpha={self.alpha!r}, tau0={self.tau0!r}{level})"

    @property
    def _reads_residual(self) -> bool:  # type: ignore[override]
        return self.level == "residual"

    def _at_residual_level(self) -> Prior:
        return replace(self, level="residual")

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return 0.0, self.tau0

    def _starts_without_scale(self, method: Method) -> bool:
        return self.tau0 == 1

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        r, level = _arguments.array("r", r, complex_ok=True), self.alpha * np.sqrt(tau)
        excess = np.abs(r) - level
        passes = (excess > 0) | (level == 0)
        if np.iscomplexobj(r):
            # Across r, the estimate turns more slowly than r does.
            lost = level / (2 * np.where(excess > 0, np.abs(r), 1.0))
            return phase_of(r) * np.maximum(excess, 0.0), np.where(passes, tau * (1 - lost), 0.0)
        return np.sign(r) * np.maximum(excess, 0.0), np.where(passes, tau, 0.0)

    def corners(self, tau: float, method: Method) -> Array:
        return self.alpha * columns(-np.sqrt(tau), np.sqrt(tau))
