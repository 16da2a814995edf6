"""What a run leaves behind."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gamp._iteration import Iteration
from gamp._models.pair import Models
from gamp._types import Array


class Estimate(NamedTuple):
    """x̂ and τ^x after so many iterations, with the models then."""

    iterations: int
    x_hat: Array
    tau_x: Array
    models: Models


class History(NamedTuple):
    """The last record with the models that it left, and the estimates of iterations 1, 2, 4, 8, ...

    A run that takes over from another goes on with its history. The loop shows each new record to `observe`.
    """

    observe: Callable[[Iteration, Models], object] | None = None
    iterations: int = 0
    last: Iteration | None = None
    models: Models | None = None
    checkpoints: tuple[Estimate, ...] = ()
    # The largest number of the first iteration, against which growth is judged.
    scale: float = 0.0

    def added(self, record: Iteration, models: Models) -> "History":
        count, checkpoints = self.iterations + 1, self.checkpoints
        if count.bit_count() == 1:
            checkpoints += (Estimate(count, record.x_hat, record.tau_x, models),)
        record = record if record.t == self.iterations else record._replace(t=self.iterations)
        return History(self.observe, count, record, models, checkpoints, self.scale)

    def show(self, since: int) -> None:
        """A failed step adds no record, and a recovery may add the same one many times."""
        for t in range(since, self.iterations):
            assert self.observe and self.last and self.models
            self.observe(self.last if t == self.last.t else self.last._replace(t=t), self.models)


class Progress(NamedTuple):
    """How near a run is to its fixed point, for its result and for a diagnosis."""

    residual: float = np.inf
    steps: int = 0
    # The relative change of the last step, and then the same pair for the steps before. Adding to it copies nothing.
    chain: tuple[float, Any] | None = None
    # Whether the steps passed their test, and the estimate did not.
    is_stuck: bool = False
    # Of a recovery: 0, or the misfit at which noise in y stopped it.
    floor: float | None = None

    def changes(self) -> list[float]:
        """The relative change of each step, from the first."""
        changes, link = [], self.chain
        while link:
            change, link = link
            changes.append(change)
        return changes[::-1]
