"""One iteration of Algorithms 1 and 2, as a pure function."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._types import Array, PerComponent

# g_out, with y bound, or g_in: (t, centre, variance) to an estimate and its derivative term.
Estimation: TypeAlias = Callable[[int, Array, PerComponent], tuple[Array, Array]]


class State(NamedTuple):
    """What iteration t starts from: x̂(t), τ^x(t) and ŝ(t − 1). Only damping needs τ^s(t − 1)."""

    t: int
    x_hat: Array
    tau_x: Array
    s_hat: Array
    tau_s: Array


class Position(Protocol):
    """What the state of any algorithm shows to the driver."""

    @property
    def t(self) -> int: ...
    @property
    def x_hat(self) -> Array: ...
    @property
    def tau_x(self) -> Array: ...
    @property
    def s_hat(self) -> Array: ...


class Iteration(NamedTuple):
    """Everything that iteration t computed, before damping. `x_hat` and `tau_x` are x̂(t + 1) and τ^x(t + 1)."""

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


def state_after(record: Iteration) -> State:
    """The start of a new run that goes on from this record."""
    return State(0, record.x_hat, record.tau_x, record.s_hat, np.zeros(record.s_hat.size))


def step(state: State, A: Operator, g_out: Estimation, g_in: Estimation, damping: float = 0) -> tuple[State, Iteration]:
    """Equations (5) to (8). Raises NumericalError, naming the quantity, if one stops making sense.

    Each nonlinear step's results keep the share `damping` of their previous values.
    """

    def damp(new: Array, old: Array) -> Array:
        return new + damping * (old - new) if damping else new

    z_hat, tau_p = A.forward(state.x_hat, state.tau_x)
    p_hat = z_hat - tau_p * state.s_hat
    require(np.isfinite(p_hat) & (tau_p >= 0), "p_hat is not finite, or tau_p is negative")

    s_hat, tau_s = g_out(state.t, p_hat, tau_p)
    outputs = damp(s_hat, state.s_hat), damp(tau_s, state.tau_s) if state.t else tau_s

    correlation, precision = A.backward(*outputs)
    require(np.isfinite(precision) & (precision > 0), "tau_r is not a positive finite number")
    tau_r = 1 / precision
    r_hat = state.x_hat + tau_r * correlation
    require(np.isfinite(r_hat), "r_hat is not finite")

    x_hat, tau_x = g_in(state.t, r_hat, tau_r)
    require(np.isfinite(x_hat) & np.isfinite(tau_x), "x_hat or tau_x is not finite")

    following = State(state.t + 1, damp(x_hat, state.x_hat), damp(tau_x, state.tau_x), *outputs)
    return following, Iteration(state.t, z_hat, p_hat, tau_p, s_hat, tau_s, r_hat, tau_r, x_hat, tau_x)


def require(condition: Array, otherwise: str) -> None:
    if np.count_nonzero(condition) < condition.size:
        raise NumericalError(otherwise)
