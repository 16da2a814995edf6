"""The Hessian of a fit's objective, factorised: how correlated columns share their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from gamp._inference.fit import Fit
from gamp._models.model import UndefinedError
from gamp._types import Array

# A column of which the earlier ones leave less than this share of its square is their combination. The variances have
# about four digits at that point.
_LEAST_PIVOT = 1e-12


class DependentColumnsError(UndefinedError):
    pass


@dataclass(frozen=True)
class Hessian:
    """H = Bᵀ diag(weights) B + the penalty's curvature. B has a 1 for any intercept, then the columns that can move."""

    B: Array
    weights: Array
    # H⁻¹ = rootᵀ root
    root: Array

    @classmethod
    def of(cls, fit: Fit, weights: Array, *, may_drop: bool = False) -> "Hessian":
        """With `may_drop`, columns that depend on others are left out of B. That changes no fitted value."""
        moving = np.flatnonzero(fit.penalty_curvature < np.inf)
        B, penalty = fit.A if moving.size == fit.x.size else fit.A[:, moving], fit.penalty_curvature[moving]
        if np.count_nonzero(is_curved := penalty > 0) > len(B):
            # The rows span only m combinations of these unknowns.
            fewer = _fewest_columns(B[:, is_curved] / np.sqrt(penalty[is_curved]))
            moving, B = moving[~is_curved], np.hstack([B[:, ~is_curved], fewer])
            penalty = np.append(np.zeros(moving.size), np.ones(fewer.shape[1]))
        if fit.has_intercept:
            B, penalty = np.hstack([np.ones((len(B), 1)), B]), np.append(0.0, penalty)
        if not penalty.size:
            return cls(B, weights, np.empty((0, 0)))
        rows = B if np.all(weights == 1) else np.sqrt(weights)[:, None] * B
        H = rows.T @ rows + np.diag(penalty)
        if may_drop:
            lengths = np.sqrt(np.maximum(np.diag(H), np.finfo(float).tiny))
            _, order, rank, _ = scipy.linalg.lapack.dpstrf(H / np.outer(lengths, lengths), tol=10 * _LEAST_PIVOT)
            kept = order[:rank] - 1
            B, H = B[:, kept], H[np.ix_(kept, kept)]
        lower, failed = scipy.linalg.lapack.dpotrf(H, lower=True)
        is_lost = np.diag(lower) ** 2 <= _LEAST_PIVOT * np.diag(H)
        if failed or is_lost.any():
            first = min(np.append(np.flatnonzero(is_lost), failed - 1 if failed else len(H))) - fit.has_intercept
            which = f"{fit.name(moving[first])} is" if 0 <= first < moving.size else "a column is"
            before = "the intercept and " * fit.has_intercept + "the columns before it"
            raise DependentColumnsError(f"{which} a combination of {before}, so x is not unique; leave it out")
        return cls(B, weights, scipy.linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)[0])

    def variances(self) -> Array:
        """The diagonal of H⁻¹."""
        return np.asarray(np.einsum("ij,ij->j", self.root, self.root))

    def solve(self, right: Array) -> Array:
        return np.asarray(self.root @ right @ self.root)

    @cached_property
    def fitted_var(self) -> Array:
        """bᵀ H⁻¹ b, for each row b of B. Times the row's weight, this is its leverage."""
        if not self.root.size:
            return np.zeros(len(self.B))
        along = scipy.linalg.blas.dtrmm(1.0, self.root, self.B.T, lower=True)
        return np.asarray(np.einsum("ij,ij->j", along, along))


def _fewest_columns(B: Array) -> Array:
    """An F with F Fᵀ = B Bᵀ."""
    lower, order, rank, _ = scipy.linalg.lapack.dpstrf(B @ B.T, lower=True)
    return np.asarray(np.tril(lower)[np.argsort(order), :rank])
