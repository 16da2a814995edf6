"""A converter that saturates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.learning import Measurements, next_noise
from gamp._numerics.tilted import Tilted
from gamp._types import Array, Method
from gamp.channels._awgn import AWGN
from gamp.channels._channel import Channel, Outputs, around
from gamp.channels._quantizer import Quantizer


@dataclass(frozen=True, eq=False)
class Clipped(Channel):
    """A sensor that saturates: Gaussian noise, followed by clipping.

        y = min(max(z + N(0, var), lower), upper)

    A y between the ends is a measurement in Gaussian noise. A y at an end says only that z plus the noise lay beyond
    that end. With one infinite end, this is the Tobit model of censored data.

    In a spec or on the command line, write `"clipped var=0.01 lower=-1 upper=1"`.

    Parameters
    ----------
    var : float or array of shape (m,)
        The variance of the noise. It is one number, which may be 0, or a positive number for each measurement.
    lower : float, default -inf
        The least value of y.
    upper : float, default inf
        The greatest value of y. It must be above `lower`.

    Examples
    --------
    A reading of 0.4 locates z. The saturated reading 0.5 gives a much larger estimate, with a much larger variance.

    >>> from gamp import channels
    >>> mean, var = channels.Clipped(0.01, upper=0.5).posterior(p=0.0, y=[0.4, 0.5], tau=1.0)
    >>> print(mean.round(2), var.round(2))
    [0.4  1.13] [0.01 0.28]
    """

    var: float
    lower: float = -np.inf
    upper: float = np.inf

    _is_log_concave = True
    _learned_fields = _component_fields = ("var",)

    def __post_init__(self) -> None:
        self._keep_noise()
        self._keep_number("lower", "a number")
        self._keep_number("upper", "a number")
        if not self.lower < self.upper:
            raise ValueError(f"lower must be below upper, but lower = {self.lower} and upper = {self.upper}")

    def signal(self, z: Array) -> Array:
        return z

    def log_likelihood(self, y: Array, z: Array) -> Array:
        """Return the log-density of y given z. For a y at an end, return the log of its probability."""
        y, z, var = np.broadcast_arrays(y, z, self.var)
        values = np.where((y < self.lower) | (y > self.upper), -np.inf, self._between.log_likelihood(y, z))
        if (is_end := self._is_end(y)).any():
            beyond = self._beyond._with(var=var[is_end])
            values[is_end] = beyond.log_likelihood(self._cell(y[is_end]), z[is_end])
        return values

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        return np.asarray(np.clip(self._between.sample(rng, _arguments.array("z", z)), self.lower, self.upper))

    def check_observations(self, y: ArrayLike) -> Array:
        y = super().check_observations(y)
        is_inside = (y >= self.lower) & (y <= self.upper)
        _arguments.require("y", y, is_inside, f"from {self.lower!r} to {self.upper!r} for the clipped channel")
        return y

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        return self._row(p, y, tau, "sum-product")

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        return self._row(p, y, tau, "max-sum")

    def kinks(self, y: Array) -> Array:
        return y[:, None]

    def _z_samples(self, y: Array) -> Array:
        return y[:, None]

    def outputs(self, p: Array, tau: float) -> Outputs:
        # However rarely y leaves an end, that is where it tells most about z.
        edges = self._forecast(around(self._forecast(p), self.var + tau))
        return Outputs(self._ends if self._ends.size else None, edges)

    def landmarks(self, tau: float) -> Array:
        return self._beyond.landmarks(tau) if self._ends.size else np.zeros(1)

    @property
    def sharp(self) -> bool:
        return not np.any(self.var)

    def _forecast(self, z: Array) -> Array:
        return np.asarray(np.clip(z, self.lower, self.upper))

    def _em_step(self, seen: Measurements) -> Self:
        return self.with_noise(next_noise(self.var, seen))

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        return self._row(p, y, np.zeros(p.size), "sum-product")

    def _row(self, p: Array, y: Array, tau: Array, method: Method) -> Tilted:
        result, is_end = Tilted(*np.empty((5, p.size))), self._is_end(y)
        if (rows := np.flatnonzero(~is_end)).size:
            result.put(rows, self._between._take(rows)._tilt(p[rows], y[rows], tau[rows], method))
        if (rows := np.flatnonzero(is_end)).size:
            result.put(rows, self._beyond._take(rows)._tilt(p[rows], self._cell(y[rows]), tau[rows], method))
        return result

    def _is_end(self, y: Array) -> Array:
        return np.asarray((y == self.lower) | (y == self.upper))

    def _cell(self, y: Array) -> Array:
        return np.where(y == self.lower, 0.0, self._ends.size)

    @property
    def _ends(self) -> Array:
        return np.array([end for end in (self.lower, self.upper) if np.isfinite(end)])

    @property
    def _between(self) -> AWGN:
        return _NOISE._with(var=self.var)

    @property
    def _beyond(self) -> Quantizer:
        """Its outer cells are the two ways to saturate."""
        return _CELLS._with(edges=tuple(self._ends), var=self.var)


# Copied with other parameters, which are already checked and may have any shape.
_NOISE, _CELLS = AWGN(1.0), Quantizer([0.0])
