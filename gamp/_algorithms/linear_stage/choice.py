"""Which stage suits a matrix."""

import math
from typing import Literal, TypeAlias

import numpy as np

from gamp._algorithms.linear_stage import gram
from gamp._algorithms.linear_stage.components import Components
from gamp._algorithms.linear_stage.rows import Whitened
from gamp._algorithms.linear_stage.scalar import Scalar, Singular
from gamp._algorithms.linear_stage.stage import Stage
from gamp._memory import require_memory
from gamp._operators.derived import Rescaled
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator, ScalarVariances
from gamp._types import Array, Method, PerComponent, Variances

# "best" is what converges best. "pooled" is "scalar", after columns that are very unequal have been scaled.
VarianceMode: TypeAlias = Variances | Literal["pooled", "best"]

# A sparse matrix or an operator with at most so many entries is copied and factorised. That takes milliseconds.
_FEW_ENTRIES = 250_000
# The most operations for a factorisation in every step, which are also some milliseconds.
_MAX_STEP_OPERATIONS = 1e8
# One variance does not suit columns whose squared lengths differ by more than this, nor so few. Both are judgements.
_MAX_LENGTH_RATIO, _FEW_COLUMNS = 30.0, 50


class Factored(ScalarVariances):
    """U diag(values) Vᴴ, where U and V have orthonormal columns."""

    def __init__(self, U: Operator, values: Array, V: Operator) -> None:
        self.factors = U, values, V
        super().__init__(
            (U.shape[0], V.shape[0]),
            lambda x: U.matvec(values * V.rmatvec(x)),
            lambda s: V.matvec(values * U.rmatvec(s)),
            float(values @ values),
        )


def has_a_stage(A: Operator) -> bool:
    return isinstance(A, Matrix | Factored)


class StageMaker:
    """Makes a matrix's stage when it is first asked for, and keeps it. `weights` are those of its rows."""

    def __init__(self, mode: VarianceMode, method: Method, weights: PerComponent = 1.0) -> None:
        self._mode, self._method, self._weights = mode, method, weights
        self._stage: Stage | None = None

    def __call__(self, A: Operator) -> Stage:
        self._stage = self._stage or _stage_for(A, self._mode, self._method, self._weights)
        return self._stage


def is_at_hand(A: Matrix) -> bool:
    """Whether its entries are stored, or few enough to be."""
    return A.is_dense or math.prod(A.shape) <= _FEW_ENTRIES


def _stage_for(A: Operator, mode: VarianceMode, method: Method, weights: PerComponent) -> Stage:
    """Raises MemoryError at once if it would not fit."""
    if isinstance(A, Factored):
        return Singular(*A.factors)
    if not isinstance(A, Matrix):
        raise ValueError("VAMP needs the singular values of A, which this operator hides")
    (m, n), squares = A.shape, A.margins[1].squares
    is_unequal = mode in ("best", "pooled") and A.has_entries and squares.max() > _MAX_LENGTH_RATIO * squares.min()
    is_affordable = is_at_hand(A) and (m + n) * min(m, n) ** 2 <= _MAX_STEP_OPERATIONS
    suits_components = method == "max-sum" or is_unequal or min(m, n) <= _FEW_COLUMNS
    if mode == "vector" or (mode == "best" and A.has_entries and is_affordable and suits_components):
        _require_room(A, True)
        return Components(A.array())
    if np.ptp(weights):
        factors = np.sqrt(weights / np.mean(weights))
        return Whitened(_pooled(Rescaled(A, factors, 1.0), is_unequal), factors)
    return _pooled(A, is_unequal)


def _pooled(A: Matrix, is_unequal: bool) -> Stage:
    if not is_unequal and (solved := gram.orthogonal(A)):
        return Scalar(A, *solved)
    scales: PerComponent = 1 / np.sqrt(A.margins[1].squares) if is_unequal else 1.0
    if not is_at_hand(A):
        return Scalar(A, *gram.iterative(A, scales), scales)
    _require_room(A, False)
    return Scalar(A, *gram.factorised(A.array() * scales if is_unequal else A.array()), scales)


def factorisation_bytes(m: int, n: int, is_per_component: bool) -> int:
    """For real data, with the copies of A that LAPACK and a change of type make."""
    return 8 * (3 * m * n + (8 * (m + n) if is_per_component else 7 * min(m, n)) * min(m, n))


def _require_room(A: Matrix, is_per_component: bool) -> None:
    m, n = A.shape
    needed = (1 + A.is_complex) * factorisation_bytes(m, n, is_per_component)
    advice = "; as a LinearOperator, with scalar variances, A would be solved iteratively"
    require_memory(f"VAMP's factorisation of a {m:,} × {n:,} matrix", needed, advice=advice)
