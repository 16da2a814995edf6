"""Any channel, with a threshold or a weight for each measurement."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.learning import Measurements, Observed, rescaled
from gamp._numerics.factor import Factor
from gamp._numerics.tilted import Tilted, log_normal
from gamp._types import Array, Method, PerComponent
from gamp.channels._awgn import AWGN
from gamp.channels._channel import Channel


@dataclass(frozen=True, eq=False)
class _Around(Channel):
    """A channel with one more vector of parameters, which `_component_fields` names."""

    base: Channel

    def _keep_vector(self, domain: _arguments.Domain) -> None:
        if not isinstance(self.base, Channel):
            raise ValueError(f"base must be a Channel, but base = {self.base!r:.80}")
        (name,) = self._component_fields
        self._keep_components(**{name: domain})
        if self._count is None:
            raise ValueError(f"{name} must have an entry for each measurement, but {name} = {getattr(self, name)!r}")
        if self.base._count not in (None, self._count):
            raise ValueError(f"{name} has {self._count} entries, but base is for {self.base._count} measurements")

    def check_observations(self, y: ArrayLike) -> Array:
        return self.base.check_observations(y)

    def with_noise(self, var: float) -> Self:
        return replace(self, base=self.base.with_noise(var))

    @property
    def separable(self) -> bool:  # type: ignore[override]
        return self.base.separable

    @property
    def sharp(self) -> bool:
        return self.base.sharp

    def _complex_observations(self, y: ArrayLike) -> Array:
        return self.base._complex_observations(y)

    def _noise_atoms(self) -> Array:
        return self.base._noise_atoms()

    def _noise_var(self) -> Any:
        return self.base._noise_var()

    def _z_samples(self, y: Array) -> Array:
        return self.base._z_samples(y)

    @property
    def _mean_count(self) -> float:
        return self.base._mean_count

    def _take(self, index: Array | slice) -> Self:
        return super()._take(index)._with(base=self.base._take(index))

    def _why_not_learnable(self) -> str:
        has_own = type(self.base).learned is not Channel.learned
        return "its base has its own `learned`" if has_own else self.base._why_not_learnable()


@dataclass(frozen=True, eq=False)
class Shifted(_Around):
    """Any channel, with a known threshold for each measurement.

        p(y_i | z_i) = p_base(y_i | z_i − threshold_i)

    Use it for signs that are taken at different thresholds, for a quantizer's dither, or for known offsets. It is for
    `gamp.solve` alone: state evolution and trials refuse it, and it has no name in a spec.

    Parameters
    ----------
    base : Channel
        The channel that receives z − threshold.
    threshold : array of shape (m,)
        The threshold of each measurement. It may be complex if `base` accepts a complex z.

    Examples
    --------
    The same z = 0.5 lies above the first two thresholds, and below the third.

    >>> import numpy as np
    >>> from gamp import channels
    >>> signs = channels.Shifted(channels.Probit(), threshold=[-1.0, 0.0, 1.0])
    >>> print(signs.sample(np.random.default_rng(0), [0.5, 0.5, 0.5]))
    [ 1.  1. -1.]
    """

    threshold: Array

    _component_fields = ("threshold",)

    def __post_init__(self) -> None:
        self._keep_vector("finite")

    @property
    def supports_complex(self) -> bool:  # type: ignore[override]
        return self.base.supports_complex

    @property
    def is_complex(self) -> bool:
        return self.base.is_complex or np.iscomplexobj(self.threshold)

    @property
    def _has_counts(self) -> bool:  # type: ignore[override]
        return self.base._has_counts

    @property
    def _is_radial(self) -> bool:  # type: ignore[override]
        return self.base._is_radial

    def log_likelihood(self, y: Array, z: Array) -> Array:
        return self.base.log_likelihood(y, z - self.threshold)

    def sample(self, rng: np.random.Generator, z: ArrayLike) -> Array:
        return self.base.sample(rng, _arguments.array("z", z, complex_ok=self.supports_complex) - self.threshold)

    def g_out(
        self, t: int, p: Array, y: Array, tau: PerComponent, method: Method = "sum-product"
    ) -> tuple[Array, Array]:
        return self.base.g_out(t, p - self.threshold, y, tau, method)

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        return self.base.integrate(p - self.threshold, y, tau).mapped(self.threshold, 1.0)

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        return self.base.maximize(p - self.threshold, y, tau).mapped(self.threshold, 1.0)

    def kinks(self, y: Array) -> Array:
        return np.asarray(self.base.kinks(y) + self.threshold[:, None])

    @property
    def linear_gaussian(self) -> Any:
        linear = self.base._linear
        return linear and (linear.offset - linear.gain * self.threshold, linear.gain, linear.var)

    def _row_weights(self) -> PerComponent:
        return self.base._row_weights()

    def _z_samples(self, y: Array) -> Array:
        samples = self.base._z_samples(y)
        return np.asarray(samples + self.threshold[:, None] * (samples.any() or self.sharp))

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        return self.base._at_zero_variance(p - self.threshold, y).mapped(self.threshold, 1.0)

    def _em_step(self, seen: Measurements) -> Self:
        assert isinstance(seen, Observed)
        if seen.p_y_tau is not None:
            seen = replace(seen, p_y_tau=(seen.p_y_tau[0] - self.threshold, *seen.p_y_tau[1:]))
        if seen.z_hat is not None:
            seen = replace(seen, z_hat=seen.z_hat - self.threshold)
        return self._with(base=self.base._em_step(seen))


@dataclass(frozen=True, eq=False)
class Weighted(_Around):
    """Any channel, with a weight that says how many times each measurement counts.

        f_out(z_i, y_i) = weights_i log p_base(y_i | z_i)

    This channel cannot draw a y, so it can only be a postulate, which is the model that an estimator assumes. It is for
    `gamp.solve` alone: state evolution and trials refuse it, and it has no name in a spec.

    Parameters
    ----------
    base : Channel
        The channel of one measurement. It must not add noise that has point masses.
    weights : array of shape (m,)
        The weight of each measurement. The weights are positive, and need not be integers.

    Notes
    -----
    A weight of 3 says that three measurements agreed exactly. If y_i is instead the mean of several noisy measurements,
    give `AWGN` a variance for each measurement. With weights, only the variance of `AWGN` can be learned, and the mean
    weight must then be at least 1.

    Examples
    --------
    A label that was seen five times moves the estimate of z further than a label that was seen once.

    >>> from gamp import channels
    >>> labels = channels.Weighted(channels.Logistic(), weights=[1, 5])
    >>> print(labels.posterior(p=0.0, y=[1, 1], tau=1.0)[0].round(2))
    [0.41 1.24]
    """

    weights: Array

    _component_fields = ("weights",)
    _has_counts = True

    def __post_init__(self) -> None:
        self._keep_vector("positive")
        if self.base._noise_atoms().size:
            raise ValueError(f"a likelihood with point masses has no power, so {self.base!r:.80} takes no weights")

    @property
    def supports_complex(self) -> bool:  # type: ignore[override]
        return self.base.supports_complex and bool(self.base.linear_gaussian)

    def log_likelihood(self, y: Array, z: Array) -> Array:
        return np.asarray(self.weights * self.base.log_likelihood(y, z))

    def integrate(self, p: Array, y: Array, tau: Array) -> Tilted:
        if (linear := self.linear_gaussian) and not self.sharp:
            offset, gain, var = linear
            found = AWGN(1.0, gain)._with(offset=offset, var=var).integrate(p, y, tau)
            zero = 0 * found.mean
            return found.weighted(self.weights * log_normal(zero, var * self.weights) - log_normal(zero, var))
        found, rows = self.base.integrate(p, y, tau), np.flatnonzero(self.weights != 1)
        if rows.size and not linear:
            found = Tilted(*map(np.array, found))
            found.put(rows, Channel.integrate(self._take(rows), p[rows], y[rows], tau[rows]))
        return found

    def maximize(self, p: Array, y: Array, tau: Array) -> Tilted:
        # Multiplying the log-likelihood moves the maximum just as widening the Gaussian does.
        value, mean, var, score, curvature = self.base.maximize(p, y, (weights := self.weights) * tau)
        return Tilted(weights * value, mean, var / weights, weights * score, weights * curvature)

    def kinks(self, y: Array) -> Array:
        return self.base.kinks(y)

    @property
    def linear_gaussian(self) -> Any:
        linear = self.base._linear
        return linear and (linear.offset, linear.gain, linear.var / self.weights)

    def _row_weights(self) -> PerComponent:
        return np.asarray(self.weights * self.base._row_weights())

    @property
    def _mean_count(self) -> float:
        return float(self.weights.mean()) * self.base._mean_count

    def _at_zero_variance(self, p: Array, y: Array) -> Tilted:
        value, _, var, score, curvature = self.base._at_zero_variance(p, y)
        return Tilted(self.weights * value, p, var, self.weights * score, self.weights * curvature)

    def _factor(self, y: Array) -> Factor:
        base = self.base._factor(y)

        def slopes(z: Array, owner: Array) -> tuple[Array, Array]:
            first, second = base.derivatives(z, owner)
            return self.weights[owner] * first, self.weights[owner] * second

        return replace(base, log_f=lambda z, owner: self.weights[owner] * base(z, owner), slopes=base.slopes and slopes)

    def _why_not_learnable(self) -> str:
        if not self.linear_gaussian:
            return "with weights, only the variance of AWGN can be"
        if self.weights.mean() < 1 - 1e-9:
            return "weights are counts, so their mean must be at least 1. For precisions, give AWGN a vector as `var`"
        return super()._why_not_learnable()

    def _em_step(self, seen: Measurements) -> Self:
        assert isinstance(seen, Observed)
        offset, gain, var = self.linear_gaussian
        power, curvature = seen.in_units_of(var / gain**2).scores()
        # Each repeat is one more degree of freedom, and has no residual of its own.
        freedom = curvature + (repeats := max(float(self.weights.mean()) - 1, 0))
        if repeats and seen.p_y_tau is not None and seen.z_hat is not None:
            # At a fixed point this is the same. Before, ŝ would let the noise fall to 0 faster than A x̂ can follow.
            misfit = float(np.mean(np.abs(seen.p_y_tau[1] - offset - gain * seen.z_hat) ** 2 / var))
            power += repeats / freedom * (misfit - power)
        factor = rescaled(1.0, power, freedom)
        return self._with(base=self.base.with_noise(factor * self._noise_var()))
