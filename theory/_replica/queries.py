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
    """Compute the replica-symmetric free energy Φ as a function of the mean squared error.

    The free energy shows both what GAMP achieves and what is possible, when the estimator knows the true models. Its
    local minima are the stable fixed points of state evolution, and its global minimum lies at the least error of any
    estimator. For a real problem with a Gaussian matrix, at the error E,

        Φ(E) = I(X; X + N(0, τ^r)) + H(Y | P̂)/β − E/(2 τ^r)

    Here I is mutual information, and H is conditional entropy. P̂ is the prediction of Z = (A x)_i from an estimate
    with error E, and τ^r is the noise variance that the output step of state evolution gives at that error.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true distribution of a measurement Y given Z, which is a component of z = A x.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    mse : float or array of any shape
        The errors E, from 0 to the prior's variance.
    matrix_scale : float, default 1
        The entries of A have variance `matrix_scale`/m.
    singular_values : array of shape (k,) or callable, optional
        Makes A rotation-invariant, with these singular values, as in `vamp_evolution`. `matrix_scale` then multiplies
        their squares. By default A has independent Gaussian entries.
    field : {"real", "complex"}, optional
        "complex" takes a circular complex A and the complex forms of the models. The default is "real", unless a model
        is complex.

    Returns
    -------
    array of the shape of `mse`
        Φ in nats for each unknown. At an `mse` of 0 it is the limit, which without noise can be ±∞.

    Notes
    -----
    The least value of Φ is −E log p(y | A)/n. That equals the mutual information I(x; y | A)/n, plus the entropy of the
    channel's noise divided by β.

    See Also
    --------
    fixed_points : The minima and maxima of Φ.

    Examples
    --------
    For these binary unknowns, Φ has a valley at a small error and a higher valley at a large error, with a barrier
    between them.

    >>> import theory
    >>> from gamp import channels, priors
    >>> binary = priors.Discrete([-1, 1], [0.5, 0.5])
    >>> print(theory.free_energy(binary, channels.AWGN(0.1), beta=1.85, mse=[0.004, 0.12, 0.36]).round(3))
    [0.835 0.867 0.859]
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
    """Find every fixed point of state evolution, for sum-product with the true models.

    A fixed point is an error E that one more iteration leaves unchanged:

        E = mmse(τ^r(E))

    Here τ^r(E) is the noise variance that the output step gives at the error E, and mmse(τ) is the least mean squared
    error in estimating X from X + N(0, τ). GAMP starts from a large error, so it reaches the last stable fixed point of
    the table. The best estimator has the error of the fixed point of lowest free energy. With `singular_values`, the
    fixed points are those of VAMP.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true distribution of a measurement Y given Z, which is a component of z = A x.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    matrix_scale : float, default 1
        The entries of A have variance `matrix_scale`/m.
    singular_values : array of shape (k,) or callable, optional
        Makes A rotation-invariant, with these singular values, as in `vamp_evolution`. `matrix_scale` then multiplies
        their squares. By default A has independent Gaussian entries.
    field : {"real", "complex"}, optional
        "complex" takes a circular complex A and the complex forms of the models. The default is "real", unless a model
        is complex.

    Returns
    -------
    pandas.DataFrame
        One row for each fixed point, by rising error. The columns are `mse`, `tau_r`, `stable`, which says whether
        nearby errors move towards the point, and `free_energy`.

    See Also
    --------
    free_energy : The function whose minima are the stable fixed points.
    threshold : Where the error jumps from one fixed point to another.

    Examples
    --------
    This model has three fixed points. GAMP stops at the last, although the first has the lowest free energy.

    >>> import theory
    >>> from gamp import channels, priors
    >>> binary = priors.Discrete([-1, 1], [0.5, 0.5])
    >>> print(theory.fixed_points(binary, channels.AWGN(0.1), beta=1.85).round(3))
         mse  tau_r  stable  free_energy
    0  0.003  0.106    True        0.835
    1  0.133  0.347   False        0.867
    2  0.378  0.798    True        0.859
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
    """Compute the least mean squared error that any estimator can reach on a large problem.

    The minimum mean squared error (MMSE) is the error of the exact posterior mean:

        MMSE = lim E ‖x − E[x | y, A]‖²/n,  as n → ∞ with n/m = β

    This function gives the replica-symmetric prediction of it, which is the stable fixed point of state evolution with
    the lowest free energy. If y hides the sign or the phase of x, the error is taken up to that sign or phase.

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true distribution of a measurement Y given Z, which is a component of z = A x.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    matrix_scale : float, default 1
        The entries of A have variance `matrix_scale`/m.
    singular_values : array of shape (k,) or callable, optional
        Makes A rotation-invariant, with these singular values, as in `vamp_evolution`. `matrix_scale` then multiplies
        their squares. By default A has independent Gaussian entries.
    field : {"real", "complex"}, optional
        "complex" takes a circular complex A and the complex forms of the models. The default is "real", unless a model
        is complex.

    Returns
    -------
    float
        The MMSE for each unknown.

    See Also
    --------
    fixed_points : All the fixed points, including the one that GAMP reaches.
    scalar_channel : The MMSE of one unknown in Gaussian noise.

    Examples
    --------
    Here GAMP is optimal: state evolution ends at the MMSE.

    >>> import theory
    >>> from gamp import channels, priors
    >>> sparse, noise = priors.BernoulliGaussian(0.1), channels.AWGN(0.01)
    >>> print(f"{theory.mmse(sparse, noise, beta=2):.5f}")
    0.00287
    >>> print(f"{theory.state_evolution(sparse, noise, beta=2).table['mse'].iloc[-1]:.5f}")
    0.00287
    """
    points = fixed_points(prior, channel, beta, matrix_scale, singular_values=singular_values, field=field)
    stable = points.query("stable")
    return float(stable["mse"].to_numpy()[stable["free_energy"].argmin()])
