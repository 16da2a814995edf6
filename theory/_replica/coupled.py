"""Thresholds from the recursion itself, for a profile or a code, whose fixed points form no curve to examine.

The matched recursion moves every error one way, so its limit is found by iterating. A wave near its threshold needs
tens of thousands of steps, so both half-steps are tabulated first.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from gamp.internal import Array
from theory._evolution.blocks import BlockRecursion
from theory._evolution.inputs import InputMoments, InputSide
from theory._progress import reached as progress
from theory._scope import NoPredictionError

# An error below this share of the variance of X is none.
_NO_ERROR = 1e-12
# The steps of the tables in the logarithm of their argument: where they are computed, and where a spline then fills
# them in for linear interpolation. The error is then about 1e-5.
_COMPUTED_STEP, _FILLED_STEP = 0.2, 0.005
# A run is at rest below this relative change, or after so many steps. A wave that takes longer is within about 3e-4 of
# its threshold.
_AT_REST, _MOST_STEPS = 1e-8, 100_000
# The bracket is cut into so many parts at first, and is then halved down to this share of its ends.
_PARTS, _ACCURACY = 8, 2e-4
# The least change in the logarithm of the mean error that is a jump, if it stays within that accuracy.
_LEAST_JUMP = 0.05


def jump(recursion: BlockRecursion, name: str, bracket: tuple[float, float], *, informed: bool) -> float:
    """The value of "beta" or of "noise" at which the final mean error rises most steeply, if that is a jump."""
    tables = {key: _of_inputs(side) for key, side in {id(side): side for side in recursion.sides}.items()}

    @cache
    def level(value: float) -> float:
        progress(f"{name} = {value:.5g}")
        return float(np.log(_final_error(_at(recursion, name, value), tables, informed=informed)))

    # A noise variance of 0 has no logarithm. So far below the other end, it is none.
    values = np.geomspace(bracket[0] or _NO_ERROR * bracket[1], bracket[1], _PARTS + 1)
    while True:
        rises = np.diff([level(value) for value in values])
        low, high = values[(k := int(rises.argmax()))], values[k + 1]
        if rises[k] < _LEAST_JUMP:
            first, last = np.exp([level(bracket[0]), level(bracket[1])])
            raise ValueError(
                f"{name} from {bracket[0]:g} to {bracket[1]:g} holds no transition: the mean error goes from"
                f" {first:.4g} to {last:.4g} without a jump"
            )
        if high < (1 + _ACCURACY) * low:
            return float(np.sqrt(low * high))
        # A smooth rise may have hidden a smaller jump in another part, so all parts stay in the contest.
        values = np.insert(values, k + 1, np.sqrt(low * high))


class _Table:
    """A positive function, in logarithms. Beyond the ends it is constant."""

    def __init__(self, function: Callable[[float], float], lowest: float, highest: float) -> None:
        low, high = np.log([lowest, highest])
        computed, self._at = (
            np.linspace(low, high, int((high - low) / step) + 4) for step in (_COMPUTED_STEP, _FILLED_STEP)
        )
        values = np.array([function(argument) for argument in np.minimum(np.exp(computed), highest)])
        if not np.isfinite(values).all():
            raise NoPredictionError("y says nothing at the prior's own error, so no wave can start")
        self._logs = scipy.interpolate.CubicSpline(computed, np.log(values))(self._at)

    def __call__(self, arguments: Array) -> Array:
        return np.asarray(np.exp(np.interp(np.log(arguments), self._at, self._logs)))


def _of_inputs(side: InputSide) -> _Table:
    """From τ^r to the error."""

    def error(tau_r: float) -> float:
        return side.update(0, tau_r, tau_r, 1.0, "sum-product").mse + _NO_ERROR * side.variance

    return _Table(error, _NO_ERROR * side.variance / 100, 1e6 * side.variance)


def _final_error(recursion: BlockRecursion, tables: dict[int, _Table], *, informed: bool) -> float:
    (rows, columns), sides = recursion.profile.weights.shape, recursion.sides
    to_rows, to_columns = recursion.profile.weights / columns, recursion.profile.weights.T / rows
    variances = np.array([side.variance for side in sides])
    of_rows = np.column_stack([to_rows @ variances, to_rows @ [side.second_moment for side in sides]])
    _, firsts, kinds = np.unique(np.round(np.log(of_rows), 10), axis=0, return_index=True, return_inverse=True)
    outputs = [(_of_outputs(recursion, *of_rows[first]), np.ravel(kinds) == k) for k, first in enumerate(firsts)]
    inputs = [(table, np.array([id(side) == key for side in sides])) for key, table in tables.items()]
    if linear := recursion.channel.linear_gaussian:
        noise = linear[2] / linear[1] ** 2
        outputs = [(lambda mse: (noise + recursion.gain * mse) / recursion.matrix_scale, np.ones(rows, bool))]

    errors, tau_r = variances * (100 * _NO_ERROR if informed else 1.0), np.empty(rows)
    for _ in range(_MOST_STEPS):
        at_rows, before, errors = to_rows @ errors, errors, np.empty(columns)
        for table, places in outputs:
            tau_r[places] = table(at_rows[places])
        pooled = 1 / (to_columns @ (1 / tau_r))
        for table, places in inputs:
            errors[places] = table(pooled[places])
        if np.abs(errors / before - 1).max() < _AT_REST:
            break
    return float(errors.mean())


def _of_outputs(recursion: BlockRecursion, variance: float, power: float) -> Callable[[Array], Array]:
    """From the error of a block of rows to its τ^r. It is computed when it is first needed."""

    def tau_r(mse: float) -> float:
        return recursion.output_step(0, InputMoments(mse, mse, 0.0, max(power - mse, 0.0))).tau_r

    table = cache(lambda: _Table(tau_r, _NO_ERROR * variance, variance))
    return lambda errors: table()(errors)


def _at(recursion: BlockRecursion, name: str, value: float) -> BlockRecursion:
    if name == "beta":
        return replace(recursion, beta=value)
    channel = recursion.channel.with_noise(value)
    return replace(recursion, channel=channel, postulated_channel=channel)
