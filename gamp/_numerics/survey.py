"""Find and resolve all the mass of exp f(x) · exp(−(x − centre)²/2τ), for a batch of factors.

A panel is cut while its integral is inexact, or while the logarithm of its depth below the highest point
is rough. The second test does not depend on scale: it sees a peak far narrower than the nodes' spacing
from the slopes that lead up to it. A spike on a flat background leaves no such trace, and must be among
the factor's kinks.
"""

from typing import NamedTuple

import numpy as np

from gamp._numerics import panels
from gamp._numerics.factor import Factor
from gamp._numerics.tilted import NumericalError
from gamp._types import EPS, Array

# A panel's error, over the whole integral: 1,000 such panels stay within the 1e-6 that numerical models promise.
_PANEL_TOLERANCE = 1e-9
# A panel is cut while the log of its depth is rougher than this. A judgement: less finds fainter peaks, at more cost.
_MAX_ROUGHNESS = 0.01
# The integrand is negligible where its log lies so far below the peak's: exp(−36) is double precision's rounding.
_MAX_LOG_DROP = 36.0
# An integral fails beyond so many rounds of cutting, or panels in a batch. Round numbers, which bound time and memory.
_MAX_ROUNDS = 200
_MAX_PANELS = 2_000_000
# Stands for log 0. It is finite, so that differences are never NaN.
_MIN_LOG = -1e300


class NoMassError(NumericalError):
    """The factor is 0 at every node."""


class Survey(NamedTuple):
    """Panels, one entry each. `mass` is in units of exp(height), the panel's highest value."""

    owner: Array
    lower: Array
    upper: Array
    height: Array
    mass: Array
    offset: Array  # of the panel's mean from `lower`
    var: Array
    error: Array
    rough: Array

    def select(self, index: Array) -> "Survey":
        return Survey(*(field[index] for field in self))

    def highest(self, size: int) -> Array:
        """The greatest height of each owner."""
        top = np.full(size, _MIN_LOG)
        np.maximum.at(top, self.owner, self.height)
        return top


def log_integrand(factor: Factor, centre: Array, tau: Array, owner: Array, lower: Array, upper: Array) -> Array:
    """f(x) − (x − centre)²/2τ at the nodes of each panel, with ±∞ made large and finite."""
    # Offsets are formed apart from x, whose rounding would blur a very narrow Gaussian.
    offsets = (lower - centre[owner])[:, None] + (upper - lower)[:, None] * panels.NODES
    with np.errstate(over="ignore"):
        values = factor(panels.nodes(lower, upper), owner[:, None]) - offsets**2 / (2 * tau[owner, None])
    return np.asarray(np.clip(values, _MIN_LOG, -_MIN_LOG))


def survey(factor: Factor, centre: Array, tau: Array, edges: Array) -> Survey:
    """Panels that resolve the integrand, from a row of starting `edges` for each centre.

    The range grows for as long as the integrand at one of its ends is rising or not negligible.
    """
    ends = np.stack([edges.min(axis=1), edges.max(axis=1)])
    top = np.full(centre.size, _MIN_LOG)
    owner, lower, upper = panels.from_edges(edges)
    found: Survey | None = None
    for _ in range(_MAX_ROUNDS):
        values = log_integrand(factor, centre, tau, owner, lower, upper)
        height = values.max(axis=1)
        np.maximum.at(top, owner, height)
        new = _measure(values, height, top[owner], owner, lower, upper)
        found = new if found is None else Survey(*map(np.concatenate, zip(found, new, strict=True)))

        cut = _unresolved(found, centre, tau)
        pending = [panels.split(found.owner[cut], found.lower[cut], found.upper[cut], 3)]
        pending += _extensions(new, values, top, ends)
        owner, lower, upper = (np.concatenate(part) for part in zip(*pending, strict=True))
        if not owner.size:
            break
        if found.owner.size + owner.size > _MAX_PANELS or not np.isfinite(ends).all():
            break
        found = found.select(~cut)

    if owner.size:
        i, problem = owner[0], "cannot be resolved: it oscillates too fast or grows without bound"
    elif (top == _MIN_LOG).any():
        i, problem = top.argmin(), "is zero wherever it was sought; give a point of its support in `points`"
    else:
        assert found is not None
        return found
    kind = NumericalError if owner.size else NoMassError
    raise kind(f"the posterior around {centre[i]:g}, with tau = {tau[i]:g}, {problem}")


def moments(found: Survey, size: int) -> tuple[Array, Array, Array, Array]:
    """For each owner: log of the integral, a point near the mass, the mean's offset from it, the variance."""
    owner, top = found.owner, found.highest(size)
    mass = found.mass * np.exp(found.height - top[owner])
    total = np.bincount(owner, mass, size)
    share = mass / total[owner]
    anchor = np.bincount(owner, share * (found.lower + found.offset), size)
    place = found.lower - anchor[owner] + found.offset
    offset = np.bincount(owner, share * place, size)
    var = np.bincount(owner, share * found.var + (np.sqrt(share) * (place - offset[owner])) ** 2, size)
    return top + np.log(total), anchor, offset, var


def _measure(values: Array, height: Array, top: Array, owner: Array, lower: Array, upper: Array) -> Survey:
    width = upper - lower
    density = np.exp(values - height[:, None])
    mass = density @ panels.WEIGHTS
    mean = density @ (panels.WEIGHTS * panels.NODES) / mass
    var = (density * (panels.NODES - mean[:, None]) ** 2) @ panels.WEIGHTS / mass
    # Rounding of the log-integrand and of the nodes: no amount of cutting removes it.
    noise = 16 * EPS * (np.abs(height) + np.maximum(np.abs(lower), np.abs(upper)) / width)
    error = np.where(noise < 1, np.maximum(panels.error(density) - noise * mass, 0.0), 0.0)
    depth = (top - values.T).T + (_MAX_LOG_DROP + 1e3 * EPS * np.abs(top))[:, None]
    rough = panels.roughness(np.log(depth)) > _MAX_ROUGHNESS
    return Survey(owner, lower, upper, height, width * mass, width * mean, width**2 * var, width * error, rough)


def _unresolved(found: Survey, centre: Array, tau: Array) -> Array:
    owner, width = found.owner, found.upper - found.lower
    log_total, anchor, _, var = moments(found, centre.size)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        # A little mass far from the mean can carry much of the variance.
        leverage = 1 + (found.lower + width / 2 - anchor[owner]) ** 2 / (var[owner] + width**2 * EPS)
        inexact = found.error * np.exp(found.height - log_total[owner]) * leverage > _PANEL_TOLERANCE
    # A jump stays rough at every scale.
    rough = found.rough & (width > 1e-13 * np.sqrt(np.minimum(var, tau))[owner])
    return np.asarray((inexact | rough) & panels.divisible(found.lower, found.upper))


def _extensions(new: Survey, values: Array, top: Array, ends: Array) -> list[tuple[Array, Array, Array]]:
    """New panels beyond the ends that are still open. Moves `ends` out to match."""
    added = []
    span = ends[1] - ends[0]
    for side, edge, last, inner in ((0, new.lower, 0, 1), (1, new.upper, -1, -2)):
        significant = (values[:, last] > top[new.owner] - _MAX_LOG_DROP) & (values[:, last] > _MIN_LOG)
        rising = values[:, last] > values[:, inner]
        owner = new.owner[(edge == ends[side, new.owner]) & (significant | rising)]
        old = ends[side, owner]
        ends[side, owner] = moved = old + (2 * side - 1) * 2 * span[owner]
        added.append((owner, np.minimum(old, moved), np.maximum(old, moved)))
    return added
