"""Where a metric of (x, x̂) jumps, bends or peaks.

Quadrature refines only what its first nodes see. A metric is cheap beside g_in, so it is first searched on far finer
grids, along a few lines on which x, x̂ or x − x̂ varies. What is found there becomes the quadrature's panel edges.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from gamp.internal import Array, panels
from theory._resolution import ResolutionError

Metric: TypeAlias = Callable[[Array, Array], Array]
Line: TypeAlias = Callable[[Array, Array], Array]

# Where the lines lie, in deviations from the mean. No two are mirror images, which would have features in common.
_LINES = np.array([-4.31, -1.73, -0.41, 0.67, 2.09, 5.23])
# The fine grid covers so many deviations on each side. A round number: a Gaussian has 2e-23 of its mass beyond.
_GRID_SDS = 10
# The search fails beyond so many rough panels. A round number, which bounds the tables that compare them in pairs.
_MAX_FEATURES = 2500
# Panels that are tested at once. A round number, small enough that their arrays stay in the cache.
_BATCH_PANELS = 500
# Each narrows a bracket eight times, which takes that of a point down to rounding.
_NARROWINGS = 16
_NONE = np.empty(0)


class Places(NamedTuple):
    """Values of x, x̂ and x − x̂ at which a metric changes, and the least width in x of a band that is none of those."""

    x: Array = _NONE
    x_hat: Array = _NONE
    error: Array = _NONE
    band: float = np.inf

    @property
    def is_empty(self) -> bool:
        return not (self.x.size or self.x_hat.size or self.error.size)


class Axis(NamedTuple):
    """The range of a variable as panel edges, and the mean and deviation of its bulk."""

    edges: Array
    mean: float
    sd: float

    def grid(self, points: Array, fineness: int) -> Array:
        """Panels of at most sd/fineness in the bulk, centred on round numbers, where windows tend to be put."""
        edges = np.unique(self.edges)
        parts = [edges, points]
        if self.sd:
            unit = 10 ** np.floor(np.log10(self.sd / fineness))
            step = max(factor * unit for factor in (1, 2, 5) if factor == 1 or factor * unit <= self.sd / fineness)
            count = int(_GRID_SDS * self.sd / step) + 1
            parts.append(step * (np.round(self.mean / step) + np.arange(-count, count) + 0.5))
        return np.unique(np.clip(np.concatenate(parts), edges[0], edges[-1]))

    def lines(self) -> Array:
        return np.unique(np.clip(self.mean + self.sd * _LINES, self.edges.min(), self.edges.max()))


class _Rounding(NamedTuple):
    """How far rounding may move a metric's argument, and its value."""

    argument: float
    value: float


class _Features(NamedTuple):
    """Features as intervals, each on a line. A jump or a kink is an interval of almost no width."""

    line: Array
    lower: Array
    upper: Array
    is_point: Array

    def where(self, chosen: Array) -> "_Features":
        return _Features(*(field[chosen] for field in self))

    def shifted(self, shift: Array) -> "_Features":
        return self._replace(lower=self.lower + shift, upper=self.upper + shift)

    def meets(self, other: "_Features") -> Array:
        """For each pair of features, whether they overlap."""
        return np.asarray((self.lower[:, None] <= other.upper) & (self.upper[:, None] >= other.lower))

    def recurs(self) -> Array:
        """Whether each feature is also on another line."""
        return np.asarray((self.meets(self) & (self.line[:, None] != self.line)).any(axis=1))

    def narrowest(self, *, on_each_line: bool) -> "_Features":
        """Of features that overlap, only the narrowest."""
        ordered = self.where(np.argsort(self.upper - self.lower, kind="stable"))
        overlaps = np.tril(ordered.meets(ordered), -1)
        if on_each_line:
            overlaps &= ordered.line[:, None] == ordered.line
        return ordered.where(np.asarray(~overlaps.any(axis=1)))

    def places(self) -> Array:
        """Both ends of each feature, so that a jump lies in a sliver of its own."""
        points, wide = self.where(self.is_point).narrowest(on_each_line=False), self.where(~self.is_point)
        middles = (wide.lower + wide.upper) / 2
        return np.unique(np.concatenate([points.lower, points.upper, wide.lower, middles, wide.upper]))


def find_places(
    metric: Metric, x: Axis | None, atoms: Array, x_hat: Axis, error_sd: float, points: Array, fineness: int
) -> Places:
    """The metric's features, and the user's `points` in every role. `x` is the continuous part of X, if it has one."""
    held = atoms if x is None else np.append(atoms, x.lines())
    lines = x_hat.lines()
    with np.errstate(all="ignore"):
        usual = np.abs(metric(np.repeat(held, lines.size), np.tile(lines, held.size)))
    # A metric is no sharper than the rounding of x and x̂; and where it cancels, than that of its usual values.
    rounding = _Rounding(np.spacing(abs(x_hat.mean) + x_hat.sd), 1e-13 * np.median(np.nan_to_num(usual)) + 1e-300)
    search = partial(_search, rounding=rounding)
    in_x_hat = search(lambda u, k: metric(held[k], u), x_hat.grid(points, fineness), held.size)
    x_hats = in_x_hat.where((in_x_hat.line < atoms.size) | in_x_hat.recurs()).places()
    if x is None:
        return Places(x_hat=np.append(x_hats, points))

    grid, (low, high) = x.grid(points, fineness), (x.edges.min(), x.edges.max())
    # Where X̂ is close to X, only this line crosses the mass.
    shared = search(lambda u, _: metric(u, np.clip(u, x_hat.edges.min(), x_hat.edges.max())), grid, 1).places()
    in_x = search(lambda u, k: metric(u, lines[k]), grid, lines.size)
    reach = np.geomspace(1e-3 * (error_sd or x.sd), high - low, 200)
    errors = Axis(np.concatenate([-reach, reach]), 0.0, error_sd).grid(points, fineness)
    in_error = search(lambda u, k: metric(np.clip(lines[k] + u, low, high), lines[k]), errors, lines.size)
    in_error = in_error.where(in_error.recurs())
    is_error = np.asarray(in_x.shifted(-lines[in_x.line]).meets(in_error).any(axis=1))
    in_x = in_x.where(~is_error)
    return Places(
        np.concatenate([in_x.places(), shared, points]),
        np.concatenate([x_hats, shared, points]),
        np.append(in_error.places(), points),
        _narrowest_band(in_x, ~in_x.recurs()),
    )


def features_on_lines(function: Line, lines: int, grid: Array) -> Array:
    """The middle of each feature of `function(u, line)`, whose size is about 1. Of several lines, two must have it.

    A jump or a kink is found to rounding, so that a panel can end at it.
    """
    found = _search(function, grid, lines, _Rounding(np.spacing(np.ptp(grid) / 100), 1e-13))
    found = found.where(found.recurs() | (lines == 1)).narrowest(on_each_line=False)
    line, lower, upper, _ = found.where(found.is_point)
    for _ in range(_NARROWINGS if line.size else 0):
        u, rows = np.linspace(lower, upper, 17, axis=1), np.arange(line.size)
        with np.errstate(all="ignore"):
            k = np.abs(np.diff(function(u.ravel(), line.repeat(17)).reshape(u.shape), 2)).argmax(axis=1)
        lower, upper = u[rows, k], u[rows, k + 2]
    return np.asarray(np.append((found.lower + found.upper)[~found.is_point], lower + upper) / 2)


def _narrowest_band(found: _Features, moves: Array) -> float:
    """The least distance between two jumps or kinks on one line, of which one moves with x̂."""
    order = np.lexsort((found.lower, found.line))
    order = order[found.is_point[order]]
    gaps, moves = np.diff(found.lower[order]), moves[order]
    counts = (np.diff(found.line[order]) == 0) & (moves[1:] | moves[:-1])
    return float(gaps[counts].min(initial=np.inf))


def _search(function: Line, edges: Array, lines: int, rounding: _Rounding) -> _Features:
    """Cut the panels on which `function(u, line)` is no polynomial. A feature is one whose parts all are.

    The cuts are at the panel's nodes, so that what one node saw is not lost again.
    """
    line, lower, upper = panels.from_edges(np.tile(edges, (lines, 1)))
    found: list[tuple[Array, ...]] = [(line[:0], lower[:0], upper[:0], np.zeros(0, bool))]
    if not line.size:
        return _Features(*found[0])
    # Each panel reaches a little into its neighbours, so that a kink on an edge is inside both.
    first_width = upper - lower
    lower, upper = lower - first_width / 64, upper + first_width / 64
    batches = (slice(k, k + _BATCH_PANELS) for k in range(0, line.size, _BATCH_PANELS))
    tested = [_rough(function, line[k], lower[k], upper[k], rounding, None) for k in batches]
    is_rough, size = map(np.concatenate, zip(*tested, strict=True))
    while is_rough.any():
        line, lower, upper, size, first_width = (v[is_rough] for v in (line, lower, upper, size, first_width))
        if line.size > _MAX_FEATURES:
            raise ResolutionError(f"the metric jumps or bends in too many places to follow, such as {lower[0]:g}")
        width, cuts = upper - lower, _nodes(lower, upper)
        is_point = width < np.maximum(1e-4 * first_width, 1e4 * rounding.argument)
        features = line, lower - width / 8, upper + width / 8, is_point
        line, size, first_width = (np.repeat(v, panels.ORDER - 1) for v in (line, size, first_width))
        lower, upper = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        is_rough = _rough(function, line, lower, upper, rounding, size)[0]
        is_last = ~is_rough.reshape(len(cuts), -1).any(axis=1)
        found.append(tuple(field[is_last] for field in features))
    return _Features(*map(np.concatenate, zip(*found, strict=True))).narrowest(on_each_line=True)


def _rough(
    function: Line, line: Array, lower: Array, upper: Array, rounding: _Rounding, size: Array | None
) -> tuple[Array, Array]:
    """Whether each panel is unresolved beside `size`, which is by default its own mean magnitude; and that size."""
    nodes = _nodes(lower, upper)
    with np.errstate(all="ignore"):
        values = function(nodes.ravel(), np.repeat(line, panels.ORDER)).reshape(nodes.shape)
        size = np.abs(values) @ panels.WEIGHTS if size is None else size
        roughness = np.abs(values @ panels.PROBES[:, 4:]) @ np.ones(4)
        # Where the metric is not finite nothing is rough. The quadrature objects if that is where the mass lies.
        is_rough = roughness > 1e-9 * size + rounding.value
        (k,) = np.nonzero(is_rough)
        slope = np.ptp(values[k], axis=1) / (upper - lower)[k]
        is_rough[k] = roughness[k] > 40 * slope * (rounding.argument + np.spacing(np.abs(lower[k])))
    return is_rough, size


def _nodes(lower: Array, upper: Array) -> Array:
    """The nodes of each panel, with the outer ones on its ends."""
    nodes = lower[:, None] + (upper - lower)[:, None] * panels.NODES
    nodes[:, 0], nodes[:, -1] = lower, upper
    return np.asarray(nodes)
