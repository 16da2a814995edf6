"""Closed forms for the factor that is 1 on an interval and 0 outside: the truncated Gaussian."""

import math

import numpy as np

from gamp._numerics.compile import interpretable, kernel, subroutine
from gamp._numerics.tilted import LOG_2PI, Tilted, log_normal, pinned
from gamp._types import Array, PerComponent

# For an interval across which the exponent changes by less than 4. A generous round number of nodes.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# Beyond so many standard deviations the textbook formulas cancel, and a continued fraction of so many terms is used.
# The first is a round number. From there on, 400 terms were found to give the same result to the last bit.
_TAIL_START_SDS = 5.0
_FRACTION_TERMS = 40


def integrate_interval(lower: PerComponent, upper: PerComponent, centre: Array, tau: Array) -> Tilted:
    """Sum-product: N(centre, τ) given lower < x < upper."""
    return Tilted(*_truncated(lower, upper, centre, tau)[:5])


def integrate_half_line(centre: Array, tau: Array) -> tuple[Tilted, Array]:
    """N(centre, τ) given x > 0, and the log of its mass over its density at 0, in standard units.

    That ratio (Mills's) stays moderate far into the tail, where the two logs would cancel.
    """
    *fields, log_mills = _truncated(0.0, np.inf, centre, tau)
    return Tilted(*fields), log_mills


def integrate_half_normal(
    mean: PerComponent, var: PerComponent, centre: Array, tau: Array
) -> tuple[Tilted, Array, Array]:
    """Sum-product for the part x > 0 of N(mean, var), with the log mass and the log Mills ratio of its truncation."""
    total = var + tau
    gain = var / total
    part, log_mills = integrate_half_line(gain * centre + tau / total * mean, gain * tau)
    log_evidence = part.log_evidence + log_normal(centre - mean, total)
    score, curvature = (mean - centre) / total + gain * part.score, 1 / total + gain**2 * part.curvature
    return Tilted(log_evidence, part.mean, part.var, score, curvature), part.log_evidence, log_mills


def maximize_interval(lower: PerComponent, upper: PerComponent, centre: Array, tau: Array) -> Tilted:
    """Max-sum: the projection on the interval. A centre on an edge counts as pinned."""
    zero = np.zeros_like(centre)
    on_edge = pinned(0.0, np.clip(centre, lower, upper), centre, tau)
    return Tilted(zero, centre, tau, zero, zero).where((centre > lower) & (centre < upper), on_edge)


def _truncated(lower: PerComponent, upper: PerComponent, centre: Array, tau: Array) -> Array:
    inputs = np.empty((4, centre.size))
    inputs[0], inputs[1], inputs[2], inputs[3] = lower, upper, centre, tau
    return _truncate_all(inputs)


@interpretable()
@kernel
def _truncate_all(inputs: Array) -> Array:
    out = np.empty((6, inputs.shape[1]))
    for i in range(inputs.shape[1]):
        lower, upper, centre, tau = inputs[0, i], inputs[1, i], inputs[2, i], inputs[3, i]
        sd = math.sqrt(tau)
        # Reflect, so that `a` is the edge nearer the centre.
        sign, edge = (1.0, lower) if centre - lower <= upper - centre else (-1.0, upper)
        a, width = sign * (edge - centre) / sd, (upper - lower) / sd
        if a > _TAIL_START_SDS or width * (abs(a) + width) < 4:
            log_mills, offset, var = _from_edge(a, width)
            log_mass = log_mills - 0.5 * (a * a + LOG_2PI)
            shift, shrink, mean = a + offset, 1 - var, edge + sign * sd * offset
        else:
            log_mass, shift, shrink = _from_centre(a, sign * ((upper if sign > 0 else lower) - centre) / sd)
            log_mills = log_mass + 0.5 * (a * a + LOG_2PI)
            var, mean = 1 - shrink, centre + sign * sd * shift
        out[0, i], out[1, i], out[2, i] = log_mass, mean, tau * var
        out[3, i], out[4, i], out[5, i] = sign * shift / sd, shrink / tau, log_mills
    return out


@subroutine
def _from_centre(a: float, b: float) -> tuple[float, float, float]:
    """Log mass, mean and 1 − variance of a standard Gaussian on a wide interval (a, b) near its bulk."""
    # libm is slow to find that an infinite end adds nothing.
    has_end = b != math.inf
    mass = 0.5 * (math.erfc(a / math.sqrt(2)) - (math.erfc(b / math.sqrt(2)) if has_end else 0.0))
    at_a = math.exp(-0.5 * (a * a + LOG_2PI)) / mass
    at_b = math.exp(-0.5 * (b * b + LOG_2PI)) / mass if has_end else 0.0
    mean = at_a - at_b
    shrink = (at_a * (mean - a) if at_a > 0 else 0.0) + (at_b * (b - mean) if at_b > 0 else 0.0)
    return math.log(mass), mean, shrink


@subroutine
def _from_edge(a: float, width: float) -> tuple[float, float, float]:
    """Log integral, mean and variance of exp(−a u − u²/2) on 0 < u < width."""
    if width * (abs(a) + width) < 4:
        mass = first = second = 0.0
        for k in range(_NODES.size):
            u = 0.5 * width * (1 + _NODES[k])
            term = _WEIGHTS[k] * math.exp(-u * (a + 0.5 * u))
            mass, first, second = mass + term, first + term * u, second + term * u * u
        return math.log(0.5 * width * mass), first / mass, second / mass - (first / mass) ** 2
    mills, first, second = _tail(a)
    decay = math.exp(-width * (a + 0.5 * width))
    if decay > 0:
        far_mills, far_first, far_second = _tail(a + width)
        lost = decay * far_mills / mills
        first = (first - lost * (width + far_first)) / (1 - lost)
        second = (second - lost * (width * (width + 2 * far_first) + far_second)) / (1 - lost)
        mills *= 1 - lost
    return math.log(mills), first, second - first * first


@subroutine
def _tail(a: float) -> tuple[float, float, float]:
    """Integral and two raw moments of exp(−a u − u²/2) on u > 0.

    Integrating by parts shows that ratios of successive moments obey ρ_k = k/(a + ρ_{k+1}).
    """
    ratio = 0.0
    for k in range(_FRACTION_TERMS, 1, -1):
        ratio = k / (a + ratio)
    first = 1 / (a + ratio)
    return 1 / (a + first), first, first * ratio
