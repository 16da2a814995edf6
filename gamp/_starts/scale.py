"""A variance for the start where the prior gives none. It comes from y and the models, so that no unit matters."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gamp._models.model import UndefinedError
from gamp._models.pair import Models
from gamp._models.start import default_start
from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._types import Array, PerComponent


def unit_free_start(A: Operator, models: Models) -> tuple[PerComponent, PerComponent]:
    """`default_start`, with `first_variance` wherever that has a 1 for want of a scale."""
    prior, method = models.prior, models.method
    x_hat, tau_x = default_start(prior, models.channel, method)
    lacks_scale = np.any(tau_x) and (prior._starts_without_scale(method) or not np.any(prior.start(method)[1]))
    return x_hat, first_variance(A, models, x_hat) if lacks_scale else tau_x


def first_variance(A: Operator, models: Models, x_hat: PerComponent) -> float:
    """The square of an x that would explain y. For max-sum it is over what such an x changes in the objective."""
    (m, n), y, z_power = A.shape, models.y, models.z_unit
    x_power = z_power / (A.squared_norm / m or 1.0)
    if models.method == "sum-product":
        return x_power
    of_prior = _change(models.prior.log_density, np.full(n - models.has_intercept, x_hat), x_power**0.5)
    of_channel = _change(lambda z: models.channel.log_likelihood(y, z), 0 * y, z_power**0.5)
    return x_power / (of_prior + of_channel or 1.0)


def _change(log_f: Callable[[Array], Array], centre: Array, step: float) -> float:
    """The mean change over such a step, where it is finite. A constraint has no scale."""
    with suppress(UndefinedError, NumericalError), np.errstate(all="ignore"):
        changes = np.abs(np.array([log_f(centre + step), log_f(centre - step)]) - log_f(centre))
        return float(np.mean(np.where(np.isfinite(changes), changes, 0)))
    return 0.0
