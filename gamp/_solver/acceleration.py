"""Anderson's acceleration, for an iteration that creeps or circles near its fixed point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gamp._solver.movement import Movement
from gamp._solver.step import Iteration
from gamp._types import Array, PerComponent

# It begins after this many steps that are near enough to be close to linear, and that gained less than this factor.
_WAIT, _NEAR, _SLOW = 20, 3e-2, 0.1
# It ends after this many steps with no new least residual, or at a residual this many times the least.
_PATIENCE, _WORSE = 40, 1e3
# Steps that are combined: as many as fit into this many numbers, within these limits.
_BUDGET, _FEWEST, _MOST = 30_000_000, 8, 40
# It needs variances that are steady to this share at its beginning, and stay within this factor.
_STEADY, _DRIFT = 0.1, 10.0


class Coordinates(NamedTuple):
    """An algorithm's state as one vector, in whose `units` a change is measured. `unpack` also gets a nearby state."""

    units: Array
    pack: Callable[[Any], Array]
    unpack: Callable[[Array, Any], Any]


class Acceleration:
    """Each state is the combination of the last ones whose step is the shortest. Where that stops helping, the run
    goes back to its best state, and on without it for twice as long as before: a bottleneck looks like a fixed point,
    and only plain steps get through it.
    """

    def __init__(self, coordinates: Callable[[Any, Iteration], Coordinates] | None) -> None:
        self._coordinates, self._wait = coordinates, _WAIT
        self._near: list[tuple[float, float]] = []
        self._steps: _Steps | None = None
        self._best: tuple[Any, float] | None = None
        self._waited = 0

    @property
    def is_active(self) -> bool:
        return self._best is not None

    def reset(self) -> None:
        self._best, self._steps, self._near = None, None, []

    def undo(self) -> Any:
        """Stop, and return the best state."""
        assert self._best is not None
        state, self._wait = self._best[0], 2 * self._wait
        self.reset()
        return state

    def steer(self, state: Any, following: Any, record: Iteration, movement: Movement) -> Any:
        """The state to go on from, after a step from `state` to `following`."""
        if self._coordinates is None:
            return following
        level = float(np.mean(np.log(record.tau_r)))
        if self._best is None and not self._is_due(movement.relative, level):
            return following
        # Not relative to x̂, or a jump to a huge x̂ would pass for progress.
        self._waited, residual = self._waited + 1, np.sqrt(movement.means + movement.deviations)
        if self._best is None or residual < self._best[1]:
            self._best, self._waited = (following, residual), 0
        elif self._waited > _PATIENCE or not residual < _WORSE * self._best[1]:
            return self.undo()
        if abs(level - self._near[-1][1]) > np.log(_DRIFT):
            self.reset()
            return following
        self._steps = self._steps or _Steps(self._coordinates(state, record), state)
        combined = self._steps.combined(state, following)
        # Where steps are all alike, as along dependent columns, their combination can lie anywhere.
        jump = combined.x_hat - following.x_hat
        return combined if movement.dot(jump, jump) <= movement.size else following

    def _is_due(self, residual: float, level: float) -> bool:
        """Falling variances are a run's own way to an exact recovery, and make the steps far from linear."""
        self._near = [*self._near[-self._wait :], (residual, level)] if residual < _NEAR else []
        if len(self._near) <= self._wait:
            return False
        return residual > _SLOW * self._near[-1 - _WAIT][0] and abs(level - self._near[-_WAIT // 2][1]) < _STEADY


class _Steps:
    """Differences between successive steps, and between their results, in a ring. Each costs one pass over it."""

    def __init__(self, coordinates: Coordinates, state: Any) -> None:
        self._units, self._pack, self._unpack = coordinates
        size = self._units.size
        count = min(max(_BUDGET // (2 * size), _FEWEST), _MOST)
        self._changes, self._moves = np.empty((2, count, size), np.result_type(state.x_hat, state.s_hat))
        self._gram, self._count = np.zeros((count, count)), 0
        self._last: tuple[Array, Array] | None = None

    def combined(self, state: Any, following: Any) -> Any:
        result = self._pack(following)
        step = self._units * (result - self._pack(state))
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


def near(values: Array, reference: PerComponent) -> Array:
    """Variances keep their sign, and move by a bounded factor."""
    return np.asarray(np.clip(values, *np.sort([reference / _DRIFT, reference * _DRIFT], axis=0)))
