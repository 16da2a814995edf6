"""Finding the means of A that would unsettle GAMP, and the system without them."""

from typing import NamedTuple

import numpy as np

from gamp._operators.derived import Deflated
from gamp._operators.matrix import Matrix
from gamp._transforms.bordered import Bordered, WithIntercept
from gamp._transforms.system import System, linear_steps
from gamp._types import EPS, Array

# How far a mean's singular value, squared, may exceed the largest of a matrix with none: more than chance gives.
MAX_MEAN_EXCESS = 1.5
# A row or column with this share of its squared length in its mean lies 10 of its deviations from 0.
OFFSET_SHARE = 0.99
# Beyond this share, |a − mean|² loses more than 8 digits if it is expanded.
_CANCELLING_SHARE = 1 - 1e-8


class RankOne(NamedTuple):
    """The part u vᵀ that was taken out of A."""

    u: Array
    v: Array


def without_large_means(system: System, *, is_separable: bool) -> System:
    """Only a separable prior has a g_in for one unknown alone, which `WithIntercept` needs."""
    if not isinstance(A := system.A, Matrix):
        return system
    centred, parts = without_means(A)
    core = linear_steps(centred, system.scalar)
    if len(parts) == 1 and is_separable and (constant := _constant_columns(A, centred)).size:
        return WithIntercept(system, core, *parts[0], constant)
    for part in parts:
        system = Bordered(system, core, *part)
        core = system.A
    return system


def mean_excess(A: Matrix, axis: int) -> float:
    """The squared singular value of the means of the columns (axis 0) or rows, over the largest without a mean.

    Each column or row is taken at unit length, since Algorithm 1 does not see their scales.
    """
    return float(A.mean_shares(axis).sum() / (1 + np.sqrt(A.shape[1 - axis] / A.shape[axis])) ** 2)


def has_offsets(A: Matrix) -> bool:
    """Whether two columns are all but parallel through their means. In two dimensions that is mere chance."""
    return bool(A.shape[0] > 2 and np.count_nonzero(A.mean_shares(0) > OFFSET_SHARE) > 1)


def without_means(A: Matrix) -> tuple[Matrix, list[RankOne]]:
    """A less the means of its columns, and then of its rows, where those are large; and each of these parts."""
    parts = []
    for axis in (0, 1):
        if mean_excess(A, axis) > MAX_MEAN_EXCESS or (axis == 0 and has_offsets(A)):
            means, ones = A.margins[1 - axis].sums / A.shape[axis], np.ones(A.shape[axis])
            parts.append(part := RankOne(means, ones) if axis else RankOne(ones, means))
            copy = A.subtracted(*part) if A.mean_shares(axis).max() > _CANCELLING_SHARE else None
            A = Deflated(A, *part) if copy is None else copy
    return A, parts


def _constant_columns(A: Matrix, centred: Matrix) -> Array:
    """Those of which no more is left than the rounding of their sums."""
    is_gone = centred.margins[1].squares <= A.shape[0] * (4 * EPS) ** 2 * A.margins[1].squares
    return np.flatnonzero(is_gone & (A.mean_shares(0) > OFFSET_SHARE))
