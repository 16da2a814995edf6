"""Whether A x̂ itself fits y as the run believes. Along a null space of A, x̂ can drift while z stays right."""

import numpy as np

from gamp._iteration import Iteration
from gamp._loop.optimality import rounding_of_z
from gamp._models.pair import Models
from gamp._models.traits import has_own_learning
from gamp._numerics.norms import mean_square, squared
from gamp._operators.operator import Operator
from gamp._types import Array

# These are round numbers. A x̂ must keep this share of its digits: a huge x̂ would else excuse any misfit as rounding.
_LEAST_DIGITS = 1 / 3
# At EM's fixed point the mean squared misfit is below the noise variance. This factor leaves room for a loose `tol`.
_MAX_NOISE_FACTOR = 1.5
# A misfit within so many rounding errors of y is none, since a linear stage magnifies them.
_ROUNDING_ERRORS = 1e5


def fits_as_believed(A: Operator, models: Models, record: Iteration, tol: float) -> bool:
    """A learned noise must cover the misfit. One on its way to 0 never does, so a misfit below `tol` passes too."""
    z = A.matvec(record.x_hat)
    if rounding_of_z(A, record) > A.precision ** (2 * _LEAST_DIGITS) * max(mean_square(z), models.z_unit):
        return False
    if _misfit_over_noise(models, z, record) <= _MAX_NOISE_FACTOR:
        return True
    shown, is_used = models.channel._z_samples(models.y)[:, 0], record.tau_s != 0
    allowed = tol**2 * np.var(shown) + (_ROUNDING_ERRORS * A.precision) ** 2 * mean_square(shown)
    return bool(mean_square((z - shown)[is_used]) <= allowed)


def with_resolved_noise(models: Models, z: Array, record: Iteration) -> Models:
    """The models of a converged run. A learned noise below the misfit is beyond its resolution, and is raised."""
    channel, factor = models.channel, _misfit_over_noise(models, z, record)
    return models._replace(channel=channel.with_noise(factor * channel._noise_var())) if factor > 1 else models


def _misfit_over_noise(models: Models, z: Array, record: Iteration) -> float:
    """It is 0 unless the noise of a linear channel is learned. Empty rows take no part."""
    channel, linear, is_used = models.channel, models.channel._linear, record.tau_s != 0
    if not (models.learns_channel and linear and is_used.any()) or has_own_learning(channel):
        return 0.0
    misfits = squared(models.y - linear.offset - linear.gain * z) / linear.var
    return float(np.mean(misfits[is_used])) / channel._mean_count
