"""`solve`: it makes a plan, and carries it out."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._iteration import Iteration
from gamp._learning.restarts import with_restarts
from gamp._loop.history import History
from gamp._loop.plan import Outcome, Plan
from gamp._models.pair import Models
from gamp._models.traits import require_kinds
from gamp._solve.grouped import with_groups
from gamp._solve.options import Options, Start
from gamp._solve.policy import make_plan, suits_regression
from gamp._solve.result import Result, conclude, has_failed
from gamp._solve.workspace import Workspace
from gamp._types import AlgorithmName, Method, Variances
from gamp.channels import Channel
from gamp.priors import Prior


class ConvergenceWarning(UserWarning):
    """Issued when a run of `solve` diverged, or did not reach its tolerance.

    `solve` still returns a `Result`, whose `status` and `message` say what happened. Pass `warn=False` to do without
    the warning.

    Examples
    --------
    Two iterations are too few for this problem.

    >>> import warnings
    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A, y = rng.normal(0, 0.1, (100, 50)), rng.normal(size=100)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", gamp.ConvergenceWarning)
    ...     result = gamp.solve(A, y, gamp.priors.Gaussian(), gamp.channels.AWGN(1.0), max_iter=2)
    >>> print(result.status, caught[-1].category.__name__)
    max-iter ConvergenceWarning
    """


def solve(
    A: Any,
    y: ArrayLike,
    prior: Prior | None = None,
    channel: Channel | None = None,
    method: Method = "sum-product",
    variances: Variances | None = None,
    damping: float | Literal["auto"] = "auto",
    max_iter: int = 5000,
    tol: float = 1e-7,
    *,
    learn: bool | Literal["prior", "channel"] = False,
    start: Start | None = None,
    history: bool = False,
    callback: Callable[[Iteration], object] | None = None,
    warn: bool = True,
    algorithm: AlgorithmName = "auto",
    on_learning: Callable[[Prior, Channel], object] | None = None,
    intercept: bool = False,
    standardize: bool = False,
    profile: ArrayLike | None = None,
) -> Result:
    """Estimate the unknowns x from measurements y of z = A x.

    The model is

        x_j ~ prior,    z = A x,    y_i ~ channel(z_i)

    `solve` runs the iteration that `Iteration` describes until the estimate settles. By default it adds damping where
    that is needed, and turns to VAMP (vector AMP) on a matrix where GAMP struggles. For the paper's plain iteration,
    pass `damping=0`.

    Under sum-product, columns of a real matrix that are identical or nearly so get a joint posterior, which shares
    the evidence among them. `Result.groups` lists them.

    Parameters
    ----------
    A : array, sparse matrix or linear operator of shape (m, n)
        The matrix, real or complex. A sparse matrix is one of SciPy's. An operator needs `matvec` and `rmatvec`, which
        multiply a vector by A and by its conjugate transpose.
    y : array of shape (m,)
        The measurements.
    prior : Prior, optional
        The distribution of the unknowns. If it is left out, `solve` learns a `BernoulliGaussian`, or a
        `GaussianMixture` if the unknowns lie on scales that one Gaussian cannot span. With `intercept` or
        `standardize`, real data get a learned `ScaleMixture` instead, and `algorithm="auto"` begins with VAMP.
    channel : Channel, optional
        The distribution of y_i given z_i. If it is left out, `solve` takes `AWGN` and learns its variance.
    method : {"sum-product", "max-sum"}, default "sum-product"
        Sum-product aims at the posterior mean of x, which has the least mean squared error. Max-sum aims at the most
        probable x, which minimises a loss plus a penalty, as in the LASSO.
    variances : {"vector", "scalar"}, optional
        "vector" keeps a variance for each component. It is the paper's Algorithm 1, and the default for a matrix.
        "scalar" keeps one variance for all. It is Algorithm 2, and the default for an operator. For VAMP, "vector" is
        expectation propagation, which by default serves only small matrices that need it.
    damping : float or "auto", default "auto"
        The share of its old value that each update keeps. 0 is the paper's iteration. "auto" adapts the share during
        the run, and removes the means of A if they are large.
    max_iter : int, default 5000
        The greatest number of iterations.
    tol : float, default 1e-7
        The run stops when an undamped step would change the estimate by less than this. The change is relative to the
        estimate or to its uncertainty, whichever is smaller. With 0, the run has exactly `max_iter` iterations, and
        those after an exact recovery repeat it.
    learn : bool, "prior" or "channel", default False
        Which of the given models to learn by expectation-maximisation (EM). Their parameters are then only a starting
        point. True learns both. Learning needs sum-product.
    start : pair, Result or "spectral", optional
        Where to start. A pair is (x̂(0), τ^x(0)), each a number or an array of shape (n,). An earlier `Result`
        continues that run. "spectral" starts from an eigenvector of a matrix that is built from A and y. The default is
        the prior's own start, or the spectral start if the model cannot tell x from −x, as in phase retrieval.
    history : bool, default False
        Whether to keep each `Iteration` in the result's `history`.
    callback : callable, optional
        `callback(iteration)` is called with each `Iteration`. Its return value is ignored.
    warn : bool, default True
        Whether a run that fails also issues a `ConvergenceWarning`.
    algorithm : {"auto", "gamp", "vamp"}, default "auto"
        "vamp" is for an A whose entries are not independent. "auto" turns from GAMP to VAMP where GAMP struggles. With
        a number as `damping`, or with `tol=0`, "auto" is GAMP. Where VAMP cycles on a small max-sum problem, Newton's
        method finishes the run, and the result says so.
    on_learning : callable, optional
        `on_learning(prior, channel)` is called after each iteration, before `callback`, with the models as they then
        stand.
    intercept : bool, default False
        Whether z = A x + b, where b is one more unknown, with a flat prior.
    standardize : bool, default False
        Whether the prior describes each x_j times the root mean square of column j. With an intercept, the root mean
        square is taken about the column's mean. Estimates and `start` are always in your own units.
    profile : array of shape (block rows, block columns), optional
        For an A that is cut into equal blocks, the variance of the entries in each block, up to a common factor. GAMP
        then keeps one variance for each block, so an operator is enough. It does not go with VAMP,
        `variances="vector"`, `intercept`, `standardize` or a `FromDenoiser`.

    Returns
    -------
    Result
        The estimate `x`, its variances `x_var`, and the `status` of the run.

    Warns
    -----
    ConvergenceWarning
        If the run diverges or does not reach `tol`, unless `warn` is False.

    See Also
    --------
    solve_each : The same for several vectors y.
    gamp.reference.algorithm_1 : The plain iteration, to read or to copy.
    theory.state_evolution : A prediction of the error.

    Examples
    --------
    Recover 400 unknowns, of which about a tenth are not 0, from 200 noisy measurements.

    >>> import numpy as np
    >>> import gamp
    >>> from gamp import channels, priors
    >>> prior, channel = priors.BernoulliGaussian(rho=0.1), channels.AWGN(var=0.001)
    >>> rng = np.random.default_rng(0)
    >>> A, x = rng.standard_normal((200, 400)) / np.sqrt(200), prior.sample(rng, 400)
    >>> y = channel.sample(rng, A @ x)
    >>> result = gamp.solve(A, y, prior, channel)
    >>> print(result.status, f"{np.linalg.norm(result.x - x) / np.linalg.norm(x):.3f}")
    converged 0.037

    The number is the relative error. Without the models, `solve` learns them from y, and does about as well.

    >>> learned = gamp.solve(A, y)
    >>> print(f"rho {learned.prior.rho:.2f}, error {np.linalg.norm(learned.x - x) / np.linalg.norm(x):.3f}")
    rho 0.09, error 0.037

    Max-sum with a Laplace prior is the LASSO. This call minimises ½‖y − Ax‖² + 0.05 ‖x‖₁, and has a larger error.

    >>> lasso = gamp.solve(A, y, priors.Laplace(0.05), channels.AWGN(1.0), method="max-sum")
    >>> print(f"{np.linalg.norm(lasso.x - x) / np.linalg.norm(x):.3f}")
    0.072
    """
    require_kinds(**{name: model for name, model in (("prior", prior), ("channel", channel)) if model is not None})
    options = Options(
        method, variances, damping, max_iter, tol, learn, start, algorithm, intercept, standardize, profile=profile
    )
    for name, function in (("callback", callback), ("on_learning", on_learning)):
        if function is not None and not callable(function):
            raise ValueError(f"{name} must be a function, but {name} = {function!r:.80}")
    return carry_out(make_plan(A, y, prior, channel, options), history, callback, on_learning, warn)


def solve_each(A: Any, Y: ArrayLike, *models: Any, **options: Any) -> list[Result]:
    """Run `solve` for several vectors of measurements that share one matrix.

    Each column of Y is a separate problem, with its own unknowns and its own learned models. The runs share the checks
    of A and any factorisation of it, which a loop over `solve` would repeat.

    Parameters
    ----------
    A : array, sparse matrix or linear operator of shape (m, n)
        The matrix, as for `solve`.
    Y : array of shape (m, k)
        A column of measurements for each of the k problems.
    *models : tuple
        The positional arguments of `solve` that follow y: the prior, the channel, and so on.
    **options : dict
        The keyword arguments of `solve`.

    Returns
    -------
    list of Result
        One result for each column of Y.

    Examples
    --------
    Three signals are measured by the same matrix, with noise of deviation 0.01. The estimates have errors of about that
    size.

    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A, X = rng.normal(0, 0.1, (100, 20)), rng.standard_normal((20, 3))
    >>> Y = A @ X + 0.01 * rng.standard_normal((100, 3))
    >>> results = gamp.solve_each(A, Y, gamp.priors.Gaussian(), gamp.channels.AWGN(1e-4))
    >>> X_hat = np.column_stack([result.x for result in results])
    >>> print(X_hat.shape, f"{np.std(X_hat - X):.3f}")
    (20, 3) 0.013
    """
    shared, Y = Workspace(A), _arguments.array("Y", Y, complex_ok=True)
    if Y.ndim != 2 or len(Y) != shared.A.shape[0]:
        raise ValueError(f"Y must be a matrix with the {shared.A.shape[0]} rows of A, but it has shape {Y.shape}")
    return [solve(shared, y, *models, **options) for y in np.ascontiguousarray(Y.T)]


def carry_out(
    plan: Plan,
    history: bool = False,
    callback: Callable[[Iteration], object] | None = None,
    on_learning: Callable[[Prior, Channel], object] | None = None,
    warn: bool = False,
) -> Result:
    records: list[Iteration] = []
    done = 0

    def observe(record: Iteration, models: Models) -> None:
        record = record._replace(t=record.t + done) if done else record
        if on_learning is not None:
            on_learning(models.prior, models.channel)
        record = plan.design.restore(record) if history or callback is not None else record
        if history:
            records.append(record)
        if callback is not None:
            callback(record)

    is_watched = history or callback is not None or on_learning is not None

    def fitted(own: Plan) -> tuple[Outcome, Result]:
        nonlocal done
        outcome = own.course(own, History(observe if is_watched else None), own)
        outcome = with_restarts(own, outcome) if own.may_restart else outcome
        done += outcome.history.iterations
        return outcome, conclude(own, outcome, records)

    if plan.groups:
        outcome, result = with_groups(plan, fitted)
        result = replace(result, history=tuple(records))
    else:
        outcome, result = fitted(plan)
    if not has_failed(plan, result.status):
        return result
    if plan.may_grow and plan.design.is_plain and plan.tol and result.algorithm == "vamp" and suits_regression(plan.A):
        advice = " For a table of samples, try intercept=True and standardize=True, whose prior is easier to learn."
        result = replace(result, message=result.message + advice)
    if warn:
        verb = "diverged " if outcome.status == "diverged" else ""
        warnings.warn(f"{result.algorithm.upper()} {verb}{result.message}", ConvergenceWarning, stacklevel=3)
    return result
