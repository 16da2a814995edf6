"""What a run leaves behind."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gamp._numerics.tilted import NumericalError
from gamp._solver.models import Models
from gamp._solver.step import Iteration, Position
from gamp._types import Array


class Estimate(NamedTuple):
    """x̂ and τ^x after so many iterations, with the models then."""

    iterations: int
    x_hat: Array
    tau_x: Array
    models: Models


class Trail:
    """Numbers the records, hands them to `observe`, and keeps the estimates of iterations 1, 2, 4, 8, ..."""

    def __init__(self, observe: Callable[[Iteration, Models], object] = lambda *_: None) -> None:
        self._observe, self._scale = observe, 0.0
        self.count = 0
        self.last: Iteration | None = None
        self.checkpoints: list[Estimate] = []

    def add(self, record: Iteration, models: Models) -> None:
        self.last, self.count = record._replace(t=self.count), self.count + 1
        if self.count.bit_count() == 1:
            self.checkpoints.append(Estimate(self.count, record.x_hat, record.tau_x, replace(models)))
        self._observe(self.last, models)

    def require_bounded(self, state: Position, record: Iteration, growth: float) -> None:
        if not self._scale:
            sizes = state.x_hat, np.sqrt(state.tau_x), record.r_hat, np.sqrt(record.tau_r), record.x_hat
            self._scale = max(float(np.abs(values).max()) for values in sizes)
        if np.abs(record.x_hat).max() > growth * self._scale:
            raise NumericalError("the estimate grows without bound")
