"""What `damping="auto"` does to bring an iteration to its fixed point."""

from typing import NamedTuple

import numpy as np

from gamp._algorithms.change import StepChange
from gamp._iteration import Cause
from gamp._loop.acceleration import Acceleration, Point
from gamp._loop.run import Run, Step
from gamp._numerics.norms import squared
from gamp._numerics.tilted import NumericalError
from gamp._types import Array

# All these numbers are judgements. A cut multiplies the step size by the first, and a quiet step by the second, so 18
# quiet steps undo a cut.
_CUT, _REGROWTH = 0.7, 1.02
# A change reverses the last one if this share of its square points back. It swings if it undoes this share of the last.
_MIN_BACKWARD_SHARE, _MIN_SWING = 0.4, 0.8
# The largest change is forgotten at this rate. A run is stuck if a window keeps this share of its residual.
_MEMORY, _MIN_STUCK_SHARE = 0.95, 0.9
# The least step size. With it, the default `max_iter` amounts to five whole steps.
_MIN_STEP = 1e-3
# Circling is judged over so many whole steps: five for each third that is compared.
_WINDOW = 15


class _Motion(NamedTuple):
    """How x̂ has moved since the last cut, and in the present window."""

    previous: Array | None = None
    has_reversed: bool = False
    largest: float = 0.0
    residuals: tuple[float, ...] = ()
    net: Array = np.zeros(1)
    path: Array = np.zeros(1)


class AdaptiveDamping(NamedTuple):
    """No damping until the iteration swings back and forth, or circles without getting anywhere.

    The residual alone is no guide: on a Gaussian matrix it rightly grows while GAMP leaves a plateau. A singular
    value that is too large shows instead as a change that reverses at every step and does not shrink. One that is
    too small makes the iteration creep, and acceleration then saves thousands of steps.
    """

    start: Point
    acceleration: Acceleration
    # The step size, which is 1 − damping, and its bound.
    size: float = 1.0
    ceiling: float = 1.0
    motion: _Motion = _Motion()

    def __call__(self, run: Run, step: Step) -> tuple[Run, Step]:
        assert step.change
        own = self if self.acceleration.best else self._adapted(step.change)
        acceleration, step = own.acceleration.after(run, step, step.change)
        own = own if acceleration is own.acceleration else AdaptiveDamping(own.start, acceleration, *own[2:])
        return run.keeping(own, damping=1 - own.size), step

    def rescue(self, run: Run, error: NumericalError) -> Run | None:
        """Go back to before the acceleration; or to the start, with half the step size."""
        # No damping helps a first step, or a linear system.
        if not run.state.t or Cause.of(error) is Cause.LINEAR_STAGE:
            return None
        if best := self.acceleration.best:
            damping = self._replace(acceleration=self.acceleration.undone())
            return run.keeping(damping, state=best.state, models=best.models or run.models)
        run = run.keeping(damping := self._backed_off(0.5), damping=1 - damping.size)
        return run._replace(**self.start._asdict()) if self.ceiling > _MIN_STEP else run.failed(error)

    def _adapted(self, change: StepChange) -> "AdaptiveDamping":
        start, acceleration, size, ceiling, old = self
        moved, dot, has_reversed = change.of_x, change.dot, False
        largest = max(_MEMORY * old.largest, length := dot(moved, moved))
        if old.previous is not None and (before := dot(old.previous, old.previous)):
            reversal = -dot(moved, old.previous) / before
            has_reversed = reversal > 0 and reversal**2 * before > _MIN_BACKWARD_SHARE * length
            # One small reversal may be the turning point of a slow oscillation that is dying out.
            if has_reversed and reversal > _MIN_SWING and (old.has_reversed or length == largest):
                # The swing grows with the square of the step.
                return self._cut(min(_CUT, reversal**-0.5))
        size, residuals = min(_REGROWTH * size, ceiling), (*old.residuals, change.relative)
        net, path = old.net + moved, old.path + squared(moved)
        if len(residuals) * size < _WINDOW:
            motion = _Motion(moved, has_reversed, largest, residuals, net, path)
            return AdaptiveDamping(start, acceleration, size, ceiling, motion)
        third = len(residuals) // 3
        is_stuck = max(residuals[-third:]) > _MIN_STUCK_SHARE * max(residuals[:third])
        is_circling = size * dot(net, net) < 0.5 * float(change.weights @ path)
        damping = self._replace(size=size, motion=_Motion(moved, has_reversed, largest))
        return damping._backed_off(_CUT) if is_stuck and is_circling else damping

    def _backed_off(self, factor: float) -> "AdaptiveDamping":
        """With more damping, for good."""
        return (cut := self._cut(factor))._replace(ceiling=cut.size)

    def _cut(self, factor: float) -> "AdaptiveDamping":
        size = max(factor * self.size, _MIN_STEP)
        return self._replace(size=size, motion=_Motion(), acceleration=self.acceleration.reset())
