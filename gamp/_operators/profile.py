"""A matrix whose entries have another variance in each block, and Algorithm 2 with one variance for each block."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gamp import _arguments
from gamp._numerics.norms import squared
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._streams import fixed_stream
from gamp._types import Array

# A block of rows may have so many times the power that the profile allows, on top of what has this chance. The factor
# lets a rough profile pass, and entries that are not Gaussian.
_MOST_EXCESS, _FALSE_ALARMS = 2.0, 1e-12


@dataclass(frozen=True, eq=False)
class Profile:
    """A is cut into equal blocks. The variance in block (i, j) is `weights[i, j]` times that of the whole matrix."""

    weights: Array

    @classmethod
    def of(cls, given: ArrayLike, name: str = "profile") -> "Profile":
        weights = _arguments.array(name, given, "non-negative")
        if weights.ndim != 2 or not weights.size:
            raise ValueError(f"{name} must be a matrix with an entry for each block, but it has shape {weights.shape}")
        for axis, line in ((1, "row"), (0, "column")):
            if not (is_used := weights.any(axis=axis)).all():
                raise ValueError(f"each {line} of {name} needs a positive entry, but {line} {is_used.argmin()} is 0")
        weights = weights / weights.max()
        return cls(weights / weights.mean())

    def require_fit(self, m: int, n: int) -> None:
        for size, count, lines in zip((m, n), self.weights.shape, ("rows", "columns"), strict=True):
            if size % count:
                raise ValueError(
                    f"the profile cuts the {lines} of A into {count} equal blocks, so their number must be a multiple"
                    f" of {count}, but it is {size}"
                )

    def spread(self, values: Array, size: int, *, backward: bool = False) -> Array:
        """|A|² times the values, or its transpose, if the entries of A had a mean square of 1. It has that size."""
        weights = self.weights.T if backward else self.weights
        return np.repeat(weights @ values.reshape(weights.shape[1], -1).sum(axis=1), size // len(weights))


class BlockVariances(Operator):
    """Of |A|² it needs only the profile and the sum, ‖A‖²_F."""

    def __init__(self, A: Operator, profile: Profile) -> None:
        profile.require_fit(*A.shape)
        if A.has_real_input:
            raise ValueError("a profile needs an A that is linear over the complex numbers too")
        self.shape, self.is_complex, self.precision = A.shape, A.is_complex, A.precision
        self._A, self._profile, self._var = A, profile, A.squared_norm / (A.shape[0] * A.shape[1])
        if isinstance(A, Matrix):
            self._require_described()

    @property
    def squared_norm(self) -> float:
        return self._A.squared_norm

    def matvec(self, x: Array) -> Array:
        return self._A.matvec(x)

    def rmatvec(self, s: Array) -> Array:
        return self._A.rmatvec(s)

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]:
        # A block that is recovered early keeps the variance of its rounding, or it would outweigh all others.
        tau_x = tau_x + self.precision**2 * squared(x_hat)
        return self.matvec(x_hat), self._profile.spread(self._var * tau_x, self.shape[0])

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]:
        return self.rmatvec(s_hat), self._profile.spread(self._var * tau_s, self.shape[1], backward=True)

    def correlation_var(self, s_hat: Array) -> Array:
        return self._profile.spread(self._var * squared(s_hat), self.shape[1], backward=True)

    def _require_described(self) -> None:
        """Products with random signs, on half of the blocks of columns at a time, show a profile that is wrong."""
        (m, n), (rows, columns) = self.shape, self._profile.weights.shape
        signs, block = fixed_stream().choice([-1.0, 1.0], n), np.arange(n) // (n // columns)
        allowed = _MOST_EXCESS * special.chdtri(m // rows, _FALSE_ALARMS) / (m // rows)
        # Any two blocks differ in some bit of their numbers, so some half has one without the other.
        bits = range(max((columns - 1).bit_length(), 1))
        for half in (block >> bit & 1 == value for bit in bits for value in (0, 1)):
            found = squared(self.matvec(signs * half)).reshape(rows, -1).mean(axis=1)
            expected = self._profile.spread(self._var * half, rows)
            if (is_wrong := found > allowed * expected + self.precision * expected.max()).any():
                raise ValueError(
                    f"the profile does not describe A: block {is_wrong.argmax()} of its rows has far larger entries"
                    " than the profile says. Its rows and columns must be in the order of those of A"
                )
