"""One iteration of Algorithms 1 and 2, as a pure function."""

from typing import NamedTuple

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._types import Array, Method, PerComponent
from gamp.channels import Channel
from gamp.priors import Prior


class State(NamedTuple):
    """What iteration t starts from: x̂(t), τ^x(t) and ŝ(t − 1)."""

    t: int
    x_hat: Array
    tau_x: Array
    s_hat: Array


class Iteration(NamedTuple):
    """Everything that iteration t computed. `x_hat` and `tau_x` are its products, x̂(t + 1) and τ^x(t + 1)."""

    t: int
    z_hat: Array
    p_hat: Array
    tau_p: PerComponent
    s_hat: Array
    tau_s: Array
    r_hat: Array
    tau_r: PerComponent
    x_hat: Array
    tau_x: Array

    def next_state(self) -> State:
        return State(self.t + 1, self.x_hat, self.tau_x, self.s_hat)


def step(state: State, A: Operator, y: Array, prior: Prior, channel: Channel, method: Method) -> Iteration:
    """Equations (5) to (8). Raises NumericalError, naming the quantity, if one stops making sense."""
    z_hat, tau_p = A.forward(state.x_hat, state.tau_x)
    p_hat = z_hat - tau_p * state.s_hat
    _require(np.isfinite(p_hat) & (tau_p >= 0), "p_hat is not finite, or tau_p is negative")

    s_hat, tau_s = channel.g_out(state.t, p_hat, y, tau_p, method)

    correlation, precision = A.backward(s_hat, tau_s)
    _require((precision > 0) & (precision < np.inf), "tau_r is not a positive finite number")
    tau_r = 1 / precision
    r_hat = state.x_hat + tau_r * correlation
    _require(np.isfinite(r_hat), "r_hat is not finite")

    x_hat, tau_x = prior.g_in(state.t, r_hat, tau_r, method)
    _require(np.isfinite(x_hat) & np.isfinite(tau_x), "x_hat or tau_x is not finite")
    return Iteration(state.t, z_hat, p_hat, tau_p, s_hat, tau_s, r_hat, tau_r, x_hat, tau_x)


def _require(condition: Array | bool, otherwise: str) -> None:
    if not np.all(condition):
        raise NumericalError(otherwise)
