"""The magnitude channel of real phase retrieval."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._numerics.interval import integrate_half_line
from gamp._numerics.tilted import Tilted, log_normal, mix, pinned
from gamp._types import Array
from gamp.channels._channel import Channel, Outputs, around


@dataclass(frozen=True, eq=False)
class Magnitude(Channel):
    """y = |z| + N(0, var). It cannot tell x from −x, so GAMP needs a prior or a start that can."""

    var: float = 0.0

    def __post_init__(self) -> None:
        self._keep_number("var", "non-negative")

    def signal(self, z: Array) -> Array:
        return np.abs(z)

    def log_likelihood(self, y: Array, z: Array) -> Array:
        return log_normal(y - np.abs(z), self.var) if self.var else np.where(y == np.abs(z), 0.0, -np.inf)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        z = _arguments.array("z", z)
        return np.asarray(np.abs(z) + np.sqrt(self.var) * rng.standard_normal(z.shape))

    def check_observations(self, y: ArrayLike) -> Array:
        y = super().check_observations(y)
        if self.var == 0:
            _arguments.require("y", y, y >= 0, "non-negative for the noiseless magnitude channel")
        return y

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        right, right_mass = self._half(p, y, tau)
        left, left_mass = self._half(-p, y, tau)
        with np.errstate(over="ignore", invalid="ignore"):
            log_odds = 2 * y * p / (tau + self.var) + right_mass[0] - left_mass[0]
            if self.var:
                # For y < 0 both halves lie in a tail, and the Mills ratios alone give the odds.
                log_odds = np.where(y < 0, right_mass[1] - left_mass[1], log_odds)
        return mix(right, left.mapped(0.0, -1.0), log_odds)

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        sign, total, zero = np.where(p < 0, -1.0, 1.0), tau + self.var, np.zeros_like(p)
        size, score = self.var / total * np.abs(p) + tau / total * y, (y - np.abs(p)) / total
        with np.errstate(over="ignore"):
            value = self.log_likelihood(zero, zero) - total * score**2 / 2
        moving = Tilted(value, sign * size, tau * self.var / total, sign * score, 1 / total)
        return moving.where(size >= 0, pinned(self.log_likelihood(y, zero), zero, p, tau))

    def kinks(self, y: Array) -> Array:
        return np.column_stack([-y, np.zeros_like(y), y])

    def outputs(self, p: Array, tau: float) -> Outputs:
        # Near 0 the two signs compete, on a scale that shrinks as |p| grows.
        total = tau + self.var
        contested = np.multiply.outer(total / (np.abs(p) + np.sqrt(total)), [2.0, 8.0])
        edges = np.column_stack([around(np.abs(p), total), contested, around(0 * p, self.var)])
        return Outputs(edges=np.maximum(edges, -9 * np.sqrt(self.var)))

    def landmarks(self, tau: float) -> Array:
        return np.asarray(np.sqrt(tau + self.var) * np.array([-9, -4, -1.5, -0.5, 0, 0.5, 1.5, 4, 9]))

    @property
    def sharp(self) -> bool:
        return self.var == 0

    def _half(self, p: Array, y: Array, tau: Array) -> tuple[Tilted, tuple[Array, Array]]:
        """The part z > 0, with the log mass and log Mills ratio of its truncation."""
        total, zero = tau + self.var, np.zeros_like(p)
        line = Tilted(log_normal(y - p, total), y, zero, (y - p) / total, 1 / total)
        if self.var == 0:
            return line, (zero, zero)
        gain = self.var / total
        part, log_mills = integrate_half_line(gain * p + tau / total * y, gain * tau)
        half = Tilted(
            line.log_evidence + part.log_evidence,
            part.mean,
            part.var,
            line.score + gain * part.score,
            line.curvature + gain**2 * part.curvature,
        )
        return half, (part.log_evidence, log_mills)
