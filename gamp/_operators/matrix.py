"""A user's matrix, in whatever form: its products, and the sums of its rows and columns."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gamp._numerics.norms import squared
from gamp._operators.operator import Operator, Product, ScalarVariances
from gamp._types import Array

# The estimate of ‖A‖²_F ends after so many products, or at this relative standard error. Both are round numbers.
_MAX_PROBES = 128
_PROBE_TOLERANCE = 1e-3


class Margin(NamedTuple):
    """For each row, or for each column: the sum of its entries, and of their squared magnitudes."""

    sums: Array
    squares: Array


class Matrix(Operator):
    """As an Operator it runs Algorithm 1, which needs `has_entries`."""

    has_entries = True
    # Whether all its entries are stored already.
    is_dense = False
    # The user's array or sparse matrix, if this is one.
    stored: Any = None

    @abstractmethod
    def forward(self, x_hat: Array, tau_x: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def backward(self, s_hat: Array, tau_s: Array) -> tuple[Array, Array]: ...

    @cached_property
    def margins(self) -> tuple[Margin, Margin]:
        """Of the rows and of the columns. Without entries, ‖A‖²_F is spread evenly over those that are not 0."""
        m, n = self.shape
        if self.has_entries:
            return self._summed_margins()
        # A fixed stream, so that a run repeats exactly.
        rng = np.random.default_rng(0)
        used = self.matvec(rng.standard_normal(n)) != 0, self.rmatvec(rng.standard_normal(m)) != 0
        norm = probed_norm(self.rmatvec if m <= n else self.matvec, min(m, n), rng)
        row_squares, column_squares = (norm / max(mask.sum(), 1) * mask for mask in used)
        return Margin(self.matvec(np.ones(n)), row_squares), Margin(self.rmatvec(np.ones(m)).conj(), column_squares)

    @cached_property
    def squared_norm(self) -> float:
        return float(self.margins[0].squares.sum())

    def correlation_var(self, s_hat: Array) -> Array:
        """(|A|²)ᵀ|ŝ|², with |A|² as the product of its margins. So the scale of no row or column matters, it costs no
        product with A, and the columns share one level: a fixed point's penalties are in proportion to their lengths.
        """
        rows, columns = (np.maximum(margin.squares, 0) for margin in self.margins)
        return np.asarray(columns * (rows @ squared(s_hat) / (rows.sum() or 1.0)))

    def columns(self, index: Array) -> Array:
        """These columns, as an array."""
        return np.column_stack([self.matvec(1.0 * (np.arange(self.shape[1]) == j)) for j in index])

    def array(self) -> Array:
        """All entries, in double precision. It may be the user's own array."""
        m, n = self.shape
        if self.has_entries or n <= m:
            return self.columns(np.arange(n))
        return np.array([self.rmatvec(1.0 * (np.arange(m) == i)) for i in range(m)]).conj()

    def mean_shares(self, axis: int) -> Array:
        """For each column (axis 0) or row, the share of its squared length that lies in its mean."""
        sums, squares = self.margins[1 - axis]
        return np.asarray(squared(sums) / np.where(squares > 0, squares, np.inf) / self.shape[axis])

    def subtracted(self, u: Array, v: Array) -> "Matrix | None":
        """A − u vᵀ from a copy of the entries, or None if there are none to copy."""
        return None

    def with_scalar_variances(self) -> Operator:
        steps = ScalarVariances(self.shape, self.matvec, self.rmatvec, self.squared_norm)
        steps.precision = self.precision
        return steps

    def _summed_margins(self) -> tuple[Margin, Margin]:
        m, n = self.shape
        ones = np.ones(max(m, n))
        rows, columns = self.forward(ones[:n], ones[:n]), self.backward(ones[:m], ones[:m])
        return Margin(*rows), Margin(columns[0].conj(), columns[1])


def probed_norm(product: Product, size: int, rng: np.random.Generator) -> float:
    """‖A‖²_F from products with vectors of this size: exactly if they are short, and else from random signs.

    Every such probe is exact if the rows or columns are orthogonal, as those of a subsampled transform are.
    """
    if size <= _MAX_PROBES:
        return float(sum(np.linalg.norm(product(unit)) ** 2 for unit in np.eye(size)))
    samples: list[float] = []
    while len(samples) < _MAX_PROBES:
        samples.append(float(np.linalg.norm(product(rng.choice([-1.0, 1.0], size))) ** 2))
        if len(samples) >= 8 and np.std(samples) <= _PROBE_TOLERANCE * np.sqrt(len(samples)) * np.mean(samples):
            break
    return float(np.mean(samples))
