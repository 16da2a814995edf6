"""The τ^p and τ^s that GAMP has at a fit, whichever algorithm found it. With them, p̂ = ẑ − τ^p ŝ leaves one row out.

At GAMP's fixed point the rows and the unknowns count the same degrees of freedom:

    Σ τ^p τ^s = Σ τ^x/τ^r,    with τ^s = 1/(τ^p + 1/loss″) and τ^x = 1/(1/τ^r + penalty″).

The matrix decides the ratios of the τ^p, and this equation decides their common factor.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from gamp._inference.curvature import Hessian
from gamp._inference.fit import SATURATED, Fit
from gamp._inference.kinks import from_spacings, needs_spacings
from gamp._models.model import UndefinedError
from gamp._types import Array

# A row whose leverage is so near 1 fixes an unknown by itself. The other rows cannot predict it.
_ALONE = 1e-8
# On a kink the curvature is infinite. In a Hessian, so many times the mean slope of ŝ stands in for it.
_STEEP = 1e6
# The search for the common factor goes so many powers of e to either side, which is all that doubles can tell.
_REACH = 40.0


class Variances(NamedTuple):
    """`freedom` is that of the residuals. `doubt` is the relative variance of the estimate of the mean τ^s."""

    tau_p: Array
    tau_s: Array
    freedom: float
    doubt: float
    is_alone: Array


def for_independent_columns(fit: Fit, row_squares: Array, column_squares: Array) -> Variances:
    """From the sums of squares of the weighted matrix, whose squared entries count as their products."""
    shares = row_squares / row_squares.sum() / fit.weights

    def degrees(tau_s: Array) -> float:
        information = column_squares * (shares @ tau_s)
        with np.errstate(invalid="ignore"):
            moving = np.where(fit.penalty_curvature > 0, information / (information + fit.penalty_curvature), 1.0)
        return float(moving.sum()) + fit.has_intercept

    return _balanced(fit, shares, degrees, np.zeros(shares.size, bool))


def for_any_columns(fit: Fit, hessian: Hessian) -> Variances:
    """From the leverages. For least squares and ridge regression, p̂ is then exactly the refit's prediction."""
    leverages = hessian.weights * hessian.fitted_var
    ratios, total = hessian.fitted_var / np.maximum(1 - leverages, _ALONE**2), float(leverages.sum())
    return _balanced(fit, ratios, lambda _: total, leverages > 1 - _ALONE)


def hessian_of(fit: Fit, *, may_drop: bool = False) -> Hessian:
    """The curvature of a robust loss is 0 in many rows by chance. Where its scale does not matter, it is left out."""
    if fit.residuals is not None and not fit.has_curved_penalty:
        return Hessian.of(fit, fit.weights, may_drop=may_drop)
    steep = _STEEP * np.linalg.norm(fit.s_hat) / np.linalg.norm(fit.z if fit.residuals is None else fit.residuals)
    return Hessian.of(fit, np.where(fit.curvature < np.inf, fit.curvature, steep), may_drop=may_drop)


def _balanced(fit: Fit, ratios: Array, degrees: Callable[[Array], float], is_alone: Array) -> Variances:
    with np.errstate(divide="ignore"):
        compliance = 1 / fit.curvature
    if needs_spacings(fit):
        slope, doubt = from_spacings(fit)
        count = degrees(slopes := np.full(ratios.size, slope))
        return Variances(count / slope * ratios / (ratios.sum() or 1.0), slopes, ratios.size - count, doubt, is_alone)

    def excess(log_factor: float) -> float:
        tau_s = 1 / ((tau_p := np.exp(log_factor) * ratios) + compliance)
        return float(tau_p @ tau_s) - degrees(tau_s)

    tau_p = np.zeros(ratios.size)
    if count := degrees(np.ones(ratios.size)):
        is_curved = (compliance > 0) & (compliance < np.inf)
        unit = np.median(compliance[is_curved]) if is_curved.any() else np.std(fit.z) / np.std(fit.s_hat)
        middle = np.log(unit / np.median(ratios[ratios > 0]))
        if not excess(middle - _REACH) < 0 < excess(middle + _REACH) - _ALONE * count:
            has_kinks = np.isinf(fit.curvature).any()
            raise UndefinedError("the rows on the loss's kinks do not show the noise" if has_kinks else SATURATED)
        tau_p = np.exp(scipy.optimize.brentq(excess, middle - _REACH, middle + _REACH, xtol=1e-13)) * ratios
    tau_s = 1 / (tau_p + compliance)
    # Only the loss makes this mean uncertain, so the rows' own τ^p are left out of it.
    slopes = 1 / (np.median(tau_p * fit.weights) + compliance * fit.weights)
    doubt = float(np.var(slopes) / np.mean(slopes) ** 2) / slopes.size
    return Variances(tau_p, tau_s, ratios.size - float(tau_p @ tau_s), doubt, is_alone)
