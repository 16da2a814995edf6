"""Whether postulated models can tell x from −x. All trials of a problem and their prediction agree on it."""

from functools import lru_cache

import numpy as np

from gamp.channels import Channel
from gamp.internal import Method, is_blind
from gamp.priors import Prior


def is_even(prior: Prior, method: Method) -> bool:
    variance = np.asarray(prior.start(method)[1])
    r = np.linspace(0.1, 3, prior.size or 7) * np.sqrt(np.where(variance > 0, variance, 1))
    plus, minus = (prior.g_in(0, sign * r, r**2 / 4, method)[0] for sign in (1, -1))
    return bool(np.all(np.abs(plus + minus) <= 1e-6 * r))


@lru_cache(256)
def hides_the_sign(truth: Channel, postulate: Channel) -> bool:
    """Judged on a fixed sample of y."""
    if postulate.linear_gaussian:
        return False
    try:
        y = postulate.check_observations(truth.sample(np.random.default_rng(0), np.linspace(-3, 3, 60)))
        return is_blind(postulate, y, 1.0)
    except ValueError:
        # These z may lie outside a model's range. If a trial's do, it will say so itself.
        return False
