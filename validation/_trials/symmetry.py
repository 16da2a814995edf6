"""Whether postulated models can tell x from −x, or from its other phases. Trials and their prediction agree on it."""

from functools import lru_cache

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, is_blind


def best_turn(x: Array, x_hat: Array, turns: int) -> complex:
    """The factor, among so many turns, that brings x̂ nearest to x."""
    if turns == 1:
        return 1
    angle = np.angle(np.vdot(x_hat, x))
    if turns == 2:
        return -1 if abs(angle) > np.pi / 2 else 1
    return complex(np.exp(1j * (np.round(angle * turns / (2 * np.pi)) * 2 * np.pi / turns if turns else angle)))


@lru_cache(256)
def hides_the_sign(truth: Channel, postulate: Channel, m: int) -> bool:
    """Judged on a fixed sample of y."""
    if postulate.linear_gaussian:
        return False
    z = np.linspace(-3, 3, 60 if truth.separable and postulate.separable else m)
    try:
        y = postulate.check_observations(truth.sample(np.random.default_rng(0), z))
        return is_blind(postulate, y, 1.0)
    except ValueError:
        # These z may lie outside a model's range. If a trial's do, it will say so itself.
        return False
