"""What GAMP asks of a matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gamp._types import Array, PerComponent


class Operator(ABC):
    """A matrix A, seen only through the two linear steps."""

    shape: tuple[int, int]

    @abstractmethod
    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, PerComponent]:
        """A x̂ and τ^p: (5a) or (9a)."""

    @abstractmethod
    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        """Aᴴ ŝ and 1/τ^r: (7a) or (11a)."""


@dataclass(frozen=True)
class ScalarVariances(Operator):
    """Algorithm 2: of |A|² it needs only the sum, ‖A‖²_F."""

    shape: tuple[int, int]
    matvec: Callable[[Array], Array]
    rmatvec: Callable[[Array], Array]
    squared_norm: float

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, PerComponent]:
        return self.matvec(x_hat), self.squared_norm / self.shape[0] * float(np.mean(tau_x))

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        return self.rmatvec(s_hat), self.squared_norm / self.shape[1] * float(np.mean(tau_s))


class VectorVariances(Operator):
    """Algorithm 1, for a dense matrix."""

    def __init__(self, matrix: Array) -> None:
        self.shape = matrix.shape
        self._matrix, self._squares = matrix, matrix**2

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, PerComponent]:
        return self._matrix @ x_hat, self._squares @ tau_x

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        return s_hat @ self._matrix, tau_s @ self._squares
