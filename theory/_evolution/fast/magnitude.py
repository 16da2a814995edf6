"""The output step of sum-product for y = |z| + noise and a real z, which is even in p̂."""

import math

import numpy as np

from gamp.internal import Array, kernel, log_normal
from theory._evolution.predictions import Predictions
from theory._evolution.quadrature import integrate, within

# Where panels start, in deviations: in p̂; in p̂ near 0, where the sign of z is in doubt; and in y. The outermost leave
# out about 1e-15 of the mass, or less. The others are a judgement, since a rough panel is cut anyway.
_PREDICTION_SDS = np.array([0.0, 3.5, 8.5])
_SIGN_DOUBT_SDS = np.array([1.0, 3.0, 7.0])
_OUTPUT_SDS = np.array([-8.0, 0.0, 8.0])
# Variances may differ by this factor, a round number. Beyond it, rounding needs the general rule's care.
_MAX_VAR_RATIO = 1e10


def magnitude_moments(noise: float, assumed_noise: float, k_p: Predictions, tau_p: float) -> Array | None:
    """The probability covered, and the three expectations of `OutputMoments`."""
    total, slope = k_p.var + noise, 1 + k_p.bias
    is_mild = 1 / _MAX_VAR_RATIO < k_p.power / total < _MAX_VAR_RATIO and total < _MAX_VAR_RATIO * min(k_p.var, tau_p)
    if not (is_mild and slope > 0) or bool(noise) != bool(assumed_noise):
        return None

    def given_prediction(p: Array, _: Array) -> Array:
        weight = 2 * np.exp(log_normal(p, k_p.power))

        def terms(y: Array, row: Array) -> Array:
            return _terms(y, row, p, weight, slope, (k_p.var, noise), (tau_p, assumed_noise))

        # Near y = 0 the noise shows, and the two signs compete on a scale that shrinks as p̂ grows.
        least, contested = -8 * noise**0.5, total / (slope * p + total**0.5)
        edges = np.maximum(slope * p[:, None] + total**0.5 * _OUTPUT_SDS, least)
        marks = np.column_stack([np.zeros(p.size), np.maximum(2.5 * contested, -least / 2)])
        # Improbable predictions need few digits: their error is judged against the average row.
        return integrate(terms, within(edges, marks), lambda sizes: sizes.mean(axis=1, keepdims=True))

    edges = within(k_p.power**0.5 * _PREDICTION_SDS[None], total**0.5 / slope * _SIGN_DOUBT_SDS[None])
    totals = integrate(given_prediction, edges)[:, 0]
    # With little overlap the mean of τ^s nearly cancels.
    return totals if totals[1] * (tau_p + assumed_noise) > 1e-3 else None


@kernel
def _terms(
    y: Array, row: Array, p: Array, weight: Array, slope: float, true: tuple[float, float], assumed: tuple[float, float]
) -> Array:
    rows = np.empty((4, y.size))
    units = 1 / (true[0] + true[1]), 1 / math.sqrt(2 * true[0] * true[1] * (true[0] + true[1]))
    tau, var = assumed
    precision, unit = 1 / (tau + var), 1 / math.sqrt(2 * tau * var * (tau + var))
    for i in range(y.size):
        at = p[row[i]]
        mass, sign, _ = _signs(y[i], slope * at, *true, *units)
        score, misfit = (y[i] * sign - slope * at) * units[0], (y[i] - slope * at) ** 2 * units[0]
        density = weight[row[i]] * mass * math.exp(-0.5 * misfit) * math.sqrt(units[0] / (2 * math.pi))
        mass, sign, cut = _signs(y[i], at, tau, var, precision, unit)
        s_hat = (y[i] * sign - at) * precision
        tau_s = precision * (1 - y[i] ** 2 * (1 - sign * sign) * precision)
        if var and cut < 7:
            tau_s -= 2 * y[i] * precision * var * unit * math.exp(-cut * cut) / (math.sqrt(math.pi) * mass)
        rows[0, i], rows[1, i], rows[2, i] = density, density * tau_s, density * s_hat * s_hat
        rows[3, i] = density * s_hat * score
    return rows


@kernel
def _signs(y: float, p: float, tau: float, var: float, precision: float, unit: float) -> tuple[float, float, float]:
    """For p ≥ 0: the evidence over N(y; p, τ + var), the mean sign of z, and how far z > 0 lies from its cut at 0."""
    cut, log_odds = (tau * y + var * p) * unit, -2 * y * p * precision
    right = 0.5 * math.erfc(-cut) if var and cut < 6 else 1.0
    if log_odds < -40:
        return right, 1.0, cut
    left_cut = (tau * y - var * p) * unit
    left = math.exp(log_odds) * (0.5 * math.erfc(-left_cut) if var and left_cut < 6 else 1.0)
    return right + left, (right - left) / (right + left), cut
