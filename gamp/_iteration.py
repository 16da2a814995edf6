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
    """The quantities that one iteration computed, before any damping.

    `solve` passes one of these named tuples to its `callback` after each iteration, and keeps them all if
    `history=True`. In GAMP's Algorithm 1 they are related by

        τ^p = |A|² τ^x,    p̂ = A x̂ − τ^p ŝ
        (ŝ, τ^s) = g_out(p̂, y, τ^p)
        τ^r = 1/((|A|²)ᵀ τ^s),    r̂ = x̂ + τ^r Aᴴ ŝ
        (x̂, τ^x) = g_in(r̂, τ^r)

    Here |A|² holds the squared magnitudes of the entries of the m × n matrix A, and Aᴴ is the conjugate transpose. The
    first line uses x̂, τ^x and ŝ from the iteration before.

    Attributes
    ----------
    t : int
        The number of the iteration, counted from 0.
    z_hat : array of shape (m,)
        ẑ(t) = A x̂(t).
    p_hat : array of shape (m,)
        p̂(t), the prediction of each z_i from all the other measurements.
    tau_p : array of shape (m,), or float
        τ^p(t), the variance of that prediction. With scalar variances it can be one number.
    s_hat : array of shape (m,)
        ŝ(t), the scaled residual that the channel's g_out returns.
    tau_s : array of shape (m,)
        τ^s(t) = −∂ŝ/∂p̂, the second result of g_out.
    r_hat : array of shape (n,)
        r̂(t), which GAMP treats as x plus Gaussian noise.
    tau_r : array of shape (n,), or float
        τ^r(t), the variance of that noise. With scalar variances it can be one number.
    x_hat : array of shape (n,)
        x̂(t + 1), the next estimate, which the prior's g_in returns.
    tau_x : array of shape (n,)
        τ^x(t + 1), the variance of that estimate.

    Examples
    --------
    The history shows the mean squared error falling, and GAMP's own estimate τ^x of that error.

    >>> import numpy as np
    >>> import gamp
    >>> prior, channel = gamp.priors.BernoulliGaussian(0.1), gamp.channels.AWGN(0.001)
    >>> rng = np.random.default_rng(0)
    >>> A, x = rng.standard_normal((250, 500)) / np.sqrt(250), prior.sample(rng, 500)
    >>> result = gamp.solve(A, channel.sample(rng, A @ x), prior, channel, damping=0, history=True)
    >>> for step in result.history[:6:2]:
    ...     print(f"{step.t}: error {np.mean((step.x_hat - x) ** 2):.4f}, tau_x {step.tau_x.mean():.4f}")
    0: error 0.0600, tau_x 0.0447
    2: error 0.0109, tau_x 0.0154
    4: error 0.0019, tau_x 0.0020
    """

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


def require(condition: bool, otherwise: Cause) -> None:
    if not condition:
        raise StepError(otherwise)


def mapped(record: Iteration, names: tuple[str, ...], function: Callable[[Array], Any]) -> Iteration:
    """The record, with `function` applied to each of these fields."""
    return record._replace(**{name: function(np.asarray(getattr(record, name))) for name in names})
