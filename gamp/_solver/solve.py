"""`solve`: its arguments, and the course of a run."""

import warnings
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.start import require_models
from gamp._operators.convert import as_matrix
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._solver.driver import Plan, iterate
from gamp._solver.models import Models, first_channel, first_prior
from gamp._solver.result import Result, conclude, has_failed
from gamp._solver.rivals import challenged
from gamp._solver.starts import Given, first_state
from gamp._solver.step import Iteration
from gamp._solver.switch import with_either
from gamp._solver.trail import Trail
from gamp._types import ALGORITHMS, METHODS, Algorithm, Method, Variances
from gamp._vamp.choice import Stages
from gamp.channels import Channel
from gamp.priors import Prior


class ConvergenceWarning(UserWarning):
    """A run diverged, or did not reach its tolerance."""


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
) -> Result:
    """Estimate x from y, where x follows `prior` and y follows `channel` given z = A x.

    A: an array, a SciPy sparse matrix, or a linear operator with `matvec` and `rmatvec`.
    prior, channel: one that is left out is learned: AWGN, and a Bernoulli-Gaussian prior, or a Gaussian mixture
        if the unknowns lie on scales that one Gaussian cannot span.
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
    """
    require_models(**{name: model for name, model in (("prior", prior), ("channel", channel)) if model is not None})
    _arguments.choice("method", method, METHODS)
    _arguments.choice("algorithm", algorithm, ALGORITHMS)
    damping = _arguments.damping(damping)
    max_iter, tol = _arguments.integer("max_iter", max_iter), _arguments.number("tol", tol, "non-negative")
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function, but callback = {callback!r:.80}")
    A = A if isinstance(A, Operator) else as_matrix(A)
    scalar = _is_scalar(A, variances)
    models = _models(A, y, prior, channel, method, learn)

    records: list[Iteration] = []

    def observe(record: Iteration) -> None:
        if history:
            records.append(record)
        if callback is not None:
            callback(record)

    is_experiment = damping != "auto" or not tol
    earlier = start.last if isinstance(start, Result) and start.algorithm == "vamp" else None
    if algorithm == "auto" and (is_experiment or earlier):
        algorithm = "gamp" if is_experiment else "vamp"
    stages = Stages(_for_vamp(variances, algorithm, is_experiment), method)
    plan = Plan(A, scalar, damping, max_iter, tol, "vamp" if algorithm == "vamp" else "gamp", stages, earlier)
    first, spectral = first_state(plan.linear_steps, models, _as_given(start, A.shape[0]))
    run = with_either if algorithm == "auto" else iterate
    outcome = challenged(run(plan, models, first, Trail(observe)), may_grow=prior is None)
    result = conclude(models, first, spectral, outcome, records)
    if warn and has_failed(plan, result.status):
        verb = "diverged " if outcome.status == "diverged" else ""
        warnings.warn(f"{result.algorithm.upper()} {verb}{result.message}", ConvergenceWarning, stacklevel=2)
    return result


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
    A: Operator, y: ArrayLike, prior: Prior | None, channel: Channel | None, method: Method, learn: object
) -> Models:
    if not isinstance(learn, bool):
        _arguments.choice("learn", learn, ("prior", "channel"))
    learns = prior is None or learn in (True, "prior"), channel is None or learn in (True, "channel")
    if any(learns) and method != "sum-product":
        raise ValueError('learning needs method="sum-product"; for max-sum, give both a prior and a channel')

    (m, n), y = A.shape, _arguments.array("y", y, complex_ok=True)
    y = y.ravel() if y.shape in ((m, 1), (1, m)) else y
    if y.shape != (m,):
        raise ValueError(f"y must have one entry for each of the {m} rows of A, but it has shape {y.shape}")
    channel = first_channel(y) if channel is None else channel
    prior = first_prior(A, y, channel) if prior is None else prior
    prior.check_size(n)
    for model, is_learned in zip((prior, channel), learns, strict=True):
        if is_learned:
            model.check_learnable()

    sources = {"A": A.is_complex, "y": y.dtype.kind == "c", "the prior": np.iscomplexobj(prior.start(method)[0])}
    if source := next((name for name, is_complex in sources.items() if is_complex), None):
        for model in (channel,) if A.has_real_input else (prior, channel):
            if not model.supports_complex:
                raise ValueError(f"{source} is complex, but {model!r:.80} is for real data only")
        y = y.astype(complex)
    if A.has_real_input and sources["the prior"]:
        raise ValueError("A is linear over the reals only, and takes a real x, but the prior is complex")
    return Models(prior, channel, channel.check_observations(y), method, *learns)
