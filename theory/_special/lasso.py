"""The LASSO, min ½‖y − A x‖² + penalty ‖x‖₁, by the fixed point of AMP with a soft threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from gamp import _arguments
from gamp._models.start import require_models
from gamp.priors import Prior, SoftThreshold
from theory._evolution.inputs import InputSide
from theory._special.additive import RECOVERED


@dataclass(frozen=True)
class Lasso:
    """X̂ is X + N(0, xi_r), soft-thresholded at alpha √xi_r. `active` is the share of X̂ that is not 0."""

    penalty: float
    alpha: float
    xi_r: float
    mse: float
    active: float

    @property
    def threshold(self) -> float:
        """alpha √xi_r."""
        return self.alpha * float(np.sqrt(self.xi_r))


def lasso(
    prior: Prior, beta: float, noise_var: float, penalty: float | None = None, *, alpha: float | None = None
) -> Lasso:
    """The LASSO's risk for a `penalty`, or for a threshold of `alpha` deviations, and the one that matches the other.

    They are tied by penalty = threshold · (1 − β · active). Entries of A have variance 1/m.
    """
    require_models(prior=prior)
    beta, noise_var = (
        _arguments.number("beta", beta, "positive"),
        _arguments.number("noise_var", noise_var, "non-negative"),
    )
    if (penalty is None) == (alpha is None):
        raise ValueError(f"give either penalty or alpha, but penalty = {penalty!r} and alpha = {alpha!r}")
    # With no signal, the error grows by this factor at each step; it must be below 1.
    lowest = 0.0 if beta <= 1 else optimize.brentq(lambda a: 2 * beta * _null_risk(a) - 1, 0, 40, xtol=1e-15)
    if alpha is not None:
        if _arguments.number("alpha", alpha) <= lowest:
            raise ValueError(f"alpha must exceed {lowest:.6g} at beta = {beta:g}, or AMP diverges; but alpha = {alpha}")
        return _at_threshold(prior, beta, noise_var, float(alpha))
    target = _arguments.number("penalty", penalty, "positive")
    margin = _root(lambda margin: _at_threshold(prior, beta, noise_var, lowest + margin).penalty - target, 1.0)
    return _at_threshold(prior, beta, noise_var, lowest + margin)


def donoho_tanner(beta: float) -> float:
    """The largest k/m at which ℓ1 minimisation recovers k signed non-zeros from m = n/beta exact measurements."""
    if (beta := _arguments.number("beta", beta, "positive")) <= 1:
        return beta

    def loss(alpha: float) -> float:
        null = 2 * _null_risk(alpha)
        return -(1 - beta * null) / (1 + alpha**2 - null)

    return -float(optimize.minimize_scalar(loss, bounds=(1e-9, 40), options={"xatol": 1e-10}).fun)


def _null_risk(alpha: float) -> float:
    """E (Z − α)₊² for a standard Gaussian Z."""
    return float((1 + alpha**2) * special.ndtr(-alpha) - alpha * np.exp(-(alpha**2) / 2) / np.sqrt(2 * np.pi))


def _at_threshold(prior: Prior, beta: float, noise_var: float, alpha: float) -> Lasso:
    inputs = InputSide.of(prior, SoftThreshold(alpha))

    def surplus(xi: float) -> float:
        return 1 - (noise_var + beta * inputs.update(0, xi, xi, 1.0, "max-sum").mse) / xi

    least = RECOVERED * inputs.second_moment
    is_exact = noise_var == 0 and surplus(least) >= 0
    xi = least if is_exact else _root(surplus, noise_var + beta * inputs.second_moment)
    moments = inputs.update(0, xi, xi, 1.0, "max-sum")
    active = moments.tau_x / xi
    xi, mse = (0.0, 0.0) if is_exact else (xi, moments.mse)
    return Lasso(alpha * xi**0.5 * (1 - beta * active), alpha, xi, mse, active)


def _root(rising: Callable[[float], float], guess: float) -> float:
    """The positive root of an increasing function, bracketed by steps of a factor 4."""
    step = np.log(4) * (1 if rising(guess) < 0 else -1)
    for end in np.log(guess) + step * np.arange(1, 60):
        if step * rising(np.exp(end)) >= 0:
            return float(np.exp(optimize.brentq(lambda u: rising(np.exp(u)), end - step, end, xtol=1e-12)))
    raise ValueError("the LASSO has no fixed point within 35 orders of magnitude of the signal's scale")
