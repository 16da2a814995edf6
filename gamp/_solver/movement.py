"""How far one step would move the state."""

from typing import NamedTuple

import numpy as np

from gamp._solver.step import Iteration, Position
from gamp._types import EPS, Array


class Movement(NamedTuple):
    """What a step proposed before damping. `change` is that of x̂, and the numbers are sums of squares.

    They are in standard deviations, √τ^r for x and 1/√τ^p for ŝ, so that no scale of A, x or y matters.
    """

    change: Array
    weights: Array
    means: float  # the change of x̂ and ŝ
    deviations: float  # the change of √τ^x
    variance: float  # τ^x
    size: float  # x̂ and τ^x
    pull: float  # how hard the data and the prior pull; an offset of x or y adds nothing to it
    terms: float = 0.0  # the terms of A x̂, where `size` does not show their rounding

    @classmethod
    def of(cls, state: Position, record: Iteration) -> "Movement":
        weights, change = np.broadcast_to(1 / record.tau_r, state.x_hat.shape), record.x_hat - state.x_hat
        means = weights @ np.abs(change) ** 2 + np.sum(record.tau_p * np.abs(record.s_hat - state.s_hat) ** 2)
        deviations = weights @ (np.sqrt(np.abs(record.tau_x)) - np.sqrt(np.abs(state.tau_x))) ** 2
        variance = weights @ np.abs(record.tau_x)
        # The last term gives an estimate that is exactly 0 a size too.
        size = variance + weights @ (np.abs(record.x_hat) ** 2 + EPS * np.abs(record.r_hat) ** 2)
        return cls(change, weights, *map(float, (means, deviations, variance, size, pull(record))))

    @property
    def relative(self) -> float:
        """The whole change, beside the size of the estimate."""
        return float(np.sqrt(_share(self.means + self.deviations, self.size)))

    @property
    def residual(self) -> float:
        """The whole change, beside the size of the estimate or its uncertainty, whichever is smaller."""
        uncertainty = self.pull + EPS**2 * self.size
        means = _share(self.means, min(self.size, uncertainty))
        return float(np.sqrt(means + _share(self.deviations, min(self.size, uncertainty + self.variance))))

    def dot(self, a: Array, b: Array) -> float:
        return float(np.vdot(a, self.weights * b).real)


def pull(record: Iteration) -> float:
    """Σ τ^p |ŝ|² + Σ |r̂ − x̂|²/τ^r: the squared error of x̂ as the misfit shows it, whatever the models assume."""
    on_z = np.sum(record.tau_p * np.abs(record.s_hat) ** 2)
    return float(on_z + np.sum(np.abs(record.r_hat - record.x_hat) ** 2 / record.tau_r))


def _share(part: float, whole: float) -> float:
    return 0.0 if not part else part / whole if whole else np.inf
