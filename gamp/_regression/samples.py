"""Weighted samples, in a form that depends neither on their order nor on whether a repeat is a row or a weight."""

from typing import Any

import numpy as np
from scipy import sparse

from gamp._types import Array


def distinct(X: Any, y: Array, weights: Array, *, has_noise: bool) -> tuple[Any, Array, Array]:
    """The distinct rows of positive weight, in a fixed order, and how often each counts.

    Where weights cannot be counts, they get a mean of 1. That is so if their mean is below 1. If y has noise it is also
    so unless they are whole, and some equal rows have unequal y: repeats that always agree would show a noise of 0.
    """
    used = np.flatnonzero(weights)
    # A row's digest is a sum in a fixed order, so equal rows have equal ones. BLAS would not promise that.
    probes = np.random.default_rng(0).uniform(1, 2, X.shape[1])
    digests = X @ probes if sparse.issparse(X) else np.einsum("ij,j->i", np.ascontiguousarray(X), probes)
    order = used[np.lexsort([*y[used].reshape(used.size, -1).T, digests[used]])]
    X, y, is_new = X[order], y[order], np.ones(order.size, bool)
    tied = np.flatnonzero(np.diff(digests[order]) == 0) + 1
    has_replicates = False
    if tied.size:
        differs = np.ravel((X[tied] != X[tied - 1]).sum(axis=1)) > 0
        is_new[tied] = differs | (y[tied] != y[tied - 1]).reshape(tied.size, -1).any(axis=1)
        has_replicates = bool(np.any(is_new[tied] & ~differs))
    counts = np.add.reduceat(weights[order], np.flatnonzero(is_new))
    if counts.mean() < 1 or (has_noise and not (has_replicates and not np.any(counts % 1))):
        counts = counts / counts.mean() if np.ptp(counts) else np.ones(counts.size)
    return (X, y, counts) if is_new.all() else (X[is_new], y[is_new], counts)
