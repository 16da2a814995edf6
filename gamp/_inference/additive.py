"""The debiased estimate under additive noise. Its gain α^r is 1, and its variance is ξ^r = (τ^r)² Σ a² ŝ².

Sources: Javanmard and Montanari, arXiv:1301.4240; Bellec and Zhang, arXiv:1902.08885; Bellec, arXiv:2204.06990.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._inference.correlation import departure
from gamp._inference.fit import Fit
from gamp._inference.result import Debiased
from gamp._inference.variances import Variances, for_any_columns, for_independent_columns, hessian_of
from gamp._models.model import UndefinedError
from gamp._types import Array

# Whitened columns may differ in their squared lengths by this relative variance, on top of twice that of chance.
_UNEQUAL_LENGTHS = 0.01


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
    important = np.argsort(-np.abs(fit.x) * np.sqrt((squares := _margins(fit, fit.A))[1]))[: np.count_nonzero(fit.x)]
    reason, pair = departure(fit.A, fit.weights, important)
    if reason:
        which = "the columns of A" if pair is None else "columns {} and {} of A".format(*fit.names(pair))
        advice = "Give their covariance if you know it" + ", or fit without a penalty" * (fit.y.size > fit.x.size + 1)
        has_means = not fit.has_intercept and np.mean(fit.A.sum(axis=0) ** 2 / np.sum(fit.A**2, axis=0)) > 10
        advice = "Their means are not 0, so fit with an intercept" if has_means else advice
        raise UndefinedError(f"a penalised fit needs independent columns, but {which} {reason}. {advice}")
    variances = for_independent_columns(fit, *squares)
    slope, power = _slope_and_power(fit, variances, squares[0])
    tau_r = 1 / (slope * squares[1])
    return Debiased(fit.x + tau_r * fit.gradient, tau_r * power / slope, variances, _freedom(variances))


def with_covariance(fit: Fit, covariance: ArrayLike) -> Debiased:
    root = _inverse_root(fit, covariance)
    whitened = scipy.linalg.blas.dtrmm(1.0, root, fit.A.T, lower=True).T
    rows, columns = _margins(fit, whitened)
    reason = departure(whitened, fit.weights, np.flatnonzero(fit.x))[0]
    weighted = fit.weights[:, None] * np.square(whitened)
    by_chance = np.sum(np.var(weighted, axis=0)) * len(weighted) / np.sum(columns**2)
    allowed = _UNEQUAL_LENGTHS + by_chance * (2 + 30 / columns.size)
    if reason or np.var(columns) > allowed * np.mean(columns**2):
        raise UndefinedError(
            f"covariance does not describe the rows of A. Whitened with it, the columns {reason or 'differ in length'}."
            " It must be the covariance of the population, in the units of A, and not an estimate from A itself"
        )
    variances = for_any_columns(fit, hessian_of(fit))
    slope, power = _slope_and_power(fit, variances, rows)
    tau_r = 1 / (slope * columns.mean())
    estimate = fit.x + tau_r * (root @ fit.gradient @ root)
    return Debiased(estimate, tau_r * power / slope * np.sum(root**2, axis=0), variances, _freedom(variances))


def _margins(fit: Fit, A: Array) -> tuple[Array, Array]:
    """The weighted sums of squares of the rows and of the columns. In those of the rows, each column counts alike."""
    squares = np.square(A)
    columns = fit.weights @ squares
    return fit.weights * (squares @ (1 / columns)), columns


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
