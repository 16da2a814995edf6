"""`infer` and `leave_one_out`: they check a fit, and choose the method that suits it."""

from typing import Any

from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._inference import additive
from gamp._inference.fit import Fit
from gamp._inference.labels import for_labels
from gamp._inference.result import Debiased, Inference, LeaveOneOut
from gamp._inference.variances import for_any_columns, hessian_of
from gamp._models.model import UndefinedError
from gamp._solve.result import Result


def infer(
    A: Any, y: ArrayLike, result: Result, level: float = 0.95, *, covariance: ArrayLike | None = None
) -> Inference:
    """Give each unknown of a max-sum fit a standard error, a p-value and a confidence interval.

    They hold when the number n of unknowns is not small beside the number m of rows, which is where the textbook's
    fail. GAMP's r̂ = x̂ + τ^r Aᵀ ŝ is the truth, times a gain α, plus Gaussian noise:

        r̂ = α x + N(0, ξ)

    `infer` estimates α and ξ from the data alone, and returns r̂/α. It takes these convex fits, from any algorithm:

    - The noise is additive, as in least squares or robust regression. There may be a penalty, as in the LASSO or
      ridge regression. The channel only sets the loss, and need not describe the real noise.
    - The channel is `Logistic` or `Probit`, and there is no penalty: the prior is `Flat()`.

    The rows must be independent samples, and additive noise must not depend on them. Without a penalty, the columns
    may be correlated. With one, they must be independent, which is tested, or you must give their `covariance`.

    Parameters
    ----------
    A : array, pandas table or sparse matrix of shape (m, n)
        The real matrix that `solve` was given. A sparse one is copied to a dense array.
    y : array of shape (m,)
        The measurements that `solve` was given.
    result : Result
        The fit, made with `method="max-sum"`.
    level : float, default 0.95
        The chance with which each interval is to contain its unknown.
    covariance : array of shape (n, n), optional
        The covariance of the population from which the rows of A are drawn, or any multiple of it. An estimate from A
        itself will not do. A fit without a penalty does not use it.

    Returns
    -------
    Inference
        The arrays `estimate`, `standard_error`, `p_value`, `low` and `high`, and the same as a `table`.

    Raises
    ------
    UndefinedError
        If the numbers would not hold, with the reason. The commonest reasons are a fit that has not converged,
        correlated columns under a penalty, and separable labels.

    See Also
    --------
    leave_one_out : The error of prediction alone, also for fits that `infer` refuses.

    Examples
    --------
    A LASSO with more unknowns than rows shrinks the 20 that are 1. The debiased estimate does not, and about 95% of
    the intervals contain the truth.

    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A, x = rng.standard_normal((200, 300)), np.repeat([1.0, 0.0], [20, 280])
    >>> y = A @ x + 2 * rng.standard_normal(200)
    >>> result = gamp.solve(A, y, gamp.priors.Laplace(40.0), gamp.channels.AWGN(1.0), method="max-sum")
    >>> found = gamp.infer(A, y, result)
    >>> print(f"{result.x[:20].mean():.2f} {found.estimate[:20].mean():.2f}")
    0.75 1.03
    >>> print(f"{np.mean((found.low < x) & (x < found.high)):.2f}")
    0.98
    """
    level = _arguments.level(level)
    fit = Fit.of(A, y, result)
    return Inference._of(fit, _debiased(fit, covariance), level)


def leave_one_out(A: Any, y: ArrayLike, result: Result) -> LeaveOneOut:
    """Estimate how well a max-sum fit predicts new data, without refitting.

    Use it to choose a penalty. Leave-one-out cross-validation would refit m times, each time without one row. GAMP's

        p̂ = ẑ − τ^p ŝ

    is that refit's prediction of the row, and needs only the one fit. It is exact for least squares and for ridge
    regression. Otherwise it is close if no single row has much say in the fit; a large `standard_error` shows when one
    has. The fit must be convex. Its columns may be correlated, since τ^p comes from the rows' leverages. Those take
    about m k min(m, k) operations, for k unknowns that are not 0.

    Parameters
    ----------
    A : array, pandas table or sparse matrix of shape (m, n)
        The real matrix that `solve` was given. A sparse one is copied to a dense array.
    y : array of shape (m,)
        The measurements that `solve` was given.
    result : Result
        The fit, made with `method="max-sum"`.

    Returns
    -------
    LeaveOneOut
        The `error`, and the `predictions` from which it comes.

    Raises
    ------
    UndefinedError
        If the fit is not convex, has not converged, or passes through every row.

    Examples
    --------
    Of three LASSO penalties, the middle one predicts best.

    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 80))
    >>> y = A[:, :5].sum(axis=1) + rng.standard_normal(100)
    >>> for rate in (1, 10, 100):
    ...     result = gamp.solve(A, y, gamp.priors.Laplace(rate), gamp.channels.AWGN(1.0), method="max-sum")
    ...     print(f"{rate}: {gamp.leave_one_out(A, y, result).error:.1f}")
    1: 2.2
    10: 1.1
    100: 4.7
    """
    fit = Fit.of(A, y, result)
    return LeaveOneOut._of(fit, for_any_columns(fit, hessian_of(fit, may_drop=True)))


def _debiased(fit: Fit, covariance: ArrayLike | None) -> Debiased:
    if fit.channel._has_counts:
        raise UndefinedError(
            "Weighted does not say how noisy a row is. Repeat the rows that count several times, or give AWGN a"
            " variance for each row"
        )
    if fit.residuals is not None:
        if not fit.is_penalised:
            return additive.without_penalty(fit)
        return (
            additive.with_independent_columns(fit) if covariance is None else additive.with_covariance(fit, covariance)
        )
    if not fit.channel._class_labels:
        raise UndefinedError(
            f"the channel must add noise to z, or be Logistic or Probit with no offset for each row, but it is"
            f" {fit.channel!r:.80}"
        )
    if fit.is_penalised:
        raise UndefinedError("for labels, the fit must have no penalty; make it with the prior Flat()")
    if fit.channel.sharp or fit.channel._count:
        raise UndefinedError(
            f"the labels must have one positive noise variance, but the channel is {fit.channel!r:.80}"
        )
    return for_labels(fit)
