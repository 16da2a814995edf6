"""How far one step would move the state."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from gamp._iteration import Iteration
from gamp._numerics.norms import squared
from gamp._types import EPS, Array


class AnyState(Protocol):
    """What the state of every algorithm shows."""

    @property
    def t(self) -> int: ...
    @property
    def x_hat(self) -> Array: ...
    @property
    def tau_x(self) -> Array: ...
    @property
    def s_hat(self) -> Array: ...


class StepChange(NamedTuple):
    """What a step proposed before damping. `of_x` is the change of x̂, and the numbers are sums of squares.

    They are in standard deviations, √τ^r for x and 1/√τ^p for ŝ, so that no scale of A, x or y matters.
    """

    of_x: Array
    weights: Array
    means: float  # the change of x̂ and ŝ
    deviations: float  # the change of √τ^x
    variance: float  # τ^x
    size: float  # x̂ and τ^x
    misfit: float  # how hard the data and the prior pull; an offset of x or y adds nothing to it
    terms: float = 0.0  # the terms of A x̂, where `size` does not show their rounding

    @classmethod
    def of(cls, state: AnyState, record: Iteration) -> "StepChange":
        weights, of_x, tau_x = np.asarray(1 / record.tau_r), record.x_hat - state.x_hat, np.abs(record.tau_x)
        weights = weights if weights.ndim else np.broadcast_to(weights, of_x.shape)
        means = weights @ squared(of_x) + (record.tau_p * squared(record.s_hat - state.s_hat)).sum()
        deviations, variance = weights @ (np.sqrt(tau_x) - np.sqrt(np.abs(state.tau_x))) ** 2, weights @ tau_x
        # The last term gives an estimate that is exactly 0 a size too.
        size = variance + weights @ (squared(record.x_hat) + EPS * squared(record.r_hat))
        return cls(of_x, weights, *map(float, (means, deviations, variance, size, misfit(record))))

    @property
    def relative(self) -> float:
        """The whole change, beside the size of the estimate."""
        return _root(_share(self.means + self.deviations, self.size))

    @property
    def residual(self) -> float:
        """The whole change, beside the size of the estimate or its uncertainty, whichever is smaller."""
        uncertainty = self.misfit + EPS**2 * self.size
        means = _share(self.means, min(self.size, uncertainty))
        return _root(means + _share(self.deviations, min(self.size, uncertainty + self.variance)))

    def dot(self, a: Array, b: Array) -> float:
        return float(np.vdot(a, self.weights * b).real)


def misfit(record: Iteration) -> float:
    """Σ τ^p |ŝ|² + Σ |r̂ − x̂|²/τ^r: the squared error of x̂ as the data show it, whatever the models assume."""
    on_z = (record.tau_p * squared(record.s_hat)).sum()
    return float(on_z + (squared(record.r_hat - record.x_hat) / record.tau_r).sum())


def _share(part: float, whole: float) -> float:
    return 0.0 if not part else part / whole if whole else np.inf


def _root(square: float) -> float:
    return math.sqrt(square) if square >= 0 else math.nan
