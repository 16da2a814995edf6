"""A prior as the enumeration needs it: a point mass at 0 and some Gaussians."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gamp._models.model import UndefinedError
from gamp._numerics.tilted import NumericalError, log_normal
from gamp._types import Array
from gamp.priors import Prior

# The Gaussians that stand in for a density: their shares, and their variances over its own. One covers its tails.
_STAND_IN_SHARES, _STAND_IN_WIDTHS = np.array([0.8, 0.2]), np.array([0.7, 4.0])


class Terms(NamedTuple):
    """A row for each unknown and a column for each term. The first term is the point mass at 0, even of weight 0.

    If the prior is no mixture, the other terms only stand in for the density of the `exact` one.
    """

    weights: Array
    means: Array
    variances: Array
    exact: Prior | None = None

    @classmethod
    def of(cls, prior: Prior, n: int) -> "Terms | None":
        """None unless g_in is the posterior mean under a real mixture, or under a density with a variance."""
        if not prior._is_standard or prior._reads_residual or prior.is_complex:
            return None
        if (found := prior._gaussian_terms() if prior._is_mixture else _stand_in(prior)) is None:
            return None
        weights, means, variances = np.broadcast_arrays(*found)
        is_zero = (means == 0) & (variances == 0)
        others, zeros = weights * ~is_zero, np.zeros(len(weights))
        parts = ((weights * is_zero).sum(axis=1), others), (zeros, means), (zeros, variances)
        tables = [np.column_stack([first, rest[:, others.any(axis=0)]]) for first, rest in parts]
        weights, means, variances = (np.broadcast_to(table, (n, table.shape[1])) for table in tables)
        return cls(weights, means, variances, None if prior._is_mixture else prior) if others.any() else None

    def take(self, index: Array) -> "Terms":
        return Terms(
            self.weights[index], self.means[index], self.variances[index], self.exact and self.exact._take(index)
        )

    def log_corrections(self, members: Array, x: Array) -> Array:
        """The exact density over that of the terms, at these values of these unknowns."""
        assert self.exact is not None
        weights, means, variances = (table[members, 1:] for table in (self.weights, self.means, self.variances))
        with np.errstate(all="ignore"):
            exact = self.exact._take(members).log_density(x) - self.exact._log_normaliser()
        return np.asarray(exact - special.logsumexp(log_normal(x[..., None] - means, variances), axis=-1, b=weights))


def _stand_in(prior: Prior) -> tuple[Array, Array, Array] | None:
    """The point mass at 0, and Gaussians with the mean and about the variance of the rest."""
    if prior.atoms().any():
        return None
    try:
        mean, var = prior.moments()
        with np.errstate(all="ignore"):
            at_zero = np.exp(prior.log_density(np.zeros(prior.size or 1)) - prior._log_normaliser())
    except (UndefinedError, NumericalError):
        return None
    rest = 1 - np.where(prior._has_atom_at_zero(), at_zero, 0.0)
    if not (np.isfinite(var).all() and (rest > 0).all()):
        return None
    centre = mean / rest
    spread = (var + np.square(mean)) / rest - centre**2
    tables = np.outer(rest, _STAND_IN_SHARES), np.outer(centre, [1, 1]), np.outer(spread, _STAND_IN_WIDTHS)
    weights, means, variances = (np.pad(table, ((0, 0), (1, 0))) for table in tables)
    weights[:, 0] = 1 - rest
    return (weights, means, variances) if (spread > 0).all() else None
