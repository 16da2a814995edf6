"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gamp._display import as_html
from gamp._solver.diagnosis import Failure
from gamp._solver.driver import Outcome, Plan, Status
from gamp._solver.models import Models
from gamp._solver.salvage import salvage
from gamp._solver.step import Iteration, State
from gamp._solver.trail import Estimate
from gamp._types import Array
from gamp.channels import Channel
from gamp.priors import Prior


@dataclass(frozen=True, kw_only=True)
class Result:
    """The estimate `x`, its variances, `z` = A x, and how the run ended.

    `x` is that of `last`, the last finite iteration, unless a failed run ended worse than it began.
    `residual` is the relative change that one more step would make. `damping` is the share last used.
    `prior` and `channel` are the models of `x`, with any parameters that were learned. `algorithm` made it.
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
    algorithm: Literal["gamp", "vamp"] = "gamp"

    def _repr_html_(self) -> str:
        rows = {"message": self.message, "size": f"{self.x.size:,} unknowns, {self.z.size:,} measurements"}
        numbers = {"residual": self.residual, "mean of x_var": float(self.x_var.mean()), "damping": self.damping}
        return as_html(
            f"{self.algorithm.upper()}: {self.status}", rows | numbers | {"prior": self.prior, "channel": self.channel}
        )


def has_failed(plan: Plan, status: Status) -> bool:
    return status == "diverged" or (status == "max-iter" and plan.tol > 0 and plan.max_iter > 0)


def conclude(
    models: Models, start: State, spectral: Iteration | None, outcome: Outcome, history: list[Iteration]
) -> Result:
    """The result of a run that began with `models` at `start`."""
    status, message, last, progress = outcome.status, outcome.reason, outcome.trail.last or spectral, outcome.progress
    plan, first = outcome.plan, Estimate(0, start.x_hat, start.tau_x, models)
    final = first if last is None else Estimate(outcome.trail.count, last.x_hat, last.tau_x, outcome.models)
    if status == "max-iter" and progress.floor is None:
        message += f", with a residual of {progress.residual:.2g}"
    if outcome.negatives:
        message += f". In {outcome.negatives} of them a precision was negative, and was replaced by a positive one"
    if has_failed(plan, status):
        if earlier := salvage(plan, outcome, first):
            status, final = "diverged", earlier
            message += f". The last estimate fits y worse than the start, so x is x_hat({final.iterations})"
        message += f". {Failure(plan, outcome, start, spectral, earlier is not None).diagnosis()}"
    return Result(
        x=final.x_hat,
        x_var=np.array(final.tau_x),
        z=plan.linear_steps.forward(final.x_hat, final.tau_x)[0],
        iterations=outcome.trail.count,
        status=status,
        message=message,
        residual=progress.residual,
        damping=outcome.damping,
        prior=final.models.prior,
        channel=final.models.channel,
        history=tuple(history),
        last=last,
        algorithm=plan.algorithm,
    )
