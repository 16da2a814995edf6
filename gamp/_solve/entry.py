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
from gamp._loop.plan import Plan
from gamp._models.pair import Models
from gamp._models.traits import require_kinds
from gamp._solve.options import Options, Start
from gamp._solve.policy import make_plan, suits_regression
from gamp._solve.result import Result, conclude, has_failed
from gamp._solve.workspace import Workspace
from gamp._types import AlgorithmName, Method, Variances
from gamp.channels import Channel
from gamp.priors import Prior


class ConvergenceWarning(UserWarning):
    """A run diverged, or did not reach its tolerance."""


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
) -> Result:
    """Estimate x from y, where x follows `prior` and y follows `channel` given z = A x.

    A: an array, a SciPy sparse matrix, or a linear operator with `matvec` and `rmatvec`.
    prior, channel: one that is left out is learned: AWGN, and a Bernoulli-Gaussian prior, or a Gaussian mixture
        if the unknowns lie on scales that one Gaussian cannot span. With `intercept` or `standardize`, real data get a
        `ScaleMixture`, and "auto" begins with VAMP.
    variances: "vector" is Algorithm 1, the default for a matrix; "scalar" is Algorithm 2, for an operator.
        For VAMP, "vector" is expectation propagation, which by default serves only small matrices that need it.
    damping: the share of its old value that each update keeps. 0 is the paper's iteration. "auto" adapts the
        share, and removes the means of A if they are large.
    tol: the change under an undamped step at which to stop, relative to the estimate or to its uncertainty, whichever
        is smaller. 0 gives exactly `max_iter` iterations; those after an exact recovery repeat it.
    learn: which of the given models only start an EM estimate of their parameters. True is both.
    start: (x̂(0), τ^x(0)), an earlier Result to go on from, or "spectral". By default the prior's own, or spectral if
        the model is symmetric, as in phase retrieval.
    history, callback: keep, or be called with, each Iteration.
    warn: whether a run that fails also issues a ConvergenceWarning.
    algorithm: "gamp"; "vamp", for an A whose entries are not independent; or "auto", which turns from the first to
        the second where GAMP struggles. With a number as `damping`, or with `tol=0`, "auto" is GAMP.
        Where VAMP cycles on a small max-sum problem, Newton's method finishes it, and the result says so.
    on_learning: called after each iteration, before `callback`, with the prior and the channel as they then stand.
    intercept: whether z = A x + b, for one more unknown b with a flat prior.
    standardize: whether the prior describes each x_j times its column's root mean square, which with an intercept is
        taken about the mean. Estimates and `start` are always in the user's own units.
    """
    require_kinds(**{name: model for name, model in (("prior", prior), ("channel", channel)) if model is not None})
    options = Options(method, variances, damping, max_iter, tol, learn, start, algorithm, intercept, standardize)
    for name, function in (("callback", callback), ("on_learning", on_learning)):
        if function is not None and not callable(function):
            raise ValueError(f"{name} must be a function, but {name} = {function!r:.80}")
    return carry_out(make_plan(A, y, prior, channel, options), history, callback, on_learning, warn)


def solve_each(A: Any, Y: ArrayLike, *models: Any, **options: Any) -> list[Result]:
    """`solve` for each column of Y, with its other arguments. The runs share the checks and the factorisation of A."""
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

    def observe(record: Iteration, models: Models) -> None:
        if on_learning is not None:
            on_learning(models.prior, models.channel)
        record = plan.design.restore(record) if history or callback is not None else record
        if history:
            records.append(record)
        if callback is not None:
            callback(record)

    outcome = plan.course(plan, History(observe), plan)
    outcome = with_restarts(plan, outcome) if plan.may_restart else outcome
    result = conclude(plan, outcome, records)
    if not has_failed(plan, result.status):
        return result
    if plan.may_grow and plan.design.is_plain and plan.tol and result.algorithm == "vamp" and suits_regression(plan.A):
        advice = " For a table of samples, try intercept=True and standardize=True, whose prior is easier to learn."
        result = replace(result, message=result.message + advice)
    if warn:
        verb = "diverged " if outcome.status == "diverged" else ""
        warnings.warn(f"{result.algorithm.upper()} {verb}{result.message}", ConvergenceWarning, stacklevel=3)
    return result
