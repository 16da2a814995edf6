"""A converged max-sum fit, described by the slopes and curvatures of its loss and its penalty.

These belong to the optimum. The variances τ^p and τ^r belong to the algorithm that found it, and are not kept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamp._inference.models import is_additive, require_convex, require_overlap
from gamp._iteration import Iteration
from gamp._memory import require_memory
from gamp._models.model import UndefinedError
from gamp._operators.convert import as_matrix
from gamp._solve.result import Result
from gamp._types import EPS, Array
from gamp.channels import Channel

# A slope of g_in or g_out within this distance of an end of its range is at that end. Quadrature leaves about 1e-9.
_AT_END = 1e-7
# The share by which A x and ŝ may differ from those of the fit. Single precision leaves less, and other data far more.
_MISMATCH = 1e-3
# The most by which the fit may miss its optimum, in standard errors. So much costs an interval no visible coverage.
_MOST_ERROR = 0.05
SATURATED = (
    "the fit uses all the degrees of freedom of its rows, so no residual shows the noise. It needs a stronger penalty,"
    " or more rows"
)
_UNSETTLED = (
    "the residuals are too small beside the error of the iteration. If y has no noise, there is nothing to infer."
    " Otherwise fit again with a smaller tol"
)


@dataclass(frozen=True)
class Fit:
    """`A` and the arrays of unknowns leave out the columns that are not `used`. With an intercept, `A` is centred."""

    A: Array
    used: Array
    means: Array | None
    x: Array
    # The second derivative of the penalty, which is infinite on a kink.
    penalty_curvature: Array
    is_penalised: bool
    channel: Channel
    y: Array
    z: Array
    # The slope of each log-likelihood, and the second derivative of each loss.
    s_hat: Array
    curvature: Array
    # The precisions of the rows, as far as the channel states them; and y − z in the units of z, if noise is added.
    weights: Array
    residuals: Array | None
    column_names: tuple[Any, ...] | None

    @classmethod
    def of(cls, A: Any, y: ArrayLike, result: Result) -> "Fit":
        last, channel = _require_converged(result, y), result.channel
        entries, y = _entries(A, result), channel.check_observations(y)
        y = y.ravel() if y.shape in ((result.z.size, 1), (1, result.z.size)) else y
        if y.shape != result.z.shape:
            raise ValueError(f"y must be the {result.z.size} measurements of the fit, but it has shape {y.shape}")
        tau_p = np.broadcast_to(last.tau_p, y.shape)
        s_hat, tau_s = channel.g_out(last.t, last.p_hat, y, tau_p, "max-sum")
        # The solver leaves an empty row out, and records zeros for it.
        _require_same("y", s_hat * ((tau_p > 0) | (last.s_hat != 0)), last.s_hat, 0.0)
        require_convex(result, last, y)

        weights = np.full(y.size, channel._row_weights())
        weights /= weights.max()
        means = weights @ entries / weights.sum() if result._has_intercept else None
        centred = entries if means is None else entries - means
        rest = 0.0 if means is None else result.intercept.real + means @ result.x
        _require_same("A", centred @ result.x, result.z - rest, float(np.abs(result.z).max() + abs(result.intercept)))
        used = np.broadcast_to(last.tau_r, result.x.shape) < np.inf
        used &= (lengths := np.sqrt(np.einsum("ij,ij->j", centred, centred))) > _rounding_of(means, y.size)
        if not used.any():
            raise UndefinedError("every column of A is constant, so y says nothing about x")
        tau_r = np.broadcast_to(last.tau_r, used.shape)[used]
        pull, follows = (last.r_hat - last.x_hat)[used] / tau_r, last.tau_x[used] / tau_r
        fit = cls(
            *(centred if used.all() else centred[:, used], used, None if means is None else means[used]),
            x=result.x[used],
            penalty_curvature=_curvature(1 - follows, tau_r),
            is_penalised=bool(np.any(follows < 1 - _AT_END) or np.any(last.r_hat[used] != last.x_hat[used])),
            channel=channel,
            y=y,
            z=result.z,
            s_hat=s_hat,
            curvature=_loss_curvature(channel, tau_s, tau_p),
            weights=weights,
            residuals=_targets(channel, y) - result.z if is_additive(channel, last, y, s_hat) else None,
            column_names=tuple(A.columns) if hasattr(A, "columns") and hasattr(A, "index") else None,
        )
        fit._require_optimal(pull, lengths[used], last.p_hat + tau_p * s_hat)
        return fit

    @property
    def has_intercept(self) -> bool:
        return self.means is not None

    @property
    def has_curved_penalty(self) -> bool:
        """Whether some unknown is neither free nor held on a kink, as under ridge regression."""
        return bool(np.any((self.penalty_curvature > 0) & (self.penalty_curvature < np.inf)))

    @cached_property
    def gradient(self) -> Array:
        """Aᵀ ŝ."""
        return np.asarray(self.s_hat @ self.A)

    def name(self, column: int) -> str:
        """In the user's terms."""
        number = int(np.flatnonzero(self.used)[column])
        return f"column {self.column_names[number]!r}" if self.column_names else f"A[:, {number}]"

    def _require_optimal(self, pull: Array, lengths: Array, z: Array) -> None:
        """`pull` is the penalty's slope, and `z` is where the loss has the slope ŝ."""
        noise = float(np.linalg.norm(self.s_hat)) / np.sqrt(self.y.size)
        is_settled = np.all(np.abs(self.gradient - pull) < _MOST_ERROR * noise * lengths)
        if self.residuals is not None:
            is_settled &= np.linalg.norm(z - self.z) < _MOST_ERROR * np.linalg.norm(self.residuals)
        if np.count_nonzero(self.penalty_curvature == 0) + self.has_intercept >= self.y.size:
            raise UndefinedError(SATURATED)
        if not is_settled:
            raise UndefinedError(_UNSETTLED if self.residuals is not None else "fit again with a smaller tol")


def _require_converged(result: Result, y: ArrayLike) -> Iteration:
    if not isinstance(result, Result):
        raise TypeError(f"result must be the Result of gamp.solve, but result = {result!r:.80}")
    if result._method != "max-sum":
        raise UndefinedError('the fit must be made with method="max-sum"; sum-product has its error bars in x_var')
    require_overlap(result, y)
    if result.status != "converged" or result.last is None:
        cause = ", as happens when the labels are separable" * bool(result.channel._class_labels)
        raise UndefinedError(f"the fit has not converged{cause}. Its status is {result.status}: {result.message}")
    if np.iscomplexobj(result.x) or np.iscomplexobj(result.z):
        raise UndefinedError("the data must be real, but this fit is complex")
    if result.channel._linear and result.channel.sharp:
        raise UndefinedError("the fit's channel has no noise, so no residual shows the error; give it a variance")
    return result.last


def _entries(A: Any, result: Result) -> Array:
    matrix, shape = as_matrix(A), (result.z.size, result.x.size)
    if matrix.shape != shape or matrix.is_complex:
        raise ValueError(f"A must be the real matrix of the fit, of shape {shape}, but it has shape {matrix.shape}")
    if not matrix.has_entries:
        raise UndefinedError("the entries of A are needed, which a linear operator hides; pass A as an array")
    if not matrix.is_dense:
        require_memory("a dense copy of A", 32.0 * shape[0] * shape[1])
    return matrix.array()


def _require_same(name: str, found: Array, of_fit: Array, offset: float) -> None:
    if np.abs(found - of_fit).max() > _MISMATCH * np.abs(of_fit).max() + 1e3 * EPS * offset:
        raise ValueError(f"{name} is not the {name} from which this result was fitted")


def _rounding_of(means: Array | None, m: int) -> Array | float:
    """The length that centring may leave of a constant column."""
    return 0.0 if means is None else 4 * EPS * m * np.abs(means)


def _curvature(held: Array, tau: Array) -> Array:
    """The f″ at which a proximal step of size τ holds back this share of a small change, τ f″/(1 + τ f″)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(held > 1 - _AT_END, np.inf, np.where(held > _AT_END, held / (1 - held) / tau, 0.0))


def _loss_curvature(channel: Channel, tau_s: Array, tau_p: Array) -> Array:
    if linear := channel._linear:
        return np.full(tau_s.size, linear.gain**2 / linear.var)
    # A numerical maximum leaves rounding where the loss is straight. For labels, a tiny curvature is real.
    least = 0.0 if channel._class_labels else _AT_END * tau_s.max()
    with np.errstate(divide="ignore"):
        return np.where((free := 1 - tau_p * tau_s) < _AT_END, np.inf, tau_s * (tau_s > least) / free)


def _targets(channel: Channel, y: Array) -> Array:
    """The z that would fit y without noise."""
    targets = channel._z_samples(y)[:, 0]
    return targets if targets.any() else y
