"""What an iteration starts from, what it computes, and how it can fail. Every part of the solver speaks of these."""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._types import Array, PerComponent

# g_out, with y bound, or g_in: (t, centre, variance) to an estimate and its derivative term.
Estimation: TypeAlias = Callable[[int, Array, PerComponent], tuple[Array, Array]]

# The fields of an Iteration that describe the measurements, and those that describe the unknowns.
OUTPUTS = ("z_hat", "p_hat", "tau_p", "s_hat", "tau_s")
INPUTS = ("r_hat", "tau_r", "x_hat", "tau_x")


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


class State(NamedTuple):
    """What iteration t starts from: x̂(t), τ^x(t) and ŝ(t − 1). Only damping needs τ^s(t − 1)."""

    t: int
    x_hat: Array
    tau_x: Array
    s_hat: Array
    tau_s: Array

    @classmethod
    def after(cls, record: Iteration) -> Self:
        """The start of a new run that goes on from this record."""
        return cls(0, record.x_hat, record.tau_x, record.s_hat, np.zeros(record.s_hat.size))


class Cause(Enum):
    """Why a step failed. The values are for the user to read."""

    P_HAT = "p_hat is not finite, or tau_p is negative"
    CHANNEL_PRECISION = "the channel's precision is not positive and finite"
    TAU_R = "tau_r is not a positive finite number"
    R_HAT = "r_hat is not finite"
    X_HAT = "x_hat or tau_x is not finite"
    UNBOUNDED = "the estimate grows without bound"
    NO_INFORMATION = "g_out is 0"
    LINEAR_STAGE = "conjugate gradients do not solve the linear stage"
    NOT_OPTIMAL = "x fits y exactly and the variances have vanished, but its penalty could not be shown to be the least"
    MODEL = "a prior or a channel raised NumericalError"

    @classmethod
    def of(cls, error: NumericalError) -> "Cause":
        return error.cause if isinstance(error, StepError) else cls.MODEL


class StepError(NumericalError):
    def __init__(self, cause: Cause, message: str = "") -> None:
        self.cause, self.message = cause, message or cause.value

    def __str__(self) -> str:
        return self.message


def require(condition: Array, otherwise: Cause) -> None:
    if np.count_nonzero(condition) < condition.size:
        raise StepError(otherwise)


def mapped(record: Iteration, names: tuple[str, ...], function: Callable[[Array], Any]) -> Iteration:
    """The record, with `function` applied to each of these fields."""
    return record._replace(**{name: function(np.asarray(getattr(record, name))) for name in names})
