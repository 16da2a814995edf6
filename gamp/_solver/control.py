"""Damping: a fixed share, or what `damping="auto"` does to bring an iteration to its fixed point."""

from typing import Any

import numpy as np

from gamp._solver.acceleration import Acceleration
from gamp._solver.movement import Movement
from gamp._solver.step import Iteration
from gamp._types import Array

_CUT, _RECOVERY, _SMALLEST_STEP = 0.7, 1.02, 1e-3
_WINDOW = 15


class Fixed:
    """The same damping throughout."""

    adapts = False

    def __init__(self, damping: float) -> None:
        self.damping = damping

    def retry(self, start: Any) -> Any | None:
        return None

    def steer(self, state: Any, following: Any, record: Iteration, movement: Movement) -> Any:
        return following


class Control:
    """No damping until the iteration swings back and forth, or circles without getting anywhere.

    The residual alone is no guide: on a Gaussian matrix it rightly grows while GAMP leaves a plateau. A singular
    value that is too large shows instead as a change that reverses at every step and does not shrink. One that is
    too small makes the iteration creep, and acceleration then saves thousands of steps.
    """

    adapts = True

    _previous: Array | None
    _has_reversed: bool
    _largest: float
    _residuals: list[float]
    _net: Array
    _path: Array

    def __init__(self, acceleration: Acceleration) -> None:
        self._step = self._ceiling = 1.0
        self._acceleration = acceleration
        self._forget()

    @property
    def damping(self) -> float:
        return 1 - self._step

    def retry(self, start: Any) -> Any | None:
        """Where to go on after a failed step: before the acceleration; or at the start, with twice the damping."""
        if self._acceleration.is_active:
            return self._acceleration.undo()
        has_more = self._ceiling > _SMALLEST_STEP
        self._back_off(0.5)
        return start if has_more else None

    def steer(self, state: Any, following: Any, record: Iteration, movement: Movement) -> Any:
        """Adapt the damping to a step, and return the state to go on from."""
        if not self._acceleration.is_active:
            self._adapt(movement)
        return self._acceleration.steer(state, following, record, movement)

    def _adapt(self, movement: Movement) -> None:
        change, previous, dot = movement.change, self._previous, movement.dot
        self._previous, had_reversed, self._has_reversed = change, self._has_reversed, False
        size = dot(change, change)
        self._largest = max(0.95 * self._largest, size)
        if previous is not None and (before := dot(previous, previous)):
            reversal = -dot(change, previous) / before
            self._has_reversed = reversal > 0 and reversal**2 * before > 0.4 * size
            # One small reversal may be the turning point of a slow oscillation that is dying out.
            if self._has_reversed and reversal > 0.8 and (had_reversed or size == self._largest):
                # The swing grows with the square of the step.
                self._cut(min(_CUT, reversal**-0.5))
                return
        self._step = min(_RECOVERY * self._step, self._ceiling)
        self._residuals.append(movement.relative)
        self._net, self._path = self._net + change, self._path + np.abs(change) ** 2
        if len(self._residuals) * self._step < _WINDOW:
            return
        third = len(self._residuals) // 3
        is_stuck = max(self._residuals[-third:]) > 0.9 * max(self._residuals[:third])
        is_circling = self._step * dot(self._net, self._net) < 0.5 * float(movement.weights @ self._path)
        if is_stuck and is_circling:
            self._back_off(_CUT)
        self._new_window()

    def _back_off(self, factor: float) -> None:
        """Damp more, for good."""
        self._cut(factor)
        self._ceiling = self._step

    def _cut(self, factor: float) -> None:
        self._step = max(factor * self._step, _SMALLEST_STEP)
        self._forget()

    def _forget(self) -> None:
        self._previous, self._has_reversed, self._largest = None, False, 0.0
        self._acceleration.reset()
        self._new_window()

    def _new_window(self) -> None:
        self._residuals = []
        self._net = self._path = np.zeros(1)
