"""A law of singular values, as x and as z see it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gamp.internal import Array, argument

# A sample of the law, or a function that gives one for each β.
Values: TypeAlias = ArrayLike | Callable[[float], ArrayLike]


class Spectrum(NamedTuple):
    """The distinct s², rising, with their shares among the n directions of x and among the m of z.

    The first is 0, and its share may be 0 too.
    """

    squares: Array
    of_x: Array
    of_z: Array

    @classmethod
    def of(cls, values: Values, beta: float, scale: float) -> "Spectrum":
        sample = argument.array("singular_values", values(beta) if callable(values) else values, "non-negative")
        if sample.ndim > 1:
            raise ValueError(f"singular_values must be a list of numbers, but it has shape {sample.shape}")
        with np.errstate(over="ignore"):
            squares, counts = np.unique(np.append(scale * sample**2, 0), return_counts=True)
        if not 0 < squares[-1] < np.inf:
            raise ValueError(f"the largest square of singular_values must be positive and finite, not {squares[-1]:g}")
        counts[0] -= 1
        shares, zero = counts / sample.size, squares == 0
        return cls(squares, *(rank * shares + (1 - rank) * zero for rank in (min(1, 1 / beta), min(1, beta))))

    @property
    def matrix_scale(self) -> float:
        """‖A‖²_F/n."""
        return float(self.of_x @ self.squares)


def marchenko_pastur(beta: float, count: int = 20_000) -> Array:
    """So many evenly spaced quantiles of the singular values, for entries of variance 1/m and n/m = beta."""
    ratio = min(beta := argument.number("beta", beta, "positive"), 1 / beta)
    count = argument.integer("count", count, 1)
    # With s² = 1 + ratio − 2 √ratio cos θ, the density in θ is proportional to sin² θ/s², which is smooth.
    edges = np.linspace(0, np.pi, 2**18 + 1)

    def squares(angle: Array) -> Array:
        return np.asarray((1 - np.sqrt(ratio)) ** 2 + 4 * np.sqrt(ratio) * np.sin(angle / 2) ** 2)

    middles = (edges[1:] + edges[:-1]) / 2
    below = np.append(0, np.cumsum(np.sin(middles) ** 2 / squares(middles)))
    return np.asarray(
        np.sqrt(max(beta, 1) * squares(np.interp((np.arange(count) + 0.5) / count, below / below[-1], edges)))
    )
