"""When a run has converged."""

from dataclasses import dataclass, field

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._solver.movement import Movement, pull
from gamp._solver.optimality import chi_square, excess, rounding
from gamp._solver.step import Iteration, Position
from gamp._solver.system import Stepper
from gamp._types import Array, Method

# In multiples of the rounding error: changes that may be noise, their mean if they are, and what any x̂ may be off by.
_NOISE, _TREND, _UNAVOIDABLE = 1000.0, 4.0, 8.0
_FIRST_PATIENCE = 8
# A step of this share of x̂ is no rounding, however uncertain x̂ is.
_DRIFT = 1e-4


@dataclass
class Progress:
    """What a diagnosis needs to know of a run."""

    residual: float = np.inf
    # Of each step, relative to the estimate.
    changes: list[float] = field(default_factory=list)
    # Whether the steps passed their test, and the estimate did not.
    is_stuck: bool = False
    # Of a recovery: 0, or the misfit at which noise in y stopped it.
    floor: float | None = None


class Stopping:
    """Two tests. An undamped step must move the state by less than `tol`, or by rounding alone. And on the user's
    own problem, a Newton step must gain less than `tol` of the misfit.
    """

    def __init__(self, A: Operator, system: Stepper, method: Method, tol: float) -> None:
        self._A, self._system, self._tol = A, system, tol
        # Max-sum's variances are step sizes. Where the optimum is not unique they grow for ever.
        self._needs_variances = method == "sum-product"
        self._trigger, self._patience, self._least, self._waited = tol, _FIRST_PATIENCE, np.inf, 0
        self._net: Array = np.zeros(1)
        self._first: Movement | None = None
        self.progress = Progress()

    def verdict(self, state: Position, record: Iteration, movement: Movement, damping: float) -> Iteration | None:
        """The final record, in the user's variables, if the run is over."""
        self.progress.changes.append(movement.relative)
        self.progress.residual = movement.residual
        self._first = self._first or movement
        has_stalled = self._has_stalled(movement) and not self._is_drifting(record, movement)
        if not self._tol or not (movement.residual <= self._trigger or has_stalled):
            return None
        # The tests cost a step or more, so the next ones wait for a smaller residual. Below 0 there is none.
        self._trigger = min(self._trigger, 0.7 * movement.residual) or -1.0
        try:
            # Heavy damping must not pass for convergence.
            undamped = self._system.movement(state, self._system.step(state)[1]) if damping else movement
            if not (undamped.residual <= self._tol or (has_stalled and self._is_noise(undamped))):
                return None
            final = self._system.report(record, final=True)
        except NumericalError:
            return None
        self.progress.residual, self.progress.is_stuck = undamped.residual, not self._is_optimal(final)
        return None if self.progress.is_stuck else final

    def _is_optimal(self, final: Iteration) -> bool:
        # A bound can pull far harder than y is off, if its column has an offset.
        misfit, noise = min(pull(final), chi_square(final)), rounding(self._A, final)
        is_exact_fit = misfit <= _NOISE**2 * noise
        return excess(self._A, final) <= self._tol * misfit + (_NOISE if is_exact_fit else _UNAVOIDABLE) ** 2 * noise

    def _is_noise(self, movement: Movement) -> bool:
        moved = movement.means + (movement.deviations if self._needs_variances else 0)
        size = movement.size if self._needs_variances else movement.size - movement.variance
        return moved <= (_NOISE * self._A.precision) ** 2 * (size + movement.terms)

    def _is_drifting(self, record: Iteration, movement: Movement) -> bool:
        """On its way to infinity an unknown's variance grows faster than it does. So this takes the first weights."""
        dot = (self._first or movement).dot
        return dot(movement.change, movement.change) > _DRIFT**2 * dot(record.x_hat, record.x_hat)

    def _has_stalled(self, movement: Movement) -> bool:
        """Whether the changes are as small as rounding, shrink no more, and lead nowhere. Each time it waits longer."""
        if movement.relative < 0.7 * self._least or not self._is_noise(movement):
            self._least, self._waited, self._net = movement.relative, 0, np.zeros(1)
        self._waited, self._net = self._waited + 1, self._net + movement.change
        # A slow run needs a longer look.
        if self._waited <= max(self._patience, len(self.progress.changes) // 4):
            return False
        trend = self._net / self._waited
        self._patience, self._waited, self._net = 2 * self._patience, 0, np.zeros(1)
        return movement.dot(trend, trend) <= (_TREND * self._A.precision) ** 2 * (movement.size + movement.terms)
