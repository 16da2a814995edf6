"""The discrete prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gamp._types import Array, Method
from gamp.priors._mixture import Mixture


@dataclass(frozen=True, eq=False)
class Discrete(Mixture):
    """values[k] with probability probs[k]. The values may be complex, as in QAM.

    Max-sum takes f_in as the log-probability: a hard decision, with τ^x = 0.
    """

    values: Sequence[complex]
    probs: Sequence[float]

    supports_complex = True
    _learned_fields = ("probs",)
    _location = "values"

    def __post_init__(self) -> None:
        self._keep_list("values", complex_ok=True)
        self._keep_probabilities("probs", "values")
        if len(set(self.values)) < len(self.values):
            raise ValueError(f"values must be distinct, but values = {list(self.values)}")

    def terms(self) -> tuple[Array, Array, Array]:
        return np.array([self.probs]), np.array([self.values]), np.zeros((1, len(self.values)))

    def _with_terms(self, weights: Array, means: Array, variances: Array) -> Self:
        return replace(self, probs=weights.tolist())

    def _why_not_learnable(self) -> str:
        return "" if np.count_nonzero(self.probs) > 1 else "it has one possible value, so there is nothing to learn"

    def corners(self, tau: float, method: Method) -> Array:
        """The decision boundaries between neighbours, and the band in which the soft decision turns."""
        possible = sorted((value.real, prob) for value, prob in zip(self.values, self.probs, strict=True) if prob)
        values, probs = np.array(possible).T
        width = tau / np.diff(values)
        boundaries = (values[1:] + values[:-1]) / 2 - width * np.diff(np.log(probs))
        return np.asarray(boundaries + np.multiply.outer([-24, -10, -3, 0, 3, 10, 24], width)).reshape(1, -1)
