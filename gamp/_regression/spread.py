"""How uncertain aᵀx + b is. Where columns are correlated, so are the errors in x, and x_var alone says far too much."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from gamp._groups.posterior import square_root
from gamp._solve.result import Result
from gamp._types import EPS, Array

# Beyond so many entries of a sparse A, or operations, the errors in x count as independent.
_MOST_ENTRIES, _MOST_OPERATIONS = 2e7, 1e11
# A message is at most this many times as wide as the one that it answers.
_WIDEST = 1e6
_BATCH = 4_000_000

# For each group, its members and a square matrix.
Factors: TypeAlias = tuple[tuple[Array, Array], ...]


@dataclass(frozen=True)
class Spread:
    """The Gaussian that the last messages of the prior and the channel make of x.

    With u = (a − centre) · sds, the variance is `rest` + |u|², but along each of the `axes` only `shares` of it.
    The members of a group share one message, so in u a matrix of `blocks` takes the place of their `sds`. What no
    message can express of a group's variance is added by its matrix of `extras`.
    """

    centre: Array
    sds: Array
    rest: float
    axes: Array | None = None
    shares: Array | None = None
    blocks: Factors = ()
    extras: Factors = ()

    @classmethod
    def of(cls, A: Any, result: Result, *, intercept: bool) -> "Spread":
        """For an array or a sparse matrix."""
        (m, n), last, sds = A.shape, result.last, np.sqrt(np.abs(result.x_var))
        if last is None or not (result._joint or np.array_equal(last.x_hat, result.x)):
            return cls(np.zeros(n), sds, 0.0)
        tau_s = np.maximum(last.tau_s, EPS * np.abs(last.tau_s).max() or 1e-100)
        precisions = tau_s / np.maximum(1 - last.tau_p * tau_s, EPS)
        centre = A.T @ (precisions / precisions.sum()) if intercept else np.zeros(n)
        rest = 1 / float(precisions.sum()) if intercept else 0.0
        roots, blocks, extras = _of_groups(result)
        if m * n * min(m, n) > _MOST_OPERATIONS or (sparse.issparse(A) and m * n > _MOST_ENTRIES):
            for members, _ in roots:
                sds[members] = 0
            return cls(centre, sds, rest, extras=roots)
        tau_r = np.broadcast_to(last.tau_r, n)
        is_seen = (tau_r > 0) & (tau_r < np.inf)
        alpha = np.maximum(last.tau_x[is_seen], 0) / tau_r[is_seen]
        # With fewer rows than columns, several flat messages could leave a direction free.
        alpha = alpha.mean() if n >= m and (alpha >= 1).any() else alpha
        sds[is_seen] = np.sqrt(tau_r[is_seen] * alpha / np.maximum(1 - alpha, 1 / _WIDEST))
        weighted = np.sqrt(precisions)[:, None] * (dense(A) - centre)
        whitened = weighted * (sds * is_seen)
        for members, factor in blocks:
            whitened[:, members] = weighted[:, members] @ factor
        _, values, axes = np.linalg.svd(np.linalg.qr(whitened, "r") if m > n else whitened, full_matrices=False)
        return cls(centre, sds, rest, axes, 1 / (1 + values**2), blocks, extras)

    def variance(self, rows: Any) -> Array:
        found = self._of_messages(rows)
        rows = rows.tocsc() if self.extras and hasattr(rows, "tocsc") else rows
        for members, factor in self.extras:
            found = found + np.sum(((dense(rows[:, members]) - self.centre[members]) @ factor) ** 2, axis=1)
        return found

    def _of_messages(self, rows: Any) -> Array:
        if self.axes is None and not isinstance(rows, np.ndarray):
            var = self.sds**2
            expanded = rows.multiply(rows) @ var - 2 * (rows @ (self.centre * var)) + self.centre**2 @ var
            return np.asarray(self.rest + np.maximum(expanded, 0))
        count = max(_BATCH // rows.shape[1], 1)
        return np.concatenate([self._of_batch(dense(rows[k : k + count])) for k in range(0, rows.shape[0], count)])

    def _of_batch(self, rows: Array) -> Array:
        u = (rows - self.centre) * self.sds
        for members, factor in self.blocks:
            u[:, members] = (rows[:, members] - self.centre[members]) @ factor
        if self.axes is None:
            return np.asarray(self.rest + np.sum(np.abs(u) ** 2, axis=1))
        along = u @ self.axes.conj().T
        across = np.sum(np.abs(u - along @ self.axes) ** 2, axis=1) if len(self.axes) < u.shape[1] else 0.0
        return np.asarray(self.rest + np.abs(along) ** 2 @ self.shares + across)


def _of_groups(result: Result) -> tuple[Factors, Factors, Factors]:
    """Square roots of each group's covariance, of that of its message, and of what the message leaves out."""
    roots, blocks, extras = [], [], []
    for members, posterior in result._joint:
        scales = np.broadcast_to(np.asarray(result._scales), result.x.shape)[members, None]
        message, extra = posterior.message_roots(_WIDEST)
        roots.append((members, square_root(posterior.covariance) / scales))
        blocks.append((members, message / scales))
        extras.append((members, extra / scales))
    return tuple(roots), tuple(blocks), tuple(extras)


def dense(A: Any) -> Array:
    return np.asarray(A.toarray() if hasattr(A, "toarray") else A)
