"""From what a user passes as A to a checked Matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from gamp import _arguments
from gamp._operators.dense import Dense
from gamp._operators.implicit import Linear, Sparse
from gamp._operators.matrix import Matrix

_KEPT_TYPES = (np.float32, np.float64, np.complex64, np.complex128)


def as_matrix(A: Any) -> Matrix:
    """Raises unless A is two-dimensional, finite, and not all 0."""
    if hasattr(A, "matvec") and hasattr(A, "shape"):
        _require_shape(A.shape)
        if not hasattr(A, "rmatvec"):
            raise ValueError("GAMP needs A.rmatvec, which this operator does not define")
        matrix: Matrix = Linear(A).checked()
    elif sparse.issparse(A):
        matrix = _as_sparse(A)
    else:
        is_ready = isinstance(A, np.ndarray) and A.dtype in _KEPT_TYPES and not np.ma.is_masked(A)
        entries = np.asarray(A) if is_ready else _arguments.array("A", A, complex_ok=True)
        _require_shape(entries.shape)
        matrix = Dense(entries)
        # The norm is needed anyway, and one that is finite vouches for the entries.
        if not matrix.squared_norm < np.inf:
            _arguments.array("A", entries, complex_ok=True)
    if not 0 < (norm := matrix.squared_norm) < np.inf:
        raise ValueError(f"the squares of A's entries must have a positive, finite sum, but it is {norm:g}")
    return matrix


def _as_sparse(A: Any) -> Sparse:
    _require_shape(A.shape)
    kind: Any = complex if A.dtype.kind == "c" else float
    entries = sparse.csr_array(A, dtype=kind)
    if not entries.has_canonical_format:
        entries = entries.copy()
        entries.sum_duplicates()
    if not (finite := np.isfinite(entries.data)).all():
        k = int(finite.argmin())
        row = np.searchsorted(entries.indptr, k, side="right") - 1
        raise ValueError(f"A must be finite, but A[{row}, {entries.indices[k]}] = {entries.data[k].item()!r}")
    return Sparse(entries)


def _require_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"A must be a matrix with at least one row and one column, but it has shape {tuple(shape)}")
