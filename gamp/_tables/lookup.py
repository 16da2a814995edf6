"""Posteriors from a table: Gauss–Legendre sums over the part of each panel that counts, with a bound on their error."""

import math
from typing import NamedTuple

import numpy as np

from gamp._numerics import panels
from gamp._numerics.compile import inlined, kernel, summing_kernel
from gamp._numerics.general import from_moments
from gamp._numerics.lattice import vector_exp
from gamp._numerics.tilted import Tilted
from gamp._tables.pieces import MAX_ERROR, Pieces
from gamp._types import EPS, Array

# A multiple of the width of the processor's vectors. The rule is exact to degree 47.
_ORDER = 24
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
# A window ends where the log of the integrand has fallen by so much: exp(−36) is double precision's rounding.
_MAX_LOG_DROP = 36.0
# One sum covers so many deviations of the integrand, or a fall of its log by so much. Both leave an error below 1e-14.
_MAX_SUM_SDS, _MAX_SUM_FALL = 10.0, 70.0
# A panel that would need more sums counts as unresolved. A round number, which bounds the cost of one lookup.
_MAX_SUMS = 64
# The expansion point of a panel moves towards the peak at most so often. A judgement: a parabola needs one move.
_MAX_MOVES = 8
# f is weak where the Gaussian's deviation is below this share of the panel's width, and τ f″ below the second number.
# Its slopes then give the posterior to about 1e-10.
_WEAK_SHARE, _WEAK_BEND = 1e-3, 1e-5
# The columns of a table's `facts`: nine numbers, the polynomial's coefficients, and its values at the nodes.
_LOWER, _UPPER, _PEAK, _CEILING, _FALL, _LEAST_BEND, _MOST_BEND, _ERROR, _LOG_WIDTH, _POWERS = range(10)
_DEGREE = panels.ORDER - 1
_VALUES = _POWERS + panels.ORDER
_TO_VALUES = np.polynomial.legendre.legvander(_ROOTS, _DEGREE).T


class Table(NamedTuple):
    """The panels of factor k are those from `starts[k]` to `starts[k + 1]`, in order."""

    pieces: Pieces
    depth: Array
    starts: Array
    facts: Array
    ceilings: Array
    # A posterior leaves out each panel whose log-mass lies so far below the greatest.
    max_drop: float

    @classmethod
    def of(cls, found: Pieces, depth: Array, count: int, max_drop: float) -> "Table":
        numbers = np.column_stack([*found[1:9], np.log(found.upper - found.lower)])
        facts = np.hstack([numbers, found.powers(), found.legendre @ _TO_VALUES])
        starts, ceilings = np.searchsorted(found.owner, np.arange(count + 1)), np.full(count, -np.inf)
        np.maximum.at(ceilings, found.owner, found.ceiling)
        return cls(found, depth, starts, facts, ceilings, max_drop)

    def integrate(self, owner: Array, centre: Array, tau: Array) -> tuple[Tilted, Array]:
        """As `integrate_factor`; and the *doubt*, the share of each posterior that the table may have wrong.

        Where the table holds no mass, the log-evidence is −∞, and the doubt is 1.
        """
        given = np.array(owner, np.intp), np.array(centre, float), np.array(tau, float)
        log_integral, anchor, offset, var, doubt = _posteriors(*self[2:], *given)
        with np.errstate(all="ignore"):
            result = from_moments(log_integral, anchor - centre + offset, var, centre, tau)
        return result._replace(mean=anchor + offset), doubt

    def kinks(self, sd: float) -> Array:
        """Whether f jumps or bends at the lower edge of each panel, enough for a Gaussian of this deviation to show."""
        found, degree = self.pieces, np.arange(panels.ORDER)
        powers = self.facts[:, _POWERS:_VALUES]
        is_whole, unit = found.error <= MAX_ERROR, 2 * sd / (found.upper - found.lower)
        with np.errstate(invalid="ignore"):
            left, right = (found.peak + powers @ side**degree for side in (-1.0, 1.0))
            falling, rising = (unit * (powers @ (degree * side ** (degree - 1))) for side in (-1.0, 1.0))
            gap = np.abs(left[1:] - right[:-1]) + np.abs(falling[1:] - rising[:-1])
        is_kink = (gap > 1e-6) | (is_whole[1:] != is_whole[:-1])
        return np.append(False, is_kink & (found.owner[1:] == found.owner[:-1]))


@kernel
def _posteriors(
    starts: Array, facts: Array, ceilings: Array, max_drop: float, owners: Array, centres: Array, tau: Array
) -> Array:
    """Rows: the log of the integral, a point near the mass, the mean's offset from it, the variance, and the doubt."""
    out, terms = np.empty((5, centres.size)), np.empty((1, facts.shape[1]))
    for i in range(centres.size):
        first, last, centre, precision = starts[owners[i]], starts[owners[i] + 1] - 1, centres[i], 1 / tau[i]
        right, above, span = first, last, math.sqrt(2 * math.pi * tau[i])
        while right < above:
            k = (right + above) // 2
            right, above = (k + 1, above) if facts[k, _UPPER] < centre else (right, k)
        log_span, sd = math.log(span), math.sqrt(tau[i])
        if right <= last and _is_weak(facts, right, ceilings[owners[i]], centre, sd):
            out[0, i], out[2, i], out[3, i] = _from_slopes(facts, right, centre, sd)
            out[0, i], out[1, i], out[4, i] = out[0, i] + log_span, centre, facts[right, _ERROR]
            continue
        # `mass` and `doubt` are in units of exp(top), the greatest height times width so far.
        left, top, mass, doubt, anchor, mean, var = right - 1, -1e300, 0.0, 0.0, centre, 0.0, 0.0
        while left >= first or right <= last:
            # The nearer panel first, since the Gaussian ends the walk on both sides.
            is_left = right > last or (left >= first and centre - facts[left, _UPPER] < facts[right, _LOWER] - centre)
            k, left, right = (left, left - 1, right) if is_left else (right, left, right + 1)
            lower, upper = facts[k, _LOWER], facts[k, _UPPER]
            distance, width = max(lower - centre, centre - upper, 0.0), upper - lower
            decay = 0.5 * (distance * precision) * distance
            if ceilings[owners[i]] + log_span - decay < top - max_drop:
                break
            size, log_size = min(width, span), min(facts[k, _LOG_WIDTH], log_span)
            bound = facts[k, _CEILING] + log_size - decay
            if not bound > top - max_drop:
                continue
            bend = max(abs(precision - facts[k, _LEAST_BEND]), abs(precision - facts[k, _MOST_BEND]))
            is_whole = bend * width * width < _MAX_SUM_SDS**2 and width * precision * width < _MAX_SUM_SDS**2
            is_whole = is_whole and facts[k, _FALL] + width * precision * distance < _MAX_SUM_FALL
            if facts[k, _ERROR] > MAX_ERROR:
                at, start, step, count = lower, 0.0, 0.0, 0
            elif is_whole:
                at, start, step, count = lower, 0.0, width, 1
            else:
                at, start, step, count = _window(facts, k, centre, precision)
            if not count:
                if bound > top:
                    mass, doubt, top = mass * math.exp(top - bound), doubt * math.exp(top - bound), bound
                doubt += math.exp(bound - top)
            for j in range(count):
                middle, half = start + (j + 0.5) * step, step / 2
                lead, unit = at - centre + middle, half * precision
                if is_whole:
                    height, part, offset, spread = _sum(facts, k, lead * unit, half * unit / 2)
                else:
                    _fill(terms, facts, k, at - lower + middle, half)
                    height, part, offset, spread = _sum(terms, 0, lead * unit, half * unit / 2)
                height += facts[k, _PEAK] + log_size - 0.5 * (lead * precision) * lead
                part, offset, spread = part * half / size, middle + half * offset, half * half * spread
                if height > top:
                    scale = math.exp(top - height)
                    mass, doubt, top = mass * scale, doubt * scale, height
                else:
                    part *= math.exp(height - top)
                if not part > 0:
                    continue
                if part > mass:
                    anchor, mean = at, mean + (anchor - at) if mass else 0.0
                gap = offset + (at - anchor) - mean
                old, new, mass = mass / (mass + part), part / (mass + part), mass + part
                mean, var = mean + new * gap, old * var + new * spread + old * new * gap * gap
                doubt += part * (facts[k, _ERROR] + 4 * EPS * (abs(height) + decay))
            for side in (-1.0, 1.0):
                if count and k == (first if side < 0 else last):
                    # What lies beyond the table is taken to be as much as the integrand at its end suggests.
                    distance = max(centre - lower if side < 0 else upper - centre, 0.0)
                    height = facts[k, _PEAK] + _polynomial(facts, k, side)[0] - 0.5 * distance * precision * distance
                    doubt += math.exp(min(height + log_span - top, 700.0))
        is_found = mass > 0
        out[0, i], out[1, i], out[2, i] = top + math.log(mass) if is_found else -math.inf, anchor, mean
        out[3, i], out[4, i] = var if is_found else tau[i], min(doubt / mass, 1.0) if is_found else 1.0
    return out


@summing_kernel
def _polynomial(facts: Array, k: int, u: float) -> tuple[float, float]:
    square, even, odd, even_slope, odd_slope = u * u, facts[k, _POWERS + _DEGREE], 0.0, 0.0, 0.0
    for degree in range(_DEGREE - 2, -1, -2):
        even, even_slope = even * square + facts[k, _POWERS + degree], even_slope * square + even
        odd, odd_slope = odd * square + facts[k, _POWERS + degree + 1], odd_slope * square + odd
    return even + odd * u, odd + 2 * u * (even_slope + u * odd_slope)


@inlined
def _is_weak(facts: Array, k: int, ceiling: float, centre: float, sd: float) -> bool:
    """Whether the posterior lies inside this panel, and is so narrow that f is all but straight across it."""
    lower, upper, bend = facts[k, _LOWER], facts[k, _UPPER], max(-facts[k, _LEAST_BEND], facts[k, _MOST_BEND])
    reach = sd * math.sqrt(2 * (ceiling - facts[k, _PEAK] + facts[k, _FALL] + _MAX_LOG_DROP))
    is_inside = lower + reach < centre < upper - reach and facts[k, _ERROR] <= MAX_ERROR
    return bool(
        is_inside and sd * (1 + facts[k, _FALL] / 10) < _WEAK_SHARE * (upper - lower) and bend * sd * sd < _WEAK_BEND
    )


@inlined
def _from_slopes(facts: Array, k: int, centre: float, sd: float) -> tuple[float, float, float]:
    """The log-evidence, the mean's shift and the variance, from f and f′ at one deviation to each side of the peak.

    A sum would leave the shift few digits here.
    """
    unit = 2 / (facts[k, _UPPER] - facts[k, _LOWER])
    u, spread = (centre - facts[k, _LOWER]) * unit - 1, sd * unit
    lead = spread * _polynomial(facts, k, u)[1]
    left, falling = _polynomial(facts, k, u + spread * (lead - 1))
    right, rising = _polynomial(facts, k, u + spread * (lead + 1))
    shift, narrowing = spread * (falling + rising) / 2, spread * (falling - rising) / 2
    return facts[k, _PEAK] + (left + right - lead * lead) / 2, sd * shift, sd * sd / (1 + narrowing)


@inlined
def _window(facts: Array, k: int, centre: float, precision: float) -> tuple[float, float, float, int]:
    """A point near the peak in this panel; and, measured from it, the start, length and number of the sums.

    A parabola that bends as little as the integrand anywhere does lies above it, and so bounds the window.
    """
    lower, upper = facts[k, _LOWER], facts[k, _UPPER]
    half, least, most = (upper - lower) / 2, precision - facts[k, _MOST_BEND], precision - facts[k, _LEAST_BEND]
    at, value, slope = min(max(centre, lower), upper), 0.0, 0.0
    for move in range(_MAX_MOVES + 1):
        value, slope = _polynomial(facts, k, (at - lower) / half - 1)
        slope = slope / half - (at - centre) * precision
        moved = min(max(at + 2 * slope / (least + most), lower), upper)
        if move == _MAX_MOVES or not (least > 0 and slope * slope > 8 * least) or moved == at:
            break
        at = moved
    drop = facts[k, _CEILING] - facts[k, _PEAK] - value + _MAX_LOG_DROP
    reach = math.sqrt((at - centre) ** 2 + 2 * max(drop, 0.0) / precision)
    start, stop = max(lower - at, centre - at - reach), min(upper - at, centre - at + reach)
    root = slope * slope + 2 * least * _MAX_LOG_DROP
    if root > 0:
        far = abs(slope) + math.sqrt(root)
        downhill, uphill = 2 * _MAX_LOG_DROP / far, far / least if least > 0 else math.inf
        # A parabola that bends up comes back, unless the panel ends first.
        downhill = downhill if least > 0 or -least * (upper - lower) < abs(slope) else math.inf
        start, stop = max(start, -(downhill if slope > 0 else uphill)), min(stop, uphill if slope > 0 else downhill)
    needed = (stop - start) * max(math.sqrt(max(abs(most), abs(least))) / _MAX_SUM_SDS, abs(slope) / _MAX_SUM_FALL)
    count = int(needed) + 1 if stop > start and needed < _MAX_SUMS else 0
    return at, start, (stop - start) / max(count, 1), count


@summing_kernel
def _fill(terms: Array, facts: Array, k: int, middle: float, half: float) -> None:
    """The polynomial at the nodes of one sum, whose `middle` is measured from the panel's lower end."""
    unit = 2 / (facts[k, _UPPER] - facts[k, _LOWER])
    for j in range(_ORDER):
        u = (middle + half * _ROOTS[j]) * unit - 1
        # The even and the odd powers apart, so that the processor can work on both at once.
        square, even, odd = u * u, facts[k, _POWERS + _DEGREE], 0.0
        for degree in range(_DEGREE - 2, -1, -2):
            even, odd = even * square + facts[k, _POWERS + degree], odd * square + facts[k, _POWERS + degree + 1]
        terms[0, _VALUES + j] = even + odd * u


@summing_kernel
def _sum(values: Array, k: int, tilt: float, bend: float) -> tuple[float, float, float, float]:
    """Of exp(values − tilt u − bend u²) on [−1, 1]: the log of a height, the mass in its units, mean and variance."""
    # The integrand is so smooth across one sum that four nodes show its height.
    height, mass, first, second = -1e300, 0.0, 0.0, 0.0
    for j in (0, _ORDER // 3, _ORDER - 1 - _ORDER // 3, _ORDER - 1):
        height = max(height, values[k, _VALUES + j] - _ROOTS[j] * (tilt + bend * _ROOTS[j]))
    for j in range(_ORDER):
        u = _ROOTS[j]
        term = _WEIGHTS[j] * vector_exp(max(values[k, _VALUES + j] - height - u * (tilt + bend * u), -64.0))
        mass, first, second = mass + term, first + term * u, second + term * u * u
    mean = first / mass
    return height, mass, mean, second / mass - mean * mean
