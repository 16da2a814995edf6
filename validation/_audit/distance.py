"""How far one estimate lies from another on the same data, and where the reference comes to rest."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from gamp import Iteration
from gamp.internal import Array
from validation._audit.setting import Case
from validation._audit.variant import State, Variant

# Estimates that differ by this share of their size agree to rounding. Single precision keeps about 1e-6.
ROUNDING = 2e-5
# Differences count against the error of the estimate, or against this share of the size of x if that is more: −60 dB.
_LEAST_ERROR = 1e-3
# A run is at rest once its steps are below this share of its error. The way that is left is then within the margins.
_AT_REST = 3e-4
# Max-sum may end in a cycle, as one component passes a threshold and back. Steps below this that stall are at rest too.
_STALLED, _STALL_STEPS = 0.02, 8
MOST_ITERATIONS = 150


def size_of(x_hat: Array, power: float) -> float:
    """‖x̂‖, or the usual ‖x‖ if that is more."""
    return float(max(np.linalg.norm(x_hat), np.sqrt(power * x_hat.size)))


def gap(theirs: Array | None, ours: Array | None, power: float) -> float:
    """The difference as a share of the size, which tells agreement to rounding."""
    if theirs is None or ours is None:
        return np.inf
    with np.errstate(over="ignore"):
        return float(np.linalg.norm(theirs - ours)) / size_of(ours, power)


def unit_of(x_hat: Array, case: Case, power: float) -> float:
    """The error of the reference's estimate, against which differences count."""
    return float(np.hypot(np.linalg.norm(x_hat - case.x), _LEAST_ERROR * np.sqrt(power * x_hat.size)))


def difference(theirs: Array | None, ours: Array, case: Case, power: float, excused: float = ROUNDING) -> Array | None:
    """In units of the reference's error, less the share of the size that is `excused`. None if there is no estimate."""
    if theirs is None or not np.isfinite(found := gap(theirs, ours, power)):
        return None
    return np.asarray((theirs - ours) * (1 - excused / found if found > excused else 0) / unit_of(ours, case, power))


def distance(change: Array | None) -> float:
    """The length of a `difference`. It counts as 1 at most, so that a run that goes astray does not rule a mean."""
    return 1.0 if change is None else min(float(np.linalg.norm(change)), 1.0)


@dataclass(frozen=True)
class Course:
    """A run of the reference, until it is at rest, breaks down, or has had its most iterations."""

    records: list[Iteration]
    state: State
    is_at_rest: bool

    @classmethod
    def of(cls, variant: Variant, case: Case, most: int = MOST_ITERATIONS) -> "Course":
        state, power = variant.begin(case), variant.setting.power
        records: list[Iteration] = []
        steps: list[float] = []
        for following, record in islice(variant.run(case), most):
            steps.append(float(np.linalg.norm(record.x_hat - state.last.x_hat)) / unit_of(record.x_hat, case, power))
            records, state = [*records, record], following
            recent, earlier = steps[-_STALL_STEPS:], steps[-2 * _STALL_STEPS : -_STALL_STEPS]
            has_stalled = len(earlier) == _STALL_STEPS and 0.9 * max(earlier) <= max(recent) <= _STALLED
            # Beyond an exact recovery the variances are 0, and a right solver may divide by them.
            is_exact = gap(record.x_hat, case.x, power) <= ROUNDING / 10
            if (len(steps) > 2 and max(steps[-2:]) <= _AT_REST) or has_stalled or is_exact:
                return cls(records, state, True)
        return cls(records or [state.last], state, False)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def last(self) -> Array:
        return self.records[-1].x_hat

    def at(self, t: int) -> Array:
        """x̂(t), or the last one."""
        return self.records[min(t, len(self)) - 1].x_hat
