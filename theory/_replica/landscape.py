"""The replica-symmetric free energy of a matched model, as a function of the MSE E.

Φ(E) = I(X; X + N(0, 1/λ)) + H(Y | P̂)/β − λE/2, where K^p is that of (73) and λ = 1/τ^r follows from it by (77).
Then Φ′(E) = |λ′(E)| (E − mmse(λ))/2, so the minima of Φ are the stable fixed points of state evolution.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from gamp import _arguments
from gamp._models.start import require_models
from gamp._numerics.tilted import LOG_2PI
from gamp._types import Array
from gamp.channels import Channel
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import Predictions, expect, output_moments
from theory._evolution.quadrature import integrate

# Searches run over the level logit(E/Var X). The lowest stands for E = 0; above the highest, E ≈ Var X.
LEVELS = np.concatenate([np.arange(-32.0, -6.0), np.arange(-6.0, 5.0, 0.35), np.arange(5.0, 12.0)])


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
    def of(cls, prior: Prior, channel: Channel, beta: float, matrix_scale: float) -> "Landscape":
        require_models(prior=prior, channel=channel)
        inputs = InputSide.of(prior, prior)
        if inputs.variance == 0:
            raise ValueError(f"{prior!r} has no variance, so there is nothing to estimate")
        scale = _arguments.number("matrix_scale", matrix_scale, "positive")
        return cls(inputs, channel, _arguments.number("beta", beta, "positive"), scale)

    def mse(self, level: float) -> float:
        return self.inputs.variance * float(special.expit(level))

    def precision(self, mse: float) -> float:
        """λ, as the mean squared score, which cannot be negative."""
        k_p = self._predictions(mse)
        return self.matrix_scale * output_moments(0, self.channel, self.channel, k_p, k_p.var, "sum-product").power

    def drift(self, level: float) -> float:
        """How much one step of state evolution raises the level."""
        share = self._following(self.mse(level)) / self.inputs.variance
        return float(special.logit(min(max(share, 1e-40), 1 - 1e-12))) - level

    def free_energy(self, mse: float) -> float:
        if mse == 0:
            floor = LEVELS[0]
            return (
                float(np.copysign(np.inf, self.drift(floor))) if self.is_singular else self.free_energy(self.mse(floor))
            )
        precision, k_p = self.precision(mse), self._predictions(mse)
        if linear := self.channel.linear_gaussian:
            entropy = _gaussian_entropy(linear[2] + linear[1] ** 2 * k_p.var)
        else:
            entropy = expect(lambda p, y, true: -np.maximum(true.log_evidence[None], -1e4), self.channel, k_p)[0]
        return float(self._information(precision) + entropy / self.beta - precision * mse / 2)

    @cached_property
    def is_singular(self) -> bool:
        """Whether λ grows as 1/E, as for exact real measurements. Φ is then unbounded at E = 0."""
        return self._growth > 0.9

    def fixed_points(self) -> list[FixedPoint]:
        """All of them, by rising MSE. A level of −∞ is E = 0."""
        levels, drifts = self.scan(LEVELS)
        found = [
            FixedPoint(optimize.brentq(self.drift, levels[k], levels[k + 1], xtol=1e-11), bool(drifts[k] > 0))
            for k in np.flatnonzero((drifts[:-1] > 0) != (drifts[1:] > 0))
        ]
        if drifts[0] <= 0 or self._growth > 0.25:
            found.insert(0, FixedPoint(-np.inf, bool(drifts[0] <= 0)))
        variance = self.inputs.variance
        if drifts[-1] > 0 or self._is_blind(self.precision(variance)):
            # So little is known here that one step from no knowledge is as good as many.
            found.append(FixedPoint(float(special.logit(min(self._following(variance) / variance, 1))), drifts[-1] > 0))
        return found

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

    @cached_property
    def _growth(self) -> float:
        """The power of 1/E with which λ grows as E → 0: 0 with noise, ½ for a sign, 1 for exact values."""
        low, high = (self.precision(self.mse(level)) for level in (LEVELS[0], LEVELS[0] + 1))
        return float(np.log(low / high)) if high else 0.0

    def _following(self, mse: float) -> float:
        if self._is_blind(precision := self.precision(mse)):
            return self.inputs.variance
        return self.inputs.update(0, 1 / precision, 1 / precision, 1.0, "sum-product").tau_x

    def _is_blind(self, precision: float) -> bool:
        return precision * self.inputs.variance < 1e-16

    def _predictions(self, mse: float) -> Predictions:
        gain = self.matrix_scale * self.beta
        return Predictions(gain * self.inputs.matched(mse).power, 0.0, gain * mse)

    def _information(self, precision: float) -> float:
        if self._is_blind(precision):
            return 0.0
        tau, inputs = 1 / precision, self.inputs

        def integrand(r: Array, group: Array) -> Array:
            return np.asarray(special.entr(inputs.observe(r, group, 1.0, tau)[0]))[None]

        entropy = integrate(integrand, inputs.edges(1.0, tau, tau, "sum-product"))[0] @ inputs.shares
        return float(entropy - _gaussian_entropy(tau))


def lowest(f: Callable[[float], float], lower: float, upper: float) -> tuple[float, float]:
    """Place and value of a minimum between two levels."""
    result = optimize.minimize_scalar(f, bounds=(lower, upper), options={"xatol": 1e-5})
    return float(result.x), float(result.fun)


def _gaussian_entropy(var: float) -> float:
    return float(0.5 * (LOG_2PI + 1 + np.log(var)))


def free_energy(prior: Prior, channel: Channel, beta: float, mse: ArrayLike, matrix_scale: float = 1) -> Array:
    """Φ at each `mse`, in nats for each unknown. Its least value is −E log p(y | A)/n.

    That is the mutual information I(x; y | A)/n, plus the entropy of the channel's noise over β.
    """
    landscape, mse = Landscape.of(prior, channel, beta, matrix_scale), _arguments.array("mse", mse, "non-negative")
    top = landscape.inputs.variance
    _arguments.require("mse", mse, np.asarray(mse <= top * (1 + 1e-12)), f"at most the prior's variance, {top:g}")
    return np.reshape([landscape.free_energy(min(value, top)) for value in mse.flat], mse.shape)


def fixed_points(prior: Prior, channel: Channel, beta: float, matrix_scale: float = 1) -> pd.DataFrame:
    """Every fixed point of the matched state evolution, by rising error: mse, tau_r, stable, free_energy.

    GAMP reaches the last stable one. An MSE below 1e-14 of the prior's variance is reported as 0.
    """
    landscape, rows = Landscape.of(prior, channel, beta, matrix_scale), []
    for level, stable in landscape.fixed_points():
        mse = landscape.mse(level)
        is_exact = mse == 0 and landscape._growth > 0.25
        precision = np.inf if is_exact else landscape.precision(mse or landscape.mse(LEVELS[0]))
        rows.append((mse, 1 / precision if precision else np.inf, bool(stable), landscape.free_energy(mse)))
    return pd.DataFrame(rows, columns=["mse", "tau_r", "stable", "free_energy"])


def mmse(prior: Prior, channel: Channel, beta: float, matrix_scale: float = 1) -> float:
    """The least MSE of any estimator: the fixed point of lowest free energy. Up to sign, if x and −x look alike."""
    points = fixed_points(prior, channel, beta, matrix_scale).query("stable")
    return float(points["mse"].to_numpy()[points["free_energy"].argmin()])
