"""The stage of expectation propagation: a variance for each component, and a factorisation in each half-step.

Each message is one row of a least-squares problem, and what is asked for is the fit without that row. It comes from the
row's leverage, by QR: the normal equations would square a condition number that offsets can raise to 1e9.
"""

import numpy as np
from scipy import linalg

from gamp._algorithms.linear_stage.gram import triangle
from gamp._algorithms.linear_stage.scalar import RANK_TOLERANCE, max_snr
from gamp._algorithms.linear_stage.stage import Belief, Message, Stage
from gamp._types import Array, PerComponent

# A message of variance 0 gets this share of the least variance that the data could give. Tiny, and a round number.
_ZERO_VARIANCE_SHARE = 1e-12
# Along the null space, a penalty's slope may move x by so many times the size of the fit in one step. A judgement:
# shorter steps need more iterations, and longer ones can overshoot.
_MAX_NULL_SPACE_STEP = 30.0
# Up to this round number of columns, even a wide A is factorised in the space of x: slower, but more accurate.
_MAX_PRIMAL_COLUMNS = 64


class Components(Stage):
    is_per_component = True

    def __init__(self, entries: Array) -> None:
        (m, n), self._A, self._squares = entries.shape, entries, np.abs(entries) ** 2
        self._is_dual = n > max(m, _MAX_PRIMAL_COLUMNS)
        scaled = entries / np.sqrt(self._squares.sum(axis=0))
        values = np.linalg.svd(triangle(scaled.T if m < n else scaled), compute_uv=False)
        used = values[values > RANK_TOLERANCE * values[0]]
        self._reach = np.inf if used.size == n else max_snr(used[-1] / used[0])
        self._is_deficient = used.size < min(m, n)

    def first(self, x: Message, s_hat: Array) -> Belief:
        return Belief(self._A @ x.value, s_hat, self._squares @ x.var)

    def on_z(self, x: Message, z: Message) -> Belief:
        return self._belief(x, z, slice(x.value.size, None))

    def on_x(self, x: Message, z: Message) -> Belief:
        return self._belief(x, z, slice(x.value.size))

    def redundancy(self, x: Message) -> PerComponent:
        return self._squares @ x.var if self._is_deficient else 0.0

    def widest(self, x: Message, z: Message) -> PerComponent:
        if self._reach == np.inf:
            return np.inf
        lengths = np.sqrt(self._precisions(z))
        size = max(np.linalg.norm(lengths * x.value), np.linalg.norm(z.mean / np.sqrt(z.var)))
        return np.asarray(np.fmin(self._reach / lengths**2, _MAX_NULL_SPACE_STEP * size / (lengths * np.abs(x.slope))))

    def _precisions(self, z: Message) -> Array:
        return np.asarray((1 / z.var) @ self._squares)

    def _belief(self, x: Message, z: Message, rows: slice) -> Belief:
        A, n = self._A, x.value.size
        var = np.append(np.where(x.var, x.var, _ZERO_VARIANCE_SHARE / self._precisions(z)), z.var)
        sd, gap, force = np.sqrt(var), z.value - A @ x.value, x.slope + z.slope @ A.conj()
        if self._is_dual:
            Q, R, order = _factors(np.vstack([sd[:n, None] * A.conj().T, np.diag(-sd[n:])]))
            free = np.append(sd[:n] * force, 0 * gap)
            moves = sd * (free + Q @ (_solved(R, gap[order], "C") - free @ Q.conj()))
            rest, share = _leverages(Q, rows)
        else:
            Q, R, order = _factors(np.vstack([np.diag(1 / sd[:n]), A / sd[n:, None]]))
            along = (gap / sd[n:]) @ Q[n:].conj() + _solved(R, force[order], "C")
            moves = np.append(_solved(R, along, "N")[np.argsort(order)], sd[n:] * (Q[n:] @ along) - gap)
            share, rest = _leverages(Q, rows)
        value, slope = np.append(x.value, z.value) + moves, np.append(x.slope, z.slope) - moves / var
        value, slope = (values[rows] if np.iscomplexobj(x.value) else values[rows].real for values in (value, slope))
        return Belief(value, slope, var[rows] * share / rest)


def _factors(matrix: Array) -> tuple[Array, Array, Array]:
    """With the rows sorted and the columns pivoted, each row keeps its digits."""
    lengths = np.linalg.norm(matrix, axis=0)
    rows = np.argsort(-np.abs(matrix / lengths).max(axis=1))
    Q, R, order = linalg.qr(matrix[rows] / lengths, mode="economic", pivoting=True, check_finite=False)
    return Q[np.argsort(rows)], R * lengths[order], order


def _solved(R: Array, right: Array, form: str) -> Array:
    return np.asarray(linalg.solve_triangular(R, right, trans=form, check_finite=False))  # type: ignore[call-overload]


def _leverages(Q: Array, rows: slice) -> tuple[Array, Array]:
    """Of these rows, and one less each. Where that would cancel, it is the length of a projection."""
    inside = np.sum(np.abs(Q[rows]) ** 2, axis=1)
    outside, high = 1 - inside, np.flatnonzero(inside > 0.999)
    projections = Q[rows][high] @ Q.conj().T
    projections[np.arange(high.size), high + (rows.start or 0)] = 0
    outside[high] = np.sum(np.abs(projections) ** 2, axis=1) / inside[high]
    return np.maximum(inside, 1e-60), np.maximum(outside, 1e-60)
