"""The bookkeeping of adaptive quadrature, compiled: with a few hundred nodes, NumPy's calls would be most of the cost.

The rule and its estimate of the error are those of `panels`. Panel k belongs to `row[k]`, and spans `ends[k]`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gamp.internal import Array, inlined, interpretable, kernel, panels, subroutine, summing_kernel

# A panel's error, over the integral of the absolute value: a hundredth of the 1e-6 that the theory promises.
TOLERANCE = 1e-8
_ORDER, _NODES, _WEIGHTS = panels.ORDER, panels.NODES, panels.WEIGHTS
_PROBES = np.ascontiguousarray(panels.PROBES.T)
_TINY = float(np.finfo(float).tiny)
# Where rounding stops the cutting, the error may be so many times TOLERANCE, which makes the promised 1e-6.
_MAX_ERROR_FACTOR = 100.0
# With so many panels left to cut, a fast rule gives way to the general one. A round number, which bounds lost time.
_MAX_PANELS = 20_000


@inlined
def integrate_kernel(
    integrand: Callable[..., Array], given: tuple[Any, ...], count: int, edges: Array, floor: Callable[[Array], Array]
) -> Array:
    """`quadrature.integrate` inside a kernel, for one row of `count` functions `integrand(x, given)`; or NaN."""
    row, ends = first_panels(edges)
    total, done = np.zeros((count, 1)), np.zeros((2, count, 1))
    while 0 < row.size < _MAX_PANELS:
        values = integrand(nodes(row, ends)[0], given)
        sums, measures, scale, is_finite = measure(values, row, ends, done)
        row, ends, stuck = settle(values, row, ends, sums, measures, floor(scale), total, done)
        if stuck < math.inf or not is_finite:
            total[0, 0] = math.nan
            break
    if row.size:
        total[0, 0] = math.nan
    return total


@interpretable()
@kernel
def joined(edges: Array, extra: Array) -> Array:
    """Either may have one row for all."""
    rows, own = max(len(edges), len(extra)), edges.shape[1]
    both = np.empty((rows, own + extra.shape[1]))
    for i in range(rows):
        least, most = math.inf, -math.inf
        for k in range(own):
            both[i, k] = edge = edges[min(i, len(edges) - 1), k]
            least, most = min(least, edge), max(most, edge)
        for k in range(extra.shape[1]):
            both[i, own + k] = np.minimum(np.maximum(extra[min(i, len(extra) - 1), k], least), most)
    return both


@interpretable()
@kernel
def first_panels(edges: Array) -> tuple[Array, Array]:
    """Those between the distinct edges of each row, which it sorts in place."""
    row, ends, count = np.empty(edges.size, np.intp), np.empty((edges.size, 2)), 0
    for i in range(len(edges)):
        line = edges[i]
        _sort(line)
        for k in range(1, line.size):
            if line[k] > line[k - 1]:
                row[count], ends[count, 0], ends[count, 1] = i, line[k - 1], line[k]
                count += 1
    return row[:count], ends[:count]


@interpretable()
@kernel
def nodes(row: Array, ends: Array) -> tuple[Array, Array]:
    """All nodes, each strictly inside its panel, and their rows."""
    points, rows = np.empty(row.size * _ORDER), np.empty(row.size * _ORDER, np.intp)
    for k in range(row.size):
        lower, upper, first, last = ends[k, 0], ends[k, 1], k * _ORDER, (k + 1) * _ORDER - 1
        for j in range(_ORDER):
            points[first + j], rows[first + j] = lower + (upper - lower) * _NODES[j], row[k]
        if points[first] <= lower:
            points[first] = np.nextafter(lower, upper)
        if points[last] >= upper:
            points[last] = np.nextafter(upper, lower)
    return points, rows


def _measure_in_numpy(values: Array, row: Array, ends: Array, done: Array) -> tuple[Array, Array, Array, bool]:
    values, widths, scale = values.reshape(len(values), row.size, _ORDER), ends[:, 1] - ends[:, 0], done[0].copy()
    measures = np.array([np.abs(values) @ _WEIGHTS, panels.error(values)]) * widths
    np.add.at(scale.T, row, measures[0].T)
    return values @ _WEIGHTS * widths, measures, scale, bool(np.isfinite(measures[0]).all())


@interpretable(by=_measure_in_numpy)
@summing_kernel
def measure(values: Array, row: Array, ends: Array, done: Array) -> tuple[Array, Array, Array, bool]:
    """For each function and panel: its integral; and that of its absolute value, and the error.

    Then the sizes by row, with those in `done[0]`, and whether all are finite.
    """
    sums, measures = np.empty((len(values), row.size), values.dtype), np.empty((2, len(values), row.size))
    scale, is_finite = done[0].copy(), True
    for f in range(len(values)):
        for k in range(row.size):
            width, start = ends[k, 1] - ends[k, 0], np.uintp(k * _ORDER)
            total = m0 = m1 = m2 = m3 = h0 = h1 = h2 = h3 = 0 * values[f, start]
            size = 0.0
            for j in range(np.uintp(_ORDER)):
                v = values[f, start + j]
                total, size = total + v * _WEIGHTS[j], size + abs(v) * _WEIGHTS[j]
                m0, m1 = m0 + v * _PROBES[0, j], m1 + v * _PROBES[1, j]
                m2, m3 = m2 + v * _PROBES[2, j], m3 + v * _PROBES[3, j]
                h0, h1 = h0 + v * _PROBES[4, j], h1 + v * _PROBES[5, j]
                h2, h3 = h2 + v * _PROBES[6, j], h3 + v * _PROBES[7, j]
            middle, last = (abs(m0) + abs(m1) + abs(m2) + abs(m3)) / 4, (abs(h0) + abs(h1) + abs(h2) + abs(h3)) / 4
            discount = 10 * last / middle if 10 * last < middle else 1.0
            sums[f, k], measures[0, f, k], measures[1, f, k] = total * width, size * width, last * width * discount
            scale[f, row[k]] += size * width
            is_finite &= size * width < math.inf
    return sums, measures, scale, is_finite


@interpretable()
@kernel
def settle(
    values: Array, row: Array, ends: Array, sums: Array, measures: Array, scale: Array, total: Array, done: Array
) -> tuple[Array, Array, float]:
    """Add the good panels to `total`, and their sizes and doubts to `done`. Return the halves of the others.

    The last result is a place at which rounding leaves too much doubt, or infinity.
    """
    next_row, next_ends, count, stuck = np.empty(2 * row.size, np.intp), np.empty((2 * row.size, 2)), 0, math.inf
    for k in range(row.size):
        i, lower, upper, is_rough, is_curable = row[k], ends[k, 0], ends[k, 1], False, False
        for f in range(len(values)):
            if measures[1, f, k] > TOLERANCE * scale[f, i] + _TINY:
                spacing = np.spacing(max(abs(lower), abs(upper)))
                # The rounding of the nodes alone can change the integral by this much.
                grain = _spread(values[f, k * _ORDER : (k + 1) * _ORDER]) * spacing
                is_rough, is_curable = True, is_curable or (measures[1, f, k] > grain and upper - lower > 32 * spacing)
        if is_curable:
            middle = lower + (upper - lower) / 2
            next_row[count], next_ends[count, 0], next_ends[count, 1] = i, lower, middle
            next_row[count + 1], next_ends[count + 1, 0], next_ends[count + 1, 1] = i, middle, upper
            count += 2
            continue
        for f in range(len(values)):
            total[f, i] += sums[f, k]
            done[0, f, i] += measures[0, f, k]
            if is_rough:
                # Rounding errors are independent, so their squares add.
                done[1, f, i] += (measures[1, f, k] / (TOLERANCE * scale[f, i] + _TINY)) ** 2
                stuck = min(stuck, lower) if done[1, f, i] > _MAX_ERROR_FACTOR**2 else stuck
    return next_row[:count], next_ends[:count], stuck


@subroutine
def _sort(values: Array) -> None:
    """Shell's method, with NaN last. Numba's own sort takes seconds to compile."""
    gap = values.size
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for k in range(gap, values.size):
            value, place = values[k], k
            while place >= gap and not values[place - gap] <= value and not math.isnan(value):
                values[place], place = values[place - gap], place - gap
            values[place] = value


@subroutine
def _spread(values: Array) -> float:
    least = most = values[0].real
    for value in values:
        least, most = min(least, value.real), max(most, value.real)
    return float(most - least)
