"""The one loop. It knows no algorithm and no model: it takes a step, and passes it through the stages of its plan."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from gamp._algorithms.change import AnyState, StepChange
from gamp._algorithms.protocol import Algorithm
from gamp._iteration import Cause, Iteration
from gamp._loop.history import History, Progress
from gamp._models.pair import Models
from gamp._numerics.tilted import NumericalError

Status: TypeAlias = Literal["converged", "max-iter", "diverged"]


class Stage(Protocol):
    """A function, or an immutable object that remembers by putting its successor into the run."""

    def __call__(self, run: "Run", step: "Step", /) -> tuple["Run", "Step"]:
        """It may set the run's `end`, or raise NumericalError."""


class End(NamedTuple):
    status: Status
    reason: str
    cause: Cause | None = None


class Step(NamedTuple):
    """The iteration under way: the models and the damping that it used, what it computed, and where it leads."""

    models: Models
    damping: float
    record: Iteration
    # The record in the user's variables.
    restored: Iteration
    # None if the run has no use for it.
    change: StepChange | None
    following: AnyState
    # Set by acceleration, in place of those that were learned.
    following_models: Models | None = None
    # The factor by which the variances have fallen below the real error.
    overconfidence: float = 1.0


class Run(NamedTuple):
    """All that there is to a run between two iterations. Each iteration makes a new one, so a run can pause."""

    algorithm: Algorithm[Any]
    stages: tuple[Stage, ...]
    max_iter: int
    tol: float
    # Whether every step's change is needed, or only the last one's.
    measures: bool
    state: AnyState
    models: Models
    damping: float
    history: History
    progress: Progress = Progress()
    end: End | None = None

    def keeping(self, stage: Stage, **changes: Any) -> "Run":
        """With this stage in place of its predecessor, and with these other changes."""
        fields, stages = list(self), list(self.stages)
        for k, old in enumerate(stages):
            if type(old) is type(stage):
                stages[k] = stage
        # As `_replace` does, in half its time.
        fields[_PLACES["stages"]] = tuple(stages)
        for name in changes:
            fields[_PLACES[name]] = changes[name]
        return tuple.__new__(Run, fields)

    def failed(self, error: NumericalError) -> "Run":
        return self._replace(end=End("diverged", f"at iteration {self.history.iterations}, {error}", Cause.of(error)))


_PLACES = {name: k for k, name in enumerate(Run._fields)}


@runtime_checkable
class Rescuer(Stage, Protocol):
    """A stage that also has a say when a step fails."""

    def rescue(self, run: Run, error: NumericalError) -> Run | None:
        """The run, ended or set to try again; or None, to leave it to the next."""


def iterate(run: Run, until: float = np.inf, pauses: Callable[[Run], bool] | None = None) -> Run:
    """Go on until the run ends or pauses, or its history has so many iterations."""
    until, observe = min(until, run.max_iter), run.history.observe
    users_errors: Any = observe and np.geterr()
    with np.errstate(all="ignore"):
        while run.end is None and (done := run.history.iterations) < until and not (pauses and pauses(run)):
            run = advance(run)
            if observe:
                with np.errstate(**users_errors):
                    run.history.show(since=done)
    return run


def advance(run: Run) -> Run:
    """One iteration."""
    algorithm, stages, max_iter, tol, measures, state, models, damping, history, _, _ = run
    is_last = history.iterations + 1 == max_iter
    try:
        following, record = algorithm.step(state, models, damping)
        restored = algorithm.system.restore(models, record, final=is_last and tol > 0)
        change = algorithm.change(state, record) if measures or is_last else None
        step = Step(models, damping, record, restored, change, following)
        for stage in stages:
            run, step = stage(run, step)
            if run.end:
                return run
    except NumericalError as error:
        rescues = (stage.rescue(run, error) for stage in run.stages if isinstance(stage, Rescuer))
        return next(filter(None, rescues), None) or run.failed(error)
    history, models = run.history.added(step.restored, run.models), step.following_models or run.models
    return Run(
        algorithm, run.stages, max_iter, tol, measures, step.following, models, run.damping, history, run.progress
    )
