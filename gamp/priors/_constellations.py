"""The usual constellations, with unit power and equally likely symbols."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gamp import _arguments
from gamp._models.learning import Average
from gamp._types import Array
from gamp.priors._discrete import Discrete
from gamp.priors._mixture import Mixture

# That of 4096-QAM, the largest in Wi-Fi. Time and memory grow with the order.
_MAX_ORDER = 4096


@dataclass(frozen=True, eq=False)
class _Constellation(Mixture):
    order: int

    supports_complex = True
    _learned_fields = ("probs",)

    def __post_init__(self) -> None:
        order: object = self.order
        # A spec keeps its numbers as floats.
        order = _arguments.integer("order", int(order) if isinstance(order, float) and order.is_integer() else order, 2)
        if order > _MAX_ORDER:
            raise ValueError(f"order must be at most {_MAX_ORDER}, but order = {order}")
        object.__setattr__(self, "order", order)

    @property
    def values(self) -> tuple[complex, ...]:
        """The symbols."""
        return tuple(self._symbols.tolist())

    @property
    def probs(self) -> tuple[float, ...]:
        """Their probabilities."""
        return (1 / self.order,) * self.order

    @property
    def _symbols(self) -> Array:
        raise NotImplementedError

    def terms(self) -> tuple[Array, Array, Array]:
        return np.full((1, self.order), 1 / self.order), self._symbols[None].copy(), np.zeros((1, self.order))

    def _em_step(self, average: Average) -> Discrete:  # type: ignore[override]
        return Discrete(self.values, self.probs)._em_step(average)


@dataclass(frozen=True, eq=False)
class PSK(_Constellation):
    """Phase-shift keying: the `order` values exp(2πi k/order). For QPSK at ±45°, take QAM(4)."""

    @cached_property
    def _symbols(self) -> Array:
        # From the first octant, so that the symmetries hold to the last digit.
        quarters, rest = np.divmod(4 * np.arange(self.order), self.order)
        sine, cosine = np.sin(np.pi / 2 * np.array([rest, self.order - rest]) / self.order)
        return np.asarray(np.array([1, 1j, -1, -1j])[quarters] * (cosine + 1j * sine) + 0.0)


@dataclass(frozen=True, eq=False)
class QAM(_Constellation):
    """Quadrature amplitude modulation: a square grid of `order` values, such as 4, 16 or 64."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isqrt(self.order) ** 2 != self.order:
            raise ValueError(f"order must be a square, but order = {self.order}; give other shapes to Discrete")

    @cached_property
    def _symbols(self) -> Array:
        levels = np.arange(1 - (side := math.isqrt(self.order)), side, 2) * np.sqrt(1.5 / (self.order - 1))
        return np.ravel(np.add.outer(levels, 1j * levels))

    def _real_part(self) -> Discrete:
        levels = np.sqrt(2) * np.unique(self._symbols.real)
        return Discrete(levels.tolist(), [1 / levels.size] * levels.size)
