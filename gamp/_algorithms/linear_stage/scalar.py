"""Stages with one variance for all of x, and one for all of z."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gamp._algorithms.linear_stage.stage import Belief, Message, Stage
from gamp._numerics.norms import mean
from gamp._operators.operator import Operator
from gamp._types import EPS, Array, PerComponent

_Argument = TypeVar("_Argument")

# Singular values below this share of the largest count as 0. A judgement: it is 450 times the rounding error.
RANK_TOLERANCE = 1e-13


def max_snr(least: float) -> float:
    """The largest k s² at which to work, if the least singular value that is not 0 is this share of the largest."""
    return float(np.clip(1e-7 * least / EPS, 1e1, 1e8) / least**2)


class Spectrum(NamedTuple):
    """The eigenvalues s² of the smaller of A Aᴴ and Aᴴ A, each with its share, or a quadrature rule for them."""

    shape: tuple[int, int]
    squares: Array
    shares: Array

    @classmethod
    def of(cls, shape: tuple[int, int], squares: Array) -> "Spectrum":
        return cls(shape, squares, np.full(squares.size, 1 / squares.size))

    def ratio(self, k: float, size: int) -> float:
        """Σ s² d/Σ d for d = 1/(1 + k s²), over `size` directions: those beyond the smaller side have s = 0."""
        kept, count = self.shares / (1 + k * self.squares), min(self.shape)
        return float(count * (kept @ self.squares) / (count * kept.sum() + (size - count)))

    @property
    def is_deficient(self) -> bool:
        return bool(self.squares.min() <= RANK_TOLERANCE**2 * self.squares.max())

    def widest(self, noise: float) -> float:
        top = self.squares.max()
        used = self.squares[self.squares > RANK_TOLERANCE**2 * top]
        is_full = used.size == self.squares.size and self.shape[0] >= self.shape[1]
        return np.inf if is_full else float(noise / top * max_snr(np.sqrt(used.min() / top)))


class Scalar(Stage):
    """`solve(k, b)` is (I + k G)⁻¹ b for the smaller Gram matrix G of A diag(`scales`).

    It solves for a correction to the messages' values. So an error in `solve` costs steps, and moves no fixed point.
    """

    def __init__(
        self, A: Operator, spectrum: Spectrum, solve: Callable[[float, Array], Array], scales: PerComponent = 1.0
    ) -> None:
        self._A, self._spectrum, self._solve, self._scales = A, spectrum, solve, scales
        self._is_wide = A.shape[0] < A.shape[1]
        self._forward, self._backward = _LastResult(A.matvec), _LastResult(A.rmatvec)

    def pooled(self, values: Array) -> PerComponent:
        return mean(values / self._scales**2) * self._scales**2

    def first(self, x: Message, s_hat: Array) -> Belief:
        return Belief(self._forward(x.value), s_hat, self._var(x) * self._spectrum.ratio(0, s_hat.size))

    def on_z(self, x: Message, z: Message) -> Belief:
        gap, force, k = self._residuals(x, z)
        if self._is_wide:
            rest = self._solve(k, gap - self._A.matvec(x.var * force))
        else:
            rest = gap - self._A.matvec(x.var * self._tall(gap, force, k, z))
        return Belief(z.value - rest, z.slope + rest / z.var, self._var(x) * self._spectrum.ratio(k, gap.size))

    def on_x(self, x: Message, z: Message) -> Belief:
        gap, force, k = self._residuals(x, z)
        if self._is_wide:
            pull = force + self._A.rmatvec(self._solve(k, gap - self._A.matvec(x.var * force))) / z.var
        else:
            pull = self._tall(gap, force, k, z)
        tau_r = z.var / self._spectrum.ratio(k, force.size) * self._scales**2
        return Belief(x.value + x.var * pull, x.slope - pull, tau_r)

    def redundancy(self, x: Message) -> PerComponent:
        return self._spectrum.is_deficient * self._var(x) * float(self._spectrum.squares.max())

    def widest(self, x: Message, z: Message) -> PerComponent:
        return self._spectrum.widest(float(z.var)) * self._scales**2

    def _var(self, x: Message) -> float:
        return mean(x.var / self._scales**2)

    def _residuals(self, x: Message, z: Message) -> tuple[Array, Array, float]:
        return z.value - self._forward(x.value), x.slope + self._backward(z.slope), self._var(x) / float(z.var)

    def _tall(self, gap: Array, force: Array, k: float, z: Message) -> Array:
        return self._solve(k, self._scales * (force + self._A.rmatvec(gap) / z.var)) / self._scales


class Singular(Stage):
    """For an A = U S Vᴴ whose factors are known by their products. A step takes one with each of U, Uᴴ, V and Vᴴ."""

    def __init__(self, U: Operator, values: Array, V: Operator) -> None:
        self._U, self._values, self._V = U, values, V
        self._spectrum = Spectrum.of((U.shape[0], V.shape[0]), values**2)
        self._from_x = _LastResult[Message](lambda x: values * V.rmatvec(x.mean))
        self._from_z = _LastResult[Message](lambda z: U.rmatvec(z.mean))

    def first(self, x: Message, s_hat: Array) -> Belief:
        z_hat = self._U.matvec(self._values * self._V.rmatvec(x.value) if x.slope.any() else self._from_x(x))
        return Belief(z_hat, s_hat, x.var * self._spectrum.ratio(0, z_hat.size))

    def on_z(self, x: Message, z: Message) -> Belief:
        k, mean = float(x.var / z.var), z.mean
        rest = (self._from_z(z) - self._from_x(x)) / (1 + k * self._spectrum.squares)
        # With orthogonal rows, the difference would lose a small rest.
        rest = self._U.matvec(rest) if rest.size == mean.size else mean - self._U.matvec(self._from_z(z) - rest)
        return Belief(mean - rest, rest / z.var, x.var * self._spectrum.ratio(k, mean.size))

    def on_x(self, x: Message, z: Message) -> Belief:
        k = float(x.var / z.var)
        rest = (self._from_z(z) - self._from_x(x)) / (1 + k * self._spectrum.squares)
        slope = self._V.matvec(self._values * rest / -z.var)
        return Belief(x.mean - x.var * slope, slope, z.var / self._spectrum.ratio(k, slope.size))

    def redundancy(self, x: Message) -> PerComponent:
        return self._spectrum.is_deficient * x.var * float(self._spectrum.squares.max())

    def widest(self, x: Message, z: Message) -> PerComponent:
        return self._spectrum.widest(float(z.var))


class _LastResult(Generic[_Argument]):
    """A function that remembers its last result. Each message serves two half-steps."""

    def __init__(self, function: Callable[[_Argument], Array]) -> None:
        self._function = function
        self._known: tuple[_Argument, Array] | None = None

    def __call__(self, argument: _Argument) -> Array:
        if self._known is None or self._known[0] is not argument:
            self._known = argument, self._function(argument)
        return self._known[1]
