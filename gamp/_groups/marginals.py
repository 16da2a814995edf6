"""Posteriors of single unknowns that are mixtures of Gaussians and point masses, and their quantiles."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gamp._groups.terms import Terms
from gamp._types import Array

# No quantile lies further than so many deviations from every term. And the halvings that then leave only rounding.
_REACH, _HALVINGS = 9.0, 60


class Marginals(NamedTuple):
    """Part k belongs to the unknown `owners[k]`. Whatever weight an unknown lacks is a point mass at 0."""

    size: int
    owners: Array
    weights: Array
    means: Array
    sds: Array

    @classmethod
    def given(cls, terms: Terms, r: Array, tau: Array) -> "Marginals":
        """Of unknowns that are each seen as r = x + N(0, τ)."""
        total, gap = terms.variances + tau[:, None], r[:, None] - terms.means
        with np.errstate(divide="ignore"):
            weights = special.softmax(np.log(terms.weights) - (np.log(total) + gap**2 / total) / 2, axis=1)
        gain = terms.variances / total
        parts = weights, terms.means + gain * gap, np.sqrt(gain * tau[:, None])
        return cls(r.size, np.repeat(np.arange(r.size), gap.shape[1] - 1), *(part[:, 1:].ravel() for part in parts))

    def inclusion(self) -> Array:
        return np.minimum(self._sums(self.weights), 1.0)

    def quantile(self, share: float) -> Array:
        """For each unknown, the least value that it stays at or below with this probability."""
        at_zero, (low, high) = 1 - self.inclusion(), np.zeros((2, self.size))
        is_felt = self.weights > 1e-12 * min(share, 1 - share)
        np.minimum.at(low, self.owners, (self.means - _REACH * self.sds) * is_felt)
        np.maximum.at(high, self.owners, (self.means + _REACH * self.sds) * is_felt)
        below = self._below(np.zeros(self.size))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_enough = self._below(middle) + at_zero * (middle >= 0) >= share
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.where((below < share) & (share <= below + at_zero), 0.0, high)

    def _below(self, x: Array) -> Array:
        gaps, is_spread = x[self.owners] - self.means, self.sds > 0
        shares = np.where(is_spread, special.ndtr(gaps / np.where(is_spread, self.sds, 1.0)), gaps >= 0)
        return self._sums(self.weights * shares)

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.owners, values, self.size)
