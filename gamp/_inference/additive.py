"""The debiased estimate under additive noise. Its gain α^r is 1, and its variance is ξ^r = (τ^r)² Σ a² ŝ².

Sources: Javanmard and Montanari, arXiv:1301.4240; Bellec and Zhang, arXiv:1902.08885; Bellec, arXiv:2204.06990.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._inference.correlation import Columns
from gamp._inference.fit import Fit
from gamp._inference.result import Debiased
from gamp._inference.variances import Variances, for_any_columns, for_independent_columns, hessian_of
from gamp._models.model import UndefinedError
from gamp._types import Array

# A column of unit length and mean 0 has a squared sum of about 1. So much, on average, is no chance.
_LARGE_MEANS = 10.0


def without_penalty(fit: Fit) -> Debiased:
    """For least squares, this is the textbook's result exactly."""
    hessian = hessian_of(fit)
    variances = for_any_columns(fit, hessian)
    slope, power = _slope_and_power(fit, variances, np.ones(fit.y.size))
    dispersion = variances.freedom / fit.y.size * power / slope**2
    constant = [] if fit.means is None else [np.average(fit.z, weights=fit.weights)]
    return Debiased.without_penalty(
        fit, np.append(constant, fit.x), hessian, dispersion, variances, _freedom(variances)
    )


def with_independent_columns(fit: Fit) -> Debiased:
    columns = Columns.of(fit.A, fit.weights)
    if reason := _dependence(fit, columns):
        advice = "Give gamp.infer their covariance if you know it" + ", or fit without a penalty" * (
            fit.y.size > fit.x.size + 1
        )
        if not fit.has_intercept and np.mean(columns.entries.sum(axis=0) ** 2) > _LARGE_MEANS:
            advice = "Their means are not 0, so fit with an intercept"
        raise UndefinedError(f"a penalised fit needs independent columns, but {reason}. {advice}")
    variances = for_independent_columns(fit, columns.row_squares, columns.column_squares)
    slope, power = _slope_and_power(fit, variances, columns.row_squares)
    tau_r = 1 / (slope * columns.column_squares)
    return Debiased(fit.x + tau_r * fit.gradient, tau_r * power / slope, variances, _freedom(variances))


def with_covariance(fit: Fit, covariance: ArrayLike) -> Debiased:
    root = _inverse_root(fit, covariance)
    columns = Columns.of(scipy.linalg.blas.dtrmm(1.0, root, fit.A.T, lower=True).T, fit.weights)
    if reason := "the columns of A differ in length" if columns.differ_in_length() else _dependence(fit, columns):
        raise UndefinedError(
            f"covariance does not describe the rows of A. Whitened with it, {reason}. It must be the covariance of the"
            " population, in the units of A, and not an estimate from A itself"
        )
    if fit.has_curved_penalty:
        variances = for_any_columns(fit, hessian_of(fit))
    else:
        # Each unknown off its kink is one degree of freedom, whatever its column.
        variances = for_independent_columns(fit, columns.row_squares, columns.column_squares)
    slope, power = _slope_and_power(fit, variances, columns.row_squares)
    tau_r = 1 / (slope * columns.column_squares.mean())
    var = tau_r * power / slope * np.einsum("ij,ij->j", root, root)
    return Debiased(fit.x + tau_r * (root @ fit.gradient @ root), var, variances, _freedom(variances))


def _dependence(fit: Fit, columns: Columns) -> str:
    if departure := columns.departure():
        return f"the columns of A {departure}"
    by_effect = np.argsort(-np.abs(fit.x) * np.sqrt(columns.column_squares))
    if pair := columns.closest_pair(by_effect[: np.count_nonzero(fit.x)]):
        return "columns {} and {} of A are correlated at {:.2f}".format(*fit.names(pair[:2]), pair[2])
    return ""


def _slope_and_power(fit: Fit, variances: Variances, rows: Array) -> tuple[float, float]:
    """The means of τ^s and of ŝ² over rows of unit precision."""
    shares = rows / rows.sum() / fit.weights
    return float(shares @ variances.tau_s), float(shares @ fit.s_hat**2)


def _freedom(variances: Variances) -> float:
    """Of a Student's t whose scale is as uncertain as the standard error is (Satterthwaite's rule)."""
    return 1 / (1 / variances.freedom + 2 * variances.doubt)


def _inverse_root(fit: Fit, covariance: ArrayLike) -> Array:
    """The lower triangular R with covariance⁻¹ = Rᵀ R."""
    given, n = _arguments.array("covariance", covariance), fit.used.size
    if given.shape != (n, n):
        raise ValueError(f"covariance must have a row and a column for each of {n} unknowns, not shape {given.shape}")
    if np.abs(given - given.T).max() > 1e-6 * np.abs(given).max():
        raise ValueError("covariance must be symmetric")
    lower, failed = scipy.linalg.lapack.dpotrf(given[np.ix_(fit.used, fit.used)], lower=True)
    if failed:
        raise ValueError("covariance must be positive definite")
    return np.asarray(scipy.linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)[0])
