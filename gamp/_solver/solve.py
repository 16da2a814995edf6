"""`solve`: its arguments, and the course of a run."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.model import UndefinedError
from gamp._models.parts import require_complex
from gamp._models.start import first_channel, require_kinds
from gamp._numerics.norms import mean_square
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._solver.design import Design
from gamp._solver.driver import Outcome, Plan, iterate
from gamp._solver.models import Models, first_prior
from gamp._solver.result import Result, conclude, has_failed
from gamp._solver.rivals import challenged
from gamp._solver.starts import Given, first_state
from gamp._solver.step import Iteration
from gamp._solver.switch import as_regression, suits_regression, with_either
from gamp._solver.trail import Trail
from gamp._solver.workspace import Workspace
from gamp._types import ALGORITHMS, METHODS, Algorithm, Array, Method, Variances
from gamp.channels import Channel
from gamp.priors import Prior, ScaleMixture


class ConvergenceWarning(UserWarning):
    """A run diverged, or did not reach its tolerance."""


# Where y does not show the power of z, a learned prior expects this: log-odds with a deviation of 10.
_ANCHOR = 100.0

Start: TypeAlias = tuple[ArrayLike, ArrayLike] | Result | Literal["spectral"]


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
    algorithm: Algorithm = "auto",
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
    on_learning: called after each iteration, before `callback`, with the prior and the channel as they then stand.
    intercept: whether z = A x + b, for one more unknown b with a flat prior.
    standardize: whether the prior describes each x_j times its column's root mean square, which with an intercept is
        taken about the mean. Estimates and `start` are always in the user's own units.
    """
    require_kinds(**{name: model for name, model in (("prior", prior), ("channel", channel)) if model is not None})
    _arguments.choice("method", method, METHODS)
    _arguments.choice("algorithm", algorithm, ALGORITHMS)
    damping = _arguments.damping(damping)
    max_iter, tol = _arguments.integer("max_iter", max_iter), _arguments.number("tol", tol, "non-negative")
    for name, function in (("callback", callback), ("on_learning", on_learning)):
        if function is not None and not callable(function):
            raise ValueError(f"{name} must be a function, but {name} = {function!r:.80}")
    for name, flag in (("intercept", intercept), ("standardize", standardize)):
        if not isinstance(flag, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, but {name} = {flag!r:.80}")
    shared = A if isinstance(A, Workspace) else Workspace(A)
    scalar, (m, _) = _is_scalar(shared.A, variances), shared.A.shape
    if channel is not None and channel._count not in (None, m):
        raise ValueError(f"the channel has parameters for {channel._count} measurements, but A has {m} rows")
    weights = 1.0 if channel is None else channel._row_weights()
    design = shared.design(weights, intercept=bool(intercept), standardize=bool(standardize))
    models = _models(design, y, prior, channel, method, learn)

    records: list[Iteration] = []

    def observe(record: Iteration, current: Models) -> None:
        if on_learning is not None:
            on_learning(current.prior, current.channel)
        record = design.record(record) if history or callback is not None else record
        if history:
            records.append(record)
        if callback is not None:
            callback(record)

    is_experiment = damping != "auto" or not tol
    earlier = start.last if isinstance(start, Result) and start.algorithm == "vamp" else None
    if algorithm == "auto" and (is_experiment or earlier):
        algorithm = "gamp" if is_experiment else "vamp"
    stages = partial(shared.stages, method=method, weights=weights)
    wish, kind = _for_vamp(variances, algorithm, is_experiment), "vamp" if algorithm == "vamp" else "gamp"
    plan = Plan(design.A, scalar, damping, max_iter, tol, kind, stages(wish), earlier)  # type: ignore[arg-type]
    first, spectral = first_state(plan.linear_steps, design, models, _as_given(start, m))
    run: Callable[..., Outcome] = with_either if algorithm == "auto" else iterate
    if isinstance(models.prior, ScaleMixture) and wish is None and algorithm != "gamp" and suits_regression(plan):
        run = partial(as_regression, stages=stages)
    outcome = challenged(run(plan, models, first, Trail(observe)), may_grow=prior is None)
    result = conclude(design, models, first, spectral, outcome, records)
    if prior is None and design.is_plain and plan.tol and has_failed(plan, result.status) and suits_regression(plan):
        advice = " For a table of samples, try intercept=True and standardize=True, whose prior is easier to learn."
        result = replace(result, message=result.message + advice * (result.algorithm == "vamp"))
    if warn and has_failed(plan, result.status):
        verb = "diverged " if outcome.status == "diverged" else ""
        warnings.warn(f"{result.algorithm.upper()} {verb}{result.message}", ConvergenceWarning, stacklevel=2)
    return result


def solve_each(A: Any, Y: ArrayLike, *models: Any, **options: Any) -> list[Result]:
    """`solve` for each column of Y, with its other arguments. The runs share the checks and the factorisation of A."""
    shared, Y = Workspace(A), _arguments.array("Y", Y, complex_ok=True)
    if Y.ndim != 2 or len(Y) != shared.A.shape[0]:
        raise ValueError(f"Y must be a matrix with the {shared.A.shape[0]} rows of A, but it has shape {Y.shape}")
    return [solve(shared, y, *models, **options) for y in np.ascontiguousarray(Y.T)]


def _for_vamp(variances: Variances | None, algorithm: Algorithm, is_experiment: bool) -> Variances | None:
    """None leaves the choice to the matrix. An experiment gets the VAMP that state evolution describes."""
    if algorithm == "auto" and variances == "vector":
        # That is cheap for GAMP, and no wish for a factorisation in every step.
        return None
    return variances or ("scalar" if is_experiment else None)


def _as_given(start: Start | None, m: int) -> Given:
    if not isinstance(start, Result):
        return Given(start)
    # ŝ belongs to the last estimate, and to its data.
    last = start.last
    is_current = last is not None and start.z.size == m and np.array_equal(last.x_hat, start.x)
    return Given((start.x, start.x_var), last.s_hat if last is not None and is_current else None)


def _is_scalar(A: Operator, variances: Variances | None) -> bool:
    has_entries = isinstance(A, Matrix) and A.has_entries
    if variances is None:
        return not has_entries
    _arguments.choice("variances", variances, ("vector", "scalar"))
    if variances == "vector" and not has_entries:
        raise ValueError('variances="vector" needs the entries of A, which a linear operator hides; use "scalar"')
    return variances == "scalar"


def _models(
    design: Design, y: ArrayLike, prior: Prior | None, channel: Channel | None, method: Method, learn: object
) -> Models:
    if not isinstance(learn, bool):
        _arguments.choice("learn", learn, ("prior", "channel"))
    learns = prior is None or learn in (True, "prior"), channel is None or learn in (True, "channel")
    if any(learns) and method != "sum-product":
        raise ValueError('learning needs method="sum-product"; for max-sum, give both a prior and a channel')

    A, y, has_intercept = design.A, _arguments.array("y", y, complex_ok=True), bool(design.height)
    m, n = A.shape
    y = y.ravel() if y.shape in ((m, 1), (1, m)) else y
    if y.shape != (m,):
        advice = "; solve_each takes several columns" * (y.ndim == 2 and len(y) == m)
        raise ValueError(f"y must have one entry for each of the {m} rows of A, but it has shape {y.shape}{advice}")
    if channel is None and has_intercept and (y == y[0]).all():
        raise ValueError("y is constant, so the intercept fits it, and no model can be learned")
    channel = first_channel(mean_square(y - y.mean() if has_intercept else y)) if channel is None else channel
    sources = {"A": A.is_complex, "y": y.dtype.kind == "c", "the channel": channel.is_complex}
    sources["the prior"] = prior is not None and np.iscomplexobj(prior.start(method)[0])
    if A.has_real_input and sources["the prior"]:
        raise ValueError("A is linear over the reals only, and takes a real x, but the prior is complex")
    if source := next((name for name, is_complex in sources.items() if is_complex), None):
        try:
            require_complex(channel)
            prior = prior if prior is None or prior.supports_complex or A.has_real_input else prior.as_complex()
        except UndefinedError as error:
            raise UndefinedError(f"{source} is complex, but {error}") from None
    y = channel._complex_observations(y) if source else channel.check_observations(y)
    if prior is None:
        prior = _default_prior(design, y, channel)
    prior.check_size(n - has_intercept)
    for model, is_learned in zip((prior, channel), learns, strict=True):
        if is_learned:
            model.check_learnable()
    return Models(prior, channel, y, method, *learns, has_intercept)


def _default_prior(design: Design, y: Array, channel: Channel) -> Prior:
    linear = channel.linear_gaussian
    sparse = first_prior(design.A, y - np.mean(y - linear[0]) if linear and design.height else y, channel)
    if design.is_plain or np.iscomplexobj(y):
        return sparse
    rho, var = float(sparse.rho), float(sparse.var)
    return ScaleMixture(rho, var / 2, anchor=np.inf if linear else _ANCHOR * rho * var)
