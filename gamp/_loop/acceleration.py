"""Anderson's acceleration, for an iteration that creeps or circles near its fixed point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gamp._algorithms.change import StepChange
from gamp._algorithms.protocol import MAX_VARIANCE_FACTOR, Algorithm, Coordinates
from gamp._iteration import Iteration
from gamp._loop.run import Run, Step
from gamp._models.pair import Models
from gamp._numerics.norms import mean
from gamp._types import Array

# These are round numbers, meant for one-bit sensing, which creeps along the norm of x. Acceleration begins after so
# many steps below this relative change that together gained less than a factor of ten, if log τ^r is this steady.
_FIRST_WAIT, _MAX_CHANGE, _MIN_GAIN, _MAX_LEVEL_CHANGE = 20, 3e-2, 0.1, 0.1
# It ends after so many steps with no new least residual, or at a residual so many times the least.
_PATIENCE, _MAX_SETBACK = 40, 1e3
# It combines as many steps as fit into so many numbers, which is 240 MB, within these limits.
_MAX_NUMBERS, _MIN_DEPTH, _MAX_DEPTH = 30_000_000, 8, 40


class Point(NamedTuple):
    """An algorithm's state; and the models, if they belong to it."""

    state: Any
    models: Models | None


class Acceleration(NamedTuple):
    """Each state is the combination of the last ones whose step is the shortest. Where that stops helping, the run
    goes back to its best state, and on without it for twice as long as before: a bottleneck looks like a fixed point,
    and only plain steps get through it.
    """

    # Gives the coordinates of a point, if the models are to move with the state.
    with_models: Callable[[Coordinates[Point]], Coordinates[Point]] | None = None
    wait: int = _FIRST_WAIT
    # The relative change and the mean of log τ^r, of the latest steps that were near the fixed point.
    recent: tuple[tuple[float, float], ...] = ()
    # While it is active: the best point, its residual, the steps since, and the steps to combine.
    best: Point | None = None
    least: float = np.inf
    waited: int = 0
    steps: "_Steps | None" = None

    def reset(self) -> "Acceleration":
        return Acceleration(self.with_models, self.wait)

    def undone(self) -> "Acceleration":
        return Acceleration(self.with_models, 2 * self.wait)

    def after(self, run: Run, step: Step, change: StepChange) -> tuple["Acceleration", Step]:
        """And the step, with the point to go on from."""
        if not run.algorithm.can_accelerate:
            return self, step
        if not (self.best or change.relative < _MAX_CHANGE):
            return self.reset() if self.recent else self, step
        level, own = mean(np.log(step.record.tau_r)), self
        if not self.best:
            own = Acceleration(self.with_models, self.wait, (*self.recent[-self.wait :], (change.relative, level)))
            if not own._is_due():
                return own, step
        point = Point(run.state, self.with_models and step.models)
        following = Point(step.following, self.with_models and run.models)
        # Not relative to x̂, or a jump to a huge x̂ would pass for progress.
        residual = np.sqrt(change.means + change.deviations)
        if not self.best or residual < self.least:
            own = own._replace(best=following, least=residual, waited=0)
        elif self.waited < _PATIENCE and residual < _MAX_SETBACK * self.least:
            own = own._replace(waited=self.waited + 1)
        else:
            return self.undone(), _leading_to(self.best, step)
        if abs(level - own.recent[-1][1]) > np.log(MAX_VARIANCE_FACTOR):
            return self.reset(), step
        steps = self.steps or _Steps(self._coordinates(run.algorithm, run.state, step.record), run.state)
        combined = steps.combined(point, following)
        # Where steps are all alike, as along dependent columns, their combination can lie anywhere.
        jump = combined.state.x_hat - step.following.x_hat
        return own._replace(steps=steps), _leading_to(combined, step) if change.dot(jump, jump) <= change.size else step

    def _is_due(self) -> bool:
        """Falling variances are a run's own way to an exact recovery, and make the steps far from linear."""
        if len(recent := self.recent) <= self.wait:
            return False
        (change, level), (earlier, _), (_, halfway) = recent[-1], recent[-1 - _FIRST_WAIT], recent[-_FIRST_WAIT // 2]
        return change > _MIN_GAIN * earlier and abs(level - halfway) < _MAX_LEVEL_CHANGE

    def _coordinates(self, algorithm: Algorithm[Any], state: Any, record: Iteration) -> Coordinates[Point]:
        units, pack, unpack = algorithm.coordinates(state, record)
        own = Coordinates[Point](units, lambda at: pack(at.state), lambda v, at: Point(unpack(v, at.state), at.models))
        return self.with_models(own) if self.with_models else own


def _leading_to(point: Point, step: Step) -> Step:
    return step._replace(following=point.state, following_models=point.models)


class _Steps:
    """Differences between successive steps, and between their results, in a ring. Each costs one pass over it.

    It is the one part of a run that changes in place: a copy in every step would double its time and its memory.
    """

    def __init__(self, coordinates: Coordinates[Point], state: Any) -> None:
        self._units, self._pack, self._unpack = coordinates
        size = self._units.size
        count = min(max(_MAX_NUMBERS // (2 * size), _MIN_DEPTH), _MAX_DEPTH)
        self._changes, self._moves = np.empty((2, count, size), np.result_type(state.x_hat, state.s_hat))
        self._gram, self._count = np.zeros((count, count)), 0
        self._last: tuple[Array, Array] | None = None

    def combined(self, point: Point, following: Point) -> Point:
        result = self._pack(following)
        step = self._units * (result - self._pack(point))
        last, self._last = self._last, (step, result)
        if last is None or not 0 < (length := np.linalg.norm(step - last[0])) < np.inf:
            return following
        slot, self._count = self._count % len(self._gram), self._count + 1
        self._changes[slot], self._moves[slot] = (step - last[0]) / length, (result - last[1]) / length
        changes = self._changes[: self._count].view(float)
        used = len(changes)
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        weights = np.linalg.solve(self._gram[:used, :used] + 1e-13 * np.eye(used), changes @ step.view(float))
        return self._unpack(result - weights @ self._moves[:used], following)
