"""The Gaussian-mixture prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gamp._types import Array
from gamp.priors._mixture import Mixture


@dataclass(frozen=True, eq=False)
class GaussianMixture(Mixture):
    """A mixture of Gaussians, for signals with several clusters or several scales.

        p(x) = Σ_k weights[k] N(x; means[k], variances[k])

    With complex data each Gaussian is circular. In a spec or on the command line, write
    `"gaussian-mixture weights=0.9,0.1 means=0,0 variances=0.01,1"`.

    Parameters
    ----------
    weights : sequence of floats
        The probability of each term. The weights sum to 1.
    means : sequence of numbers
        The mean of each term, which may be complex.
    variances : sequence of floats
        The variance of each term. A variance of 0 makes the term a point mass.

    Examples
    --------
    Nine tenths of this signal are small, though not exactly 0. The denoiser shrinks a small r far more than a large
    one.

    >>> from gamp import priors
    >>> nearly_sparse = priors.GaussianMixture([0.9, 0.1], means=[0, 0], variances=[0.01, 1])
    >>> print(nearly_sparse.posterior(r=[0.3, 3.0], tau=0.1)[0].round(2))
    [0.04 2.73]
    """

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
