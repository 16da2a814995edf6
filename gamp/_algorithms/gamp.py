"""GAMP: one iteration of Algorithm 1 or 2, with damping. `gamp.reference` has both as the paper states them."""

import numpy as np

from gamp._algorithms.protocol import Algorithm, Coordinates, near
from gamp._iteration import Cause, Iteration, State, require
from gamp._models.pair import Models
from gamp._operators.dense import Dense
from gamp._operators.operator import Operator
from gamp._operators.read_ahead import Forecast, ReadAhead
from gamp._types import Array


class Gamp(Algorithm[State]):
    can_accelerate = True

    def init(self) -> State:
        return self.system.start

    def step(self, state: State, models: Models, damping: float) -> tuple[State, Iteration]:
        """Equations (5) to (8). Each nonlinear step's results keep the share `damping` of their previous values."""
        A, t = self._linear_steps(state, models, damping), state.t

        def damp(new: Array, old: Array) -> Array:
            return new + damping * (old - new) if damping else new

        z_hat, tau_p = A.forward(state.x_hat, state.tau_x)
        p_hat = z_hat - tau_p * state.s_hat
        require(np.isfinite(p_hat) & (tau_p >= 0), Cause.P_HAT)

        # A transform may have made an unknown's prior the channel of a row.
        s_hat, tau_s = self.system.g_out(self.system.measured(models, state.s_hat), t, p_hat, tau_p)
        outputs = damp(s_hat, state.s_hat), damp(tau_s, state.tau_s) if t else tau_s

        correlation, precision = A.backward(*outputs)
        require(np.isfinite(precision) & (precision > 0), Cause.TAU_R)
        tau_r = 1 / precision
        r_hat = state.x_hat + tau_r * correlation
        require(np.isfinite(r_hat), Cause.R_HAT)

        x_hat, tau_x = self.system.g_in(self.system.measured(models, outputs[0]), t, r_hat, tau_r)
        require(np.isfinite(x_hat) & np.isfinite(tau_x), Cause.X_HAT)

        following = State(t + 1, damp(x_hat, state.x_hat), damp(tau_x, state.tau_x), *outputs)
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

    def _linear_steps(self, state: State, models: Models, damping: float) -> Operator:
        """A, told what the output step will do if it can use that to be read only once."""
        A, channel = self.system.linear_steps, models.channel
        linear = channel._is_affine and channel._is_built_in and channel.linear_gaussian
        is_real = models.y.dtype == state.x_hat.dtype == state.s_hat.dtype == float
        if not (linear and is_real and isinstance(A, Dense) and A.has_round_trip):
            return A
        (offset, gain, var), old = linear, (state.s_hat, state.tau_s, damping, damping if state.t else 0)
        var = var + gain**2 * models.blur if models.blur and channel.sharp else var
        return ReadAhead(A, Forecast(models.y - offset, gain, var, *old))
