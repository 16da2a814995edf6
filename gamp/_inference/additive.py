"""The debiased estimate under additive noise. Its gain α^r is 1, and its variance is ξ^r = (τ^r)² Σ a² ŝ².

Sources: Javanmard and Montanari, arXiv:1301.4240; Bellec and Zhang, arXiv:1902.08885; Bellec, arXiv:2204.06990.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._inference.correlation import Columns
from gamp._inference.fit import Fit
from gamp._inference.result import NOISE_ALONE, Debiased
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
        raise _not_independent(fit, columns, reason)
    variances = for_independent_columns(fit, columns.row_squares, columns.column_squares)
    moves = np.sqrt(fit.weights) * variances.tau_p * fit.s_hat
    # A column's own unknown, and the intercept, each make one degree of freedom's share of these moves.
    own = 2 * float(np.linalg.norm(moves)) / max(fit.y.size - variances.freedom, 1)
    if echo := columns.echo(np.sqrt(fit.weights) * (fit.A @ fit.x) - moves, fit.x, own):
        reason = f"{fit.name(echo[0])} is correlated at {echo[1]:.2f} with what the other columns predict"
        raise _not_independent(fit, columns, reason)
    slope, power = _slope_and_power(fit, variances, columns.row_squares)
    tau_r = 1 / (slope * columns.column_squares)
    return _debiased(fit, tau_r * fit.gradient, tau_r * power / slope, variances)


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
    return _debiased(fit, tau_r * (root @ fit.gradient @ root), var, variances)


def _debiased(fit: Fit, correction: Array, var: Array, variances: Variances) -> Debiased:
    """The correction shares the error of τ^r. Student's t allows for that as far as noise alone would take it."""
    var = var + variances.doubt * np.maximum(correction**2 - NOISE_ALONE**2 * var, 0)
    return Debiased(fit.x + correction, var, variances, _freedom(variances))


def _not_independent(fit: Fit, columns: Columns, reason: str) -> UndefinedError:
    advice = "If you know their covariance, give it to gamp.infer in Python"
    advice = f"Fit without a penalty. {advice}" if fit.y.size > fit.x.size + 1 else advice
    if not fit.has_intercept and np.mean(columns.entries.sum(axis=0) ** 2) > _LARGE_MEANS:
        advice = "Their means are not 0, so fit with an intercept"
    return UndefinedError(f"a penalised fit needs independent columns, but {reason}. {advice}")


def _dependence(fit: Fit, columns: Columns) -> str:
    if departure := columns.departure():
        return f"the columns of A {departure}"
    by_effect = np.argsort(-np.abs(fit.x) * np.sqrt(columns.column_squares))
    if pair := columns.closest_pair(by_effect[: np.count_nonzero(fit.x)]):
        return f"{fit.name(pair[0])} and {fit.name(pair[1])} are correlated at {pair[2]:.2f}"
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
