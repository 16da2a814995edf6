"""The one loop around the step: stopping, damping and history."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._solver.control import Control, Movement
from gamp._solver.models import Models
from gamp._solver.step import Iteration, State, step
from gamp._solver.system import System

Status: TypeAlias = Literal["converged", "max-iter", "diverged"]

# Growth beyond the first iteration's scale at which a run has diverged, long before it overflows.
_RUNAWAY = 1e8


class Outcome(NamedTuple):
    """`last` is the last finite iteration, in the user's variables, if there was one."""

    last: Iteration | None
    iterations: int
    status: Status
    reason: str
    residual: float
    damping: float


def iterate(
    system: System,
    models: Models,
    damping: float | Literal["auto"],
    max_iter: int,
    tol: float,
    observe: Callable[[Iteration], object],
) -> Outcome:
    """With adaptive damping, a failed step sends the run back to its start, with twice the damping."""
    control, fixed = (Control(), 0.0) if damping == "auto" else (None, damping)
    state, first_models = system.start, (models.prior, models.channel)
    count, last, residual, bound, trigger = 0, None, np.inf, None, tol

    def outcome(status: Status, reason: str) -> Outcome:
        return Outcome(last, count, status, reason, residual, fixed if control is None else control.damping)

    while count < max_iter:
        share = fixed if control is None else control.damping
        try:
            with np.errstate(all="ignore"):
                following, record = step(state, system.A, system.g_out, system.g_in, share)
                reported = system.report(record)._replace(t=count)
                bound = bound or _RUNAWAY * _scale(state, record)
                if np.abs(record.x_hat).max() > bound:
                    raise NumericalError("the estimate grows without bound")
                models.learn(reported)
        except NumericalError as error:
            if control is None or not state.t or not control.back_off(0.5):
                return outcome("diverged", f"at iteration {count}, {error}")
            state, (models.prior, models.channel) = system.start, first_models
            continue
        count, last = count + 1, reported
        observe(reported)
        if tol or control is not None or count == max_iter:
            with np.errstate(all="ignore"):
                movement = Movement.of(state, record)
                residual = movement.residual
                if tol and residual <= trigger:
                    residual = _undamped_residual(system, state) if share else residual
                    if residual <= tol:
                        return outcome("converged", f"converged in {count} iterations")
                    trigger = 0.7 * movement.residual
                if control is not None:
                    following = control.steer(following, record, movement)
        state = following
    return outcome("max-iter", f"stopped after {max_iter} iterations, with a residual of {residual:.2g}")


def _undamped_residual(system: System, state: State) -> float:
    """What the paper's own step would change, so that heavy damping cannot pass for convergence."""
    try:
        return Movement.of(state, step(state, system.A, system.g_out, system.g_in)[1]).residual
    except NumericalError:
        return np.inf


def _scale(state: State, record: Iteration) -> float:
    sizes = state.x_hat, np.sqrt(state.tau_x), record.r_hat, np.sqrt(record.tau_r), record.x_hat
    return max(float(np.abs(values).max()) for values in sizes)
