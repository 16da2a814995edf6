"""The input side for a sparse superposition code, by one integral however long a section is.

The posterior chances in a section are p_j = e^(u_j)/S, with S = Σ e^(u_j). The u_j are independent Gaussians of one
deviation, and that of the true place has a lead in its mean. Since 1/S = ∫ e^(−tS) dt and 1/S² = ∫ t e^(−tS) dt, the
mean of any p_i p_j is an integral over v = log t of a product with one factor for each place:

    F_k(v) = E exp(k (v + u) − e^(v + u)),    where k is the number of times that the place occurs in p_i p_j.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy import special

from gamp.internal import Array, Method, log_normal, traits
from gamp.priors import Prior
from theory._evolution.inputs import InputMoments, InputSide

# The step of the sums that stand for integrals. The integrands are analytic within π/2 of the real line, so their error
# is about exp(−π²/step), which is 2e-11.
_STEP = 0.4
# A Gaussian counts within so many deviations; and exp(w − e^w) between these ends, beyond which it is below 1e-15.
_REACH, _LOWEST, _HIGHEST = 9.0, -35.0, 3.7
# A lead of so many deviations, and so much more, leaves an error below 1e-30.
_SURE_DEVIATIONS, _SURE_LEAD = 20.0, 100.0
# Beyond so many distinct powers, the moments are interpolated between so many of them, to about 1e-6 of the largest.
_MOST_POWERS = 48


@dataclass(frozen=True)
class SectionSide(InputSide):
    """A group is the sections of one true and one postulated amplitude."""

    length: int
    amplitudes: Array

    is_componentwise = False

    @classmethod
    def of(cls, truth: Prior, postulate: Prior) -> Self:
        (length, true_power), (_, assumed_power) = (traits.sections_of(prior) or (0, 0) for prior in (truth, postulate))
        if truth.size is not None:
            postulate.check_size(truth.size)
        pairs = np.sqrt(np.broadcast_arrays(np.atleast_1d(true_power), assumed_power))
        amplitudes, counts = np.unique(pairs, axis=1, return_counts=True)
        mean = amplitudes[0] / length
        return cls(
            truth,
            postulate,
            counts / counts.sum(),
            mean,
            mean**2 * (length - 1),
            (truth, postulate),
            length,
            amplitudes,
        )

    def update(self, t: int, tau_r: float, xi: float, alpha: float, method: Method) -> InputMoments:
        true, assumed = self.amplitudes
        if not tau_r:
            return self.matched(0.0)
        wrong, wrong_squared, others_squared, mixed = self._chances(
            alpha * true * assumed / tau_r, assumed * xi**0.5 / tau_r
        )
        # `wrong` is 1 − p of the true place. No large terms cancel in these sums, so a tiny error keeps its digits.
        variance, gap = 2 * mixed + (wrong_squared - others_squared), true - assumed
        mse = assumed**2 * (wrong_squared + others_squared) + gap * (2 * assumed * wrong + gap)
        cross = assumed**2 * (mixed - others_squared) + gap * assumed * (1 - wrong)
        moments = np.array([assumed**2 * variance, mse, cross, assumed**2 * (1 - variance)]) @ self.shares / self.length
        return InputMoments(*moments.tolist())

    def error_rate(self, xi: float, alpha: float) -> float:
        """The share of the sections in which another place has a larger R̂ than the true one."""
        if not xi:
            return 0.0 if alpha > 0 else 1.0
        leads = alpha * self.amplitudes[0][:, None] / xi**0.5
        # A rare error is mostly one in which the true place falls back by half its lead.
        noise = np.arange(-_REACH, _REACH, _STEP / 4) - np.clip(leads, 0, 60) / 2 * np.linspace(
            1, 0, round(8 * _REACH / _STEP)
        )
        losses = -np.expm1((self.length - 1) * special.log_ndtr(noise + leads))
        return float(self.shares @ np.trapezoid(np.exp(log_normal(noise, 1.0)) * losses, noise))

    def _chances(self, leads: Array, deviations: Array) -> Array:
        """`_moments` for each group."""
        true, assumed = self.amplitudes
        if true.size <= _MOST_POWERS or np.ptp(assumed / true) > 1e-12 * np.max(assumed / true):
            return np.transpose([_moments(self.length, *pair) for pair in zip(leads, deviations, strict=True)])
        factors = np.geomspace(1, true[-1] / true[0], _MOST_POWERS)
        known = [_moments(self.length, leads[0] * factor**2, deviations[0] * factor) for factor in factors]
        logs = scipy.interpolate.make_interp_spline(np.log(factors), np.log(np.add(known, 1e-20)), 5)
        return np.maximum(np.exp(logs(np.log(true / true[0]))).T - 1e-20, 0)


def _moments(length: int, lead: float, deviation: float) -> tuple[float, float, float, float]:
    """With q = 1 − p of the true place: E q, E q², the mean of Σ p² over the other places, and E q (1 − q)."""
    if lead > _SURE_DEVIATIONS * deviation + _SURE_LEAD:
        return 0.0, 0.0, 0.0, 0.0
    # The largest of the others is this much sharper than one alone.
    sharpness, rivals = 1 + np.sqrt(2 * np.log(length)), length - 1
    step, reach = _STEP * max(1.0, deviation / sharpness), (_REACH + sharpness) * deviation
    ends = min(-lead, 0) - reach + _LOWEST - np.log(length), min(-lead, 0) + reach + _HIGHEST
    v = np.arange(*ends, step)
    (true_0, true_1, _), (other_0, other_1, other_2) = (_factors(at, deviation, length) for at in (v + lead, v))
    rest = step * rivals * other_0 ** (length - 2)
    others_squared, mixed = rest @ (true_0 * other_2), rest @ (true_1 * other_1)
    pairs = step * rivals * (length - 2) * (other_0 ** max(length - 3, 0)) @ (true_0 * other_1**2)
    return others_squared + pairs + mixed, others_squared + pairs, others_squared, mixed


def _factors(v: Array, deviation: float, length: int) -> tuple[Array, Array, Array]:
    """F_0, F_1 and F_2 for a u of mean 0. The sum runs over the narrower of the two functions that are convolved."""
    if deviation < 1:
        noise = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
        growth = np.exp(np.minimum(v[:, None] + deviation * noise, 2 * _HIGHEST))
        terms = np.exp(-growth) * special.softmax(-(noise**2) / 2)
        return terms.sum(axis=1), (terms * growth).sum(axis=1), (terms * growth**2).sum(axis=1)
    growth = np.exp(w := np.arange(_LOWEST - np.log(length), _HIGHEST + _STEP, _STEP))
    kernel, gaps = growth * np.exp(-growth), (w - v[:, None]) / deviation
    densities = np.exp(-(gaps**2) / 2) * (_STEP / deviation / np.sqrt(2 * np.pi))
    # exp(−e^w) is the integral of the kernel beyond w. Its weights sum to 1 exactly, since a high power is taken.
    return special.ndtr(gaps) @ (kernel / kernel.sum()), densities @ kernel, densities @ (kernel * growth)
