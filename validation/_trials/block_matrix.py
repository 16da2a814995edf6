"""A Gaussian matrix with a variance profile. It stores no block that is 0."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gamp.internal import Array, Profile


class _Strip(NamedTuple):
    """The blocks of one block column that are not 0, as one matrix with equal variances and a factor for each row."""

    rows: Array | slice
    factors: Array | float
    core: Any


class BlockMatrix:
    """`make_core(rows, columns)` gives a matrix whose entries have the mean variance: an array, or an operator.
    `squared_norm` is the mean of ‖A‖²_F.

    A matrix-free core's cost grows with the sum of its sides. So a tall matrix is built as the adjoint of a wide one.
    """

    def __init__(
        self, shape: tuple[int, int], profile: Profile, make_core: Callable[[int, int], Any], squared_norm: float
    ) -> None:
        self.shape, self._is_adjoint, self.squared_norm = shape, shape[0] > shape[1], squared_norm
        weights = profile.weights.T if self._is_adjoint else profile.weights
        height, width = min(shape) // len(weights), max(shape) // weights.shape[1]
        self._strips = []
        for column in weights.T:
            used = np.flatnonzero(column)
            rows: Array | slice = np.add.outer(height * used, np.arange(height)).ravel()
            rows = slice(height * used[0], height * (used[-1] + 1)) if np.ptp(used) < used.size else rows
            factors = np.repeat(np.sqrt(column[used]), height) if np.ptp(column[used]) else column[used[0]] ** 0.5
            self._strips.append(_Strip(rows, factors, make_core(height * used.size, width)))
        self.dtype = self._strips[0].core.dtype

    def matvec(self, x: Array) -> Array:
        """A x."""
        return self._widened(np.asarray(x)) if self._is_adjoint else self._narrowed(np.asarray(x))

    def rmatvec(self, s: Array) -> Array:
        """Aᴴ s."""
        return self._narrowed(np.asarray(s)) if self._is_adjoint else self._widened(np.asarray(s))

    __matmul__ = matvec

    def tosparse(self) -> Any:
        """Its entries, if the cores are arrays."""
        short, parts = min(self.shape), []
        for rows, factors, core in self._strips:
            places = np.arange(short)[rows]
            scaling = sparse.csr_array(
                (np.full(places.size, factors), (places, np.arange(places.size))), (short, places.size)
            )
            parts.append(scaling @ sparse.csr_array(core))
        wide = sparse.hstack(parts, format="csr")
        return sparse.csr_array(wide.conj().T) if self._is_adjoint else wide

    def _narrowed(self, long: Array) -> Array:
        result = np.zeros(min(self.shape), np.result_type(self.dtype, long))
        for (rows, factors, core), part in zip(self._strips, long.reshape(len(self._strips), -1), strict=True):
            result[rows] += factors * (core @ part)
        return result

    def _widened(self, short: Array) -> Array:
        def adjoint(core: Any, values: Array) -> Array:
            return np.asarray(core.rmatvec(values) if hasattr(core, "rmatvec") else (values.conj() @ core).conj())

        return np.concatenate([adjoint(core, factors * short[rows]) for rows, factors, core in self._strips])
