"""What GAMP asks of a matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from gamp._numerics.norms import mean, mean_square
from gamp._types import EPS, Array, PerComponent

Product = Callable[[Array], Array]


class Operator(ABC):
    """A matrix A, seen only through the two linear steps."""

    shape: tuple[int, int]
    is_complex = False
    # Whether it maps a real x to a complex z, and is linear over the reals only.
    has_real_input = False
    # The relative rounding error of a product.
    precision = EPS

    @abstractmethod
    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, PerComponent]:
        """A x̂ and τ^p: (5a) or (9a)."""

    @abstractmethod
    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        """Aᴴ ŝ and 1/τ^r: (7a) or (11a)."""

    def matvec(self, x: Array) -> Array:
        """A x."""
        return self.forward(x, np.zeros(x.size))[0]

    def rmatvec(self, s: Array) -> Array:
        """Aᴴ s."""
        return self.backward(s, np.zeros(s.size))[0]

    def correlation_var(self, s_hat: Array) -> PerComponent:
        """The variance of the noise in each entry of Aᴴ ŝ, as ŝ shows it. ξ^r is (τ^r)² times this."""
        return self.squared_norm / self.shape[1] * mean_square(s_hat)

    @property
    def squared_norm(self) -> float:
        """‖A‖²_F, which a user's matrix knows. The systems that are built around one are never asked."""
        raise NotImplementedError


class ScalarVariances(Operator):
    """Algorithm 2: of |A|² it needs only the sum, ‖A‖²_F."""

    def __init__(self, shape: tuple[int, int], matvec: Product, rmatvec: Product, squared_norm: float) -> None:
        self.shape, self._matvec, self._rmatvec, self._squared_norm = shape, matvec, rmatvec, squared_norm

    @property
    def squared_norm(self) -> float:
        return self._squared_norm

    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, PerComponent]:
        return self._matvec(x_hat), self._squared_norm / self.shape[0] * mean(tau_x)

    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, PerComponent]:
        return self._rmatvec(s_hat), self._squared_norm / self.shape[1] * mean(tau_s)
