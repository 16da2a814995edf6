"""The prior and the channel of a run, with its data. Learning makes a new pair, and never changes one."""

from typing import Any, NamedTuple

import numpy as np

from gamp._iteration import Iteration, State
from gamp._models.spectral import is_blind
from gamp._models.start import z_unit
from gamp._numerics.norms import mean
from gamp._operators.operator import Operator
from gamp._types import DOUBLE, Array, Method, PerComponent
from gamp.channels import Channel
from gamp.priors import Prior

# Stands in for a ξ^r/τ^r of 0, after an exact fit, so that g_in still shows its slope.
LEAST_NOISE_RATIO = 1e-100
# At the residual's level nothing holds τ^p up: it falls geometrically, or to 0 at once, while the error stays. A sharp
# channel would then have no g_out, so it gets this share of the first τ^p on top. For AWGN any share gives the same
# fixed point. A judgement: far below the error of a run that does not recover x, and reached in some tens of steps.
BLUR_SHARE = 1e-12


class Models(NamedTuple):
    prior: Prior
    channel: Channel
    y: Array
    method: Method
    learns_prior: bool = False
    learns_channel: bool = False
    # Whether the last unknown is an intercept. Its prior is flat, and `prior` is that of the others.
    has_intercept: bool = False
    # For a prior that reads the residual: the variance of Aᴴ ŝ in this step, and what a sharp channel adds to τ^p.
    correlation_var: PerComponent | None = None
    blur: float = 0.0
    # The number of columns that were set to 0 because others are nearly the same.
    left_out: int = 0

    @property
    def pinned(self) -> float:
        """τ^p τ^s where y is exact. A magnitude pins one of the two dimensions of a complex z."""
        return 0.5 if self.channel._is_radial and np.iscomplexobj(self.y) else 1.0

    @property
    def z_unit(self) -> float:
        return z_unit(self.channel, self.y, has_intercept=self.has_intercept)

    @property
    def has_step_sizes(self) -> bool:
        """Whether the variances are only step sizes, which no error has to match."""
        return self.method == "max-sum" or self.prior._reads_residual

    def g_out(self, t: int, p: Array, tau: PerComponent) -> tuple[Array, Array]:
        tau = tau + self.blur if self.blur and self.channel.sharp else tau
        return _in_doubles(self.channel.g_out(t, p, self.y, tau, self.method))

    def of_rows(self, rows: slice) -> "Models":
        return self._replace(channel=self.channel._take(rows), y=self.y[rows])

    def g_in(self, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        if not self.prior._reads_residual:
            return self._estimate(t, r, tau)
        assert self.correlation_var is not None, "the algorithm has not measured the residual"
        ratio = np.maximum(tau * self.correlation_var, LEAST_NOISE_RATIO)
        x_hat, tau_x = self._estimate(t, r, ratio * tau)
        return x_hat, tau_x / ratio

    def _estimate(self, t: int, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        if not self.has_intercept:
            return _in_doubles(self.prior.g_in(t, r, tau, self.method))
        tau = np.broadcast_to(tau, r.shape)
        x_hat, tau_x = _in_doubles(self.prior.g_in(t, r[:-1], tau[:-1], self.method))
        return np.append(x_hat, r[-1]), np.append(tau_x, tau[-1])

    def penalty_slopes(self, r: Array, tau: PerComponent) -> tuple[Array, Array]:
        """(r̂ − x̂)/τ and its derivative, for a prior with a density. That difference would lose digits as x grows."""
        found = self.prior._tilt(self.own(r), self.own(np.broadcast_to(tau, r.shape)), self.method)
        return np.pad(-found.score, (0, int(self.has_intercept))), np.pad(found.curvature, (0, int(self.has_intercept)))

    def own(self, values: Array) -> Array:
        """Those that the prior describes."""
        return values[:-1] if self.has_intercept else values

    def seen(self, record: Iteration) -> tuple[Array, Array]:
        """r̂ and τ^r of the prior's unknowns, where their columns are not empty.

        Columns that were left out count as seen to be near 0, or a learned prior would be too dense.
        """
        r, tau = self.own(record.r_hat), self.own(np.full(record.r_hat.size, record.tau_r))
        r, tau = r[is_seen := tau < np.inf], tau[is_seen]
        if not (self.left_out and r.size):
            return r, tau
        return np.append(r, np.zeros(self.left_out)), np.append(tau, np.full(self.left_out, np.median(tau)))

    def is_symmetric(self, A: Operator, start: State) -> bool:
        """Whether y cannot move x̂ from this start, as in phase retrieval from 0."""
        z_power = A.squared_norm / A.shape[0] * mean(start.tau_x)
        return not start.x_hat.any() and is_blind(self.channel, self.y, z_power or self.z_unit)


def _in_doubles(found: tuple[Any, Any]) -> tuple[Array, Array]:
    """The kernels take plain arrays, but a user's function may return a Series, or another precision."""
    value, slope = found
    if type(value) is type(slope) is np.ndarray and value.dtype is slope.dtype is DOUBLE:
        return found
    return np.asarray(value, complex if np.iscomplexobj(value) else float), np.asarray(slope, float)
