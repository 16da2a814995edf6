"""Max-sum for any factor: the global maximum of f(x) − (x − centre)²/2τ."""

from collections.abc import Callable

import numpy as np

from gamp._numerics import panels
from gamp._numerics.factor import Factor
from gamp._numerics.survey import log_integrand, survey
from gamp._numerics.tilted import SPREAD, NumericalError, Tilted, pinned
from gamp._types import EPS, Array

# Components in a batch. A round number: larger batches fit the cache worse, and smaller ones call NumPy more often.
_BATCH_SIZE = 1024
# A search fails after so many steps. A generous round number: bisection alone gains 16 digits in 53.
_MAX_NEWTON_STEPS = 300


def in_batches(rule: Callable[[Factor, Array, Array], Tilted], factor: Factor, centre: Array, tau: Array) -> Tilted:
    """rule(factor, centre, τ), for so few components at a time that their nodes stay in cache."""
    result = Tilted(*np.empty((5, centre.size)))
    for start in range(0, centre.size, _BATCH_SIZE):
        index = np.arange(start, min(start + _BATCH_SIZE, centre.size))
        result.put(index, rule(factor.subset(index), centre[index], tau[index]))
    return result


def search_edges(factor: Factor, centre: Array, tau: Array) -> Array:
    """Where a survey starts: the Gaussian's bulk, its far tails, and both sides of the factor's kinks."""
    # Below this width the edges would round to one number.
    sd = np.maximum(np.sqrt(tau), 16 * np.spacing(np.abs(centre)))[:, None]
    kinks, edges = factor.kinks_of(np.arange(centre.size)), centre[:, None] + sd * SPREAD
    # An edge that all but touches a kink would tie with it, and could take a maximum that belongs to the kink.
    for kink in kinks.T:
        edges = np.where(np.abs(edges - kink[:, None]) < 1e-12 * sd, kink[:, None], edges)
    edges = np.column_stack([edges, kinks])
    lowest, highest = edges.min(axis=1, keepdims=True), edges.max(axis=1, keepdims=True)
    margin = np.maximum(36 * sd, 1e-9 * (highest - lowest))
    return np.column_stack([edges, lowest - margin, highest + margin])


def maximize_factor(factor: Factor, centre: Array, tau: Array) -> Tilted:
    """Λf, Γf and their derivatives, by Lemma 1."""
    if factor.concave:
        return _maximize_concave(factor, centre, tau)
    return in_batches(_maximize_globally, factor, centre, tau)


def _maximize_concave(factor: Factor, centre: Array, tau: Array) -> Tilted:
    owner = np.arange(centre.size)
    # The slope only falls on the way to the maximum, so one explicit step overshoots it.
    with np.errstate(over="ignore"):
        far = np.clip(centre + tau * factor.derivatives(centre, owner)[0], -1e300, 1e300)
    x = _newton(factor, centre, tau, owner, centre.copy(), np.minimum(centre, far), np.maximum(centre, far))
    return _stationary(factor(x, owner), *factor.derivatives(x, owner), x, centre, tau)


def _maximize_globally(factor: Factor, centre: Array, tau: Array) -> Tilted:
    owner, x, left, right = _candidates(factor, centre, tau)
    inside = np.nextafter(left, right), np.nextafter(right, left)
    x = _newton(factor, centre, tau, owner, x, *inside)
    centre, tau = centre[owner], tau[owner]
    x, first, second = _step_over_ties(factor, centre, tau, owner, x)
    log_f = factor(x, owner)
    with np.errstate(all="ignore"):
        smooth = _stationary(log_f, first, second, x, centre, tau)
        # Newton's next step, over the peak's width, and beyond what rounding x explains.
        miss = (np.abs(first - (x - centre) / tau) - 8 * np.spacing(np.abs(x)) / smooth.var) * np.sqrt(smooth.var)
    is_stationary = miss < 1e-7 * (1 + np.abs(first) * np.sqrt(np.abs(smooth.var)))

    # A maximum pinned to an end of its bracket takes that exact value, as sparsity needs; unless f jumps down there.
    end = np.where(x - left < right - x, left, right)
    at_end = factor(end, owner)
    snap = np.abs(x - end) <= 1e-9 * (right - left) + 2 * np.spacing(np.abs(x))
    with np.errstate(invalid="ignore"):
        snap &= at_end > log_f - 1e-6 * (1 + np.abs(log_f))
    result = smooth.where(is_stationary, pinned(np.where(snap, at_end, log_f), np.where(snap, end, x), centre, tau))

    # Near a smooth peak values tie to rounding; the stationary point then wins.
    rounding = 64 * EPS * (1 + np.abs(log_f) + np.abs(result.log_evidence))
    with np.errstate(invalid="ignore"):
        merit = result.log_evidence + np.where(is_stationary, rounding * np.where(snap, 1, 2), 0.0)
    order = np.lexsort((-merit, owner))
    best = order[np.unique(owner[order], return_index=True)[1]]
    return Tilted(*(field[best] for field in result))


def _step_over_ties(factor: Factor, centre: Array, tau: Array, owner: Array, x: Array) -> tuple[Array, Array, Array]:
    """x, f′ and f″. Where values tie to rounding, a bracket can end just short of the peak: Newton steps past it."""
    first, second = (np.array(part) for part in factor.derivatives(x, owner))
    with np.errstate(all="ignore"):
        slope, stiffness = tau * first - (x - centre), 1 - tau * second
        widths = np.abs(slope) / np.sqrt(tau * stiffness)
    index = np.flatnonzero((widths > 1e-11) & (widths < 1e-5))
    if not index.size:
        return x, first, second
    x, beyond = x.copy(), x[index] + slope[index] / stiffness[index]
    slopes = factor.derivatives(beyond, owner[index])
    # Across a true kink or an edge, the slope does not vanish.
    better = np.abs(tau[index] * slopes[0] - (beyond - centre[index])) < np.abs(slope[index]) / 10
    better &= np.isfinite(factor(beyond, owner[index]))
    for field, values in zip((x, first, second), (beyond, *slopes), strict=True):
        field[index[better]] = values[better]
    return x, first, second


def _candidates(factor: Factor, centre: Array, tau: Array) -> tuple[Array, Array, Array, Array]:
    """Owner, place and bracket of every local maximum that might be the global one."""
    found = survey(factor, centre, tau, search_edges(factor, centre, tau))
    top = found.highest(centre.size)
    floor = top - 1 - 1e3 * EPS * np.abs(top)
    found = found.select(found.height >= floor[found.owner])
    values = log_integrand(factor, centre, tau, found.owner, found.lower, found.upper)
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (values > padded[:, :-2]) & (values >= padded[:, 2:]) & (values >= floor[found.owner, None])
    row, k = np.nonzero(is_peak)
    points = panels.nodes(found.lower, found.upper)
    brackets = np.column_stack([found.lower, found.lower, points[:, 1:-1], found.upper, found.upper])
    return found.owner[row], points[row, k], brackets[row, k], brackets[row, k + 2]


def _newton(factor: Factor, centre: Array, tau: Array, owner: Array, x: Array, left: Array, right: Array) -> Array:
    """Newton's method on the slope, bisecting whenever it leaves the bracket or stalls."""
    answer, active = x.copy(), np.arange(x.size)
    centre, tau, last_step = centre[owner], tau[owner], np.full(x.size, np.inf)
    for _ in range(_MAX_NEWTON_STEPS):
        first, second = factor.derivatives(x, owner)
        with np.errstate(all="ignore"):
            slope, stiffness = tau * first - (x - centre), 1 - tau * second
            left, right = np.where(slope > 0, x, left), np.where(slope < 0, x, right)
            step, sd = slope / stiffness, np.sqrt(tau)
            newton = (x + step >= left) & (x + step <= right) & (2 * np.abs(step) <= last_step)
            # Where f″ alone has overflowed, the step is 0 however far the peak is.
            newton &= (stiffness > 0) & (stiffness < np.inf)
            # Halving on a logarithmic scale closes even an astronomically wide bracket.
            wide = centre + sd * np.sinh((np.arcsinh((left - centre) / sd) + np.arcsinh((right - centre) / sd)) / 2)
            is_wide = (right - left > 1e3 * sd) & (wide > left) & (wide < right)
            moved = np.where(newton, x + step, np.where(is_wide, wide, (left + right) / 2))
            last_step = np.abs(moved - x)
            enough = np.where(newton, 1e-9 / np.sqrt(np.abs(stiffness)), 1e-14) * sd
        answer[active] = moved
        going = last_step > np.maximum(enough, np.spacing(np.abs(x)))
        if not going.any():
            return answer
        active, owner, centre, tau, x, left, right, last_step = (
            values[going] for values in (active, owner, centre, tau, moved, left, right, last_step)
        )
    raise NumericalError(f"no maximum was found around {centre[0]:g}, with tau = {tau[0]:g}")


def _stationary(log_f: Array, first: Array, second: Array, x: Array, centre: Array, tau: Array) -> Tilted:
    """Equations (103), with the score in whichever of its two forms is the better conditioned."""
    with np.errstate(over="ignore", divide="ignore"):
        stiffness = 1 - tau * second
        score = np.where(stiffness < 2, first, (x - centre) / tau)
        return Tilted(log_f - (x - centre) ** 2 / (2 * tau), x, tau / stiffness, score, 1 / (tau - 1 / second))
