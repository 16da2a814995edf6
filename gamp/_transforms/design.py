"""The matrix that is iterated for `intercept` and `standardize`, and the way back to the user's own unknowns."""

from dataclasses import dataclass

import numpy as np

from gamp._iteration import Iteration
from gamp._operators.derived import Deflated, Rescaled, WithConstant
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._types import EPS, Array, PerComponent


@dataclass(frozen=True)
class Design:
    """A x + b = [(A − 1 meansᵀ) diag(1/scales), height] u. Centred columns leave the last unknown all but alone.

    A `height` of 0 stands for no intercept.
    """

    A: Operator
    scales: PerComponent = 1.0
    means: Array | None = None
    height: float = 0.0

    @classmethod
    def of(cls, A: Operator, weights: PerComponent, *, intercept: bool, standardize: bool) -> "Design":
        if not (intercept or standardize):
            return cls(A)
        if not isinstance(A, Matrix) or A.has_real_input:
            raise ValueError("intercept and standardize need an A that is linear over the complex numbers too")
        if standardize and not A.has_entries:
            raise ValueError("standardize needs the lengths of A's columns, which a linear operator hides")
        m, n = A.shape
        shares, means = np.full(m, weights / np.sum(weights * np.ones(m))), None
        is_used = np.ones(n, bool)
        if intercept:
            means, ones = A.rmatvec(shares).conj(), np.ones(m)
            A = A.subtracted(ones, means) or Deflated(A, ones, means)
        if A.has_entries:
            powers = A.backward(np.zeros(m), shares)[1]
            # Of a constant column, centring leaves only rounding.
            is_used = powers > (0 if means is None else m * (4 * EPS * np.abs(means)) ** 2)
        scales = np.sqrt(np.where(is_used, powers, 1.0)) if standardize else 1.0
        A = Rescaled(A, 1.0, is_used / scales) if standardize or not is_used.all() else A
        if not intercept:
            return cls(A, scales)
        # A column as long as the others, which Algorithm 2 and VAMP need.
        height = float(np.sqrt(A.squared_norm / (m * max(is_used.sum(), 1)))) or 1.0
        return cls(WithConstant(A, height), scales, means, height)

    @property
    def is_plain(self) -> bool:
        return not (self.height or isinstance(self.scales, np.ndarray))

    def estimate(self, u: Array, tau: PerComponent) -> tuple[Array, PerComponent]:
        """A vector of unknowns and its variances, in the user's units and without the intercept."""
        if self.is_plain:
            return u, tau
        own = slice(-1 if self.height else None)
        return u[own] / self.scales, (np.asarray(tau)[own] if np.ndim(tau) else tau) / self.scales**2

    def intercept(self, u: Array) -> float | complex:
        if self.means is None:
            return 0.0
        found: float | complex = (self.height * u[-1] - self.means @ (u[:-1] / self.scales)).item()
        return found

    def restore(self, record: Iteration) -> Iteration:
        if self.is_plain:
            return record
        r_hat, tau_r = self.estimate(record.r_hat, record.tau_r)
        x_hat, tau_x = self.estimate(record.x_hat, record.tau_x)
        return record._replace(r_hat=r_hat, tau_r=tau_r, x_hat=x_hat, tau_x=np.asarray(tau_x))
