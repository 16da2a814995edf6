"""The free energy, the fixed points and the MMSE, for Gaussian and for rotation-invariant matrices."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gamp.channels import Channel
from gamp.internal import Array, Field, argument
from gamp.priors import Prior
from theory._progress import shows_progress
from theory._replica.invariant import landscape_of
from theory._vamp.spectrum import Values


@shows_progress
def free_energy(
    prior: Prior,
    channel: Channel,
    beta: float,
    mse: ArrayLike,
    matrix_scale: float = 1,
    *,
    singular_values: Values | None = None,
    field: Field | None = None,
) -> Array:
    """Φ at each `mse`, in nats for each unknown. Its least value is −E log p(y | A)/n.

    That is the mutual information I(x; y | A)/n, plus the entropy of the channel's noise over β. At an `mse` of 0 it is
    the limit, which without noise can be ±∞. With `singular_values`, as in `vamp_evolution`, A is rotation-invariant.
    `field` is that of `state_evolution`.
    """
    landscape = landscape_of(prior, channel, beta, matrix_scale, singular_values, field)
    mse = argument.array("mse", mse, "non-negative")
    top = landscape.inputs.variance
    argument.require("mse", mse, np.asarray(mse <= top * (1 + 1e-12)), f"at most the prior's variance, {top:g}")
    return np.reshape([landscape.free_energy(min(value, top)) for value in mse.flat], mse.shape)


@shows_progress
def fixed_points(
    prior: Prior,
    channel: Channel,
    beta: float,
    matrix_scale: float = 1,
    *,
    singular_values: Values | None = None,
    field: Field | None = None,
) -> pd.DataFrame:
    """Every fixed point of the matched state evolution, by rising error: mse, tau_r, stable, free_energy.

    GAMP reaches the last stable one. With `singular_values`, as in `vamp_evolution`, they are VAMP's.
    """
    landscape, rows = landscape_of(prior, channel, beta, matrix_scale, singular_values, field), []
    for level, stable in landscape.fixed_points():
        mse = landscape.mse(level)
        precision = landscape.precision(mse)
        rows.append((mse, 1 / precision if precision else np.inf, bool(stable), landscape.free_energy(mse)))
    return pd.DataFrame(rows, columns=["mse", "tau_r", "stable", "free_energy"])


@shows_progress
def mmse(
    prior: Prior,
    channel: Channel,
    beta: float,
    matrix_scale: float = 1,
    *,
    singular_values: Values | None = None,
    field: Field | None = None,
) -> float:
    """The least MSE of any estimator: the fixed point of lowest free energy. Up to a sign or phase that y hides."""
    points = fixed_points(prior, channel, beta, matrix_scale, singular_values=singular_values, field=field)
    stable = points.query("stable")
    return float(stable["mse"].to_numpy()[stable["free_energy"].argmin()])
