"""Which members of a group a fit needs. The others would only repeat their evidence, and mislead a learned prior."""

import numpy as np

from gamp._groups.posterior import Posterior
from gamp._groups.terms import Terms
from gamp._types import Array

# The kept members may miss so much of the group's fit, in squared deviations: what one needless column gains by chance.
# After the fit they may miss more, since its models are others.
_MAX_MISFIT, _MAX_LATER_MISFIT = 1.0, 4.0
# The correlation from which a member is left out even if the first fit has not counted it twice. A round number.
_COPY = 0.98


def needed_members(posterior: Posterior, terms: Terms) -> Array:
    """A mask of the few whose columns can stand for the posterior mean of the group."""
    mean, J = posterior.mean, posterior.precision
    # Where the prior's terms lie away from 0, one member cannot take the value of several.
    least = round(posterior.marginals.inclusion().sum()) if (terms.means**2 > terms.variances).any() else 1
    is_kept = np.zeros(mean.size, bool)
    # Rounding is kept from choosing among copies.
    sizes = mean**2 * np.diag(J)
    for member in np.argsort(-np.round(sizes / (sizes.max() or 1.0), 6), kind="stable"):
        if is_kept.sum() < max(least, 1):
            is_kept[member] = True
        elif (before := _misfit(posterior, is_kept)) <= _MAX_MISFIT:
            break
        else:
            is_kept[member] = True
            is_kept[member] = _misfit(posterior, is_kept) < 0.99 * before
    return is_kept


def with_distinct_members(columns: Array, is_kept: Array) -> Array:
    """Also those that are no copies of a kept one. They tell a fit more than they mislead it."""
    J, is_kept = columns.T @ columns, is_kept.copy()
    is_copy = _COPY**2 * np.outer(np.diag(J), np.diag(J)) <= J**2
    for member in range(len(J)):
        is_kept[member] |= not is_copy[member, is_kept].any()
    return is_kept


def is_enough(posterior: Posterior, is_kept: Array) -> bool:
    return _misfit(posterior, is_kept) <= _MAX_LATER_MISFIT


def _misfit(posterior: Posterior, is_kept: Array) -> float:
    """The squared distance, in deviations, from the group's mean fit to the best that the kept members can give."""
    J, move = posterior.precision, posterior.mean.copy()
    move[is_kept] -= np.linalg.lstsq(J[np.ix_(is_kept, is_kept)], J[is_kept] @ move, rcond=None)[0]
    return float(move @ J @ move)
