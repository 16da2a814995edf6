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
        """The complex symbols, as a tuple of length `order`."""
        return tuple(self._symbols.tolist())

    @property
    def probs(self) -> tuple[float, ...]:
        """The probabilities of the symbols, each of which is 1/order."""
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
    """Phase-shift keying: equally likely symbols, evenly spaced on the unit circle.

        x = exp(2πi k/order),  for k = 0, ..., order − 1

    For QPSK with its symbols at ±45°, use `QAM(4)`. In a spec or on the command line, write `"psk order=8"`.

    Parameters
    ----------
    order : int
        The number of symbols, from 2 to 4096.

    Attributes
    ----------
    values : tuple of complex
        The symbols.
    probs : tuple of float
        Their probabilities, each of which is 1/order.

    Examples
    --------
    Max-sum makes a hard decision for the nearest symbol.

    >>> from gamp import priors
    >>> x_hat, _ = priors.PSK(8).mode(r=0.9 + 0.6j, tau=0.1)
    >>> print(f"{x_hat:.3f}")
    0.707+0.707j
    """

    @cached_property
    def _symbols(self) -> Array:
        # From the first octant, so that the symmetries hold to the last digit.
        quarters, rest = np.divmod(4 * np.arange(self.order), self.order)
        sine, cosine = np.sin(np.pi / 2 * np.array([rest, self.order - rest]) / self.order)
        return np.asarray(np.array([1, 1j, -1, -1j])[quarters] * (cosine + 1j * sine) + 0.0)


@dataclass(frozen=True, eq=False)
class QAM(_Constellation):
    """Quadrature amplitude modulation: equally likely symbols on a square grid, with a mean power of 1.

        x = (a + ib) √(3/(2 (order − 1))),  for odd integers a and b with |a|, |b| < √order

    For a constellation of another shape, use `Discrete`. In a spec or on the command line, write `"qam order=16"`.

    Parameters
    ----------
    order : int
        The number of symbols. It is a square, such as 4, 16 or 64, and at most 4096.

    Attributes
    ----------
    values : tuple of complex
        The symbols.
    probs : tuple of float
        Their probabilities, each of which is 1/order.

    Examples
    --------
    Here r has a clear real part and a doubtful imaginary part. The posterior mean almost decides the first, and hedges
    on the second.

    >>> from gamp import priors
    >>> qpsk = priors.QAM(4)
    >>> print(f"{qpsk.values[-1]:.2f}")
    0.71+0.71j
    >>> print(f"{qpsk.posterior(r=0.8 + 0.05j, tau=0.5)[0]:.2f}")
    0.69+0.10j
    """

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
