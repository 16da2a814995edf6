"""What runs on one matrix share."""

from typing import Any

import numpy as np

from gamp._operators.convert import as_matrix
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._solver.design import Design
from gamp._types import Method, PerComponent
from gamp._vamp.choice import Stages, Wish


class Workspace:
    """The checked matrix, its design and its factorisations. All runs must have the same channel and options."""

    def __init__(self, A: Any) -> None:
        self.A: Operator = A if isinstance(A, Operator) else as_matrix(A)
        self._design: Design | None = None
        self._stages: dict[Wish, Stages] = {}

    def design(self, weights: PerComponent, *, intercept: bool, standardize: bool) -> Design:
        self._design = self._design or Design.of(self.A, weights, intercept=intercept, standardize=standardize)
        return self._design

    def stages(self, wish: Wish, method: Method, weights: PerComponent) -> Stages:
        assert self._design is not None
        if np.ndim(weights) and isinstance(A := self._design.A, Matrix):
            # A stage does not see the empty rows.
            weights = np.asarray(weights)[A.margins[0].squares > 0]
        return self._stages.setdefault(wish, Stages(wish, method, weights))
