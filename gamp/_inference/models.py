"""What inference assumes of a fit's models. Where a model does not declare it, its estimation function is probed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gamp._iteration import Iteration
from gamp._models.model import UndefinedError
from gamp._models.traits import is_log_concave
from gamp._solve.result import Result
from gamp._types import Array
from gamp.channels import Channel

# The probes move the argument by these multiples of its spread: within the data, and out into the tails.
_SHIFTS = (-100.0, -3.0, -0.5, 0.0, 0.5, 3.0, 100.0)
# The share of a slope that may be the error of a numerical maximum, with room to spare.
_NUMERICAL = 1e-4
SEPARABLE = (
    "the labels are separable: some combination of the columns is never negative for one class, and never positive for"
    " the other."
    " The likelihood then has no maximum, and the estimate only shows where the iteration stopped"
)


def require_convex(result: Result, last: Iteration, y: Array) -> None:
    prior, channel = result.prior, result.channel
    tau_p, tau_r = np.broadcast_to(last.tau_p, y.shape), np.broadcast_to(last.tau_r, result.x.shape)
    r_hat, tau_r = last.r_hat * result._units, np.where(tau_r < np.inf, tau_r * result._units**2, 1.0)

    def of_penalty(r: Array) -> Array:
        return np.asarray(prior.g_in(last.t, r, tau_r, "max-sum")[0] - r)

    def of_loss(p: Array) -> Array:
        return channel.g_out(last.t, p, y, tau_p, "max-sum")[0]

    # Where there is no penalty, its slope is all error.
    for model, slope, centre, floor in ((prior, of_penalty, r_hat, 1.0), (channel, of_loss, last.p_hat, 0.0)):
        if not model.separable:
            raise UndefinedError(f"the models must treat each component by itself, but {model!r:.80} is not separable")
        if not (is_log_concave(model) or _falls(slope, centre, floor)):
            raise UndefinedError(f"the fit must be convex, but {model!r:.80} is not log-concave")


def require_overlap(result: Result, y: ArrayLike) -> None:
    """Without a penalty, a fit that favours every row's own label has separated them, whether it converged or not."""
    last, channel = result.last, result.channel
    if not channel._class_labels or last is None or np.shape(y) != result.z.shape or np.iscomplexobj(result.z):
        return
    is_right = channel.log_likelihood(channel.check_observations(y), result.z) > np.log(0.5)
    if is_right.all() and np.array_equal(last.r_hat, last.x_hat):
        raise UndefinedError(SEPARABLE)


def is_additive(channel: Channel, last: Iteration, y: Array, s_hat: Array) -> bool:
    """Whether the loss depends on y and z through their difference alone."""
    if channel._linear or channel._is_additive:
        return True
    if channel._class_labels or channel._cells():
        return False
    shift = float(np.ptp(y)) or 1.0
    try:
        moved = channel.check_observations(y + np.pi * shift)
        found = channel.g_out(last.t, last.p_hat + np.pi * shift, moved, last.tau_p, "max-sum")[0]
    except (ValueError, ArithmeticError):
        return False
    return bool(np.abs(found - s_hat).max() <= _NUMERICAL * np.abs(s_hat).max())


def _falls(slope: Callable[[Array], Array], centre: Array, floor: float) -> bool:
    """Whether the slope of a log-density never rises with its argument, by more than `floor` times its spread."""
    spread = float(np.std(centre) or np.abs(centre).max() or 1.0)
    slopes = np.array([slope(centre + shift * spread) for shift in _SHIFTS])
    sizes = np.abs(slopes[1:]) + np.abs(slopes[:-1]) + np.abs(slopes[_SHIFTS.index(0)]).mean() + floor * spread
    return bool(np.all(np.diff(slopes, axis=0) <= _NUMERICAL * sizes))
