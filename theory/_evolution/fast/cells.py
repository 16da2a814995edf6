"""The output step of sum-product for a sign or a quantizer, with a sum over only the cells near each p̂."""

import math

import numpy as np

from gamp.internal import Array, interpretable, kernel, subroutine
from theory._evolution.cuts import integrate_kernel
from theory._evolution.predictions import PREDICTION_SPREAD, Predictions

# Panels start at these deviations from each edge of a cell. A judgement: a rough panel is cut anyway.
_EDGE_SDS = np.array([-9.0, -5.0, -2.5, 0.0, 2.5, 5.0, 9.0])
# Cells beyond so many deviations are left out. Their mass is 4e-33.
_MAX_CELL_SDS = 12.0
# Widths and deviations may differ by this factor. A round number: differences across a narrower cell lose more digits.
_MAX_SCALE_RATIO = 1e4


def cell_moments(edges: Array, noise: float, assumed_noise: float, k_p: Predictions, tau_p: float) -> Array | None:
    """The probability covered, and the three expectations of `OutputMoments`."""
    sd, assumed_sd = math.sqrt(k_p.var + noise), math.sqrt(tau_p + assumed_noise)
    totals = _totals(edges, sd, assumed_sd, float(k_p.power), 1.0 + k_p.bias).ravel()
    # Otherwise the cells beyond reach may count.
    return totals if totals[2] * sd**2 > 1e-12 else None


@interpretable()
@kernel
def _totals(edges: Array, sd: float, assumed_sd: float, power: float, slope: float) -> Array:
    places, copies = _plan(edges, sd, assumed_sd, power, slope)
    given = edges, sd, assumed_sd, power, slope, copies
    if not copies:
        return np.zeros((4, 1))
    return integrate_kernel(_terms, given, 4, places, _no_floor) if power else _terms(np.zeros(1), given)


@subroutine
def _no_floor(sizes: Array) -> Array:
    return sizes


@subroutine
def _plan(edges: Array, sd: float, assumed_sd: float, power: float, slope: float) -> tuple[Array, float]:
    """Panel edges in p̂. Symmetric cells need only p̂ > 0, twice; extreme ones get 0."""
    places, count = np.empty(PREDICTION_SPREAD.size + edges.size * _EDGE_SDS.size), PREDICTION_SPREAD.size
    is_even, is_mild = power > 0, 0 < sd < _MAX_SCALE_RATIO * assumed_sd < _MAX_SCALE_RATIO**2 * sd
    for k in range(edges.size):
        is_even = is_even and edges[k] == -edges[edges.size - 1 - k]
        is_mild = is_mild and abs(edges[k]) < _MAX_SCALE_RATIO**1.5 * sd
        is_mild = is_mild and (k == 0 or _MAX_SCALE_RATIO * (edges[k] - edges[k - 1]) > max(sd, assumed_sd))
    most, last = math.sqrt(power) * PREDICTION_SPREAD[-1], -math.inf
    least = 0.0 if is_even else -most
    for j in range(count):
        places[j] = max(math.sqrt(power) * PREDICTION_SPREAD[j], least)
    for edge in edges:
        for multiple in _EDGE_SDS:
            # Nothing changes faster than in a deviation, so the marks of close edges need not pile up.
            if edge + multiple * sd > last + 2 * sd:
                last = edge + multiple * sd
                places[count] = min(max(last / slope, least), most)
                count += 1
    # A slice of a matrix would have another layout, for which `first_panels` would compile again.
    return places[:count].reshape(1, count), (2.0 if is_even else 1.0) if is_mild else 0.0


# Each of the four functions may need every cell.
@interpretable(work=lambda p, given: 4 * p.size * (given[0].size + 1))
@kernel
def _terms(p: Array, given: tuple[Array, float, float, float, float, float]) -> Array:
    """NaN where the postulate's probability of a cell underflows."""
    (edges, sd, assumed_sd, power, slope, copies), rows = given, np.zeros((4, p.size))

    def at_edge(k: int, centre: float, scale: float) -> tuple[float, float, float]:
        """In standard units: the place, the mass beyond it as seen from 0, and the density."""
        if not 0 <= k < edges.size:
            return -1e300 if k < 0 else 1e300, 0.0, 0.0
        u = (edges[k] - centre) / scale
        return u, 0.5 * math.erfc(abs(u) * math.sqrt(0.5)), math.exp(-0.5 * u * u) / math.sqrt(2 * math.pi)

    def mass(a: tuple[float, float, float], b: tuple[float, float, float]) -> float:
        return 1 - a[1] - b[1] if a[0] < 0 <= b[0] else abs(a[1] - b[1])

    k = 0
    for i in range(p.size):
        centre = slope * p[i]
        weight = copies * math.exp(-0.5 * p[i] ** 2 / power) / math.sqrt(2 * math.pi * power) if power else 1.0
        while k and edges[k - 1] > centre - _MAX_CELL_SDS * sd:
            k -= 1
        while k < edges.size and edges[k] <= centre - _MAX_CELL_SDS * sd:
            k += 1
        a, assumed_a = at_edge(k - 1, centre, sd), at_edge(k - 1, p[i], assumed_sd)
        while k <= edges.size and a[0] < _MAX_CELL_SDS:
            b, assumed_b = at_edge(k, centre, sd), at_edge(k, p[i], assumed_sd)
            share, assumed_share = weight * mass(a, b), mass(assumed_a, assumed_b)
            inverse = 1 / assumed_share if assumed_share > 1e-290 else math.nan
            shift = (assumed_a[2] - assumed_b[2]) * inverse
            shrink = (assumed_a[2] * (shift - assumed_a[0]) + assumed_b[2] * (assumed_b[0] - shift)) * inverse
            rows[0, i] += share
            rows[1, i] += share * shrink / assumed_sd**2
            rows[2, i] += share * (shift / assumed_sd) ** 2
            rows[3, i] += weight * (a[2] - b[2]) / sd * shift / assumed_sd
            a, assumed_a, k = b, assumed_b, k + 1
        k -= 1
    return rows
