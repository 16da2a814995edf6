"""The Poisson channel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gamp import _arguments
from gamp._numerics.compile import kernel
from gamp._numerics.factor import Factor
from gamp._numerics.tilted import LOG_2PI, SPREAD, Tilted
from gamp._types import Array
from gamp.channels._channel import Channel, Outputs

# Small counts are summed and large ones integrated. With a smooth handover the two differ by less than
# 1e-14 (Poisson summation), so the cost does not grow with the rate.
_HANDOVER, _HANDOVER_WIDTH = 18.0, 1.5
# The handover's centre ∓ 8 widths, beyond which one side's share is below 1e-15.
_FIRST_INTEGRATED, _LAST_SUMMED = 6.0, 30
# The steps of the trapezoid rule in the log-rate: in deviations of a narrow posterior, and for a wide one. They leave
# exp(−2π²/0.6²) = 1e-24 of a Gaussian, and exp(−π²/0.25) = 7e-18 of the cliff that the likelihood has at high rates.
_STEP_SDS, _MAX_STEP = 0.6, 0.25
# A sum ends at terms that are so far below the peak's.
_LEAST_TERM = 1e-17
# A posterior that needs more nodes on one side is left to the general route. A round number, which bounds lost time.
_MAX_NODES = 2000


@dataclass(frozen=True, eq=False)
class Poisson(Channel):
    """The channel of Poisson regression, whose measurements are counts.

        P(y | z) = λ^y exp(−λ)/y!,  with the mean λ = exp(offset + gain z)

    In a spec or on the command line, write `"poisson gain=1 offset=2"`.

    Parameters
    ----------
    gain : float, default 1.0
        The factor on z, which is positive.
    offset : float, default 0.0
        The logarithm of the mean count at z = 0.

    Examples
    --------
    A count of 0 says little about z. A count of 100 puts z close to log 100 = 4.6.

    >>> from gamp import channels
    >>> mean, var = channels.Poisson().posterior(p=0.0, y=[0, 100], tau=1.0)
    >>> print(mean.round(2), var.round(2))
    [-0.68  4.55] [0.62 0.01]
    """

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

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        if not self._is_built_in:
            return super().integrate(p, y, tau)
        y, gain = np.array(y, float), self.gain
        logs, shift, var, score, curvature = _posteriors(self.offset + gain * p, y, gain**2 * tau)
        logs += np.where(y > 0, _log_peak(np.maximum(y, 1.0)), 0.0)
        result = Tilted(logs, p + shift / gain, var / gain**2, gain * score, gain**2 * curvature)
        if (left := ~np.isfinite(logs + curvature)).any():
            result.put(left, super().integrate(p[left], y[left], tau[left]))
        return result

    def _z_samples(self, y: Array) -> Array:
        return np.tile([-1 / self.gain, 1 / self.gain], (y.size, 1))

    def outputs(self, p: Array, tau: float) -> Outputs:
        rates = np.exp(self.offset + self.gain * np.add.outer(p, np.sqrt(tau) * np.linspace(-9, 9, 7)))
        counts = rates + np.sqrt(rates) * np.linspace(-9, 9, 7)
        counts[:, -1] += 2 * _LAST_SUMMED
        handover = np.broadcast_to(_HANDOVER + _HANDOVER_WIDTH * SPREAD[::2], (p.size, 3))
        edges = np.maximum(np.column_stack([counts, handover]), _FIRST_INTEGRATED)
        return Outputs(np.arange(_LAST_SUMMED + 1.0), edges, _summed_share, open_ended=True)

    def _sharpness(self, z: Array) -> Array:
        # Counts run a few deviations above their rate, and the likelihood of a zero falls off a cliff.
        return np.asarray(self.gain**2 * (np.exp((self.offset + self.gain * z) / 2) + 2.5) ** 2)

    def _factor(self, y: Array) -> Factor:
        def slopes(z: Array, owner: Array) -> tuple[Array, Array]:
            rate = np.exp(self.offset + self.gain * z)
            return self.gain * (y[owner] - rate), -(self.gain**2) * rate

        return Factor(lambda z, owner: self.log_likelihood(y[owner], z), np.empty((1, 0)), slopes, concave=True)


@kernel
def _posteriors(centres: Array, counts: Array, variances: Array) -> Array:
    """For a log-rate u ~ N(centre, var): the log-evidence over the likelihood's peak, E u − centre, Var u, and g_out.

    At a distance d from the mode, where the rate is λ, the log-posterior has fallen by λ (e^d − 1 − d) + d²/2var.
    That form keeps its digits at any rate. Entries that this rule cannot give are NaN.
    """
    out = np.full((5, centres.size), np.nan)
    for i in range(centres.size):
        y, var, unit = counts[i], variances[i], max(counts[i], 1.0)
        centre = centres[i] - math.log(unit)
        mode = _mode(centre, y, var)
        rate = unit * math.exp(mode)
        step = 1 / math.sqrt((rate + 1 / var) / _STEP_SDS**2 + 1 / _MAX_STEP**2)
        mass, first, second, growth, growth_square, is_weak = 1.0, 0.0, 0.0, 0.0, 0.0, rate * var < 1
        for side in (-1, 1):
            for k in range(1, _MAX_NODES):
                d = side * k * step
                bend = _bend(d)
                term, rise = math.exp(-rate * bend - 0.5 * d * d / var), d + bend
                mass, first, second = mass + term, first + term * d, second + term * d * d
                growth, growth_square = growth + term * rise, growth_square + term * rise * rise
                if not term * (1 + rise * rise) > _LEAST_TERM:
                    break
            else:
                mass = math.nan
        mean, growth = first / mass, growth / mass
        spread, slope = second / mass - mean * mean, y - unit - unit * math.expm1(mode) if y else -rate
        lead = var * slope if is_weak else mode - centre
        height = -y * _bend(mode) if y else -rate
        out[0, i] = height - 0.5 * lead * lead / var + math.log(mass * step / math.sqrt(2 * math.pi * var))
        out[1, i], out[2, i] = lead + mean, spread
        if is_weak:
            # The moments of u then hardly differ from the Gaussian's, and those of the rate have the digits.
            out[3, i] = slope - rate * growth
            out[4, i] = rate * (1 + growth - rate * (growth_square / mass - growth * growth))
        else:
            out[3, i], out[4, i] = (lead + mean) / var, (1 - spread / var) / var
    return out


@kernel
def _mode(centre: float, y: float, var: float) -> float:
    """Of the log-rate over max(y, 1), which `centre` is measured from too; or NaN."""
    # ω = λ var solves ω + log ω = x. Newton's method starts just above that root, and falls to it.
    unit = max(y, 1.0)
    log_scale = math.log(var * unit)
    x = centre + var * y + log_scale
    mode = centre + var * y if x < 0 else math.log(max(x, 1.0)) - log_scale
    for _ in range(30):
        excess = y * math.expm1(mode) if y else math.exp(mode)
        step = (var * excess + (mode - centre)) / (var * unit * math.exp(mode) + 1)
        mode -= step
        if abs(step) <= 1e-15 * abs(mode) + 1e-15 * abs(centre) / (var * unit + 1):
            return mode
    return math.nan


@kernel
def _bend(d: float) -> float:
    """e^d − 1 − d."""
    if abs(d) < 1e-2:
        return d * d * (1 / 2 + d * (1 / 6 + d * (1 / 24 + d * (1 / 120 + d * (1 / 720 + d / 5040)))))
    return math.expm1(d) - d


def _summed_share(y: Array) -> Array:
    return np.asarray(special.ndtr((_HANDOVER - y) / _HANDOVER_WIDTH))


def _log_peak(y: Array) -> Array:
    """log P(y) at rate y, by Stirling's series where the direct form would cancel."""
    inverse = 1 / y
    series = -0.5 * (LOG_2PI + np.log(y)) - inverse / 12 + inverse**3 / 360
    return np.where(y < 300, y * np.log(y) - y - special.gammaln(y + 1), series)
