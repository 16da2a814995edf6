"""A denoiser of the whole signal takes one sigma, so the noise in r̂ must be about the same for all unknowns."""

import numpy as np

from gamp._models.traits import reads_residual
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp.priors import Prior

# The mean noise variance may be so many times what columns of equal length would give. A Gaussian A has m/(m − 2).
_MOST_UNEVEN = 2.0


def _takes_one_sigma(prior: Prior | None) -> bool:
    return prior is not None and reads_residual(prior) and not prior.separable


def require_suits_profile(prior: Prior | None) -> None:
    if _takes_one_sigma(prior):
        raise ValueError(f"a profile gives each block its own noise, but {prior!r:.80} takes one sigma for all of x")


def require_even_noise(A: Operator, prior: Prior) -> None:
    if not (_takes_one_sigma(prior) and isinstance(A, Matrix) and A.has_entries):
        return
    squares = A.margins[1].squares
    # The second factor spares a Gaussian A with very few rows.
    if np.mean(squares.mean() / squares) > _MOST_UNEVEN * (1 + 4 / A.shape[0]):
        raise ValueError(
            f"the longest column of A is {np.sqrt(squares.max() / squares.min()):.3g} times the shortest, which gives"
            f" each unknown its own noise, but {prior!r:.80} takes one sigma for all of x"
        )
