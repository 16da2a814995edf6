"""A channel as a linear estimator sees it."""

from functools import lru_cache

import numpy as np

from gamp import Tilted
from gamp.channels import AWGN, Channel
from gamp.internal import Array, Field, require_models, traits
from theory._evolution.outputs import expect
from theory._evolution.predictions import Predictions


@lru_cache(256)
def linearized(channel: Channel, z_var: float, field: Field = "real") -> AWGN:
    """The AWGN under which (Z, Y) has the same mean and covariance, for Z ~ N(0, z_var): Bussgang's decomposition."""
    require_models(channel=channel)
    if linear := traits.linear_form(channel):
        return AWGN(linear.var, gain=linear.gain, offset=linear.offset)
    if field == "complex" and not traits.is_radial(channel):
        part = linearized(traits.real_forms(channel)[0], z_var)
        return AWGN(2 * part.var, gain=np.sqrt(2) * part.gain, offset=part.offset * (1 + 1j))  # type: ignore[arg-type]
    k_p = Predictions(0.0, 0.0, z_var)
    mean = float(expect(lambda p, y, true: y[None], channel, k_p)[0])

    def centred(p: Array, y: Array, true: Tilted) -> Array:
        return np.array([(y - mean) ** 2, (y - mean) * true.mean])

    variance, covariance = map(float, expect(centred, channel, k_p, scores=True))
    if covariance**2 <= 1e-12 * variance * z_var:
        raise ValueError(f"y is uncorrelated with z for {channel!r:.80}, so a linear estimator can learn nothing")
    return AWGN(variance - covariance**2 / z_var, gain=covariance / z_var, offset=mean)
