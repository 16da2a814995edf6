"""What runs on one matrix share."""

from typing import Any

import numpy as np

from gamp._algorithms.linear_stage.choice import StageMaker, VarianceMode
from gamp._operators.convert import as_matrix
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._transforms.design import Design
from gamp._types import Method, PerComponent
from gamp.channels import Channel


class Workspace:
    """The checked matrix, its design and its factorisations. All runs must have the same channel and options."""

    def __init__(self, A: Any) -> None:
        self.A: Operator = A if isinstance(A, Operator) else as_matrix(A)
        self._design: Design | None = None
        self._weights: PerComponent = 1.0
        self._makers: dict[VarianceMode, StageMaker] = {}

    def design(self, channel: Channel | None, *, intercept: bool, standardize: bool) -> Design:
        if channel is not None and channel._count not in (None, m := self.A.shape[0]):
            raise ValueError(f"the channel has parameters for {channel._count} measurements, but A has {m} rows")
        if self._design is None:
            self._weights = 1.0 if channel is None else channel._row_weights()
            self._design = Design.of(self.A, self._weights, intercept=intercept, standardize=standardize)
        return self._design

    def stage_for(self, mode: VarianceMode, method: Method) -> StageMaker:
        assert self._design is not None
        if np.ndim(weights := self._weights) and isinstance(A := self._design.A, Matrix):
            # A stage does not see the empty rows.
            weights = np.asarray(weights)[A.margins[0].squares > 0]
        return self._makers.setdefault(mode, StageMaker(mode, method, weights))
