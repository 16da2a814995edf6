"""Logistic and probit regression without a penalty, whose estimate is α x plus noise, with a gain α above 1.

State evolution gives α for a known strength of the signal. The leave-one-out predictions p̂ show that strength, since
p̂ is α z plus noise of a variance that ŝ shows. Sources: Sur and Candès, arXiv:1803.06964; Yadlowsky and others,
arXiv:2103.12725; Zhao, Sur and Candès, arXiv:2001.09351.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy import special

from gamp._inference.curvature import DependentColumnsError, Hessian
from gamp._inference.fit import Fit
from gamp._inference.models import SEPARABLE
from gamp._inference.result import NOISE_ALONE, Debiased
from gamp._inference.variances import for_any_columns
from gamp._models.model import UndefinedError
from gamp._types import Array
from gamp.channels import Channel

# Averages over a Gaussian use an even grid of so many points, within ±6 standard deviations. It resolves the logistic
# function up to a deviation of 25, which is beyond the point at which a thousand rows become separable.
_GRID = np.linspace(-6, 6, 241)
_MASSES = special.softmax(-(_GRID**2) / 2)
# Columns that explain this share of a constant act as an intercept. Centred ones explain about n/m, at most a half.
_ACTS_AS_INTERCEPT = 0.9
# The most by which a variance is lowered for the Hauck-Donner effect. With 100 rows, more made the intervals of real
# effects too short.
_MOST_TAKEN_OUT = 0.08


def for_labels(fit: Fit) -> Debiased:
    hessian = _hessian_at_a_maximum(fit)
    variances = for_any_columns(fit, hessian)
    degrees = hessian.B.shape[1]
    dispersion = float(fit.s_hat @ fit.s_hat / variances.tau_s.sum())
    # The combination of the columns that is nearest to a constant.
    constant = hessian.solve(fit.curvature @ hessian.B)
    has_constant = bool(fit.curvature @ hessian.B @ constant > _ACTS_AS_INTERCEPT * fit.curvature.sum())
    tau_p = degrees / float(variances.tau_s.sum())
    # Neither the intercept's error nor that along x is noise in p̂.
    noise = dispersion * tau_p * max(degrees - 1 - has_constant, 0) / degrees
    mean, deviation = _gaussian_like(fit.channel, (fit.z - variances.tau_p * fit.s_hat)[~variances.is_alone])
    gain, z_mean = _gain(fit.channel, mean, deviation, tau_p, noise, has_constant=has_constant)
    estimate = np.append([fit.z.mean()] if fit.has_intercept else [], fit.x) / gain + (z_mean - mean / gain) * constant
    found = Debiased.without_penalty(fit, estimate, hessian, dispersion / gain**2, variances, np.inf, gain)
    by_chance = (
        dispersion * _length_var(fit.z, variances.tau_s) * np.minimum(found.estimate**2 / found.var, NOISE_ALONE**2)
    )
    return found._replace(var=found.var / (1 + np.minimum(by_chance, _MOST_TAKEN_OUT)))


def _length_var(z: Array, tau_s: Array) -> float:
    """The Hessian gives unknown j a variance that grows by this times x̂_j², because the length of x is in doubt.

    That is right for x_j², but makes small p-values too large where x̂_j is only noise (the Hauck-Donner effect).
    """
    squares = (z - np.average(z, weights=tau_s)) ** 2
    return max(float(1 / (tau_s @ squares) - 1 / (tau_s.sum() * np.var(z))), 0.0) if squares.any() else 0.0


def _hessian_at_a_maximum(fit: Fit) -> Hessian:
    """After a Newton step the rows' slopes sum to 0 in every direction. If none has changed its sign, no direction can
    raise some likelihoods and lower none. Along such a direction, the step would take the slopes to about 0.
    """
    try:
        hessian = Hessian.of(fit, fit.curvature)
    except DependentColumnsError:
        Hessian.of(fit, fit.weights)
        raise UndefinedError(SEPARABLE) from None
    step = hessian.B @ hessian.solve(fit.s_hat @ hessian.B)
    if np.any(fit.curvature * np.abs(step) > np.abs(fit.s_hat) / 2):
        raise UndefinedError(SEPARABLE)
    return hessian


def _gaussian_like(channel: Channel, p_hat: Array) -> tuple[float, float]:
    """The mean and deviation of a Gaussian p̂ whose probabilities have the same mean and spread as these.

    Unlike the variance of p̂ itself, that is not ruled by a few rows that lie far out.
    """

    def summary(p: Array, masses: Array) -> Array:
        chances = np.exp(channel.log_likelihood(np.full(p.size, channel._class_labels[1]), p))
        mean = float(masses @ chances)
        return np.array([special.logit(mean), np.log(masses @ (chances - mean) ** 2)])

    centre, spread = float(np.median(p_hat)), float(np.subtract(*np.percentile(p_hat, [90, 10]))) / 2.56
    if not (spread := spread or float(p_hat.std())) > 1e-6 * abs(centre):
        return centre, spread
    wanted = summary(p_hat, np.full(p_hat.size, 1 / p_hat.size))
    shift, growth = _root(lambda at: summary(centre + spread * (at[0] + np.exp(at[1]) * _GRID), _MASSES) - wanted)
    return centre + spread * shift, spread * np.exp(growth)


def _gain(
    channel: Channel, mean: float, deviation: float, tau_p: float, noise: float, *, has_constant: bool
) -> tuple[float, float]:
    """α and the mean of z, from the paper's α^r = τ^r E ∂g_out/∂z, and from E g_out = 0 if there is an intercept."""
    p, ones = mean + deviation * _GRID, np.ones(_GRID.size)
    labels = [label * ones for label in channel._class_labels]
    (s_0, tau_s_0), (s_1, tau_s_1) = (channel.g_out(0, p, y, tau_p * ones, "max-sum") for y in labels)
    signal_share = max(1 - noise / deviation**2, 0.0) if deviation else 0.0

    def z_mean(at: Array) -> float:
        return float(mean / np.exp(at[0]) + has_constant * at[1] * np.sqrt(tau_p))

    def equations(at: Array) -> Array:
        gain = np.exp(at[0])
        given_p = z_mean(at) + signal_share * (p - mean) / gain, signal_share * noise / gain**2 * ones
        second = channel._tilt(given_p[0], labels[1], given_p[1], "sum-product")
        chance = np.exp(second.log_evidence)
        slope = _MASSES @ (tau_s_0 + chance * (tau_s_1 - tau_s_0))
        mean_score = _MASSES @ (s_0 + chance * (s_1 - s_0)) / slope / np.sqrt(tau_p)
        along_z = _MASSES @ (chance * second.score * (s_1 - s_0))
        return np.array([along_z / slope / gain - 1, mean_score if has_constant else at[1]])

    found = _root(equations)
    return float(np.exp(found[0])), z_mean(found)


def _root(equations: Callable[[Array], Array]) -> Array:
    with np.errstate(all="ignore"):
        found = scipy.optimize.root(equations, np.zeros(2), options={"xtol": 1e-6, "eps": 1e-10, "factor": 0.5})
    if not np.abs(found.fun).max() < 1e-5:
        raise UndefinedError("the labels are so nearly separable that they do not show how strong the signal is")
    return np.asarray(found.x)
