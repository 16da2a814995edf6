"""The expectation of a user's metric, of which nothing is known beforehand."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gamp.internal import Array, argument, log_probability, panels, traits
from theory._resolution import ResolutionError
from theory._scalar.expectation import Group
from theory._scalar.features import Axis, Places, find_places

# Round numbers of panels, with nodes at most a twelfth of a panel apart. A metric that seems 0 gets the finer search.
_PANELS_PER_SD = (50, 500)
# More calls of the metric than this suggest a jump that is on no edge, and cost a second integral. A judgement.
_MAX_RESOLVED_CALLS = 25
# Where a metric that seems 0 is tried last. A round range, with four points in each decade.
_PROBE_MAGNITUDES = np.geomspace(1e-12, 1e12, 97)


@dataclass
class _CountedMetric:
    """The user's function, with the number of calls and the largest magnitude that it has returned."""

    function: Callable[[Array, Array], ArrayLike]
    calls: int = 0
    peak: float = 0.0

    def __call__(self, x: Array, x_hat: Array) -> Array:
        # It is also tried far from the mass, where it may overflow.
        with np.errstate(all="ignore"):
            found = np.asarray(self.function(x, x_hat))
        if found.shape != x.shape:
            raise ValueError(f"metric must return one value for each component, but it returned {found.shape}")
        found = np.asarray(found, float) if found.dtype.kind in "biuf" else argument.array("the metric", found)
        self.calls, self.peak = self.calls + 1, float(np.fmax.reduce(np.abs(found), initial=self.peak))
        return found


def expect_metric(
    group: Group, function: Callable[[Array, Array], ArrayLike], error_sd: float, points: Array | None
) -> float:
    """E function(X, X̂). Raises if that is 0 wherever it is tried, unless the user has named its `points`."""
    metric, atoms = _CountedMetric(function), group.truth.atoms()
    mean, var = map(float, group.truth.moments())
    _, lower, upper = panels.split(*panels.from_edges(group.support), 16)
    x = None if traits.is_discrete(group.truth) else Axis(np.append(lower, upper), mean, var**0.5)
    named, x_hat = np.empty(0) if points is None else points, _axis_of_estimate(group, mean, var)
    for fineness in _PANELS_PER_SD:
        found, size = _integral(group, metric, find_places(metric, x, atoms, x_hat, error_sd, named, fineness))
        if size:
            return found
    if points is None and not metric.peak:
        # If it is not 0 far from the mass, then 0 is simply the answer.
        line = np.concatenate([-_PROBE_MAGNITUDES, atoms, _PROBE_MAGNITUDES])
        if not metric(np.repeat(line, line.size), np.tile(line, line.size)).any():
            raise ResolutionError(
                "the metric is 0 wherever it was tried, so it may have a window too narrow to find. Name that with"
                " `points`, or pass points=[] if it has none"
            )
    return 0.0


def _integral(group: Group, metric: _CountedMetric, places: Places) -> tuple[float, float]:
    """The expectations of the metric and of its magnitude."""

    def functions(x: Array, x_hat: Array) -> Array:
        values = metric(x, x_hat)
        if not np.isfinite(values).all():
            is_possible = np.exp(log_probability(group.truth, x)) > 0
            values = argument.array("the metric", np.where(is_possible, values, 0.0))
        return np.array([values, np.abs(values)])

    def integrate(places: Places | None, parts: int = 1) -> tuple[float, float]:
        metric.calls = 0
        found, size = group.expect(functions, places, parts, signed=True)
        return float(found), float(size)

    if places.is_empty and metric.peak:
        # The tails hold less than 1e-16 of the probability.
        found, size = integrate(None)
        if metric.peak < 1e8 * size and metric.calls <= _MAX_RESOLVED_CALLS:
            return found, size
    found, size = integrate(places)
    if metric.calls <= _MAX_RESOLVED_CALLS:
        return found, size
    # The quadrature met something that the search did not pin down, so it may have missed more of it.
    for parts in (2, 3):
        before, (found, size) = found, integrate(places, parts)
        if abs(found - before) <= 1e-6 * size:
            return found, size
    raise ResolutionError(
        f"the metric has a region too narrow to resolve: two grids give {before:.9g} and {found:.9g}. Name the values"
        " of x, x_hat or x - x_hat that bound it with `points`"
    )


def _axis_of_estimate(group: Group, mean: float, var: float) -> Axis:
    """X̂'s bulk is taken from its values a deviation either side of the mean of R̂, unless X is wider."""
    sd = np.sqrt(group.alpha**2 * var + group.xi)
    low, centre, high = group.x_hat(group.alpha * mean + sd * np.array([-1.0, 0.0, 1.0]))
    return Axis(group.table[1], float(centre), float(abs(high - low) / 2) or var**0.5)
