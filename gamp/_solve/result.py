"""What `solve` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from gamp._diagnosis.causes import Failure
from gamp._display import as_html
from gamp._iteration import Iteration
from gamp._loop.fit import with_resolved_noise
from gamp._loop.history import Estimate
from gamp._loop.plan import Outcome, Plan
from gamp._loop.run import Status
from gamp._models.model import UndefinedError
from gamp._safeguards.best_iterate import best_iterate
from gamp._types import Array, PerComponent
from gamp.channels import Channel
from gamp.priors import Prior


@dataclass(frozen=True, kw_only=True)
class Result:
    """The estimate `x`, its variances, `z` = A x + `intercept`, and how the run ended.

    `x` is that of `last`, the last finite iteration, unless a failed run ended worse than it began.
    `residual` is the relative change that one more step would make. `damping` is the share last used.
    `prior` and `channel` are the models of `x`, with any parameters that were learned. `algorithm` made it.
    Under max-sum, `x_var` holds step sizes, and no error bars.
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
    algorithm: Literal["gamp", "vamp", "newton"] = "gamp"
    intercept: complex = 0.0
    # The factors that take x to the units of `prior`; None if x is no posterior mean.
    _scales: PerComponent | None = field(default=None, repr=False)

    @cached_property
    def inclusion(self) -> Array:
        """The probability that each x_j is not 0. Raises UndefinedError where there is none, as for max-sum."""
        if self._scales is None or self.last is None:
            raise UndefinedError("inclusion probabilities need an estimate that sum-product has made")
        # The unknown of an empty column has only its prior.
        tau_r = np.minimum(self.last.tau_r * self._scales**2, 1e200)
        return self.prior._inclusion(self.last.r_hat * self._scales, tau_r)

    def _repr_html_(self) -> str:
        rows = {"message": self.message, "size": f"{self.x.size:,} unknowns, {self.z.size:,} measurements"}
        rows |= {"intercept": f"{self.intercept:.6g}"} if self.intercept else {}
        numbers = {"residual": self.residual, "mean of x_var": float(self.x_var.mean()), "damping": self.damping}
        return as_html(
            f"{self.algorithm.upper()}: {self.status}", rows | numbers | {"prior": self.prior, "channel": self.channel}
        )


def has_failed(plan: Plan, status: Status) -> bool:
    return status == "diverged" or (status == "max-iter" and plan.tol > 0 and plan.max_iter > 0)


def conclude(plan: Plan, outcome: Outcome, history: list[Iteration]) -> Result:
    design, models, count = plan.design, plan.models, outcome.history.iterations
    status, message, progress = outcome.status, outcome.reason, outcome.progress
    first, last = Estimate(0, plan.start.x_hat, plan.start.tau_x, models), outcome.history.last or plan.spectral
    final = first if last is None else Estimate(count, last.x_hat, last.tau_x, outcome.models)
    if status == "max-iter" and progress.floor is None:
        message += f", with a residual of {progress.residual:.2g}"
    if negative := outcome.negative_precisions:
        message += f". In {negative} of them a precision was negative, and was replaced by a positive one"
    if has_failed(plan, status):
        if earlier := best_iterate(plan, outcome, first):
            status, final = "diverged", earlier
            message += f". The last estimate fits y worse than the start, so x is x_hat({final.iterations})"
        message += f". {Failure(outcome, plan.start, plan.spectral, earlier is not None).diagnosis()}"
    x, x_var = design.estimate(final.x_hat, final.tau_x)
    is_posterior = models.method == "sum-product" and last is not None and final.x_hat is last.x_hat
    z, channel = plan.linear_steps.forward(final.x_hat, final.tau_x)[0], final.models.channel
    if status == "converged" and last is not None:
        channel = with_resolved_noise(final.models, z, last).channel
    return Result(
        x=x,
        x_var=np.array(x_var),
        z=z,
        iterations=count,
        status=status,
        message=message,
        residual=progress.residual,
        damping=outcome.damping,
        prior=final.models.prior,
        channel=channel,
        history=tuple(history),
        last=last and design.restore(last),
        algorithm=outcome.algorithm,  # type: ignore[arg-type]
        intercept=design.intercept(final.x_hat),
        _scales=design.scales if is_posterior else None,
    )
