"""The intercept in words, and whether a fit without one needed it."""

import math

import numpy as np
from scipy import special

from gamp import NumericalError, Result
from gamp.internal import Array, traits
from validation._cli._solve.models import three_digits
from validation._files.estimates import inclusion_of
from validation._files.samples import Data

# The chance that data which need no intercept get the warning.
_FALSE_ALARMS = 1e-3
# Least squares takes about m n² operations. So many take about a second.
_MOST_OPERATIONS = 2e9
_ROUNDING = 1e-8


def intercept_lines(result: Result, var: float) -> dict[str, str]:
    """The intercept stands alone on its line, for scripts. Its digits end where the second of its error bar does."""
    if inclusion_of(result) is None:
        return {"intercept": f"{result.intercept:.6g}"}
    size, deviation = float(abs(result.intercept)), math.sqrt(max(var, 0))
    if not (0 < size < math.inf and 0 < deviation < math.inf):
        return {"intercept": f"{result.intercept:.6g}"}
    digits = min(max(3, 2 + math.floor(math.log10(size)) - math.floor(math.log10(deviation))), 15)
    text = f"{result.intercept:.{digits}g}"
    return {
        "intercept": text if np.iscomplexobj(result.intercept) else f"{float(text):.15g}",
        "error bar": f"the intercept has a posterior standard deviation of {three_digits(deviation)}",
    }


def needs_intercept(result: Result, data: Data, y: Array) -> bool | None:
    """Whether the residuals hold a constant that no combination of the columns can supply. None if we cannot tell.

    With Gaussian noise this is the t-test of the intercept in least squares.
    """
    A, (m, n) = data.A, data.A.shape
    is_testable = isinstance(A, np.ndarray) and n + 1 < m and m * n**2 <= _MOST_OPERATIONS
    if not is_testable or result.status == "diverged" or (residuals := _residuals(result, y)) is None:
        return None
    columns, targets = A / np.where((sizes := np.abs(A).max(axis=0)) > 0, sizes, 1), np.c_[np.ones(m), residuals]
    weights, _, rank, _ = np.linalg.lstsq(columns, targets)
    constant, rest = (targets - columns @ weights).T
    if (length := np.linalg.norm(constant)) < _ROUNDING * m**0.5:
        return False
    along, freedom = np.vdot(constant, rest) / length, m - rank - 1
    noise = np.linalg.norm(rest - along * constant / length) / freedom**0.5
    return bool(abs(along) > special.stdtrit(freedom, 1 - _FALSE_ALARMS / 2) * max(noise, _ROUNDING))


def _residuals(result: Result, y: Array) -> Array | None:
    """The slope of each row's log-likelihood at its fitted z, on a scale on which `_ROUNDING` is negligible."""
    with np.errstate(all="ignore"):
        if linear := traits.linear_form(result.channel):
            found = (y - linear.offset - linear.gain * result.z) / np.abs(y).max()
        else:
            unit = np.abs(result.z).max() or 1.0
            try:
                # Under so narrow a prior, the likeliest z moves in proportion to that slope.
                found = (result.channel.mode(result.z, y, (1e-3 * unit) ** 2)[0] - result.z) / (1e-3 * unit)
            except (ValueError, NumericalError):
                return None
    return np.asarray(found) if np.isfinite(found).all() else None
