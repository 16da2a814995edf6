"""A factor that depends on |x| alone, against a circular complex Gaussian.

Given |x| = ρ, the phase has a von Mises law around the centre's, of concentration κ = 2ρ|centre|/τ. Its mean is
I₁(κ)/I₀(κ) = 1 − D. That leaves one integral over ρ, and none if ρ is known.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, hermite_e, legendre
from scipy import special

from gamp._numerics.compile import kernel
from gamp._numerics.tilted import Tilted
from gamp._types import Array, PerComponent

# A Gaussian in ρ that lies the first number of deviations from 0 has 3e-14 of its mass below 0, and takes the short
# Gauss–Hermite rule. Any other is integrated to the second number past its peak, where it has fallen to 1e-14.
_MIN_HERMITE_SDS, _RANGE_SDS = 7.5, 8.0
# The numbers of nodes are a judgement: each costs one Bessel function, for every component.
_FAR_NODES, _FAR_WEIGHTS = hermite_e.hermegauss(10)
_ROOTS, _ROOT_WEIGHTS = legendre.leggauss(44)
# In √ρ, since ρ I₀(κ) e^(−κ) turns from ρ to √ρ close to 0.
_NEAR_NODES, _NEAR_WEIGHTS = ((1 + _ROOTS) / 2) ** 2, (1 + _ROOTS) / 2 * _ROOT_WEIGHTS
# The size of the table of Bessel functions. Measured against SciPy for κ from 1e-6 to 1e8, it errs by 3e-15.
_TABLE_PIECES, _TABLE_DEGREE = 256, 5


class Radial(NamedTuple):
    """With the posterior's E |x| − level and Var |x|, which learning needs."""

    tilted: Tilted
    excess: Array
    spread: Array


def integrate_radial(precision: float, level: PerComponent, rate: PerComponent, centre: Array, tau: Array) -> Radial:
    """Sum-product for log f = −precision (|x| − level)²/2 − rate |x|."""
    inputs = np.empty((4, centre.size))
    inputs[0], inputs[1], inputs[2], inputs[3] = level, rate, np.abs(centre), tau
    log_evidence, mean, var, score, curvature, excess, spread = _radial(precision, inputs, _bessel_table())
    return Radial(along(Tilted(log_evidence, mean, var, score, curvature), centre), excess, spread)


def integrate_ring(radius: Array, centre: Array, tau: Array) -> Tilted:
    """Sum-product for |x| = radius. The evidence is the density of |x|."""
    size = np.abs(centre)
    scaled, lost = _bessels(np.array(2 * radius * size / tau), _bessel_table())
    var, score = radius**2 * lost * (2 - lost), ((radius - size) - radius * lost) / tau
    with np.errstate(divide="ignore", over="ignore"):
        log_evidence = np.log(2 * radius / tau * scaled) - (radius - size) ** 2 / tau
    return along(Tilted(log_evidence, radius * (1 - lost), var, score, (1 - var / tau) / tau), centre)


def along(result: Tilted, centre: Array) -> Tilted:
    """The result for |centre|, turned to the centre's phase."""
    phase = phase_of(centre)
    return result._replace(mean=result.mean * phase, score=result.score * phase)


def phase_of(values: Array) -> Array:
    """values/|values|, and 1 at 0."""
    size = np.abs(values)
    # Part by part, since a complex quotient of subnormal numbers overflows.
    return np.asarray((values.real + (size == 0)) / (size := size + (size == 0)) + 1j * (values.imag / size))


@cache
def _bessel_table() -> Array:
    """Piecewise polynomials in 4/(4 + κ), for I₀(κ) e^(−κ) √(1 + κ) and D (1 + κ). Both are smooth up to κ = ∞."""
    nodes = chebyshev.chebpts1(_TABLE_DEGREE + 1)
    kappa = 4 * _TABLE_PIECES / np.add.outer(np.arange(_TABLE_PIECES), (1 + nodes) / 2) - 4
    # For a large κ the difference cancels, and the asymptotic series of I₀ and I₁ give it term by term.
    k = np.arange(1, 13)[:, None, None]
    zeroth, first = (np.cumprod(((2 * k - 1) ** 2 - order) / (8 * k * kappa), axis=0) for order in (0, 4))
    series = (zeroth - first).sum(axis=0) / (1 + zeroth.sum(axis=0))
    lost = np.where(kappa > 60, series, 1 - special.i1e(kappa) / special.i0e(kappa))
    values = np.stack([special.i0e(kappa) * np.sqrt(1 + kappa), lost * (1 + kappa)], axis=1)
    return np.ascontiguousarray(values @ np.linalg.inv(np.vander(nodes)).T)


@kernel
def _bessel(kappa: float, table: Array) -> tuple[float, float]:
    """I₀(κ) e^(−κ) and D."""
    place = 4 * _TABLE_PIECES / (4 + kappa)
    piece = min(int(place), _TABLE_PIECES - 1) if place >= 0 else 0
    u, scaled, lost, inverse = 2 * (place - piece) - 1, 0.0, 0.0, 1 / (1 + kappa)
    for k in range(_TABLE_DEGREE + 1):
        scaled, lost = scaled * u + table[piece, 0, k], lost * u + table[piece, 1, k]
    # Near 0 it is 1 − D that needs the digits.
    small = 1 - kappa / 2 * (1 - kappa**2 / 8 * (1 - kappa**2 / 6))
    return scaled * math.sqrt(inverse), small if kappa < 0.01 else lost * inverse


@kernel
def _bessels(kappa: Array, table: Array) -> Array:
    out = np.empty((2, kappa.size))
    for i in range(kappa.size):
        out[0, i], out[1, i] = _bessel(kappa[i], table)
    return out


@kernel
def _radial(precision: float, inputs: Array, table: Array) -> Array:
    out = np.empty((7, inputs.shape[1]))
    offsets, weights, losts = np.empty(_NEAR_NODES.size), np.empty(_NEAR_NODES.size), np.empty(_NEAR_NODES.size)
    for i in range(inputs.shape[1]):
        level, rate, size, tau = inputs[0, i], inputs[1, i], inputs[2, i], inputs[3, i]
        # The factor and exp(−(ρ − size)²/τ) make one Gaussian in ρ. Nodes are offsets from an anchor.
        var = tau / (precision * tau + 2)
        sd, shift = math.sqrt(var), (precision * (level - size) - rate) * var
        peak = size + shift if abs(shift) < size / 2 else (precision * level - rate + 2 * size / tau) * var
        if peak > _MIN_HERMITE_SDS * sd:
            count, anchor, excess = _FAR_NODES.size, peak, (2 * (size - level) / tau - rate) * var
            for k in range(count):
                offsets[k], weights[k] = sd * _FAR_NODES[k], sd * _FAR_WEIGHTS[k]
            log_height = -precision * excess**2 / 2 - rate * peak - shift**2 / tau
        else:
            count, anchor, excess = _NEAR_NODES.size, 0.0, -level
            top, above = max(peak, 0.0), math.hypot(min(peak, 0.0), 1.1 * _RANGE_SDS * sd)
            end = peak + _RANGE_SDS * sd if peak > 0 else (1.1 * _RANGE_SDS) ** 2 * var / (above - peak)
            for k in range(count):
                offsets[k] = end * _NEAR_NODES[k]
                weights[k] = end * _NEAR_WEIGHTS[k]
                weights[k] *= math.exp((top - offsets[k]) * (offsets[k] + top - 2 * peak) / (2 * var))
            log_height, shift = -precision * (top - level) ** 2 / 2 - rate * top - (top - size) ** 2 / tau, -size

        total = offset = mean = pulled = slope = 0.0
        for k in range(count):
            rho = anchor + offsets[k]
            scaled, losts[k] = _bessel(2 * rho * size / tau, table)
            weights[k] *= rho * scaled
            total += weights[k]
            offset += weights[k] * offsets[k]
            mean += weights[k] * rho * (1 - losts[k])
            pulled += weights[k] * (offsets[k] - rho * losts[k])
            slope -= weights[k] * (precision * (excess + offsets[k]) + rate) * (1 - losts[k])
        offset, mean, pulled, slope = offset / total, mean / total, pulled / total, slope / total

        spread = variance = bend = bend_size = 0.0
        for k in range(count):
            rho, across = anchor + offsets[k], losts[k] * (2 - losts[k])
            share, derivative = weights[k] / total, -precision * (excess + offsets[k]) - rate
            spread += share * (offsets[k] - offset) ** 2
            variance += share * ((offsets[k] - rho * losts[k] - pulled) ** 2 + rho**2 * across)
            scatter = (derivative * (1 - losts[k]) - slope) ** 2 + derivative**2 * across
            bend += share * (precision - derivative / rho - scatter)
            bend_size += share * (precision + abs(derivative) / rho + scatter)
        # Where f barely narrows the Gaussian the moments cancel, and the forms by parts keep their digits.
        is_weak = bend_size * tau < 1
        score = slope / 2 if is_weak else (shift + pulled) / tau if anchor else (mean - size) / tau
        out[0, i], out[1, i], out[2, i] = log_height + math.log(2 * total / tau), mean, variance
        out[3, i], out[4, i] = score, bend / 4 if is_weak else (1 - variance / tau) / tau
        out[5, i], out[6, i] = excess + offset, spread
    return out
