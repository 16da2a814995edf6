"""A law of singular values, as x and as z see it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp.internal import Array, argument
from theory._vamp.laws import Law, gaussian_law, law_of, marchenko_pastur

# A sample of the law, or a function that gives one for each β. The built-in ensembles give a `Law`.
Values: TypeAlias = ArrayLike | Callable[[float], ArrayLike] | Law


class Spectrum(NamedTuple):
    """The distinct s², rising, with their shares among the n directions of x and among the m of z.

    The first is 0, and its share may be 0 too.
    """

    squares: Array
    of_x: Array
    of_z: Array

    @classmethod
    def of(cls, values: Values, beta: float, scale: float) -> "Spectrum":
        law = _law(values, beta)
        with np.errstate(over="ignore"):
            squares, index = np.unique(np.append(scale * law.values**2, 0), return_inverse=True)
        if not 0 < squares[-1] < np.inf:
            raise ValueError(f"the largest square of singular_values must be positive and finite, not {squares[-1]:g}")
        shares, zero = np.bincount(index[:-1], law.shares), squares == 0
        return cls(squares, *(rank * shares + (1 - rank) * zero for rank in (min(1, 1 / beta), min(1, beta))))

    @property
    def matrix_scale(self) -> float:
        """‖A‖²_F/n."""
        return float(self.of_x @ self.squares)


def _law(values: Values, beta: float) -> Law:
    if isinstance(values, Law):
        return values
    if values is marchenko_pastur:
        return gaussian_law(beta)
    sample = argument.array("singular_values", values(beta) if callable(values) else values, "non-negative")
    if sample.ndim > 1:
        raise ValueError(f"singular_values must be a list of numbers, but it has shape {sample.shape}")
    return law_of(sample.ravel(), beta)
