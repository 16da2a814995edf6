"""What runs on one matrix share."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamp._algorithms.linear_stage.choice import StageMaker, VarianceMode
from gamp._groups.search import alike_columns
from gamp._operators.convert import as_matrix
from gamp._operators.derived import Rescaled
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._transforms.design import Design
from gamp._types import Array, Method, PerComponent
from gamp.channels import Channel


class Workspace:
    """The checked matrix, its design and its factorisations. All runs must have the same channel and options."""

    def __init__(self, A: Any) -> None:
        self.A: Operator = A if isinstance(A, Operator) else as_matrix(A)
        self._design: Design | None = None
        self._weights: PerComponent = 1.0
        self._makers: dict[VarianceMode, StageMaker] = {}
        self._groups: tuple[Array, ...] | None = None

    def design(self, channel: Channel | None, *, intercept: bool, standardize: bool) -> Design:
        if channel is not None and channel._count not in (None, m := self.A.shape[0]):
            raise ValueError(f"the channel has parameters for {channel._count} measurements, but A has {m} rows")
        if self._design is None:
            self._weights = 1.0 if channel is None else channel._row_weights()
            self._design = Design.of(self.A, self._weights, intercept=intercept, standardize=standardize)
        return self._design

    def groups(self) -> tuple[Array, ...]:
        """Of columns that are identical or nearly so."""
        assert self._design is not None and isinstance(self.A, Matrix)
        if self._groups is None:
            self._groups = tuple(alike_columns(self.A, self._weights, has_intercept=bool(self._design.height)))
        return self._groups

    def with_columns(self, is_kept: Array) -> "Workspace":
        """For a design whose other columns are 0. It is not searched again."""
        assert self._design is not None and isinstance(self._design.A, Matrix)
        part = Workspace(self.A)
        part._design = replace(self._design, A=Rescaled(self._design.A, 1.0, 1.0 * is_kept))
        part._weights, part._groups = self._weights, ()
        return part

    def stage_for(self, mode: VarianceMode, method: Method) -> StageMaker:
        assert self._design is not None
        if np.ndim(weights := self._weights) and isinstance(A := self._design.A, Matrix):
            # A stage does not see the empty rows.
            weights = np.asarray(weights)[A.margins[0].squares > 0]
        return self._makers.setdefault(mode, StageMaker(mode, method, weights))
