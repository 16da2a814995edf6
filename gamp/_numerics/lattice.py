"""The fast route for y = f(z) + Gaussian noise: trapezoid sums on one table of f that a batch shares.

For a smooth f the sums converge faster than any power of the step. Each one is checked, by comparing its
even and odd terms and by bounding the mass outside its window. What fails is left to the general route.
"""

import math
from collections.abc import Callable

import numpy as np

from gamp._numerics.compile import kernel, summing_kernel
from gamp._types import Array

# A sum leaves out terms whose log lies so far below the largest: exp(−32) is 1e-14.
_MAX_LOG_DROP = 32.0
# The table covers so many deviations around each p. The Gaussian alone needs 8; the rest is a margin, by judgement.
_TABLE_SDS = 13.0
# The relative error that a sum's checks may show: a tenth of the 1e-6 that numerical models promise.
_SUM_TOLERANCE = 1e-7
# The step, in deviations of the narrowest posterior. On a Gaussian, half the nodes err by exp(−2π²/0.84²) ≈ 1e-12.
_STEP_SDS = 0.42
# A sum with more terms is left to the general route. A round number, which bounds the cost of one component.
_MAX_WINDOW_NODES = 3000
# A kink a quarter of the way between nodes of like parity fools the even-odd test. It cannot fool this wave.
_PHASES = 2 * np.pi * 15 / 32 * np.arange(_MAX_WINDOW_NODES + 2)
_SIGNS, _COSINES, _SINES = (-1.0) ** np.arange(_PHASES.size), np.cos(_PHASES), np.sin(_PHASES)
# The search for the largest term tries nodes so far apart. A judgement: longer is faster, but finds it less exactly.
_SEARCH_STRIDE = 4


def lattice_moments(f: Callable[[Array], Array], var: float, y: Array, p: Array, tau: Array) -> tuple[Array, Array]:
    """Rows log ∫ exp(−(y − f)²/2var − (z − p)²/2τ) dz, E z − p and Var z; and which columns passed."""
    out, passed = np.empty((3, p.size)), np.zeros(p.size, bool)
    if not p.size:
        return out, passed
    reach = _TABLE_SDS * np.sqrt(tau)
    start, stop, narrowest = (p - reach).min(), (p + reach).max(), tau.min()
    step = _STEP_SDS * math.sqrt(narrowest)
    inputs = np.array([y, p, tau])
    for _ in range(6):
        count = (stop - start) / step + 2
        too_fine = step < 1e-6 * max(-start, stop) or 2 * _TABLE_SDS * math.sqrt(narrowest) > _MAX_WINDOW_NODES * step
        if too_fine or count > 4000 + 40 * p.size:
            break
        table = np.array(f(start + step * np.arange(int(count))), float) / math.sqrt(2 * var)
        if not np.isfinite(table).all():
            break
        information = 2 * (np.abs(table[1:] - table[:-1]).max() / step) ** 2
        if information * narrowest < 1e-3:
            # The likelihood is so weak that the moments would leave g_out few digits.
            break
        needed = _STEP_SDS / math.sqrt(1 / narrowest + information)
        if step > needed:
            step = 0.95 * needed
            continue
        _sum_windows(table, start, step, 1 / math.sqrt(2 * var), information, inputs, out, passed)
        if passed.all():
            break
        step *= 0.6
    return out, passed


@kernel
def _sum_windows(
    table: Array, start: float, step: float, y_unit: float, information: float, inputs: Array, out: Array, passed: Array
) -> None:
    depths = np.empty(_PHASES.size)
    for i in range(passed.size):
        y, p, tau = inputs[0, i] * y_unit, inputs[1, i], inputs[2, i]
        if passed[i] or 2 * _TABLE_SDS * math.sqrt(tau) > _MAX_WINDOW_NODES * step:
            continue
        middle, bend = (p - start) / step, step * step / (2 * tau)
        # The likelihood's exponent is at most 0, so the Gaussian alone bounds the window.
        least, best, distance = math.inf, 0, 0
        room = min(int(middle), table.size - int(middle) - 1, _MAX_WINDOW_NODES // 2)
        while distance <= room and bend * distance**2 < least:
            for k in (int(middle) - distance, int(middle) + distance):
                depth = (y - table[k]) ** 2 + bend * (k - middle) ** 2
                if depth < least:
                    least, best = depth, k
            distance += _SEARCH_STRIDE
        if not math.sqrt((least + _MAX_LOG_DROP) / bend) + 1 <= room:
            continue
        half = int(math.sqrt((least + _MAX_LOG_DROP) / bend)) + 1
        first, lower, upper = int(middle) - half, 0, 2 * half + 1
        _fill_depths(depths[:upper], table[first : first + upper], y, bend, middle - first, least)
        while depths[lower] > _MAX_LOG_DROP:
            lower += 1
        while depths[upper - 1] > _MAX_LOG_DROP:
            upper -= 1

        mass, mean, spread, gap = _sums(depths[lower:upper], float(best - first - lower))
        # τ^s comes from 1 − Var z/τ, so the less the likelihood can narrow z, the more digits it needs.
        if gap < _SUM_TOLERANCE * mass * min(1.0, information * tau):
            out[0, i] = math.log(mass * step) - least
            out[1, i], out[2, i] = step * (best - middle + mean), step * step * spread
            passed[i] = True


@summing_kernel
def _fill_depths(depths: Array, table: Array, y: float, bend: float, middle: float, least: float) -> None:
    for k in range(depths.size):
        depths[k] = (y - table[k]) ** 2 + bend * (k - middle) ** 2 - least


@summing_kernel
def _sums(depths: Array, origin: float) -> tuple[float, float, float, float]:
    """Mass, mean and variance of exp(−depths) on the integers from −origin, and a bound on their error."""
    mass = moment = square = mass_gap = moment_gap = square_gap = 0.0
    cosine = sine = square_cosine = square_sine = overflow = 0.0
    for k in range(depths.size):
        term, offset = vector_exp(-min(depths[k], 2 * _MAX_LOG_DROP)), k - origin
        first, second = term * offset, term * offset * offset
        mass, moment, square = mass + term, moment + first, square + second
        mass_gap, moment_gap = mass_gap + term * _SIGNS[k], moment_gap + first * _SIGNS[k]
        square_gap += second * _SIGNS[k]
        cosine, square_cosine = cosine + term * _COSINES[k], square_cosine + second * _COSINES[k]
        sine, square_sine = sine + term * _SINES[k], square_sine + second * _SINES[k]
        overflow += 1.0 if depths[k] < -_MAX_LOG_DROP else 0.0
    mean = moment / mass
    spread = square / mass - mean * mean
    gap = abs(mass_gap) + abs(moment_gap) / math.sqrt(spread) + abs(square_gap) / spread / 10
    ripple = math.hypot(cosine, sine) + math.hypot(square_cosine, square_sine) / spread / 2
    return mass, mean, spread, math.inf if overflow or not spread > 0 else max(gap, ripple)


@summing_kernel
def vector_exp(x: float) -> float:
    """exp x to 1e-13 for |x| ≤ 32, by a series for x/256 and eight squarings: unlike libm's, it vectorises."""
    x /= 256
    series = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880 + x * (1 / 3628800)))))
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * series))))
    for _ in range(8):
        value *= value
    return value
