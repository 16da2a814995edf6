"""One iteration of VAMP, as a pure function.

Rangan, Schniter and Fletcher, arXiv:1610.03082; for any channel, arXiv:1612.01186. The prior and the channel each send
a Gaussian message to the linear stage, and each gets back what the others say of its variable. The stage runs before
g_out and again before g_in, so that an iteration has the order of GAMP's, and its record.
"""

from typing import NamedTuple

import numpy as np

from gamp._algorithms.linear_stage.stage import Belief, Message, Stage
from gamp._iteration import Cause, Estimation, Iteration, require
from gamp._numerics.norms import is_finite, is_positive, least, mean
from gamp._types import Array, PerComponent

# A message's variance stays within this factor of the one that it answers. That leaves a difference four digits.
MIN_VARIANCE_RATIO = 1e-12
# A posterior variance that exceeds τ by less than this share does so by rounding, or by a model's quadrature.
_ROUNDING = 1e-9
# Where precisions differ by component, one that is negative becomes that of so many times the prior's variance. And
# the slope of a message of zero precision may move x by so many times its size. Both are round numbers, meant as large.
_MAX_WIDENING, _MAX_STRIDE = 100.0, 10.0


class Messages(NamedTuple):
    """What iteration t starts from. Until the channel has sent one, its message has an infinite variance.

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
    has_message = bool(np.all(state.z.var < np.inf))
    on_z = stage.on_z(state.x, state.z) if has_message else stage.first(state.x, state.s_hat)
    p_hat, tau_p = on_z.extrinsic, on_z.tau
    require(is_finite(p_hat) and least(tau_p) >= 0, Cause.P_HAT)

    s_hat, tau_s = g_out(state.t, p_hat, tau_p)
    z, z_is_negative = _from_channel(stage, on_z, s_hat, tau_s, state.z.var, damping * has_message)
    require(is_finite(z.value) and is_positive(z.var), Cause.CHANNEL_PRECISION)
    if traits.is_sharp:
        # Exact rows that confirm each other would else grow ever more certain, until rounding moves x freely.
        z = z._replace(var=np.maximum(z.var, MIN_VARIANCE_RATIO * stage.redundancy(state.x)))

    is_bounded = stage.is_per_component and traits.prior_var == np.inf and not traits.is_sharp
    on_x = stage.on_x(_narrowed(state.x, state.is_flat, stage.widest(state.x, z)) if is_bounded else state.x, z)
    r_hat, tau_r = on_x.extrinsic, on_x.tau
    require(is_positive(tau_r), Cause.TAU_R)
    require(is_finite(r_hat), Cause.R_HAT)

    x_hat, tau_x = g_in(state.t, r_hat, tau_r)
    require(is_finite(x_hat) and is_finite(tau_x), Cause.X_HAT)
    x, alpha = _from_prior(stage, traits, on_x, x_hat, tau_x, state.x.var, z, damping)

    negatives = state.negatives + bool(z_is_negative or np.any(alpha > 1 + _ROUNDING))
    following = Messages(state.t + 1, x, z, tau_x, on_x.value, alpha > 1 - _ROUNDING, negatives)
    return following, Iteration(state.t, on_z.value, p_hat, tau_p, s_hat, tau_s, r_hat, tau_r, x_hat, tau_x)


def messages_after(record: Iteration, stage: Stage, traits: Traits) -> Messages:
    """The start of a run that goes on from one of VAMP's records."""
    on_z = Belief(record.p_hat, 0 * record.p_hat, record.tau_p)
    z, _ = _from_channel(stage, on_z, record.s_hat, record.tau_s, np.inf, 0)
    on_x = Belief(record.r_hat, 0 * record.r_hat, record.tau_r)
    x, alpha = _from_prior(stage, traits, on_x, record.x_hat, record.tau_x, record.tau_r, z, 0)
    return Messages(0, x, z, record.tau_x, record.x_hat, alpha > 1 - _ROUNDING)


def _from_channel(
    stage: Stage, belief: Belief, s_hat: Array, tau_s: Array, old_var: PerComponent, damping: float
) -> tuple[Message, bool]:
    """And whether its precision was negative. It then counts as 0."""
    tau_p, curvature = belief.tau, stage.curvature(tau_s)
    if np.all(tau_p):
        var = _variance(tau_p, 1 - tau_p * curvature, tau_p * curvature, old_var, damping)
    else:
        var = 1 / np.maximum(curvature, MIN_VARIANCE_RATIO * np.max(curvature))
    message = _message(belief.extrinsic + tau_p * s_hat, s_hat, var, belief, damping)
    return message, bool(np.any(tau_p * curvature < -_ROUNDING))


def _from_prior(
    stage: Stage,
    traits: Traits,
    belief: Belief,
    x_hat: Array,
    tau_x: Array,
    old_var: PerComponent,
    z: Message,
    damping: float,
) -> tuple[Message, PerComponent]:
    """And α = τ^x/τ^r. Above 1 the precision is negative: a scalar one then keeps its previous value."""
    tau_r = belief.tau
    alpha = tau_x / tau_r if stage.is_per_component else mean(tau_x / tau_r)
    var = _variance(tau_r, alpha, 1 - alpha, old_var, damping)
    if stage.is_per_component:
        var = np.minimum(var, _MAX_WIDENING * (traits.prior_var + np.abs(x_hat) ** 2 + tau_x))
    elif alpha > 1 + _ROUNDING:
        var = old_var if np.all(old_var) else tau_r
    x = _message(x_hat, (x_hat - belief.extrinsic) / tau_r, var, belief, damping)
    widest = stage.widest(x, z)
    if traits.is_sharp:
        # Exact measurements give no scale, so the slope and the size of x give one.
        stride = _MAX_STRIDE * np.linalg.norm(x.value) / (np.linalg.norm(x.slope) or np.inf)
        widest = np.maximum(widest, np.maximum(old_var, stride))
    return _narrowed(x, alpha > 1 - _ROUNDING, widest), alpha


def _variance(
    tau: PerComponent, alpha: PerComponent, rest: PerComponent, old: PerComponent, damping: float
) -> PerComponent:
    """Of the message that turns a variance τ into α τ. `rest` is 1 − α, with its own digits."""
    alpha, rest = np.clip(alpha, MIN_VARIANCE_RATIO, 1), np.clip(rest, MIN_VARIANCE_RATIO, 1)
    if damping:
        alpha, rest = alpha + damping * (old / (old + tau) - alpha), rest + damping * (tau / (old + tau) - rest)
    return tau * alpha / rest


def _narrowed(x: Message, is_flat: Array | bool, widest: PerComponent) -> Message:
    return x._replace(var=np.where(is_flat, np.fmin(x.var, widest), x.var)[()])


def _message(value: Array, slope: Array, var: PerComponent, old: Belief, damping: float) -> Message:
    if not damping:
        return Message(value, slope, var)
    return Message(value + damping * (old.value - value), slope + damping * (old.slope - slope), var)
