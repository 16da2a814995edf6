"""Huber's loss, as the noise whose log-density it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from gamp._numerics.factor import Factor
from gamp._numerics.interval import integrate_half_line, integrate_interval
from gamp._numerics.tilted import LOG_2PI, SPREAD, Tilted, log_normal
from gamp._types import Array, Method, PerComponent
from gamp.channels._additive import _Additive
from gamp.priors import Prior

# Quadrature panels start at these multiples of a tail's scale. Round numbers: the mass beyond the last is about 1e-21.
_TAIL_SCALES = np.array([0.0, 8.0, 24.0, 48.0])


@dataclass(frozen=True, eq=False)
class HuberNoise(_Additive):
    """Additive noise with a Gaussian centre and Laplace tails, with which max-sum is Huber's robust regression.

        y = z + w,  with −log p(w) = u²/2 if |u| ≤ threshold, and threshold · (|u| − threshold/2) beyond

    Here u = w/√var, and the constant is left out. Small errors count as in least squares, but no outlier can pull the
    fit harder than an error at the threshold does. In a spec or on the command line, write `"huber-noise var=0.01"`.

    Parameters
    ----------
    var : float
        The variance of the Gaussian centre, which is positive. That of the whole noise is larger.
    threshold : float, default 1.345
        Where the loss turns from a parabola into a line, in units of √var. If the noise is really N(0, var), the
        default is 95% as efficient as least squares.

    Examples
    --------
    A nearby y draws the estimate half-way. A distant y moves it by no more than τ · threshold/√var.

    >>> from gamp import channels
    >>> print(channels.HuberNoise(1.0).mode(p=0.0, y=[1.0, 10.0, 100.0], tau=1.0)[0].round(3))
    [0.5   1.345 1.345]
    """

    var: float
    threshold: float = 1.345

    def __post_init__(self) -> None:
        self._keep_number("var", "positive")
        self._keep_number("threshold", "positive")

    @cached_property
    def _noise(self) -> Prior:
        return _Huber(self.var, self.threshold * self.var**0.5, self.threshold / self.var**0.5)


@dataclass(frozen=True, eq=False)
class _Huber(Prior):
    """N(0, var) within ±edge. Beyond, the log-density falls at the `rate` edge/var."""

    var: float
    edge: float
    rate: float

    _normalised = _is_log_concave = True

    def log_density(self, x: Array) -> Array:
        inner = np.minimum(np.abs(x), self.edge)
        return np.asarray(-inner / self.var * (np.abs(x) - inner / 2) - np.log(sum(self._masses)))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        centre, tails = self._masses
        beyond = (centre + tails) * (1 - rng.random(n))
        inside = np.sqrt(2 * self.var) * special.erfinv((centre + tails - beyond) / np.sqrt(2 * np.pi * self.var))
        with np.errstate(divide="ignore"):
            sizes = np.where(beyond > tails, inside, self.edge + np.log(tails / beyond) / self.rate)
        return np.asarray(sizes * rng.choice([-1.0, 1.0], n))

    def integrate(self, r: Array, tau: Array) -> Tilted:
        kept = self.var / (self.var + tau)
        centre = integrate_interval(-self.edge, self.edge, kept * r, kept * tau)
        centre = centre.weighted(log_normal(r, self.var + tau) + (LOG_2PI + np.log(self.var)) / 2)
        log_masses, means, variances = np.stack([self._tail(r, tau, -1), centre[:3], self._tail(r, tau, 1)], axis=1)
        shares = special.softmax(log_masses, axis=0)
        mean = np.sum(shares * means, axis=0)
        var = np.sum(shares * (variances + (means - mean) ** 2), axis=0)
        # As τ → 0, differences from r lose their digits. By parts, the score is E f′ and the curvature −E f″ − Var f′.
        slopes = -np.clip(means, -self.edge, self.edge) / self.var
        score = np.sum(shares * slopes, axis=0)
        by_parts = shares[1] * (1 - centre.var / self.var) / self.var - np.sum(shares * (slopes - score) ** 2, axis=0)
        is_narrow = tau < max(self.var, self.rate**-2)
        return Tilted(
            special.logsumexp(log_masses, axis=0) - np.log(sum(self._masses)),
            *(mean, var, np.where(is_narrow, score, (mean - r) / tau)),
            np.where(is_narrow, by_parts, (1 - var / tau) / tau),
        )

    def maximize(self, r: Array, tau: Array) -> Tilted:
        total = self.var + tau
        score, is_inside = -np.clip(r / total, -self.rate, self.rate), np.abs(r) < self.rate * total
        x = np.where(is_inside, self.var / total * r, r + tau * score)
        value = self.log_density(x) - tau * score**2 / 2
        return Tilted(value, x, tau * np.where(is_inside, self.var / total, 1.0), score, is_inside / total)

    def kinks(self) -> Array:
        return np.array([[-self.edge, 0.0, self.edge]])

    def landmarks(self, tau: float) -> Array:
        tail = self.edge + _TAIL_SCALES / self.rate + np.sqrt(tau) * SPREAD[-1] * (_TAIL_SCALES > 0)
        return np.concatenate([-tail, np.sqrt(self.var + tau) * SPREAD, tail])[None]

    def corners(self, tau: float, method: Method) -> Array:
        return np.outer(self.edge + self.rate * tau, [-1.0, 1.0])

    def _factor(self) -> Factor:
        def slopes(x: Array, owner: Array) -> tuple[Array, Array]:
            return -np.clip(x / self.var, -self.rate, self.rate), (np.abs(x) < self.edge) / -self.var

        return Factor(lambda x, owner: self.log_density(x), self.kinks(), slopes, concave=True)

    @property
    def _masses(self) -> tuple[float, float]:
        """Of the centre and of both tails, for a density that is 1 at 0."""
        half_square = self.edge * self.rate / 2
        centre = np.sqrt(2 * np.pi * self.var) * special.erf(np.sqrt(half_square))
        return float(centre), float(2 * np.exp(-half_square) / self.rate)

    def _tail(self, r: Array, tau: Array, sign: PerComponent) -> tuple[Array, Array, Array]:
        """The log mass, mean and variance of the posterior beyond one edge: a shifted Gaussian, truncated."""
        beyond = sign * r - self.edge
        part, log_mills = integrate_half_line(shifted := beyond - self.rate * tau, tau)
        with np.errstate(over="ignore", invalid="ignore"):
            in_bulk = part.log_evidence - self.rate * (beyond + shifted) / 2
            in_tail = log_mills - (beyond**2 / tau + LOG_2PI) / 2
        log_mass = np.where(shifted > 0, in_bulk, in_tail) - self.edge * self.rate / 2
        return log_mass, sign * (self.edge + part.mean), part.var
