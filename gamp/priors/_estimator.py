"""Input functions g_in with no distribution behind them."""

from collections.abc import Callable
from dataclasses import dataclass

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
    """Soft thresholding of |r| at alpha √τ^r, after Donoho, Maleki and Montanari. GAMP starts at 0 and tau0."""

    alpha: float
    tau0: float = 1.0

    supports_complex = _is_circular = _is_log_concave = True

    def __post_init__(self) -> None:
        self._keep_number("alpha", "non-negative")
        self._keep_number("tau0", "non-negative")

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return 0.0, self.tau0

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
