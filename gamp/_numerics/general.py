"""Sum-product for any factor, by quadrature with the nodes where the posterior is."""

import numpy as np

from gamp._numerics.factor import Factor
from gamp._numerics.peak import in_batches, maximize_factor, search_edges
from gamp._numerics.survey import moments, survey
from gamp._numerics.tilted import LOG_2PI, Tilted
from gamp._types import EPS, Array

# Beyond this, Laplace's method replaces quadrature: the log's rounding, 4e-7, nears the promised accuracy of 1e-6.
_MAX_LOG_INTEGRAL = 2e9


def integrate_factor(factor: Factor, centre: Array, tau: Array) -> Tilted:
    """Evidence and moments of exp f(x) N(x; centre, τ)."""
    return in_batches(_integrate_batch, factor, centre, tau)


def from_moments(log_integral: Array, shift: Array, var: Array, centre: Array, tau: Array) -> Tilted:
    """The result, given ∫ exp(f(x) − (x − centre)²/2τ) dx, the mean's shift from the centre, and the variance."""
    log_evidence = log_integral - 0.5 * (LOG_2PI + np.log(tau))
    return Tilted(log_evidence, centre + shift, var, shift / tau, (1 - var / tau) / tau)


def _integrate_batch(factor: Factor, centre: Array, tau: Array) -> Tilted:
    edges = _concave_edges(factor, centre, tau) if factor.concave else search_edges(factor, centre, tau)
    log_integral, anchor, offset, var = moments(survey(factor, centre, tau, edges), centre.size)
    result = from_moments(log_integral, anchor - centre + offset, var, centre, tau)._replace(mean=anchor + offset)
    refine_weak_factor(factor, result, tau)

    unresolvable = (np.abs(log_integral) > _MAX_LOG_INTEGRAL) | (np.sqrt(var) < 1e4 * np.spacing(np.abs(anchor)))
    if (index := np.flatnonzero(unresolvable)).size:
        peak = _from_peak(factor.subset(index), centre[index], tau[index])
        result.put(index, peak._replace(log_evidence=result.log_evidence[index]))
    _refine_narrow_gaussian(factor, result, centre, tau)
    return result


def _from_peak(factor: Factor, centre: Array, tau: Array) -> Tilted:
    """Laplace's method, with the first correction for skew: the mean lies f‴ var²/2 beyond the peak."""
    peak = maximize_factor(factor, centre, tau)
    sd, owner = np.sqrt(peak.var), np.arange(centre.size)
    with np.errstate(all="ignore"):
        skew = (factor.derivatives(peak.mean + sd, owner)[1] - factor.derivatives(peak.mean - sd, owner)[1]) * peak.var
    # A larger change of f″ across the peak is a kink or rounding, to which the series does not apply.
    shift = np.where(np.abs(skew) < 0.1, skew * sd / 4, 0.0)
    return peak._replace(mean=peak.mean + shift, score=peak.score + shift / tau)


def _concave_edges(factor: Factor, centre: Array, tau: Array) -> Array:
    """From its peak, a log-concave posterior falls at least as fast as the Gaussian."""
    peak = maximize_factor(factor, centre, tau)
    near, far = 4.5 * np.sqrt(peak.var), np.maximum(9 * np.sqrt(tau), 64 * np.spacing(np.abs(peak.mean)))
    return np.asarray(peak.mean[:, None] + np.column_stack([-far, -near, np.zeros_like(far), near, far]))


def _refine_narrow_gaussian(factor: Factor, result: Tilted, centre: Array, tau: Array) -> None:
    """Far out in a heavy tail, no nodes fit under the Gaussian. Where f is flat across it, the evidence is exp f."""
    spacing = np.spacing(np.abs(centre))
    if not (index := np.flatnonzero(np.sqrt(tau) < 1e4 * spacing)).size:
        return
    reach = 9 * np.sqrt(tau[index]) + spacing[index]
    with np.errstate(all="ignore"):
        values = np.array([factor(centre[index] + side * reach, index) for side in (0, -1, 1)])
        is_flat = np.ptp(values, axis=0) < 1e-7
    result.log_evidence[index[is_flat]] = values[0, is_flat]


def refine_weak_factor(factor: Factor, result: Tilted, tau: Array, rounding: Array | float = 0.0) -> None:
    """Where f barely narrows the Gaussian, 1 − var/τ has few digits left: take E f′ and −E f″ − Var f′.

    Those forms miss a kink, so they are kept only where the moments' own rounding covers the change. A
    caller may name further `rounding`.
    """
    index = np.flatnonzero(np.abs(tau * result.curvature) < 1e-5)
    if not index.size:
        return
    rounding = np.broadcast_to(rounding, tau.shape)[index]
    mean, sd, tau = result.mean[index], np.sqrt(result.var[index]), tau[index]
    slope_a, bend_a = factor.derivatives(mean - sd, index)
    slope_b, bend_b = factor.derivatives(mean + sd, index)
    with np.errstate(all="ignore"):
        score = (slope_a + slope_b) / 2
        curvature = -(bend_a + bend_b) / 2 - ((slope_a - slope_b) / 2) ** 2
        slack = rounding + 1e3 * EPS * (1 + np.abs(result.log_evidence[index]) + np.abs(mean * score))
        agrees = np.abs(curvature - result.curvature[index]) * tau <= slack
        agrees &= np.abs(score - result.score[index]) * sd <= slack + 4 * np.spacing(np.abs(mean)) / sd
    result.score[index[agrees]], result.curvature[index[agrees]] = score[agrees], curvature[agrees]
