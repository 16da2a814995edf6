"""The models that a run begins with: the user's, checked against the data, or guesses for EM to improve."""

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.model import UndefinedError
from gamp._models.pair import BLUR_SHARE, Models
from gamp._models.spectral import is_blind, power_ratios
from gamp._models.start import first_channel, first_z_power, sparse_guess, z_unit
from gamp._models.traits import require_complex
from gamp._numerics.norms import mean_square
from gamp._operators.operator import Operator
from gamp._transforms.design import Design
from gamp._types import Array, Method
from gamp.channels import Channel
from gamp.priors import BernoulliGaussian, Prior, ScaleMixture

# Where y does not show the power of z, a learned prior expects this: log-odds with a deviation of 10, a weak belief.
_EXPECTED_Z_POWER = 100.0


def first_models(
    design: Design,
    y: ArrayLike,
    prior: Prior | None,
    channel: Channel | None,
    method: Method,
    learn: bool | str,
    *,
    follows_theory: bool,
) -> Models:
    learns = prior is None or learn in (True, "prior"), channel is None or learn in (True, "channel")
    if any(learns) and method != "sum-product":
        raise ValueError('learning needs method="sum-product"; for max-sum, give both a prior and a channel')

    A, y, has_intercept = design.A, _arguments.array("y", y, complex_ok=True), bool(design.height)
    m, n = A.shape
    y = y.ravel() if y.shape in ((m, 1), (1, m)) else y
    if y.shape != (m,):
        advice = "; solve_each takes several columns" * (y.ndim == 2 and len(y) == m)
        raise ValueError(f"y must have one entry for each of the {m} rows of A, but it has shape {y.shape}{advice}")
    if channel is None and has_intercept and (y == y[0]).all():
        raise ValueError("y is constant, so the intercept fits it, and no model can be learned")
    channel = first_channel(mean_square(y - y.mean() if has_intercept else y)) if channel is None else channel
    sources = {"A": A.is_complex, "y": y.dtype.kind == "c", "the channel": channel.is_complex}
    sources["the prior"] = prior is not None and np.iscomplexobj(prior.start(method)[0])
    if A.has_real_input and sources["the prior"]:
        raise ValueError("A is linear over the reals only, and takes a real x, but the prior is complex")
    if source := next((name for name, is_complex in sources.items() if is_complex), None):
        try:
            require_complex(channel)
            prior = prior if prior is None or prior.supports_complex or A.has_real_input else prior.as_complex()
        except UndefinedError as error:
            raise UndefinedError(f"{source} is complex, but {error}") from None
    y = channel._complex_observations(y) if source else channel.check_observations(y)
    if prior is None:
        unit = 1.0 if follows_theory else z_unit(channel, y, has_intercept=has_intercept)
        prior = _default_prior(design, y, channel, unit)
    prior.check_size(n - has_intercept)
    for model, is_learned in zip((prior, channel), learns, strict=True):
        if is_learned:
            model.check_learnable()
    models = Models(prior, channel, y, method, *learns, has_intercept)
    if not prior._reads_residual:
        return models
    tau_p = A.squared_norm / m * float(np.mean(prior.start(method)[1]) or 1.0)
    return models._replace(blur=BLUR_SHARE * (tau_p if follows_theory else models.z_unit))


def _default_prior(design: Design, y: Array, channel: Channel, unit: float) -> Prior:
    linear = channel._linear
    sparse = first_prior(design.A, y - np.mean(y - linear.offset) if linear and design.height else y, channel, unit)
    if design.is_plain or np.iscomplexobj(y):
        return sparse
    rho, var = float(sparse.rho), float(sparse.var)
    return ScaleMixture(rho, var / 2, anchor=np.inf if linear else _EXPECTED_Z_POWER * rho * var)


def first_prior(A: Operator, y: Array, channel: Channel, unit: float = 1.0) -> BernoulliGaussian:
    """Where learning starts if no prior is given. `unit` is the power of z to assume where y shows no other."""
    m, n = A.shape
    if linear := channel._linear:
        z_power = (mean_square(y - linear.offset) or float(np.mean(linear.var))) / linear.gain**2
    else:
        z_power = unit * first_z_power(
            lambda tau: float(np.mean(power_ratios(channel, y, unit * tau))), is_blind(channel, y, unit)
        )
    return sparse_guess(z_power * m / A.squared_norm, n / m)
