"""The one loop around the step. When to stop, how to damp and what a recovery is are decided elsewhere."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple, Self, TypeAlias, cast

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._solver.acceleration import Acceleration
from gamp._solver.control import Control, Fixed
from gamp._solver.means import arrange
from gamp._solver.models import Models
from gamp._solver.recovery import Certainty, ExactFit, Recovered
from gamp._solver.step import Iteration, Position, State
from gamp._solver.stopping import Progress, Stopping
from gamp._solver.system import Stepper, System, trimmed, with_least_curvature
from gamp._solver.tracked import Tracking
from gamp._solver.trail import Trail
from gamp._solver.vamp_step import Messages
from gamp._solver.vamp_system import Vamp
from gamp._vamp.gram import UnsolvedError
from gamp._vamp.stage import Stage

Status: TypeAlias = Literal["converged", "max-iter", "diverged"]


@dataclass(frozen=True)
class Plan:
    """The user's matrix and options. `stage` gives VAMP's linear stage, which all runs of a plan share."""

    A: Operator
    scalar: bool
    damping: float | Literal["auto"]
    max_iter: int
    tol: float
    algorithm: Literal["gamp", "vamp"]
    stage: Callable[[Operator], Stage]
    # The last record of a run of VAMP that this one goes on from.
    earlier: Iteration | None = None

    @cached_property
    def linear_steps(self) -> Operator:
        """A as Algorithm 1 or 2 sees it."""
        return self.A.with_scalar_variances() if self.scalar and isinstance(self.A, Matrix) else self.A


class Outcome(NamedTuple):
    """`models` and `damping` are those at the end. `negatives` counts VAMP's iterations with a negative precision."""

    status: Status
    reason: str
    trail: Trail
    models: Models
    progress: Progress
    damping: float
    plan: Plan
    negatives: int


class _End(NamedTuple):
    status: Status
    reason: str


def iterate(plan: Plan, models: Models, start: State, trail: Trail) -> Outcome:
    """Run from `start`, adding to the trail."""
    return Run(plan, models, start, trail).until(plan.max_iter).outcome()


class Run:
    """One algorithm's iterations. They can pause, while another run adds to the same trail."""

    def __init__(self, plan: Plan, models: Models, start: State, trail: Trail) -> None:
        self.plan, self.trail, self.first_models, self.models = plan, trail, models, replace(models)
        self.system = self._arranged(System(plan.A, self.models.g_out, self.models.g_in, start, self.models))
        self._tracking = Tracking(self.models, self.system.coordinates)
        acceleration = Acceleration(self._tracking.coordinates if self.system.is_smooth else None)
        self.control = Control(acceleration) if plan.damping == "auto" else Fixed(plan.damping)
        self.stopping = Stopping(plan.A, self.system, models.method, plan.tol)
        self.certainty = Certainty(plan.linear_steps, self.models, start)
        self.exact_fit = ExactFit(plan.A, self.models, checks_x=plan.algorithm == "vamp")
        self.end: _End | None = None
        self._state: Position = self.system.start

    def until(self, count: int, pauses: Callable[[], bool] = lambda: False) -> Self:
        """Go on until the trail has so many iterations."""
        while self.end is None and self.trail.count < min(count, self.plan.max_iter) and not pauses():
            if isinstance(following := self._advance(self._state), _End):
                self.end = following
            else:
                self._state = following
        return self

    def outcome(self) -> Outcome:
        end = self.end or _End("max-iter", f"stopped after {self.plan.max_iter} iterations")
        negatives = self._state.negatives if isinstance(self._state, Messages) else 0
        return Outcome(
            *end, self.trail, self.models, self.stopping.progress, self.control.damping, self.plan, negatives
        )

    def _arranged(self, own: System) -> Stepper:
        plan, models, adapts = self.plan, self.models, self.plan.damping == "auto"
        if adapts and models.method == "max-sum" and models.channel.sharp:
            own.g_out = with_least_curvature(own.g_out)
        if plan.algorithm == "vamp":
            return Vamp(trimmed(own), plan.stage, models, plan.earlier)
        return arrange(trimmed(own), scalar=plan.scalar, remove_means=adapts)

    def _advance(self, state: Position) -> Position | _End:
        """One iteration: the state to go on from, or how the run ends."""
        is_last, before = self.trail.count + 1 == self.plan.max_iter, self._tracking.joined(state)
        with np.errstate(all="ignore"):
            try:
                following, record = self.system.step(state, self.control.damping)
                reported = self.system.report(record, final=is_last and self.plan.tol > 0)
                final = partial(self.system.report, record, final=True)
                recovered = self.exact_fit.after(reported, final) or self.certainty.after(reported)
                if recovered is None:
                    self.trail.require_bounded(state, record, self.system.runaway)
                    self.models.learn(reported)
            except NumericalError as error:
                if (recovered := self.certainty.recovered()) is None:
                    return self._retry(state, error)
            solution: Iteration | None = None
            if recovered is None and (self.plan.tol or self.control.adapts or is_last):
                if self.control.adapts:
                    self._tracking.temper(before, record, self.control.damping)
                movement = self.system.movement(state, record)
                solution = self.stopping.verdict(state, record, movement, self.control.damping)
                following = self.control.steer(before, self._tracking.joined(following), record, movement)
        if recovered is not None:
            return self._keep(recovered)
        self.trail.add(solution or reported, self.models)
        if solution is not None:
            return _End("converged", f"converged in {self.trail.count} iterations")
        lag, following = self.exact_fit.lag, self._tracking.parted(following)
        return cast(Position, following if lag == 1 else self.system.inflated(following, lag))

    def _retry(self, state: Position, error: NumericalError) -> Position | _End:
        is_hopeless = not state.t or isinstance(error, UnsolvedError)
        earlier: Position | None = None if is_hopeless else self._tracking.parted(self.control.retry(self.system.start))
        if earlier is None:
            return _End("diverged", f"at iteration {self.trail.count}, {error}")
        if not earlier.t:
            self.models.prior, self.models.channel = self.first_models.prior, self.first_models.channel
        return earlier

    def _keep(self, recovered: Recovered) -> _End:
        """A recovery ends the run. Short of the tolerance, it fills the iterations that are left."""
        self.stopping.progress.residual = self.stopping.progress.floor = recovered.floor
        has_converged = self.plan.tol > 0 and recovered.floor <= self.plan.tol
        fit = f"to {recovered.floor:.1g}" if recovered.floor else "exactly"
        reason = f"recovered x {fit} in {self.trail.count + 1} iterations"
        for _ in range(1 if has_converged else self.plan.max_iter - self.trail.count):
            self.trail.add(recovered.record, self.models)
        return _End("converged" if has_converged else "max-iter", reason)
