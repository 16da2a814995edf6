"""The fast route for y = f(z) + Gaussian noise: trapezoid sums on one table of f that a batch shares.

For a smooth f the sums converge faster than any power of the step. Each one is checked, by comparing its
even and odd terms and by bounding the mass outside its window. What fails is left to the general route.
"""

import math
from collections.abc import Callable

import numpy as np

from gamp._numerics.compile import kernel
from gamp._types import Array

_DEPTH = 32.0
_REACH = 13.0
_AGREEMENT = 1e-7
# The step, over the narrowest posterior's deviation. Half the nodes then already give _AGREEMENT.
_RESOLUTION = 0.42
_MAX_WINDOW = 3000
# A kink a quarter of the way between nodes of like parity fools the even-odd test. It cannot fool this wave.
_WAVE = np.exp(2j * np.pi * 15 / 32 * np.arange(32))


def lattice_moments(f: Callable[[Array], Array], var: float, y: Array, p: Array, tau: Array) -> tuple[Array, Array]:
    """Rows log ∫ exp(−(y − f)²/2var − (z − p)²/2τ) dz, E z − p and Var z; and which columns passed."""
    out, passed = np.empty((3, p.size)), np.zeros(p.size, bool)
    if not p.size:
        return out, passed
    reach = _REACH * np.sqrt(tau)
    start, stop, narrowest = (p - reach).min(), (p + reach).max(), tau.min()
    step = _RESOLUTION * math.sqrt(narrowest)
    inputs = np.array([y, p, tau])
    for _ in range(6):
        count = (stop - start) / step + 2
        too_fine = step < 1e-6 * max(-start, stop) or 2 * _REACH * math.sqrt(narrowest) > _MAX_WINDOW * step
        if too_fine or count > 4000 + 40 * p.size:
            break
        table = np.array(f(start + step * np.arange(int(count))), float) / math.sqrt(2 * var)
        if not np.isfinite(table).all():
            break
        information = 2 * (np.abs(np.diff(table)).max() / step) ** 2
        if information * narrowest < 1e-3:
            # The likelihood is so weak that the moments would leave g_out few digits.
            break
        needed = _RESOLUTION / math.sqrt(1 / narrowest + information)
        if step > needed:
            step = 0.95 * needed
            continue
        _sum_windows(table, start, step, 1 / math.sqrt(2 * var), inputs, out, passed)
        if passed.all():
            break
        step *= 0.6
    return out, passed


@kernel
def _sum_windows(
    table: Array, start: float, step: float, y_unit: float, inputs: Array, out: Array, passed: Array
) -> None:
    depth = np.empty(table.size)
    for i in range(passed.size):
        y, p, tau = inputs[0, i] * y_unit, inputs[1, i], inputs[2, i]
        if passed[i] or 2 * _REACH * math.sqrt(tau) > _MAX_WINDOW * step:
            continue
        middle, bend = (p - start) / step, step * step / (2 * tau)
        # The likelihood's exponent is at most 0, so the Gaussian alone bounds the window.
        least, best = math.inf, 0
        last = int(middle) + 1
        while last < table.size and bend * (last - middle) ** 2 < least + _DEPTH:
            depth[last] = (y - table[last]) ** 2 + bend * (last - middle) ** 2
            if depth[last] < least:
                least, best = depth[last], last
            last += 1
        first = int(middle)
        while first >= 0 and bend * (first - middle) ** 2 < least + _DEPTH:
            depth[first] = (y - table[first]) ** 2 + bend * (first - middle) ** 2
            if depth[first] < least:
                least, best = depth[first], first
            first -= 1
        if bend * min(middle, table.size - middle) ** 2 < least + _DEPTH:
            continue

        mass = moment = square = mass_gap = moment_gap = square_gap = 0.0
        ripple = square_ripple = 0.0j
        for k in range(first + 1, last):
            if depth[k] < least + _DEPTH:
                term, offset = math.exp(least - depth[k]), float(k - best)
                signed = term if k & 1 else -term
                mass, moment, square = mass + term, moment + term * offset, square + term * offset**2
                mass_gap, moment_gap = mass_gap + signed, moment_gap + signed * offset
                square_gap += signed * offset**2
                wave = term * _WAVE[k & 31]
                ripple, square_ripple = ripple + wave, square_ripple + wave * offset**2
        mean = moment / mass
        spread = square / mass - mean * mean
        gap = abs(mass_gap) + abs(moment_gap) / math.sqrt(spread) + abs(square_gap) / spread / 10
        if max(gap, abs(ripple) + abs(square_ripple) / spread / 2) < _AGREEMENT * mass:
            out[0, i] = math.log(mass * step) - least
            out[1, i], out[2, i] = step * (best - middle + mean), step * step * spread
            passed[i] = True
