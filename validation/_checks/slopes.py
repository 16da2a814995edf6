"""Finite differences with an error bound, for functions whose scale is unknown and which may have kinks.

The step is chosen by Lepski's rule: the longest one whose result agrees with all shorter ones, to within
what the noise in the function's values explains. The value being checked has no say in that choice.
"""

from collections.abc import Callable

import numpy as np

from gamp.internal import Array
from validation._checks.comparison import Comparison

EPS = float(np.finfo(float).eps)
_STENCIL = np.array([-49 / 20, 6, -15 / 2, 20 / 3, -15 / 4, 6 / 5, -1 / 6])  # one-sided, of order 6
_GAIN = float(np.abs(_STENCIL).sum())
_STEPS = 4.0 ** np.arange(-17, -1)
# The steps up to 1e-3 of the reach: long beside the noise, and short beside the function's own scale.
_NEAR = 13
BY_DIFFERENCE = "a numerical derivative"


class Ladder:
    """Points on both sides of x, at steps from 6e-11 to 0.06 times `reach`. `size` bounds the magnitudes that
    the function combines with x, so that rounding acts like a shift of x by EPS · size."""

    def __init__(self, x: float, reach: float, size: float) -> None:
        self._size = size + abs(x)
        steps = 2.0 ** np.round(np.log2(reach)) * _STEPS
        steps = np.maximum(steps, 64 * np.spacing(self._size))
        self._steps, self._near = np.unique(steps), np.unique(steps[:_NEAR]).size
        self.points: Array = x + np.multiply.outer([-1, 1], np.multiply.outer(self._steps, np.arange(_STENCIL.size)))

    def slopes(self, values: Array, noise: float) -> tuple[Array, Array]:
        """The derivatives from the left and from the right, and a bound on the error of each."""
        with np.errstate(all="ignore"):
            estimates = (values - values[..., :1]) @ _STENCIL / self._steps * np.array([[-1], [1]])
            rounding = 8 * EPS * (np.abs(values).max(axis=-1) + self._size * np.abs(estimates))
            errors = _GAIN * (noise + rounding + np.finfo(float).tiny) / self._steps
            errors[~np.isfinite(estimates)] = np.nan
            lower = np.maximum.accumulate(estimates - errors, axis=1)
            upper = np.minimum.accumulate(estimates + errors, axis=1)
        best = np.maximum((lower <= upper).sum(axis=1) - 1, 0)
        # One step back from the last that agrees, the stencil's own error has fallen 4⁶ times.
        chosen = [0, 1], np.maximum(best - 1, 0)
        return estimates[chosen], 2 * errors[chosen]

    def compare(
        self, name: str, values: Array, noise: float, claimed: float, allowed: float, where: str, rtol: float = 0.0
    ) -> Comparison:
        """What the code has `claimed` against the derivative. On a kink, the derivative from either side is right.

        `rtol` is the relative error that `allowed` stands for, if any.
        """
        slopes, errors = self.slopes(values, noise)
        sides = [
            Comparison(name, float(claimed), float(slope), float(allowed + error), where, rtol, "", BY_DIFFERENCE)
            for slope, error in zip(slopes, errors, strict=True)
        ]
        return min(sides, key=lambda side: side.excess)

    def near(self, values: Array) -> Array:
        """Those of `values` that lie within 6e-3 of the reach: a row for each side, in order from x outwards."""
        order = np.argsort(self.points[1, : self._near].ravel())
        return np.asarray(np.broadcast_to(values, self.points.shape)[:, : self._near].reshape(2, -1)[:, order])

    def compare_mean(
        self, name: str, values: Array, noise: Array, claimed: Array, allowed: Array, where: str, rtol: float
    ) -> Comparison:
        """The mean of the derivatives `claimed` at the near points, against the slope of the chord over them.

        That holds across a kink too. The mean is the trapezoid rule's, which errs by at most half the gap between
        the upper and the lower sum.
        """
        x, values, noise, claimed, allowed = map(self.near, (self.points, values, noise, claimed, allowed))
        length = x[:, -1] - x[:, 0]
        weights = np.diff(x) / length[:, None]
        with np.errstate(all="ignore"):
            chord = (values[:, -1] - values[:, 0]) / length
            mean, margin = ((weights * (v[:, 1:] + v[:, :-1])).sum(axis=1) / 2 for v in (claimed, allowed))
            rounding = 8 * EPS * (np.abs(values).max(axis=1) + self._size * np.abs(chord))
            margin += (weights * np.abs(np.diff(claimed))).sum(axis=1) / 2
            margin += 2 * (noise.max(axis=1) + rounding) / np.abs(length)
        where = f"{where}, as a mean across the kink"
        sides = [
            Comparison(name, float(mean[k]), float(chord[k]), float(margin[k]), where, rtol, "", BY_DIFFERENCE)
            for k in range(2)
        ]
        return min(sides, key=lambda side: side.excess)


def bend(f: Callable[[Array], Array], x: float, reach: float, noise: float) -> tuple[float, float]:
    """f″(x) of a function that is smooth within `reach` of x, and an estimate of its error."""
    steps = reach * 2.0 ** -np.arange(2, 30)
    values = f(x + np.multiply.outer(steps, np.arange(-3, 4)))
    with np.errstate(all="ignore"):
        estimates = (values - values[:, 3:4]) @ np.array([2, -27, 270, -490, 270, -27, 2]) / (180 * steps**2)
        spread = np.abs(np.gradient(values, axis=1)).max(axis=1) / steps
        errors = 8 * (noise + 8 * EPS * (np.abs(values).max(axis=1) + abs(x) * spread)) / steps**2
    estimates, errors = estimates[::-1], errors[::-1]
    agree = np.maximum.accumulate(estimates - errors) <= np.minimum.accumulate(estimates + errors)
    best = max(int(agree.sum()) - 2, 0)
    return float(estimates[best]), 2 * float(errors[best])
