"""When a run has converged."""

from typing import NamedTuple

import numpy as np

from gamp._algorithms.change import StepChange, misfit
from gamp._iteration import Iteration
from gamp._loop.certificate import fits_its_kinks, has_multipliers
from gamp._loop.fit import fits_as_believed
from gamp._loop.history import Progress
from gamp._loop.optimality import chi_square, excess, rounding
from gamp._loop.run import End, Run, Step
from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._types import Array

# In rounding errors of A x̂: the largest change that may be noise, the largest mean of such changes, and what any x̂
# may be off by. They are round numbers, which the convex problems of docs/performance.md put to the test.
_MAX_NOISE, _MAX_TREND, _UNAVOIDABLE_ERROR = 1000.0, 4.0, 8.0
# Steps in the first mean of changes. The fewest over which noise is likely to cancel; later means double it.
_FIRST_PATIENCE = 8
# A change has shrunk once it is this share of an earlier one, that is, once its square has halved.
_SHRUNK = 0.7
# A step of this share of x̂ is no rounding, however uncertain. It is about _MAX_NOISE single-precision roundings.
_MIN_DRIFT = 1e-4


class Stopping(NamedTuple):
    """An undamped step must move the state by less than `tol`, or by rounding alone. On the user's own problem, a
    Newton step must gain less than `tol` of the misfit, and A x̂ must fit y as the run believes. On kinks, max-sum also
    needs a certificate.
    """

    A: Operator
    # Max-sum's variances are step sizes. Where the optimum is not unique they grow for ever.
    needs_variances: bool
    # The residual at which the tests are next made.
    trigger: float
    first: StepChange | None = None
    # Since the changes last shrank: their size then, their number and their sum.
    least: float = np.inf
    waited: int = 0
    net: Array = np.zeros(1)
    patience: int = _FIRST_PATIENCE

    def __call__(self, run: Run, step: Step) -> tuple[Run, Step]:
        if (change := step.change) is None:
            return run, step
        old, residual = run.progress, change.residual
        progress = Progress(residual, old.steps + 1, (relative := change.relative, old.chain), old.is_stuck)
        if not run.tol:
            return run._replace(progress=progress), step
        stopping, has_stalled = self._watched(change, relative, progress.steps)
        has_stalled = has_stalled and not stopping._is_drifting(step.record, change)
        if not (residual <= self.trigger or has_stalled):
            return run.keeping(stopping, progress=progress), step
        # The tests cost a step or more, so the next ones wait for a smaller residual. Below 0 there is none.
        stopping = stopping._replace(trigger=min(self.trigger, _SHRUNK * residual) or -1.0)
        return self._tested(run.keeping(stopping, progress=progress), step, change, has_stalled), step

    def _tested(self, run: Run, step: Step, change: StepChange, has_stalled: bool) -> Run:
        algorithm, state, models = run.algorithm, run.state, run.models
        try:
            # Heavy damping must not pass for convergence.
            change = algorithm.change(state, algorithm.step(state, models, 0.0)[1]) if step.damping else change
            if not (change.residual <= run.tol or (has_stalled and self._is_noise(change))):
                return run
            final = algorithm.system.restore(models, step.record, final=True)
        except NumericalError:
            return run
        is_solved = self._is_optimal(final, run.tol) and fits_as_believed(self.A, models, final, run.tol)
        if is_solved and models.channel.sharp:
            is_solved = all(test(self.A, models, final, run.tol) for test in (fits_its_kinks, has_multipliers))
        progress = run.progress._replace(residual=change.residual, is_stuck=not is_solved)
        if progress.is_stuck:
            return run._replace(progress=progress)
        history = run.history.added(final, models)
        end = End("converged", f"converged in {history.iterations} iterations")
        return run._replace(progress=progress, history=history, end=end)

    def _is_optimal(self, final: Iteration, tol: float) -> bool:
        # A bound can pull far harder than y is off, if its column has an offset.
        least, noise = min(misfit(final), chi_square(final)), rounding(self.A, final)
        allowed = _MAX_NOISE if least <= _MAX_NOISE**2 * noise else _UNAVOIDABLE_ERROR
        return excess(self.A, final) <= tol * least + allowed**2 * noise

    def _is_noise(self, change: StepChange) -> bool:
        moved = change.means + (change.deviations if self.needs_variances else 0)
        size = change.size if self.needs_variances else change.size - change.variance
        return moved <= (_MAX_NOISE * self.A.precision) ** 2 * (size + change.terms)

    def _is_drifting(self, record: Iteration, change: StepChange) -> bool:
        """On its way to infinity an unknown's variance grows faster than it does. So this takes the first weights."""
        dot = (self.first or change).dot
        return dot(change.of_x, change.of_x) > _MIN_DRIFT**2 * dot(record.x_hat, record.x_hat)

    def _watched(self, change: StepChange, size: float, steps: int) -> tuple["Stopping", bool]:
        """And whether the changes are as small as rounding, shrink no more, and lead nowhere."""
        if size < _SHRUNK * self.least or not self._is_noise(change):
            return Stopping(*self[:3], self.first or change, size, 1, change.of_x, self.patience), False
        waited, net = self.waited + 1, self.net + change.of_x
        # A slow run needs a longer look.
        if waited <= max(self.patience, steps // 4):
            return self._replace(first=self.first or change, waited=waited, net=net), False
        limit = (_MAX_TREND * self.A.precision) ** 2 * (change.size + change.terms)
        anew = self._replace(waited=0, net=np.zeros(1), patience=2 * self.patience)
        return anew, change.dot(net / waited, net / waited) <= limit
