"""Weighted samples in a fixed order, with equal rows merged; and how many measurements those rows stand for."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gamp._types import Array

# Each row that chance would put beside a sample vouches for so many of its copies. It is generous, since columns depend
# on each other and on y. It can be: chance gives rows of continuous numbers, or of many columns, next to none.
_COPIES_VOUCHED_FOR = 10.0
# Frequencies are counted in batches of about so many entries, which bounds the memory.
_BATCH = 4_000_000


class Samples(NamedTuple):
    """The distinct rows of positive weight. `weights` are sums over each row's `copies`, in units of `unit`."""

    X: Any
    y: Array
    weights: Array
    unit: float
    copies: Array
    # Rows with equal X share a cell, whatever their y.
    cells: Array

    @classmethod
    def of(cls, X: Any, y: Array, weights: Array) -> "Samples":
        used, unit = np.flatnonzero(weights), float(weights.max())
        # A row's digest is a sum in a fixed order, so equal rows have equal ones. BLAS would not promise that.
        digests = [_digest(X, seed)[used] for seed in range(2)]
        order = np.lexsort([*y[used].reshape(used.size, -1).T, *digests])
        tied, order = np.flatnonzero(~np.diff([digest[order] for digest in digests]).any(axis=0)) + 1, used[order]
        X, y, opens_cell = X[order], y[order], np.ones(order.size, bool)
        if tied.size:
            opens_cell[tied] = np.ravel((X[tied] != X[tied - 1]).sum(axis=1)) > 0
        firsts = np.flatnonzero(opens_cell | np.append(True, (y[1:] != y[:-1]).any(axis=tuple(range(1, y.ndim)))))
        X, y = (X, y) if firsts.size == order.size else (X[firsts], y[firsts])
        sums = np.add.reduceat(weights[order] / unit, firsts)
        return cls(X, y, sums, unit, np.diff(firsts, append=order.size), np.cumsum(opens_cell)[firsts])

    def as_counts(self) -> Array:
        """The weights as they were given, but raised to a mean of 1 if theirs was lower."""
        return self.weights * max(self.unit, float(self.copies.sum() / self.weights.sum()))

    def as_precisions(self) -> Array:
        """The weights, scaled so that their sum is the number of independent measurements."""
        return np.asarray(self.weights * (self._measurements() / self.weights.sum()))

    def _measurements(self) -> float:
        """A copy is one more measurement only as far as chance explains it. Else it would show that y has no noise."""
        if self.copies.max() == 1:
            return self.copies.size
        with_other_y = np.bincount(self.cells, self.copies)[self.cells] - self.copies
        by_chance = np.maximum(with_other_y, _expected_in_cell(self.X, self.copies))
        # Where y varies for one X and its values never recur, the noise is continuous, and no y repeats by chance.
        # The cube is a judgement: two such rows leave some allowance, and ten leave none.
        _, values, recurrences = np.unique(self.y, axis=0, return_inverse=True, return_counts=True)
        recurs = recurrences[values.ravel()][with_other_y > 0] > 1
        by_chance = by_chance * ((recurs.sum() + 1) / (recurs.size + 1)) ** 3
        return float(np.minimum(self.copies, 1 + _COPIES_VOUCHED_FOR * by_chance).sum())


def _digest(X: Any, seed: int) -> Array:
    probes = np.random.default_rng(seed).uniform(1, 2, X.shape[1])
    return np.asarray(X @ probes if sparse.issparse(X) else np.einsum("ij,j->i", np.ascontiguousarray(X), probes))


def _expected_in_cell(X: Any, copies: Array) -> Array:
    """How many rows would equal each one, if every column were shuffled on its own."""
    (m, n), total = X.shape, copies.sum()
    log_shares, width = np.zeros(m), max(_BATCH * n // max(X.size, 1), 1)
    for first in range(0, n, width):
        part = sparse.coo_array(X[:, first : first + width])
        part.sum_duplicates()
        part.eliminate_zeros()
        values, codes = np.unique(part.data, return_inverse=True)
        kinds = np.unique(part.col.astype(np.int64) * values.size + codes, return_inverse=True)[1]
        of_zero = np.log(np.maximum(total - np.bincount(part.col, copies[part.row], part.shape[1]), 1) / total)
        of_entry = np.log(np.bincount(kinds, copies[part.row])[kinds] / total)
        log_shares += of_zero.sum() + np.bincount(part.row, of_entry - of_zero[part.col], m)
    return np.asarray(total * np.exp(log_shares))
