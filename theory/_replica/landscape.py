"""The replica-symmetric free energy of a matched model, as a function of the MSE E.

Φ(E) = I(X; X + N(0, 1/λ)) + H(Y | P̂)/β − λE/2, where K^p is that of (73) and λ = 1/τ^r follows from it by (77).
Then Φ′(E) = |λ′(E)| (E − mmse(λ))/2, so the minima of Φ are the stable fixed points of state evolution.
A complex component has two dimensions, which doubles λE/2 and Φ′.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from gamp import Tilted
from gamp.channels import Channel
from gamp.internal import Array, Field, argument, require_models, traits
from gamp.priors import Prior
from theory._evolution.assumptions import require_componentwise
from theory._evolution.complex_inputs import input_side
from theory._evolution.fast.choice import fast_mean
from theory._evolution.inputs import InputSide
from theory._evolution.limit import SmallErrorLimit
from theory._evolution.outputs import expect, output_moments
from theory._evolution.predictions import Predictions
from theory._evolution.quadrature import integrate
from theory._progress import reached
from theory._replica.information import gaussian_entropy, information
from theory._resolution import FLOOR, ResolutionError

# Searches run over the level logit(E/Var X). Above the highest, E ≈ Var X.
LEVELS = np.concatenate([np.arange(-32.0, -6.0), np.arange(-6.0, 5.0, 0.35), np.arange(5.0, 12.0)])
# Below those the drift is all but straight. Where E = 0 is a fixed point, it has its limiting sign at the deepest.
DEEP_LEVELS = np.array([-96.0, -72.0, -56.0, -46.0, -40.0, -35.0])
# A drift below this has the sign of its rounding.
_NO_DRIFT = 1e-12
_TINY = float(np.finfo(float).tiny)


class FixedPoint(NamedTuple):
    level: float
    stable: bool


@dataclass(frozen=True)
class Landscape:
    """One matched model at one β."""

    inputs: InputSide
    channel: Channel
    beta: float
    matrix_scale: float

    @classmethod
    def of(cls, prior: Prior, channel: Channel, beta: float, matrix_scale: float, field: Field | None) -> "Landscape":
        require_models(prior=prior, channel=channel)
        inputs = input_side(prior, prior, field, channel)
        if inputs.dimensions == 2:
            traits.require_complex(channel)
        if inputs.variance == 0:
            raise ValueError(f"{prior!r} has no variance, so there is nothing to estimate")
        require_componentwise(inputs)
        scale = argument.number("matrix_scale", matrix_scale, "positive")
        return cls(inputs, channel, argument.number("beta", beta, "positive"), scale)

    def mse(self, level: float) -> float:
        return self.inputs.variance * float(special.expit(level))

    def precision(self, mse: float) -> float:
        """λ, as the mean squared score, which cannot be negative."""
        reached(f"trying mse = {mse:.2g} at beta = {self.beta:.4g}")
        k_p = self._predictions(mse)
        if linear := traits.linear_form(self.channel):
            tau_r = linear.var / linear.gain**2 + k_p.var
        elif mse < self.inputs.least_error:
            tau_r = self._small_error_limit.at(mse / self.inputs.least_error).tau_r
        else:
            part = self._parts[0]
            return self.matrix_scale * output_moments(0, part, part, k_p, k_p.var, "sum-product").power
        return self.matrix_scale / tau_r if tau_r else np.inf

    def drift(self, level: float) -> float:
        """How much one step of state evolution raises the level."""
        share = min(max(self._following(self.mse(level)) / self.inputs.variance, _TINY), 1 - 1e-12)
        # As a ratio of odds, since the difference of two levels would lose a small drift.
        return float(np.log(share / (1 - share) / np.exp(level)))

    def drift_without_knowledge(self) -> float:
        """The drift's limit as E → Var X. If that is a fixed point, the drift near it is linear in the overlap."""
        if not self._is_blind(self.precision(self.inputs.variance)):
            return -np.inf
        (far, near), (wide, narrow) = map(self.drift, LEVELS[-2:]), special.expit(-LEVELS[-2:])
        return float(near + (near - far) * narrow / (wide - narrow))

    def free_energy(self, mse: float) -> float:
        precision = self.precision(mse)
        if precision == np.inf:
            return self._free_energy_at_zero(mse)
        known = 0.0 if self._is_blind(precision) else information(self.inputs, 1 / precision)
        return float(known + self._entropy(mse) / self.beta - precision * mse * self._half)

    @cached_property
    def can_be_exact(self) -> bool:
        """Whether λ is infinite at E = 0, as without noise. Only then is E = 0 a fixed point."""
        return self.precision(0.0) == np.inf

    @cached_property
    def is_singular(self) -> bool:
        """Whether λ grows as 1/E, as for exact real measurements. Φ is then unbounded at E = 0."""
        return self.can_be_exact and (bool(self.channel.linear_gaussian) or self._small_error_limit.exponent() == 1)

    def fixed_points(self) -> list[FixedPoint]:
        """All of them, by rising MSE. A level of −∞ is E = 0, or an E that rounds to it."""
        levels, drifts = self.scan(self.levels())
        is_signed = np.abs(drifts) > _NO_DRIFT
        levels, drifts, found = levels[is_signed], drifts[is_signed], []
        for k in np.flatnonzero((drifts[:-1] > 0) != (drifts[1:] > 0)):
            if abs(drifts[k] - drifts[k + 1]) < 100 * _NO_DRIFT * (levels[k + 1] - levels[k]):
                raise ResolutionError(f"at beta = {self.beta:g}, rounding decides which errors are fixed points")
            level = optimize.brentq(self.drift, levels[k], levels[k + 1], xtol=1e-11)
            found.append(FixedPoint(level, bool(drifts[k] > 0)))
        if drifts[0] < 0 or self.can_be_exact:
            found.insert(0, FixedPoint(-np.inf, bool(drifts[0] < 0)))
        if drifts[-1] > 0 or self._is_blind(self.precision(self.inputs.variance)):
            found.append(FixedPoint(self._highest_level(), bool(drifts[-1] > 0)))
        return found

    def levels(self) -> Array:
        """A grid with no fixed point below it, other than one at E = 0."""
        levels = np.append(DEEP_LEVELS, LEVELS)
        if self.can_be_exact:
            return levels
        # No error is smaller than the one that follows none.
        least = self._following(0.0) / self.inputs.variance
        if least < _TINY:
            return levels
        first = np.log(least) - 1
        return LEVELS if first >= LEVELS[0] else np.append(first, levels[levels > first])

    def scan(self, levels: Array) -> tuple[Array, Array]:
        """The drift on a grid, and at each turning point that could hide two fixed points between its nodes."""
        drifts = np.array([self.drift(level) for level in levels])
        found = dict(zip(levels, drifts, strict=True))
        for k in range(1, levels.size - 1):
            sign, (left, middle, right) = np.sign(drifts[k]), drifts[k - 1 : k + 2]
            if sign * middle < min(sign * left, sign * right) and abs(middle) < abs(left + right - 2 * middle):
                level, value = lowest(lambda u, sign=sign: sign * self.drift(u), levels[k - 1], levels[k + 1])  # type: ignore[misc]
                found[level] = sign * value
        ordered = np.array(sorted(found.items())).T
        return ordered[0], ordered[1]

    def _highest_level(self) -> float:
        """The fixed point above the grid."""
        variance = self.inputs.variance
        if self._following(variance) >= variance:
            return np.inf
        ends = self.mse(LEVELS[-1]), variance
        mse = optimize.brentq(lambda mse: self._following(mse) - mse, *ends, xtol=1e-15 * variance)
        return float(special.logit(mse / variance))

    def _free_energy_at_zero(self, mse: float) -> float:
        """The limit, where λ is infinite. It is finite only if dΦ/d log E = γ λ (E − mmse)/2 tends to 0."""
        if mse:
            raise ResolutionError(f"at mse = {mse:g}, 1/tau_r is too large for double precision")
        deep = self.mse(DEEP_LEVELS[0])
        slope = self.precision(deep) * (deep - self._following(deep))
        return -float(np.copysign(np.inf, slope)) if abs(slope) > _NO_DRIFT else self.free_energy(deep)

    def _entropy(self, mse: float) -> float:
        """H(Y | P̂)."""
        k_p, floor = self._predictions(mse), self.inputs.least_error
        if linear := traits.linear_form(self.channel):
            parts = self.inputs.dimensions
            return parts * gaussian_entropy((linear.var + linear.gain**2 * k_p.var) / parts)
        if mse >= floor:
            each = fast_mean(_surprise, self._parts[0], k_p) or expect(_surprise, self._parts[0], k_p)
            return len(self._parts) * float(each[0])
        # dH/dE = β λ/2, since Φ is stationary in E at a given λ. That integral runs over log E.
        if self.is_singular:
            slope = self.beta * self.precision(floor) * floor * self._half
            return self._entropy(floor) + slope * float(np.log(mse / floor))

        def integrand(errors: Array, _: Array) -> Array:
            return np.array([[error * self.precision(error) for error in np.exp(errors)]])

        if self.precision(floor) * floor < _NO_DRIFT:
            return self._entropy(floor)
        ends = np.log([[max(mse, FLOOR**2 * floor), floor]])
        return self._entropy(floor) - self.beta * float(integrate(integrand, ends)[0, 0]) * self._half

    @property
    def _half(self) -> float:
        return self.inputs.dimensions / 2

    @cached_property
    def _parts(self) -> tuple[Channel, ...]:
        """The channel as real ones, which are alike unless it is linear."""
        return (self.channel,) if self.inputs.dimensions == 1 else traits.real_forms(self.channel)

    @cached_property
    def _small_error_limit(self) -> SmallErrorLimit:
        k_p = self._predictions(0.0)._replace(var=self.matrix_scale * self.beta * self.inputs.least_error)
        return SmallErrorLimit(0, self._parts[0], self._parts[0], "sum-product", k_p, k_p.var)

    def _following(self, mse: float) -> float:
        if self._is_blind(precision := self.precision(mse)):
            return self.inputs.variance
        return self.inputs.update(0, 1 / precision, 1 / precision, 1.0, "sum-product").tau_x

    def _is_blind(self, precision: float) -> bool:
        return precision * self.inputs.variance < 1e-16

    def _predictions(self, mse: float) -> Predictions:
        gain = self.matrix_scale * self.beta
        return Predictions(gain * self.inputs.matched(mse).power, 0.0, gain * mse)


def _surprise(p: Array, y: Array, true: Tilted) -> Array:
    return np.asarray(-np.maximum(true.log_evidence[None], -1e4))


def lowest(f: Callable[[float], float], lower: float, upper: float) -> tuple[float, float]:
    """Place and value of a minimum between two levels."""
    result = optimize.minimize_scalar(f, bounds=(lower, upper), options={"xatol": 1e-5})
    return float(result.x), float(result.fun)
