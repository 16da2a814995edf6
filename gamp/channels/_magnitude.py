"""The magnitude channel of phase retrieval."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.learning import Measurements, rescaled
from gamp._numerics.interval import integrate_half_normal
from gamp._numerics.radial import along, integrate_radial, integrate_ring, phase_of
from gamp._numerics.tilted import NumericalError, Tilted, log_normal, mix, pinned
from gamp._types import Array, Method, PerComponent
from gamp.channels._channel import Channel, Outputs, around


@dataclass(frozen=True, eq=False)
class Magnitude(Channel):
    """The channel of phase retrieval, which measures only the magnitude of z.

        y = |z| + N(0, var)

    y is real, even for a complex z. The measurements cannot tell x from −x, nor show the overall phase of a complex x.
    With a prior of mean 0, `gamp.solve` therefore uses a spectral start.

    In a spec or on the command line, write `"magnitude var=0.01"`.

    Parameters
    ----------
    var : float, default 0.0
        The variance of the noise, which is at least 0.

    Examples
    --------
    The measurement y = 1 says that z is +1 or −1. The posterior mean approaches +1 as the prediction p favours that
    sign.

    >>> from gamp import channels
    >>> print(channels.Magnitude().posterior(p=[0.0, 0.5, 3.0], y=1.0, tau=1.0)[0].round(3))
    [0.    0.462 0.995]
    """

    var: float = 0.0

    supports_complex = _is_radial = True
    _learned_fields = ("var",)

    def __post_init__(self) -> None:
        self._keep_number("var", "non-negative")

    def signal(self, z: Array) -> Array:
        return np.abs(z)

    def log_likelihood(self, y: Array, z: Array) -> Array:
        y = _real(np.asarray(y))
        return log_normal(y - np.abs(z), self.var) if self.var else np.where(y == np.abs(z), 0.0, -np.inf)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        z = _arguments.array("z", z, complex_ok=True)
        return np.asarray(np.abs(z) + np.sqrt(self.var) * rng.standard_normal(z.shape))

    def check_observations(self, y: ArrayLike) -> Array:
        y = _real(super().check_observations(y))
        if self.var == 0:
            _arguments.require("y", y, y >= 0, "non-negative for the noiseless magnitude channel")
        return y

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        y = _real(y)
        if not np.iscomplexobj(p):
            right, left, log_odds = self._halves(p, y, tau)
            return mix(right, left.mapped(0.0, -1.0), log_odds)
        if self.var == 0:
            return integrate_ring(y, p, tau)
        return integrate_radial(1 / self.var, y, 0.0, p, tau).tilted.weighted(log_normal(np.zeros(()), self.var))

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        y = _real(y)
        if np.iscomplexobj(p):
            return self._maximize_in_plane(p, y, tau)
        sign, total, zero = np.where(p < 0, -1.0, 1.0), tau + self.var, np.zeros_like(p)
        size, score = self.var / total * np.abs(p) + tau / total * y, (y - np.abs(p)) / total
        with np.errstate(over="ignore"):
            value = self.log_likelihood(zero, zero) - total * score**2 / 2
        moving = Tilted(value, sign * size, tau * self.var / total, sign * score, 1 / total)
        return moving.where(size >= 0, pinned(self.log_likelihood(y, zero), zero, p, tau))

    def kinks(self, y: Array) -> Array:
        return np.column_stack([-y, np.zeros_like(y), y])

    def _z_samples(self, y: Array) -> Array:
        return np.column_stack([-y, y])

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

    def _em_step(self, seen: Measurements) -> Self:
        def rows(p: Array, y: Array, tau: Array) -> Array:
            y = _real(y)
            if np.iscomplexobj(p):
                _, excess, spread = integrate_radial(1 / self.var, y, 0.0, p, tau)
            else:
                size = mix(*self._halves(p, y, tau))
                excess, spread = size.mean - y, size.var
            # The score and the curvature in y, times var. Where that is negative it counts on the other side.
            bend = self.var - spread
            return np.array([excess**2 + np.maximum(-bend, 0), np.maximum(bend, 0)])

        return self.with_noise(rescaled(self.var, *seen.average(rows)))

    def _complex_observations(self, y: ArrayLike) -> Array:
        return self.check_observations(y).astype(complex)

    def _real_forms(self) -> tuple[Channel, ...]:
        return (_OnRay(self),)

    def _maximize_in_plane(self, p: Array, y: Array, tau: Array) -> Tilted:
        size, total, zero = np.abs(p), tau + 2 * self.var, np.zeros(p.size)
        radius, score = 2 * self.var / total * size + tau / total * y, (y - size) / total
        # At p = 0 every phase is as good, and the mode's has no slope.
        across = np.divide(radius, size, out=2 * self.var / total, where=size > 0)
        bend = np.divide(-score, size, out=1 / total, where=size > 0)
        with np.errstate(over="ignore"):
            value = self.log_likelihood(zero, zero) - total * score**2
        moving = Tilted(value, radius, tau * (self.var / total + across / 2), score, (1 / total + bend) / 2)
        return along(moving, p).where(radius >= 0, pinned(self.log_likelihood(y, zero), 0 * p, p, tau))

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        if not np.iscomplexobj(p):
            return super()._at_zero_variance(p, _real(y))
        if not (self.var and p.all()):
            raise NumericalError("g_out of a complex magnitude is undefined at tau = 0, without noise or at p = 0")
        score = (_real(y) - np.abs(p)) / (2 * self.var)
        curvature = (1 / (2 * self.var) - score / np.abs(p)) / 2
        return Tilted(self.log_likelihood(y, p), p, np.zeros(p.size), score * phase_of(p), curvature)

    def _halves(self, p: Array, y: Array, tau: Array) -> tuple[Tilted, Tilted, Array]:
        """|z| for z > 0 and for z < 0, and the log-odds of the first."""
        right, right_mass, right_mills = self._half(p, y, tau)
        left, left_mass, left_mills = self._half(-p, y, tau)
        with np.errstate(over="ignore", invalid="ignore"):
            log_odds = 2 * y * p / (tau + self.var) + right_mass - left_mass
            if self.var:
                # For y < 0 both halves lie in a tail, and the Mills ratios alone give the odds.
                log_odds = np.where(y < 0, right_mills - left_mills, log_odds)
        return right, left, log_odds

    def _half(self, p: Array, y: Array, tau: Array) -> tuple[Tilted, Array, Array]:
        """The part z > 0, with the log mass and log Mills ratio of its truncation."""
        if self.var:
            return integrate_half_normal(y, self.var, p, tau)
        zero = np.zeros_like(p)
        return Tilted(log_normal(y - p, tau), y, zero, (y - p) / tau, 1 / tau), zero, zero


@dataclass(frozen=True, eq=False)
class _OnRay(Channel):
    """The complex channel for a real p̂, where its means and scores are real too. Any other p̂ only turns them."""

    whole: Magnitude

    _is_radial = True

    def check_observations(self, y: ArrayLike) -> Array:
        return self.whole.check_observations(y)

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        s_hat, tau_s = self.whole.g_out(t, p + 0j, y, tau, method)
        return s_hat.real, tau_s

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        return Tilted(*(field.real for field in self.whole.integrate(p + 0j, y, tau)))

    def outputs(self, p: Array, tau: float) -> Outputs:
        var = self.whole.var
        edges = np.column_stack([around(np.abs(p), tau / 2 + var), around(0 * p, var)])
        return Outputs(edges=np.maximum(edges, -9 * np.sqrt(var)))

    def landmarks(self, tau: float) -> Array:
        return np.asarray(np.sqrt(tau / 2 + self.whole.var) * np.array([3.0, 9.0]))

    @property
    def sharp(self) -> bool:
        return self.whole.sharp

    @property
    def _is_built_in(self) -> bool:
        return self.whole._is_built_in

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        return Tilted(*(field.real for field in self.whole._at_zero_variance(p + 0j, y)))


def _real(y: Array) -> Array:
    """The solver holds the y of a complex problem as complex."""
    if np.iscomplexobj(y):
        _arguments.require("y", y, y.imag == 0, "real for the magnitude channel")
    return y.real
