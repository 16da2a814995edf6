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
    """N(mean, var). Both methods give (44). With complex data it is circular."""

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
    """0 with probability 1 − rho, else N(mean, var), as in (81). With complex data it is circular."""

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

    def posterior(self, r: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        r, tau = np.asanyarray(r), np.asanyarray(tau)
        is_plain = type(r) is type(tau) is np.ndarray and r.dtype == tau.dtype == float and r.ndim == 1
        if is_plain and tau.shape in ((), r.shape) and type(self.rho) is type(self.mean) is type(self.var) is float:
            mean, var, is_valid = spike_and_slab(self.rho, self.mean, self.var, r.ravel(), tau.ravel())
            if is_valid:
                return mean, var
        return super().posterior(r, tau)

    def _with_terms(self, weights: Array, means: Array, variances: Array) -> Self:
        return replace(self, rho=weights[1], mean=means[1], var=variances[1])
