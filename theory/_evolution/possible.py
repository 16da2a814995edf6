"""Which y a user's channel can give. The panels in y are placed by draws, and reach beyond its range."""

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, traits

# Where a likelihood that is 0 at z = p is tried, in deviations, beside its kinks. The mass beyond is 2e-19.
_TRIED_SDS = np.linspace(-9, 9, 37)


def is_possible(channel: Channel, p: Array, y: Array, tau: float) -> Array:
    """Whether Z ~ N(p, τ) can give each y. One that is wrongly ruled out loses mass, which the caller checks."""
    if not (traits.has_own_function(channel) and traits.is_numerical(channel)):
        return np.ones(y.size, bool)
    with np.errstate(all="ignore"):
        found = np.array(np.broadcast_to(channel.log_likelihood(y, p) > -np.inf, y.shape))
        if tau and (rows := np.flatnonzero(~found)).size:
            kinks = np.sort(traits.likelihood_factor(channel, y[rows]).kinks_of(np.arange(rows.size)), axis=1)
            z = np.hstack([np.add.outer(p[rows], tau**0.5 * _TRIED_SDS), kinks, (kinks[:, 1:] + kinks[:, :-1]) / 2])
            found[rows] = (channel.log_likelihood(y[rows, None], z) > -np.inf).any(axis=1)
    return np.asarray(found & traits.is_in_range(channel, y))
