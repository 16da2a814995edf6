"""One iteration of VAMP, as a pure function.

Rangan, Schniter and Fletcher, arXiv:1610.03082; for any channel, arXiv:1612.01186. The prior and the channel each send
a Gaussian message to the linear stage, and each gets back what the others say of its variable. The stage runs before
g_out and again before g_in, so that an iteration has the order of GAMP's, and its record.
"""

from typing import NamedTuple

import numpy as np

from gamp._solver.step import Estimation, Iteration, require
from gamp._types import Array, PerComponent
from gamp._vamp.stage import Belief, Message, Stage

# A message's variance stays within this factor of the one that it answers. Beyond, its precision is 0 or infinite.
LIMIT = 1e-12
# A posterior variance that exceeds τ by less than this share does so by rounding.
_ROUNDING = 1e-9
# Where precisions differ by component, one that is negative becomes that of so many times the prior's variance.
_WIDE = 100.0


class Messages(NamedTuple):
    """What iteration t starts from. At t = 0 the channel has sent nothing but, perhaps, an earlier run's ŝ.

    `fit` is the linear stage's last x. `is_flat` marks where the prior's precision is 0.
    `negatives` counts the iterations in which a precision was negative.
    """

    t: int
    x: Message
    z: Message
    tau_x: Array
    fit: Array
    is_flat: Array | bool = True
    negatives: int = 0

    @property
    def x_hat(self) -> Array:
        return self.x.value

    @property
    def s_hat(self) -> Array:
        return self.z.slope


class Traits(NamedTuple):
    """Of the models: the prior's variance, infinite if it has none or the method is max-sum; and `Channel.sharp`."""

    prior_var: float
    is_sharp: bool


def step(
    state: Messages, stage: Stage, g_out: Estimation, g_in: Estimation, traits: Traits, damping: float = 0
) -> tuple[Messages, Iteration]:
    """Raises NumericalError, naming the quantity, if one stops making sense.

    Each posterior's mean and variance keep the share `damping` of those under its previous message.
    """
    if state.t:
        on_z = stage.on_z(state.x, state.z)
    else:
        z_hat, tau_p = stage.first(state.x)
        on_z = Belief(z_hat, state.z.slope, tau_p)
    p_hat, tau_p = on_z.extrinsic, on_z.tau
    require(np.isfinite(p_hat) & (tau_p >= 0), "p_hat is not finite, or tau_p is negative")

    s_hat, tau_s = g_out(state.t, p_hat, tau_p)
    curvature = tau_s if stage.is_per_component else float(np.mean(tau_s))
    if np.all(tau_p):
        var = _variance(tau_p, 1 - tau_p * curvature, tau_p * curvature, state.z.var, damping if state.t else 0)
    else:
        var = 1 / np.maximum(curvature, LIMIT * np.max(curvature))
    z = _message(p_hat + tau_p * s_hat, s_hat, var, on_z, damping if state.t else 0)
    require(
        np.isfinite(z.value) & np.isfinite(var) & (var > 0), "the channel's message has no positive finite variance"
    )

    if stage.is_per_component and traits.prior_var == np.inf and not traits.is_sharp:
        state = state._replace(x=_narrowed(state.x, state.is_flat, stage.widest(state.x, z)))
    on_x = stage.on_x(state.x, z)
    r_hat, tau_r = on_x.extrinsic, on_x.tau
    require(np.isfinite(tau_r) & (tau_r > 0), "tau_r is not a positive finite number")
    require(np.isfinite(r_hat), "r_hat is not finite")

    x_hat, tau_x = g_in(state.t, r_hat, tau_r)
    require(np.isfinite(x_hat) & np.isfinite(tau_x), "x_hat or tau_x is not finite")
    alpha = tau_x / tau_r if stage.is_per_component else float(np.mean(tau_x / tau_r))
    var = _variance(tau_r, alpha, 1 - alpha, state.x.var, damping)
    if stage.is_per_component:
        var = np.minimum(var, _WIDE * (traits.prior_var + np.abs(x_hat) ** 2 + tau_x))
    elif alpha > 1 + _ROUNDING:
        var = state.x.var if np.all(state.x.var) else tau_r
    x = _message(x_hat, (x_hat - r_hat) / tau_r, var, on_x, damping)
    # Exact measurements give no scale, so there the variance only stops growing.
    widest = np.maximum(stage.widest(x, z), traits.is_sharp * state.x.var)
    x = _narrowed(x, is_flat := alpha > 1 - _ROUNDING, widest)

    is_negative = np.any(alpha > 1 + _ROUNDING) or np.any(tau_p * curvature < -_ROUNDING)
    following = Messages(state.t + 1, x, z, tau_x, on_x.value, is_flat, state.negatives + bool(is_negative))
    return following, Iteration(state.t, on_z.value, p_hat, tau_p, s_hat, tau_s, r_hat, tau_r, x_hat, tau_x)


def _variance(
    tau: PerComponent, alpha: PerComponent, rest: PerComponent, old: PerComponent, damping: float
) -> PerComponent:
    """Of the message that turns a variance τ into α τ. `rest` is 1 − α, with its own digits."""
    alpha, rest = np.clip(alpha, LIMIT, 1), np.clip(rest, LIMIT, 1)
    if damping:
        alpha, rest = alpha + damping * (old / (old + tau) - alpha), rest + damping * (tau / (old + tau) - rest)
    return tau * alpha / rest


def _narrowed(x: Message, is_flat: Array | bool, widest: PerComponent) -> Message:
    return x._replace(var=np.where(is_flat, np.fmin(x.var, widest), x.var)[()])


def _message(value: Array, slope: Array, var: PerComponent, old: Belief, damping: float) -> Message:
    if not damping:
        return Message(value, slope, var)
    return Message(value + damping * (old.value - value), slope + damping * (old.slope - slope), var)
