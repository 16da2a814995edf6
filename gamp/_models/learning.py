"""What one step of expectation-maximisation sees: averages over a run's components, or their limits as n → ∞."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from gamp._models.model import Model, UndefinedError
from gamp._numerics.tilted import NumericalError
from gamp._types import Array

# Takes a function of (r̂, τ^r) that returns some rows, and gives the mean of each row.
Average: TypeAlias = Callable[[Callable[[Array, Array], Array]], Array]

_M = TypeVar("_M", bound=Model)


class Measurements(Protocol):
    """The output step, as a channel learns from it."""

    def scores(self) -> tuple[float, float]:
        """The means of |ŝ|² and of τ^s."""

    def average(self, rows: Callable[[Array, Array, Array], Array]) -> Array:
        """The mean of each row of a function of (p̂, y, τ^p)."""


@dataclass(frozen=True)
class Observed:
    """The measurements of a run. Empty rows of A have τ^p = τ^s = 0, and take no part."""

    s_hat: Array
    tau_s: Array
    p_y_tau: tuple[Array, Array, Array | float] | None = None
    # A x̂, for the estimate that the step began with.
    z_hat: Array | None = None

    def scores(self) -> tuple[float, float]:
        return float(np.vdot(self.s_hat, self.s_hat).real) / self.s_hat.size, float(self.tau_s.mean())

    def in_units_of(self, var: Array) -> "Observed":
        """With each z measured in its own noise."""
        return Observed(self.s_hat * np.sqrt(var), self.tau_s * var)

    def average(self, rows: Callable[[Array, Array, Array], Array]) -> Array:
        if self.p_y_tau is None:
            raise UndefinedError("this channel learns from y itself, and not from g_out alone; use gamp.solve")
        p, y, tau = np.broadcast_arrays(*self.p_y_tau)
        is_used = (tau > 0) | (self.tau_s != 0)
        return np.asarray(rows(p[is_used], y[is_used], tau[is_used]).mean(axis=-1))


def rescaled(var: float, power: float, curvature: float) -> float:
    """The next variance of a Gaussian noise, from the mean square of its score and the mean of the score's slope.

    At EM's fixed point they are equal. Scaling by their ratio gets there also when var ≪ τ^p, where EM crawls.
    """
    var = var * (power / curvature) if curvature else np.inf
    if not 0 < var < np.inf:
        raise NumericalError(f"the learned noise variance is {var:g}")
    return float(var)


def next_noise(var: Any, seen: Measurements) -> Any:
    """`rescaled`, for one variance or for the common factor of a vector of them."""
    if not np.ndim(var):
        return rescaled(var, *seen.scores())
    assert isinstance(seen, Observed)
    return var * rescaled(1.0, *seen.in_units_of(var).scores())


def with_learned(model: _M, **parameters: Any) -> _M:
    """The model with these parameters. Values that it cannot take are a failure of the run, not of the user."""
    try:
        return replace(model, **parameters)  # type: ignore[type-var]
    except ValueError as error:
        raise NumericalError(f"the learned {error}") from None
