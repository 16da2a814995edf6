"""What the values of a log-factor f at the nodes of a panel say about it there."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from gamp._numerics import panels
from gamp._types import EPS, Array

_PLACES = 2 * panels.NODES - 1
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_PLACES, panels.ORDER - 1))
_UNIT = np.eye(panels.ORDER)
_TO_POWERS = np.array([np.pad(legendre.leg2poly(row), (0, panels.ORDER - 1 - k)) for k, row in enumerate(_UNIT)]).T
_TO_BENDS = legendre.legvander(_PLACES, panels.ORDER - 3) @ legendre.legder(_UNIT, 2)
# Between two nodes, a parabola rises above both by at most this times its −f″ · width².
_RISE = np.diff(panels.NODES).max() ** 2 / 8
# A log below this stands for −∞, so that sums of squares of the others cannot overflow.
_MIN_LOG = -1e150
# A polynomial that may be further off than this is no stand-in for f. A judgement: such an error is never accepted.
MAX_ERROR = 0.01


class Pieces(NamedTuple):
    """Panels, one entry each. f is `peak` plus a polynomial in u, which runs from −1 to 1, to within `error`."""

    owner: Array
    lower: Array
    upper: Array
    peak: Array  # the highest value at a node
    ceiling: Array  # which f does not exceed between the nodes
    fall: Array  # from the highest value to the lowest finite one
    least_bend: Array  # of f″
    most_bend: Array
    error: Array
    log_mass: Array  # of exp f times the weight
    legendre: Array  # a row of coefficients for each panel

    def select(self, index: Array) -> "Pieces":
        return Pieces(*(field[index] for field in self))

    def powers(self) -> Array:
        """The coefficients of 1, u, u², ..."""
        return np.asarray(self.legendre @ _TO_POWERS.T)


def describe(owner: Array, lower: Array, upper: Array, values: Array, log_weights: Array | float) -> Pieces:
    """`values` and `log_weights` have a column for each panel, since NumPy is slow along a short last axis."""
    width, is_zero, columns = upper - lower, values < _MIN_LOG, np.arange(owner.size)
    values = np.minimum(values, -_MIN_LOG)
    highest = values.argmax(axis=0)
    is_empty = is_zero[highest, columns]
    peak = np.where(is_empty, 0.0, values[highest, columns])
    depths = np.where(is_zero, 0.0, values - peak)
    fall, series = -depths.min(axis=0), _TO_LEGENDRE @ depths
    bends = _TO_BENDS @ series
    error = np.maximum(np.abs(series[-4:]).max(axis=0), 4 * EPS * fall)
    error = np.where(is_zero.any(axis=0), 1.0, np.minimum(error, 1.0)) * ~is_empty
    # Where f is unresolved, a peak between two nodes shows by how steeply f falls beside them.
    beside = np.clip(highest + np.array([[-2], [-1], [1], [2]]), 0, panels.ORDER - 1)
    least, most = bends.min(axis=0), bends.max(axis=0)
    rise = np.where(error > MAX_ERROR, -depths[beside, columns].min(axis=0), 4 * _RISE * np.maximum(-least, 0) + error)
    weighted = np.where(is_zero, _MIN_LOG, depths + log_weights)
    top = weighted.max(axis=0)
    peak = np.where(is_empty, -np.inf, peak)
    log_mass = peak + top + np.log(panels.WEIGHTS @ np.exp(np.maximum(weighted - top, -50.0))) + np.log(width)
    unit = np.minimum(4 / width / width, -_MIN_LOG)
    return Pieces(owner, lower, upper, peak, peak + rise, fall, least * unit, most * unit, error, log_mass, series.T)
