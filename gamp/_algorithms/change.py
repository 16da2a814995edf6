"""How far one step would move the state."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from gamp._iteration import Iteration
from gamp._numerics.compile import summing_kernel
from gamp._numerics.elementwise import square
from gamp._numerics.norms import squared
from gamp._types import EPS, Array, PerComponent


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
        (m,), (n,) = record.s_hat.shape, record.x_hat.shape
        tau_p, tau_r = _for_each(record.tau_p, m), _for_each(record.tau_r, n)
        of_x, weights = record.x_hat - state.x_hat, np.reciprocal(tau_r)
        variances = _for_each(record.tau_x, n), _for_each(state.tau_x, n)
        moved, pull = _sums_over_z(record.s_hat, state.s_hat, tau_p)
        sums = _sums_over_x(of_x, weights, record.x_hat, record.r_hat, *variances)
        return cls(of_x, weights, sums[0] + moved, sums[1], sums[2], sums[3], sums[4] + pull)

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
        return _weighted_dot(a, b, self.weights)


def misfit(record: Iteration) -> float:
    """Σ τ^p |ŝ|² + Σ |r̂ − x̂|²/τ^r: the squared error of x̂ as the data show it, whatever the models assume."""
    on_z = (record.tau_p * squared(record.s_hat)).sum()
    return float(on_z + (squared(record.r_hat - record.x_hat) / record.tau_r).sum())


def _for_each(tau: PerComponent, size: int) -> Array:
    return tau if isinstance(tau, np.ndarray) and tau.shape == (size,) else np.full(size, tau)


@summing_kernel
def _sums_over_z(s_hat: Array, old_s_hat: Array, tau_p: Array) -> tuple[float, float]:
    """Their parts of `means` and of `misfit`."""
    moved = pull = 0.0
    for i in range(s_hat.size):
        moved += tau_p[i] * square(s_hat[i] - old_s_hat[i])
        pull += tau_p[i] * square(s_hat[i])
    return moved, pull


@summing_kernel
def _sums_over_x(
    of_x: Array, weights: Array, x_hat: Array, r_hat: Array, tau_x: Array, old_tau_x: Array
) -> tuple[float, float, float, float, float]:
    """Their parts of the five sums, from `means` to `misfit`."""
    moved = deviations = variance = size = pull = 0.0
    for j in range(x_hat.size):
        moved += weights[j] * square(of_x[j])
        deviations += weights[j] * square(math.sqrt(abs(tau_x[j])) - math.sqrt(abs(old_tau_x[j])))
        variance += weights[j] * abs(tau_x[j])
        # The last term gives an estimate that is exactly 0 a size too.
        size += weights[j] * (square(x_hat[j]) + EPS * square(r_hat[j]))
        pull += weights[j] * square(r_hat[j] - x_hat[j])
    return moved, deviations, variance, variance + size, pull


@summing_kernel
def _weighted_dot(a: Array, b: Array, weights: Array) -> float:
    total = 0.0
    for j in range(a.size):
        total += (a[j].conjugate() * (weights[j] * b[j])).real
    return total


def _share(part: float, whole: float) -> float:
    return 0.0 if not part else part / whole if whole else np.inf


def _root(square: float) -> float:
    return math.sqrt(square) if square >= 0 else math.nan
