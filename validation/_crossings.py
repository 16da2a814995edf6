"""Where a share of successes passes through one half, with a 95% interval."""

import itertools

import numpy as np
import scipy
from scipy import special

from gamp.internal import Array
from validation._statistics import Interval, binomial_interval

_MISS = 0.05
# Places tried between two neighbouring points.
_STEPS = 50


def crossings(x: Array, successes: Array, trials: Array) -> list[Interval]:
    """One for each rise or fall along the increasing `x`. An interval that reaches beyond the data has no end there."""
    return [found for piece in _pieces(successes, trials) if (found := _fit(x[piece], successes[piece], trials[piece]))]


def _pieces(successes: Array, trials: Array) -> list[slice]:
    """Stretches with at most one change from clearly below a half to clearly above, or back."""
    ends = [binomial_interval(k, total, _MISS / successes.size) for k, total in zip(successes, trials, strict=True)]
    sides = np.array([(end.low > 0.5) - (end.high < 0.5) for end in ends])
    runs = [list(map(int, run)) for _, run in itertools.groupby(np.flatnonzero(sides), sides.__getitem__)]
    turns = [max(run, key=lambda k: abs(ends[k].value - 0.5)) for run in runs[1:-1]]
    return [slice(first, last + 1) for first, last in itertools.pairwise([0, *turns, successes.size - 1])]


def _fit(x: Array, successes: Array, trials: Array) -> Interval | None:
    """The midpoint of a logistic curve, by profile likelihood, which also copes with a jump from all to none."""
    shares = successes / trials
    if not shares.min() < 0.5 < shares.max():
        return None
    places = np.interp(np.arange(_STEPS * (x.size - 1) + 1) / _STEPS, np.arange(x.size), x)
    slopes = np.geomspace(0.1 / np.ptp(x), 40 * _STEPS / np.diff(x).min(), 120)
    profile = np.full(places.size, -np.inf)
    for slope in slopes * (np.sign(np.cov(x, shares)[0, 1]) or 1.0):
        odds = slope * (x - places[:, None])
        profile = np.maximum(
            profile, special.log_expit(odds) @ successes + special.log_expit(-odds) @ (trials - successes)
        )
    best = places[profile >= profile.max() - 1e-6]
    inside = np.flatnonzero(profile >= profile.max() - scipy.stats.chi2.isf(_MISS, 1) / 2)
    ends = np.concatenate([[-np.inf], places, [np.inf]])
    return Interval(float(best[0] + best[-1]) / 2, float(ends[inside[0]]), float(ends[inside[-1] + 2]))
