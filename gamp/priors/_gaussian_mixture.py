"""The Gaussian-mixture prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gamp._types import Array
from gamp.priors._mixture import Mixture


@dataclass(frozen=True, eq=False)
class GaussianMixture(Mixture):
    """Σ_k weights_k N(means_k, variances_k). A variance of 0 is a point mass. With complex data each is circular."""

    weights: Sequence[float]
    means: Sequence[complex]
    variances: Sequence[float]

    supports_complex = True
    _learned_fields = ("weights", "means", "variances")
    _location = "means"

    def __post_init__(self) -> None:
        self._keep_list("means", complex_ok=True)
        self._keep_list("variances", "non-negative")
        self._keep_probabilities("weights", "means", "variances")

    def terms(self) -> tuple[Array, Array, Array]:
        return np.array([self.weights]), np.array([self.means]), np.array([self.variances])

    def _with_terms(self, weights: Array, means: Array, variances: Array) -> Self:
        return replace(self, weights=weights.tolist(), means=means.tolist(), variances=variances.tolist())
