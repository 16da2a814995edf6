"""How far an iteration is from a fixed point, and how much damping it needs to get there."""

from typing import NamedTuple

import numpy as np

from gamp._solver.step import Iteration, State
from gamp._types import Array

_EPS = float(np.finfo(float).eps)
_CUT, _RECOVERY, _SMALLEST_STEP = 0.7, 1.02, 1e-3
_WINDOW = 15


class Movement(NamedTuple):
    """What a step proposed before damping: its change of x̂, and `residual`, the whole relative change.

    Changes are measured in standard deviations, √τ^r for x and 1/√τ^p for ŝ, so no scale of A, x or y matters.
    """

    change: Array
    weights: Array
    residual: float

    @classmethod
    def of(cls, state: State, record: Iteration) -> "Movement":
        weights, change = np.broadcast_to(1 / record.tau_r, state.x_hat.shape), record.x_hat - state.x_hat
        spread = np.sqrt(np.abs(record.tau_x)) - np.sqrt(np.abs(state.tau_x))
        moved = weights @ (np.abs(change) ** 2 + spread**2)
        moved += np.sum(record.tau_p * np.abs(record.s_hat - state.s_hat) ** 2)
        # The last term gives an estimate that is exactly 0 a size too.
        size = weights @ (np.abs(record.x_hat) ** 2 + np.abs(record.tau_x) + _EPS * np.abs(record.r_hat) ** 2)
        return cls(change, weights, float(np.sqrt(moved / size)) if moved else 0.0)

    def dot(self, a: Array, b: Array) -> float:
        return float(np.vdot(a, self.weights * b).real)


class AdaptiveDamping:
    """No damping until the iteration swings back and forth, or circles without getting anywhere.

    The residual alone is no guide: on a Gaussian matrix it rightly grows while GAMP leaves a plateau. A singular
    value that is too large shows instead as a change that reverses at every step and does not shrink.
    """

    def __init__(self) -> None:
        self._step = self._ceiling = 1.0
        self._forget()

    @property
    def damping(self) -> float:
        return 1 - self._step

    def tighten(self, factor: float = _CUT) -> bool:
        """Damp more. False if there is no more to give."""
        if self._step == _SMALLEST_STEP:
            return False
        self._step = max(factor * self._step, _SMALLEST_STEP)
        self._ceiling = self._step / np.sqrt(_CUT)
        self._forget()
        return True

    def observe(self, movement: Movement) -> None:
        change, previous, dot = movement.change, self._previous, movement.dot
        self._previous, size = change, dot(change, change)
        if previous is not None and (before := dot(previous, previous)):
            growth = -dot(change, previous) / before
            if growth > 0.8 and growth**2 * before > 0.4 * size:
                # The swing grows with the square of the step.
                self.tighten(min(_CUT, np.sqrt(1 / growth)))
                return
        self._window.append(movement.residual)
        self._net, self._path = self._net + change, self._path + np.abs(change) ** 2
        if len(self._window) * self._step < _WINDOW:
            return
        third = len(self._window) // 3
        is_stuck = max(self._window[-third:]) > 0.9 * max(self._window[:third])
        is_circling = self._step * dot(self._net, self._net) < 0.5 * float(np.sum(movement.weights * self._path))
        if is_stuck and is_circling:
            self.tighten()
        else:
            self._forget()

    def _forget(self) -> None:
        self._previous: Array | None = None
        self._window: list[float] = []
        self._net = self._path = np.zeros(1)
