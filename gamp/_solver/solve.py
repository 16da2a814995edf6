"""`solve`: its arguments and its result."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.start import checked_start, default_start, require_models
from gamp._operators.convert import as_matrix
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._solver.diagnosis import likely_cause
from gamp._solver.driver import Status, iterate
from gamp._solver.models import Models, first_channel, first_prior
from gamp._solver.step import Iteration, State
from gamp._solver.system import System, arrange
from gamp._types import METHODS, Array, Method, Variances
from gamp.channels import Channel
from gamp.priors import Prior


class ConvergenceWarning(UserWarning):
    """GAMP diverged, or did not reach its tolerance."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The last finite estimate `x`, its variances, `z` = A x, and how the run ended.

    `residual` is the relative change that one more step would make. `damping` is the share last used.
    `prior` and `channel` are the models at the end, with any parameters that were learned.
    """

    x: Array = field(repr=False)
    x_var: Array = field(repr=False)
    z: Array = field(repr=False)
    iterations: int
    status: Status
    message: str
    residual: float
    damping: float
    prior: Prior
    channel: Channel
    history: tuple[Iteration, ...] = field(repr=False)
    last: Iteration | None = field(repr=False)


Start: TypeAlias = tuple[ArrayLike, ArrayLike] | Result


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
) -> Result:
    """Estimate x from y, where x follows `prior` and y follows `channel` given z = A x.

    A: an array, a SciPy sparse matrix, or a linear operator with `matvec` and `rmatvec`.
    prior, channel: one that is left out is learned, as a Bernoulli-Gaussian prior or as AWGN.
    variances: "vector" is Algorithm 1, the default for a matrix; "scalar" is Algorithm 2, for an operator.
    damping: the share of its old value that each update keeps. 0 is the paper's iteration. "auto" adapts the
        share, and removes the means of A if they are large.
    tol: the relative change under an undamped step at which to stop. 0 runs exactly `max_iter` steps.
    learn: which of the given models only start an EM estimate of their parameters. True is both.
    start: (x̂(0), τ^x(0)), or an earlier Result to go on from. By default the prior's own.
    history, callback: keep, or be called with, each Iteration.
    warn: whether a run that fails also issues a ConvergenceWarning.
    """
    require_models(**{name: model for name, model in (("prior", prior), ("channel", channel)) if model is not None})
    _arguments.choice("method", method, METHODS)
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

    first = _first_state(A, models, start)
    system = arrange(System(A, models.g_out, models.g_in, first), scalar=scalar, remove_means=damping == "auto")
    outcome = iterate(system, models, damping, max_iter, tol, observe)

    message = outcome.reason
    if outcome.status == "diverged" or (outcome.status == "max-iter" and tol and max_iter):
        advice = "a larger max_iter" if damping == "auto" else 'damping="auto"'
        message += f". {likely_cause(A, means_removed=damping == 'auto')}."
        message += "" if damping == "auto" and outcome.status == "diverged" else f" Try {advice}."
        if warn:
            verb = "diverged " if outcome.status == "diverged" else ""
            warnings.warn(f"GAMP {verb}{message}", ConvergenceWarning, stacklevel=2)
    final = first if outcome.last is None else outcome.last
    return Result(
        x=final.x_hat,
        x_var=np.array(final.tau_x),
        z=A.matvec(final.x_hat) if scalar else A.forward(final.x_hat, final.tau_x)[0],
        iterations=outcome.iterations,
        status=outcome.status,
        message=message,
        residual=outcome.residual,
        damping=outcome.damping,
        prior=models.prior,
        channel=models.channel,
        history=tuple(records),
        last=outcome.last,
    )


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
    if prior is None:
        assert isinstance(A, Matrix)
        prior = first_prior(A, y, channel)
    prior.check_size(n)
    for model, is_learned in zip((prior, channel), learns, strict=True):
        if is_learned:
            model.check_learnable()

    sources = {"A": A.is_complex, "y": y.dtype.kind == "c", "the prior": np.iscomplexobj(prior.start(method)[0])}
    if source := next((name for name, is_complex in sources.items() if is_complex), None):
        for model in (prior, channel):
            if not model.supports_complex:
                raise ValueError(f"{source} is complex, but {model!r:.80} is for real data only")
        y = y.astype(complex)
    return Models(prior, channel, channel.check_observations(y), method, *learns)


def _first_state(A: Operator, models: Models, start: Start | None) -> State:
    (m, n), kind = A.shape, models.y.dtype
    s_hat = np.zeros(m, kind)
    if isinstance(start, Result):
        # Other data need their own ŝ.
        s_hat = s_hat if start.last is None or start.z.size != m else start.last.s_hat
        start = start.x, start.x_var
    elif start is None:
        start = default_start(models.prior, models.channel, models.method)
    x_hat, tau_x = checked_start(start, n, complex_ok=kind.kind == "c")
    return State(0, np.full(n, x_hat, kind), np.full(n, tau_x), s_hat, np.zeros(m))
