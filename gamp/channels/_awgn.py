"""The linear channel with Gaussian noise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.learning import Measurements, next_noise
from gamp._numerics.norms import are_real_vectors
from gamp._numerics.tilted import NumericalError, Tilted, dimensions, log_normal
from gamp._types import Array, Method, PerComponent
from gamp.channels._channel import Channel, Outputs, around


@dataclass(frozen=True, eq=False)
class AWGN(Channel):
    """Additive white Gaussian noise, the channel of linear regression and of compressed sensing.

        y = offset + gain z + N(0, var)

    Both methods give the same g_out, which is equations (42) and (43):

        ŝ = gain (y − offset − gain p̂)/(var + gain² τ^p),    τ^s = gain²/(var + gain² τ^p)

    With complex data the noise is circular: its real and imaginary parts each have half of the variance. In a spec or
    on the command line, write `"awgn var=0.01"`.

    Parameters
    ----------
    var : float or array of shape (m,)
        The variance of the noise. It is one number, which may be 0, or a positive number for each measurement.
    gain : float, default 1.0
        The factor on z, which must not be 0.
    offset : number, default 0.0
        A known constant in y, which may be complex.

    Examples
    --------
    The prediction 0 has three times the variance of the noise, so the estimate of z moves three quarters of the way to
    y.

    >>> from gamp import channels
    >>> print("mean {:.2f}, variance {:.2f}".format(*channels.AWGN(1.0).posterior(p=0.0, y=2.0, tau=3.0)))
    mean 1.50, variance 0.75
    """

    var: float
    gain: float = 1.0
    offset: float = 0.0

    supports_complex = _is_affine = _is_log_concave = True
    _learned_fields = _component_fields = ("var",)

    def __post_init__(self) -> None:
        self._keep_noise()
        self._keep_number("gain")
        self._keep_number("offset", complex_ok=True)
        if self.gain == 0:
            raise ValueError("gain must not be 0: y would say nothing about z")

    def signal(self, z: Array) -> Array:
        return self.offset + self.gain * z

    def log_likelihood(self, y: Array, z: Array) -> Array:
        if self.sharp:
            return np.where(y == self.signal(z), 0.0, -np.inf)
        return log_normal(y - self.signal(z), self.var)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        z = _arguments.array("z", z, complex_ok=True)
        noise = rng.standard_normal(z.shape)
        if z.dtype.kind == "c" or self.is_complex:
            noise = (noise + 1j * rng.standard_normal(z.shape)) / np.sqrt(2)
        return np.asarray(self.signal(z) + np.sqrt(self.var) * noise)

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        if self._is_plain and are_real_vectors(p, y, tau):
            return (precision := np.reciprocal(tau + self.var)) * (y - p), precision
        precision = self.gain / self._total_var(tau)
        s_hat = np.asarray(precision * self._residual(y, p))
        return s_hat, np.full(s_hat.shape, self.gain * precision)

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        total, residual = self._total_var(tau), self._residual(y, p)
        mean = self.var / total * p + self.gain * tau / total * (y - self.offset)
        score, curvature = self.gain * residual / total, self.gain**2 / total
        return Tilted(log_normal(residual, total), mean, self.var / total * tau, score, curvature)

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        result = self.integrate(p, y, tau)
        with np.errstate(over="ignore"):
            misfit = np.abs(y - self.signal(p)) ** 2 * dimensions(result.mean) / (2 * self._total_var(tau))
        return result._replace(log_evidence=self.log_likelihood(self.signal(p) + 0 * y, p) - misfit)

    def kinks(self, y: Array) -> Array:
        return np.asarray((y[:, None] - self.offset) / self.gain)

    def outputs(self, p: Array, tau: float) -> Outputs:
        return Outputs(edges=around(self.signal(p), self.var + self.gain**2 * tau))

    @property
    def sharp(self) -> bool:
        return not (self.var.any() if isinstance(self.var, np.ndarray) else self.var)

    @property
    def linear_gaussian(self) -> tuple[float, float, float]:
        return self.offset, self.gain, self.var

    @property
    def _is_additive(self) -> bool:  # type: ignore[override]
        return self.gain == 1

    def _em_step(self, seen: Measurements) -> Self:
        return replace(self, var=next_noise(self.var, seen))

    def _real_forms(self) -> tuple[Channel, ...]:
        parts = self.offset.real, self.offset.imag
        return tuple(replace(self, var=self.var / 2, gain=self.gain / np.sqrt(2), offset=part) for part in parts)

    @property
    def _is_plain(self) -> bool:
        """Whether y = z + noise, whose g_out takes half as many operations."""
        return self.gain == 1 and type(self.var) is type(self.offset) is float and self.var > 0 == self.offset

    def _residual(self, y: Array, z: Array) -> Array:
        # The offset goes first, so that a large one does not round z.
        return np.asarray((y - self.offset) - self.gain * z)

    def _total_var(self, tau: PerComponent) -> Array:
        total = np.asarray(self.var + self.gain**2 * tau)
        if self.sharp and not total.all():
            raise NumericalError("g_out is undefined when the noise variance and tau are both 0")
        return total

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        return self.integrate(p, y, np.zeros(p.shape))
