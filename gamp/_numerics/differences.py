"""First and second derivatives by finite differences, for functions of unknown scale with kinks."""

from collections.abc import Callable

import numpy as np

from gamp._types import EPS, Array

_OFFSETS = np.arange(-6.0, 7.0)
# The steps that are tried, over max(|x|, 1). A judgement: the first nine reach down to 4e-8, near the root of rounding
# error. The others are for a function whose x and kinks are all below the last number, and so in some small unit.
_RELATIVE_STEPS, _USUAL_STEPS, _SMALL = 0.7 * 8.0 ** -np.arange(40), 9, 1e-3
# Seven-point stencils: left of x, centred, right of x.
_WINDOWS = (slice(0, 7), slice(3, 10), slice(6, 13))
# What rounding may leave in an f that is near 0 only because its terms cancel. A judgement: 450 roundings of 1.
_ABSOLUTE_ROUNDING = 1e-13
# Round factors on the error of each stencil, since one-sided ones magnify errors more.
_STENCIL_PENALTIES = np.array([10.0, 1.0, 10.0])


def _stencils(order: int) -> Array:
    """A 13 × 3 matrix whose columns give the Taylor coefficient of that order."""
    weights = np.zeros((_OFFSETS.size, len(_WINDOWS)))
    for k, window in enumerate(_WINDOWS):
        nodes = _OFFSETS[window]
        for i, node in enumerate(nodes):
            others = np.delete(nodes, i)
            weights[window.start + i, k] = np.poly(others)[::-1][order] / np.prod(node - others)
    return weights


_FIRST, _SECOND, _SIXTH = _stencils(1), 2 * _stencils(2), 720 * _stencils(6)
_MEMBERS = (_SIXTH != 0).astype(float)


def differentiate(f: Callable[[Array], Array], x: Array, kinks: Array) -> tuple[Array, Array]:
    """f′(x) and f″(x), each x by the stencil and step with the least estimated error.

    `f` takes one row of points for each x. The sixth difference exposes a stencil that crosses a kink,
    and counts a thousandfold across one of `kinks`. The result is NaN if f is nowhere finite near x.
    """
    size = max(np.abs(x).max(initial=0), np.abs(kinks).max(initial=0))
    count = _USUAL_STEPS + (int(-np.log(size) / np.log(8)) if 0 < size < _SMALL else 0)
    steps = np.multiply.outer(np.maximum(np.abs(x), 1.0), _RELATIVE_STEPS[:count])
    points = x[:, None, None] + steps[:, :, None] * _OFFSETS
    values = f(points.reshape(x.size, -1)).reshape(points.shape)
    below = np.where(kinks < x[:, None], kinks, -np.inf).max(axis=1, initial=-np.inf)
    above = np.where(kinks > x[:, None], kinks, np.inf).min(axis=1, initial=np.inf)
    # Not ruled out: between two close points at which f is in fact smooth, only such stencils are long enough.
    crossing = ((points < below[:, None, None]) | (points > above[:, None, None])) @ _MEMBERS > 0
    unusable = ~np.isfinite(values)

    with np.errstate(all="ignore"):
        values = np.where(unusable, 0.0, values)
        # The log of a probability near 1 is tiny, but has the rounding of 1. Short steps would see its stairs.
        rounding = EPS * ((8 * np.abs(values) + 1) @ _MEMBERS)
        values = values - values[:, :, 6:7]
        error = np.where(crossing, 1e3, _STENCIL_PENALTIES) * (np.abs(values @ _SIXTH) + rounding)
        error = np.where((unusable @ _MEMBERS > 0) | np.isnan(error), np.inf, error)
        first = values @ _FIRST
        error[_is_aliased(first / steps[:, :, None], (error + _ABSOLUTE_ROUNDING) / steps[:, :, None])] = np.inf
        return _best(first, error, steps), _best(values @ _SECOND, error, steps**2)


def _is_aliased(slopes: Array, errors: Array) -> Array:
    """Which stencils a shorter one contradicts. A step that matches a ripple's period sees a smooth function."""
    side = errors.argmin(axis=2)[:, :, None]
    slope, margin = (np.take_along_axis(part, side, axis=2)[:, ::-1] for part in (slopes, 100 * errors))
    lower, upper = np.fmax.accumulate(slope - margin, axis=1), np.fmin.accumulate(slope + margin, axis=1)
    aliased = np.zeros(slopes.shape, bool)
    aliased[:, :-1] = (slopes + errors)[:, :-1] < lower[:, -2::-1]
    aliased[:, :-1] |= (slopes - errors)[:, :-1] > upper[:, -2::-1]
    return aliased


def _best(differences: Array, error: Array, divisors: Array) -> Array:
    """Each derivative has a best step of its own."""
    estimates, errors = ((part / divisors[:, :, None]).reshape(len(part), -1) for part in (differences, error))
    best = np.arange(len(errors)), errors.argmin(axis=1)
    return np.where(np.isinf(errors[best]), np.nan, estimates[best])
