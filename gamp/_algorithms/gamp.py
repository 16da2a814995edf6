"""GAMP: one iteration of Algorithm 1 or 2, with damping. `gamp.reference` has both as the paper states them."""

from functools import partial

import numpy as np

from gamp._algorithms.protocol import Algorithm, Coordinates, near
from gamp._iteration import Cause, Iteration, State, require
from gamp._models.pair import Models
from gamp._numerics.elementwise import are_sound
from gamp._operators.dense import Dense
from gamp._operators.linear_rule import LinearRule
from gamp._operators.read_ahead import ReadAhead
from gamp._transforms.system import System
from gamp._types import Array

_LEAST_POSITIVE = float(np.finfo(float).smallest_subnormal)


class Gamp(Algorithm[State]):
    can_accelerate = True

    def __init__(self, system: System, models: Models) -> None:
        super().__init__(system, models)
        A, channel = system.linear_steps, models.channel
        if isinstance(A, Dense) and A.gains_by_round_trip and channel.separable:
            A = ReadAhead(A, is_quick=bool(channel.linear_gaussian))
        self._A = A

    def init(self) -> State:
        return self.system.start

    def step(self, state: State, models: Models, damping: float) -> tuple[State, Iteration]:
        """Equations (5) to (8). Each nonlinear step's results keep the share `damping` of their previous values."""
        A, system, t = self._A, self.system, state.t
        if type(A) is ReadAhead:
            A.forecast = _linear_rule(state, models, damping) or partial(_forecast, state, models, damping)

        z_hat, tau_p = A.forward(state.x_hat, state.tau_x)
        p_hat = z_hat - tau_p * state.s_hat
        require(are_sound(p_hat, tau_p, 0.0), Cause.P_HAT)

        # A transform may have made an unknown's prior the channel of a row.
        s_hat, tau_s = system.g_out(system.measured(models, state.s_hat), t, p_hat, tau_p)
        outputs = _damped(s_hat, state.s_hat, damping), _damped(tau_s, state.tau_s, t and damping)

        correlation, precision = A.backward(*outputs)
        require(are_sound(tau_s, precision, _LEAST_POSITIVE), Cause.TAU_R)
        tau_r = np.reciprocal(precision)
        r_hat = state.x_hat + tau_r * correlation
        require(are_sound(r_hat, tau_r, 0.0), Cause.R_HAT)

        x_hat, tau_x = system.g_in(system.measured(models, outputs[0]), t, r_hat, tau_r)
        require(are_sound(x_hat, tau_x, -np.inf), Cause.X_HAT)

        following = State(t + 1, _damped(x_hat, state.x_hat, damping), _damped(tau_x, state.tau_x, damping), *outputs)
        return following, Iteration(t, z_hat, p_hat, tau_p, s_hat, tau_s, r_hat, tau_r, x_hat, tau_x)

    def coordinates(self, state: State, record: Iteration) -> Coordinates[State]:
        def unpack(vector: Array, like: State) -> State:
            x_hat, tau_x, s_hat, tau_s = np.split(vector, [n, 2 * n, 2 * n + m])
            x_hat = x_hat if np.iscomplexobj(like.x_hat) else x_hat.real
            return State(like.t, x_hat, near(tau_x, like.tau_x), s_hat, near(tau_s, like.tau_s))

        m, n = self.system.A.shape
        tau_r, tau_p = np.broadcast_to(record.tau_r, n), np.broadcast_to(record.tau_p, m)
        units = np.concatenate([1 / np.sqrt(tau_r), 1 / tau_r, np.sqrt(tau_p), tau_p])
        return Coordinates(units, lambda at: np.concatenate([at.x_hat, at.tau_x, at.s_hat, at.tau_s]), unpack)

    def inflated(self, state: State, factor: float) -> State:
        return state._replace(tau_x=state.tau_x * factor, s_hat=state.s_hat / factor, tau_s=state.tau_s / factor)


def _damped(new: Array, old: Array, damping: float) -> Array:
    return new + damping * (old - new) if damping else new


def _linear_rule(state: State, models: Models, damping: float) -> LinearRule | None:
    channel = models.channel
    if not (channel._is_affine and channel._is_built_in and (linear := channel._linear)) or models.blur:
        return None
    if not models.y.dtype == state.x_hat.dtype == state.s_hat.dtype == float:
        return None
    old = state.s_hat, state.tau_s, damping, state.t and damping
    return LinearRule(models.y - linear.offset, linear.gain, linear.var, *old)


def _forecast(
    state: State, models: Models, damping: float, rows: slice, z_hat: Array, tau_p: Array
) -> tuple[Array, Array]:
    """The step's damped ŝ and τ^s, for some rows alone."""
    old_s, old_tau_s = state.s_hat[rows], state.tau_s[rows]
    s_hat, tau_s = models.of_rows(rows).g_out(state.t, z_hat - tau_p * old_s, tau_p)
    return _damped(s_hat, old_s, damping), _damped(tau_s, old_tau_s, state.t and damping)
