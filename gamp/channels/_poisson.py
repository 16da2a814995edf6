"""The Poisson channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gamp import _arguments
from gamp._numerics.factor import Factor
from gamp._numerics.tilted import LOG_2PI, SPREAD
from gamp._types import Array
from gamp.channels._channel import Channel, Outputs

# Small counts are summed and large ones integrated. With a smooth handover the two differ by less than
# 1e-14 (Poisson summation), so the cost does not grow with the rate.
_HANDOVER, _HANDOVER_WIDTH = 18.0, 1.5
# The handover's centre ∓ 8 widths, beyond which one side's share is below 1e-15.
_FIRST_INTEGRATED, _LAST_SUMMED = 6.0, 30


@dataclass(frozen=True, eq=False)
class Poisson(Channel):
    """y is a count with mean exp(offset + gain z)."""

    gain: float = 1.0
    offset: float = 0.0

    _is_log_concave = True

    def __post_init__(self) -> None:
        self._keep_number("gain", "positive")
        self._keep_number("offset")

    def log_likelihood(self, y: Array, z: Array) -> Array:
        # Measured from its peak at rate y: the plain form cancels terms of size y log y.
        log_rate, count = self.offset + self.gain * z, np.maximum(y, 1.0)
        excess = log_rate - np.log(count)
        with np.errstate(over="ignore"):
            return np.where(y > 0, count * (excess - np.expm1(excess)) + _log_peak(count), -np.exp(log_rate))

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        return np.asarray(rng.poisson(np.exp(self.offset + self.gain * _arguments.array("z", z))), float)

    def check_observations(self, y: ArrayLike) -> Array:
        y = super().check_observations(y)
        _arguments.require("y", y, (y >= 0) & (y == np.round(y)), "a count (0, 1, 2, ...) for the Poisson channel")
        return y

    def outputs(self, p: Array, tau: float) -> Outputs:
        rates = np.exp(self.offset + self.gain * np.add.outer(p, np.sqrt(tau) * np.linspace(-9, 9, 7)))
        counts = rates + np.sqrt(rates) * np.linspace(-9, 9, 7)
        counts[:, -1] += 2 * _LAST_SUMMED
        handover = np.broadcast_to(_HANDOVER + _HANDOVER_WIDTH * SPREAD[::2], (p.size, 3))
        edges = np.maximum(np.column_stack([counts, handover]), _FIRST_INTEGRATED)
        return Outputs(np.arange(_LAST_SUMMED + 1.0), edges, _summed_share)

    def _sharpness(self, z: Array) -> Array:
        # Counts run a few deviations above their rate, and the likelihood of a zero falls off a cliff.
        return np.asarray(self.gain**2 * (np.exp((self.offset + self.gain * z) / 2) + 2.5) ** 2)

    def _factor(self, y: Array) -> Factor:
        def slopes(z: Array, owner: Array) -> tuple[Array, Array]:
            rate = np.exp(self.offset + self.gain * z)
            return self.gain * (y[owner] - rate), -(self.gain**2) * rate

        return Factor(lambda z, owner: self.log_likelihood(y[owner], z), np.empty((1, 0)), slopes, concave=True)


def _summed_share(y: Array) -> Array:
    return np.asarray(special.ndtr((_HANDOVER - y) / _HANDOVER_WIDTH))


def _log_peak(y: Array) -> Array:
    """log P(y) at rate y, by Stirling's series where the direct form would cancel."""
    inverse = 1 / y
    series = -0.5 * (LOG_2PI + np.log(y)) - inverse / 12 + inverse**3 / 360
    return np.where(y < 300, y * np.log(y) - y - special.gammaln(y + 1), series)
